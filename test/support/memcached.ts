// A throwaway Memcached server on a free loopback port.
import { connect } from 'node:net';
import { freePort } from './machine.ts';
import { type ServerProcess, startServer } from './server-process.ts';

/** A running Memcached. */
export interface Memcached extends ServerProcess {
  readonly port: number;
  readonly url: string;
  /** Sends one line of the text protocol, and returns the whole reply. */
  command(line: string): Promise<string>;
  flush(): Promise<void>;
  stop(): Promise<void>;
}

/** `args` go to the server: `['-m', '2', '-M']` makes one that is soon full. */
export async function startMemcached(args: readonly string[] = []): Promise<Memcached> {
  const port = await freePort();
  // Memcached refuses to run as root.
  const user = process.getuid?.() === 0 ? ['-u', 'nobody'] : [];
  const listen = ['-l', '127.0.0.1', '-p', `${port}`, '-U', '0', '-t', '1'];
  const server = await startServer('memcached', [...user, ...listen, ...args], port);

  async function command(line: string): Promise<string> {
    const socket = connect(port, '127.0.0.1');
    socket.write(`${line}\r\nquit\r\n`);
    return Buffer.concat(await socket.toArray())
      .toString()
      .trim();
  }

  return {
    ...server,
    port,
    url: `memcached://127.0.0.1:${port}`,
    command,
    stop: server.kill,
    async flush() {
      await command('flush_all');
    },
  };
}

/** One URL for several servers. */
export function memcachedUrl(servers: readonly Memcached[]): string {
  return `memcached://${servers.map(({ port }) => `127.0.0.1:${port}`).join(',')}`;
}
