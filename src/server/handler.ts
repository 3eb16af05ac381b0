import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Answer } from '../execute/responses.ts';
import type { Operation } from '../graphql/operations.ts';
import { sendAnswer } from './answers.ts';
import type { App } from './app.ts';
import { readAtMost, tooLong } from './body-limit.ts';
import { Exchange } from './exchange.ts';
import { type BodyText, type NodeRequest, readBody, send } from './node-http.ts';
import { HANDOVER, type Handover, settled } from './plugin.ts';
import { Repeats } from './repeats.ts';
import { bytesOf, isStream, pairsOf } from './responses.ts';

/** A listener for `node:http`, Express and Fastify. Its promise never rejects. */
export type Handler = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

export function createHandler(app: App): Handler {
  const { yoga, makeContext } = app;
  const { engine } = app.operations;
  const repeats = new Repeats(app);

  async function handle(from: NodeRequest, to: ServerResponse, text: BodyText): Promise<void> {
    const body = text instanceof Promise ? await text : text;
    const exchange = new Exchange(app, from, to, body);
    const repeat = exchange.text && repeats.recall(from, exchange.text);
    if (!repeat) return throughYoga(exchange, {});

    const context = makeContext && settled(makeContext, exchange.request);
    let answer: Answer;
    try {
      const made = context instanceof Promise ? await context : context;
      const asking = { context: exchange.contextWith(repeat.params, made) };
      answer = await engine.answer(repeat.selection, asking);
    } catch (error) {
      return throughYoga(exchange, {
        context: () => context!,
        answer: () => Promise.reject(error),
      });
    }
    if (answer.errors || answer.staleFor !== undefined) {
      return throughYoga(exchange, { context: () => context!, answer: () => answer });
    }
    sendAnswer(to, answer, repeat.headers);
  }

  async function throughYoga(exchange: Exchange, done: Handover): Promise<void> {
    const { from, to, text } = exchange;
    let planned: Operation | undefined;
    const onPlanned = (operation: Operation): void => {
      planned = operation;
    };
    const context = { req: from, res: to, [HANDOVER]: { ...done, onPlanned } };
    const response = await yoga.fetch(exchange.readableRequest, context);
    if (planned && text) repeats.learn(from, text, planned, response);
    return send(response, to);
  }

  function giveUp(from: NodeRequest, to: ServerResponse, error: unknown): void {
    // The client has gone, or a stream failed midway.
    if (to.headersSent || from.socket.destroyed) return void to.destroy();
    engine.observer.error(error);
    to.writeHead(400, { 'content-type': 'application/json; charset=utf-8' });
    to.end(JSON.stringify({ errors: [{ message: 'The request could not be read.' }] }));
  }

  return (from, to) =>
    new Promise((resolve) =>
      readBody(from, engine.limits.bodyBytes, (body) =>
        handle(from, to, body).then(resolve, (error) => resolve(giveUp(from, to, error))),
      ),
    );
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
