// Answering a query that Yoga has seen before, without Yoga, whose pipeline costs more than a hit.
// Anything at all unusual, in the request or in its answer, is Yoga's.
import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import type { GraphQLParams } from 'graphql-yoga';
import { LRUCache } from 'lru-cache';
import type { Answer, Body } from '../execute/responses.ts';
import type { Operation } from '../graphql/operations.ts';
import { isRecord } from '../plan/keys.ts';
import type { Selection } from '../plan/plan.ts';
import type { App } from './app.ts';
import { etagOf, isKnown } from './etags.ts';
import { cacheControl } from './plugin.ts';
import { documentSize, searchParams } from './requests.ts';

const PARAMS = new Set(['query', 'variables', 'operationName', 'extensions']);

/** What headers say of a body. It is kept with the response entry, so that a hit works out neither. */
class Measures {
  readonly length: number;
  etag: string | undefined;

  constructor(body: Body) {
    this.length = Buffer.byteLength(body);
  }
}

/** The parameters of a well-formed request: a POST's body, or a GET's query string. */
export function paramsOf(method: string | undefined, text: string): GraphQLParams | undefined {
  try {
    const params: unknown = method === 'POST' ? JSON.parse(text) : searchParams(text);
    if (!isRecord(params)) return undefined;
    for (const name in params) if (!PARAMS.has(name)) return undefined;
    const { query = '', variables, operationName, extensions } = params;
    const wellFormed =
      typeof query === 'string' &&
      isRecord(variables ?? {}) &&
      isRecord(extensions ?? {}) &&
      typeof (operationName ?? '') === 'string' &&
      operationName !== '';
    return wellFormed ? params : undefined;
  } catch {
    return undefined;
  }
}

const negotiationOf = ({
  accept = '',
  origin = '\0',
  'content-type': type = '',
}: IncomingHttpHeaders): string => `${accept}\n${type}\n${origin}`;

export class Repeats {
  readonly #app: App;
  /** By the text of the query, then by name. */
  readonly #operations = new LRUCache<string, Map<string, Operation>>({
    maxSize: 32_000_000,
    sizeCalculation: (_, query) => documentSize(query),
  });
  /** The media type and CORS headers that Yoga chose for requests with the same headers. */
  readonly #headers = new LRUCache<string, string[]>({ max: 200 });

  constructor(app: App) {
    this.#app = app;
  }

  /** Notes how Yoga treated a request whose query it planned. */
  learn(
    { method, headers }: { method?: string | undefined; headers: IncomingHttpHeaders },
    params: GraphQLParams,
    operation: Operation,
    response: Response,
  ): void {
    const query = params.query ?? this.#app.persisted.find(params);
    const isJson = response.headers.get('content-type')?.startsWith('application/');
    // Were Yoga ever to read a request differently, one client could choose what others are run.
    if (!query || query !== operation.node.loc?.source.body || !response.ok || !isJson) return;
    const byName = this.#operations.get(query) ?? new Map<string, Operation>();
    this.#operations.set(query, byName.set(params.operationName ?? '', operation));
    const chosen = [...response.headers].filter(([name]) =>
      /^(access-control-|vary|content-type)/.test(name),
    );
    this.#headers.set(method + negotiationOf(headers), chosen.flat());
  }

  /** The plan and the headers, if Yoga has accepted the query, and such a request, before. */
  recall(
    { method, headers }: { method?: string | undefined; headers: IncomingHttpHeaders },
    params: GraphQLParams,
  ): { selection: Selection; headers: readonly string[] } | undefined {
    const { persisted, operations } = this.#app;
    // A query that comes with its hash is being registered.
    if (params.query !== undefined && params.extensions?.persistedQuery) return undefined;
    const query = params.query ?? persisted.find(params);
    const operation = this.#operations.get(query ?? '')?.get(params.operationName ?? '');
    if (method !== 'POST' && operation?.node.operation !== 'query') return undefined;
    const known = operation && this.#headers.get(method + negotiationOf(headers));
    const selection = known && operations.plan(operation, params.variables);
    return selection && { selection, headers: known };
  }
}

export function sendAnswer(
  to: ServerResponse,
  { body, entry, personal }: Extract<Answer, { body: Body }>,
  known: readonly string[],
): void {
  const measures = entry?.derived instanceof Measures ? entry.derived : new Measures(body);
  if (entry) entry.derived = measures;
  const headers = [...known, 'cache-control', cacheControl(personal)];
  if (to.req.method === 'GET') {
    measures.etag ??= etagOf(body);
    headers.push('etag', measures.etag);
    if (isKnown(measures.etag, to.req.headers['if-none-match'])) {
      to.writeHead(304, headers).end();
      return;
    }
  }
  headers.push('content-length', `${measures.length}`);
  to.writeHead(200, headers).end(body);
}
