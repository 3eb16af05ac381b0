// One database for a test file, and the checks that every answer from it must pass.
import type { Options } from 'pashmina';
import { afterAll, beforeAll, expect } from 'vitest';
import { type Database, openDatabase, type Served, serve } from '../support/harness.ts';
import { findBinary } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';

type Asking = Parameters<Served['ask']>[1];

interface Setup extends Omit<Options, 'orm'> {
  orm: object;
  /** Runs once the entities' tables are there. */
  sql?: string;
  /** PGlite, even where there is a PostgreSQL. */
  embedded?: boolean;
}

/** The checks, for one Pashmina on a database. */
export function checks(get: () => { db: Database; app: Served }) {
  /** The answer, once it has proved equal to that of graphql-js with no cache. */
  async function fresh(query: string, asking?: Asking) {
    const { app } = get();
    const text = await app.text(query, asking);
    const oracle = await app.oracle(query, asking);
    expect(oracle.errors).toBeUndefined();
    expect(text).toBe(JSON.stringify(oracle));
    return JSON.parse(text).data;
  }
  /** The statements, other than polls, that the query costs now. */
  async function reads(query: string, asking?: Asking) {
    const { db, app } = get();
    return (await db.watch(() => app.data(query, asking))).reads;
  }
  /** The same as `fresh`, and asking again costs no statement. */
  async function cached(query: string, asking?: Asking) {
    const data = await fresh(query, asking);
    expect(await reads(query, asking)).toEqual([]);
    return data;
  }
  /** The message of an answer's one error, which must be the client's to see. */
  async function refusal(query: string, asking?: Asking) {
    const { errors } = await get().app.ask(query, asking);
    expect(errors?.map((error) => error.extensions?.code)).toEqual([
      expect.stringMatching(/^(BAD_USER_INPUT|GRAPHQL_VALIDATION_FAILED)$/),
    ]);
    return errors[0].message;
  }
  const sql = (text: string) => get().db.sql(text);
  const write = (script: string) => get().db.script(script);
  /** Before the writes and after each, the query's only root field equals the rows of the SQL. */
  async function follows(query: string, truth: string, writes: string[] = [], asking?: Asking) {
    let previous: unknown;
    for (const script of ['', ...writes]) {
      if (script) await write(script);
      const [{ rows }] = await sql(`select coalesce(json_agg(t), '[]') as rows from (${truth}) t`);
      expect(rows, `this must change the answer: ${script}`).not.toEqual(previous);
      expect([Object.values(await cached(query, asking))[0] ?? []].flat(), script).toEqual(rows);
      previous = rows;
    }
  }
  /** The write leaves the query's answer in the cache. */
  async function spares(query: string, script: string, asking?: Asking) {
    await fresh(query, asking);
    await write(script);
    expect(await reads(query, asking), script).toEqual([]);
    await fresh(query, asking);
  }
  return { fresh, reads, cached, refusal, sql, write, follows, spares };
}

/** Serves the entities for the enclosing suite, on PostgreSQL if there is one and else on PGlite. */
export function served({ orm, sql, embedded, ...options }: Setup) {
  const state = {} as { postgres?: Postgres; db: Database; app: Served };
  beforeAll(async () => {
    if (!embedded && findBinary('initdb'))
      state.postgres = await startPostgres({ fsync: 'off', jit: 'off' });
    state.db = await openDatabase(state.postgres?.url(), orm);
    if (state.postgres) await state.db.orm.schema.create();
    if (sql) await state.db.script(sql);
    state.app = await serve(state.db, options);
  });
  afterAll(async () => {
    await state.app?.pashmina.close();
    await state.db?.close();
    await state.postgres?.stop();
  });
  return { state, ...checks(() => state) };
}

/** SQL for a JSON list of a query's rows. */
export const list = (query: string) => `(select coalesce(json_agg(x), '[]') from (${query}) x)`;

/** SQL for a query's one row as a JSON object, or null. */
export const one = (query: string) => `(select to_json(x) from (${query}) x)`;

export const compared = { filter: true, sort: true } as const;
export const paged = { filter: true, connection: true, count: true } as const;
