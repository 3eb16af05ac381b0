import type { ServerResponse } from 'node:http';
import type { GraphQLParams } from 'graphql-yoga';
import type { Context } from '../representation/declaration.ts';
import type { App } from './app.ts';
import { tooLong } from './body-limit.ts';
import { type NodeRequest, targetOf, urlOf } from './node-http.ts';

/** One request to `handler`, with its body read. */
export class Exchange {
  readonly from: NodeRequest;
  readonly to: ServerResponse;
  /** Where its parameters are, if it could be a repeat: a POST's body, or a GET's query string. */
  readonly text: string | undefined;
  readonly #app: App;
  /** Nothing, if it was too long. */
  readonly #body: string | undefined;
  #request: Request | undefined;

  constructor(app: App, from: NodeRequest, to: ServerResponse, body: string | undefined) {
    this.#app = app;
    this.from = from;
    this.to = to;
    this.#body = body;
    this.text = app.plain ? this.#paramsText() : undefined;
  }

  get request(): Request {
    this.#request ??= this.#requestTo(urlOf(this.from));
    return this.#request;
  }

  /** The same, or where the `Host` header spoils its URL, one to `localhost`. */
  get readableRequest(): Request {
    return URL.canParse(this.request.url) ? this.request : this.#requestTo(urlOf(this.from, ''));
  }

  /** The context that Yoga would give. */
  contextWith(params: GraphQLParams, made: Context | undefined): Context {
    return { request: this.request, req: this.from, res: this.to, params, ...made };
  }

  #paramsText(): string | undefined {
    const { method, headers } = this.from;
    const { endpoint } = this.#app;
    const target = targetOf(this.from);
    if (method === 'GET') {
      return target.startsWith(`${endpoint}?`) ? target.slice(endpoint.length) : undefined;
    }
    const isJson = method === 'POST' && headers['content-type']?.includes('json');
    return isJson && target === endpoint ? this.#body : undefined;
  }

  /** Without a body, it is one that Yoga will refuse as too long. */
  #requestTo(url: string): Request {
    const { yoga, operations } = this.#app;
    const given = this.from.headers as Record<string, string>;
    const headers =
      this.#body === undefined ? { ...given, ...tooLong(operations.engine.limits) } : given;
    return new yoga.fetchAPI.Request(url, {
      method: this.from.method,
      headers,
      body: this.#body || undefined,
    });
  }
}
