// Hierarchies of real classes, and conditions in all of MikroORM's forms, against MikroORM itself.
import { BaseEntity, EntitySchema, raw } from '@mikro-orm/core';
import { printSchema } from 'graphql';
import { input, query, representation } from 'pashmina';
import { expect, test } from 'vitest';
import { compared, list, one, paged, served } from './support.ts';

class Stamped extends BaseEntity {}
class Person extends Stamped {}
class Profile {}
class Message {}
class Email extends Message {}
class Call extends Message {}
class Asset extends Stamped {}
class Device extends Asset {}
class Phone extends Device {}

const id = { type: 'integer', primary: true };
const text = { type: 'text' };
const schema = (of, properties, options = {}) =>
  new EntitySchema({ class: of, properties, ...options });
const to = (entity, more = {}) => ({ kind: 'm:1', entity: () => entity, ...more });
const many = (entity, mappedBy) => ({ kind: '1:m', entity: () => entity, mappedBy });

const entities = [
  schema(
    Stamped,
    { id, gone: { type: 'boolean', default: false } },
    {
      abstract: true,
      filters: { present: { cond: { gone: false }, default: true } },
    },
  ),
  schema(
    Person,
    {
      name: text,
      extra: { type: 'json', nullable: true },
      initial: { type: 'text', formula: (alias) => `left(${alias}.name, 1)` },
      profile: { kind: '1:1', entity: () => Profile, mappedBy: 'person' },
      follows: { kind: 'm:n', entity: () => Person, inversedBy: 'followers' },
      followers: { kind: 'm:n', entity: () => Person, mappedBy: 'follows' },
      messages: many(Message, 'sender'),
      devices: many(Device, 'holder'),
      phone: to(Phone, { nullable: true }),
    },
    { extends: Stamped, orderBy: { name: 'desc' } },
  ),
  schema(Profile, {
    person: { kind: '1:1', entity: () => Person, owner: true, primary: true },
    motto: text,
  }),
  schema(
    Message,
    { id, kind: { type: 'integer' }, sender: to(Person) },
    {
      abstract: true,
      discriminatorColumn: 'kind',
      discriminatorMap: { 1: Email, 2: Call },
    },
  ),
  schema(Email, { subject: text }, { extends: Message }),
  schema(Call, { seconds: { type: 'integer' } }, { extends: Message }),
  schema(Asset, { label: text }, { extends: Stamped, inheritance: 'tpt' }),
  schema(Device, { holder: to(Person) }, { extends: Asset }),
  schema(
    Phone,
    {
      digits: text,
      dial: { type: 'text', formula: (columns) => `'+' || ${columns.digits}` },
    },
    { extends: Device },
  ),
];

const CONDITIONS = {
  none: () => ({}),
  operators: () => ({ $or: [{ name: { $ilike: 'a%' } }, { $not: { id: { $in: [1, 2] } } }] }),
  pattern: () => ({ name: /^B/ }),
  formula: () => ({ initial: 'B' }),
  json: () => ({ extra: { level: { $gt: 1 } } }),
  raw: () => ({ [raw((alias) => `lower(${alias}.name)`)]: 'bob' }),
  oneToOne: () => ({ profile: { motto: 'hi' } }),
  manyToMany: () => ({ followers: { name: 'Ann' } }),
  pivotOnly: () => ({ follows: 2 }),
  some: () => ({ messages: { $some: { kind: 2 } } }),
  every: () => ({ follows: { $every: { name: 'Bob' } } }),
  subclass: () => ({ phone: { digits: '456' } }),
};

const Range = input('Range', { from: 'DateTime!', step: { type: 'BigInt!', default: 5 } });

const { state, follows, cached, write } = served({
  orm: { entities },
  representations: [
    representation(Stamped, (rep) => ({
      id: rep({ base: true }),
      className: rep.computed('String!', { value: (each) => each.constructor.name }),
    })),
    representation(
      Person,
      (rep) => ({
        name: rep(compared),
        profile: rep(compared),
        follows: rep(paged),
        followers: rep(paged),
        messages: rep(paged),
        devices: rep(paged),
        phone: rep(compared),
        circle: rep.computed('String!', {
          needs: ['follows.followers'],
          value: (person) =>
            `${person.follows.map((each) => each.followers.map(({ name }) => name))}`,
        }),
        summary: rep.computed('String!', {
          needs: ['profile', 'phone'],
          value: (person) => `${person.profile?.motto ?? ''}/${person.phone?.dial ?? ''}`,
        }),
      }),
      { many: 'people', rows: ({ viewer }) => CONDITIONS[viewer]?.() },
    ),
    representation(
      Profile,
      (rep) => ({
        motto: rep(compared),
        person: rep(),
        signed: rep.computed('String!', {
          needs: ['person'],
          value: (each) => `${each.motto} ${each.person?.name}`,
        }),
      }),
      { one: 'profile' },
    ),
    representation(Message, (rep) => ({ kind: rep({ filter: true }), sender: rep() })),
    representation(Email, (rep) => ({ subject: rep() })),
    representation(Call, (rep) => ({ seconds: rep() })),
    representation(Asset, (rep) => ({ label: rep(compared) }), { many: 'assets' }),
    representation(Device, (rep) => ({ holder: rep() })),
    representation(Phone, (rep) => ({ dial: rep(compared) }), { many: 'phones' }),
  ],
  queries: {
    next: query({
      args: { range: { type: Range, default: { from: '2020-01-01T00:00:00Z' } } },
      returns: 'BigInt!',
      run: ({ range }) => BigInt(range.from.getUTCFullYear()) + range.step,
    }),
  },
  sql: `
    insert into person (id, name, extra) values (1, 'Ann', '{"level": 1}'), (2, 'Bob', '{"level": 2}'), (3, 'Cy', null);
    insert into profile (person_id, motto) values (1, 'hi');
    insert into person_follows values (1, 2), (3, 2), (2, 1), (3, 1);
    insert into message (id, kind, sender_id, subject, seconds) values (1, 1, 1, 'Hello', null), (2, 2, 1, null, 60);
    insert into asset (id, label) values (1, 'desk'), (2, 'laptop'), (3, 'red');
    insert into device (id, holder_id) values (2, 1), (3, 1);
    insert into phone (id, digits) values (3, '123');
    update person set phone_id = 3 where id = 2;`,
});

test('an abstract root with a map of numbers is an interface of its subclasses', async () => {
  const query =
    '{ people(first: 1) { messages { __typename kind ... on Email { subject } ... on Call { seconds } } } }';
  expect((await cached(query)).people[0].messages).toEqual([
    { __typename: 'Email', kind: 1, subject: 'Hello' },
    { __typename: 'Call', kind: 2, seconds: 60 },
  ]);
});

test('three levels of tables, under a mapped superclass with a filter, make one family', async () => {
  expect(
    await cached(
      '{ assets { __typename className ... on Stamped { id } ... on Device { holder { name } } } }',
    ),
  ).toEqual({
    assets: [
      { __typename: 'OtherAsset', className: 'Asset', id: '1' },
      { __typename: 'OtherDevice', className: 'Device', id: '2', holder: { name: 'Ann' } },
      { __typename: 'Phone', className: 'Phone', id: '3', holder: { name: 'Ann' } },
    ],
  });
  const phone = 'from phone join asset using (id) where id = p.phone_id and not gone';
  await follows(
    '{ people(orderBy: { phone: { dial: ASC } }) { summary devicesCount phone { dial label } } }',
    `select concat(motto, '/', (select '+' || digits ${phone})) as summary,
      (select count(*) from device join asset using (id) where holder_id = p.id and not gone) as "devicesCount",
      ${one(`select '+' || digits as dial, label ${phone}`)} as phone
    from person p left join profile on person_id = p.id order by (select digits ${phone}), id`,
    [
      `update phone set digits = '456'`,
      'update device set holder_id = 3 where id = 2',
      'update asset set gone = true where id = 3',
      'update asset set gone = false',
    ],
  );
});

test('a one-to-one that shares its key is found by that key', () =>
  follows(
    '{ profile(id: 2) { signed person { profile { motto } } } }',
    `select motto || ' ' || name as signed, ${one(`select ${one('select motto')} as profile`)} as person
    from profile join person on id = person_id where id = 2`,
    [
      `insert into profile (person_id, motto) values (2, 'yo')`,
      `update profile set motto = 'ho' where person_id = 2`,
    ],
  ));

test("a many-to-many to itself keeps its direction, and in `needs` has the entity's order", () => {
  const [from, to] = ['person_1_id', 'person_2_id'];
  const followers = `select string_agg(x.name, ',' order by x.name desc) from person x
    join person_follows k on k.${from} = x.id where k.${to} = f.id`;
  return follows(
    '{ people { circle followers { name } } }',
    `select (select string_agg((${followers}), ',' order by f.name desc) from person f
        join person_follows j on j.${to} = f.id where j.${from} = p.id) as circle,
      ${list(`select name from person f join person_follows on ${from} = f.id where ${to} = p.id order by f.id`)} as followers
    from person p order by id`,
    [
      'insert into person_follows values (1, 3)',
      'delete from person_follows where person_1_id = 1 and person_2_id = 3',
    ],
  );
});

test('`rows` in any form gives the rows that MikroORM finds, as each table that it reads changes', async () => {
  const writes = [
    'select 1',
    `update person set name = 'Bea', extra = '{"level": 3}' where id = 3`,
    `update profile set motto = 'hi'`,
    'insert into person_follows values (1, 3), (2, 2)',
    'update message set sender_id = 3',
    `update phone set digits = '789'`,
  ];
  for (const script of writes) {
    await write(script);
    for (const [viewer, condition] of Object.entries(CONDITIONS)) {
      const found = await state.db.orm.em
        .fork()
        .find(Person, condition(), { orderBy: { id: 'asc' } });
      const people = found.map((person) => ({ id: `${person.id}` }));
      expect(await cached('{ people { id } }', { viewer }), `${viewer}: ${script}`).toEqual({
        people,
      });
    }
  }
});

test("an input object's defaults are filled in, parsed and printed", async () => {
  expect(await cached('{ next }')).toEqual({ next: '2025' });
  expect(printSchema(state.app.pashmina.schema)).toMatch(
    /from: "2020-01-01T00:00:00.000Z", step: "?5/,
  );
});
