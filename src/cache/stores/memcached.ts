import { crc32 } from 'node:zlib';
import { PashminaError } from '../../errors.ts';
import type { Store } from '../store.ts';
import { nameOf } from './keys.ts';
import { type MemcachedServer, memcachedServer } from './memcached-server.ts';
import { badUrl, parseServerUrl, schemeOf } from './server-url.ts';
import { checkBytes } from './settings.ts';

/** Options of {@link memcachedStore}. */
export interface MemcachedStoreOptions {
  readonly url: string;
  /** The servers' item size limit (`memcached -I`); larger items are not kept. Default: 1 MiB. */
  readonly maxItemBytes?: number;
}

/**
 * A store on one or more Memcached servers. It needs the package `memcache-client`.
 *
 * @example
 * memcachedStore('memcached://one:11211,two:11211');
 */
export function memcachedStore(target: string | MemcachedStoreOptions): Store {
  const options = typeof target === 'string' ? { url: target } : target;
  if (typeof options?.url !== 'string') {
    throw new PashminaError('BAD_CONFIG', 'memcachedStore takes a URL, or { url }.');
  }
  const { url, maxItemBytes = 2 ** 20 } = options;
  checkBytes("memcachedStore's maxItemBytes", maxItemBytes);
  const addresses = parseMemcachedUrl(url);
  const servers = addresses.map((address) => memcachedServer(address, maxItemBytes));
  const seeds = addresses.map((address) => crc32(address));

  /** Gives each server the positions of its own keys. One that fails loses only those. */
  async function scatter(
    names: readonly string[],
    ask: (server: MemcachedServer, positions: number[]) => Promise<void>,
  ): Promise<void> {
    const shares = servers.map((): number[] => []);
    for (const [position, name] of names.entries()) shares[owner(name, seeds)]!.push(position);
    const asked = shares.flatMap((share, i) => (share.length > 0 ? ask(servers[i]!, share) : []));
    const outcomes = await Promise.allSettled(asked);
    if (outcomes.every(({ status }) => status === 'rejected')) await asked[0];
  }

  return {
    async get(keys) {
      const names = keys.map(memcachedName);
      const values = keys.map((): Uint8Array | undefined => undefined);
      await scatter(names, async (server, positions) => {
        const found = await server.get(positions.map((position) => names[position]!));
        for (const [index, position] of positions.entries()) values[position] = found[index];
      });
      return values;
    },
    async set(items) {
      const names = items.map(({ key }) => memcachedName(key));
      await scatter(names, (server, positions) =>
        server.set(positions.map((position) => ({ ...items[position]!, key: names[position]! }))),
      );
    },
    async close() {
      await Promise.all(servers.map((server) => server.close()));
    },
  };
}

function parseMemcachedUrl(url: string): string[] {
  if (schemeOf(url) !== 'memcached') throw badUrl('start it with memcached://');
  const { username, password, addresses, path, query } = parseServerUrl(url, 11211);
  if (username || password || path.length > 0 || query.size > 0) {
    throw badUrl('memcached:// takes only hosts and ports');
  }
  if (addresses.some(({ host }) => host.includes(':'))) {
    throw badUrl('the Memcached client cannot read an IPv6 address, so use a host name');
  }
  return addresses.map(({ host, port }) => `${host}:${port}`);
}

/** The client gathers replies in a plain object, where a key such as `__proto__` is not safe. */
const suitsMemcached = (key: string): boolean =>
  /^[!-~]{1,250}$/.test(key) && !(key in Object.prototype);
const memcachedName = (key: string): string => nameOf(key, suitsMemcached);

/**
 * Rendezvous hashing: the server that scores highest for a key owns it. So the order of the list
 * does not matter, and adding or removing a server moves only that server's keys.
 */
function owner(name: string, seeds: readonly number[]): number {
  if (seeds.length === 1) return 0;
  const hash = crc32(name);
  const scores = seeds.map((seed) => scramble(hash ^ seed));
  return scores.indexOf(Math.max(...scores));
}

/** A CRC is linear, so unscrambled scores would share the keys out unevenly. */
function scramble(bits: number): number {
  const once = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
  return Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
}
