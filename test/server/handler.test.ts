import { hash } from 'node:crypto';
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { auditServer } from 'graphql-http';
import { createYoga } from 'graphql-yoga';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { JSON_TYPE, useLibrary } from './library.ts';

const library = useLibrary();
const PUBLIC = '{ author(id: 1) { name } }';
const ADA = '{"data":{"author":{"name":"Ada"}}}';

// Yoga prints the errors that it masks.
beforeEach(() => void vi.spyOn(console, 'error').mockImplementation(() => {}));
afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

/** The three ways to serve, each as a URL and a `fetch`. */
const WAYS = {
  handler: async ({ origin }) => ({ url: `${origin}/graphql`, fetchFn: fetch }),
  fetch: async ({ origin, pashmina }) => ({ url: `${origin}/graphql`, fetchFn: pashmina.fetch }),
  async plugin({ pashmina }) {
    const yoga = createYoga({
      schema: pashmina.schema,
      plugins: [pashmina.plugin()],
      logging: false,
    });
    return { url: `${(await library.listen(yoga)).origin}/graphql`, fetchFn: fetch };
  },
};

describe.each(Object.entries(WAYS))('through %s', (_, open) => {
  test('the graphql-http audits pass, and pass again as repeats', async () => {
    const way = await open(await library.start());
    for (let round = 0; round < 2; round++) {
      const results = await auditServer(way);
      expect(results.length).toBeGreaterThan(50);
      expect(results.filter(({ status }) => status !== 'ok').map(({ name }) => name)).toEqual([]);
    }
  });

  test('answers come from the cache, marked private if they depend on the viewer', async () => {
    const served = await library.start();
    const { url, fetchFn } = await open(served);
    const expected = {
      [PUBLIC]: 'no-cache',
      '{ books { id } }': 'private, no-cache',
      '{ author(id: 1) { contracts { id } } }': 'private, no-cache',
      '{ me { name } }': 'private, no-cache',
      '{ __schema { queryType { name } } }': 'private, no-cache',
    };
    for (const [query, control] of Object.entries(expected)) {
      const get = () => fetchFn(`${url}?${new URLSearchParams({ query })}`);
      expect((await get()).headers.get('cache-control')).toBe(control);
      const { result, reads } = await library.database.watch(get);
      expect([result.headers.get('cache-control'), reads]).toEqual([control, []]);
    }
  });

  test.each(['whole', 'in chunks'])('a body sent %s is held to the limit', async (how) => {
    const served = await library.start({ limits: { bodyBytes: 200 } });
    const { url, fetchFn } = await open(served);
    const post = (bytes) => {
      const text = JSON.stringify({ query: `${PUBLIC} # é` }).padEnd(bytes - 1);
      const chunks = [text.slice(0, 150), text.slice(150)].map((each) => Buffer.from(each));
      const body = how === 'whole' ? text : ReadableStream.from(chunks);
      const headers = { ...JSON_TYPE, origin: 'https://app.example' };
      return fetchFn(url, { method: 'POST', headers, body, duplex: 'half' });
    };
    expect(await (await post(200)).text()).toBe(ADA);
    for (const bytes of [201, 5_000_000]) {
      const response = await post(bytes);
      expect(response.status).toBe(413);
      expect(response.headers.get('access-control-allow-origin')).toBe('https://app.example');
      const message = "The request's body is too large: limits.bodyBytes is 200.";
      expect(await response.json()).toEqual({
        errors: [{ message, extensions: { code: 'LIMIT_EXCEEDED' } }],
      });
    }
    expect(served.calls.context).toBe(1);
  });
});

describe('a request that goes wrong', () => {
  const strict = { ...JSON_TYPE, accept: 'application/graphql-response+json' };
  const body = (query, more) => JSON.stringify({ query, ...more });
  const deep = `{"query":"${PUBLIC}","variables":{"a":${'['.repeat(1e5)}${']'.repeat(1e5)}}}`;
  const form = { 'content-type': 'application/x-www-form-urlencoded' };
  test.each([
    ['broken JSON', 400, { body: '{"query":' }],
    ['no body', 400, {}],
    ['bytes that are no text', 400, { body: Buffer.from([0xff, 0xfe, 0]) }],
    ['a batch', 400, { body: `[${body(PUBLIC)}]` }],
    ['a syntax error', 400, { body: body('{') }],
    ['an unlisted field', 400, { body: body('{ authors { passwordHash } }') }],
    ['an unknown operation', 400, { body: body(PUBLIC, { operationName: 'Other' }) }],
    ['a bad variable', 400, { body: body('query ($id: ID!) { book(id: $id) { id } }') }],
    ['variables nested without end', 400, { body: deep }],
    ['a bad id', 200, { body: body(`{ book(id: "1'; --") { id } }`) }],
    ['broken variables in a URL', 400, { method: 'GET', path: '/graphql?query={a}&variables={' }],
    ['a broken escape in a URL', 400, { method: 'GET', path: '/graphql?query=%E0%A4%A' }],
    ['a mutation by GET', 405, { method: 'GET', path: '/graphql?query=mutation{__typename}' }],
    ['another method', 405, { method: 'PUT', body: body(PUBLIC) }],
    ['a form', 415, { headers: form, body: 'query={__typename}' }],
    ['plain text', 415, { headers: { 'content-type': 'text/plain' }, body: body(PUBLIC) }],
    ['a context that throws', 500, { headers: { 'x-viewer': 'broken' }, body: body(PUBLIC) }],
    [
      'a field that throws',
      200,
      { headers: { 'x-viewer': 'unlucky' }, body: body('{books{reader}}') },
    ],
  ])('by %s gets errors with no SQL and no stack', async (_, status, request) => {
    vi.stubEnv('NODE_ENV', 'development');
    const { send } = await library.start();
    const answer = await send({ ...request, headers: { ...strict, ...request.headers } });
    expect(answer.status).toBe(status);
    expect(JSON.parse(answer.text).errors[0].message).toEqual(expect.any(String));
    expect(answer.text).not.toMatch(/select |vault|stack|\.[jt]s:\d/);
  });

  test('by leaving before its body ends is dropped, and is no error of ours', async () => {
    const { pashmina, calls } = await library.start();
    const events = new EventTarget();
    const { origin } = await library.listen(async (from, to) => {
      const handling = pashmina.handler(from, to);
      request.destroy();
      await handling;
      events.dispatchEvent(new Event('handled'));
    });
    const request = httpRequest(`${origin}/graphql`, { method: 'POST', headers: JSON_TYPE });
    request.on('error', () => {}).write(body(PUBLIC));
    await once(events, 'handled');
    expect([calls.context, pashmina.stats().errors]).toEqual([0, 0]);
  });

  test('by a statement that fails gets a masked error', async () => {
    const { post } = await library.start();
    await library.sql('alter table genre rename label to renamed');
    const { text } = await post('{ book(id: 1) { genres { label } } }');
    await library.sql('alter table genre rename renamed to label');
    expect(JSON.parse(text).errors).toMatchObject([{ message: 'Unexpected error.' }]);
    expect(text).not.toMatch(/select|label|t0/);
  });
});

describe('routes', () => {
  test('/health says whether the database answers, and /health/live does not ask it', async () => {
    const { send } = await library.start();
    const ask = async (path) => {
      const { status, headers, text } = await send({ method: 'GET', path });
      expect([headers['cache-control'], headers.etag]).toEqual(['no-store', undefined]);
      return [status, JSON.parse(text).status];
    };
    expect(await ask('/health')).toEqual([200, 'ok']);
    const connection = library.database.orm.driver.getConnection('write');
    vi.spyOn(connection, 'execute').mockRejectedValue(new Error('Connection terminated'));
    expect(await ask('/health')).toEqual([503, 'unavailable']);
    expect(await ask('/health/live')).toEqual([200, 'ok']);
  });

  test('the endpoint can move', async () => {
    const { post } = await library.start({ endpoint: '/api/v1' });
    expect((await post(PUBLIC, {}, '/api/v1')).text).toBe(ADA);
    expect((await post(PUBLIC)).status).toBe(404);
  });

  test("plugins see every request, and can guard the tools' routes", async () => {
    const onRequest = ({ request, endResponse }) => {
      if (!request.headers.has('x-key')) endResponse(new Response('No.', { status: 403 }));
    };
    const { post, send } = await library.start({ metrics: true, plugins: [{ onRequest }] });
    expect((await post(PUBLIC, { 'x-key': '1' })).text).toBe(ADA);
    expect((await post(PUBLIC)).status).toBe(403);
    for (const path of ['/metrics', '/inspector']) {
      expect((await send({ method: 'GET', path })).status).toBe(403);
    }
  });

  test("fetch returns the runtime's own Response, with every cookie, or a stream", async () => {
    const onResponse = ({ response }) => {
      for (const cookie of ['a=1', 'b=2']) response.headers.append('set-cookie', cookie);
    };
    const { pashmina, origin, post } = await library.start({ plugins: [{ onResponse }] });
    const url = `${origin}/graphql?query=${PUBLIC}`;
    const response = await pashmina.fetch(url);
    expect(Object.getPrototypeOf(response)).toBe(Response.prototype);
    expect(response.headers.getSetCookie()).toEqual(['a=1', 'b=2']);
    expect((await post(PUBLIC)).headers['set-cookie']).toEqual(['a=1', 'b=2']);
    const stream = await pashmina.fetch(url, { headers: { accept: 'text/event-stream' } });
    expect(await stream.text()).toContain(`data: ${ADA}`);
  });

  test.each([
    [{ endpoint: 'graphql' }, '"endpoint" must be a path'],
    [{ plugins: {} }, '"plugins" must be an array'],
    [{ inspector: 'false' }, '"inspector" must be true or false'],
    [{ cors: { credentials: true } }, 'List yours in cors.origin'],
    [{ cors: { origin: [] } }, 'whole origins'],
    [{ cors: { origin: 'https://*.example' } }, 'whole origins'],
  ])('%j stops start-up', async (options, message) => {
    await expect(library.start(options)).rejects.toThrow(message);
  });
});

test('a GET gets 304 until its answer changes', async () => {
  const { get } = await library.start();
  const params = { query: '{ author(id: 2) { name } }' };
  const { etag, vary } = (await get(params)).headers;
  expect(vary).toBe('Accept, Origin');
  for (const known of [etag, `W/${etag}`, `"other", ${etag}`]) {
    const answer = await get(params, { 'if-none-match': known });
    expect(answer).toMatchObject({ status: 304, text: '', headers: { etag } });
  }
  await library.sql(`update author set name = 'Emil' where id = 2`);
  const changed = await get(params, { 'if-none-match': etag });
  expect(changed).toMatchObject({ status: 200, text: '{"data":{"author":{"name":"Emil"}}}' });
  expect(changed.headers.etag).not.toBe(etag);
});

test('a persisted query is asked for once, and only its own hash can name it', async () => {
  const { get, post } = await library.start();
  const extensions = { persistedQuery: { version: 1, sha256Hash: hash('sha256', PUBLIC) } };
  const byHash = () => get({ extensions: JSON.stringify(extensions) });
  expect((await post({ query: '{ authors { id } }', extensions })).status).toBe(400);
  const unknown = await byHash();
  expect(unknown).toMatchObject({ status: 200, headers: { 'cache-control': 'no-store' } });
  expect(JSON.parse(unknown.text).errors[0].message).toBe('PersistedQueryNotFound');
  expect((await post({ query: PUBLIC, extensions })).text).toBe(ADA);
  expect([(await byHash()).text, (await byHash()).text]).toEqual([ADA, ADA]);
});

describe('CORS', () => {
  const [ours, theirs] = ['https://app.example', 'https://other.example'];
  const listed = { origin: [ours, 'https://admin.example'], credentials: true };
  test.each([
    ['by default', undefined, theirs, [theirs, undefined]],
    ['when off', false, ours, [undefined, undefined]],
    ['for a listed origin', listed, ours, [ours, 'true']],
    ['for another origin', listed, theirs, [undefined, undefined]],
    ['for a sandboxed page', undefined, 'null', [undefined, undefined]],
    ['by a function that allows', () => listed, ours, [ours, 'true']],
    ['by a function that refuses', async () => false, ours, [undefined, undefined]],
  ])('%s', async (_, cors, origin, expected) => {
    const { post } = await library.start({ cors });
    for (let round = 0; round < 2; round++) {
      const { headers } = await post(PUBLIC, { origin });
      const names = ['access-control-allow-origin', 'access-control-allow-credentials'];
      expect(names.map((name) => headers[name])).toEqual(expected);
    }
  });

  test('a preflight is told the methods and headers', async () => {
    const { send } = await library.start({ cors: { origin: ours, maxAge: 60 } });
    const headers = {
      origin: ours,
      'access-control-request-method': 'POST',
      'access-control-request-headers': 'authorization',
    };
    expect(await send({ method: 'OPTIONS', headers })).toMatchObject({
      status: 204,
      headers: {
        'access-control-allow-origin': ours,
        'access-control-allow-methods': 'POST',
        'access-control-allow-headers': 'authorization',
        'access-control-max-age': '60',
      },
    });
  });
});
