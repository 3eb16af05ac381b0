import type { ServerResponse } from 'node:http';
import type { GraphQLParams } from 'graphql-yoga';
import type { Context } from '../representation/declaration.ts';
import type { App } from './app.ts';
import { tooLong } from './body-limit.ts';
import { LightRequest } from './light-request.ts';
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

  /** For user code, which is given the same one throughout. */
  get request(): Request {
    const { headers, method } = this.from;
    // A Request adds the length of a body that came in chunks.
    this.#request ??=
      method === 'GET' || headers['content-length']
        ? (new LightRequest(this.#headers(), (given) =>
            this.#requestTo(urlOf(this.from), given),
          ) as unknown as Request)
        : this.#requestTo(urlOf(this.from));
    return this.#request;
  }

  /** For Yoga. Where the `Host` header spoils its URL, it is one to `localhost`. */
  get readableRequest(): Request {
    const url = urlOf(this.from);
    return this.#requestTo(URL.canParse(url) ? url : urlOf(this.from, ''));
  }

  /** The context that Yoga would give. Without `params`, no code will see it. */
  contextWith(params: GraphQLParams | undefined, made: Context | undefined): Context {
    if (!params) return { ...made };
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

  /** Without a body, they are those of a request that Yoga will refuse as too long. */
  #headers(): Headers {
    const { fetchAPI, operations } = this.#app;
    const given = this.from.headers as Record<string, string>;
    return new fetchAPI.Headers(
      this.#body === undefined ? { ...given, ...tooLong(operations.engine.limits) } : given,
    );
  }

  #requestTo(url: string, headers = this.#headers()): Request {
    const init = { method: this.from.method, headers, body: this.#body || undefined };
    return new this.#app.fetchAPI.Request(url, init);
  }
}
