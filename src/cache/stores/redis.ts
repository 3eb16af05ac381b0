import { setImmediate as nextTurn } from 'node:timers/promises';
import { PashminaError } from '../../errors.ts';
import type { Store, StoreItem } from '../store.ts';
import { chunks } from './batches.ts';
import { nameOf } from './keys.ts';
import type { RedisClient, RedisClientOptions } from './redis-client.ts';
import { borrowRedis, connectRedis, type RedisConnection } from './redis-connection.ts';

export type { RedisClient } from './redis-client.ts';
export { connectRedis, type RedisConnection } from './redis-connection.ts';

/** Neither Redis nor this process serves anyone else during a slice, so slices are short. */
const KEYS_A_SLICE = 1000;
/** A borrowed client may never give up on a frozen server; this bounds what piles up in it. */
const MAX_UNANSWERED_KEYS = 250_000;

/** Options of {@link redisStore}. */
export interface RedisStoreOptions {
  readonly url: string;
  /** Passed to ioredis, such as `{ tls: { ca } }`. In a cluster they apply to each node. */
  readonly options?: RedisClientOptions;
}

/**
 * A store on Redis, Redis Cluster or Sentinel. It needs the package `ioredis`.
 *
 * @example
 * redisStore('rediss://:password@cache.example.com');
 * redisStore('redis+cluster://one:6379,two:6379');
 * redisStore('redis+sentinel://one:26379,two:26379/mymaster');
 * redisStore(new Redis()); // your own client, which you also close
 */
export function redisStore(target: string | RedisStoreOptions | RedisClient): Store {
  const connection = connectionTo(target);
  let unanswered = 0;

  /** Sends a batch slice by slice, without waiting for one reply before sending the next slice. */
  async function send<T, R>(
    batch: readonly T[],
    issue: (client: RedisClient, slice: T[]) => Promise<R>,
  ): Promise<R[]> {
    if (unanswered > MAX_UNANSWERED_KEYS) throw new Error('Redis has too many unanswered keys.');
    unanswered += batch.length;
    try {
      const replies: Promise<R>[] = [];
      for (const slice of chunks(batch, KEYS_A_SLICE)) {
        if (replies.length > 0) await nextTurn();
        const client = await connection.client();
        const reply = corked(client, () => issue(client, slice));
        // It may fail before it is awaited below.
        reply.catch(() => {});
        replies.push(reply);
      }
      return await Promise.all(replies);
    } finally {
      unanswered -= batch.length;
    }
  }

  return {
    get: async (keys) => (await send(keys, read)).flat().map((value) => value ?? undefined),
    async set(items) {
      await send(items, write);
    },
    close: connection.close,
  };
}

function connectionTo(target: string | RedisStoreOptions | RedisClient): RedisConnection {
  if (typeof target === 'string') return connectRedis(target);
  if (typeof target === 'object' && target !== null) {
    if ('mgetBuffer' in target) return borrowRedis(target);
    if (typeof target.url === 'string') return connectRedis(target.url, target.options);
  }
  throw new PashminaError('BAD_CONFIG', 'redisStore takes a URL, { url }, or an ioredis client.');
}

function read(client: RedisClient, keys: string[]): Promise<(Uint8Array | null)[]> {
  const names = keys.map(redisName);
  if (!client.isCluster) return client.mgetBuffer(names);
  // In a cluster an MGET must keep to one slot, and keys seldom share one.
  return Promise.all(names.map((name) => client.getBuffer(name)));
}

function write(client: RedisClient, items: StoreItem[]): Promise<unknown> {
  const replies = items.map(({ key, value, ttl }) => {
    // ioredis would turn any other Uint8Array into text.
    const bytes = Buffer.from(value.buffer, value.byteOffset, value.length);
    return client.set(redisName(key), bytes, 'PX', ttl);
  });
  return Promise.all(replies);
}

const suitsRedis = (key: string): boolean => key.length <= 1024 && !/\p{Surrogate}/u.test(key);
const redisName = (key: string): string => nameOf(key, suitsRedis);

/**
 * Sends all that `issue` asks for in one write a server. An ioredis pipeline would do so too, but
 * it cannot span a cluster's nodes, or follow a redirection for only some of its keys.
 */
function corked<T>(client: RedisClient, issue: () => T): T {
  const sockets = (client.nodes?.() ?? [client]).map((node) => node.stream);
  for (const socket of sockets) socket?.cork();
  try {
    return issue();
  } finally {
    for (const socket of sockets) socket?.uncork();
  }
}
