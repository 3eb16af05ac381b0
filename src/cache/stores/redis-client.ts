import { isIP } from 'node:net';
import { peer } from './peer.ts';
import type { RedisTarget } from './redis-url.ts';

interface Corkable {
  cork(): void;
  uncork(): void;
}

/** What Pashmina uses of an ioredis `Redis` or `Cluster`, spelled out since ioredis is optional. */
export interface RedisClient {
  readonly status: string;
  readonly isCluster: boolean;
  readonly stream?: Corkable;
  nodes?(): { readonly stream?: Corkable }[];
  getBuffer(key: string): Promise<Uint8Array | null>;
  mgetBuffer(keys: string[]): Promise<(Uint8Array | null)[]>;
  set(key: string, value: Buffer, unit: 'PX', ttl: number): Promise<unknown>;
  call(command: string, ...args: (string | number)[]): Promise<unknown>;
  on(event: string, listener: (error: Error) => void): unknown;
  off(event: string, listener: (error: Error) => void): unknown;
  disconnect(): void;
}

/** Options of ioredis's `Redis`, laid over ours. In a cluster they apply to each node. */
export type RedisClientOptions = Readonly<Record<string, unknown>>;

/** Milliseconds of silence after which a connection is dropped, with all that waits on it. */
export const PATIENCE = 2000;

const backOff = (attempt: number): number => Math.min(50 * attempt, 1000);

/** Rejects with `MISSING_PACKAGE` unless ioredis is installed. */
export async function requireRedis(): Promise<void> {
  await peer('ioredis', import('ioredis'));
}

/** Makes a client that fails fast and reconnects for ever, as suits a cache. */
export async function createRedisClient(
  target: RedisTarget,
  overrides: RedisClientOptions,
): Promise<RedisClient> {
  const { Redis, Cluster } = await peer('ioredis', import('ioredis'));
  const { kind, addresses, username, password, db } = target;
  const tls = target.tls ? {} : undefined;
  const node = {
    username,
    password,
    tls,
    connectTimeout: PATIENCE,
    socketTimeout: PATIENCE,
    // A frozen server never answers a polite goodbye.
    disconnectTimeout: 100,
    maxRetriesPerRequest: 0,
    autoResendUnfulfilledCommands: false,
  };

  if (kind === 'cluster') {
    // The offline queue stays on, as it carries each node's first commands while that node connects.
    return new Cluster(addresses, {
      clusterRetryStrategy: backOff,
      maxRedirections: 5,
      // Certificates name hosts, so names must not be resolved ahead of the handshake.
      dnsLookup: (host, done) => done(null, host),
      redisOptions: { ...node, ...overrides },
    });
  }

  const server = {
    ...node,
    db,
    enableOfflineQueue: false,
    retryStrategy: backOff,
    // After a failover, this connection may lead to what is now a replica.
    reconnectOnError: (error: Error) => error.message.startsWith('READONLY'),
  };
  if (kind === 'sentinel') {
    return new Redis({
      ...server,
      sentinels: addresses,
      name: target.name,
      sentinelUsername: target.sentinelUsername,
      sentinelPassword: target.sentinelPassword,
      sentinelCommandTimeout: PATIENCE,
      sentinelTLS: tls,
      enableTLSForSentinelMode: target.tls,
      ...overrides,
    });
  }

  const { host, port } = addresses[0]!;
  // Hosted services route on the server name, which Node sends only when told to.
  const named = tls && !isIP(host) ? { servername: host } : tls;
  return new Redis({ ...server, host, port, tls: named, ...overrides });
}
