// Starting the cache: its change log, its store, and the checks that it cannot be stale unawares.
import type { EntityMetadata } from '@mikro-orm/core';
import { Cache } from './cache/cache.ts';
import { guardStore } from './cache/stores/guarded.ts';
import { storeFromUrl } from './cache/stores/url.ts';
import { PashminaError } from './errors.ts';
import type { EngineSettings } from './execute/engine.ts';
import { Catalog, type Layout } from './load/catalog.ts';
import { sqlRunner } from './load/database.ts';
import { fingerprintOf } from './load/fingerprint.ts';
import { requireWatched, tablesBeneath } from './load/triggers.ts';
import { type OpenLog, openLog } from './logs.ts';
import { type CacheChoice, cacheOf, NAMESPACE, type Options } from './options.ts';
import { milliseconds } from './representation/checks.ts';
import type { Model } from './representation/model.ts';

export interface Caching {
  readonly cache: Cache | undefined;
  readonly catalog: Catalog | undefined;
  readonly publish: OpenLog['publish'];
  close(): Promise<void>;
}

/** The entities that some field reads, with the pivots between them. */
function entitiesOf(model: Model, { orm }: Layout): EntityMetadata[] {
  const members = model.families.flatMap((family) => family.members);
  const pivots = members
    .flatMap((meta) => meta.relations)
    .filter(
      ({ pivotEntity, targetMeta }) =>
        pivotEntity && members.some((m) => m.class === targetMeta?.class),
    )
    .map(({ pivotEntity }) => orm.getMetadata().get(pivotEntity));
  return [...members, ...pivots];
}

function checkTables(model: Model, layout: Layout): void {
  const entities = entitiesOf(model, layout);
  requireWatched(layout, entities);
  const secured = tablesBeneath(layout, entities).filter((table) => table.policies !== null);
  if (secured.length === 0 || layout.coverage.scoped) return;
  throw new PashminaError(
    'BAD_CONFIG',
    `${secured.map((table) => table.name).join(', ')} has row-level security, so its rows can vary by ` +
      'connection. Put what they vary by in every key: scope: (ctx) => ctx.tenantId.',
  );
}

export async function startCaching(
  options: Options,
  { model, observer, prepared }: Pick<EngineSettings, 'model' | 'observer' | 'prepared'>,
): Promise<Caching> {
  const { orm, changes, clock } = options;
  const choice = cacheOf(options);
  const maxStaleness = milliseconds('maxStaleness', options.maxStaleness, 0);
  const staleIfError = milliseconds('staleIfError', options.staleIfError, 0);
  const scoped = options.scope !== undefined;
  const onError = observer.error;
  const logFor = (store: CacheChoice['store'], namespace: string): Promise<OpenLog> =>
    openLog({ orm, prepared, changes, store, namespace, maxStaleness, clock, onError });
  if (!choice) {
    // A worker with no cache of its own may still have to tell the processes that have one.
    const log = changes && (await logFor(undefined, NAMESPACE));
    const catalog = orm && new Catalog(orm, { watches: () => false, scoped });
    // The first request would read this otherwise, and it will report any trouble.
    if (orm) await Promise.resolve(catalog!.layout(sqlRunner(orm), '')).catch(onError);
    const close = async (): Promise<void> => {
      log?.stop();
      await log?.follower.close();
    };
    return { cache: undefined, catalog, publish: log?.publish ?? (async () => {}), close };
  }

  const { store: given, namespace, timeout, ttl, memoryBytes } = choice;
  const store = typeof given === 'string' ? await storeFromUrl(given) : given;
  const log = await logFor(given, namespace);
  const { follower } = log;
  try {
    const catalog =
      orm && new Catalog(orm, { watches: (table) => follower.log.watches(table), scoped });
    const layout = orm && (await catalog!.layout(sqlRunner(orm), follower.stamp.epoch));
    if (layout) checkTables(model, layout);
    const cache = new Cache({
      follower,
      store: store && guardStore(store, { namespace, timeout, onError }),
      memoryBytes,
      ttl,
      fingerprint: fingerprintOf(model, layout, [options.version, ttl, scoped]),
      staleIfError,
      clock: clock ?? Date.now,
      onError,
    });
    const close = (): Promise<void> => {
      log.stop();
      return cache.close();
    };
    return { cache, catalog, publish: log.publish, close };
  } catch (error) {
    log.stop();
    await follower.close();
    throw error;
  }
}
