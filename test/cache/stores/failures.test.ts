import { randomBytes } from 'node:crypto';
import { describe, expect, it, vi } from 'vitest';
import { guardStore } from '../../../src/cache/stores/guarded.ts';
import { storeFromUrl } from '../../../src/cache/stores/url.ts';
import { has } from '../../support/machine.ts';
import { startMemcached } from '../../support/memcached.ts';
import { startRedis, startRedisCluster } from '../../support/redis.ts';
import { type ServerProcess, until } from '../../support/server-process.ts';
import { forThisTest, item, items, keysOf, read, timed } from './support.ts';

type Server = ServerProcess & { url: string; flush(): Promise<void>; stop(): Promise<void> };

const batch = items(20);
const keys = keysOf(batch);
const misses = keys.map(() => undefined);
const hasRedis = has('redis-server', 'redis-cli');
const hasMemcached = has('memcached');

/** A guard that is already caching on the server, and whose breakers probe only when told to. */
async function guardOn(server: Server) {
  let now = 0;
  const onError = vi.fn();
  const options = { namespace: 'app', timeout: 150, now: () => now, onError };
  const guard = forThisTest(guardStore(await storeFromUrl(server.url), options));
  const resumes = (): Promise<void> =>
    until('caching resumes', async () => {
      now += 1000;
      guard.set(batch);
      await guard.settled();
      return (await guard.get(keys)).every(Boolean);
    });
  await resumes();
  onError.mockClear();
  return { guard, onError, resumes };
}

const SERVERS: [name: string, available: boolean, start: () => Promise<Server>][] = [
  ['Redis', hasRedis, startRedis],
  ['Redis Cluster', hasRedis, startRedisCluster],
  ['Memcached', hasMemcached, startMemcached],
];

for (const [name, available, start] of SERVERS) {
  describe.runIf(available)(`a guard on ${name}`, () => {
    it('misses promptly when it is frozen, flushed or killed, resumes, and closes', async () => {
      const server = forThisTest(await start());
      const { guard, onError, resumes } = await guardOn(server);
      const twentyMisses = async (): Promise<void> => {
        for (let n = 0; n < 20; n++) expect(await guard.get(keys)).toEqual(misses);
      };

      await server.freeze();
      expect(await timed(twentyMisses)).toBeLessThan(1900);
      expect(onError).toHaveBeenCalledTimes(3);
      await server.thaw();
      await resumes();

      await server.flush();
      await twentyMisses();
      await resumes();

      await server.kill();
      guard.set(batch);
      expect(await timed(twentyMisses)).toBeLessThan(1900);
      await server.restart();
      await resumes();
      expect(await read(guard, keys)).toEqual(keys);

      await server.freeze();
      guard.set(batch);
      expect(await timed(guard.close)).toBeLessThan(1500);
    });
  });
}

describe('a guard on a full server', () => {
  it.runIf(hasRedis)('keeps reading from Redis', async () => {
    const redis = forThisTest(await startRedis());
    const { guard, onError, resumes } = await guardOn(redis);
    await redis.command('config', 'set', 'maxmemory', 1);
    for (let n = 0; n < 5; n++) {
      guard.set([item('more')]);
      await guard.settled();
    }
    expect(String(onError.mock.lastCall)).toContain('OOM');
    expect(await read(guard, [...keys, 'more'])).toEqual([...keys, undefined]);

    await redis.command('config', 'set', 'maxmemory', 0);
    await redis.flush();
    await resumes();
  });

  it.runIf(hasMemcached)('keeps reading from Memcached', async () => {
    const { guard, onError } = await guardOn(forThisTest(await startMemcached(['-m', '2', '-M'])));
    guard.set(items(2000).map(({ key }) => ({ ...item(`more ${key}`), value: randomBytes(5000) })));
    await guard.settled();
    expect(String(onError.mock.lastCall)).toContain('out of memory');
    expect(await read(guard, keys)).toEqual(keys);
  });
});
