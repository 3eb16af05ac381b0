// MikroORM's filters that are in force for an entity manager. It has no public way to ask.
import { EntityManager, type EntityMetadata, QueryHelper } from '@mikro-orm/core';
import type { Family } from '../representation/model.ts';
import type { OrmCondition } from './restrictions.ts';

/** Filters by name. */
type Definitions = EntityMetadata['filters'];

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

const applierOf = (em: object): Filtering['applyFilters'] => (em as Filtering).applyFilters;

function apply(em: EntityManager, meta: EntityMetadata, where: Unfiltered): Promise<object> {
  return applierOf(em).call(em, meta.class, where, {}, 'read');
}

/**
 * Where `addFilter` keeps the manager's filters. That is private, but `applyFilters` shows it to
 * `QueryHelper`, which is made to take note for the length of one call.
 */
function addedTo(em: EntityManager, meta: EntityMetadata): Definitions | undefined {
  const { getActiveFilters } = QueryHelper;
  const shown: Definitions[] = [];
  QueryHelper.getActiveFilters = (_meta, _options, definitions) => {
    shown.push(definitions);
    return [];
  };
  try {
    void apply(em, meta, new Unfiltered());
  } finally {
    QueryHelper.getActiveFilters = getActiveFilters;
  }
  return shown.find((each) => each !== em.config.get('filters') && each !== meta.filters);
}

function hasActive(definitions: Definitions, meta: EntityMetadata): boolean {
  for (const name in definitions) {
    if (QueryHelper.isFilterActive(meta, name, definitions[name]!, {})) return true;
  }
  return false;
}

/** The filters of one ORM's entity managers. */
export class Filters {
  readonly #global: EntityManager;
  #added: Definitions | undefined;

  constructor(global: EntityManager) {
    this.#global = global;
  }

  /** Their conditions on each class of the family. Nothing, if there are none. */
  on(em: EntityManager, family: Family): Promise<OrmCondition[]> | undefined {
    let waits: Promise<OrmCondition[]>[] | undefined;
    for (const meta of family.members) {
      if (em === this.#global && this.#areNoneOn(meta)) continue;
      const empty = new Unfiltered();
      const applying = apply(em, meta, empty);
      if (empty.returned) continue;
      // The global entity manager refuses to run a filter's function. Forking costs more than asking.
      const applied = em.global ? applying.catch(() => apply(em.fork(), meta, empty)) : applying;
      waits ??= [];
      waits.push(
        applied.then((where) =>
          where && where !== empty ? [{ meta, where, converted: true }] : [],
        ),
      );
    }
    return waits && Promise.all(waits).then((lists) => lists.flat());
  }

  /** Most requests have the global manager, and `applyFilters` would be a third of a hit's work. */
  #areNoneOn(meta: EntityMetadata): boolean {
    const em = this.#global;
    // A subclass may have ideas of its own.
    if (applierOf(em) !== applierOf(EntityManager.prototype)) return false;
    this.#added ??= addedTo(em, meta);
    return (
      this.#added !== undefined &&
      !hasActive(this.#added, meta) &&
      !hasActive(em.config.get('filters'), meta) &&
      !hasActive(meta.filters, meta)
    );
  }
}
