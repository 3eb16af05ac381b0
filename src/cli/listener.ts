// The HTTP server of `serve`: it takes its port first, and lets requests finish when it stops.
import { once } from 'node:events';
import { createServer, type RequestListener, type ServerResponse } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { PashminaError } from '../errors.ts';
import { messageOf } from './explain.ts';

export interface Listener {
  readonly origin: string;
  /** Requests that came earlier have waited for this. */
  answerWith(handler: RequestListener): void;
  /** Refuses new connections, and resolves when the requests in hand are answered. */
  close(): Promise<void>;
}

export async function listen(host: string, port: number): Promise<Listener> {
  const waiting: Parameters<RequestListener>[] = [];
  let answer: RequestListener = (...exchange) => waiting.push(exchange);
  let closing = false;
  const server = createServer((request, response: ServerResponse) => {
    if (closing) response.setHeader('connection', 'close');
    answer(request, response);
  });
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    throw new PashminaError('BAD_CONFIG', whyNot(cause, host, port), { cause });
  }
  const shown = isIPv6(host) ? `[${host}]` : host;
  return {
    origin: `http://${shown}:${(server.address() as AddressInfo).port}`,
    answerWith(handler) {
      answer = handler;
      for (const exchange of waiting.splice(0)) handler(...exchange);
    },
    async close() {
      closing = true;
      // A kept-alive connection that was busy a moment ago would otherwise hold the server open.
      const sweep = setInterval(() => server.closeIdleConnections(), 50);
      await once(server.close(), 'close');
      clearInterval(sweep);
    },
  };
}

function whyNot(error: unknown, host: string, port: number): string {
  switch ((error as NodeJS.ErrnoException).code) {
    case 'EADDRINUSE':
      return `Port ${port} on ${host} is already in use. Stop what holds it, or set PORT to another.`;
    case 'EACCES':
      return `This user may not listen on port ${port}. Set PORT to one above 1023.`;
    default:
      return `Cannot listen on ${host}: ${messageOf(error)}. Set HOST to an address of this machine.`;
  }
}
