import { defineEntity, p } from '@mikro-orm/core';
import { MikroORM } from '@mikro-orm/pglite';
import { printSchema } from 'graphql';
import { createPashmina, input, mutation, query, representation } from 'pashmina';
import { describe, expect, test } from 'vitest';
import { describeSchema } from '../../src/graphql/schema.ts';
import { buildModel } from '../../src/representation/build.ts';

const id = () => p.integer().primary();

const Place = defineEntity({
  name: 'Place',
  embeddable: true,
  properties: { city: p.text(), code: p.text().hidden(), host: () => p.manyToOne(Chef) },
});
const Chef = defineEntity({
  name: 'Chef',
  properties: { id: id(), name: p.text(), dishes: () => p.oneToMany(Dish).mappedBy('chef') },
});
const Dish = defineEntity({
  name: 'Dish',
  discriminatorColumn: 'kind',
  properties: {
    id: id(),
    title: p.text(),
    status: p.enum(['on-sale', 'on_sale', '2nd', 'null', '']),
    steps: p.array(),
    extra: p.json(),
    draft: p.text().persist(false),
    chef: () => p.manyToOne(Chef),
    place: () => p.embedded(Place),
    places: () => p.embedded(Place).array(),
  },
});
const Soup = defineEntity({ name: 'Soup', extends: Dish, properties: { warm: p.boolean() } });
const Report = defineEntity({
  name: 'Report',
  expression: 'select 1 as n',
  properties: { n: p.integer() },
});
const Stranger = defineEntity({ name: 'Stranger', properties: { id: id() } });

// It never connects: a mistake stops start-up before the database is asked anything.
const orm = new MikroORM({ dbName: 'memory://', entities: [Chef, Dish, Soup, Report] });

const ids = (rep) => ({ id: rep() });
const ChefRep = representation(Chef, (rep) => ({ id: rep(), name: rep() }), { many: 'chefs' });
const dish = (fields, options = {}) => ({
  representations: [ChefRep, representation(Dish, fields, options)],
});
const field = (name: string, options?: unknown) => dish((rep) => ({ [name]: rep(options) }));
const computed = (options: object, type: unknown = 'Int') =>
  dish((rep) => ({ n: rep.computed(type, { value: () => 1, ...options }) }));
const dishes = (options: object) => ({
  representations: [
    representation(Chef, (rep) => ({ dishes: rep(options) }), { many: 'chefs' }),
    representation(Dish, (rep) => ({ id: rep(), title: rep({ sort: true }) })),
  ],
});
const plus = (...more) => ({ representations: [ChefRep, ...more] });
const root = (options: object) => ({
  ...plus(),
  queries: { find: query({ returns: 'Int', run: () => 1, ...options }) },
});

const MISTAKES = [
  [field('titel'), /Dish.titel: Dish has no property "titel". It has: .*title.*rep.computed/],
  [field('name', { from: 'nom' }), /Dish.name: Dish has no property "nom"/],
  [field('my-title', { from: 'title' }), /Dish.my-title: .* is not a GraphQL name. Use letters/],
  [
    field('title', { alow: () => true }),
    /Dish.title cannot take the option "alow". It takes: .*allow/,
  ],
  [field('title', { allow: false }), /Dish.title needs a function as "allow"/],
  [field('title', { deprecated: true }), /Dish.title needs text as "deprecated"/],
  [field('title', null), /Dish.title needs an options object/],
  [field('title', { connection: true }), /Dish.title cannot take the option "connection"/],
  [field('title', { type: 'Chef' }), /Dish.title is a column, so its type must be a scalar/],
  [field('chef', { count: true }), /Dish.chef cannot take the option "count"/],
  [field('steps', { sort: true }), /Dish.steps .* has no order. Remove "sort"/],
  [field('extra', { sort: true }), /Dish.extra .* has no order. Remove "sort"/],
  [field('places', { filter: true }), /Dish.places .* Remove "filter"/],
  [field('place', { type: 'JSON' }), /Dish.place is an embeddable. Remove "type"/],
  [field('draft'), /Dish.draft is not persisted.*rep.computed/],
  [dish(() => ({ id: true })), /Dish.id must be rep\(\)/],
  [dish((rep) => ({ id: rep })), /Dish.id must be rep\(\)/],
  [dish(() => ({})), /Dish lists no field. List at least one/],
  [dish(() => {}), /Dish lists no field. Return an object/],
  [
    dish((rep) => ({ not: rep({ from: 'title', filter: true }) }), { many: 'all' }),
    /Dish.not .* Rename it/,
  ],
  [dish(ids, { row: () => ({}) }), /Dish cannot take the option "row". It takes: .*rows/],
  [dish(ids, { rows: { id: 1 } }), /Dish needs a function as "rows"/],
  [dish(ids, { ttl: 'a while' }), /Dish: "a while" is not a duration. Write/],
  [
    dish(ids, { count: true }),
    /Dish has "connection" or "count" but no root list. Name one with "many"/,
  ],
  [dish(ids, { many: 'chefs' }), /Query.chefs is declared twice. Remove or rename one/],
  [dish(ids, { one: 'a dish' }), /Query.a dish: .* is not a GraphQL name/],
  [dish(ids, { name: 'Chef' }), /Chef is the name of two GraphQL types. Rename one/],
  [dish(ids, { name: 'String' }), /Dish cannot be named String in GraphQL. Give it another/],
  [dish(ids, { key: ['title'] }), /Dish takes "key" only if it has no primary key/],
  [dishes({ sort: true }), /Chef.dishes cannot take the option "sort"/],
  [
    dishes({ orderBy: [{ id: 'ASC' }] }),
    /Chef.dishes is ordered by Dish.id. List that with rep\({ sort/,
  ],
  [dishes({ orderBy: [{ title: 'up' }] }), /Chef.dishes must order Dish.title by 'ASC' or 'DESC'/],
  [dishes({ orderBy: ['title'] }), /Chef.dishes needs a list as "orderBy"/],
  [computed({}, 'Integer'), /Dish.n has the unknown type "Integer". Use String, /],
  [computed({}, Stranger), /Dish.n returns Stranger, which is not in "representations". Add it/],
  [computed({}, [undefined]), /Dish.n has an undefined type. If files import each other/],
  [computed({ value: 1 }), /Dish.n needs a function as "value"/],
  [computed({ needs: 'chef' }), /Dish.n needs a list of paths as "needs"/],
  [
    computed({ needs: ['chef.dish'] }),
    /Dish.n needs "dish": Chef has no property "dish". It has: /,
  ],
  [
    computed({ needs: ['title.length'] }),
    /Dish.n needs "title.length", inside a column. Name just/,
  ],
  [computed({ needs: ['place.host'] }), /Dish.n needs "place.host", a relation .* Use "dependsOn"/],
  [computed({ dependsOn: [Stranger] }), /Dish.n depends on Stranger. Name an entity/],
  [computed({ dependsOn: [Place] }), /Dish.n depends on Place. Name an entity/],
  [computed({ args: { who: 'Chef' } }), /Dish.n\(who\) needs a type string/],
  [
    computed({ args: { at: { type: 'Date', default: 'soon' } } }),
    /Dish.n\(at\) has a default that does not fit/,
  ],
  [
    computed({ args: { all: input('All', { a: 'Nope' }) } }),
    /All\(a\) has the unknown type "Nope"/,
  ],
  [
    dish((rep) => ({ n: rep.live('Int', { load: () => [], ttl: 5 }) })),
    /Dish.n cannot take the option "ttl"/,
  ],
  [root({ run: undefined }), /Query.find needs a function as "run"/],
  [root({ vary: () => 1 }), /Query.find cannot take the option "vary"/],
  [{ ...plus(), queries: { find: mutation({}) } }, /Query.find must be made by query\(/],
  [plus(ChefRep), /Chef has two representations. Keep one/],
  [plus(undefined), /representations\[1\] is not a representation.*Check its imports/],
  [plus(representation(Stranger, ids)), /Stranger is unknown to MikroORM. Add it to "entities"/],
  [
    plus(representation(class Plain {}, ids, { one: 'plain' })),
    /Plain is not an entity.*Add it to "entities"/,
  ],
  [
    plus(representation(Report, (rep) => ({ n: rep() }))),
    /Report has no primary key. Name .*key: /,
  ],
  [
    plus(representation(Place, (rep) => ({ host: rep() }))),
    /Place.host is a relation inside an embeddable. Use/,
  ],
  [
    plus(
      representation(Dish, ids),
      representation(Soup, (rep) => ({ id: rep({ allow: () => false }) })),
    ),
    /Soup.id is already listed by Dish, differently. Remove one/,
  ],
  [
    { representations: [representation(Dish, (rep) => ({ chef: rep() }))] },
    /Dish.chef leads to Chef, which has no representation. Add representation\(Chef/,
  ],
  [{ representations: ChefRep }, /"representations" must be a list/],
] as const;

describe('a bad declaration stops start-up, with the place and the remedy', () => {
  test.each(MISTAKES.map(([options, message]) => ({ options, message })))(
    '$message',
    ({ options, message }) =>
      expect(createPashmina({ orm, ...options })).rejects.toMatchObject({
        code: 'BAD_DECLARATION',
        message: expect.stringMatching(message),
      }),
  );

  test('fields that are not a function are refused at once', () => {
    expect(() => representation(Chef, { id: true })).toThrow(
      /representation\(Chef\) needs a function/,
    );
  });
});

describe('the schema', () => {
  const sdl = (options) =>
    printSchema(describeSchema(buildModel(orm, options))).replace(/\s+/g, ' ');

  test('every enum value gets a GraphQL name of its own', () => {
    expect(sdl(field('status'))).toContain(
      'enum DishStatus { on_sale_2 on_sale _2nd _null _EMPTY }',
    );
  });

  test('generated names give way to those of types', () => {
    const text = sdl({
      representations: [
        representation(Chef, (rep) => ({ dishes: rep({ filter: true }) }), {
          name: 'DishList',
          many: 'all',
        }),
        representation(Dish, (rep) => ({ status: rep() })),
        representation(Report, (rep) => ({ n: rep() }), { name: 'DishStatus', key: ['n'] }),
      ],
    });
    expect(text).toContain('dishes: DishManyWhere');
    expect(text).toContain('status: DishStatusEnum!');
  });

  test('an embeddable with no representation shows its columns, but not hidden ones', () => {
    expect(sdl(field('place'))).toContain('type Place { city: String! }');
  });

  test('a relation whose target can be hidden can be null', () => {
    const chef = (options: object) => ({
      representations: [
        representation(Chef, ids, { many: 'chefs', ...options }),
        representation(Dish, (rep) => ({ chef: rep() })),
      ],
    });
    expect(sdl(chef({}))).toContain('{ chef: Chef! }');
    expect(sdl(chef({ rows: () => ({ id: 1 }) }))).toContain('{ chef: Chef }');
  });
});
