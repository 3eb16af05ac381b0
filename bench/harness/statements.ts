// Counts SQL statements inside PostgreSQL, so that every server is counted the same way.
import { setTimeout } from 'node:timers/promises';
import type pg from 'pg';
import { connected, type Database, type Databases } from './databases.ts';

/**
 * Tracking costs time on every statement, so it is on only while counting. `compute_query_id` must
 * stay on throughout: a statement that was prepared without an id is never counted.
 */
async function track(sql: pg.Client, on: boolean): Promise<void> {
  const level = on ? 'top' : 'none';
  await sql.query(`alter system set pg_stat_statements.track = '${level}'`);
  await sql.query('select pg_reload_conf()');
  const current = `select current_setting('pg_stat_statements.track') as level`;
  // The reload is a signal, sent to all sessions together: wait until it has reached this one.
  do await setTimeout(10);
  while ((await sql.query(current)).rows[0].level !== level);
}

/** Prepares `countStatements`, and leaves tracking off. */
export function installStatementCounter({ admin }: Databases): Promise<void> {
  return connected(admin, async (sql) => {
    await sql.query('create extension pg_stat_statements');
    await track(sql, false);
  });
}

/** The statements that `database` runs during `work`, with `begin` and `commit` among them. */
export function countStatements(
  { admin }: Databases,
  database: Database,
  work: () => Promise<void>,
): Promise<number> {
  return connected(admin, async (sql) => {
    await track(sql, true);
    await sql.query('select pg_stat_statements_reset()');
    await work();
    const { rows } = await sql.query(
      `select coalesce(sum(calls), 0)::int as calls
       from pg_stat_statements join pg_database on pg_database.oid = dbid where datname = $1`,
      [database.name],
    );
    await track(sql, false);
    return rows[0].calls;
  });
}
