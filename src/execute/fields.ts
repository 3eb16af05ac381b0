// The value of one field for many parents. The plan executor and the resolvers both come here.
import { Entry } from '../cache/entry.ts';
import { idOfValues, isCanonical } from '../load/ids.ts';
import type { LinkQuery, LoadedLinks, Page } from '../load/links.ts';
import { sourceOf } from '../load/source.ts';
import type { Call } from '../plan/call.ts';
import { digest, stableKey } from '../plan/keys.ts';
import type { Family, Field, Row, Rows } from '../representation/model.ts';
import { isFatal } from './limits.ts';
import { leastTtl, type Session } from './session.ts';
import type { Fill, Shelf } from './shelf.ts';
import { compute, gone, live, readProperty, runRoot } from './user-code.ts';
import { Connection, Failure, type Parent } from './values.ts';

/** The value depends on nothing but its parent. */
const certain = (value: unknown): Entry => new Entry(value, [], Infinity, true);

const idsOf = (parents: readonly Parent[]): string[] => parents.map((row) => (row as Row)[0]);

/** The field's value is in its parent, for `valueInParent` to take without waiting. */
export const isInParent = ({ origin: { kind } }: Field): boolean =>
  kind === 'column' || kind === 'reference' || kind === 'part';

export const valueInParent = ({ origin, name }: Field, parent: Parent): unknown =>
  'slot' in origin ? (parent as Row)[origin.slot] : Reflect.get(parent, name);

function queryOf({ field, criteria }: Call): LinkQuery & { readonly ttl: number } {
  const { target, meta, relation } = (field.origin as { rows: Rows }).rows;
  return { family: target.family!, meta, relation, criteria, ttl: target.ttl };
}

function linkShelf<V>(session: Session, call: Call, name: string, fill: Fill<V>): Shelf<V> {
  const about = { kind: 'link', type: call.field.owner.name } as const;
  // Whoever reaches a link has reached its parent, whose own restriction is no part of the key.
  return session.shelf(about, name, call.demands, fill);
}

function rowsShelf<V>(
  session: Session,
  call: Call,
  load: (session: Session, query: LinkQuery, ids: readonly string[]) => Promise<LoadedLinks<V>>,
): Shelf<V> {
  return linkShelf(session, call, call.hash, async (ids) => {
    const query = queryOf(call);
    const links = await load(session, query, ids);
    session.prime(query.family, links.nodes);
    return session.entries(links, query.ttl);
  });
}

/** All pages of a connection share their count. */
function countShelf(session: Session, call: Call): Shelf<number> {
  const name = digest(`count ${call.field.label} ${stableKey(call.args.where)}`);
  return linkShelf(session, call, name, async (ids) => {
    const query = queryOf(call);
    return session.entries(await session.loads.counts(session, query, ids), query.ttl);
  });
}

/** Where the values of a field of rows, or of the root, are cached by their parent's id. */
export function shelfOf(session: Session, call: Call): Shelf<unknown> | undefined {
  const { field } = call;
  const { origin, owner } = field;
  switch (origin.kind) {
    case 'list':
    case 'one':
      return rowsShelf<unknown>(session, call, session.loads.lists);
    case 'count':
      return countShelf(session, call) as Shelf<unknown>;
    case 'lazy':
      return linkShelf(session, { ...call, demands: [origin.family] }, call.hash, async (ids) => {
        const loaded = await session.loads.column(session, { ...origin, type: field.type }, ids);
        return session.entries(loaded, owner.ttl).map((entry) => {
          session.torn ||= entry.value === undefined;
          return entry.value === undefined ? new Entry(new Failure(gone(field))) : entry;
        });
      });
    case 'computed':
      if (!owner.family && owner !== session.model.query) return undefined;
      return linkShelf(session, call, call.hash, (ids) => compute(session, call, ids));
    default:
      return undefined;
  }
}

export function idToLookUp({ layout }: Session, { args }: Call, family: Family): string {
  const values = family.key.length === 1 ? [args.id] : family.key.map(({ name }) => args[name]);
  return idOfValues(sourceOf(layout, family), family, values);
}

async function lookUp(session: Session, call: Call, family: Family): Promise<Entry> {
  const source = sourceOf(session.layout, family);
  const id = idToLookUp(session, call, family);
  // An id that only PostgreSQL can judge is tried alone, so that a bad one fails no other.
  if (!family.key.every(({ column }) => isCanonical(source.columns[column]))) {
    await session.viewer.settle([family]);
    const nodes = session.nodes(family);
    await nodes.prefetch([id]);
    if (!nodes.peek(id)) {
      const [entry] = session.entries(
        await session.loads.nodes(session, family, [id]),
        leastTtl(family),
      );
      nodes.put(id, entry!);
    }
  }
  return certain(id);
}

function partOfPage(name: string, page: Page): unknown {
  const { ids, cursors, hasNextPage, hasPreviousPage } = page;
  if (name === 'nodes') return ids;
  if (name === 'edges') return ids.map((node, index) => ({ node, cursor: cursors[index] }));
  const [startCursor, endCursor] = [cursors[0] ?? null, cursors.at(-1) ?? null];
  return { hasNextPage, hasPreviousPage, startCursor, endCursor };
}

/** Each connection asks by itself, and its shelf makes one batch of them. */
async function readConnection(
  session: Session,
  name: string,
  connection: Connection,
): Promise<Entry> {
  const { call, owner } = connection;
  if (name === 'totalCount') return (await countShelf(session, call).get([owner]))[0]!;
  const [entry] = await rowsShelf(session, call, session.loads.pages).get([owner]);
  return new Entry(partOfPage(name, entry!.value), entry!.tags, entry!.expires);
}

async function read(session: Session, call: Call, parents: readonly Parent[]): Promise<Entry[]> {
  const { field } = call;
  const { origin } = field;
  if (call.error) throw call.error;
  const entries = await shelfOf(session, call)?.get(idsOf(parents));
  if (entries && origin.kind !== 'one') return entries;
  switch (origin.kind) {
    case 'one':
      return entries!.map(
        (entry) => new Entry((entry.value as string[])[0] ?? null, entry.tags, entry.expires),
      );
    case 'lookup':
      return [await lookUp(session, call, origin.family)];
    case 'connection':
      return idsOf(parents).map((id) => certain(new Connection(call, id)));
    case 'page':
      return Promise.all(
        parents.map((each) => orFailure(readConnection(session, field.name, each as Connection))),
      );
    case 'computed':
      return compute(session, call, parents);
    case 'property':
      return Promise.all(parents.map((parent) => readProperty(session, field, parent)));
    case 'live':
      return live(session, call, parents);
    case 'run':
    case 'mutation':
      return [await runRoot(session, call)];
    default:
      return parents.map((parent) => certain(valueInParent(field, parent)));
  }
}

/** The entry that stands for an error, unless the error ends the request. */
export function failed(error: unknown): Entry {
  if (isFatal(error)) throw error;
  return new Entry(new Failure(error));
}

const orFailure = (reading: Promise<Entry>): Promise<Entry> => reading.catch(failed);

/** One entry for each parent. The call's guards must have allowed it, and its demands be settled. */
export function resolve(
  session: Session,
  call: Call,
  parents: readonly Parent[],
): Promise<Entry[]> {
  return read(session, call, parents).catch((error: unknown) => {
    const entry = failed(error);
    return parents.map(() => entry);
  });
}
