// Real clients and real frameworks, against the cookbook.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ApolloClient, CombinedGraphQLErrors, HttpLink, InMemoryCache } from '@apollo/client';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { Client, cacheExchange, fetchExchange } from '@urql/core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import {
  LogInDocument,
  QuickRecipesDocument,
  RecipeDetailsDocument,
  RenameRecipeDocument,
} from '../../examples/client/generated/graphql.ts';
import { createApp as createExpress } from '../../examples/express.ts';
import { createApp as createFastify } from '../../examples/fastify.ts';
import { type Cookbook, listen, startCookbook } from '../cookbook/support.ts';

const ROOT = join(import.meta.dirname, '../..');
const CHEF = { email: 'chef@example.com', password: 'cookbook' };

let cookbook: Cookbook;
beforeAll(async () => {
  cookbook = await startCookbook();
});
afterAll(() => cookbook.stop());

const quickRecipes = () =>
  cookbook.sql(
    'select id::text, title from recipe where published and minutes <= 30 order by recipe.id',
  );

/** A `fetch` that keeps what it sent and what came back. */
function recorder() {
  const calls = [];
  const record = async (url, init) => {
    const response = await fetch(url, init);
    const sentQuery = new URL(url).searchParams.has('query') || /"query"/.test(init.body ?? '');
    calls.push({
      method: init.method,
      sentQuery,
      cacheControl: response.headers.get('cache-control'),
    });
    return response;
  };
  return { calls, fetch: record };
}

describe('Apollo Client', () => {
  const apollo = (options = {}, before = undefined) => {
    const http = new HttpLink({ uri: cookbook.url, ...options });
    return new ApolloClient({ cache: new InMemoryCache(), link: before?.concat(http) ?? http });
  };

  test('pages through a connection, with base fragments', async () => {
    const client = apollo();
    const page = async (after) =>
      (await client.query({ query: QuickRecipesDocument, variables: { minutes: 30, after } })).data
        .recipesConnection;
    const first = await page(null);
    const second = await page(first.pageInfo.endCursor);
    const expected = await quickRecipes();
    expect(first.totalCount).toBe(expected.length);
    expect([...first.nodes, ...second.nodes]).toMatchObject(expected.slice(0, 10));
  });

  test("a mutation's result updates its normalised cache, and scalars arrive as typed", async () => {
    const { data } = await apollo().mutate({ mutation: LogInDocument, variables: CHEF });
    const client = apollo({ headers: { authorization: `Bearer ${data.logIn}` } });
    const details = { query: RecipeDetailsDocument, variables: { id: 1 } };
    await client.query(details);
    await client.mutate({ mutation: RenameRecipeDocument, variables: { id: 1, title: 'Toast' } });
    expect(client.readQuery(details).recipe).toMatchObject({
      title: 'Toast',
      cost: expect.stringMatching(/^\d+\.\d\d$/),
      createdAt: '2024-01-01T00:00:00.000Z',
    });
  });

  test('gets errors with their codes', async () => {
    const variables = { id: 99_999, title: 'Toast' };
    const error = await apollo()
      .mutate({ mutation: RenameRecipeDocument, variables })
      .catch((e) => e);
    expect(CombinedGraphQLErrors.is(error)).toBe(true);
    expect(error.errors).toMatchObject([
      { path: ['renameRecipe'], extensions: { code: 'NOT_FOUND' } },
    ]);
  });

  test('sends a persisted query once, and then only its hash, by GET', async () => {
    const { calls, fetch } = recorder();
    const sha256 = (text) => createHash('sha256').update(text).digest('hex');
    const client = apollo(
      { fetch },
      new PersistedQueryLink({ sha256, useGETForHashedQueries: true }),
    );
    const ask = () =>
      client.query({
        query: QuickRecipesDocument,
        variables: { minutes: 30 },
        fetchPolicy: 'no-cache',
      });
    expect((await ask()).data).toEqual((await ask()).data);
    expect(calls).toMatchObject([
      { method: 'GET', sentQuery: false },
      { method: 'POST', sentQuery: true },
      { method: 'GET', sentQuery: false },
    ]);
  });
});

describe('urql', () => {
  const urql = (options = {}) =>
    new Client({ url: cookbook.url, exchanges: [cacheExchange, fetchExchange], ...options });

  test('queries by GET, privately, and refetches after a mutation', async () => {
    const { calls, fetch } = recorder();
    const client = urql({ fetch, preferGetMethod: true });
    const first = async () =>
      (await client.query(QuickRecipesDocument, { minutes: 30 })).data.recipesConnection.nodes[0];
    const [recipe] = await quickRecipes();
    expect(await first()).toMatchObject(recipe);
    await client.mutation(RenameRecipeDocument, { id: recipe.id, title: 'Porridge' });
    expect(await first()).toMatchObject({ id: recipe.id, title: 'Porridge' });
    expect(calls.map(({ method }) => method)).toEqual(['GET', 'POST', 'GET']);
    expect(calls[0].cacheControl).toContain('private');
  });

  test('gets the rest of the data beside a refused field', async () => {
    const { data, error } = await urql().query(RecipeDetailsDocument, { id: 2 });
    expect(data.recipe).toMatchObject({ id: '2', cost: null });
    expect(error.graphQLErrors).toMatchObject([{ extensions: { code: 'FORBIDDEN' } }]);
  });
});

test('the example client prints the quick recipes', async () => {
  const main = join(ROOT, 'examples/client/main.ts');
  const { stdout } = await promisify(execFile)(process.execPath, [main, cookbook.url]);
  const expected = await quickRecipes();
  expect(stdout).toContain(`${expected.length} recipes take 30 minutes or less`);
  expect(stdout).toContain(expected[4].title);
});

describe.each([
  ['express', async (pashmina) => createServer(createExpress(pashmina))],
  ['fastify', async (pashmina) => (await createFastify(pashmina).ready()).server],
])('mounted in %s', (name, serverOf) => {
  test("it answers POST, GET and If-None-Match, sees the viewer, and leaves the app's routes alone", async () => {
    const { url, close } = await listen(await serverOf(cookbook.pashmina));
    onTestFinished(close);
    const post = async (to, body, headers = {}) => {
      const init = { method: 'POST', headers: { 'content-type': 'application/json', ...headers } };
      return (await fetch(to, { ...init, body: JSON.stringify(body) })).json();
    };
    const login = 'mutation { logIn(email: "chef@example.com", password: "cookbook") }';
    const authorization = `Bearer ${(await post(url, { query: login })).data.logIn}`;
    const query = '{ recipesCount }';
    for (let round = 0; round < 2; round++) {
      expect(await post(url, { query })).toEqual({ data: { recipesCount: 285 } });
      expect(await post(url, { query }, { authorization })).toEqual({
        data: { recipesCount: 300 },
      });
    }

    const address = `${url}?${new URLSearchParams({ query })}`;
    const headers = { 'if-none-match': (await fetch(address)).headers.get('etag') };
    expect((await fetch(address, { headers })).status).toBe(304);
    expect(await post(new URL('/echo', url), { a: 1 })).toEqual({ a: 1 });
  });

  test('the docs show the code that ran', () => {
    const read = (path) => readFileSync(join(ROOT, path), 'utf8');
    expect(read('docs/mounting.md')).toContain(read(`examples/${name}.ts`));
  });
});
