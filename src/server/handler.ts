import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Operation } from '../graphql/operations.ts';
import type { App } from './app.ts';
import { readAtMost, tooLong } from './body-limit.ts';
import { type NodeRequest, readBody, send, targetOf, urlOf } from './node-http.ts';
import { HANDOVER, type Handover } from './plugin.ts';
import { paramsOf, Repeats, sendAnswer } from './repeats.ts';
import { bytesOf, isStream, pairsOf } from './responses.ts';

/** A listener for `node:http`, Express and Fastify. Its promise never rejects. */
export type Handler = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

export function createHandler(app: App): Handler {
  const { yoga, endpoint, makeContext } = app;
  const { engine } = app.operations;
  const repeats = new Repeats(app);

  /** Without a body, it is one that Yoga will refuse as too long. */
  function requestFor(from: NodeRequest, url: string, body: string | undefined): Request {
    const given = from.headers as Record<string, string>;
    const headers = body === undefined ? { ...given, ...tooLong(engine.limits) } : given;
    return new yoga.fetchAPI.Request(url, {
      method: from.method,
      headers,
      body: body || undefined,
    });
  }

  async function handle(from: NodeRequest, to: ServerResponse): Promise<void> {
    const { method, headers } = from;
    const hasBody = method !== 'GET' && method !== 'HEAD';
    const body = hasBody ? await readBody(from, engine.limits.bodyBytes) : '';
    let request: Request | undefined;
    const requestOf = (): Request => {
      request ??= requestFor(from, urlOf(from), body);
      return request;
    };

    const target = targetOf(from);
    let text: string | undefined;
    if (method === 'POST' && target === endpoint && headers['content-type']?.includes('json'))
      text = body;
    if (method === 'GET' && target.startsWith(`${endpoint}?`)) text = target.slice(endpoint.length);
    const params = app.plain && text !== undefined ? paramsOf(method, text) : undefined;
    const repeat = params && repeats.recall(from, params);
    let handover: Handover = {};
    if (repeat) {
      const context = makeContext && (async () => makeContext(requestOf()))();
      const answerFor = (made?: object): ReturnType<typeof engine.query> =>
        engine.query(repeat.selection, {
          context: {
            get request() {
              return requestOf();
            },
            req: from,
            res: to,
            params,
            ...made,
          },
        });
      const answering = context ? context.then(answerFor) : answerFor();
      const answer = await answering.catch(() => undefined);
      if (answer && !answer.errors && answer.staleFor === undefined) {
        return sendAnswer(to, answer, repeat.headers);
      }
      handover = { context, answer: answering };
    }

    let planned: Operation | undefined;
    const onPlanned = (operation: Operation): void => {
      planned = operation;
    };
    const context = { req: from, res: to, [HANDOVER]: { ...handover, onPlanned } };
    if (!URL.canParse(requestOf().url)) request = requestFor(from, urlOf(from, ''), body);
    const response = await yoga.fetch(requestOf(), context);
    if (planned && params) repeats.learn(from, params, planned, response);
    return send(response, to);
  }

  return (from, to) =>
    handle(from, to).catch((error: unknown) => {
      // The client has gone, or a stream failed midway.
      if (to.headersSent || from.socket.destroyed) return void to.destroy();
      engine.observer.error(error);
      to.writeHead(400, { 'content-type': 'application/json; charset=utf-8' });
      to.end(JSON.stringify({ errors: [{ message: 'The request could not be read.' }] }));
    });
}

/** The same routes for a runtime that speaks the Fetch API. */
export function createFetch({ yoga, operations }: App): (request: Request) => Promise<Response> {
  const { limits } = operations.engine;
  async function limited(request: Request): Promise<Request> {
    const { url, method, signal } = request;
    if (!request.body) return request;
    const body = await readAtMost(request.body, limits.bodyBytes);
    const length = body ? { 'content-length': String(body.length) } : tooLong(limits);
    const headers = { ...Object.fromEntries(request.headers), ...length };
    return new Request(url, { method, headers, body, signal });
  }

  return async (request) => {
    const response = await yoga.fetch(await limited(request));
    // Yoga's are look-alikes, which runtimes refuse.
    const { status, headers } = response;
    const body = isStream(response) ? response.body : await bytesOf(response);
    return new Response(body, { status, headers: pairsOf(headers) });
  };
}
