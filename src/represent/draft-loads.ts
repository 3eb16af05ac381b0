// Reads that show drafts as their holder sees them, and everything else as the database has it.
import { Collection, type EntityManager, helper } from '@mikro-orm/core';
import { PashminaError } from '../errors.ts';
import { Intake } from '../execute/intake.ts';
import type { Session } from '../execute/session.ts';
import type { Entity, Overlay } from '../load/entities.ts';
import type { LinkQuery } from '../load/links.ts';
import { LOADS, type Loads } from '../load/loads.ts';
import { type Loaded, loadIds } from '../load/nodes.ts';
import { isRelation } from '../representation/families.ts';
import { type Family, FIRST_SLOT, type Relation, type Row } from '../representation/model.ts';
import { type Drafts, isNewId } from './drafts.ts';

const untagged = <V>(values: readonly V[]): Loaded<V> => ({ values, tagsAt: () => [] });

/** Reads the ids that have rows, and gives `otherwise` for the rest. */
async function readStored<V>(
  ids: readonly string[],
  otherwise: V,
  read: (ids: readonly string[]) => Promise<Loaded<V>>,
): Promise<V[]> {
  const stored = ids.filter((id) => !isNewId(id));
  const { values } = stored.length > 0 ? await read(stored) : untagged<V>([]);
  let next = 0;
  return ids.map((id) => (isNewId(id) ? otherwise : (values[next++] as V)));
}

class DraftReader implements Overlay {
  readonly #session: Session;
  readonly #drafts: Drafts;
  /** Where copies of new entities are made. */
  em: EntityManager | undefined;

  constructor(session: Session, drafts: Drafts) {
    this.#session = session;
    this.#drafts = drafts;
  }

  node(family: Family, id: string, stored: Row | null): Row | null {
    const draft = this.#drafts.get(family, id);
    if (!draft || !(stored || isNewId(id))) return stored;
    const slots = family.slots.map((slot, index) => {
      const { name } = slot.kind === 'column' ? slot.prop : slot.relation.prop;
      const held = draft[name];
      if (held === undefined) return stored?.[FIRST_SLOT + index] ?? null;
      if (slot.kind === 'column') return new Intake(this.#session, name).take(slot.type, held);
      return held === null ? null : this.#session.idOf(slot.relation.target, held);
    });
    const kind = family.discriminator ? String(helper(draft).__meta.discriminatorValue) : '';
    return [id, kind, ...slots];
  }

  /** What a draft holds in a relation, if that is not what the database has. */
  #held({ source, prop }: Relation, id: string): { items: unknown[]; whole: boolean } | undefined {
    const value = this.#drafts.get(source, id)?.[prop.name];
    if (!(value instanceof Collection)) {
      return value === undefined
        ? undefined
        : { items: value === null ? [] : [value], whole: true };
    }
    if (!value.isDirty() && !isNewId(id)) return undefined;
    return { items: value.getItems(false), whole: value.isInitialized() };
  }

  async related(
    relation: Relation,
    ids: readonly string[],
    read: (ids: readonly string[]) => Promise<Loaded<string[]>>,
  ): Promise<Loaded<string[]>> {
    const session = this.#session;
    const stored = await readStored(ids, [], read);
    const held = ids.map((id) => this.#held(relation, id));
    const heldIds = held.map((each) =>
      each?.items.map((item) => session.idOf(relation.target, item)),
    );
    // Being in the caller's hands does not make a row the viewer's to see.
    const all = [...new Set(heldIds.flatMap((each) => each ?? []))];
    const rows = await readStored<unknown>(all, true, (some) =>
      loadIds(session, relation.target, some),
    );
    const visible = new Set(all.filter((_, index) => rows[index]));
    return untagged(
      stored.map((own, index) => {
        const others = heldIds[index]?.filter((id) => visible.has(id)) ?? [];
        return held[index]?.whole ? others : [...new Set([...own, ...others])];
      }),
    );
  }

  /** Copies, so that user code that loads more cannot touch the caller's entities. */
  async entities(
    family: Family,
    ids: readonly string[],
    read: (ids: readonly string[]) => Promise<Map<string, Entity>>,
  ): Promise<Map<string, Entity>> {
    const entities = await read(ids.filter((id) => !isNewId(id)));
    for (const id of ids) {
      const draft = this.#drafts.get(family, id);
      if (!draft) continue;
      const meta = helper(draft).__meta;
      if (isNewId(id))
        entities.set(id, this.em!.getEntityFactory().create(meta.class, {}, { newEntity: true }));
      const copy = entities.get(id);
      for (const prop of copy ? meta.hydrateProps : []) {
        if (!isRelation(prop) && !prop.embedded && draft[prop.name] !== undefined) {
          copy![prop.name] = draft[prop.name];
        }
      }
    }
    return entities;
  }

  /** Only PostgreSQL can filter and sort as PostgreSQL does. */
  requireFlushed({ relation }: LinkQuery, ids: readonly string[]): void {
    const changed = (id: string): boolean =>
      (this.#held(relation!, id)?.items.length ?? -1) >= (isNewId(id) ? 1 : 0);
    if (!ids.some(changed)) return;
    throw new PashminaError(
      'BAD_SELECTION',
      `${relation!.source.root.className}.${relation!.prop.name} has changes that are not flushed, so it cannot be filtered, sorted or paged. Flush first.`,
    );
  }
}

export function draftLoads(session: Session, drafts: Drafts): Loads {
  const reader = new DraftReader(session, drafts);
  const nodes = untagged<Row>([]);
  const lists: Loads['lists'] = async (_, query, ids) => {
    const { where, order, first = Infinity, offset = 0 } = query.criteria;
    const byDatabase = where !== undefined || order.length > 0;
    if (byDatabase) reader.requireFlushed(query, ids);
    const whole = { ...query, criteria: { where, order } };
    const { values } = await reader.related(query.relation!, ids, (some) =>
      LOADS.lists(session, whole, some),
    );
    return { ...untagged(values.map((list) => list.slice(offset, offset + first))), nodes };
  };
  return {
    lists,
    async nodes(_, family, ids) {
      const rows = await readStored(ids, null, (some) => LOADS.nodes(session, family, some));
      return untagged(ids.map((id, index) => reader.node(family, id, rows[index]!)));
    },
    async column(_, column, ids) {
      const values = await readStored<unknown>(ids, null, (some) =>
        LOADS.column(session, column, some),
      );
      const { family, prop, type } = column;
      return untagged(
        ids.map((id, index) => {
          const held = drafts.get(family, id)?.[prop.name];
          return held === undefined
            ? values[index]
            : new Intake(session, prop.name).take(type, held);
        }),
      );
    },
    async counts(_, query, ids) {
      const { values } = await lists(
        session,
        { ...query, criteria: { where: query.criteria.where, order: [] } },
        ids,
      );
      return untagged(values.map((list) => list.length));
    },
    async pages(_, query, ids) {
      reader.requireFlushed(query, ids);
      const empty = { ids: [], cursors: [], hasNextPage: false, hasPreviousPage: false };
      return {
        ...untagged(await readStored(ids, empty, (some) => LOADS.pages(session, query, some))),
        nodes,
      };
    },
    entities(_, em, needs, ids) {
      reader.em = em;
      return LOADS.entities(session, em, needs, ids, reader);
    },
  };
}
