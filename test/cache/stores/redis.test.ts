import { Cluster, Redis as Ioredis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { connectRedis, redisStore } from '../../../src/cache/stores/redis.ts';
import { has } from '../../support/machine.ts';
import {
  type Redis,
  type RedisCluster,
  type RedisSentinel,
  startRedis,
  startRedisCluster,
  startRedisSentinel,
} from '../../support/redis.ts';
import { until } from '../../support/server-process.ts';
import {
  forThisTest,
  item,
  items,
  keysOf,
  passesContract,
  read,
  timed,
  writable,
} from './support.ts';

const hasRedis = has('redis-server', 'redis-cli');

describe.runIf(hasRedis)('redisStore on one server', () => {
  let redis: Redis;
  beforeAll(async () => {
    redis = await startRedis();
  });
  afterAll(() => redis.stop());

  passesContract(() => redisStore(redis.url), { batchSize: 100_000 });

  it('uses the database that the URL names, and gives each key a TTL', async () => {
    await forThisTest(redisStore(`${redis.url}/3`)).set([item('a', 'three')]);
    expect(await redis.command('-n', 3, 'get', 'a')).toBe('three');
    expect(Number(await redis.command('-n', 3, 'pttl', 'a'))).toBeGreaterThan(50_000);
  });

  it.each([false, true])(
    "leaves the caller's client open (lazyConnect: %s)",
    async (lazyConnect) => {
      const client = new Ioredis(redis.url, { lazyConnect });
      onTestFinished(() => client.disconnect());
      const store = redisStore(client);
      await store.set([item('mine')]);
      await store.close?.();
      expect(await client.get('mine')).toBe('mine');
    },
  );

  it("bounds what waits in the caller's client on a frozen server", async () => {
    const client = new Ioredis(redis.url);
    onTestFinished(() => client.disconnect());
    const store = redisStore(client);
    await store.get(['a']);
    await redis.freeze();
    const waiting = store.get(new Array<string>(300_000).fill('absent'));
    await expect(store.get(['a']).finally(redis.thaw)).rejects.toThrow('unanswered');
    await waiting;
    expect(await read(store, ['absent'])).toEqual([undefined]);
  });

  it('lends its connection for other commands', async () => {
    const client = await forThisTest(connectRedis(redis.url)).client();
    expect(await client.call('xadd', 'log', '1-1', 'tag', 'a')).toBe('1-1');
  });

  it('does not connect again once closed, even if closed while connecting', async () => {
    const store = redisStore(redis.url);
    const early = expect(store.get(['a'])).rejects.toThrow('not connected');
    await store.close?.();
    await early;
    await expect(store.get(['a'])).rejects.toThrow('closed');
    await until('only redis-cli is connected', async () =>
      /connected_clients:1\s/.test(await redis.command('info', 'clients')),
    );
  });

  it('fails at once while the server is down, even from the start, then connects', async () => {
    await redis.kill();
    const store = forThisTest(redisStore(redis.url));
    const took = await timed(() => expect(store.get(['a'])).rejects.toThrow('ECONNREFUSED'));
    expect(took).toBeLessThan(1000);
    await redis.restart();
    await writable(store, [item('a')]);
    expect(await read(store, ['a'])).toEqual(['a']);
  });

  it('gives up on a frozen server, and returns to it', async () => {
    const store = forThisTest(redisStore({ url: redis.url, options: { socketTimeout: 300 } }));
    await writable(store, [item('a')]);
    await redis.freeze();
    await expect(store.get(['a']).finally(redis.thaw)).rejects.toThrow();
    await writable(store, [item('b')]);
    expect(await read(store, ['b', 'a'])).toEqual(['b', 'a']);
  });
});

describe.runIf(hasRedis && has('openssl'))('redisStore with TLS and a password', () => {
  let redis: Redis;
  beforeAll(async () => {
    redis = await startRedis({ tls: true, password: 'p@ss/w:rd#%' });
  });
  afterAll(() => redis.stop());

  passesContract(() => redisStore({ url: redis.url, options: { tls: { ca: redis.ca } } }));

  it('refuses a certificate that it does not trust', async () => {
    await expect(forThisTest(redisStore(redis.url)).get(['a'])).rejects.toThrow('certificate');
  });

  it('says that a password is wrong without repeating it', async () => {
    const url = `rediss://:hunter2@127.0.0.1:${redis.port}`;
    const store = forThisTest(redisStore({ url, options: { tls: { ca: redis.ca } } }));
    const error = await store.get(['a']).catch((error) => error);
    expect(error.message).toContain('WRONGPASS');
    expect(JSON.stringify(error, Object.getOwnPropertyNames(error))).not.toContain('hunter2');
  });
});

describe.runIf(hasRedis)('redisStore on a cluster', () => {
  let cluster: RedisCluster;
  beforeAll(async () => {
    cluster = await startRedisCluster();
  });
  afterAll(() => cluster.stop());

  passesContract(() => redisStore(cluster.url));

  it("spreads one batch over every node, through the caller's client too", async () => {
    await cluster.flush();
    const client = new Cluster([{ host: '127.0.0.1', port: cluster.nodes[0]!.port }]);
    onTestFinished(() => client.disconnect());
    const batch = items(300);
    await redisStore(client).set(batch);
    for (const node of cluster.nodes)
      expect(Number(await node.command('dbsize'))).toBeGreaterThan(50);
    expect(await read(redisStore(client), keysOf(batch))).toEqual(keysOf(batch));
  });

  it('fails while every node is down, and returns when they do', async () => {
    const store = forThisTest(redisStore(cluster.url));
    const batch = items(30);
    await store.set(batch);
    const dump = await cluster.dump();
    await cluster.kill();
    await expect(store.get(keysOf(batch))).rejects.toThrow();
    await cluster.restore(dump);
    await writable(store, batch.slice(15));
    expect(await read(store, keysOf(batch))).toEqual(keysOf(batch));
  });
});

describe.runIf(hasRedis)('redisStore through Sentinel', () => {
  let group: RedisSentinel;
  beforeAll(async () => {
    group = await startRedisSentinel();
  });
  afterAll(() => group.stop());

  passesContract(() => redisStore(group.url));

  it('follows a failover', async () => {
    const store = forThisTest(redisStore(group.url));
    await store.set([item('before')]);
    await group.primary.kill();
    await writable(store, [item('after')]);
    expect(await group.replica.command('get', 'after')).toBe('after');
  });
});
