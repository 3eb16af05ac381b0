// Answering a query that Yoga has seen before, without Yoga, whose pipeline costs more than a hit.
// Anything at all unusual, in the request or in its answer, is Yoga's.
import type { IncomingHttpHeaders } from 'node:http';
import type { GraphQLParams } from 'graphql-yoga';
import { LRUCache } from 'lru-cache';
import { Invocation, type Operation } from '../graphql/operations.ts';
import { copyOf, isRecord } from '../plan/keys.ts';
import type { Selection } from '../plan/plan.ts';
import type { App } from './app.ts';
import { documentSize, searchParams } from './requests.ts';

const PARAMS = new Set(['query', 'variables', 'operationName', 'extensions']);

/** The parameters of a well-formed request: a POST's body, or a GET's query string. */
function paramsOf(method: string | undefined, text: string): GraphQLParams | undefined {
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

/** What is read of a request, beside its parameters. */
interface Head {
  readonly method?: string | undefined;
  readonly headers: IncomingHttpHeaders;
}

const negotiationOf = ({ method, headers }: Head): string =>
  `${method}${headers.accept ?? ''}\n${headers['content-type'] ?? ''}\n${headers.origin ?? '\0'}`;

const isAlike = ({ method, headers: a }: Head, { method: other, headers: b }: Head): boolean =>
  method === other &&
  a.accept === b.accept &&
  a['content-type'] === b['content-type'] &&
  a.origin === b.origin;

/** What the text of a request asks for. */
interface Reading {
  readonly method: string | undefined;
  readonly params: GraphQLParams;
  readonly invocation: Invocation;
}

/** A request that needs no Yoga. */
export interface Repeat {
  /** For the context, unless no code will see that. */
  readonly params: GraphQLParams | undefined;
  readonly selection: Selection;
  /** Names and values, in turn. */
  readonly headers: readonly string[];
}

export class Repeats {
  readonly #app: App;
  /** By the text of the query, then by name. */
  readonly #operations = new LRUCache<string, Map<string, Operation>>({
    maxSize: 32_000_000,
    sizeCalculation: (_, query) => documentSize(query),
    // Readings would keep its document alive.
    dispose: () => this.#readings.clear(),
  });
  /** By the text of the request, for those that have come before with the same variables. */
  readonly #readings = new LRUCache<string, Reading>({
    maxSize: 8_000_000,
    sizeCalculation: ({ invocation }, text) => 500 + 8 * text.length + invocation.kept!.bytes,
  });
  /** The media type and CORS headers that Yoga chose for requests with the same headers. */
  readonly #headers = new LRUCache<string, string[]>({ max: 200 });
  /** Most requests are like the one before, and comparing costs less than a lookup. */
  #last: (Head & { readonly chosen: string[] }) | undefined;

  constructor(app: App) {
    this.#app = app;
  }

  /** Notes how Yoga treated a request whose query it planned. */
  learn(head: Head, text: string, operation: Operation, response: Response): void {
    const params = paramsOf(head.method, text);
    const query = params && (params.query ?? this.#app.persisted.find(params));
    const isJson = response.headers.get('content-type')?.startsWith('application/');
    // Were Yoga ever to read a request differently, one client could choose what others are run.
    if (!query || query !== operation.node.loc?.source.body || !response.ok || !isJson) return;
    const byName = this.#operations.get(query) ?? new Map<string, Operation>();
    this.#operations.set(query, byName.set(params.operationName ?? '', operation));
    const chosen = [...response.headers].filter(([name]) =>
      /^(access-control-|vary|content-type)/.test(name),
    );
    this.#headers.set(negotiationOf(head), chosen.flat());
  }

  /** Nothing, unless Yoga has accepted the query, and such a request, before. */
  recall(head: Head, text: string): Repeat | undefined {
    const headers = this.#headersFor(head);
    if (!headers) return undefined;
    const { operations } = this.#app;
    const known = this.#readings.get(text);
    try {
      const reading = known?.method === head.method ? known : this.#read(head.method, text);
      if (!reading) return undefined;
      const selection = operations.plan(reading.invocation);
      if (reading !== known && reading.invocation.kept) this.#readings.set(text, reading);
      if (!selection) return undefined;
      // The user's code may change the parameters.
      const params = operations.engine.showsContext(selection) ? copyOf(reading.params) : undefined;
      return { params, selection, headers };
    } catch {
      // They are nested too deeply to have a key or a copy.
      return undefined;
    }
  }

  #headersFor(head: Head): string[] | undefined {
    if (this.#last && isAlike(this.#last, head)) return this.#last.chosen;
    const chosen = this.#headers.get(negotiationOf(head));
    const { accept, origin, 'content-type': type } = head.headers;
    const headers = { accept, origin, 'content-type': type };
    this.#last = chosen && { method: head.method, headers, chosen };
    return chosen;
  }

  #read(method: string | undefined, text: string): Reading | undefined {
    const { persisted } = this.#app;
    const params = paramsOf(method, text);
    // A query that comes with its hash is being registered.
    if (!params || (params.query !== undefined && params.extensions?.persistedQuery)) {
      return undefined;
    }
    const query = params.query ?? persisted.find(params);
    const operation = this.#operations.get(query ?? '')?.get(params.operationName ?? '');
    if (!operation || (method !== 'POST' && operation.node.operation !== 'query')) return undefined;
    return { method, params, invocation: new Invocation(operation, params.variables) };
  }
}
