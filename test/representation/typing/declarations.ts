// Declarations as users write them, and mistakes that must not compile. This file is never run.
import { Collection, defineEntity, EntitySchema, p, type Ref } from '@mikro-orm/core';
import { defineConfig, input, mutation, query, representation } from 'pashmina';

type Same<A, B> = [A, B] extends [B, A] ? (0 extends 1 & A ? never : true) : never;
declare function has<Expected>(): <Actual>(value: Actual) => Same<Actual, Expected>;

class Chef {
  id!: number;
  name!: string;
  bio?: string;
  mentor?: Ref<Chef>;
  recipes = new Collection<Recipe>(this);

  get initial(): string {
    return this.name.slice(0, 1);
  }
}

class Recipe {
  id!: number;
  title!: string;
  published!: boolean;
  cost!: string;
  steps!: string[];
  chef!: Chef;
}

const Shop = defineEntity({
  name: 'Shop',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    notes: p.text().lazy(),
    shelves: () => p.oneToMany(Shelf).mappedBy('shop'),
  },
});

const Shelf = defineEntity({
  name: 'Shelf',
  properties: { id: p.bigint().primary(), width: p.integer(), shop: () => p.manyToOne(Shop).ref() },
});

const Tag = new EntitySchema<{ id: number; name: string }>({
  name: 'Tag',
  properties: { id: { type: 'integer', primary: true }, name: { type: 'text' } },
});

const RecipeRep = representation(
  Recipe,
  (rep) => ({
    id: rep({ base: true }),
    title: rep({ base: true, filter: true, sort: true }),
    heading: rep({ from: 'title', deprecated: 'Use title.' }),
    chef: rep({ filter: true }),
    cost: rep({ allow: (ctx) => ctx.viewer?.role === 'chef' }),
    numSteps: rep.computed('Int!', { needs: ['steps'], value: (recipe) => recipe.steps.length }),
    mentor: rep.computed(Chef, {
      needs: ['chef.mentor'],
      value: (recipe) => recipe.chef.mentor?.$,
    }),
    mentorRef: rep.computed(Chef, { value: (recipe) => recipe.chef.mentor }),
    savedByMe: rep.live('Boolean!', {
      load: async (recipes, ctx) => recipes.map((recipe) => recipe.id === ctx.viewer?.id),
    }),
    excerpt: rep.computed('[String!]!', {
      args: { count: { type: 'Int!', default: 2 }, since: 'DateTime', ids: '[BigInt!]!' },
      vary: (ctx) => ({ locale: String(ctx.locale) }),
      value: async (recipe, { count, since, ids }, { locale }) => {
        const checks: true[] = [
          has<number>()(count),
          has<Date | null | undefined>()(since),
          has<bigint[]>()(ids),
          has<string>()(locale),
        ];
        return recipe.steps.slice(checks.length);
      },
    }),
    frozen: rep.computed('[String!]!', { value: (): readonly string[] => [] }),
  }),
  { one: 'recipe', many: 'recipes', ttl: '1h', rows: () => ({ published: true }) },
);

const ChefRep = representation(
  Chef,
  (rep) => ({
    name: rep(),
    recipes: rep({ connection: true, count: true, orderBy: [{ title: 'ASC' }] }),
    initial: rep.computed('String!', { value: (chef) => chef.initial }),
    all: rep.computed([Recipe], { needs: ['recipes'], value: (chef) => chef.recipes }),
    named: rep.computed('[Recipe!]!', { needs: ['recipes'], value: (chef) => chef.recipes }),
    best: rep.computed(RecipeRep, { needs: ['recipes'], value: (chef) => chef.recipes[0] }),
  }),
  { rows: async (ctx) => (ctx.viewer ? undefined : { recipes: { published: true } }) },
);

const ShopRep = representation(Shop, (rep) => ({
  name: rep(),
  width: rep.computed('Int!', {
    needs: ['shelves', 'notes'],
    value: (shop) => shop.shelves.$.reduce((sum, shelf) => sum + shelf.width, shop.notes.length),
  }),
}));

const ShelfRep = representation(Shelf, (rep) => ({
  owner: rep.computed('String!', { needs: ['shop'], value: (shelf) => shelf.shop.$.name }),
  // @ts-expect-error: the reference is not loaded unless it is needed
  guess: rep.computed('String!', { value: (shelf) => shelf.shop.$.name }),
}));

const TagRep = representation(Tag, (rep) => ({
  name: rep(),
  loud: rep.computed('String!', { value: (tag) => tag.name.toUpperCase() }),
}));

const Change = input('Change', { title: 'String!', steps: '[String!]' });

export default defineConfig({
  entities: [Recipe, Chef, Shop, Shelf, Tag],
  representations: [RecipeRep, ChefRep, ShopRep, ShelfRep, TagRep],
  context: (request) => ({ viewer: request.headers.get('authorization') }),
  queries: {
    shops: query({
      args: { name: 'String!' },
      returns: [ShopRep],
      dependsOn: [ShopRep, Shelf, 'prices'],
      run: ({ name }, { em }) => em.find(Shop, { name }),
    }),
    greeting: query({
      returns: 'String!',
      dependsOn: [],
      vary: (ctx) => String(ctx.locale),
      run: (_, { vary }) => vary.toUpperCase(),
    }),
    me: query({ returns: Chef, run: (_, { em, viewer }) => em.findOne(Chef, viewer.id) }),
    built: query({
      returns: 'Int!',
      dependsOn: [Shop],
      run: (_, { em }) => em.createQueryBuilder(Shop).getCount(),
    }),
  },
  mutations: {
    change: mutation({
      args: { id: 'ID!', change: Change },
      returns: RecipeRep,
      run: async ({ id, change }, { em }) => {
        const recipe = await em.findOneOrFail(Recipe, Number(id));
        await em.execute('select 1');
        recipe.title = change.title;
        recipe.steps = change.steps ?? [];
        return recipe;
      },
    }),
  },
});

// @ts-expect-error: no such property
representation(Recipe, (rep) => ({ titel: rep() }));
// @ts-expect-error: no such property, in defineEntity
representation(Shop, (rep) => ({ title: rep({ sort: true }) }));
// @ts-expect-error: no such property, in an EntitySchema
representation(Tag, (rep) => ({ title: rep() }));
// @ts-expect-error: no such property to rename
representation(Recipe, (rep) => ({ name: rep({ from: 'titel' }) }));
// @ts-expect-error: no such option
representation(Recipe, (rep) => ({ cost: rep({ base: true, alow: () => false }) }));
// @ts-expect-error: no such option of a type
representation(Recipe, (rep) => ({ id: rep() }), { row: () => ({}) });
// @ts-expect-error: a condition on no property
representation(Recipe, (rep) => ({ id: rep() }), { rows: () => ({ publishd: true }) });
// @ts-expect-error: no such unit
representation(Recipe, (rep) => ({ id: rep() }), { ttl: '1 hour' });

representation(Recipe, (rep) => ({
  // @ts-expect-error: a string is no Int
  a: rep.computed('Int!', { value: (recipe) => recipe.title }),
  // @ts-expect-error: it may not be null
  b: rep.computed('String!', { value: (recipe) => recipe.chef.bio }),
  // @ts-expect-error: no such path
  c: rep.computed('Int!', { needs: ['chef.recipe'], value: () => 1 }),
  // @ts-expect-error: no such argument
  d: rep.computed('Int!', { args: { a: 'Int!' }, value: (_, { b }) => b }),
  // @ts-expect-error: one value for each object
  e: rep.live('Boolean!', { load: () => true }),
  // @ts-expect-error: another entity
  f: rep.computed(Chef, { value: (recipe) => recipe }),
  // @ts-expect-error: no such option
  g: rep.computed('Int!', { value: () => 1, alow: () => false }),
  // @ts-expect-error: a list was promised
  h: rep.computed('[String!]!', { value: (recipe) => recipe.title }),
}));

// @ts-expect-error: a cached query never sees the context
query({ returns: 'String', dependsOn: [Recipe], run: (_, { viewer }) => viewer });
// @ts-expect-error: another entity
mutation({ returns: RecipeRep, run: () => new Chef() });
