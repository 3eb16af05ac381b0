import type { IncomingMessage, ServerResponse } from 'node:http';
import { exceeded, type Limits } from '../execute/limits.ts';
import type { Operation } from '../graphql/operations.ts';
import type { App } from './app.ts';
import { type NodeRequest, readBody, send, targetOf, urlOf } from './node-http.ts';
import { HANDOVER, type Handover } from './plugin.ts';
import { paramsOf, Repeats, sendAnswer } from './repeats.ts';

/** A listener for `node:http`, Express and Fastify. Its promise never rejects. */
export type Handler = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

function tooLarge(limits: Limits): Response {
  const { message, code } = exceeded(limits, 'bodyBytes');
  const errors = [{ message, extensions: { code } }];
  return Response.json({ errors }, { status: 413, headers: { connection: 'close' } });
}

export function createHandler(app: App): Handler {
  const { yoga, endpoint, makeContext } = app;
  const { engine } = app.operations;
  const repeats = new Repeats(app);

  async function handle(from: NodeRequest, to: ServerResponse): Promise<void> {
    const { method, headers } = from;
    const hasBody = method !== 'GET' && method !== 'HEAD';
    const body = hasBody ? await readBody(from, engine.limits.bodyBytes) : '';
    if (body === undefined) return send(tooLarge(engine.limits), to);
    let request: Request | undefined;
    const requestOf = (): Request => {
      const init = { method, headers: headers as Record<string, string>, body: body || undefined };
      request ??= new yoga.fetchAPI.Request(urlOf(from), init);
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
  return async (request) => {
    if (!request.body) return yoga.fetch(request);
    const chunks: Uint8Array[] = [];
    let length = 0;
    for await (const chunk of request.body as AsyncIterable<Uint8Array>) {
      length += chunk.length;
      if (length > limits.bodyBytes) return tooLarge(limits);
      chunks.push(chunk);
    }
    const { url, method, headers } = request;
    return yoga.fetch(new Request(url, { method, headers, body: Buffer.concat(chunks) }));
  };
}
