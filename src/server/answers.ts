// Sending a repeat's answer, with the headers that Yoga and the plugins would have given it.
import type { ServerResponse } from 'node:http';
import type { Entry } from '../cache/entry.ts';
import type { Answer, Body } from '../execute/responses.ts';
import { etagOf, isKnown } from './etags.ts';
import { cacheControl } from './plugin.ts';

/** What headers say of a body. It is kept with the response entry, so that a hit works out neither. */
class Measures {
  readonly length: number;
  etag: string | undefined;

  constructor(body: Body) {
    this.length = Buffer.byteLength(body);
  }
}

function measuresOf(body: Body, entry: Entry | undefined): Measures {
  const measures = entry?.derived instanceof Measures ? entry.derived : new Measures(body);
  if (entry) entry.derived = measures;
  return measures;
}

/** `known` has the names and values of more headers, in turn. */
export function sendAnswer(
  to: ServerResponse,
  { body, entry, personal }: Extract<Answer, { body: Body }>,
  known: readonly string[],
): void {
  const headers = [...known, 'cache-control', cacheControl(personal)];
  if (to.req.method === 'GET') {
    const measures = measuresOf(body, entry);
    measures.etag ??= etagOf(body);
    headers.push('etag', measures.etag);
    if (isKnown(measures.etag, to.req.headers['if-none-match'])) {
      to.writeHead(304, headers).end();
      return;
    }
  }
  const { length } = typeof body === 'string' ? measuresOf(body, entry) : body;
  headers.push('content-length', `${length}`);
  // Text with a byte a character is ASCII, which needs no encoding.
  to.writeHead(200, headers).end(body, length === body.length ? 'latin1' : 'utf8');
}
