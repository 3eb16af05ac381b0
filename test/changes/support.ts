// A follower of a real change log, and entries to judge with it.
import { PGlite } from '@electric-sql/pglite';
import pg from 'pg';
import { Follower } from '../../src/changes/follower.ts';
import { PostgresLog } from '../../src/changes/postgres-log.ts';
import { installSql } from '../../src/changes/postgres-schema.ts';
import { narrow, tags } from '../../src/changes/tags.ts';

export const SCHEMA = `
  create table chef (id int primary key, name text);
  create table dish (id int primary key, title text, notes jsonb,
    chef_id int references chef on delete cascade on update cascade);
  create table sale (id int, day int, amount int, primary key (id, day)) partition by range (day);
  create table sale_1 partition of sale for values from (0) to (10);
  create table sale_2 partition of sale for values from (10) to (20);
  insert into chef values (0, 'Zero'), (1, 'Ada'), (2, 'Bo');
  insert into dish values (1, 'Soup', null, 1), (2, 'Pie', null, 1), (3, 'Tart', null, 2);
  insert into sale values (1, 1, 5), (2, 11, 7);`;

export const watching = (...relations: string[]) =>
  installSql(relations.map((relation) => ({ relation, columns: [] })));

export const INSTALL = watching('chef', 'dish', 'sale');

export const groups = new Map([
  ['chef', { identity: [['id']], all: [] }],
  ['dish', { identity: [['id']], all: [['chef_id']] }],
  ['sale', { identity: [['id', 'day']], all: [] }],
  ['favourite', { identity: [['chef_id', 'dish_id']], all: [['chef_id'], ['dish_id']] }],
  ['odd', { identity: [['id']], all: [] }],
]);

/** The tags of one row's node. */
export function node(table: string, ...key: (string | number)[]) {
  const { identity } = groups.get(table)!;
  const name = `public.${table}`;
  return [tags.nodes(name), narrow(tags.row(name, identity[0]!), key.map(String))];
}

/** The tags of a chef's list of dishes, filtered or sorted on some columns. */
export function dishesOf(chef: number, ...columns: string[]) {
  const group = ['chef_id'];
  const about = [
    tags.members('public.dish', group),
    ...columns.map((column) => tags.column('public.dish', column, group)),
  ];
  return [tags.links('public.dish'), ...about, ...about.map((tag) => narrow(tag, [`${chef}`]))];
}

/** Stamps some entries, runs `write`, and names those that the follower then takes to be false. */
export async function falsified(follower: Follower, entries: object, write: () => unknown) {
  const stamp = await follower.poll();
  await write();
  const { epoch } = await follower.poll();
  return Object.entries(entries)
    .filter(([, its]) => epoch !== stamp.epoch || follower.history.changeSince(stamp.at, its))
    .map(([name]) => name);
}

export function follow(run, keep = 0) {
  return new Follower(new PostgresLog(run, keep), { groups, maxStaleness: 0 });
}

/** One connection. `run` takes several statements, and returns the last one's rows. */
export async function connect(url: string) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  const run = async (sql: string) => [await client.query(sql)].flat().at(-1).rows;
  return { run, close: () => client.end() };
}

export async function embedded() {
  const db = await PGlite.create();
  const run = async (sql: string) => (await db.exec(sql)).at(-1)!.rows;
  return { run, close: () => db.close() };
}

export type Connection = Awaited<ReturnType<typeof connect>>;
