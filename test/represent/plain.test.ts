import { createPashmina, representation } from 'pashmina';
import { afterEach, expect, test } from 'vitest';

class Ingredient {
  name: string;
  cost = 'hidden';
  constructor(name: string) {
    this.name = name;
  }
}

class Dish {
  id: number;
  title = 'Soup';
  main = new Ingredient('Leek');
  others = [new Ingredient('Salt')];
  byCourse = { first: new Ingredient('Bread'), rest: new Map([['last', [new Ingredient('Fig')]]]) };
  anything: unknown = null;
  reads = 0;
  constructor(id: number) {
    this.id = id;
  }
  get shout() {
    this.reads++;
    return this.title.toUpperCase();
  }
  async servings() {
    return 4;
  }
}

class Special extends Dish {}

let now = 0;
const started: { close(): Promise<void> }[] = [];
afterEach(() => Promise.all(started.splice(0).map((pashmina) => pashmina.close())));

async function start(options = {}) {
  const representations = [
    representation(Ingredient, (rep) => ({
      name: rep({ base: true }),
      cost: rep({ allow: (ctx) => ctx.chef }),
    })),
    representation(
      Dish,
      (rep) => ({
        id: rep({ base: true }),
        main: rep(),
        others: rep(),
        byCourse: rep(),
        anything: rep(),
        shout: rep(),
        servings: rep(),
        name: rep({ from: 'title' }),
        times: rep.computed('String!', {
          args: { count: 'Int!' },
          value: (dish, { count }) => dish.title.repeat(count),
        }),
      }),
      options,
    ),
  ];
  const pashmina = await createPashmina({ representations, cache: 'memory', clock: () => now });
  started.push(pashmina);
  return pashmina;
}

const identified = { identity: (dish) => dish.id, ttl: '1m' };

test('fields, getters, methods, nested objects, arrays and dictionaries, with no ORM', async () => {
  const { represent } = await start();
  const selection = [
    'name',
    'shout',
    'servings',
    'main',
    'others',
    'byCourse',
    { times: { count: 2 } },
  ];
  expect(await represent(new Special(1), selection)).toEqual({
    id: 1,
    name: 'Soup',
    shout: 'SOUP',
    servings: 4,
    main: { name: 'Leek' },
    others: [{ name: 'Salt' }],
    byCourse: { first: { name: 'Bread' }, rest: { last: [{ name: 'Fig' }] } },
    times: 'SoupSoup',
  });
});

test('with no identity, nothing is cached', async () => {
  const { represent } = await start();
  const dish = new Dish(1);
  await represent(dish, ['shout']);
  dish.title = 'Stew';
  expect((await represent(dish, ['shout'])).shout).toBe('STEW');
});

test('with one, it is cached until its TTL or invalidate', async () => {
  const { represent, invalidate } = await start(identified);
  const dishes = [new Dish(1), new Dish(2)];
  const reads = async () => {
    await represent(dishes, ['shout', 'main']);
    return dishes.map((dish) => dish.reads);
  };
  expect([await reads(), await reads()]).toEqual([
    [1, 1],
    [1, 1],
  ]);
  await invalidate(Dish, 2);
  expect(await reads()).toEqual([1, 2]);
  await invalidate(dishes[0]);
  expect(await reads()).toEqual([2, 2]);
  await invalidate(Ingredient);
  expect(await reads()).toEqual([3, 3]);
  now += 60_000;
  expect(await reads()).toEqual([4, 4]);
});

test('selections that differ only beneath an untyped field do not share an entry', async () => {
  const { represent } = await start(identified);
  const cost = async (selection, context) =>
    (await represent(new Dish(1), [{ main: selection }], { context })).main.cost;
  expect([
    await cost([], {}),
    await cost(['cost'], { chef: true }),
    await cost(['cost'], {}),
  ]).toEqual([undefined, 'hidden', null]);
});

test.each([
  [new URL('http://localhost/secret'), /Dish.anything holds a URL, which has no representation/],
  [[{ deep: new (class Secret {})() }], /holds a Secret, which has no representation/],
  [{ run() {} }, /holds a Function/],
  [Number.NaN, /NaN is not a valid Float/],
])('%o is an error, and never a dump', async (anything, message) => {
  const { represent } = await start();
  await expect(represent(Object.assign(new Dish(1), { anything }), ['anything'])).rejects.toThrow(
    message,
  );
  await expect(represent(anything)).rejects.toThrow();
});

test('an object that contains itself is an error', async () => {
  class Loop {
    next = this;
  }
  const pashmina = await createPashmina({
    representations: [representation(Loop, (rep) => ({ next: rep({ base: true }) }))],
  });
  await expect(pashmina.represent(new Loop())).rejects.toThrow('Loop contains itself.');
  const record: Record<string, unknown> = {};
  record.self = record;
  await expect(pashmina.represent(record)).rejects.toThrow('circular');
  await expect(pashmina.represent([record])).rejects.toThrow('circular');
});
