import { defineEntity, p, Type } from '@mikro-orm/core';
import { representation } from 'pashmina';
import { describe, expect, test } from 'vitest';
import { compared, list, one, paged, served } from './support.ts';

const id = () => p.integer().primary();

const Owner = defineEntity({
  name: 'Owner',
  properties: {
    id: id(),
    name: p.text(),
    pets: () => p.oneToMany(Pet).mappedBy('owner'),
    vehicles: () => p.oneToMany(Vehicle).mappedBy('owner'),
    walked: () => p.oneToMany(Dog).mappedBy('walker'),
  },
});
const Pet = defineEntity({
  name: 'Pet',
  discriminatorColumn: 'kind',
  discriminatorValue: 'pet',
  properties: { id: id(), name: p.text(), owner: () => p.manyToOne(Owner) },
});
const Dog = defineEntity({
  name: 'Dog',
  extends: Pet,
  discriminatorValue: 'dog',
  properties: {
    tricks: p.integer(),
    diary: p.text().lazy().nullable(),
    walker: () => p.manyToOne(Owner).nullable(),
  },
});
const Puppy = defineEntity({
  name: 'Puppy',
  extends: Dog,
  discriminatorValue: 'puppy',
  properties: {},
});
const Cat = defineEntity({
  name: 'Cat',
  extends: Pet,
  discriminatorValue: 'cat',
  properties: { lives: p.integer() },
});

const Vehicle = defineEntity({
  name: 'Vehicle',
  abstract: true,
  inheritance: 'tpt',
  properties: { id: id(), name: p.text(), owner: () => p.manyToOne(Owner) },
});
const Car = defineEntity({
  name: 'Car',
  extends: Vehicle,
  properties: {
    size: p.integer(),
    notes: p.text().lazy().nullable(),
    mechanic: () => p.manyToOne(Owner).nullable(),
  },
});
const Bike = defineEntity({ name: 'Bike', extends: Vehicle, properties: { size: p.text() } });

const Entry = defineEntity({
  name: 'Entry',
  abstract: true,
  properties: { id: id(), state: p.enum(['draft', 'live']) },
});
const Post = defineEntity({ name: 'Post', extends: Entry, properties: { title: p.text() } });
const Note = defineEntity({ name: 'Note', extends: Entry, properties: { body: p.text() } });

class Cents extends Type<number, number> {
  convertToJSValue(value: number) {
    return value && value / 100;
  }
  convertToDatabaseValue(value: number) {
    return value && Math.round(value * 100);
  }
  getColumnType() {
    return 'integer';
  }
}

const Geo = defineEntity({
  name: 'Geo',
  embeddable: true,
  properties: { lat: p.double(), seenAt: p.datetime().nullable() },
});
const Address = defineEntity({
  name: 'Address',
  embeddable: true,
  properties: {
    streetName: p.text(),
    doorCode: p.text().nullable(),
    rent: p.type(Cents).nullable(),
    floors: p.array(Number).nullable(),
    extra: p.json().nullable(),
    geo: () => p.embedded(Geo).nullable(),
  },
});
const House = defineEntity({
  name: 'House',
  properties: {
    id: id(),
    flat: () => p.embedded(Address).nullable(),
    boxed: () => p.embedded(Address).object().nullable(),
    former: () => p.embedded(Address).array(),
  },
});

class Prefixed extends Type<string, number> {
  convertToJSValue(value: number) {
    return `acc_${value}`;
  }
  convertToDatabaseValue(value: string) {
    if (!/^acc_\d+$/.test(value)) throw new Error('The secret rule of account numbers.');
    return Number(value.slice(4));
  }
  getColumnType() {
    return 'integer';
  }
}
class Sku {
  constructor(readonly text: string) {}
}
class SkuType extends Type<Sku, string> {
  convertToJSValue(value: string | Sku) {
    return value instanceof Sku ? value : new Sku(value);
  }
  convertToDatabaseValue(value: Sku) {
    return value.text;
  }
  toJSON(value: Sku) {
    return value.text;
  }
}
class Reversed extends Type<string, string> {
  convertToJSValueSQL(key: string) {
    return `reverse(${key})`;
  }
  convertToDatabaseValueSQL(key: string) {
    return `reverse(${key})`;
  }
  get runtimeType() {
    return 'string';
  }
}

const Account = defineEntity({
  name: 'Account',
  properties: {
    id: p.type(Prefixed).primary(),
    balance: p.type(Cents),
    motto: p.type(Reversed),
    items: () => p.oneToMany(Item).mappedBy('account'),
  },
});
const Item = defineEntity({
  name: 'Item',
  properties: {
    sku: p.type(SkuType).primary(),
    replaces: p.type(SkuType).nullable(),
    account: () => p.manyToOne(Account),
  },
});

const Order = defineEntity({
  name: 'Order',
  tableName: 'Odd Order',
  properties: {
    region: p.text().primary(),
    number: p.integer().primary().fieldName('No'),
    lines: () => p.oneToMany(Line).mappedBy('order'),
    helpers: () => p.manyToMany(Owner).pivotTable('helps').joinColumns('region', 'number'),
  },
});
const Line = defineEntity({
  name: 'Line',
  properties: {
    order: () => p.manyToOne(Order).primary().joinColumns('region', 'number').updateRule('cascade'),
    position: p.integer().primary(),
    amount: p.integer(),
  },
});

const representations = [
  representation(
    Owner,
    (rep) => ({
      name: rep(compared),
      pets: rep(paged),
      walked: rep(paged),
      vehicles: rep(paged),
      garage: rep.computed('String!', {
        needs: ['vehicles', 'walked'],
        value: (owner) => `${owner.vehicles.map((each) => each.size)}/${owner.walked.length}`,
      }),
    }),
    { many: 'owners' },
  ),
  representation(
    Pet,
    (rep) => ({
      id: rep(),
      name: rep(compared),
      owner: rep(compared),
      species: rep.computed('String!', { value: (pet) => pet.constructor.name }),
    }),
    { one: 'pet', many: 'pets' },
  ),
  representation(
    Dog,
    (rep) => ({
      id: rep(),
      tricks: rep(compared),
      walker: rep(),
      day: rep.computed('String!', {
        needs: ['walker', 'diary'],
        value: (dog) => `${dog.diary} with ${dog.walker?.name}`,
      }),
    }),
    { one: 'dog', many: 'dogs', count: true },
  ),
  representation(Cat, (rep) => ({ lives: rep() }), { rows: () => ({ lives: { $gt: 0 } }) }),
  representation(Vehicle, (rep) => ({ name: rep(compared), owner: rep() }), {
    one: 'vehicle',
    many: 'vehicles',
    rows: () => ({ name: { $ne: 'stolen' } }),
  }),
  representation(
    Car,
    (rep) => ({
      size: rep(compared),
      service: rep.computed('String!', {
        needs: ['mechanic', 'notes'],
        value: (car) => `${car.notes} by ${car.mechanic?.name}`,
      }),
    }),
    { many: 'cars', rows: () => ({ size: { $lt: 100 } }) },
  ),
  representation(Bike, (rep) => ({ size: rep(compared) }), { many: 'bikes' }),
  representation(Entry, (rep) => ({ id: rep(), state: rep({ filter: true }) })),
  representation(Post, (rep) => ({ title: rep() }), { many: 'posts' }),
  representation(Note, (rep) => ({ body: rep() }), { many: 'notes' }),
  representation(Address, (rep) => ({
    street: rep({ from: 'streetName', ...compared }),
    rent: rep(compared),
    floors: rep({ filter: true }),
    extra: rep({ filter: true }),
    geo: rep(compared),
  })),
  representation(
    House,
    (rep) => ({
      id: rep(),
      flat: rep(compared),
      boxed: rep(compared),
      former: rep(),
      latest: rep.computed(Address, { needs: ['former'], value: (house) => house.former.at(-1) }),
    }),
    { many: 'houses', connection: true },
  ),
  representation(
    Account,
    (rep) => ({
      id: rep(compared),
      balance: rep(compared),
      motto: rep({ filter: true }),
      items: rep(paged),
      skus: rep.computed('[String!]!', {
        needs: ['items'],
        value: (account) => account.items.map((item) => item.sku.text),
      }),
    }),
    { one: 'account', many: 'accounts' },
  ),
  representation(
    Item,
    (rep) => ({
      sku: rep({ filter: true }),
      replaces: rep({ filter: true }),
      account: rep(),
      holder: rep.computed('String!', { needs: ['account'], value: (item) => item.account.motto }),
    }),
    { one: 'item', many: 'items' },
  ),
  representation(
    Order,
    (rep) => ({
      region: rep(compared),
      number: rep(),
      lines: rep(paged),
      helpers: rep(paged),
      total: rep.computed('Int!', {
        needs: ['lines', 'helpers'],
        value: (order) =>
          order.lines.reduce((sum, line) => sum + line.amount, order.helpers.length),
      }),
    }),
    { one: 'order', many: 'orders' },
  ),
  representation(
    Line,
    (rep) => ({
      amount: rep(compared),
      order: rep(compared),
      siblings: rep.computed('Int!', {
        needs: ['order.lines'],
        value: (line) => line.order.lines.length,
      }),
    }),
    { one: 'line', many: 'lines' },
  ),
];

const { state, follows, spares, cached, refusal, write } = served({
  orm: {
    entities: [
      Owner,
      Pet,
      Dog,
      Puppy,
      Cat,
      Vehicle,
      Car,
      Bike,
      Entry,
      Post,
      Note,
      House,
      Account,
      Item,
      Order,
      Line,
    ],
  },
  representations,
  sql: String.raw`
    insert into owner values (1, 'Ann'), (2, 'Bob');
    insert into pet (id, kind, name, owner_id, tricks, diary, walker_id, lives) values
      (1, 'dog', 'Rex', 1, 3, 'ran', 2, null), (2, 'cat', 'Tom', 1, null, null, null, 9),
      (4, 'puppy', 'Pip', 2, 0, 'slept', 1, null);
    insert into vehicle values (1, 'van', 1), (2, 'racer', 1), (3, 'mini', 2);
    insert into car (id, size, notes, mechanic_id) values (1, 10, 'oil', 2), (3, 9, 'tyres', 1);
    insert into bike (id, size) values (2, 'XL');
    insert into post values (1, 'draft', 'Hello'), (2, 'live', 'Again');
    insert into note values (1, 'live', 'Milk');
    insert into account values (1, 1250, 'olleh'), (2, 99, 'eyb');
    insert into item values ('a-1', null, 1), ('b-2', 'a-1', 1);
    insert into "Odd Order" values ('e,"u\?', 1), ('us', 1), ('us', 2);
    insert into line (region, number, position, amount) values ('e,"u\?', 1, 1, 5), ('us', 1, 1, 6), ('us', 1, 2, 7);
    insert into helps values ('us', 1, 2);`,
});

describe('single-table inheritance', () => {
  test('the parent is an interface, and each row has its nearest represented class', async () => {
    await follows(
      '{ pets { __typename species ... on Dog { count: tricks } ... on Cat { count: lives } } }',
      `select case kind when 'cat' then 'Cat' else 'Dog' end as __typename,
        initcap(kind) as species, coalesce(tricks, lives) as count
      from pet where kind <> 'cat' or lives > 0 order by id`,
      [
        `update pet set kind = 'cat', lives = 7, tricks = null where id = 4`,
        'update pet set lives = 0 where id = 4',
        `update pet set kind = 'puppy', tricks = 1 where id = 4`,
      ],
    );
  });

  test('a row of the parent class itself has a type of its own', async () => {
    await write(`insert into pet (id, kind, name, owner_id) values (3, 'pet', 'Fin', 2)`);
    expect(await cached('{ pet(id: 3) { __typename name } dog(id: 3) { name } }')).toEqual({
      pet: { __typename: 'OtherPet', name: 'Fin' },
      dog: null,
    });
  });

  test("a subclass's lists hold only its rows, and follow a change of class", async () => {
    await follows(
      '{ dogs(orderBy: { tricks: ASC }) { day walker { walkedCount } } }',
      `select diary || ' with ' || o.name as day, ${one(`select count(*) as "walkedCount" from pet where walker_id = o.id and kind in ('dog', 'puppy')`)} as walker
      from pet join owner o on o.id = walker_id where kind in ('dog', 'puppy') order by tricks`,
      [
        `update pet set kind = 'dog', tricks = 2, diary = 'swam', walker_id = 1 where id = 3`,
        `update pet set diary = 'dug' where id = 1`,
        `update pet set kind = 'pet' where id = 3`,
      ],
    );
    await spares('{ dogsCount }', `update pet set name = 'Max' where id = 1`);
  });
});

describe('table-per-type inheritance', () => {
  const VEHICLES = `vehicle v left join car using (id) left join bike using (id)
    where name <> 'stolen' and coalesce(car.size, 0) < 100`;

  test("a row has its own table's columns, even one that a sibling gives another type", () =>
    follows(
      '{ owners { garage vehicles { __typename name ... on Car { seats: size } ... on Bike { size } } } }',
      `select (select coalesce(string_agg(coalesce(car.size::text, bike.size), ',' order by v.id), '') from ${VEHICLES} and owner_id = o.id)
        || '/' || (select count(*) from pet where walker_id = o.id and kind <> 'pet') as garage,
        json_strip_nulls(${list(`select case when car.id is null then 'Bike' else 'Car' end as __typename,
          name, car.size as seats, bike.size from ${VEHICLES} and owner_id = o.id order by v.id`)}) as vehicles
      from owner o order by id`,
      [
        `update bike set size = 'S'`,
        'update vehicle set owner_id = 2 where id = 2',
        `insert into vehicle values (4, 'bmx', 1); insert into bike (id, size) values (4, 'M')`,
        `update vehicle set name = 'stolen' where id = 4`,
        'update car set size = 100 where id = 1',
        'update car set size = 10 where id = 1',
      ],
    ));

  test('a subclass is filtered and sorted by its own columns', async () => {
    await follows(
      '{ cars(where: { size: { gt: 2 } }, orderBy: { size: ASC }) { name service } }',
      `select v.name, notes || ' by ' || o.name as service from car join vehicle v using (id)
      join owner o on o.id = mechanic_id where size > 2 order by size`,
      [`update car set size = 11, notes = 'wash' where id = 3`, 'delete from vehicle where id = 3'],
    );
    expect(await cached('{ bikes(where: { size: { startsWith: "S" } }) { name } }')).toEqual({
      bikes: [{ name: 'racer' }],
    });
    await spares('{ vehicle(id: 2) { name } }', `update bike set size = 'L' where id = 4`);
  });
});

test('a mapped superclass is an interface that its subclasses share', async () => {
  const query = `{ posts(where: { state: { eq: live } }) { ...E title } notes { ...E } }
    fragment E on Entry { id state }`;
  expect(await cached(query)).toEqual({
    posts: [{ id: '2', state: 'live', title: 'Again' }],
    notes: [{ id: '1', state: 'live' }],
  });
});

describe('embeddables', () => {
  const seenAt = '2024-01-02T03:04:05.678Z';
  const address = (streetName: string, lat?: number) => ({
    streetName,
    doorCode: 'open sesame',
    rent: lat ?? null,
    floors: lat ? [1, 10] : null,
    extra: lat ? { lat } : null,
    geo: lat ? { lat, seenAt: new Date(seenAt) } : null,
  });
  const shown = (street: string, lat?: number) => ({
    street,
    rent: lat ?? null,
    floors: lat ? [1, 10] : null,
    extra: lat ? { lat } : null,
    geo: lat ? { lat, seenAt } : null,
  });

  test('flat, as an object, nested and in an array, they show what the ORM wrote', async () => {
    const em = state.db.orm.em.fork();
    const [elm, oak, ash] = [['Elm', 10.5], ['Oak'], ['Ash', 9.5]] as const;
    for (const [index, each] of [elm, oak, ash].entries()) {
      const former = [address(...oak), address(...each)];
      em.create(House, { id: index + 1, flat: address(...each), boxed: address(...each), former });
    }
    em.create(House, { id: 4, former: [] });
    await em.flush();
    const query = `{ houses { flat { ...A } boxed { ...A } former { ...A } latest { ...A } } }
      fragment A on Address { street rent floors extra geo { lat seenAt } }`;
    const houses = [elm, oak, ash].map((each) => shown(...each));
    expect((await cached(query)).houses).toEqual([
      ...houses.map((each) => ({
        flat: each,
        boxed: each,
        former: [shown('Oak'), each],
        latest: each,
      })),
      { flat: null, boxed: null, former: [], latest: null },
    ]);
    expect(state.app.pashmina.schema.getType('Address').getFields()).not.toHaveProperty('doorCode');
  });

  test.each(['flat', 'boxed'])('a %s one can be filtered on and sorted by', async (name) => {
    const ids = async (args: string) =>
      (await cached(`{ houses(${args}) { id } }`)).houses.map((house) => house.id).join();
    const where = (condition: string) => ids(`where: { ${name}: { ${condition} } }`);
    expect(await ids(`orderBy: { ${name}: { geo: { lat: ASC } } }`)).toBe('3,1,2,4');
    expect(await ids(`orderBy: { ${name}: { rent: ASC } }`)).toBe('3,1,2,4');
    expect(await where('street: { contains: "l" }')).toBe('1');
    expect(await where('rent: { gt: 9.75 }')).toBe('1');
    expect(await where(`geo: { seenAt: { eq: "${seenAt}" } }`)).toBe('1,3');
    expect(await where('floors: { contains: 10 }')).toBe('1,3');
    expect(await where('extra: { eq: { lat: 9.5 } }')).toBe('3');
    expect(await where('floors: { isNull: true }')).toBe('2,4');
  });

  test('a write inside one reaches the lists that filter on it', () =>
    follows(
      '{ houses(where: { boxed: { street: { eq: "Elm" } } }) { flat { street } } }',
      `select ${one('select flat_street_name as street')} as flat from house where boxed->>'street_name' = 'Elm' order by id`,
      [
        `update house set boxed = jsonb_set(boxed, '{street_name}', '"Elm"') where id = 2`,
        `update house set flat_street_name = 'Yew' where id = 1`,
      ],
    ));
});

describe('custom types', () => {
  test('values are shown, filtered on and sorted by as the entity holds them', () =>
    follows(
      `{ accounts(where: { balance: { gte: 0.99 }, motto: { ne: "gone" } }, orderBy: { balance: ASC }) {
        id balance motto } }`,
      `select 'acc_' || id as id, balance / 100.0 as balance, reverse(motto) as motto from account
      where balance >= 99 and motto <> 'enog' order by 2`,
      [
        'update account set balance = 2001 where id = 2',
        `insert into account values (3, 100, 'ih'), (4, 100, 'enog')`,
      ],
    ));

  test('a key can be converted, or be an object', async () => {
    await follows(
      '{ account(id: "acc_1") { skus items { sku replaces holder account { id } } } }',
      `select array(select sku from item where account_id = 1 order by 1) as skus, ${list(
        `select sku, replaces, reverse(motto) as holder, ${one(`select 'acc_1' as id`)} as account
        from item where account_id = 1 order by sku`,
      )} as items from account where id = 1`,
      [`insert into item values ('c-3', null, 1)`, `update account set motto = 'oy' where id = 1`],
    );
    const query = `{ item(id: "b-2") { sku } items(where: { replaces: { eq: "a-1" }, sku: { in: ["b-2"] } }) { sku }
      accounts(where: { id: { eq: "acc_2" } }) { id } }`;
    expect(await cached(query)).toEqual({
      item: { sku: 'b-2' },
      items: [{ sku: 'b-2' }],
      accounts: [{ id: 'acc_2' }],
    });
  });

  test("a value that the type refuses is the client's error, in our words", async () => {
    expect(await refusal('{ account(id: "1") { id } }')).toBe('"1" is not a valid id.');
    expect(await refusal('{ accounts(where: { balance: { eq: "lots" } }) { id } }')).toBe(
      '"lots" is not a valid balance.',
    );
  });
});

describe('composite keys', () => {
  test('relations, needs and pivots work, whatever characters the key holds', () =>
    follows(
      '{ orders { region total helpersCount lines(first: 1, orderBy: { amount: DESC }) { siblings order { number } } } }',
      `select region, helpers + (select coalesce(sum(amount), 0) from line where (region, number) = (o.region, "No")) as total,
        helpers as "helpersCount", ${list(`select count(*) over () as siblings, ${one('select number::text')} as order
          from line where (region, number) = (o.region, "No") limit 1`)} as lines
      from "Odd Order" o, lateral (select count(*) as helpers from helps where (region, number) = (o.region, "No")) h
      order by region, "No"`,
      [
        'update line set number = 2 where position = 2',
        `insert into helps values ('us', 2, 1)`,
        String.raw`insert into line (region, number, position, amount) values ('e,"u\?', 1, 2, 50)`,
      ],
    ));

  test('a root field takes one argument for each part, through relations too', async () => {
    const query = `query ($region: ID!) {
      order(region: $region, number: 1) { linesCount }
      line(orderRegion: $region, orderNumber: 1, position: 2) { amount }
      lines(where: { order: { region: { startsWith: "u" } } }) { amount }
    }`;
    expect(await cached(query, { variables: { region: 'e,"u\\?' } })).toEqual({
      order: { linesCount: 2 },
      line: { amount: 50 },
      lines: [{ amount: 6 }, { amount: 7 }],
    });
  });
});
