import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { digest } from '../../../src/cache/stores/keys.ts';
import { memcachedStore } from '../../../src/cache/stores/memcached.ts';
import { has } from '../../support/machine.ts';
import { type Memcached, memcachedUrl, startMemcached } from '../../support/memcached.ts';
import { forThisTest, item, items, keysOf, passesContract, read } from './support.ts';

describe.runIf(has('memcached'))('memcachedStore', () => {
  let one: Memcached;
  let two: Memcached;
  beforeAll(async () => {
    one = await startMemcached();
    two = await startMemcached();
  });
  afterAll(() => Promise.all([one.stop(), two.stop()]));

  passesContract(() => memcachedStore(memcachedUrl([one, two])), { batchSize: 25_000 });

  it('finds keys whatever the order of the servers', async () => {
    const batch = items(100);
    await forThisTest(memcachedStore(memcachedUrl([one, two]))).set(batch);
    const reversed = forThisTest(memcachedStore(memcachedUrl([two, one])));
    expect(await read(reversed, keysOf(batch))).toEqual(keysOf(batch));
  });

  it('rounds TTLs down to seconds, and to 30 days', async () => {
    const store = forThisTest(memcachedStore(one.url));
    await store.set([item('brief', '', 999), item('odd', '', 10_999), item('long', '', 1e12)]);
    expect(await one.command('mg brief t')).toBe('EN');
    expect(await one.command('mg odd t')).toMatch(/^HD t(10|9)$/);
    expect(await one.command('mg long t')).toMatch(/^HD t(2592000|2591999)$/);
  });

  it("drops an item that exceeds the server's limit but not ours", async () => {
    const store = forThisTest(memcachedStore({ url: one.url, maxItemBytes: 2 ** 22 }));
    await store.set([item('huge', 'older')]);
    await store.set([item('huge', 'x'.repeat(2 ** 21)), item('next')]);
    expect(await read(store, ['huge', 'next'])).toEqual([undefined, 'next']);
  });

  it("tells a hashed key from a key that spells the hashed one's name", async () => {
    const store = forThisTest(memcachedStore(one.url));
    await store.set([item('a b')]);
    expect(await one.command(`mg a#${digest('a b')}`)).toBe('HD');
    expect(await read(store, [`a#${digest('a b')}`])).toEqual([undefined]);
  });

  it("loses only a dead server's share, and fails only when all are dead", async () => {
    const store = forThisTest(memcachedStore(memcachedUrl([one, two])));
    const batch = items(1000);
    await store.set(batch);
    await two.kill();
    const hits = (await read(store, keysOf(batch))).filter(Boolean).length;
    expect(hits).toBeGreaterThan(400);
    expect(hits).toBeLessThan(600);

    await one.kill();
    await expect(store.get(keysOf(batch))).rejects.toThrow();
    await expect(store.set(batch)).rejects.toThrow();

    await Promise.all([one.restart(), two.restart()]);
    await store.set(batch);
    expect(await read(store, keysOf(batch))).toEqual(keysOf(batch));
  });

  it('does not connect again once closed', async () => {
    const store = memcachedStore(one.url);
    await store.close?.();
    await expect(store.get(['a'])).rejects.toThrow('closed');
  });
});
