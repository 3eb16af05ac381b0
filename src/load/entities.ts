// Real entities for user code, with what it needs loaded and nothing that the viewer may not reach.
import {
  type Collection,
  type EntityManager,
  type EntityProperty,
  Reference,
  raw,
} from '@mikro-orm/core';
import { quoteName } from '../changes/sql.ts';
import { type Tag, UNKNOWN } from '../changes/tags.ts';
import { isRelation, keyColumns } from '../representation/families.ts';
import type { Family, Needs, Relation } from '../representation/model.ts';
import { MAIN } from './columns.ts';
import { explain } from './database.ts';
import { idOfObject, isInstant, joinId, splitId } from './ids.ts';
import { loadRelatedIds } from './links.ts';
import { type Loaded, loadIds, nodeTagger } from './nodes.ts';
import { formulaOf, type Source, sourceOf } from './source.ts';
import { keyType, type Reader } from './statement.ts';

export type Entity = Record<string, unknown>;

type Order = EntityProperty['orderBy'];
type Read<T> = (ids: readonly string[]) => Promise<T>;

/** Stands between each read and its result, to show changes that the database does not have. */
export interface Overlay {
  entities(
    family: Family,
    ids: readonly string[],
    read: Read<Map<string, Entity>>,
  ): Promise<Map<string, Entity>>;
  related(
    relation: Relation,
    ids: readonly string[],
    read: Read<Loaded<string[]>>,
  ): Promise<Loaded<string[]>>;
}

const AS_STORED: Overlay = {
  entities: (_, ids, read) => read(ids),
  related: (_, ids, read) => read(ids),
};

/** The id as an entity would give it: a `Date` has no microseconds. */
function asHeld(source: Source, family: Family, id: string): string {
  const parts = splitId(id, family.key.length).map((part, index) =>
    isInstant(source.columns[family.key[index]!.column])
      ? part.replace(/(\.\d{3})\d+Z$/, '$1Z')
      : part,
  );
  return joinId(parts);
}

/** The entities by id, in the given order. MikroORM hydrates them, so hooks and types all apply. */
async function find(
  { layout }: Reader,
  em: EntityManager,
  { family, props }: Needs,
  ids: readonly string[],
  orderBy: Order,
): Promise<Map<string, Entity>> {
  if (ids.length === 0) return new Map();
  const source = sourceOf(layout, family);
  const key = keyColumns(family);
  const keys = ids.map((id) => splitId(asHeld(source, family, id), key.length));
  const columnsOf = (alias: string): string[] =>
    key.map((name) => {
      const sql = `${alias}.${quoteName(name)}`;
      if (isInstant(source.columns[name])) return `date_trunc('milliseconds', ${sql})`;
      return source.columns[name] ? sql : `${sql}::text`;
    });
  const arrays = key.map((name) => `?::${keyType(source, name)}[]`);
  const among = raw(
    (alias) => `(${columnsOf(alias).join(', ')}) in (select * from unnest(${arrays.join(', ')}))`,
    key.map((_, part) => `{${keys.map((each) => `"${each[part]!.replace(/["\\]/g, '\\$&')}"`)}}`),
  );
  const lazy = [...props].filter((name) => family.members.some((m) => m.properties[name]?.lazy));
  const byKey = family.key.map(({ path }) => ({ [path[0]!]: 'asc' }));
  const entities = await em
    .find(
      family.root.class,
      { [among]: [] } as never,
      {
        // Eager relations stay unloaded: nothing would restrict or track them.
        populate: false,
        filters: false,
        cache: false,
        connectionType: 'write',
        orderBy: orderBy ? [orderBy, byKey].flat() : undefined,
        ...(lazy.length > 0 && { fields: ['*', ...lazy] }),
      } as never,
    )
    .catch((error: unknown) => {
      throw explain(error);
    });
  const exact = new Map(ids.map((id) => [asHeld(source, family, id), id]));
  return new Map(
    entities.map((entity) => {
      const held = idOfObject(source, family, entity);
      return [exact.get(held) ?? held, entity as Entity];
    }),
  );
}

/** The id of each entity's target, if the viewer may reach it. */
async function referencedIds(
  reader: Reader,
  { prop, target }: Relation,
  entities: readonly Entity[],
): Promise<Loaded<string[]>> {
  const source = sourceOf(reader.layout, target);
  const ids = entities.map((entity) => {
    const held = entity[prop.name];
    return held == null ? undefined : idOfObject(source, target, held as object);
  });
  if (!reader.restrictionOf(target)) {
    return { values: ids.map((id) => (id === undefined ? [] : [id])), tagsAt: () => [] };
  }
  const wanted = [...new Set(ids)].filter((id) => id !== undefined);
  const places = new Map(wanted.map((id, index) => [id as string | undefined, index]));
  const found = await loadIds(reader, target, wanted);
  return {
    values: ids.map((id) => (found.values[places.get(id) ?? -1] ? [id!] : [])),
    tagsAt: (index) => (places.has(ids[index]) ? found.tagsAt(places.get(ids[index])!) : []),
  };
}

function assign(entity: Entity, { prop, many }: Relation, targets: Entity[]): void {
  if (many) (entity[prop.name] as Collection<Entity>).hydrate(targets, true);
  else entity[prop.name] = targets[0] ? Reference.wrapReference(targets[0], prop) : null;
}

interface Hydrated {
  /** In order, if one was given. */
  readonly entities: ReadonlyMap<string, Entity>;
  /** Adds what the entity, and all that it needs, depends on. */
  addTags(id: string, tags: Set<Tag>): void;
}

class Hydration {
  readonly #reader: Reader;
  readonly #em: EntityManager;
  readonly #overlay: Overlay;

  constructor(reader: Reader, em: EntityManager, overlay: Overlay) {
    this.#reader = reader;
    this.#em = em;
    this.#overlay = overlay;
  }

  async load(needs: Needs, ids: readonly string[], order?: Order): Promise<Hydrated> {
    const reader = this.#reader;
    const { family } = needs;
    const entities = await this.#overlay.entities(family, ids, (stored) =>
      find(reader, this.#em, needs, stored, order),
    );
    const taggers: Hydrated['addTags'][] = [];
    for (const next of needs.relations.values()) {
      taggers.push(await this.#follow(entities, next.relation, next.needs));
    }

    const source = sourceOf(reader.layout, family);
    const formulas = family.members
      .flatMap((meta) => meta.props.map((prop) => ({ meta, prop })))
      .filter(({ prop }) => prop.formula && (!prop.lazy || needs.props.has(prop.name)))
      .map(({ meta, prop }) => formulaOf({ ...source, meta }, prop, MAIN));
    const tagger = nodeTagger(reader, family, formulas);
    return {
      entities,
      addTags(id, tags) {
        for (const tag of tagger(id)) tags.add(tag);
        for (const addTags of taggers) addTags(id, tags);
      },
    };
  }

  /** Loads one relation of the entities. */
  async #follow(
    entities: ReadonlyMap<string, Entity>,
    relation: Relation,
    needs: Needs,
  ): Promise<Hydrated['addTags']> {
    const { prop, many, direct } = relation;
    // A subclass's relation is not on every entity of the family.
    const ids = [...entities.keys()].filter((id) => !many || prop.name in entities.get(id)!);
    if (ids.length === 0 || prop.mapToPk) return () => {};
    const entityOf = (id: string): Entity => entities.get(id)!;
    const links = await this.#overlay.related(relation, ids, (stored) =>
      direct
        ? referencedIds(this.#reader, relation, stored.map(entityOf))
        : loadRelatedIds(this.#reader, relation, stored),
    );
    const order = many && !prop.fixedOrder ? (prop.orderBy ?? prop.targetMeta!.orderBy) : undefined;
    const targets = await this.load(needs, [...new Set(links.values.flat())], order);
    const ranks = new Map([...targets.entities.keys()].map((id, rank) => [id, rank]));
    for (const [index, id] of ids.entries()) {
      const own = links.values[index]!.filter((target) => ranks.has(target));
      if (order) own.sort((a, b) => ranks.get(a)! - ranks.get(b)!);
      const related = own.map((target) => targets.entities.get(target)!);
      assign(entityOf(id), relation, related);
    }

    const places = new Map(ids.map((id, index) => [id, index]));
    const untracked = order && !isOwnOrder(prop, order);
    return (id, tags) => {
      const index = places.get(id);
      if (index === undefined) return;
      if (untracked) tags.add(UNKNOWN);
      for (const tag of links.tagsAt(index)) tags.add(tag);
      for (const target of links.values[index]!) targets.addTags(target, tags);
    };
  }
}

/** The order reads only the rows that it sorts, so their own tags cover it. */
const isOwnOrder = ({ targetMeta }: EntityProperty, order: object): boolean =>
  [order].flat().every((item) =>
    Reflect.ownKeys(item).every((name) => {
      const prop = targetMeta!.properties[name as string];
      return prop && (!isRelation(prop) || typeof Reflect.get(item, name) !== 'object');
    }),
  );

/** The entity of each id, which the viewer is known to reach; undefined where it has just gone. */
export async function loadEntities(
  reader: Reader,
  em: EntityManager,
  needs: Needs,
  ids: readonly string[],
  overlay = AS_STORED,
): Promise<Loaded<object | undefined>> {
  const { entities, addTags } = await new Hydration(reader, em, overlay).load(needs, ids);
  return {
    values: ids.map((id) => entities.get(id)),
    tagsAt(index) {
      const tags = new Set<Tag>();
      addTags(ids[index]!, tags);
      return [...tags];
    },
  };
}
