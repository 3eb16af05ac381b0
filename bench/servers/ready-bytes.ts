// The limit: what node:http can do when the answer is already a buffer.
import { createServer } from 'node:http';
import type { Created, ServerOptions } from './contract.ts';

export async function create({ answers = [] }: ServerOptions): Promise<Created> {
  const ready = new Map(answers.map(([body, answer]) => [body, Buffer.from(answer)]));
  const http = createServer((request, response) => {
    let body = '';
    request.on('data', (chunk) => {
      body += chunk;
    });
    request.on('end', () => {
      const answer = ready.get(body);
      response.writeHead(answer ? 200 : 404, {
        'content-type': 'application/json; charset=utf-8',
        'content-length': answer?.length ?? 0,
      });
      response.end(answer);
    });
  });
  return { http };
}
