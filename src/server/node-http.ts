// Between node:http and the Fetch API.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';

/** What Express, and frameworks like it, add to a request. */
export type NodeRequest = IncomingMessage & { originalUrl?: string; body?: unknown };

export const targetOf = (request: NodeRequest): string => request.originalUrl ?? request.url ?? '/';

export function urlOf(request: NodeRequest): string {
  const scheme = 'encrypted' in request.socket ? 'https' : 'http';
  const { host = '' } = request.headers;
  const target = targetOf(request);
  // Neither the header nor the target may move the other, or make the URL unreadable.
  const origin = /^([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?$/i.test(host) ? host : 'localhost';
  return `${scheme}://${origin}${target.startsWith('/') ? target : '/'}`;
}

/** The body, or nothing if it is longer than `most` bytes. Middleware may have read it already. */
export function readBody(request: NodeRequest, most: number): Promise<string | undefined> {
  if (Number(request.headers['content-length']) > most) return Promise.resolve(undefined);
  if (request.readableEnded) {
    const { body = '' } = request;
    const text =
      typeof body === 'string' || Buffer.isBuffer(body) ? `${body}` : JSON.stringify(body);
    return Promise.resolve(Buffer.byteLength(text) > most ? undefined : text);
  }
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let length = 0;
    request.on('data', (chunk: Buffer) => {
      length += chunk.length;
      if (length > most) resolve(undefined);
      else chunks.push(chunk);
    });
    request.on('end', () =>
      resolve((chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks)).toString()),
    );
    request.on('error', reject);
  });
}

export async function send(response: Response, to: ServerResponse): Promise<void> {
  const { status, headers, body } = response;
  for (const [name, value] of headers) to.setHeader(name, value);
  if (headers.has('set-cookie')) to.setHeader('set-cookie', headers.getSetCookie());
  to.statusCode = status;
  if (body && /^(text\/event-stream|multipart\/)/.test(headers.get('content-type') ?? '')) {
    await pipeline(Readable.from(body as AsyncIterable<Uint8Array>), to);
  } else {
    to.end(body ? Buffer.from(await response.arrayBuffer()) : undefined);
  }
}
