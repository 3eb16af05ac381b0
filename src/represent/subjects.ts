// From what `represent()` is given to a value and the step that shows it.
import { Collection } from '@mikro-orm/core';
import type { Entry } from '../cache/entry.ts';
import { PashminaError } from '../errors.ts';
import { entryStep } from '../execute/engine.ts';
import { resolve } from '../execute/fields.ts';
import { Intake } from '../execute/intake.ts';
import type { Session } from '../execute/session.ts';
import { Dictionary, Found } from '../execute/values.ts';
import type { Entity } from '../load/entities.ts';
import { planCall } from '../plan/call.ts';
import { isRecord } from '../plan/keys.ts';
import type { Step } from '../plan/plan.ts';
import type { Type } from '../representation/model.ts';
import { entityIn } from './entity-state.ts';
import { checkListed, type Planner } from './planner.ts';
import { idsOfQuery, isQuery, type Query } from './queries.ts';
import { NO_WISHES, type Wishes } from './selection.ts';

/** Envelopes are searched this deep for queries and for the caller's entity manager. */
const ENVELOPES = 4;

const SUBJECT = entryStep('subject', { kind: 'dynamic', nullable: true });

/** The first entity or query in a subject: its entity manager is the one that the caller uses. */
export function anchorOf(subject: unknown, depth = 0): Entity | Query | undefined {
  if (subject instanceof Collection) return subject.owner as Entity;
  const anchor = isQuery(subject) ? subject : entityIn(subject);
  if (anchor || depth > ENVELOPES) return anchor;
  const isList = Array.isArray(subject) || subject instanceof Set;
  for (const item of isList ? subject : isRecord(subject) ? Object.values(subject) : []) {
    const inner = anchorOf(item, depth + 1);
    if (inner) return inner;
  }
  return undefined;
}

function typesIn(value: unknown, types = new Set<Type>()): Set<Type> {
  if (value instanceof Found) types.add(value.type);
  const items = value instanceof Dictionary ? value.entries.map(([, item]) => item) : value;
  if (Array.isArray(items)) for (const item of items) typesIn(item, types);
  return types;
}

/** Reads one call's subject. */
export class Subjects {
  /** The links that lists were read from. */
  readonly entries: Entry[] = [];
  readonly #session: Session;
  readonly #planner: Planner;

  constructor(session: Session, planner: Planner) {
    this.#session = session;
    this.#planner = planner;
  }

  async read(subject: unknown, wishes: Wishes, depth = 0): Promise<{ value: unknown; step: Step }> {
    const value = await this.#valueOf(subject, wishes, depth);
    return { value, step: this.#stepFor(value, wishes) };
  }

  #stepFor(value: unknown, wishes: Wishes): Step {
    // An envelope's entries have been checked one by one.
    if (!(value instanceof Dictionary && value.entries[0]?.[2]))
      checkListed([...typesIn(value)], wishes);
    const plans = new Map<Type, ReturnType<Planner['select']>>();
    return {
      ...SUBJECT,
      select: (type) => {
        if (!plans.has(type)) plans.set(type, this.#planner.select(type, wishes));
        return plans.get(type)!;
      },
    };
  }

  async #valueOf(subject: unknown, wishes: Wishes, depth = 0): Promise<unknown> {
    if (isQuery(subject)) {
      const type = this.#typeOf(subject.mainAlias.meta.class, wishes);
      return this.#listed(type, await idsOfQuery(this.#session, subject, type));
    }
    if (subject instanceof Collection && !subject.isInitialized())
      return this.#unloaded(subject, wishes);
    if (!isRecord(subject) || depth > ENVELOPES)
      return new Intake(this.#session, 'The subject').take(SUBJECT.call.field.type, subject);

    // A selection that names only an envelope's keys says what to show under each.
    const byKey = [...wishes.keys()].every((name) => Object.hasOwn(subject, name));
    const entries = Object.entries(subject).map(async ([key, item]) => {
      const { value, step } = await this.read(
        item,
        byKey ? (wishes.get(key)?.beneath ?? NO_WISHES) : wishes,
        depth + 1,
      );
      return [key, value, step] as const;
    });
    return new Dictionary(await Promise.all(entries));
  }

  #typeOf(entityClass: { name: string }, wishes: Wishes): Type {
    const type = this.#session.model.typeOf(entityClass);
    if (type?.family) {
      checkListed([type], wishes);
      return type;
    }
    throw new PashminaError(
      'NO_REPRESENTATION',
      `${entityClass.name} has no representation. Add representation(${entityClass.name}, …) to "representations".`,
    );
  }

  #listed(type: Type, link: Entry): unknown {
    this.entries.push(link);
    return Array.isArray(link.value) ? link.value.map((id) => new Found(type, id)) : link.value;
  }

  /** Where the owner lists the relation, its link serves. Otherwise MikroORM loads the collection. */
  async #unloaded(collection: Collection<object>, wishes: Wishes): Promise<unknown> {
    const session = this.#session;
    const { owner, property } = collection;
    const type = this.#typeOf(property.targetMeta!.class, wishes);
    const field = [...(session.model.typeOf(owner.constructor)?.fields.values() ?? [])].find(
      ({ origin }) => origin.kind === 'list' && origin.rows.relation!.prop.name === property.name,
    );
    if (!field || field.guards.length > 0 || collection.isDirty()) {
      return this.#valueOf(await collection.loadItems(), wishes);
    }
    const call = planCall(field, {});
    await session.viewer.settle([...call.guards, ...call.demands]);
    const [link] = await resolve(session, call, [[session.idOf(field.owner.family!, owner), '']]);
    return this.#listed(type, link!);
  }
}
