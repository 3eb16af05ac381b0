// Compiled, and never run.
import {
  Collection,
  defineEntity,
  type InferEntity,
  type Loaded,
  type Opt,
  p,
  type Ref,
} from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { createPashmina, representation, representer } from 'pashmina';
import { expectTypeOf } from 'vitest';

const Cuisine = defineEntity({
  name: 'Cuisine',
  properties: { id: p.integer().primary(), name: p.string() },
});
const Chef = defineEntity({
  name: 'Chef',
  properties: {
    id: p.integer().primary(),
    name: p.string(),
    salary: p.bigint(),
    bornOn: p.datetime().nullable(),
    rank: p.enum(['head', 'sous'] as const),
    cuisine: () => p.manyToOne(Cuisine).ref(),
    recipes: () => p.oneToMany(Recipe).mappedBy('chef'),
  },
});
const Recipe = defineEntity({
  name: 'Recipe',
  properties: {
    id: p.integer().primary(),
    title: p.string(),
    secret: p.string(),
    steps: p.array(),
    servings: p.integer().default(2),
    chef: () => p.manyToOne(Chef).nullable(),
  },
});

class Pet {
  id!: number;
  name!: string & Opt;
  keeper!: Ref<Keeper>;
}
class Dog extends Pet {
  breed!: string;
}
class Keeper {
  id!: number;
  pets = new Collection<Pet>(this);
}
class Menu {
  dishes: Record<string, InferEntity<typeof Recipe>> = {};
  async price(): Promise<number> {
    return 1;
  }
}

const { represent, representJson, representWith, fragment, cached } = await createPashmina({
  representations: [
    representation(Cuisine, (rep) => ({ name: rep({ base: true }) })),
    representation(Chef, (rep) => ({
      id: rep({ base: true }),
      salary: rep({ allow: (ctx) => ctx.viewer }),
      bornOn: rep(),
      rank: rep(),
      cuisine: rep(),
      recipes: rep({ count: true }),
    })),
    representation(Recipe, (rep) => ({
      id: rep({ base: true }),
      heading: rep({ from: 'title' }),
      steps: rep(),
      servings: rep(),
      chef: rep(),
      numSteps: rep.computed('Int!', { value: ({ steps }) => steps.length }),
      excerpt: rep.computed('String', {
        args: { length: 'Int!' },
        value: ({ title }, { length }) => title.slice(0, length),
      }),
      rivals: rep.live([Chef], { load: (recipes) => recipes.map(() => []) }),
    })),
    representation(Pet, (rep) => ({ id: rep({ base: true }), name: rep(), keeper: rep() })),
    representation(Dog, (rep) => ({ breed: rep() })),
    representation(Keeper, (rep) => ({ pets: rep() })),
    representation(Menu, (rep) => ({ dishes: rep(), price: rep() })),
  ],
});

declare const em: EntityManager;
declare const recipe: InferEntity<typeof Recipe>;
declare const chef: Loaded<InferEntity<typeof Chef>, 'recipes'>;
declare const dog: Dog;

expectTypeOf(await represent(recipe)).toEqualTypeOf<{ id: number }>();
expectTypeOf(
  await represent(recipe, [
    'heading',
    'steps',
    'servings',
    'numSteps',
    'rivals',
    { excerpt: { length: 3 } },
  ]),
).toEqualTypeOf<{
  id: number;
  heading: string;
  steps: string[];
  servings: number;
  numSteps: number;
  rivals: { id: number }[];
  excerpt: string | null;
}>();
expectTypeOf(
  await represent(recipe, [{ chef: ['salary', 'bornOn', 'rank', 'cuisine'] }]),
).toEqualTypeOf<{
  id: number;
  chef: {
    id: number;
    salary: string | null;
    bornOn: string | null;
    rank: 'head' | 'sous';
    cuisine: { name: string };
  } | null;
}>();
expectTypeOf(
  await represent(chef, ['recipesCount', { recipes: { first: 3, select: ['heading'] } }]),
).toEqualTypeOf<{
  id: number;
  recipesCount: number;
  recipes: { id: number; heading: string }[];
}>();

type Headed = { id: number; heading: string };
expectTypeOf(await represent([recipe], ['heading'])).toEqualTypeOf<Headed[]>();
expectTypeOf(await represent(chef.recipes, ['heading'])).toEqualTypeOf<Headed[]>();
expectTypeOf(
  await represent(await em.findOne(Recipe, 1), ['heading']),
).toEqualTypeOf<Headed | null>();
expectTypeOf(await represent(em.createQueryBuilder(Recipe), ['heading'])).toEqualTypeOf<Headed[]>();
expectTypeOf(await represent(chef.cuisine)).toEqualTypeOf<{ name: string }>();
expectTypeOf(await represent([recipe, chef.cuisine])).toEqualTypeOf<
  ({ id: number } | { name: string })[]
>();
expectTypeOf(await represent({ posts: [recipe], total: 1 }, ['heading'])).toEqualTypeOf<{
  posts: Headed[];
  total: number;
}>();
expectTypeOf(
  await represent({ posts: [recipe], total: 1 }, [{ posts: ['heading'] }]),
).toEqualTypeOf<{ posts: Headed[]; total: number }>();
expectTypeOf(await represent(dog, ['breed', 'name', { keeper: ['pets'] }])).toEqualTypeOf<{
  id: number;
  breed: string;
  name: string;
  keeper: { pets: { id: number }[] };
}>();
expectTypeOf(await represent(new Menu(), ['price', { dishes: ['heading'] }])).toEqualTypeOf<{
  price: number;
  dishes: { [x: string]: Headed };
}>();

const Heading = representer((r) => r.prop('heading'));
const ChefCard = representer((r) => r.props('rank').embed('recipes', Heading));
expectTypeOf(await represent(chef, ChefCard)).toEqualTypeOf<{
  id: number;
  rank: 'head' | 'sous';
  recipes: Headed[];
}>();
expectTypeOf(await represent(chef, [{ recipes: Heading }])).toEqualTypeOf<{
  id: number;
  recipes: Headed[];
}>();
expectTypeOf(
  await representWith(chef, (r) => r.inline('recipes', (each) => each.prop('heading'))),
).toEqualTypeOf<{ id: number; recipes: Headed[] }>();
expectTypeOf(await representJson(recipe, ['heading'])).toEqualTypeOf<string>();

// @ts-expect-error: not listed
await represent(recipe, ['secret']);
// @ts-expect-error: listed under another name
await represent(recipe, ['title']);
// @ts-expect-error: Cuisine lists a name, and Chef, which has all of Cuisine's properties, does not
await represent(chef, ['name']);
// @ts-expect-error: not listed, one level down
await represent(chef, [{ recipes: ['secret'] }]);
// @ts-expect-error: nor beside arguments
await represent(chef, [{ recipes: { first: 1, select: ['secret'] } }]);
// @ts-expect-error: nor as a key
await represent(recipe, [{ secret: [] }]);
// @ts-expect-error: nor as a key beside a listed one
await represent(recipe, [{ chef: [], secret: [] }]);
// @ts-expect-error: nor through a representer
await represent(recipe, ChefCard);
// @ts-expect-error: nor through one written in place
await representWith(recipe, (r) => r.prop('secret'));
// @ts-expect-error: nor in an envelope
await represent({ posts: [recipe] }, ['secret']);
// @ts-expect-error: nor as text
await representJson(recipe, ['secret']);
// @ts-expect-error: a subclass's field
await represent(new Pet(), ['breed']);
// @ts-expect-error: an argument of the wrong type
await represent(recipe, [{ excerpt: { length: 'long' } }]);
// @ts-expect-error: not selected
(await represent(recipe)).heading;

expectTypeOf(await fragment('key', async () => 1)).toEqualTypeOf<number>();
expectTypeOf(
  await fragment('key', { holes: { a: 1 } }, (hole) => hole('a')),
).toEqualTypeOf<string>();
expectTypeOf(await fragment('key', { holes: [{ a: 1 }] }, (hole) => hole('a'))).toEqualTypeOf<
  string[]
>();
expectTypeOf(cached({ add: (a: number) => a }, { key: 1 }).add).toEqualTypeOf<
  (a: number) => Promise<number>
>();
