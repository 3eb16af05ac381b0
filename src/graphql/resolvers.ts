// Ordinary resolvers, batched by DataLoader and never cached, so that the schema runs anywhere.
import DataLoader from 'dataloader';
import type { GraphQLFieldResolver, GraphQLResolveInfo, GraphQLTypeResolver } from 'graphql';
import type { Engine } from '../execute/engine.ts';
import { isInParent, resolve, valueInParent } from '../execute/fields.ts';
import { exceeded } from '../execute/limits.ts';
import { notAList } from '../execute/placement.ts';
import type { Session } from '../execute/session.ts';
import { standInId } from '../execute/stand-ins.ts';
import { traceOf } from '../execute/trace.ts';
import { gone } from '../execute/user-code.ts';
import { Connection, Failure, Found, type Parent, ROOT } from '../execute/values.ts';
import { type Call, planCall } from '../plan/call.ts';
import type { Context } from '../representation/declaration.ts';
import {
  type Family,
  type Field,
  innermost,
  type Row,
  type Type,
  type TypeRef,
  type Values,
} from '../representation/model.ts';
import { forClient } from './errors.ts';
import { checker } from './leaves.ts';
import type { Behaviour } from './schema.ts';

type Resolver = GraphQLFieldResolver<unknown, unknown>;
type Check = ((value: unknown) => unknown) | undefined;

/** Refuses a root field's value if what is selected beneath it would pass a limit. */
export type Preflight = (
  session: Session,
  call: Call,
  value: unknown,
  info: GraphQLResolveInfo,
) => Promise<void>;

/** One execution of a query, or of one root field of a mutation or a subscription's event. */
class Execution {
  readonly context: unknown;
  readonly session: Promise<Session>;
  /** The type that each object handed to graphql-js was shown to have. */
  readonly variants = new WeakMap<object, Type>();
  objects = 0;
  readonly #calls = new Map<Field, Call>();
  readonly #loaders = new Map<string, DataLoader<Parent, unknown>>();

  constructor(engine: Engine, context: unknown) {
    this.context = context;
    const trace = traceOf(context);
    this.session = engine.open({ context: (context ?? {}) as Context, cache: false, trace });
  }

  callOf(field: Field, args: Values): Call {
    // A wrapper may have changed the arguments, so only a call without any is reused.
    if (Object.keys(args).length > 0) return planCall(field, args);
    if (!this.#calls.has(field)) this.#calls.set(field, planCall(field, args));
    return this.#calls.get(field)!;
  }

  load(session: Session, call: Call, parent: Parent): Promise<unknown> {
    let loader = this.#loaders.get(call.hash);
    if (!loader) {
      loader = new DataLoader(
        async (parents) => (await resolve(session, call, parents)).map((entry) => entry.value),
        { cache: call.field.origin.kind !== 'mutation' },
      );
      this.#loaders.set(call.hash, loader);
    }
    return loader.load(parent);
  }
}

async function rowOf(session: Session, family: Family, id: string): Promise<Row | null> {
  await session.viewer.settle([family]);
  const nodes = session.nodes(family);
  return (nodes.peek(id) ?? (await nodes.get([id]))[0]!).value;
}

export class Resolvers implements Behaviour {
  readonly #engine: Engine;
  readonly #preflight: Preflight;
  readonly #executions = new WeakMap<object, Execution>();
  readonly #resolvers = new Map<Field, Resolver>();
  readonly #typeResolvers = new Map<Type, GraphQLTypeResolver<unknown, unknown>>();

  constructor(engine: Engine, preflight: Preflight) {
    this.#engine = engine;
    this.#preflight = preflight;
  }

  /** The same function each time, so that a wrapped one can be told from it. */
  resolverOf(field: Field): Resolver {
    if (!this.#resolvers.has(field)) {
      const inner = innermost(field.type);
      const check = inner.kind === 'leaf' ? checker(field.label, inner) : undefined;
      this.#resolvers.set(field, (source, args, context, info) =>
        this.#resolve(field, check, source, args, this.#executionOf(context, info), info).catch(
          (error: unknown) => {
            throw forClient(error);
          },
        ),
      );
    }
    return this.#resolvers.get(field)!;
  }

  typeResolverOf(type: Type): GraphQLTypeResolver<unknown, unknown> {
    if (!this.#typeResolvers.has(type)) {
      this.#typeResolvers.set(type, (value, context, info) => {
        const known = this.#executionOf(context, info).variants.get(value as object);
        return (known ?? (this.#engine.model.typeOf((value as object).constructor) ?? type).own)
          ?.name;
      });
    }
    return this.#typeResolvers.get(type)!;
  }

  /** Each mutation gets its own, so that none is shown what was read before it. */
  #executionOf(
    context: unknown,
    { operation, path, variableValues }: GraphQLResolveInfo,
  ): Execution {
    let root = path;
    while (root.prev) root = root.prev;
    const key = operation.operation === 'query' ? (variableValues ?? root) : root;
    let execution = this.#executions.get(key);
    if (!execution || execution.context !== context) {
      execution = new Execution(this.#engine, context);
      this.#executions.set(key, execution);
    }
    return execution;
  }

  async #resolve(
    field: Field,
    check: Check,
    source: unknown,
    args: Values,
    execution: Execution,
    info: GraphQLResolveInfo,
  ): Promise<unknown> {
    // A hand-written field may return a connection of its own making.
    if (field.origin.kind === 'page' && !(source instanceof Connection)) {
      return Reflect.get(source as object, field.name);
    }
    const session = await execution.session;
    const { viewer } = session;
    const call = execution.callOf(field, args);
    if (call.guards.length > 0) await viewer.settle(call.guards);
    const refusal = viewer.refusal(call);
    if (refusal) throw refusal.error;
    if (call.demands.length > 0) await viewer.settle(call.demands);

    const { family } = field.owner;
    const isRoot = field.owner === session.model.query || field.owner === session.model.mutation;
    let parent: Parent | null = isRoot ? ROOT : (source as object);
    if (family) parent = await rowOf(session, family, session.idOf(family, source));
    if (!parent) throw gone(field);
    const value = isInParent(field)
      ? (valueInParent(field, parent) ?? null)
      : await execution.load(session, call, parent);
    if (!check && (isRoot || field.origin.kind === 'live' || isForeign(source, family))) {
      await this.#preflight(session, call, value, info);
    }
    const shown = await this.#present({ session, execution, call, check }, field.type, value);
    if (shown instanceof Error) throw shown;
    return shown;
  }

  /** The value as graphql-js takes it: entities become stand-ins, and failures become errors. */
  async #present(
    place: { session: Session; execution: Execution; call: Call; check: Check },
    type: TypeRef,
    value: unknown,
  ): Promise<unknown> {
    const { session, execution, call, check } = place;
    if (value === null) return null;
    if (value instanceof Failure) return forClient(value.error);
    if (type.kind === 'list') {
      if (!Array.isArray(value)) return notAList({ call });
      const items = await Promise.all(value.map((item) => this.#present(place, type.of, item)));
      // As in the executor, a row that is gone or hidden leaves a list that has no place for null.
      return items.filter(
        (item, index) => item !== null || value[index] === null || type.of.nullable,
      );
    }
    if (type.kind !== 'object') {
      try {
        return check!(value);
      } catch (error) {
        return error;
      }
    }
    if (++execution.objects > session.shared.limits.rows)
      throw exceeded(session.shared.limits, 'rows');
    const [actual, subject] =
      value instanceof Found ? [value.type, value.subject] : [type.type, value];
    if (typeof subject !== 'string') {
      if (value instanceof Found) execution.variants.set(subject as object, actual.own!);
      return subject;
    }
    const row = await rowOf(session, actual.family!, subject);
    const variant = row && actual.family!.variants.get(row[1]);
    if (!variant || !type.type.variants.includes(variant)) return null;
    const standIn = session.shared.standIns.of(actual.family!, row);
    execution.variants.set(standIn, variant);
    return standIn;
  }
}

/** The object came from a hand-written resolver, so nothing above it has been measured. */
const isForeign = (source: unknown, family: Family | undefined): boolean =>
  family !== undefined && (typeof source !== 'object' || standInId(source!) === undefined);
