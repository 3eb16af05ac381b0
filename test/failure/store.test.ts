import { describe, expect, it } from 'vitest';
import { has } from '../support/machine.ts';
import { startMemcached } from '../support/memcached.ts';
import { startRedis, startRedisCluster } from '../support/redis.ts';
import { until } from '../support/server-process.ts';
import { caches, useFleet, usePostgres } from './support.ts';

describe.runIf(has('initdb', 'redis-server', 'memcached'))('trouble with the store', () => {
  const postgres = usePostgres();

  /** The first process has no memory tier, so each of its hits is the store's. */
  function on(start, changes = 'postgres') {
    const store = {};
    const fleet = useFleet(postgres, changes, async () => {
      const { url, stop } = Object.assign(store, await start());
      const tiers = [{ store: url, memory: false }, url];
      return { options: tiers.map((cache) => ({ cache, changes })), stop };
    });
    const errors = async () => (await fleet.members[0].call('stats')).errors;
    /** Traffic flows between the two steps, and afterwards the store is used again. */
    async function survives(harm, mend = () => {}) {
      await harm();
      await fleet.traffic.flows();
      await mend();
      await caches(fleet.members);
    }
    return { store, fleet, errors, survives };
  }

  function survivesOutages({ store, fleet, errors, survives }) {
    it('goes on while it is dead', () => survives(store.kill, store.restart));

    it('goes on when it is flushed', () => survives(store.flush));

    it('stops waiting for it while it is frozen', () =>
      survives(store.freeze, async () => {
        const before = await errors();
        await fleet.traffic.flows(120);
        const waits = (await errors()) - before;
        await store.thaw();
        expect(waits).toBeLessThan(25);
      }));
  }

  describe('Redis', () => {
    const setup = on(startRedis);
    const { store, fleet, errors, survives } = setup;
    survivesOutages(setup);

    it('serves nothing old from an old dump', async () => {
      const dump = await store.dump();
      await fleet.traffic.flows(0, 40);
      await survives(() => store.restore(dump));
    });

    it('goes on while it is full', async () => {
      const before = await errors();
      const limit = (bytes) => () => store.command('config', 'set', 'maxmemory', bytes);
      await survives(limit(1), limit(0));
      expect(await errors()).toBeGreaterThan(before);
    });

    it("takes garbage, damaged entries and other keys' entries for misses", () => {
      const spoil = `local keys = redis.call('keys', '*')
        for i, key in ipairs(keys) do
          if i % 3 == 0 then redis.call('set', key, 'garbage', 'keepttl')
          elseif i % 3 == 1 then redis.call('setrange', key, redis.call('strlen', key) - 3, '7')
          else redis.call('copy', keys[1 + i % #keys], key, 'replace') end
        end`;
      return survives(async () => expect(await store.command('eval', spoil, 0)).toBe(''));
    });

    it('has given every key an expiry', async () => {
      expect(await store.command('info', 'keyspace')).toMatch(/keys=(\d+),expires=\1,/);
    });
  });

  describe('Redis Cluster', () => {
    const { store, errors, survives } = on(() => startRedisCluster(2));

    it('spreads entries over the nodes with no cross-slot error', async () => {
      await survives(() => {});
      for (const node of store.nodes) {
        expect(Number(await node.command('dbsize'))).toBeGreaterThan(0);
        expect(await node.command('info', 'errorstats')).not.toContain('CROSSSLOT');
      }
    });

    it('goes on while a node is dead', async () => {
      await survives(store.nodes[1].kill, store.nodes[1].restart);
      expect(await errors()).toBeGreaterThan(0);
    });
  });

  describe('Memcached', () => {
    const setup = on(() => startMemcached(['-m', '2', '-M']));
    const { store, errors, survives } = setup;
    survivesOutages(setup);

    it('goes on while it is full', async () => {
      await store.restart();
      const before = await errors();
      let keys = 0;
      const filler = (size) => `set ${keys++} 0 0 ${size} noreply\r\n${'x'.repeat(size)}`;
      // Each size of item has room of its own.
      const fill = async () => {
        for (let size = 20; size < 1000; size = Math.ceil(size * 1.2)) {
          const items = Array.from({ length: 1.1e6 / (size + 50) }, () => filler(size));
          await store.command(items.join('\r\n'));
        }
        // A stretch of traffic can end before this process has tried a write.
        await until('the store refuses a write', async () => (await errors()) > before);
      };
      await survives(fill, store.restart);
      expect(await errors()).toBeGreaterThan(before);
    });
  });

  describe('Redis that also carries the ORM log', () => {
    const { store, fleet, survives } = on(startRedis, 'orm');

    it('goes on when it is flushed', () => survives(store.flush));

    it('goes on while it is frozen', () => survives(store.freeze, store.thaw));

    it('serves nothing old when it dies and comes back from an old dump', async () => {
      const dump = await store.dump();
      await fleet.traffic.flows(0, 40);
      await survives(store.kill, () => store.restore(dump));
    });
  });
});
