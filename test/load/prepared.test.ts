import { defineEntity, p } from '@mikro-orm/core';
import { PostgresDialect } from 'kysely';
import { representation } from 'pashmina';
import pg from 'pg';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { openDatabase, serve } from '../support/harness.ts';
import { has } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';

const Note = defineEntity({
  name: 'Note',
  properties: { id: p.integer().primary(), text: p.string() },
});
const NoteRep = representation(Note, (rep) => ({ text: rep() }), { one: 'note' });

describe.runIf(has('initdb'))('the poll', () => {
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
    const db = await openDatabase(url, { entities: [Note], pool: { max: 1 }, ...ormOptions(url) });
    await db.orm.schema.create();
    await db.sql("insert into note values (1, 'first')");
    const { pashmina, data } = await serve(db, { representations: [NoteRep], ...options });
    closers.push(pashmina.close, db.close);
    const inSession = (sql) => db.orm.driver.getConnection().execute(sql);
    const read = async () => (await data('{ note(id: 1) { text } }')).note.text;
    return {
      db,
      read,
      inSession,
      isPrepared: async () => (await inSession('select from pg_prepared_statements')).length > 0,
      async isFreshAndCached(text) {
        await db.sql(`update note set text = '${text}'`);
        expect(await read()).toBe(text);
        expect(await db.watch(read)).toMatchObject({ result: text, reads: [], polls: 1 });
        expect(pashmina.stats().errors).toBe(0);
      },
    };
  }

  test('is a prepared statement', async () => {
    const app = await start();
    await app.isFreshAndCached('second');
    expect(await app.isPrepared()).toBe(true);
  });

  test('is plain SQL once a session has lost the statement', async () => {
    const app = await start();
    await app.inSession('deallocate all');
    await app.isFreshAndCached('second');
    expect(await app.isPrepared()).toBe(false);
  });

  test("is plain SQL under a dialect of the user's own", async () => {
    const app = await start((connectionString) => ({
      driverOptions: new PostgresDialect({ pool: new pg.Pool({ connectionString, max: 1 }) }),
    }));
    await app.isFreshAndCached('second');
    expect(await app.isPrepared()).toBe(false);
  });

  test("works under pg's query_timeout, and beside the watcher of maxStaleness", async () => {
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

  test('follows the ORM when that reconnects', async () => {
    const app = await start();
    await app.db.orm.reconnect();
    await app.isFreshAndCached('second');
    expect(await app.isPrepared()).toBe(true);
  });

  test('lets others have the only connection, though one poll follows another', async () => {
    const app = await start();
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
  });
});
