// What comes before a request's first lookup: where it reads, its poll, and who is asking.
import { EntityManager } from '@mikro-orm/core';
import type { Cache } from '../cache/cache.ts';
import type { CacheView } from '../cache/view.ts';
import type { Orm } from '../load/database.ts';
import type { Restrictions } from '../load/restrictions.ts';
import type { Context } from '../representation/declaration.ts';
import type { Family } from '../representation/model.ts';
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
  #unfiltered: { poll: object; families: Set<Family> } | undefined;

  constructor(settings: ReceptionSettings, restrictions: Restrictions | undefined) {
    this.#settings = settings;
    this.#restrictions = restrictions;
  }

  /** Its view, if it has one, has every write committed before this call. */
  async receive(asking: Asking): Promise<Arrival> {
    const { orm, cache, scope } = this.#settings;
    const { context } = asking;
    const em = this.#managerOf(asking);
    const transaction = openTransaction(em);
    const schema = asking.schema ?? em?.schema;

    // What a transaction sees may never be committed.
    const cached = cache && asking.cache !== false && !transaction;
    const opened = cached ? await cache.open(asking.request) : undefined;
    const view = opened?.staleFor !== undefined && asking.freshOnly ? undefined : opened;
    let { viewer } = asking;
    if (!viewer) {
      const scoped = scope && !asking.unscoped ? ((await scope(context)) ?? null) : undefined;
      const restrictions = this.#restrictions;
      const unfiltered =
        em === orm?.em && view?.poll ? this.#unfilteredAfter(view.poll) : undefined;
      viewer = new Viewer({ context, em, schema, restrictions, scope: scoped, unfiltered });
    }
    return { view, viewer, transaction, schema };
  }

  #managerOf({ em, context }: Asking): EntityManager | undefined {
    const given: unknown = em ?? context.em;
    const ambient: EntityManager | undefined = this.#settings.orm?.em.getContext(false);
    if (!(given instanceof EntityManager)) return ambient;
    const own: EntityManager = given.getContext(false);
    // `transactional` hands its callback a fork, which the caller's entities know nothing of.
    return !openTransaction(own) && openTransaction(ambient) ? ambient : own;
  }

  /**
   * Asking MikroORM about filters is a third of a hit's work. Requests that shared a poll had all
   * come before it, so what one of them learns afterwards is recent enough for the rest.
   */
  #unfilteredAfter(poll: object): Set<Family> {
    if (this.#unfiltered?.poll !== poll) this.#unfiltered = { poll, families: new Set() };
    return this.#unfiltered.families;
  }
}
