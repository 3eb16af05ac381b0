import { hash } from 'node:crypto';
import { once } from 'node:events';
import { RequestContext } from '@mikro-orm/core';
import * as fc from 'fast-check';
import { mutation, representation, query as rootQuery } from 'pashmina';
import { afterEach, expect, test, vi } from 'vitest';
import { Author, JSON_TYPE, useLibrary } from './library.ts';

const library = useLibrary();
afterEach(() => vi.restoreAllMocks());

/** Mostly the usual value, so that most requests are good enough to be repeats. */
const mostly = (usual, ...odd) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 4 }, fc.constantFrom(...odd));

const TWO = 'query A { books { id } } query B { books { title } }';
const BY_ID = 'query ($id: ID! = 2) { book(id: $id) { title reader } }';
const MANY = Array.from({ length: 200 }, (_, index) => `a${index}: title`).join(' ');

const operations = fc.constantFrom(
  { query: '{ authors { name } }' },
  { query: '{ books { id title author { name } } }' },
  { query: '{ books { reader wholesalePrice sequel { reader } } }' },
  { query: '{ books(where: { title: { ne: "é+%=&#" } }) { reader } me { name } }' },
  { query: `{ books { ${MANY} } }` },
  { query: '{ books { id } __type(name: "Book") { name } }' },
  { query: '{ books { id } } #/health/live' },
  { query: '{ books { secret } }' },
  { query: 'mutation { retitle(id: 1, title: "First") { title reader } }' },
  ...[undefined, 'A', 'B', 'C', '', null, 1].map((operationName) => ({
    query: TWO,
    operationName,
  })),
  ...[undefined, null, {}, { id: 1 }, { id: 70707 }, { id: 'x' }, { id: null }, [], 'x'].map(
    (variables) => ({ query: BY_ID, variables }),
  ),
);

const persisted = (query, version = 1) => ({
  persistedQuery: { version, sha256Hash: hash('sha256', query) },
});

const params = fc
  .tuple(
    operations,
    mostly(
      (given) => given,
      (given) => ({ ...given, extensions: persisted(given.query) }),
      ({ query, ...given }) => ({ ...given, extensions: persisted(query) }),
      (given) => ({ ...given, query: '', extensions: persisted(given.query) }),
      (given) => ({ ...given, extensions: persisted('{ other }') }),
      (given) => ({ ...given, extensions: persisted(given.query, 2) }),
      (given) => ({ ...given, extensions: [] }),
      (given) => ({ ...given, extensions: { other: 1 } }),
      (given) => ({ ...given, unknown: 1 }),
    ),
  )
  .map(([given, change]) => change(given));

const headers = fc.record({
  'content-type': mostly(
    'application/json',
    'application/json; charset=utf-8',
    'application/graphql+json',
    'application/graphql; json',
    'text/json',
    undefined,
  ),
  accept: mostly(
    undefined,
    'application/json',
    'application/graphql-response+json',
    'text/html, */*',
    'text/event-stream',
    'image/png',
  ),
  origin: mostly(undefined, 'https://a.example', 'https://b.example', 'undefined', ''),
  host: mostly(undefined, 'api.example', 'a:99999', 'a/b?c', '[:]'),
  'x-viewer': fc.oneof(
    fc.constantFrom(undefined, 'staff', 'Ada'),
    mostly(undefined, 'unlucky', 'banned', 'broken', 'nosy', 'curious'),
  ),
  'if-none-match': mostly(undefined, '*', '"other"'),
  'access-control-request-method': mostly(undefined, 'POST'),
  'access-control-request-headers': mostly(undefined, 'x-viewer'),
});

const requests = fc
  .record({
    method: fc.oneof(mostly('POST', 'PUT', 'OPTIONS', 'HEAD', 'QUERY'), fc.constant('GET')),
    params,
    headers,
    damage: mostly(
      (text) => text,
      (text) => text.slice(0, -1),
      (text) => `${text}&query={authors{id}}`,
      (text) => text.replaceAll('%2F', '/').replaceAll('%3D', '='),
      (text) => `${text}#x`,
    ),
    chunked: fc.boolean(),
  })
  .map(({ method, params, headers, damage, chunked }) => {
    const present = (record) => Object.entries(record).filter(([, value]) => value !== undefined);
    const request = { method, headers: Object.fromEntries(present(headers)) };
    if (method === 'POST' || method === 'PUT' || method === 'QUERY') {
      const body = damage(JSON.stringify(params));
      return { ...request, body: chunked ? [body.slice(0, 9), body.slice(9)] : body };
    }
    const text = (value) => (typeof value === 'string' ? value : JSON.stringify(value));
    const search = new URLSearchParams(present(params).map(([name, value]) => [name, text(value)]));
    return { ...request, path: `/graphql?${damage(String(search))}` };
  });

test('a repeat is answered exactly as Yoga answers it, and runs user code as often', async () => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const cors = { origin: ['https://a.example', 'undefined'], methods: ['GET', 'POST'] };
  const plain = await library.start({ cors });
  // With a plugin, every request is Yoga's.
  const yoga = await library.start({ cors, plugins: [{}] });
  const observe = async ({ calls, send }, request) => {
    Object.assign(calls, { context: 0, load: 0 });
    return { ...(await send(request)), context: calls.context, load: calls.load };
  };
  const property = fc.asyncProperty(requests, async (request) => {
    const expected = await observe(yoga, request);
    expect(Math.max(expected.context, expected.load)).toBeLessThanOrEqual(1);
    expect(await observe(plain, request)).toEqual(expected);
    expect(await observe(plain, request)).toEqual(expected);
  });
  await fc.assert(property, { seed: 6, numRuns: 400, endOnFailure: true });
  expect(yoga.calls.withoutYoga).toBe(0);
  expect(plain.calls.withoutYoga).toBeGreaterThan(100);
});

test("a repeat runs in the caller's RequestContext, with its filters", async () => {
  const { pashmina, calls } = await library.start();
  const { send } = await library.listen((request, response) =>
    RequestContext.create(library.database.orm.em, () => {
      const { country } = request.headers;
      if (country)
        RequestContext.getEntityManager().addFilter({
          name: 'here',
          entity: Author,
          cond: { country },
        });
      return pashmina.handler(request, response);
    }),
  );
  const names = async (country) => {
    const body = ['{"query":"{ authors { name }', ' books { id } }"}'];
    const { text } = await send({ headers: { ...JSON_TYPE, country }, body });
    return JSON.parse(text).data.authors.map(({ name }) => name);
  };
  for (let round = 0; round < 2; round++) {
    const answers = await Promise.all(['uk', 'fr', ''].map(names));
    expect(answers).toEqual([['Ada'], ['Émile'], ['Ada', 'Émile']]);
  }
  expect(calls.withoutYoga).toBeGreaterThanOrEqual(3);
});

test('a repeat that passes a limit is refused as the first was', async () => {
  const { post } = await library.start({ limits: { responseBytes: 30 } });
  const first = await post('{ books { title } }');
  expect(first.text).toContain('limits.responseBytes is 30');
  expect(await post('{ books { title } }')).toEqual(first);
});

test('a filter that is added to the global entity manager holds for the next repeat', async () => {
  const { post } = await library.start();
  const { em } = library.database.orm;
  const counts = async () => {
    const answers = await Promise.all([1, 2, 3].map(() => post('{ authors { name } }')));
    return answers.map(({ text }) => JSON.parse(text).data.authors.length);
  };
  const filter = { name: 'here', entity: Author, cond: { country: 'uk' } };
  for (let round = 0; round < 2; round++) {
    expect(await counts()).toEqual([2, 2, 2]);
    em.addFilter({ ...filter });
    expect(await counts()).toEqual([1, 1, 1]);
    em.addFilter({ ...filter, default: false });
  }
});

test("so does one in the ORM's configuration, on the entity, or in an overridden method", async () => {
  const { post } = await library.start();
  const { config, em } = library.database.orm;
  const count = async () =>
    JSON.parse((await post('{ authors { name } }')).text).data.authors.length;
  const here = { name: 'here', cond: { country: 'uk' }, default: true };
  for (const filters of [config.get('filters'), em.getMetadata(Author).filters]) {
    expect([await count(), await count()]).toEqual([2, 2]);
    filters.here = here;
    expect(await count().finally(() => delete filters.here)).toBe(1);
  }
  vi.spyOn(em, 'applyFilters').mockResolvedValue(here.cond);
  expect(await count()).toBe(1);
});

test("code that changes a repeat's parameters changes no other request's", async () => {
  const seen = new Set();
  const rows = ({ params }) => {
    seen.add(params.variables.id);
    params.variables.id = 2;
  };
  const representations = [
    representation(Author, (rep) => ({ name: rep() }), { one: 'author', rows }),
  ];
  const { post } = await library.start({ representations, mutations: {}, queries: {} });
  const query = 'query ($id: ID!) { author(id: $id) { name } }';
  for (let round = 0; round < 5; round++) {
    expect((await post({ query, variables: { id: 1 } })).text).toContain('Ada');
  }
  expect([...seen]).toEqual([1]);
});

test.each(['allow', 'vary', 'rows', 'live', 'scope', 'query', 'mutation'])(
  "a repeat's context is whole where the only code that sees it is: %s",
  async (kind) => {
    const seen = [];
    const look = ({ params, request, req, viewer }) =>
      seen.push([params.query, request.method, req.method, viewer]) > 0;
    const ifKind = (wanted, options) => (kind === wanted ? options : {});
    const fields = (rep) => ({
      name: rep(ifKind('allow', { allow: look })),
      varied: rep.computed('Int', { value: () => 1, ...ifKind('vary', { vary: look }) }),
      ...ifKind('live', {
        live: rep.live('Boolean', { load: (all, ctx) => all.map(() => look(ctx)) }),
      }),
    });
    const rows = ifKind('rows', { rows: (ctx) => void look(ctx) });
    const root = { returns: 'Boolean', run: (_, ctx) => look(ctx) };
    const { post } = await library.start({
      representations: [representation(Author, fields, { one: 'author', ...rows })],
      queries: { look: rootQuery(root) },
      mutations: { look: mutation(root) },
      ...ifKind('scope', { scope: look }),
    });
    const query = ['query', 'mutation'].includes(kind)
      ? `${kind} { look }`
      : `{ author(id: 1) { name varied ${kind === 'live' ? kind : ''} } }`;
    for (let round = 0; round < 3; round++)
      expect((await post(query)).text).not.toContain('errors');
    expect(seen).toEqual(Array(3).fill([query, 'POST', 'POST', null]));
  },
);

test.each(['before', 'after', 'never'])(
  'a request ends, and its body reaches a listener that was added %s',
  async (when) => {
    const { pashmina } = await library.start();
    const bodies = [];
    const { post } = await library.listen((request, response) => {
      let body = '';
      const listen = () =>
        request.on('data', (chunk) => {
          body += chunk;
        });
      bodies.push(once(request, 'end').then(() => body));
      if (when === 'before') listen();
      pashmina.handler(request, response);
      if (when === 'after') listen();
    });
    const query = '{ author(id: 1) { name } }';
    for (let round = 0; round < 2; round++) expect((await post(query)).text).toContain('Ada');
    const heard = when === 'never' ? '' : JSON.stringify({ query });
    expect(await Promise.all(bodies)).toEqual([heard, heard]);
  },
);

test.each([
  ['variables', 150],
  ['variables', 300],
  ['variables', 100_000],
  ['extensions', 100_000],
])('%s nested %i deep are answered as Yoga answers them', async (name, depth) => {
  const query = '{ author(id: 1) { name } }';
  const body = `{"query":"${query}","${name}":{"deep":${'['.repeat(depth)}${']'.repeat(depth)}}}`;
  const answers = [];
  for (const plugins of [[], [{}]]) {
    const { post, send } = await library.start({ plugins });
    await post(query);
    answers.push(await send({ headers: JSON_TYPE, body }));
  }
  expect(answers[0]).toEqual(answers[1]);
});
