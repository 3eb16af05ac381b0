// MikroORM's filters that are in force for an entity manager. It has no public way to ask.
import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import type { Family } from '../representation/model.ts';
import type { OrmCondition } from './restrictions.ts';

interface Filtering {
  applyFilters(entity: unknown, where: object, options: object, type: 'read'): Promise<object>;
}

/**
 * An empty condition. With no filter to add, `applyFilters` returns it without waiting, and an async
 * function reads `then` on what it returns. So the usual answer is known at once, and costs no wait.
 */
class Unfiltered {
  #returned = false;

  get returned(): boolean {
    return this.#returned;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is read, and is never a function
  get then(): undefined {
    this.#returned = true;
    return undefined;
  }
}

function apply(em: EntityManager, meta: EntityMetadata, where: Unfiltered): Promise<object> {
  return (em as unknown as Filtering).applyFilters(meta.class, where, {}, 'read');
}

/** The filters' conditions on each class of the family. Nothing, if there are none. */
export function filtersOn(em: EntityManager, family: Family): Promise<OrmCondition[]> | undefined {
  let waits: Promise<OrmCondition[]>[] | undefined;
  for (const meta of family.members) {
    const empty = new Unfiltered();
    const applying = apply(em, meta, empty);
    if (empty.returned) continue;
    // The global entity manager refuses to run a filter's function. Forking costs more than asking.
    const applied = em.global ? applying.catch(() => apply(em.fork(), meta, empty)) : applying;
    waits ??= [];
    waits.push(
      applied.then((where) => (where && where !== empty ? [{ meta, where, converted: true }] : [])),
    );
  }
  return waits && Promise.all(waits).then((lists) => lists.flat());
}
