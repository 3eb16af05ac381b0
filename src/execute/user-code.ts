// Running `rep.computed`, `rep.live`, `query`, `mutation`, and the getters of plain objects.
import { type EntityManager, ReferenceKind } from '@mikro-orm/core';
import { Entry } from '../cache/entry.ts';
import { type Tag, tags } from '../changes/tags.ts';
import { PashminaError } from '../errors.ts';
import { explain } from '../load/database.ts';
import { LOADS } from '../load/loads.ts';
import { anyTags, tableSource } from '../load/source.ts';
import { Statement } from '../load/statement.ts';
import type { Call } from '../plan/call.ts';
import { copyOf } from '../plan/keys.ts';
import type { Family, Field, Needs, Origin, Row, Values } from '../representation/model.ts';
import { fence } from './fence.ts';
import { Intake } from './intake.ts';
import { isFatal } from './limits.ts';
import type { Session } from './session.ts';
import { NotInNode } from './stand-ins.ts';
import { inTransaction, onPrimary } from './transactions.ts';
import { Failure, type Parent } from './values.ts';

type Of<Kind> = Origin & { kind: Kind };

/** What the code returned, or the error that it threw. */
async function attempt(code: () => unknown): Promise<unknown> {
  try {
    return await code();
  } catch (thrown) {
    const error = explain(thrown);
    if (isFatal(error)) throw error;
    return error instanceof Error ? error : new Error(`Unexpected error value: ${String(error)}`);
  }
}

export const gone = ({ owner }: Field): PashminaError =>
  new PashminaError('NOT_FOUND', `${owner.name} was not found.`);

/** The tags of any write to a family's rows, to its pivot tables, or to what restricts it. */
export function familyTags(session: Session, family: Family): Tag[] {
  const { layout } = session;
  const range = new Statement(session).rows(family);
  const pivots = family.members
    .flatMap((meta) => meta.relations)
    .filter((prop) => prop.kind === ReferenceKind.MANY_TO_MANY)
    .map((prop) => tableSource(layout, layout.orm.getMetadata().get(prop.pivotEntity)));
  return [...range.foreign, ...[range.source, ...pivots].flatMap(anyTags)];
}

export async function compute(
  session: Session,
  { field, args: given }: Call,
  parents: readonly (string | object)[],
): Promise<Entry[]> {
  const { needs, variation, dependsOn, ttl, value } = field.origin as Of<'computed'>;
  const args = copyOf(given);
  const varied = variation && copyOf(session.viewer.varied(variation));
  const isRoot = field.owner === session.model.query;
  const em = (needs || isRoot) && session.viewer.em ? session.fork() : undefined;
  const loaded = needs && (await session.loads.entities(session, em!, needs, parents as string[]));
  const objects = loaded?.values ?? (isRoot ? [em] : parents);
  const run = (): Promise<unknown[]> =>
    Promise.all(
      objects.map((object) => {
        if (object || isRoot) return attempt(() => value(object as never, args, varied));
        session.torn = true;
        return gone(field);
      }),
    );
  const reads = isRoot || dependsOn.length > 0;
  if (em && !reads) fence(em, field, needs);
  const results = await (reads ? onPrimary(em, run) : run());

  const declared = dependsOn.flatMap((on) =>
    typeof on === 'string' ? tags.label(on) : familyTags(session, on),
  );
  return results.map((result, index) => {
    const intake = new Intake(session, field.label);
    const taken = intake.take(field.type, result);
    if (intake.failed) return new Entry(taken);
    const tagsOf = (): Tag[] => [...declared, ...(loaded?.tagsAt(index) ?? [])];
    return session.entry(taken, tagsOf, Math.min(ttl, field.owner.ttl), intake.local);
  });
}

/** Tries stand-ins first. Code that asks one for more than it has is run again, with entities. */
async function loadLive(
  session: Session,
  call: Call,
  parents: readonly Parent[],
): Promise<unknown> {
  const { field } = call;
  const { needs, load } = field.origin as Of<'live'>;
  const { family } = field.owner;
  const { standIns, needEntities } = session.shared;
  const run = (objects: readonly unknown[]): Promise<unknown> =>
    attempt(() => load([...objects] as never[], session.viewer.context, copyOf(call.args)));
  if (!family) return run(parents);

  const rows = parents as readonly Row[];
  if (!needs && !needEntities.has(field) && session.loads === LOADS) {
    const { refusals } = standIns;
    const result = await run(rows.map((row) => standIns.of(family, row)));
    if (standIns.refusals === refusals) return result;
    if ([result].flat().some((each) => each instanceof NotInNode)) needEntities.add(field);
  }
  const nothing: Needs = { family, props: new Set(), relations: new Map() };
  const ids = rows.map((row) => row[0]);
  const { values } = await session.loads.entities(session, session.fork(), needs ?? nothing, ids);
  const present = values.filter((entity) => entity !== undefined);
  const result = await run(present);
  if (!Array.isArray(result) || result.length !== present.length) return result;
  let next = 0;
  return values.map((entity) => (entity ? result[next++] : gone(field)));
}

export async function live(
  session: Session,
  call: Call,
  parents: readonly Parent[],
): Promise<Entry[]> {
  const { label, type } = call.field;
  session.viewer.personal = true;
  session.ranLive = true;
  const results = await loadLive(session, call, parents);
  if (results instanceof Error) throw results;
  if (!Array.isArray(results) || results.length !== parents.length) {
    throw new PashminaError(
      'BAD_VALUE',
      `"load" of ${label} must return a list with one value for each of its ${parents.length} objects.`,
    );
  }
  const intake = new Intake(session, label);
  return results.map((result) => new Entry(intake.take(type, result)));
}

/** A hand-written root field that sees the context. A mutation commits only if all of it works. */
export async function runRoot(session: Session, { field, args }: Call): Promise<Entry> {
  const { kind, run } = field.origin as Of<'run' | 'mutation'>;
  const { context, em: ambient } = session.viewer;
  session.viewer.personal = true;
  const intake = new Intake(session, field.label);
  const call = (em: EntityManager | undefined): unknown =>
    run(
      copyOf<Values>(args),
      Object.assign(Object.create(Object.getPrototypeOf(context)), context, { em }),
    );
  if (kind === 'run' || !ambient) {
    const em = ambient && session.fork();
    return new Entry(intake.take(field.type, await attempt(() => call(em))));
  }
  const em = session.fork({ flushMode: ambient.config.get('flushMode'), cloneEventManager: true });
  const work = async (): Promise<Entry> => {
    const result = await call(em);
    await em.flush();
    const value = intake.take(field.type, result);
    const failure = [value].flat(Infinity).find((part) => part instanceof Failure);
    if (failure) throw failure.error;
    if (value === null && !field.type.nullable) {
      throw new Error(`Cannot return null for non-nullable field ${field.label}.`);
    }
    return new Entry(value);
  };
  const outcome = await attempt(() =>
    inTransaction(em, work, (link, { value }) => session.beforeCommit?.(em, link, value)),
  );
  return outcome instanceof Entry ? outcome : new Entry(new Failure(outcome));
}

/** A property, a getter or a method of an object that has no row. */
export async function readProperty(session: Session, field: Field, parent: object): Promise<Entry> {
  const { from } = field.origin as Of<'property'>;
  const result = await attempt(() => {
    const member: unknown = Reflect.get(parent, from);
    return typeof member === 'function' ? member.call(parent) : member;
  });
  const intake = new Intake(session, field.label);
  const value = intake.take(field.type, result);
  return new Entry(value, [], intake.failed ? 0 : Infinity, true);
}
