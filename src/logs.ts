// Choosing a change log, and starting to follow it.
import type { Store } from './cache/store.ts';
import { type RedisClient, requireRedis } from './cache/stores/redis-client.ts';
import { borrowRedis, connectRedis } from './cache/stores/redis-connection.ts';
import { REDIS_SCHEME } from './cache/stores/redis-url.ts';
import { schemeOf } from './cache/stores/server-url.ts';
import type { Change, ChangeLog } from './changes/change-log.ts';
import { Follower } from './changes/follower.ts';
import { LocalLog } from './changes/local-log.ts';
import { WriteWatcher } from './changes/orm/watcher.ts';
import { OrmLog } from './changes/orm-log.ts';
import { POLL_SQL, PostgresLog } from './changes/postgres-log.ts';
import { RedisLog } from './changes/redis-log.ts';
import { checkOptionNames, misconfigured } from './errors.ts';
import { isEmbedded, type Orm, sqlRunner } from './load/database.ts';
import type { Prepared } from './load/prepared.ts';
import { installTriggers, keyGroups } from './load/triggers.ts';
import { milliseconds } from './representation/checks.ts';
import type { Duration } from './representation/declaration.ts';

/** Which change log to follow. */
export type ChangesOption =
  | 'postgres'
  | 'orm'
  | {
      readonly log: 'postgres';
      /** For how long changes are kept, at the least. Default: one hour. */
      readonly keep?: Duration | undefined;
    }
  | {
      readonly log: 'orm';
      /**
       * The Redis that carries it between processes: a URL, an ioredis client, or `false` to say
       * that there is only this process. Default: the store, if that is a Redis URL.
       */
      readonly redis?: string | RedisClient | false | undefined;
    };

export interface LogSettings {
  readonly orm: Orm | undefined;
  readonly prepared: Prepared | undefined;
  readonly changes: ChangesOption | undefined;
  /** The store behind the memory tier, as the user gave it. */
  readonly store: string | Store | undefined;
  readonly namespace: string;
  readonly maxStaleness: number;
  /** The user's clock, if there is one. */
  readonly clock: (() => number) | undefined;
  readonly onError: (error: unknown) => void;
}

export interface OpenLog {
  /** It has read its log once, unless that is in a Redis that is away. */
  readonly follower: Follower;
  /** For `invalidate`. Given the caller's open transaction, the changes take effect as it commits. */
  readonly publish: (changes: readonly Change[], transaction: unknown) => Promise<void>;
  /** Ends the housekeeping. Closing the follower closes the log. */
  stop(): void;
}

type Choice<Log> = Extract<ChangesOption, { log: Log }>;

const HOUR = 3_600_000;
const MINUTE = 60_000;

/** Throws for a set-up that could be stale without saying so. */
export async function openLog(settings: LogSettings): Promise<OpenLog> {
  const { orm, changes = orm ? 'postgres' : 'orm' } = settings;
  const choice = (typeof changes === 'string' ? { log: changes } : changes) as Choice<
    'orm' | 'postgres'
  >;
  if (choice?.log !== 'postgres' && choice?.log !== 'orm') {
    misconfigured(`"changes" must be 'postgres', 'orm', or an object with one of them as "log".`);
  }
  const own = choice.log === 'orm' ? 'redis' : 'keep';
  checkOptionNames(`The ${choice.log} log`, choice, [own], ['log']);
  return choice.log === 'orm' ? openOrmLog(settings, choice) : openPostgresLog(settings, choice);
}

async function openPostgresLog(
  settings: LogSettings,
  choice: Choice<'postgres'>,
): Promise<OpenLog> {
  const orm = settings.orm ?? misconfigured(`changes: 'postgres' needs the option "orm".`);
  const keep = milliseconds('changes.keep', choice.keep, HOUR);
  if (!(keep >= 100 && keep <= 1000 * HOUR)) {
    misconfigured('changes.keep must be between 100 ms and 1000 hours.');
  }
  if (isEmbedded(orm)) await installTriggers(orm);
  const log = new PostgresLog(sqlRunner(orm), keep, settings.prepared?.recurring(POLL_SQL));
  await log.check();
  const follower = follow(settings, log);
  await follower.poll();

  // A request that may skip the poll must still see this process's own writes.
  const watcher = settings.maxStaleness > 0 ? await watch(settings, orm) : undefined;
  watcher?.tell({ announce: async () => async () => follower.wrote() });
  const stop = keepHouse(settings, Math.min(keep, MINUTE), [
    () => follower.poll(),
    () => log.prune(),
    () => watcher?.refresh(),
  ]);
  return {
    follower,
    async publish(changes, transaction) {
      if (!transaction) return follower.publish(changes);
      await new PostgresLog(sqlRunner(orm, transaction), keep).publish(changes);
      await watcher?.addTo(transaction, changes);
    },
    stop() {
      stop();
      void watcher?.close();
    },
  };
}

async function openOrmLog(settings: LogSettings, choice: Choice<'orm'>): Promise<OpenLog> {
  const { orm, namespace, onError } = settings;
  const redis = redisOf(settings, choice);
  if (typeof redis === 'string') await requireRedis();
  const link = redis && (typeof redis === 'string' ? connectRedis(redis) : borrowRedis(redis));
  const watcher = orm && (await watch(settings, orm));
  // Programs that share a database must hear of each other's writes, whatever their namespaces.
  const name = watcher?.schema.database ?? namespace;
  const carrier = link ? new RedisLog(link, { name, onError }) : new LocalLog();
  const follower = follow(settings, watcher ? new OrmLog(carrier, watcher) : carrier);
  watcher?.tell({
    async announce(changes) {
      const publish = await carrier.announce(changes);
      return (committed) => publish(committed).then(() => follower.wrote());
    },
  });
  // While Redis is away requests run uncached, so there is no reason not to start.
  const poll = (): Promise<unknown> => follower.poll().catch(onError);
  await poll();
  return {
    follower,
    async publish(changes, transaction) {
      const deferred = transaction && (await watcher?.addTo(transaction, changes));
      if (!deferred) await follower.publish(changes);
    },
    stop: keepHouse(settings, MINUTE, [poll, () => watcher?.refresh()]),
  };
}

function redisOf({ store }: LogSettings, { redis }: Choice<'orm'>): string | RedisClient | false {
  if (redis === false || typeof redis === 'string' || typeof redis?.call === 'function') {
    return redis;
  }
  if (redis !== undefined)
    misconfigured('changes.redis must be a URL, an ioredis client or false.');
  if (store === undefined) return false;
  if (typeof store === 'string' && REDIS_SCHEME.test(schemeOf(store))) return store;
  return misconfigured(
    'Processes can share this store, but the change log would stay in each of them, so one could ' +
      "miss another's writes. Carry it over Redis with changes: { log: 'orm', redis: url }, or if " +
      'there is only one process, say so with redis: false.',
  );
}

function follow({ orm, maxStaleness, clock }: LogSettings, log: ChangeLog): Follower {
  return new Follower(log, { groups: keyGroups(orm), maxStaleness, clock });
}

function watch({ onError }: LogSettings, orm: Orm): Promise<WriteWatcher> {
  const connection = orm.driver.getConnection('write');
  return WriteWatcher.open({ connection, run: sqlRunner(orm), groups: keyGroups(orm), onError });
}

/** Does the chores in turn, now and then. One is a poll, so that an idle process keeps up. */
function keepHouse(
  { onError }: LogSettings,
  interval: number,
  chores: readonly (() => unknown)[],
): () => void {
  let stopped = false;
  const timer = setTimeout(async () => {
    try {
      for (const chore of chores) if (!stopped) await chore();
    } catch (error) {
      onError(error);
    }
    if (!stopped) timer.refresh();
  }, interval).unref();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
