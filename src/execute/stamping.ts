import type { CacheView } from '../cache/view.ts';
import type { ChangeLog } from '../changes/change-log.ts';
import type { KeyList, RunRead } from '../load/prepared.ts';

/** The statement, with its own `snapshot` beside each row. */
export const withSnapshot = (sql: string): string =>
  `select *, pg_current_snapshot()::text as snapshot from (${sql}) found`;

/**
 * Makes a session's first statement move its view's stamp up to that statement's own snapshot, unless
 * the view has been given another by then. No other read may begin until it has ended. If it finds no
 * row, the older stamp stands.
 */
export function stamping(run: RunRead, view: CacheView, log: ChangeLog): RunRead {
  const opened = view.stamp;
  let isFirst = true;
  return async <T>(sql: string, keys?: KeyList): Promise<T[]> => {
    if (!isFirst || view.stamp !== opened) return run<T>(sql, keys);
    isFirst = false;
    const rows = await run<T & { snapshot: string }>(withSnapshot(sql), keys);
    if (rows[0]) view.stamp = log.stampOf!(rows[0].snapshot, view.stamp.epoch);
    return rows;
  };
}
