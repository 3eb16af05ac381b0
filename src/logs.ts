// Choosing a change log, and starting to follow it.

import type { Store } from './cache/store.ts';
import type { Change, ChangeLog } from './changes/change-log.ts';
import { Follower } from './changes/follower.ts';
import { LocalLog } from './changes/local-log.ts';
import { PostgresLog } from './changes/postgres-log.ts';
import { isEmbedded, type Orm, sqlRunner } from './load/database.ts';
import { installTriggers, keyGroups } from './load/triggers.ts';
import { milliseconds } from './representation/checks.ts';
import type { Duration } from './representation/declaration.ts';

/** Which change log to follow. */
export type ChangesOption =
  'postgres' | 'orm' | { readonly log: 'postgres' | 'orm'; readonly keep?: Duration };

export interface LogSettings {
  readonly orm: Orm | undefined;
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
  /** It has read its log once. */
  readonly follower: Follower;
  /** For `invalidate`. Given the caller's open transaction, the changes take effect as it commits. */
  readonly publish: (changes: readonly Change[], transaction: unknown) => Promise<void>;
  /** Ends the housekeeping. Closing the follower closes the log. */
  stop(): void;
}

export async function openLog(settings: LogSettings): Promise<OpenLog> {
  const { orm, changes, maxStaleness, clock, onError } = settings;
  const keep = milliseconds(
    'changes.keep',
    typeof changes === 'object' ? changes.keep : undefined,
    3_600_000,
  );
  let log: ChangeLog = new LocalLog();
  if (orm) {
    if (isEmbedded(orm)) await installTriggers(orm);
    const postgres = new PostgresLog(sqlRunner(orm), keep);
    await postgres.check();
    log = postgres;
  }
  const follower = new Follower(log, { groups: keyGroups(orm), maxStaleness, clock });
  await follower.poll();
  const timer = setInterval(() => log.prune?.().catch(onError), Math.min(keep, 60_000)).unref();
  const publish: OpenLog['publish'] = (changes, transaction) =>
    orm && transaction
      ? new PostgresLog(sqlRunner(orm, transaction), keep).publish(changes)
      : follower.publish(changes);
  return { follower, publish, stop: () => clearInterval(timer) };
}
