// Real entities for user code, with what it needs loaded and nothing that the viewer may not reach.
import {
  type Collection,
  type EntityManager,
  type EntityProperty,
  Reference,
} from '@mikro-orm/core';
import { type Tag, UNKNOWN } from '../changes/tags.ts';
import { isRelation } from '../representation/families.ts';
import type { Family, Needs, Relation } from '../representation/model.ts';
import { MAIN } from './columns.ts';
import { type Entity, Finder, type OrmOrder } from './finder.ts';
import { idOfObject, isCanonical } from './ids.ts';
import { loadRelatedIds } from './links.ts';
import { type Loaded, loadIds, nodeTagger } from './nodes.ts';
import { formulaOf, sourceOf } from './source.ts';
import type { Reader } from './statement.ts';

export type { Entity };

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

/** Of each reference, the id that its row spells for itself, if the viewer may reach that row. */
async function reachable(
  reader: Reader,
  target: Family,
  ids: readonly (string | undefined)[],
): Promise<Loaded<string[]>> {
  const { columns } = sourceOf(reader.layout, target);
  const spelledOneWay = target.key.every(({ column }) => isCanonical(columns[column]));
  const wanted = [...new Set(ids)].filter((id) => id !== undefined);
  if (wanted.length === 0 || (spelledOneWay && !reader.restrictionOf(target))) {
    return { values: ids.map((id) => (id === undefined ? [] : [id])), tagsAt: () => [] };
  }
  const places = new Map(wanted.map((id, index) => [id as string | undefined, index]));
  const found = await loadIds(reader, target, wanted);
  return {
    values: ids.map((id) => (found.values[places.get(id) ?? -1]?.slice(0, 1) ?? []) as string[]),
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
  readonly #finder: Finder;
  readonly #overlay: Overlay;
  /** What references held at first: one to a hidden row is emptied, and may be followed again. */
  readonly #references = new Map<string, Map<Entity, string | undefined>>();
  /** MikroORM adds to a collection whatever points back at it, heedless of its `where`. */
  readonly repairs: (() => void)[] = [];

  constructor(reader: Reader, em: EntityManager, overlay: Overlay) {
    this.#reader = reader;
    this.#finder = new Finder(reader.layout, em);
    this.#overlay = overlay;
  }

  async load(needs: Needs, ids: readonly string[], order?: OrmOrder): Promise<Hydrated> {
    const reader = this.#reader;
    const { family } = needs;
    const entities = await this.#overlay.entities(family, ids, (stored) => {
      const finding = this.#finder.find(needs, stored, order);
      return (stored.length > 0 && reader.trace?.entities(family, finding)) || finding;
    });
    const taggers: Hydrated['addTags'][] = [];
    for (const next of needs.relations.values()) {
      taggers.push(await this.#follow(entities, next.relation, next.needs));
    }

    const source = sourceOf(reader.layout, family);
    const formulas = family.members
      .flatMap((meta) => meta.props)
      .filter((prop) => prop.formula && (!prop.lazy || needs.props.has(prop.name)))
      .map((prop) => formulaOf(source, prop, MAIN));
    const tagger = nodeTagger(reader, family, formulas);
    return {
      entities,
      addTags(id, tags) {
        for (const tag of tagger(id)) tags.add(tag);
        for (const addTags of taggers) addTags(id, tags);
      },
    };
  }

  #referencedId(entity: Entity, { prop, target }: Relation): string | undefined {
    const known = this.#references.get(prop.name) ?? new Map<Entity, string | undefined>();
    this.#references.set(prop.name, known);
    if (!known.has(entity)) {
      const held = entity[prop.name] as object | null | undefined;
      const source = sourceOf(this.#reader.layout, target);
      known.set(entity, held == null ? undefined : idOfObject(source, target, held));
    }
    return known.get(entity);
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
        ? reachable(
            this.#reader,
            relation.target,
            stored.map((id) => this.#referencedId(entityOf(id), relation)),
          )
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
      if (prop.where) this.repairs.push(() => assign(entityOf(id), relation, related));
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
  const hydration = new Hydration(reader, em, overlay);
  const { entities, addTags } = await hydration.load(needs, ids);
  for (const repair of hydration.repairs) repair();
  return {
    values: ids.map((id) => entities.get(id)),
    tagsAt(index) {
      const tags = new Set<Tag>();
      addTags(ids[index]!, tags);
      return [...tags];
    },
  };
}
