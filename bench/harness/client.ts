// Single requests, for everything but the load.
import { randomBytes } from 'node:crypto';
import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { VIEWER_HEADER } from '../servers/contract.ts';
import { type Operation, UNIQUE } from '../workloads/operations.ts';
import { Failure } from './failure.ts';
import type { Server } from './lab.ts';

const TIMEOUT = 120_000;

/** An answer without errors. */
export interface Answer {
  readonly text: string;
  /** From sending the request to receiving the last byte. */
  readonly milliseconds: number;
}

/** Sends one operation, and fails on any status but 200 and on any GraphQL error. */
export async function send(server: Server, { body, viewer }: Operation): Promise<Answer> {
  const fail = (what: string) => new Failure(`${server.name} failed on ${body}\n${what}`);
  const headers = {
    'content-type': 'application/json',
    ...(viewer && { [VIEWER_HEADER]: viewer }),
  };
  const unique = body.replace(UNIQUE, () => randomBytes(UNIQUE.length / 2).toString('hex'));

  const start = performance.now();
  const [status, bytes] = await new Promise<[number | undefined, Buffer]>((resolve, reject) => {
    const outgoing = request(
      server.url,
      { method: 'POST', headers, timeout: TIMEOUT },
      (response) => buffer(response).then((bytes) => resolve([response.statusCode, bytes]), reject),
    );
    outgoing.on('timeout', () => outgoing.destroy(new Error(`No answer in ${TIMEOUT} ms.`)));
    outgoing.on('error', (error) => reject(fail(error.message)));
    outgoing.end(unique);
  });
  const milliseconds = performance.now() - start;

  const text = bytes.toString();
  if (status !== 200 || text.includes('"errors":')) throw fail(`${status} ${text.slice(0, 500)}`);
  return { text, milliseconds };
}

export const AT_ONCE = 4;

/** The answers to `operations`, in order, asked `AT_ONCE` at a time. */
export async function sendAll(server: Server, operations: readonly Operation[]): Promise<string[]> {
  const texts: string[] = [];
  const queue = operations.entries();
  const work = async () => {
    for (const [index, operation] of queue) texts[index] = (await send(server, operation)).text;
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return texts;
}
