import { defineEntity, p, Type } from '@mikro-orm/core';
import { PostgresDialect } from 'kysely';
import { representation } from 'pashmina';
import pg from 'pg';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { openDatabase, serve } from '../support/harness.ts';
import { has } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';

/** It expects what pg makes of an array. */
class Last extends Type {
  convertToJSValue(numbers) {
    return numbers.at(-1);
  }

  getColumnType() {
    return 'int[]';
  }
}

const Note = defineEntity({
  name: 'Note',
  properties: {
    id: p.integer().primary(),
    text: p.string(),
    year: p.type(Last).nullable(),
    readAt: p.string().formula("'now'::timestamptz::text").lazy(),
  },
});
const NoteRep = representation(Note, (rep) => ({ text: rep(), readAt: rep(), year: rep() }), {
  one: 'note',
});
const Price = defineEntity({
  name: 'Price',
  properties: { id: p.string().columnType('money').primary() },
});
const PriceRep = representation(Price, (rep) => ({ id: rep() }), { one: 'price' });

describe.runIf(has('initdb'))('prepared statements', () => {
  let postgres: Postgres;
  const closers = [];
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterEach(async () => {
    for (const close of closers.splice(0)) await close();
  });
  afterAll(() => postgres.stop());

  /** With one connection, so that the tests share the poll's session. */
  async function start(ormOptions = (_url) => ({}), options = {}) {
    const url = await postgres.createDatabase();
    const db = await openDatabase(url, {
      entities: [Note, Price],
      pool: { max: 1 },
      ...ormOptions(url),
    });
    await db.orm.schema.create();
    await db.sql("insert into note values (1, 'first')");
    const { pashmina, ask, data } = await serve(db, {
      representations: [NoteRep, PriceRep],
      ...options,
    });
    closers.push(pashmina.close, db.close);
    const inSession = (sql) => db.orm.driver.getConnection().execute(sql);
    const read = async () => (await data('{ note(id: 1) { text } }')).note.text;
    return {
      db,
      ask,
      read,
      inSession,
      /** Asks often enough for a statement to be prepared, and then used. */
      async often(query) {
        const answers = [];
        while (answers.length < 15) answers.push(await data(query));
        return answers;
      },
      isPrepared: async () => (await inSession('select from pg_prepared_statements')).length > 0,
      async isFreshAndCached(text) {
        await db.sql(`update note set text = '${text}'`);
        expect(await read()).toBe(text);
        expect(await db.watch(read)).toMatchObject({ result: text, reads: [], polls: 1 });
        expect(pashmina.stats().errors).toBe(0);
      },
    };
  }

  test('the poll is one', async () => {
    const app = await start();
    await app.isFreshAndCached('second');
    expect(await app.isPrepared()).toBe(true);
  });

  test('the poll is plain SQL once a session has lost the statement', async () => {
    const app = await start();
    await app.inSession('deallocate all');
    await app.isFreshAndCached('second');
    expect(await app.isPrepared()).toBe(false);
  });

  test("the poll is plain SQL under a dialect of the user's own", async () => {
    const app = await start((connectionString) => ({
      driverOptions: new PostgresDialect({ pool: new pg.Pool({ connectionString, max: 1 }) }),
    }));
    await app.isFreshAndCached('second');
    expect(await app.isPrepared()).toBe(false);
  });

  test('the poll is plain SQL under a wrapper of pg that takes every query for text', async () => {
    const wrap = (client) => {
      const query = client.query.bind(client);
      client.query = (sql, values) => query(sql.trim(), values);
    };
    const onPoolCreated = (pool) => pool.on('connect', wrap);
    const app = await start(() => ({ driverOptions: { onPoolCreated } }));
    await app.isFreshAndCached('second');
    expect(await app.isPrepared()).toBe(false);
  });

  test("the poll works under pg's query_timeout, and beside the watcher of maxStaleness", async () => {
    const app = await start(() => ({ driverOptions: { query_timeout: 60_000 } }), {
      maxStaleness: 1,
      clock: (
        (now) => () =>
          (now += 2)
      )(0),
    });
    await app.isFreshAndCached('second');
    expect(await app.isPrepared()).toBe(true);
  });

  test('the poll follows the ORM when that reconnects', async () => {
    const app = await start();
    await app.db.orm.reconnect();
    await app.isFreshAndCached('second');
    expect(await app.isPrepared()).toBe(true);
  });

  test.each([1, 4])('polls that follow one another let others have a pool of %i', async (max) => {
    const app = await start(() => ({ pool: { max } }));
    const connection = app.db.orm.driver.getConnection();
    const open = await Promise.all(Array.from({ length: max - 1 }, () => connection.begin()));
    let reading = true;
    const readers = Array.from({ length: 8 }, async (_, index) => {
      // Out of step, so that some always wait for the next poll.
      for (let turn = 0; turn < index; turn++) await new Promise(setImmediate);
      while (reading) await app.read();
    });
    for (let round = 0; round < 20; round++) {
      expect(await app.inSession(`select ${round} as round`)).toEqual([{ round }]);
    }
    reading = false;
    await Promise.all(readers);
    for (const transaction of open) await connection.rollback(transaction);
  });

  const uncached = (ormOptions = {}, options = {}) =>
    start(() => ormOptions, { cache: 'none', ...options });
  const FIRST = '{ note(id: 1) { text } }';

  test('a frequent read is one, for any key, and MikroORM is still shown its values', async () => {
    const app = await uncached();
    await app.often(FIRST);
    await app.db.sql("insert into note values (2, 'second')");
    const { result, reads } = await app.db.watch(() => app.ask('{ note(id: 2) { text } }'));
    expect(result).toEqual({ data: { note: { text: 'second' } } });
    expect(reads).toEqual([{ sql: expect.stringContaining("'2'::bigint"), rows: 1 }]);
    const runs = 'select (generic_plans + custom_plans)::int as runs from pg_prepared_statements';
    expect(await app.inSession(runs)).toEqual([{ runs: 6 }]);
  });

  test("a read's columns are parsed as pg would, also where another Pashmina prepared it", async () => {
    const app = await uncached();
    await app.db.sql("insert into note values (2, 'second', '{1998,1999}')");
    const query = '{ a: note(id: 2) { year } b: note(id: 1) { year } }';
    const answers = await app.often(query);
    const { data, pashmina } = await serve(app.db, { representations: [NoteRep], cache: 'none' });
    closers.unshift(pashmina.close);
    while (answers.length < 30) answers.push(await data(query));
    expect(answers).toEqual(Array(30).fill({ a: { year: 1999 }, b: { year: null } }));
    const runs = 'select (generic_plans + custom_plans)::int as runs from pg_prepared_statements';
    expect(await app.inSession(runs)).toEqual([{ runs: 10 }]);
  });

  test('a read goes on when its session has lost the statement', async () => {
    const app = await uncached();
    await app.often(FIRST);
    await app.inSession('deallocate all');
    expect((await app.often(FIRST)).map(({ note }) => note.text)).toEqual(Array(15).fill('first'));
    expect(await app.isPrepared()).toBe(false);
  });

  test('a key that PostgreSQL refuses is the same error, and preparing goes on', async () => {
    const app = await uncached();
    const refused = await app.ask('{ price(id: "dear") { id } }');
    expect(refused.errors[0].extensions.code).toBe('BAD_USER_INPUT');
    await app.often('{ price(id: "1") { id } }');
    expect(await app.ask('{ price(id: "dear") { id } }')).toEqual(refused);
    await app.often(FIRST);
    expect(await app.inSession('select from pg_prepared_statements')).toHaveLength(2);
  });

  test("a literal such as 'now' is read anew each time", async () => {
    const app = await uncached();
    const answers = await app.often('{ note(id: 1) { readAt } }');
    expect(new Set(answers.map(({ note }) => note.readAt)).size).toBe(15);
  });

  test('a statement that onQuery rewrites is sent as rewritten', async () => {
    const app = await uncached({ onQuery: (sql) => sql.replace('t0."text"', 'upper(t0."text")') });
    expect((await app.often(FIRST)).at(-1)).toEqual({ note: { text: 'FIRST' } });
  });

  test('a policy is judged anew each time, though its function claims to be immutable', async () => {
    const app = await uncached();
    await app.db.script(`
      create function tenant() returns text immutable language plpgsql
        as $$ begin return current_setting('app.tenant'); end $$;
      alter table note enable row level security;
      create policy own on note using (text = tenant());
      create role reader;
      grant select on note to reader`);
    const { ask, pashmina } = await serve(app.db, { representations: [NoteRep], cache: 'none' });
    closers.unshift(pashmina.close);
    await app.inSession("set role reader; set app.tenant = 'first'");
    for (let round = 0; round < 20; round++) {
      expect((await ask(FIRST)).data).toEqual({ note: { text: 'first' } });
    }
    await app.inSession("set app.tenant = 'second'");
    expect((await ask(FIRST)).data).toEqual({ note: null });
  });

  test('there is none with prepare: false', async () => {
    const app = await start(undefined, { prepare: false });
    for (let round = 0; round < 15; round++) await app.isFreshAndCached(`${round}`);
    expect(await app.isPrepared()).toBe(false);
    await expect(serve(app.db, { representations: [], prepare: 'no' })).rejects.toThrow(
      '"prepare" must be true or false.',
    );
  });
});
