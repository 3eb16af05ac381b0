import { afterAll, beforeAll, expect, test } from 'vitest';
import { Random } from '../../schema/seed/random.ts';
import { inventRecipes } from '../../schema/seed/recipes.ts';
import { type Cookbook, startCookbook } from './support.ts';

let cookbook: Cookbook;
let reader: string;
let chef: string;

const logIn = (name, password = 'cookbook') =>
  cookbook.ask(`mutation { logIn(email: "${name}@example.com", password: "${password}") }`);
const data = async (query, token) => {
  const answer = await cookbook.ask(query, token);
  expect(answer.errors).toBeUndefined();
  return answer.data;
};
const codeOf = (answer) => answer.errors?.[0].extensions.code;

beforeAll(async () => {
  cookbook = await startCookbook();
  reader = (await logIn('reader')).data.logIn;
  chef = (await logIn('chef')).data.logIn;
});
afterAll(() => cookbook.stop());

test('the seed makes a few thousand rows, the same for the same seed', async () => {
  const [{ count }] = await cookbook.sql(
    'select (select count(*) from ingredient)::int + (select count(*) from review)::int as count',
  );
  expect(count).toBeGreaterThan(2000);
  expect(inventRecipes(new Random(1), 20)).toEqual(inventRecipes(new Random(1), 20));
  expect(inventRecipes(new Random(1), 20)).not.toEqual(inventRecipes(new Random(2), 20));
});

test('recipes with their chefs equal what SQL finds', async () => {
  const recipes = await cookbook.sql(`
    select title, json_build_object('name', chef.name) as chef, cardinality(steps) as "numSteps"
    from recipe join chef on chef.id = chef_id where published order by recipe.id`);
  expect(await data('{ recipes { title chef { name } numSteps } }')).toEqual({ recipes });
});

test('the filter in the comments equals what SQL finds', async () => {
  const recipes = await cookbook.sql(`
    select r.id::text from recipe r join recipe_tags on recipe_id = r.id join tag on tag.id = tag_id
    where published and minutes <= 30 and name = 'vegan' order by r.id`);
  const where = '{ minutes: { lte: 30 }, tags: { some: { name: { eq: "vegan" } } } }';
  expect(recipes.length).toBeGreaterThan(0);
  expect(await data(`{ recipes(where: ${where}) { id } }`)).toEqual({ recipes });
});

test('the connection pages through every recipe once', async () => {
  const seen = [];
  for (let page = { hasNextPage: true, endCursor: null }; page.hasNextPage; ) {
    const { recipesConnection } = await data(`{
      recipesConnection(first: 100, after: ${JSON.stringify(page.endCursor)}) {
        nodes { id } pageInfo { hasNextPage endCursor }
      }
    }`);
    seen.push(...recipesConnection.nodes);
    page = recipesConnection.pageInfo;
  }
  expect(seen).toEqual((await data('{ recipes { id } }')).recipes);
});

test('only chefs see drafts and costs', async () => {
  const query = '{ recipesCount draft: recipe(id: 20) { id } recipe(id: 1) { cost } }';
  expect(await data(query, chef)).toEqual({
    recipesCount: 300,
    draft: { id: '20' },
    recipe: { cost: expect.stringMatching(/^\d+\.\d\d$/) },
  });
  const forged = reader.replace('reader', 'chef');
  for (const token of [undefined, reader, forged]) {
    const answer = await cookbook.ask(query, token);
    expect(answer.data).toEqual({ recipesCount: 285, draft: null, recipe: { cost: null } });
  }
  const rename = 'mutation { renameRecipe(id: 20, title: "Mine") { id } }';
  expect(codeOf(await cookbook.ask(rename, reader))).toBe('NOT_FOUND');
});

test('savedByMe is each viewer’s own', async () => {
  const saved = async (token) =>
    (await data('{ recipe(id: 2) { savedByMe } }', token)).recipe.savedByMe;
  await data('mutation { saveRecipe(id: 2, saved: false) { id } }', chef);
  await data('mutation { a: saveRecipe(id: 2) { id } b: saveRecipe(id: 2) { id } }', reader);
  expect([await saved(reader), await saved(chef), await saved()]).toEqual([true, false, false]);
  await data('mutation { saveRecipe(id: 2, saved: false) { id } }', reader);
  expect(await saved(reader)).toBe(false);
});

test('a review shows in its recipe and under its author', async () => {
  await cookbook.sql('delete from review where recipe_id = 3');
  const query =
    '{ recipe(id: 3) { averageStars reviewsCount } me { reviewsConnection(last: 1) { nodes { body } } } }';
  expect((await data(query, reader)).recipe).toEqual({ averageStars: null, reviewsCount: 0 });
  await data(
    'mutation { addReview(recipeId: 3, review: { stars: 4, body: "Good." }) { id } }',
    reader,
  );
  expect(await data(query, reader)).toEqual({
    recipe: { averageStars: 4, reviewsCount: 1 },
    me: { reviewsConnection: { nodes: [{ body: 'Good.' }] } },
  });
  expect(await data('{ me { id } }')).toEqual({ me: null });
});

test.each([
  ['addReview(recipeId: 1, review: { stars: 5 }) { id }', 'UNAUTHENTICATED'],
  ['logIn(email: "chef@example.com", password: "guess")', 'UNAUTHENTICATED'],
  ['renameRecipe(id: "x", title: "Soup") { id }', 'NOT_FOUND'],
  ['renameRecipe(id: 1, title: " ") { id }', 'BAD_USER_INPUT'],
])('%s is refused as %s', async (field, code) => {
  expect(codeOf(await cookbook.ask(`mutation { ${field} }`))).toBe(code);
});

test('the password hash and the email are not in the schema', async () => {
  const { __type } = await data('{ __type(name: "User") { fields { name } } }');
  expect(__type.fields.map(({ name }) => name)).toEqual([
    'id',
    'name',
    'reviews',
    'reviewsConnection',
  ]);
});
