import type { Socket } from 'node:net';
import type { MemcacheClient, MultiRetrievalResponse } from 'memcache-client';
import type { StoreItem } from '../store.ts';
import { chunks } from './batches.ts';
import { peer } from './peer.ts';

/** Milliseconds of silence after which a connection is dropped, with all that waits on it. */
const PATIENCE = 2000;
const KEYS_A_COMMAND = 1000;
/** The client times a command from when it is queued, so a longer queue could outlast its patience. */
const READS_IN_FLIGHT = 10_000;
/** The client's queue takes quadratic time to fill, so it is never given more writes than this. */
const WRITES_IN_FLIGHT = 2000;
/** Memcached reads anything longer as a date. */
const MAX_SECONDS = 30 * 24 * 3600;
/** What Memcached adds to an item's key and value, rounded up. */
const ITEM_OVERHEAD = 80;

/** One Memcached server. Keys must already be ones that it accepts. */
export interface MemcachedServer {
  get(keys: readonly string[]): Promise<(Uint8Array | undefined)[]>;
  set(items: readonly StoreItem[]): Promise<void>;
  close(): Promise<void>;
}

/** Rejects with `MISSING_PACKAGE` unless the Memcached client is installed. */
export async function requireMemcached(): Promise<void> {
  await peer('memcache-client', import('memcache-client'));
}

/** Connects to `host:port` whenever there is something to send and no connection. */
export function memcachedServer(server: string, maxItemBytes: number): MemcachedServer {
  let opening: Promise<MemcacheClient> | undefined;
  let closed = false;

  async function connected(): Promise<MemcacheClient> {
    opening ??= peer('memcache-client', import('memcache-client')).then(
      ({ MemcacheClient }) =>
        new MemcacheClient({
          server,
          noDelay: true,
          connectTimeout: PATIENCE,
          cmdTimeout: PATIENCE,
        }),
    );
    const client = await opening;
    if (closed) throw new Error('The connection to Memcached is closed.');
    return client;
  }

  function write(client: MemcacheClient, { key, value, ttl }: StoreItem): Promise<unknown> {
    // Rounded down, since an item may go early but never late. Zero would mean "for ever".
    const lifetime = Math.min(Math.floor(ttl / 1000), MAX_SECONDS);
    if (lifetime < 1 || key.length + value.length + ITEM_OVERHEAD > maxItemBytes) {
      return client.delete(key).catch(ignore('NOT_FOUND'));
    }
    // The client would turn any other Uint8Array into JSON.
    const bytes = Buffer.from(value.buffer, value.byteOffset, value.length);
    // A server with a lower limit than ours drops the older value itself.
    return client.set(key, bytes, { lifetime }).catch(ignore('SERVER_ERROR object too large'));
  }

  return {
    async get(keys) {
      const values: (Uint8Array | undefined)[][] = [];
      for (const window of chunks(keys, READS_IN_FLIGHT)) {
        const client = await connected();
        const commands = chunks(window, KEYS_A_COMMAND);
        values.push(...(await Promise.all(commands.map((chunk) => read(client, chunk)))));
      }
      return values.flat();
    },
    async set(items) {
      for (const chunk of chunks(items, WRITES_IN_FLIGHT)) {
        const client = await connected();
        const corking = client.send(corkForThisTick, { noreply: true });
        await Promise.all([corking, ...chunk.map((item) => write(client, item))]);
      }
    },
    async close() {
      closed = true;
      const client = await opening?.catch(() => undefined);
      client?.shutdown();
    },
  };
}

async function read(client: MemcacheClient, keys: string[]): Promise<(Uint8Array | undefined)[]> {
  const found = await client.get<MultiRetrievalResponse>(keys);
  return keys.map((key) => {
    const value = found[key]?.value;
    return value instanceof Uint8Array ? value : undefined;
  });
}

/** Makes one system call of the writes that follow, instead of one each. */
function corkForThisTick(socket?: Socket): void {
  socket?.cork();
  process.nextTick(() => socket?.uncork());
}

function ignore(reply: string): (error: Error) => void {
  return (error) => {
    if (!error.message.startsWith(reply)) throw error;
  };
}
