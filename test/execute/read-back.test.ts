import { defineEntity, p, RequestContext } from '@mikro-orm/core';
import { mutation, representation } from 'pashmina';
import pg from 'pg';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { openDatabase, serve } from '../support/harness.ts';
import { has } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';

const Shelf = defineEntity({
  name: 'Shelf',
  properties: { id: p.integer().primary(), label: p.string() },
});
const Note = defineEntity({
  name: 'Note',
  properties: {
    id: p.integer().primary(),
    text: p.string(),
    shelf: () => p.manyToOne(Shelf),
  },
});

const ROWS = `
  insert into shelf values (1, 'top');
  insert into note (id, text, shelf_id) values (1, 'first', 1), (2, 'taken', 1);
  alter table note add unique (text) deferrable initially deferred;`;

const SHOUT_AT_COMMIT = `
  create function shout() returns trigger language plpgsql as $$
    begin update note set text = upper(text) where id = new.id; return null; end $$;
  create constraint trigger shout after update on note deferrable initially deferred
    for each row when (new.text <> upper(new.text)) execute function shout();`;

describe.runIf(has('initdb'))("a frequent mutation's row is read with its commit", () => {
  let postgres: Postgres;
  const closers = [];
  beforeAll(async () => {
    vi.spyOn(console, 'error').mockImplementation(() => {});
    postgres = await startPostgres();
  });
  afterEach(async () => {
    for (const close of closers.splice(0)) await close();
  });
  afterAll(() => postgres.stop());

  async function start({ script = '', ...ormOptions } = {}) {
    const db = await openDatabase(await postgres.createDatabase(), {
      entities: [Note, Shelf],
      pool: { max: 1 },
      ...ormOptions,
    });
    await db.orm.schema.create();
    await db.script(ROWS + script);
    /** `rows` is asked between the commit and the result, so a test can act there. */
    const between = vi.fn();
    const fields = (rep) => ({ text: rep(), shelf: rep() });
    const representations = [
      representation(Note, fields, { one: 'note', rows: between }),
      representation(Shelf, (rep) => ({ label: rep() })),
    ];
    const edit = mutation({
      args: { text: 'String!' },
      returns: Note,
      async run({ text }, { em }) {
        const note = em.assign(await em.findOneOrFail(Note, 1), { text });
        if (text !== 'careless') return note;
        await em.flush();
        return em.execute('select 1 / 0').catch(() => note);
      },
    });
    const { pashmina, ask, data } = await serve(db, { representations, mutations: { edit } });
    closers.push(pashmina.close, db.close);
    const app = {
      db,
      data,
      between,
      pashmina,
      representations,
      edit: (text, selection = 'text') =>
        ask(`mutation { edit(text: "${text}") { ${selection} } }`),
      read: async () => (await data('{ note(id: 1) { text } }')).note.text,
      stored: async () => (await db.sql('select text from note where id = 1'))[0].text,
      inSession: (sql) => db.orm.driver.getConnection().execute(sql),
    };
    for (let count = 0; count < 15; count++) await app.edit(`take ${count}`);
    return app;
  }

  const shown = (text) => ({ data: { edit: { text } } });

  test('it costs no round trip, is logged and counted, and spares the next query a read', async () => {
    const { db, edit, read, pashmina } = await start();
    await read();
    const trips = vi.spyOn(pg.Client.prototype, 'query');
    const { statements } = pashmina.stats();
    const { result, reads } = await db.watch(() => edit('new'));
    const sent = trips.mock.calls.map(([query]) => query.text ?? query);
    trips.mockRestore();
    expect(result).toEqual(shown('new'));
    expect(sent.filter((sql) => !sql.includes('pashmina.poll'))).toHaveLength(4);
    expect(reads.filter(({ sql }) => sql.includes('as node'))).toHaveLength(1);
    expect(pashmina.stats().statements).toBe(statements + 1);
    expect(await db.watch(read)).toMatchObject({ result: 'new', reads: [] });
  });

  test('it shows what a deferred trigger made of the row', async () => {
    const { edit, read } = await start({ script: SHOUT_AT_COMMIT });
    expect(await edit('quiet')).toEqual(shown('QUIET'));
    expect(await read()).toBe('QUIET');
  });

  test('it shows what a subscriber wrote after the commit', async () => {
    const { db, edit } = await start();
    const em = db.orm.em.fork({ freshEventManager: true });
    const afterTransactionCommit = () => db.sql("update note set text = 'amended' where id = 1");
    em.getEventManager().registerSubscriber({ afterTransactionCommit });
    expect(await RequestContext.create(em, () => edit('new'))).toEqual(shown('amended'));
  });

  test('a statement that a subscriber runs before the commit is left as it is', async () => {
    const { db, edit } = await start();
    const em = db.orm.em.fork({ freshEventManager: true });
    const beforeTransactionCommit = ({ em }) => em.nativeUpdate(Note, 1, { text: 'amended' });
    em.getEventManager().registerSubscriber({ beforeTransactionCommit });
    expect(await RequestContext.create(em, () => edit('new'))).toEqual(shown('amended'));
  });

  test('a viewer who may not reach the row is not shown it', async () => {
    const { between, edit, stored } = await start();
    between.mockReturnValue({ text: 'another' });
    expect(await edit('new')).toEqual({ data: { edit: null } });
    expect(await stored()).toBe('new');
  });

  test.each([
    ['the row', 'text'],
    ['a subtree that is built on it', 'text shelf { label }'],
  ])('%s is stale after a write that follows the read', async (_, selection) => {
    const { db, between, edit, data } = await start();
    between.mockImplementationOnce(async () => {
      await db.sql("update note set text = 'later' where id = 1");
    });
    expect((await edit('new', selection)).data.edit.text).toBe('new');
    expect((await data(`{ note(id: 1) { ${selection} } }`)).note.text).toBe('later');
  });

  test('a commit that is refused fails the mutation, on a new connection too', async () => {
    const { db, edit, stored, inSession } = await start();
    const refused = async () => {
      const { data, errors } = await edit('taken');
      expect([data.edit, errors[0].message]).toEqual([
        null,
        'A value that must be unique is taken.',
      ]);
    };
    await refused();
    await inSession('select pg_terminate_backend(pg_backend_pid())').catch(() => {});
    await vi.waitFor(() => inSession('select 1'));
    await refused();
    expect(await stored()).toBe('take 14');
    const { result, reads } = await db.watch(() => edit('new'));
    expect([result, reads.at(-1).sql]).toEqual([shown('new'), expect.stringContaining('$1')]);
  });

  test('a transaction that has failed is not taken for committed', async () => {
    const { edit, stored } = await start();
    expect(await edit('careless')).toMatchObject({ data: { edit: null }, errors: [{}] });
    expect(await stored()).toBe('take 14');
  });

  test("another cache that follows the ORM's writes still hears each commit", async () => {
    const { db, edit, representations } = await start();
    const other = await serve(db, { representations, changes: 'orm' });
    closers.unshift(other.pashmina.close);
    for (const text of ['one', 'two', 'three']) {
      await edit(text);
      expect(await other.data('{ note(id: 1) { text } }')).toEqual({ note: { text } });
    }
  });

  test('a read that the session refuses leaves the commit standing, and is sent again', async () => {
    const { edit, stored, inSession } = await start();
    const [{ name }] = await inSession(
      "select name from pg_prepared_statements where statement like '%as node%'",
    );
    await inSession(`deallocate ${name}`);
    expect(await edit('new')).toEqual(shown('new'));
    expect(await stored()).toBe('new');
  });

  test('a read that is rewritten by onQuery is sent as rewritten', async () => {
    let suffix = '';
    const onQuery = (sql) => (sql.includes('as node') ? sql + suffix : sql);
    const { edit } = await start({ onQuery });
    suffix = ' limit 0';
    expect(await edit('new')).toEqual({ data: { edit: null } });
  });

  test('inside another transaction nothing is committed', async () => {
    const { db, edit, stored } = await start({ pool: { max: 2 } });
    await RequestContext.create(db.orm.em, async () => {
      await db.orm.em.begin();
      expect(await edit('new')).toEqual(shown('new'));
      await db.orm.em.rollback();
    });
    expect(await stored()).toBe('take 14');
  });

  /** Runs a mutation whose read waits for a lock, which is asked for while its update holds one. */
  async function blocked({ db, edit }, meanwhile) {
    const waiter = "select pid from pg_stat_activity where wait_event_type = 'Lock'";
    const other = new pg.Client(db.url);
    await other.connect();
    closers.unshift(() => other.end());
    let locking: Promise<unknown>;
    const em = db.orm.em.fork({ freshEventManager: true });
    em.getEventManager().registerSubscriber({
      async beforeTransactionCommit() {
        locking = other.query('begin; lock table note');
        await vi.waitFor(async () => expect(await db.sql(waiter)).toHaveLength(1));
      },
    });
    const editing = RequestContext.create(em, () => edit('new'));
    await vi.waitFor(() => expect(locking).toBeDefined());
    await locking;
    await meanwhile(
      await vi.waitFor(async () => (await db.sql(`${waiter} and query like '%as node%'`))[0].pid),
    );
    await other.query('commit');
    return editing;
  }

  test('a connection that dies during the read leaves the mutation a success', async () => {
    const app = await start();
    // The pool is slower to notice than the read.
    app.between.mockImplementationOnce(async () => {
      await vi.waitFor(() => app.inSession('select 1'));
    });
    const result = await blocked(app, (pid) => app.db.sql(`select pg_terminate_backend(${pid})`));
    expect(result).toEqual(shown('new'));
  });

  test("so does a read that pg's query_timeout gives up", async () => {
    const app = await start({ driverOptions: { query_timeout: 1500 } });
    app.between.mockClear();
    const askedAfterCommit = () => vi.waitFor(() => expect(app.between).toHaveBeenCalled(), 20_000);
    expect(await blocked(app, askedAfterCommit)).toEqual(shown('new'));
  });

  test('a row that was read in an epoch that has ended is not kept', async () => {
    const { db, edit, read, data } = await start({ pool: { max: 2 } });
    const connection = db.orm.driver.getConnection('write');
    const commit = connection.commit.bind(connection);
    vi.spyOn(connection, 'commit').mockImplementationOnce(async (...args) => {
      await commit(...args);
      await db.sql('alter table note alter text type varchar(200) using upper(text)');
      await RequestContext.create(db.orm.em, () => data('{ note(id: 2) { text } }'));
    });
    expect(await edit('new')).toEqual(shown('NEW'));
    expect(await read()).toBe('NEW');
  });
});
