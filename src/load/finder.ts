// Entities by id. MikroORM hydrates them, so hooks and types all apply.
import { type EntityManager, type EntityProperty, raw } from '@mikro-orm/core';
import { isCustom } from '../representation/columns.ts';
import { keyColumns } from '../representation/families.ts';
import type { Family, KeyPart, Needs } from '../representation/model.ts';
import type { Layout } from './catalog.ts';
import { explain } from './database.ts';
import { idOfObject, isCanonical, isInstant, joinId, splitId } from './ids.ts';
import { type Source, sourceOf } from './source.ts';
import { idsTable, keyExpressions } from './statement.ts';

export type Entity = Record<string, unknown>;

export type OrmOrder = EntityProperty['orderBy'];

/** The id, less what an entity may drop: a `Date` has no microseconds, a number no padding. */
function asHeld(source: Source, family: Family, id: string): string {
  const parts = splitId(id, family.key.length).map((part, index) => {
    const column = source.columns[family.key[index]!.column];
    if (isInstant(column)) return part.replace(/(\.\d{3})\d+Z$/, '$1Z');
    return column?.type === 'numeric' ? part.replace(/\.0*$|(?<=\.\d*)0+$/, '') : part;
  });
  return joinId(parts);
}

/** The condition that a row has one of the ids. */
function among(source: Source, family: Family, ids: readonly string[]): object {
  const key = keyColumns(family);
  const { sql, on, order } = idsTable({ source, alias: 'm' }, key, ids);
  const keys =
    order.length === 0
      ? `select ${key.map((_, part) => `k${part}`)} from ${sql}`
      : `select distinct on (k.n) ${keyExpressions({ source, alias: 'm' }, key)} ` +
        `from ${sql} join ${source.sql} m on ${on} order by k.n, ${order}`;
  // As a parameter, the ids are safe from MikroORM's reading of question marks.
  const params = [raw(keys)];
  const [{ path, prop, column }] = family.key as [KeyPart];
  // Each raw key is a new symbol. A few hundred use up the shapes that V8 keeps for `{}`, which slows
  // the whole process, so the usual key goes by its name.
  if (
    key.length === 1 &&
    path.length === 1 &&
    !isCustom(prop) &&
    isCanonical(source.columns[column])
  ) {
    return { [prop.name]: { $in: raw('?', params) } };
  }
  return { [raw((alias) => `(${keyExpressions({ source, alias }, key)}) in (?)`, params)]: [] };
}

/** Finds the entities for one call of user code. */
export class Finder {
  readonly #layout: Layout;
  /** Rows whose keys differ by microseconds are one entity to MikroORM, so each gets its own. */
  readonly #managers: EntityManager[];
  readonly #lookalikes = new Map<string, string[]>();

  constructor(layout: Layout, em: EntityManager) {
    this.#layout = layout;
    this.#managers = [em];
  }

  /** The entities by id, in the given order. */
  async find(needs: Needs, ids: readonly string[], order: OrmOrder): Promise<Map<string, Entity>> {
    const { family } = needs;
    const source = sourceOf(this.#layout, family);
    const rounds: Map<string, string>[] = [];
    for (const id of ids) {
      const held = asHeld(source, family, id);
      const round = this.#roundOf(source, held, id);
      rounds[round] = (rounds[round] ?? new Map()).set(held, id);
    }
    const found = new Map<string, Entity>();
    for (const [round, exact] of rounds.entries()) {
      if (!exact) continue;
      this.#managers[round] ??= this.#managers[0]!.fork({ keepTransactionContext: true });
      const where = among(source, family, [...exact.values()]);
      for (const entity of await select(this.#managers[round], needs, where, order)) {
        const held = asHeld(source, family, idOfObject(source, family, entity));
        found.set(exact.get(held) ?? held, entity);
      }
    }
    return found;
  }

  #roundOf(source: Source, held: string, id: string): number {
    // Only an instant can have lookalikes, and it ends in Z.
    if (!held.includes('Z')) return 0;
    const name = `${source.names[0]} ${held}`;
    const known = this.#lookalikes.get(name) ?? [];
    this.#lookalikes.set(name, known);
    return known.includes(id) ? known.indexOf(id) : known.push(id) - 1;
  }
}

async function select(
  em: EntityManager,
  { family, meta = family.root, props }: Needs,
  where: object,
  order: OrmOrder,
): Promise<Entity[]> {
  const lazy = [...props].filter((name) => meta.properties[name]?.lazy);
  const byKey = family.key.map(({ path }) => ({ [path[0]!]: 'asc' }));
  const options = {
    // Eager relations stay unloaded: nothing would restrict or track them.
    populate: false,
    filters: false,
    cache: false,
    connectionType: 'write',
    orderBy: order ? [order, byKey].flat() : undefined,
    ...(lazy.length > 0 && { fields: ['*', ...lazy] }),
  };
  try {
    // Asked for the root class, MikroORM would leave out a subclass's formulas and lazy columns.
    return (await em.find(meta.class, where as never, options as never)) as Entity[];
  } catch (error) {
    throw explain(error);
  }
}
