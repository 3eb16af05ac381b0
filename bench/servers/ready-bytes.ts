// The limits: what node:http can do when the answer is already a buffer, and what is left of that
// once each request must wait for the least poll that could prove its answer fresh.
import { createServer } from 'node:http';
import pg from 'pg';
import { serialize } from 'pg-protocol';
import type { Created, ServerOptions } from './contract.ts';

type Wait = (proceed: () => void) => void;

/** One prepared statement in flight at a time, which all who came before it share. */
async function polling(databaseUrl: string): Promise<Wait> {
  const client = new pg.Client(databaseUrl);
  await client.connect();
  await client.query({ name: 'poll', text: 'select pg_current_snapshot()' });
  const messages = Buffer.concat([
    serialize.bind({ statement: 'poll' }),
    serialize.execute(),
    serialize.sync(),
  ]);
  let waiting: (() => void)[] = [];
  let busy = false;

  function poll(): void {
    const served = waiting;
    waiting = [];
    const query = {
      submit: ({ stream }: pg.Connection) => void stream.write(messages),
      handleDataRow() {},
      handleCommandComplete() {},
      handleReadyForQuery() {
        busy = waiting.length > 0;
        if (busy) poll();
        for (const proceed of served) proceed();
      },
    };
    client.query(query);
  }

  return (proceed) => {
    waiting.push(proceed);
    if (!busy) setImmediate(poll);
    busy = true;
  };
}

export async function create({
  answers = [],
  polls,
  databaseUrl,
}: ServerOptions): Promise<Created> {
  const ready = new Map(answers.map(([body, answer]) => [body, Buffer.from(answer)]));
  const wait: Wait = polls ? await polling(databaseUrl) : (proceed) => proceed();
  const http = createServer((request, response) => {
    let body = '';
    request.on('data', (chunk) => {
      body += chunk;
    });
    const reply = (): void => {
      const answer = ready.get(body);
      response.writeHead(answer ? 200 : 404, {
        'content-type': 'application/json; charset=utf-8',
        'content-length': answer?.length ?? 0,
      });
      response.end(answer);
    };
    request.on('end', () => wait(reply));
  });
  return { http };
}
