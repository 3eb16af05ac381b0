// The GraphQL front end: the schema, and plans for the operations that can do without an engine.
import {
  type DocumentNode,
  type FragmentDefinitionNode,
  GraphQLError,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLSchema,
  getNamedType,
  getOperationAST,
  getVariableValues,
  isEnumType,
  isInterfaceType,
  isScalarType,
  Kind,
  type OperationDefinitionNode,
} from 'graphql';
import { LRUCache } from 'lru-cache';
import { PashminaError } from '../errors.ts';
import type { Engine } from '../execute/engine.ts';
import { measure } from '../execute/tree.ts';
import { stableKey } from '../plan/keys.ts';
import type { Selection } from '../plan/plan.ts';
import { type Field, innermost, type Type, type Values } from '../representation/model.ts';
import { checkVariables } from './document-limits.ts';
import { Planner, Planning, Unplannable } from './planner.ts';
import { type Preflight, Resolvers } from './resolvers.ts';
import { describeSchema } from './schema.ts';
import { Stencil } from './stencil.ts';

type Definition = GraphQLField<unknown, unknown>;

/** A validated operation, ready to be planned for any variables. */
export interface Operation {
  readonly id: number;
  readonly node: OperationDefinitionNode;
  readonly root: Type;
  readonly planning: Planning;
  /** Null if it can have none. */
  stencil?: Stencil | null;
  /** The first so many of the planned fields: those whose definitions have been found to be ours. */
  readonly trusted: { readonly definition: Definition; readonly resolve: unknown }[];
}

/** A plan that is worth keeping, and about how much memory that takes. */
interface Kept {
  readonly selection: Selection;
  readonly bytes: number;
}

/** An operation with its variables. Whoever keeps it is spared looking for its plan again. */
export class Invocation {
  readonly operation: Operation;
  readonly variables: unknown;
  /** Set by `plan`, if it had that plan already. */
  kept: Kept | undefined;
  #key: string | undefined;

  constructor(operation: Operation, variables: unknown) {
    this.operation = operation;
    this.variables = variables;
  }

  /** Of its plan. */
  get key(): string {
    this.#key ??= `${this.operation.id} ${stableKey(this.variables ?? null)}`;
    return this.#key;
  }
}

/**
 * Only one in so many of a stencil's plans is kept. Those of popular variables soon are, and the
 * rest cost less to make again than to keep.
 */
const KEPT_ONE_IN = 16;

/** Nothing, if a variable is bad. `steps` is how many had to be made. */
function planFromDocument(
  operation: Operation,
  given: Values,
): { selection: Selection; steps: number } | undefined {
  const { node, root, planning } = operation;
  const result = getVariableValues(planning.schema, node.variableDefinitions ?? [], given);
  if (result.errors) return undefined;
  // graphql 16 calls them `coerced`.
  const planner = new Planner(planning, Reflect.get(result, 'coerced') ?? result.variableValues);
  const selection = planner.select(root, [node.selectionSet]);
  // An argument that was left out would have no place among the stencil's, which keys depend on.
  const isComplete = node.variableDefinitions?.every(
    ({ variable }) => given[variable.name.value] != null,
  );
  if (isComplete && operation.stencil === undefined) {
    operation.stencil = Stencil.of(node, planning, selection) ?? null;
  }
  return { selection, steps: planner.steps };
}

const preflight: Preflight = async (session, call, value, info) => {
  const inner = innermost(call.field.type);
  if (inner.kind !== 'object') return;
  const planner = new Planner(new Planning(info.schema, info.fragments, true), info.variableValues);
  const sets = info.fieldNodes.flatMap((node) => node.selectionSet ?? []);
  let selection: Selection;
  try {
    selection = planner.select(inner.type, sets);
  } catch {
    // An argument is bad, which graphql-js will report at its field.
    return;
  }
  if (!selection.hasList) return;
  const step = { key: '', call, selection, write: JSON.stringify, style: '' };
  await measure(session, { step, value, owner: '' });
};

export class Operations {
  readonly engine: Engine;
  readonly #resolvers: Resolvers;
  readonly #operations = new WeakMap<DocumentNode, Map<string, Operation | undefined>>();
  readonly #plans = new LRUCache<string, Kept>({ maxSize: 16_000_000 });
  #schema: GraphQLSchema | undefined;
  #count = 0;
  #stencilled = 0;

  constructor(engine: Engine) {
    this.engine = engine;
    this.#resolvers = new Resolvers(engine, preflight);
  }

  /** Made on first use, since a program that only represents objects needs no root field. */
  get schema(): GraphQLSchema {
    this.#schema ??= describeSchema(this.engine.model, this.#resolvers);
    return this.#schema;
  }

  /** Nothing, unless the document's operation is a query or a mutation with no directive. */
  prepare(
    schema: GraphQLSchema,
    document: DocumentNode,
    name?: string | null,
  ): Operation | undefined {
    const byName = this.#operations.get(document) ?? new Map<string, Operation | undefined>();
    const known = byName.get(name ?? '');
    if (known?.planning.schema === schema) return known;

    const node = getOperationAST(document, name);
    const root = node && node.operation !== 'subscription' && this.engine.model[node.operation];
    if (
      !root ||
      node.directives?.length ||
      schema.getRootType(node.operation)?.name !== root.name
    ) {
      return undefined;
    }
    const fragments: Record<string, FragmentDefinitionNode> = Object.create(null);
    for (const each of document.definitions) {
      if (each.kind === Kind.FRAGMENT_DEFINITION) fragments[each.name.value] = each;
    }
    const planning = new Planning(schema, fragments);
    const operation = { id: this.#count++, node, root, planning, trusted: [] };
    this.#operations.set(document, byName.set(name ?? '', operation));
    return operation;
  }

  /** Nothing, if an engine must run the operation: to report bad variables, or to honour a plugin. */
  plan(invocation: Invocation): Selection | undefined {
    try {
      const isQuery = invocation.operation.node.operation === 'query';
      if (isQuery) invocation.kept ??= this.#plans.get(invocation.key);
      const selection = invocation.kept?.selection ?? this.#plan(invocation);
      return selection && this.#isUntouched(invocation.operation) ? selection : undefined;
    } catch (error) {
      const expected = [Unplannable, GraphQLError, PashminaError].some(
        (kind) => error instanceof kind,
      );
      if (!expected) this.engine.observer.error(error);
      return undefined;
    }
  }

  #plan(invocation: Invocation): Selection | undefined {
    const { operation, variables } = invocation;
    const { node, root } = operation;
    checkVariables(variables, this.engine.limits);
    const given = (variables ?? {}) as Values;
    const stencilled = operation.stencil?.plan(given);
    const planned = stencilled ? undefined : planFromDocument(operation, given);
    const selection = stencilled ?? planned?.selection;
    if (!selection) return undefined;
    const { length } = selection.shapes.get(root)!.steps;
    // Several run in turn, each seeing the last, and an engine does that already. Nor is a plan
    // kept: a mutation's arguments seldom repeat, and may be secret.
    if (node.operation === 'mutation') return length === 1 ? selection : undefined;
    if (stencilled && ++this.#stencilled % KEPT_ONE_IN !== 0) return selection;
    const { key } = invocation;
    // A plan keeps its document alive, though the plans of one operation share it.
    const steps = planned?.steps ?? length;
    const bytes = 1000 + 8 * key.length + 1500 * steps + (node.loc?.source.body.length ?? 0);
    this.#plans.set(key, { selection, bytes }, { size: bytes });
    return selection;
  }

  /** Plugins wrap resolvers in place, and at any time, so this is asked for every request. */
  #isUntouched({ planning: { fields }, trusted }: Operation): boolean {
    if (trusted.length < fields.size) {
      for (const [definition, field] of [...fields].slice(trusted.length)) {
        if (!this.#hasOurType(definition, field)) return false;
        trusted.push({ definition, resolve: this.#resolvers.resolverOf(field) });
      }
    }
    return trusted.every(({ definition, resolve }) => definition.resolve === resolve);
  }

  /** A schema that was merged or transformed has copies of our types, which may differ from them. */
  #hasOurType(definition: Definition, field: Field): boolean {
    const owner = this.schema.getType(field.owner.name) as GraphQLObjectType;
    const original = owner.getFields()[field.name]!;
    if (String(definition.type) !== String(original.type)) return false;
    const [theirs, ours] = [getNamedType(definition.type), getNamedType(original.type)];
    const same = (...names: string[]): boolean =>
      names.every((name) => Reflect.get(theirs, name) === Reflect.get(ours, name));
    if (isScalarType(ours)) return same('serialize');
    if (isInterfaceType(ours)) return same('resolveType');
    if (!isEnumType(ours)) return true;
    const valuesOf = (type: unknown): string =>
      isEnumType(type)
        ? stableKey(
            type
              .getValues()
              .map(({ name, value }) => [name, value])
              .sort(),
          )
        : '';
    return valuesOf(theirs) === valuesOf(ours);
  }
}
