import {
  createRedisClient,
  PATIENCE,
  type RedisClient,
  type RedisClientOptions,
} from './redis-client.ts';
import { parseRedisUrl } from './redis-url.ts';

/** A way to Redis on which commands fail, rather than queue, while the server is away. */
export interface RedisConnection {
  /** The client, if it is connected. Only the very first attempt to connect is waited for. */
  client(): Promise<RedisClient>;
  /** Disconnects without waiting for the server. */
  close(): Promise<void>;
}

/**
 * Connects on first use, and again whenever the connection is lost. A bad URL throws at once.
 * Blocking commands need a `socketTimeout` in `options` that is longer than they block.
 */
export function connectRedis(url: string, options: RedisClientOptions = {}): RedisConnection {
  const target = parseRedisUrl(url);
  let opening: Promise<RedisClient> | undefined;
  let attempt: Promise<void> | undefined;
  let closed = false;
  let trouble: string | undefined;

  async function open(): Promise<RedisClient> {
    const client = await createRedisClient(target, options);
    // Only the message is kept: a failed handshake's error holds the password among its arguments.
    client.on('error', (error) => {
      trouble = error.message;
    });
    client.on('ready', () => {
      trouble = undefined;
    });
    attempt = firstAttempt(client);
    return client;
  }

  return {
    async client() {
      if (closed) throw new Error('The connection to Redis is closed.');
      opening ??= open();
      const client = await opening;
      await attempt;
      return ifConnected(client, trouble);
    },
    async close() {
      if (closed) return;
      closed = true;
      const client = await opening?.catch(() => undefined);
      client?.disconnect();
    },
  };
}

/** The same over a client that belongs to the caller, and so is never closed or reconfigured. */
export function borrowRedis(client: RedisClient): RedisConnection {
  let attempt: Promise<void> | undefined;
  return {
    async client() {
      // A `lazyConnect` client connects when it is sent a command.
      if (client.status === 'wait') return client;
      attempt ??= firstAttempt(client);
      await attempt;
      return ifConnected(client);
    },
    close: async () => {},
  };
}

function ifConnected(client: RedisClient, trouble?: string): RedisClient {
  if (client.status === 'ready') return client;
  throw new Error(`Redis is not connected (${trouble ?? client.status}).`);
}

/** Resolves when an attempt to connect that is under way has ended, well or badly. */
async function firstAttempt(client: RedisClient): Promise<void> {
  if (client.status !== 'connecting' && client.status !== 'connect') return;
  const endings = ['ready', 'error', 'close', 'end'];
  await new Promise<void>((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      for (const event of endings) client.off(event, finish);
      resolve();
    };
    const timer = setTimeout(finish, PATIENCE);
    for (const event of endings) client.on(event, finish);
  });
}
