// Between node:http and the Fetch API.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { nextTick } from 'node:process';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { bytesOf, isStream, pairsOf } from './responses.ts';

/** What Express, and frameworks like it, add to a request. */
export type NodeRequest = IncomingMessage & { originalUrl?: string; body?: unknown };

/** The path and the query string, before any router cut them. */
export const targetOf = (request: NodeRequest): string => request.originalUrl ?? request.url ?? '/';

/** The request's whole URL. */
export function urlOf(request: NodeRequest, host = request.headers.host ?? ''): string {
  const scheme = 'encrypted' in request.socket ? 'https' : 'http';
  const target = targetOf(request);
  // Neither the header nor the target may move the other, or make the URL unreadable.
  const origin = /^([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?$/i.test(host) ? host : 'localhost';
  return `${scheme}://${origin}${target.startsWith('/') ? target : '/'}`;
}

/** A body as text; nothing if it is too long. */
export type BodyText = string | undefined | Promise<string | undefined>;

/**
 * Calls `use` with a body of at most `most` bytes. It waits for a tick and not for a promise, or a
 * listener that was added after this call would take the body first.
 */
export function readBody(request: NodeRequest, most: number, use: (body: BodyText) => void): void {
  if (request.method === 'GET' || request.method === 'HEAD') use('');
  else if (Number(request.headers['content-length']) > most) use(undefined);
  else if (request.readableEnded) use(recover(request, most));
  else if (request.readableFlowing !== null) use(collect(request, most));
  // A short body comes with the headers, and taking it whole costs less than listening for it.
  else nextTick(() => use(take(request) ?? collect(request, most)));
}

/** The body that middleware has read already. */
async function recover({ body = '' }: NodeRequest, most: number): Promise<string | undefined> {
  const text = typeof body === 'string' || Buffer.isBuffer(body) ? `${body}` : JSON.stringify(body);
  return Buffer.byteLength(text) > most ? undefined : text;
}

/** The body, if all of it is waiting and nothing else has begun to read it. */
function take(request: NodeRequest): string | undefined {
  const isWhole = request.readableLength === Number(request.headers['content-length']);
  if (!isWhole || request.readableFlowing !== null) return undefined;
  const body: string = request.read()?.toString() ?? '';
  // Others may be waiting for it to end.
  request.resume();
  return body;
}

function collect(request: NodeRequest, most: number): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let length = 0;
    request.on('data', (chunk: Buffer) => {
      length += chunk.length;
      if (length > most) resolve(undefined);
      else chunks.push(chunk);
    });
    request.on('end', () => resolve(Buffer.concat(chunks).toString()));
    request.on('error', reject);
  });
}

/** Sends a response. Cookies that middleware or `context` has set are kept. */
export async function send(response: Response, to: ServerResponse): Promise<void> {
  for (const [name, value] of pairsOf(response.headers)) {
    if (name === 'set-cookie') to.appendHeader(name, value);
    else to.setHeader(name, value);
  }
  to.statusCode = response.status;
  if (isStream(response))
    await pipeline(Readable.from(response.body as AsyncIterable<Uint8Array>), to);
  else to.end(await bytesOf(response));
}
