import { trace } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { Trace } from '../../src/execute/trace.ts';
import { useLibrary } from './library.ts';

const library = useLibrary();
const QUERY = '{ author(id: 1) { name } }';
afterEach(() => vi.restoreAllMocks());

describe('the logger', () => {
  test('hears of each miss with its reason, each write and each hit, and of no value', async () => {
    const events = [];
    const { post } = await library.start({ logger: (event) => events.push(event) });
    const heard = async () => {
      await post(QUERY);
      expect(JSON.stringify(events)).not.toMatch(/Ada|hash-1/);
      return events.splice(0).map((e) => [e.event, e.kind, e.type, e.reason].join(' ').trim());
    };
    const filling = (reason) => [
      ...['response Query', 'subtree Author', 'node Author'].map(
        (each) => `miss ${each} ${reason}`,
      ),
      ...['node Author', 'subtree Author', 'response Query'].map((each) => `write ${each}`),
    ];
    expect(await heard()).toEqual(filling('cold'));
    expect(await heard()).toEqual(['hit response Query']);
    await library.sql(`update author set name = 'Ada L.' where id = 1`);
    expect(await heard()).toEqual(filling('stale'));
  });

  test('is silent by default', async () => {
    const spies = ['log', 'debug', 'info', 'warn', 'error'].map((name) => vi.spyOn(console, name));
    await (await library.start()).post(QUERY);
    expect(spies.flatMap((spy) => spy.mock.calls)).toEqual([]);
  });

  test.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', async () => JSON.parse('{')],
  ])('that %s fails nothing', async (_, logger) => {
    const { post } = await library.start({ logger });
    expect(JSON.parse((await post(QUERY)).text)).toEqual({ data: { author: expect.anything() } });
  });
});

test('stats() and /metrics count the same work', async () => {
  const { post, send, pashmina } = await library.start({ metrics: true });
  const { polls } = pashmina.stats();
  for (let round = 0; round < 3; round++) await post(QUERY);
  const once = { hits: 0, misses: 1, writes: 1 };
  const response = { ...once, hits: 2 };
  expect(pashmina.stats()).toEqual({
    ...{ requests: 3, polls: polls + 3, statements: 1, rows: 1, errors: 0 },
    ...{ hits: 2, misses: 3, writes: 3 },
    memory: { entries: 3, bytes: expect.any(Number) },
    kinds: { response, subtree: once, node: once },
    types: { Query: response, Author: { hits: 0, misses: 2, writes: 2 } },
  });

  const { headers, text } = await send({ method: 'GET', path: '/metrics' });
  const lines = text.trimEnd().split('\n');
  expect(headers['content-type']).toBe('text/plain; version=0.0.4; charset=utf-8');
  for (const line of lines) {
    expect(line).toMatch(/^(# HELP \w+ .+|# TYPE \w+ (counter|gauge)|\w+(\{.+\})? \d+)$/);
  }
  expect(lines).toEqual(
    expect.arrayContaining([
      'pashmina_requests_total 3',
      'pashmina_cache_hits_total{kind="response",type="Query"} 2',
      'pashmina_cache_misses_total{kind="node",type="Author"} 1',
      'pashmina_memory_entries 3',
    ]),
  );
});

test('/metrics is off unless asked for', async () => {
  const { send } = await library.start();
  expect((await send({ method: 'GET', path: '/metrics' })).status).toBe(404);
});

describe('OpenTelemetry', () => {
  afterEach(() => trace.disable());

  function record() {
    const exporter = new InMemorySpanExporter();
    const spanProcessors = [new SimpleSpanProcessor(exporter)];
    trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors }));
    return () => {
      const spans = exporter.getFinishedSpans();
      exporter.reset();
      const parentOf = ({ parentSpanContext }) =>
        spans.find((span) => span.spanContext().spanId === parentSpanContext?.spanId);
      return spans.map((span) => [span.name, parentOf(span)?.name, span.attributes]);
    };
  }

  test('gets a span for a request, each level and each read, from a provider set later', async () => {
    const { post } = await library.start();
    const spans = record();
    const request = (cache, misses, reads) => [
      'pashmina.request',
      undefined,
      { 'pashmina.cache': cache, 'pashmina.misses': misses, 'pashmina.reads': reads },
    ];
    await post(QUERY);
    expect(spans()).toEqual([
      ['pashmina.level', 'pashmina.request', { 'pashmina.level': 0 }],
      ['pashmina.level', 'pashmina.request', { 'pashmina.level': 1 }],
      [
        'pashmina.read',
        'pashmina.level',
        { 'db.system.name': 'postgresql', 'db.response.returned_rows': 1 },
      ],
      request('miss', 3, 1),
    ]);
    await post(QUERY);
    expect(spans()).toEqual([request('hit', 0, 0)]);
    await post('{ __schema { description } }');
    expect(spans()).toEqual([['pashmina.resolvers', undefined, {}]]);
  });

  test('adds no statement to a request, and names the error that ends one', async () => {
    const { post } = await library.start({ limits: { rows: 3 } });
    const spans = record();
    await post('{ book(id: 1) { reader } }');
    const { reads } = await library.database.watch(() => post('{ book(id: 1) { reader } }'));
    expect(reads).toEqual([]);
    await post('{ books { id } authors { id } }');
    expect(spans().at(-1)[2]).toMatchObject({ 'error.type': 'LIMIT_EXCEEDED' });
  });

  test('with no provider, nothing is recorded', async () => {
    const follow = vi.spyOn(Trace.prototype, 'follow');
    const { post } = await library.start();
    await post(QUERY);
    expect(follow).not.toHaveBeenCalled();
    record();
    await post(QUERY);
    expect(follow).toHaveBeenCalledOnce();
  });
});
