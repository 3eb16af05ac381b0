import { defineEntity, p } from '@mikro-orm/core';
import { representation } from 'pashmina';
import { beforeAll, describe, expect, test } from 'vitest';
import { Catalog, type Layout } from '../../src/load/catalog.ts';
import { sqlRunner } from '../../src/load/database.ts';
import { mentionsOf } from '../../src/load/foreign-sql.ts';
import { compared, list, served } from './support.ts';

const User = defineEntity({
  name: 'User',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    sales: () => p.oneToMany(BigSale).mappedBy('user'),
  },
});
const Sale = defineEntity({
  name: 'Sale',
  properties: {
    id: p.integer().primary(),
    user: () => p.manyToOne(User),
    amount: p.integer(),
    note: p.text().nullable(),
  },
});
const view = (name: string, properties: object) =>
  defineEntity({ name, view: true, expression: 'select 1 as id', properties });
const BigSale = view('BigSale', {
  id: p.integer().primary(),
  user: () => p.manyToOne(User),
  taxed: p.integer(),
});
const Recent = view('Recent', { id: p.integer().primary() });
const Frozen = view('Frozen', { id: p.integer().primary() });
const totals = { name: p.text(), total: p.integer() };
const Total = defineEntity({
  name: 'Total',
  expression:
    'select name, sum(amount)::int as total from sale join "user" u on u.id = user_id group by name',
  properties: totals,
});
const Built = defineEntity({
  name: 'Built',
  expression: (em) =>
    em
      .createQueryBuilder(Sale, 's')
      .select(['id', 'amount'])
      .where({ amount: { $gt: 10 } }),
  properties: { id: p.integer(), amount: p.integer() },
});

const { state, follows, spares, fresh, write, sql } = served({
  orm: { entities: [User, Sale, BigSale, Recent, Frozen, Total, Built] },
  representations: [
    representation(User, (rep) => ({ name: rep(), sales: rep({ count: true }) }), {
      many: 'users',
    }),
    representation(
      BigSale,
      (rep) => ({
        taxed: rep(compared),
        user: rep(),
        label: rep.computed('String!', {
          needs: ['user'],
          value: (sale) => `${sale.user.name} ${sale.taxed}`,
        }),
      }),
      { one: 'bigSale' },
    ),
    representation(Recent, (rep) => ({ id: rep() }), { many: 'recent' }),
    representation(Frozen, (rep) => ({ id: rep() }), { many: 'frozen' }),
    representation(
      Total,
      (rep) => ({
        name: rep(),
        total: rep(compared),
        double: rep.computed('Int!', { value: (row) => 2 * row.total }),
      }),
      { key: ['name'], one: 'total', many: 'totals' },
    ),
    representation(Built, (rep) => ({ amount: rep() }), {
      key: ['id'],
      many: 'built',
      rows: () => ({ amount: { $lt: 1000 } }),
    }),
  ],
  sql: `
    create table rate (percent int); insert into rate values (10);
    create table taxed (unrelated int);
    drop view big_sale, recent, frozen;
    create view big as select * from sale where amount >= 100;
    create view big_sale as select id, user_id, amount + amount * percent / 100 as taxed from big, rate;
    create view recent as select id from sale where note::timestamptz < clock_timestamp();
    create materialized view frozen as select id from sale;
    insert into "user" values (1, 'Ann'), (2, 'Bob');
    insert into sale values (1, 1, 100, null), (2, 1, 5, null), (3, 2, 200, null);

    create table a (id int, x int, "Y" int); create table b (id int, z int, "from" int);
    create table "Übung" (id int); create sequence counter;
    create schema far; create table far.a (id int);
    create function peek() returns int stable language sql as 'select max(x) from a';
    create function fib(int) returns int immutable language plpgsql as 'begin return (select 1 from a); end';
    create function twice(int) returns int immutable language sql as 'select 2 * $1';
    create function length(int) returns int stable language sql as 'select max(x) from a';
    create function score(b) returns int stable language sql as 'select max(x) from a';
    create function digest(b) returns text immutable language sql as 'select $1::text';
    create function add_peek(int, int) returns int stable language sql as 'select max(x) from a';
    create aggregate gather(int) (sfunc = add_peek, stype = int);
    create operator <#> (leftarg = int, rightarg = int, function = add_peek);`,
});

describe('views and virtual entities', () => {
  test('a view follows the tables beneath it, through other views, entities or not', async () => {
    const query = '{ users { salesCount sales(orderBy: { taxed: DESC }) { label } } }';
    await follows(
      query,
      `select (select count(*) from big_sale where user_id = u.id) as "salesCount",
        ${list(`select name || ' ' || taxed as label from big_sale where user_id = u.id order by taxed desc`)} as sales
      from "user" u order by id`,
      [
        'update sale set amount = 300 where id = 2',
        'update rate set percent = 20',
        'create or replace view big as select * from sale where amount >= 150',
      ],
    );
    await follows('{ bigSale(id: 1) { taxed } }', 'select taxed from big_sale where id = 1', [
      'update sale set amount = 500 where id = 1',
    ]);
    await spares('{ bigSale(id: 1) { taxed } }', `update "user" set name = 'Anne' where id = 1`);
  });

  test('a virtual entity follows the columns that its SQL names', async () => {
    const query =
      '{ totals(where: { total: { gt: 1 } }, orderBy: { total: ASC }) { name double } }';
    await follows(
      query,
      'select name, 2 * sum(amount) as double from sale join "user" u on u.id = user_id group by 1 order by 2',
      ['update sale set amount = 900 where id = 3', `update "user" set name = 'Rob' where id = 2`],
    );
    await spares(query, `update sale set note = '2000-01-01' where id = 1`);
    await follows(
      '{ total(id: "Cy") { total } }',
      `select amount as total from sale where user_id = 3`,
      [`insert into "user" values (3, 'Cy'); insert into sale values (4, 3, 7, null)`],
    );
    await follows(
      '{ built { amount } }',
      'select amount from sale where amount between 11 and 999 order by id',
      ['update sale set amount = 11 where id = 4', 'update sale set amount = 1000 where id = 4'],
    );
  });

  test('one that reads the clock, and a materialized one, are read every time', async () => {
    expect(await fresh('{ frozen { id } }')).toEqual({ frozen: [] });
    await write('refresh materialized view frozen');
    expect((await fresh('{ frozen { id } }')).frozen).toHaveLength(4);
    await fresh('{ recent { id } }');
    expect((await state.db.watch(() => state.app.data('{ recent { id } }'))).reads).toHaveLength(1);
  });
});

describe('reading SQL', () => {
  let layout: Layout;
  beforeAll(async () => {
    const { orm } = state.db;
    layout = await new Catalog(orm, { watches: () => true, scoped: false }).layout(
      sqlRunner(orm),
      '',
    );
  });

  /** What PostgreSQL itself records for the query as a view, and its own spelling of the query. */
  async function recorded(query: string) {
    await write(
      `drop view if exists probe; create view probe as select 1 as one from (${query}\n) q`,
    );
    const reads = await sql(`select distinct c.relname as "table", attname as "column"
      from pg_rewrite r join pg_depend d on d.objid = r.oid and d.refclassid = 'pg_class'::regclass
      join pg_class c on c.oid = refobjid and c.relname <> 'probe'
      left join pg_attribute on attrelid = c.oid and attnum = refobjsubid
      where ev_class = 'probe'::regclass`);
    const [{ text }] = await sql(`select pg_get_viewdef('probe') as text`);
    return { reads, text };
  }

  test.each([
    'select x from a',
    'SELECT A."Y" FROM PUBLIC.A',
    'select z from a, only b',
    'select z from only (b), a as t',
    'select z from ((a join b using (id)) cross join Übung u)',
    'select z from a join b on a.id = b.id and z = any(array[1, x]), "Übung"',
    'select z from a left join lateral (select z from b where b.id = a.id) s on true',
    'select z from generate_series(1, 2) with ordinality g, b',
    `select z from a join "Übung" u on '2020-01-01'::timestamp with time zone is null, b`,
    'select (select max(z) from b) from a where exists (select from "Übung")',
    'select x from a union select z from b order by 1',
    'select x from a where (id, x, "Y") in (table b)',
    'select 1 from a natural join b',
    'select p from a t (o, p)',
    'select count(*) from (select * from b) s where z > 0',
    'select b.from, 1 as from from b',
    'select 1 as as from b',
    'select x is distinct from id, extract(year from make_date(x, 1, 1)) from a',
    'with t (n) as materialized (select z from b), u as (select x from a) select n from t, u',
    'with recursive t as (select 1 as n union select z from t, b) select n from t',
    `select ' from "', z /* from ' */ from b -- '`,
    String.raw`select e'\' from ', '\', $q$ ' $$ $q$, z from b`,
    'select twice(z), 1.e2 from b',
  ])('it finds the tables and columns that PostgreSQL does: %s', async (query) => {
    const { reads, text } = await recorded(query);
    for (const spelling of [query, text]) {
      const { tables, words, plain, unknown } = mentionsOf(layout, spelling);
      expect(unknown, spelling).toBe(false);
      expect(new Set([...tables].map((table) => table.bare))).toEqual(
        new Set(reads.map((read) => read.table)),
      );
      const unnamed = reads.filter(({ column }) => column !== null && plain && !words.has(column));
      expect(unnamed, spelling).toEqual([]);
    }
  });

  test.each([
    'select b from b',
    'select to_json(t) from b t',
    'select t::text from b as t',
    'select 1 from b t where (1, 2, 3) is distinct from t',
    'select j from (a join b using (id)) j',
    'select b.digest from b',
    'select xmin from b',
    'select count(b.*) from b',
  ])('a whole row is every column: %s', (query) => {
    expect(mentionsOf(layout, query).plain).toBe(false);
  });

  test.each([
    'select now /* */ ()',
    'select current_date',
    `select ' Today 10:00'::timestamp`,
    'select user',
    'select random()',
    'select peek()',
    'select fib(1)',
    'select length(1)',
    'select b.score from b',
    'select gather(z) from b',
    'select 1 <#> 2',
    'select 1 from b, counter',
    'select 1 from b, far.a',
    'select 1 from "pg_class"',
    'select 1 from made_later',
    'select 1 from a tablesample system (50)',
    String.raw`select 1 from U&"\0061"`,
    `select 1 /* /* */ ' */ from a -- '`,
  ])('what it cannot see into is never cached: %s', (query) => {
    expect(mentionsOf(layout, query).unknown).toBe(true);
  });
});
