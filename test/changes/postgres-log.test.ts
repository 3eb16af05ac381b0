import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import type { Follower } from '../../src/changes/follower.ts';
import { installSql, REMOVE_SQL } from '../../src/changes/postgres-schema.ts';
import { tags } from '../../src/changes/tags.ts';
import { has } from '../support/machine.ts';
import { startPostgres } from '../support/postgres.ts';
import {
  type Connection,
  connect,
  dishesOf,
  embedded,
  falsified,
  follow,
  INSTALL,
  node,
  SCHEMA,
  watching,
} from './support.ts';

const ENTRIES = {
  chef0: node('chef', 0),
  chef1: node('chef', 1),
  chef9: node('chef', 9),
  dish1: node('dish', 1),
  dish3: node('dish', 3),
  dishesOf1: dishesOf(1),
  dishesOf1ByTitle: dishesOf(1, 'title'),
  dishesOf2: dishesOf(2),
  sale1: node('sale', 1, 1),
  sale2: node('sale', 2, 11),
};
const ALL = Object.keys(ENTRIES);
const DISHES = ALL.filter((name) => name.startsWith('dish'));
const manyDishes = (from: number, to: number) =>
  `insert into dish (id) select generate_series(${from}, ${to})`;

async function server() {
  const postgres = await startPostgres();
  const { run, close } = await connect(postgres.url());
  return { run, close: () => close().then(postgres.stop) };
}

const engines = [['PGlite', embedded], ...(has('initdb') ? [['PostgreSQL', server]] : [])];

describe.each(engines)('the trigger log on %s', (_, open) => {
  let db: Connection;
  let follower: Follower;
  const after = (sql: string, entries: object = ENTRIES) =>
    falsified(follower, entries, () => db.run(sql));
  const logged = () => db.run('select op, columns, keys from pashmina.changes');

  beforeAll(async () => {
    db = await open();
  });
  afterAll(() => db.close());
  beforeEach(async () => {
    await db.run(`${REMOVE_SQL} drop schema public cascade; create schema public; ${SCHEMA}`);
    await db.run(INSTALL);
    follower = follow(db.run);
  });

  it.each([
    ['nothing', 'select 1', []],
    ['a rollback', 'begin; delete from chef; rollback', []],
    ['an update', "update dish set title = 'x' where id = 1", ['dish1', 'dishesOf1ByTitle']],
    ['a row with id 0', "update chef set name = 'x' where id = 0", ['chef0']],
    ['a missing row that comes', 'insert into chef values (9)', ['chef9']],
    ['a child that moves', 'update dish set chef_id = 2 where id = 1', DISHES.toSpliced(1, 1)],
    ['a cascade', 'delete from chef where id = 2', ['dish3', 'dishesOf2']],
    [
      'a key update',
      'update chef set id = 9 where id = 1',
      ['chef1', 'chef9', 'dish1', 'dishesOf1', 'dishesOf1ByTitle'],
    ],
    [
      'an upsert',
      "insert into chef values (1), (9) on conflict (id) do update set name = 'x'",
      ['chef1', 'chef9'],
    ],
    ['a write straight to a partition', 'update sale_2 set amount = 0', ['sale2']],
    ['a move between partitions', 'update sale set day = 12 where id = 1', ['sale1']],
    [
      'a write in the replica role',
      'begin; set local session_replication_role = replica; delete from sale_1; commit',
      ['sale1'],
    ],
    [
      'a value with no jsonb form',
      `alter table dish add raw json; update dish set raw = '"\\u0000"' where id = 1`,
      ALL,
    ],
    ['a bulk write', manyDishes(10, 5000), DISHES],
    [
      'a write after a bulk write that was rolled back to a savepoint',
      `begin; savepoint s; ${manyDishes(10, 5000)}; rollback to s; delete from dish where id = 3; commit`,
      ['dish3', 'dishesOf2'],
    ],
    [
      'a bulk write whose last rows were rolled back and written again',
      `begin; ${manyDishes(10, 999)}; savepoint s; ${manyDishes(1000, 1100)}; rollback to s;
       ${manyDishes(1000, 1100)}; delete from dish where id = 3; commit`,
      DISHES,
    ],
    [
      'a write to one partition after a bulk write to another',
      'begin; insert into sale_1 select generate_series(10, 2000), 1; delete from sale_2; commit',
      ['sale1', 'sale2'],
    ],
    ['ANALYZE', 'analyze', []],
    ['DDL on other tables', 'create table other (id int); create temp view v as select 1', []],
  ])('falsifies just what is changed by %s', async (_, sql, expected) => {
    expect(await after(sql)).toEqual(expected);
  });

  it.each([
    'truncate dish',
    'truncate sale_1',
    'drop table sale_1',
    'alter table sale detach partition sale_1',
    'alter table sale attach partition spare for values from (20) to (30)',
    'alter table dish alter title type text using upper(title)',
    'alter table dish rename title to heading',
    "alter type mood rename value 'good' to 'fine'",
    'alter table dish drop constraint dish_chef_id_fkey',
    'alter policy open on dish using (id > 1)',
    'create or replace view menu as select id from dish where id > 1',
    `alter table dish disable trigger all; delete from dish;
     alter table dish enable always trigger pashmina_log`,
  ])('starts a new epoch after: %s', async (sql) => {
    await db.run(`create table spare (like sale); insert into spare values (3, 21);
      create policy open on dish using (true);
      create type mood as enum ('good'); create view menu as select id from dish`);
    expect(await after(sql)).toEqual(ALL);
  });

  it('never returns to an epoch that it has left', async () => {
    await db.run('create table spare (like sale)');
    const stale = await falsified(follower, ENTRIES, async () => {
      await db.run('alter table sale attach partition spare for values from (20) to (30)');
      await follower.poll();
      await db.run('alter table sale detach partition spare');
    });
    expect(stale).toEqual(ALL);
  });

  it('watches a partition that is made later, in the replica role too', async () => {
    await db.run('create table sale_3 partition of sale for values from (20) to (30)');
    const sql = `begin; set local session_replication_role = replica;
      insert into sale_3 values (3, 21); commit`;
    expect(await after(sql, { ...ENTRIES, sale3: node('sale', 3, 21) })).toEqual(['sale3']);
    expect(follower.log.watches('public.sale')).toBe(true);
  });

  it('stops watching a table whose trigger is off, or that gains a child with none', async () => {
    await db.run('alter table sale_1 disable trigger all; create table sous () inherits (chef)');
    const watched = async () => {
      await follower.poll();
      return ['chef', 'dish', 'sale'].filter((table) => follower.log.watches(`public.${table}`));
    };
    expect(await watched()).toEqual(['dish']);
    await db.run(INSTALL);
    expect(await watched()).toEqual(['chef', 'dish', 'sale']);
    expect(await after('insert into sous values (9)')).toEqual(['chef9']);
  });

  it('tells every parent of a bulk write to their child', async () => {
    await db.run(`create table both_kinds () inherits (chef, dish); ${INSTALL}`);
    const sql = 'insert into both_kinds (id) select generate_series(10, 2000)';
    expect(await after(sql)).toEqual(ALL.filter((name) => !name.startsWith('sale')));
  });

  it("watches a view's tables", async () => {
    await db.run(`create table odd (id int primary key); create view inside as table odd;
      create view outside as table inside; ${watching('outside')}`);
    expect(await after('insert into odd values (1)', { odd: node('odd', 1) })).toEqual(['odd']);
  });

  it("tells SQL's null from JSON's", async () => {
    const sql = "update dish set notes = 'null' where id = 1";
    expect(await after(sql, { withNotes: dishesOf(1, 'notes') })).toEqual(['withNotes']);
  });

  it.each([
    ['timestamptz', "'2020-01-01 09:00:00.123456+09'", '2020-01-01T00:00:00.123Z'],
    ['timestamp', "'2020-01-01 09:00:00.5'", '2020-01-01T09:00:00.500'],
    ['date', "'2020-01-31'", '2020-01-31'],
    ['char(5)', "'ab'", 'ab'],
    ['numeric(6, 2)', '1.5', '1.5'],
    ['bigint', '9007199254740993', '9007199254740993'],
    ['uuid', "'a0eebc999c0b4ef8bb6d6bb9bd380a11'", 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'],
    ['bytea', "'ab'", '\\x6162'],
  ])("spells a %s key alike whatever the writer's settings", async (type, literal, key) => {
    await db.run(`create table odd (id ${type} primary key); ${watching('odd')}`);
    const sql = `begin; set local timezone = 'Asia/Tokyo'; set local datestyle = 'German';
      set local bytea_output = 'escape'; insert into odd values (${literal}); commit`;
    const entries = { it: node('odd', key), other: node('odd', 'other') };
    expect(await after(sql, entries)).toEqual(['it']);
  });

  it('logs keys and the names of changed columns, and no other value', async () => {
    await db.run("update dish set title = 'secret' where id = 1");
    await db.run("insert into dish values (7, 'secret', '1', null)");
    await db.run('delete from dish where id = 3');
    expect((await logged()).map((row) => JSON.stringify(Object.values(row)))).toEqual([
      '["update",[["id","1","1"],["title",null,null],["chef_id","1","1"]],null]',
      '["insert",[["id",null,"7"],["chef_id",null,"null"]],null]',
      '["delete",[["id","3",null],["chef_id","2",null]],null]',
    ]);
  });

  it.each(['null', 'NULL', '', '"', 'a\\b {c}, "d"\né'])(
    'keeps the key %j as text',
    async (key) => {
      await db.run(`create table odd (id text primary key); ${watching('odd')}`);
      const entries = { it: node('odd', key), other: node('odd', 'other') };
      expect(await after(`insert into odd values ('${key}')`, entries)).toEqual(['it']);
      expect(await after('delete from odd', entries)).toEqual(['it']);
    },
  );

  it('takes a foreign key that becomes null, and back, for a change of list', async () => {
    for (const chef of ['null', '2']) {
      const sql = `update dish set chef_id = ${chef} where id = 3`;
      expect(await after(sql)).toEqual(['dish3', 'dishesOf2']);
    }
  });

  it('takes the rows of a table with no key for any of its rows', async () => {
    await db.run(`create table odd (id int); ${watching('odd')}`);
    expect(await after('insert into odd values (1)', { it: node('odd', 2) })).toEqual(['it']);
  });

  it('upgrades format 1 when installed again, and takes its rows for whole tables', async () => {
    await db.run('update pashmina.state set format = 1');
    await expect(follower.log.check()).rejects.toThrow(/format 1.*pashmina triggers install/);
    await db.run(INSTALL);
    await follower.log.check();
    const late = `insert into pashmina.changes (relation, op, columns, keys)
      values ('dish'::regclass, 'update', '{title}', '{"id": ["1", "1"], "chef_id": ["1", "1"]}')`;
    expect(await after(late)).toEqual(DISHES);
  });

  it('neither reads nor replaces a log of a later format', async () => {
    await db.run('update pashmina.state set format = 99');
    await expect(follower.log.check()).rejects.toThrow('Upgrade pashmina');
    await expect(db.run(INSTALL)).rejects.toThrow('Upgrade pashmina');
  });

  it('logs one row for a bulk write', async () => {
    await db.run(manyDishes(10, 5000));
    expect(await logged()).toEqual([{ op: 'table', columns: null, keys: null }]);
  });

  it('falls back to every row when a key column is renamed', async () => {
    await db.run('alter table dish rename id to number');
    expect(await after('delete from dish where number = 3')).toEqual([
      'dish1',
      'dish3',
      'dishesOf2',
    ]);
  });

  it('takes odd names, and keeps the columns that an earlier version asked for', async () => {
    const table = `public."a'b ""c"" %s"`;
    await db.run(`create table ${table} ("é\\'" int, " 0" int, rest int)`);
    await db.run(installSql([{ relation: table, columns: ["é\\'"] }]));
    await db.run(installSql([{ relation: table, columns: [' 0'] }]));
    await follower.poll();
    expect(follower.log.logged(`public.a'b "c" %s`)).toEqual(["é\\'", ' 0']);
  });

  it('keeps its epoch when installed again', async () => {
    expect(await after(INSTALL)).toEqual([]);
  });

  it('logs for a writer with no rights, and tells a reader how to get them', async () => {
    await db.run(`create role cook; grant usage on schema public to cook;
      grant all on chef to cook`);
    const sql = "set role cook; update chef set name = 'x' where id = 1; reset role";
    expect(await after(sql)).toEqual(['chef1']);

    await db.run('set role cook');
    await expect(follower.log.check()).rejects.toThrow('grant usage on schema pashmina to "cook"');
    await db.run('reset role; grant usage on schema pashmina to cook; set role cook');
    await follower.log.check();
    expect(await after(sql.replace('reset role', ''))).toEqual(['chef1']);
    await db.run('reset role');
  });

  it('carries a published change, whatever its text', async () => {
    const label = "it's \\ ? $1 \0 \ud800";
    const entries = { labelled: [tags.label(label)], other: [tags.label('other')] };
    const publish = () => follow(db.run).publish([{ op: 'label', label }]);
    expect(await falsified(follower, entries, publish)).toEqual(['labelled']);
  });

  it('takes a change that it cannot read to mean everything', async () => {
    expect(await after(`select pashmina.publish('[{"op": "new"}]')`)).toEqual(ALL);
  });

  describe('pruning', () => {
    const prune = async (log = follower.log) => {
      await log.prune();
      await log.prune();
    };

    it('keeps what is recent', async () => {
      await db.run('insert into chef values (9)');
      await prune(follow(db.run, 60_000).log);
      expect(await logged()).toHaveLength(1);
    });

    it('costs a follower that keeps up nothing', async () => {
      await db.run('insert into chef values (9)');
      expect(await falsified(follower, ENTRIES, prune)).toEqual([]);
      expect(await logged()).toEqual([]);
    });

    it('empties the cache of a follower that fell behind, once', async () => {
      const write = () => db.run('insert into chef values (9)').then(() => prune());
      expect(await falsified(follower, ENTRIES, write)).toEqual(ALL);
      expect(await after('delete from chef where id = 9')).toEqual(['chef9']);
    });

    it("lets a new process judge another's entries, back to the pruning", async () => {
      const old = await follower.poll();
      await db.run('insert into chef values (9)').then(() => prune());
      await db.run("update chef set name = 'x' where id = 0");
      const recent = await follower.poll();
      await db.run("update chef set name = 'x' where id = 1");

      const fresh = follow(db.run);
      expect((await fresh.poll()).epoch).toBe(old.epoch);
      const falseAt = (stamp) => ALL.filter((e) => fresh.history.changeUnseenBy(stamp, ENTRIES[e]));
      expect(falseAt(recent)).toEqual(['chef1']);
      expect(falseAt(old)).toEqual(ALL);
    });
  });

  it('empties the cache of a follower with too much to read', async () => {
    const flood = `delete from chef where id = 0;
      insert into pashmina.changes (relation, op) select 0, 'table' from generate_series(1, 20000)`;
    expect(await after(flood)).toEqual(ALL);
  });

  it("clears a log that holds another server's transactions", async () => {
    const sql = "insert into pashmina.changes (xid, op) values ('999999999', 'table')";
    expect(await after(sql)).toEqual(ALL);
    expect(await logged()).toEqual([]);
  });

  it('leaves nothing behind when removed, and says how to come back', async () => {
    await db.run(`${REMOVE_SQL} delete from chef`);
    expect(await db.run("select to_regnamespace('pashmina') as it")).toEqual([{ it: null }]);
    await expect(follower.log.check()).rejects.toThrow('npx pashmina triggers install');
  });
});
