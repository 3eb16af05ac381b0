import { defineEntity, p } from '@mikro-orm/core';
import { representation } from 'pashmina';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Database, openDatabase, type Served, serve } from '../support/harness.ts';
import { has } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';
import { checks, list, one } from './support.ts';

const E = {};
const text = () => p.text().nullable();
const to = (name: string, column: string) => () => p.manyToOne(E[name]).fieldName(column);
const many = (name: string, side: string) => () => p.oneToMany(E[name]).mappedBy(side);
const keyTo = (name: string, column: string) => () => to(name, column)().primary();
const lastUpdate = p.datetime().nullable();

function table(name: string, properties: object) {
  const id = p.integer().primary().fieldName(`${name.toLowerCase()}_id`);
  const own = name.startsWith('Film') && name !== 'Film' ? {} : { id };
  E[name] = defineEntity({ name, properties: { ...own, ...properties } });
}

const person = { firstName: text(), lastName: text(), lastUpdate };
const address = to('Address', 'address_id');
const store = to('Store', 'store_id');
const customer = to('Customer', 'customer_id');
const staff = to('Staff', 'staff_id');

table('Actor', { ...person, films: () => p.manyToMany(E.Film).mappedBy('actors') });
table('Address', {
  address: text(),
  address2: text(),
  district: text(),
  postalCode: text(),
  phone: text(),
  city: to('City', 'city_id'),
  lastUpdate,
});
table('Category', { name: text(), lastUpdate });
table('City', { city: text(), country: to('Country', 'country_id'), lastUpdate });
table('Country', { country: text(), lastUpdate });
table('Customer', {
  ...person,
  email: text(),
  activebool: p.boolean(),
  createDate: p.date(),
  active: p.integer().nullable(),
  store,
  address,
  payments: many('Payment', 'customer'),
});
table('Film', {
  title: text(),
  description: text(),
  releaseYear: p.integer().columnType('year').nullable(),
  language: to('Language', 'language_id'),
  originalLanguage: () => to('Language', 'original_language_id')().nullable(),
  rentalDuration: p.smallint(),
  rentalRate: p.decimal(),
  length: p.smallint().nullable(),
  replacementCost: p.decimal(),
  rating: p.enum(['G', 'PG', 'PG-13', 'R', 'NC-17']).nativeEnumName('mpaa_rating').nullable(),
  specialFeatures: p.array().nullable(),
  fulltext: p.string().columnType('tsvector'),
  lastUpdate,
  actors: () =>
    p
      .manyToMany(E.Actor)
      .inversedBy('films')
      .pivotEntity(() => E.FilmActor),
});
table('FilmActor', {
  actor: keyTo('Actor', 'actor_id'),
  film: keyTo('Film', 'film_id'),
  lastUpdate,
});
table('FilmCategory', {
  film: keyTo('Film', 'film_id'),
  category: keyTo('Category', 'category_id'),
  lastUpdate,
});
table('Inventory', { film: to('Film', 'film_id'), store, lastUpdate });
table('Language', { name: p.character().length(20), lastUpdate });
table('Payment', {
  paymentDate: p.datetime().primary(),
  amount: p.decimal(),
  customer,
  staff,
  rental: to('Rental', 'rental_id'),
});
table('Rental', {
  rentalDate: p.datetime(),
  returnDate: p.datetime().nullable(),
  inventory: to('Inventory', 'inventory_id'),
  customer,
  staff,
  lastUpdate,
});
table('Staff', {
  ...person,
  email: text(),
  active: p.boolean(),
  username: text(),
  password: text(),
  picture: p.blob().nullable(),
  address,
  store,
});
table('Store', { manager: to('Staff', 'manager_staff_id'), address, lastUpdate });

const FilmList = defineEntity({
  name: 'FilmList',
  properties: { fid: p.integer().primary(), category: p.text().primary(), title: p.text() },
});

const representations = Object.entries(E).map(([name, entity]) =>
  representation(
    entity,
    (rep) => ({
      ...Object.fromEntries(
        Object.keys(entity.meta.properties)
          .filter((property) => property !== 'password')
          .map((property) => [property, rep({ filter: true })]),
      ),
      ...(name === 'Payment' && {
        payer: rep.computed('String!', {
          needs: ['customer'],
          value: (payment) => `${payment.customer.lastName} ${payment.amount}`,
        }),
      }),
    }),
    { one: `one${name}`, many: `all${name}` },
  ),
);

const instant = (column: string) =>
  `regexp_replace(to_char(${column} at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US'), '000$', '') || 'Z'`;

/** A column as SQL alone would show it. */
function shown({ fieldNames: [column], columnTypes: [type], kind, primary }) {
  if (kind !== 'scalar') return one(`select t.${column}::text as id where t.${column} is not null`);
  if (type.startsWith('timestamp')) return instant(column);
  if (type === 'bytea') return `encode(${column}, 'base64')`;
  if (column === 'rating') return `replace(rating::text, '-', '_')`;
  return primary || type.startsWith('numeric') ? `${column}::text` : column;
}

/** A diff of megabytes would take minutes to print. */
function firstDifference(a: string, b: string) {
  if (a === b) return undefined;
  let at = 0;
  while (a[at] === b[at]) at++;
  return [a, b].map((text) => text.slice(Math.max(0, at - 80), at + 80));
}

describe.runIf(has('initdb', 'samples'))('Pagila', () => {
  let postgres: Postgres;
  const state = {} as { db: Database; app: Served };
  const { follows, spares, cached, write, sql } = checks(() => state);

  beforeAll(async () => {
    postgres = await startPostgres({ fsync: 'off', timezone: 'America/St_Johns' });
    const entities = [...Object.values(E), FilmList];
    state.db = await openDatabase(await postgres.createDatabase('pagila'), { entities });
    const view = representation(
      FilmList,
      (rep) => ({ title: rep({ filter: true }), category: rep() }),
      { many: 'filmList' },
    );
    state.app = await serve(state.db, { representations: [...representations, view] });
  });
  afterAll(async () => {
    await state.app?.pashmina.close();
    await state.db?.close();
    await postgres?.stop();
  });

  const CHANGES = {
    Address: `set address2 = 'Flat 2', city_id = 1`,
    Film: `set title = 'NEW TITLE', rating = 'NC-17', special_features = '{}', original_language_id = 2`,
    Payment: 'set amount = 0.10, customer_id = 2',
    Rental: 'set return_date = null',
    Staff: String.raw`set picture = '\x00ff'`,
  };

  test.each(Object.keys(E))(
    'every row of %s equals SQL, before and after a write',
    async (name) => {
      const meta = state.db.orm.getMetadata().get(E[name]);
      const props = meta.props.filter(
        (prop) => /^(scalar|m:1)$/.test(prop.kind) && prop.name !== 'password',
      );
      const query = `{ rows: all${name} { ${props.map((prop) => (prop.kind === 'scalar' ? prop.name : `${prop.name} { id }`))} } }`;
      const key = meta.getPrimaryProps().map((prop) => `t.${prop.fieldNames[0]}`);
      const truth = async () => {
        const columns = props.map((prop) => `${shown(prop)} as "${prop.name}"`);
        const [data] = await sql(
          `select ${list(`select ${columns} from ${meta.tableName} t order by ${key}`)} as rows`,
        );
        return JSON.stringify({ data });
      };
      const before = await truth();
      expect(firstDifference(await state.app.text(query), before)).toBeUndefined();
      expect((await state.db.watch(() => state.app.text(query))).reads).toEqual([]);

      // Pagila's own triggers then change `last_update`, and a film's `fulltext`.
      await write(`update ${meta.tableName} t ${CHANGES[name] ?? 'set last_update = null'}
      where (${key}) = (select ${key} from ${meta.tableName} t order by ${key} limit 1)`);
      const after = await truth();
      expect(firstDifference(after, before)).toBeDefined();
      expect(firstDifference(await state.app.text(query), after)).toBeUndefined();
    },
  );

  test('a write straight to a partition is seen, as is a row that moves between two', async () => {
    await follows(
      '{ oneCustomer(id: 1) { payments { paymentDate payer } } }',
      `select ${list(`select ${instant('payment_date')} as "paymentDate", last_name || ' ' || amount as payer
        from payment join customer using (customer_id) where customer_id = 1 order by payment_id`)} as payments`,
      [
        'update payment_p2022_03 set amount = 1.23 where customer_id = 1',
        `insert into payment_p2022_02 values (99999, 1, 1, 1, 5, '2022-02-10 10:00:00.000001Z')`,
        `update payment set payment_date = '2022-05-05 10:00:00.654321Z' where payment_id = 99999`,
        'truncate payment_p2022_04',
      ],
    );
    const query =
      '{ onePayment(id: 99999, paymentDate: "2022-05-05T12:00:00.654321+02:00") { amount } }';
    await spares(query, 'update payment set amount = 2 where customer_id = 3');
    await follows(query, 'select amount::text from payment where payment_id = 99999', [
      'update payment_p2022_05 set amount = 6 where payment_id = 99999',
      'delete from payment_p2022_05 where payment_id = 99999',
    ]);
  });

  test('a pivot, an enum and an array filter together', () =>
    follows(
      `{ oneActor(id: 1) { films(where: { rating: { in: [PG_13, NC_17] },
        specialFeatures: { contains: "Trailers" } }) { title } } }`,
      `select ${list(`select title from film join film_actor using (film_id) where actor_id = 1
        and rating in ('PG-13', 'NC-17') and 'Trailers' = any(special_features) order by film_id`)} as films`,
      [
        `update film set special_features = '{Trailers}', rating = 'PG-13' where film_id = 1`,
        'delete from film_actor where film_id = 1',
      ],
    ));

  test('a view with an aggregate of its own is cached, and follows its tables', () =>
    follows(
      '{ filmList(where: { title: { startsWith: "ACE" } }) { title category } }',
      `select title, category from film_list where title like 'ACE%' order by fid, category`,
      [`update category set name = name || '!'`],
    ));

  test("staff's password is in no schema and no statement", async () => {
    const { result, reads } = await state.db.watch(() =>
      cached('{ oneStaff(id: 1) { username } }'),
    );
    expect(result).toEqual({
      oneStaff: (await sql('select username from staff where staff_id = 1'))[0],
    });
    const oracle = await state.db.watch(() => state.app.oracle('{ allStaff { username } }'));
    const names = await state.app.text(
      '{ __schema { types { fields { name } inputFields { name } } } }',
    );
    expect(JSON.stringify([reads, oracle.reads, names])).toMatch(/^(?!.*password).*username/);
  });
});
