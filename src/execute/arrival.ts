// What comes before a request's first lookup: where it reads, its poll, and who is asking.
import { EntityManager } from '@mikro-orm/core';
import type { Cache } from '../cache/cache.ts';
import type { CacheView } from '../cache/view.ts';
import type { Orm } from '../load/database.ts';
import { Filters } from '../load/filters.ts';
import type { Restrictions } from '../load/restrictions.ts';
import type { Context } from '../representation/declaration.ts';
import type { Trace } from './trace.ts';
import { openTransaction } from './transactions.ts';
import { Viewer } from './viewer.ts';

/** Who asks, and how. */
export interface Asking {
  readonly context: Context;
  /** By default the context's, or else MikroORM's `RequestContext`. */
  readonly em?: EntityManager | undefined;
  readonly schema?: string | undefined;
  readonly cache?: boolean | undefined;
  /** The result has no place to be marked as stale, so `staleIfError` does not apply. */
  readonly freshOnly?: boolean;
  /** The session will use no entry, and its first statement will bring its stamp. */
  readonly stampsItself?: boolean;
  /** Stands for the request, where that makes several calls. */
  readonly request?: object | undefined;
  readonly trace?: Trace | undefined;
  /** The session will use no entry, so `scope` is not asked. */
  readonly unscoped?: boolean;
  /** That of the request's earlier session, so that nothing is asked twice. */
  readonly viewer?: Viewer;
}

/** A request that has waited for its poll. It has all that a hit needs. */
export interface Arrival {
  /** Shared with the others that waited for that poll. */
  readonly view: CacheView | undefined;
  readonly viewer: Viewer;
  readonly transaction: object | undefined;
  readonly schema: string | undefined;
}

export interface ReceptionSettings {
  readonly orm: Orm | undefined;
  readonly cache: Cache | undefined;
  readonly scope: ((ctx: Context) => unknown) | undefined;
}

/** Receives one Pashmina's requests. */
export class Reception {
  readonly #settings: ReceptionSettings;
  readonly #restrictions: Restrictions | undefined;
  readonly #filters: Filters | undefined;

  constructor(settings: ReceptionSettings, restrictions: Restrictions | undefined) {
    this.#settings = settings;
    this.#restrictions = restrictions;
    this.#filters = settings.orm && new Filters(settings.orm.em);
  }

  /** Calls `go` once the request can see every write that was committed before this call. */
  receive<T>(asking: Asking, go: (arrival: Arrival) => T | Promise<T>): Promise<T> {
    const { cache, scope } = this.#settings;
    const { context } = asking;
    const em = this.#managerOf(asking);
    const transaction = openTransaction(em);
    const schema = asking.schema ?? em?.schema;

    // What a transaction sees may never be committed.
    const cached = cache && asking.cache !== false && !transaction;
    const opening = cached ? (asking.stampsItself ? cache.openAtOnce() : cache.open()) : undefined;
    return Promise.resolve(opening).then((opened) => {
      const view = opened?.staleFor !== undefined && asking.freshOnly ? undefined : opened;
      const arrive = (scope: unknown): T | Promise<T> => {
        const restrictions = this.#restrictions;
        const filters = this.#filters;
        const viewer =
          asking.viewer ?? new Viewer({ context, em, schema, restrictions, scope, filters });
        return go({ view, viewer, transaction, schema });
      };
      if (!scope || asking.unscoped || asking.viewer) return arrive(undefined);
      return Promise.resolve(scope(context)).then((scoped) => arrive(scoped ?? null));
    });
  }

  #managerOf({ em, context }: Asking): EntityManager | undefined {
    const given: unknown = em ?? context.em;
    const ambient: EntityManager | undefined = this.#settings.orm?.em.getContext(false);
    if (!(given instanceof EntityManager)) return ambient;
    const own: EntityManager = given.getContext(false);
    // `transactional` hands its callback a fork, which the caller's entities know nothing of.
    return !openTransaction(own) && openTransaction(ambient) ? ambient : own;
  }
}
