// What several instances of the product share, and what they keep apart.
import { MikroORM } from '@mikro-orm/postgresql';
import { createPashmina, memoryStore, query, representation } from 'pashmina';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { createKitchen, startFleet } from '../support/fleet.ts';
import { ChefRep, Dish, entities, kitchen, ReviewRep } from '../support/kitchen.ts';
import { has } from '../support/machine.ts';
import { type Redis, startRedis } from '../support/redis.ts';
import { until } from '../support/server-process.ts';
import { QUIET, setVersion, usePostgres, versionOn } from './support.ts';

const MENU = '{ chefs { id dishes { version } } }';

describe.runIf(has('initdb', 'redis-server'))('several instances', () => {
  const postgres = usePostgres();
  let redis: Redis;
  let url: string;
  const closers: (() => unknown)[] = [];
  const psql = (sql: string, on = url) => postgres().psql(on.split('/').at(-1)!, '-c', sql);
  const write = (version: number, on = url) =>
    psql(`update dish set version = ${version} where id = 0`, on);
  /** A write that no log sees. */
  const sneak = (version: number) =>
    psql(`update dish set version = ${version} where id = 0;
      delete from pashmina.changes where xid = pg_current_xact_id()`);

  /** An instance with an ORM of its own. */
  async function start(options: object, on = url) {
    const contextName = `orm${closers.length}`;
    const orm = await MikroORM.init({ entities, clientUrl: on, contextName, logger() {} });
    closers.push(() => orm.close());
    const pashmina = await createPashmina({ orm, ...kitchen, ...options });
    closers.push(pashmina.close);
    const ask = async (source: string) => {
      const headers = { 'content-type': 'application/json' };
      const init = { method: 'POST', headers, body: JSON.stringify({ query: source }) };
      return (await pashmina.fetch('http://localhost/graphql', init)).json();
    };
    return { ...pashmina, orm, ask, version: () => versionOn({ ask }) };
  }

  async function processes(...options: object[]) {
    const members = await startFleet(url, options);
    closers.push(...members.map((member) => () => member.kill()));
    return members;
  }

  beforeAll(async () => {
    redis = await startRedis();
    url = await createKitchen(postgres());
  });
  afterAll(() => redis.stop());
  beforeEach(() => Promise.all([write(0), redis.flush()]));
  afterEach(async () => {
    for (const close of closers.splice(0).reverse()) await close();
  });

  describe('on one store', () => {
    it.each(['postgres', 'orm'])(
      "let a new one use the others' entries (%s log)",
      async (changes) => {
        const first = await start({ cache: redis.url, changes });
        const menu = await first.ask(MENU);
        await first.ask(setVersion(1));
        await first.close();

        const fresh = await start({ cache: redis.url, changes });
        menu.data.chefs[0].dishes[0].version = 1;
        expect(await fresh.ask(MENU)).toEqual(menu);
        // The changed row is there too, since the mutation read it.
        expect(fresh.stats()).toMatchObject({ statements: 0, rows: 0 });
      },
    );

    it.each(['postgres', 'orm'])('keep two databases apart (%s log)', async (changes) => {
      const other = await createKitchen(postgres());
      await write(7, other);
      const one = await start({ cache: redis.url, changes });
      expect(await one.version()).toBe(0);
      await one.close();
      expect(await (await start({ cache: redis.url, changes }, other)).version()).toBe(7);
    });

    it('keep two versions of an app apart where they differ', async () => {
      const versionIn = async (value, version?: string) => {
        const fields = (rep) => ({ version: rep.computed('Int!', { value }) });
        const dishes = representation(Dish, fields, { one: 'dish' });
        const representations = [ChefRep, ReviewRep, dishes];
        const app = await start({ cache: redis.url, representations, mutations: {}, version });
        return app.version().finally(app.close);
      };
      const constant = (value: number) => () => value;
      expect([await versionIn(() => 1), await versionIn(() => 2)]).toEqual([1, 2]);
      expect([await versionIn(constant(3), 'a'), await versionIn(constant(4), 'b')]).toEqual([
        3, 4,
      ]);
      expect(await versionIn(constant(5), 'a')).toBe(3);
    });

    it('make as many round trips for forty chefs as for two, and one when warm', async () => {
      const trips = async (source: string) => {
        const store = memoryStore();
        const get = vi.spyOn(store, 'get');
        const app = await start({ cache: { store, memory: false } });
        await app.ask(source);
        const cold = get.mock.calls.length;
        await app.close();
        await (await start({ cache: { store, memory: false } })).ask(source);
        return [cold, get.mock.calls.length - cold];
      };
      const [cold, warm] = await trips(MENU);
      expect(await trips(MENU.replace('chefs', 'chefs(first: 2)'))).toEqual([cold, warm]);
      // At each of three levels, one for subtrees and one for nodes and links.
      expect(cold).toBeLessThanOrEqual(6);
      expect(warm).toBe(1);
    });

    it('answer without waiting for the store to take a write', async () => {
      const written = Promise.withResolvers<void>();
      const store = {
        get: async (keys) => keys.map(() => undefined),
        set: vi.fn(() => written.promise),
      };
      const app = await start({ cache: store });
      expect(await app.version()).toBe(0);
      await until('the write begins', () => store.set.mock.calls.length > 0);
      // Had the request waited, the write would have timed out first.
      expect(app.stats().errors).toBe(0);
      written.resolve();
    });
  });

  it('run one fill in each process for 500 concurrent requests', async () => {
    const members = await processes(
      { cache: 'memory' },
      { cache: { store: redis.url, memory: false } },
    );
    const holder = await MikroORM.init({ entities, clientUrl: url });
    closers.push(() => holder.close());
    // The lock keeps the fill open until every request has arrived.
    const answers = await holder.em.fork().transactional(async (em) => {
      await em.execute('lock dish');
      const asked = members.flatMap((member) =>
        Array.from({ length: 500 }, () => versionOn(member)),
      );
      for (const member of members) {
        await until('all have arrived', async () => (await member.call('stats')).requests === 500);
      }
      return asked;
    });
    expect(await Promise.all(answers)).toEqual(Array(1000).fill(0));
    for (const member of members) expect((await member.call('stats')).statements).toBe(1);
  });

  describe.each([
    ['the trigger log', () => 'postgres'],
    ['the ORM log', () => ({ log: 'orm', redis: redis.url })],
  ])('on %s', (_, changes) => {
    it('all hear of invalidate()', async () => {
      const [sender, hearer] = [
        await start({ cache: 'memory', changes: changes() }),
        await start({ cache: { store: 'memory', namespace: 'other' }, changes: changes() }),
      ];
      for (const [version, subject] of [[Dish, 0], [Dish], []].entries()) {
        await hearer.version();
        await sneak(version + 1);
        await sender.invalidate(Dish, 1);
        expect(await hearer.version()).toBe(version);
        await sender.invalidate(...subject);
        expect(await hearer.version()).toBe(version + 1);
      }
    });

    it("hear of a transaction's invalidate() when it commits", async () => {
      const app = await start({ cache: 'memory', changes: changes(), maxStaleness: '1h' });
      const other = await start({ cache: 'memory', changes: changes() });
      await Promise.all([app.version(), other.version()]);
      await sneak(1);
      const transaction = await app.orm.em.fork().transactional(async () => {
        await app.invalidate(Dish, 0);
        return other.version();
      });
      expect([transaction, await other.version(), await app.version()]).toEqual([0, 1, 1]);
    });

    it("may miss the others' writes for maxStaleness, but never their own", async () => {
      let now = 1e12;
      const app = await start({
        cache: 'memory',
        changes: changes(),
        maxStaleness: '1s',
        clock: () => now,
      });
      const other = await start({ cache: 'memory', changes: changes() });
      await app.version();
      const { polls } = app.stats();
      await other.ask(setVersion(1));
      now += 999;
      expect([await app.version(), app.stats().polls]).toEqual([0, polls]);
      now += 1;
      expect(await app.version()).toBe(1);

      await app.ask(setVersion(2));
      expect(await app.version()).toBe(2);
      await app.orm.em.fork().execute('update dish set version = 3 where id = 0');
      expect(await app.version()).toBe(3);
    });
  });

  it('hear of the writes of a worker that has no cache', async () => {
    const changes = { log: 'orm', redis: redis.url };
    const [app, worker] = [await start({ cache: 'memory', changes }), await start({ changes })];
    await app.version();
    await worker.orm.em.fork().nativeUpdate(Dish, 0, { version: 1 });
    expect(await app.version()).toBe(1);
  });

  it('carry labels between processes that have no database', async () => {
    class Rate {
      id = 1;
    }
    let rate = 1;
    const queries = { rate: query({ returns: 'Int!', dependsOn: ['rates'], run: () => rate }) };
    const representations = [representation(Rate, (rep) => ({ id: rep({ type: 'Int!' }) }))];
    const options = { orm: undefined, representations, mutations: {}, queries, cache: redis.url };
    const [sender, hearer] = [await start(options), await start(options)];
    await hearer.ask('{ rate }');
    rate = 2;
    expect(await hearer.ask('{ rate }')).toEqual({ data: { rate: 1 } });
    await sender.invalidate('rates');
    expect(await hearer.ask('{ rate }')).toEqual({ data: { rate: 2 } });
  });

  it('mark what staleIfError lets them serve, and stop when it runs out', async () => {
    let now = 1e12;
    const app = await start({ cache: 'memory', staleIfError: '1m', clock: () => now });
    await app.version();
    await postgres().halt();
    now += 59_999;
    const [kept, unseen] = [await app.ask(QUIET), await app.ask(MENU)];
    now += 1;
    const late = await app.ask(QUIET);
    await postgres().start();

    const data = { dish: { version: 0 } };
    expect(kept).toEqual({ data, extensions: { stale: { milliseconds: 59_999 } } });
    for (const { errors } of [unseen, late]) {
      expect(errors).toMatchObject([{ extensions: { code: 'DATABASE_UNAVAILABLE' } }]);
    }
    expect(await app.ask(QUIET)).toEqual({ data });
  });

  it('stay within their memory bound under ever new keys and writes', async () => {
    const app = await start({ cache: { memory: 20_000 }, changes: 'orm' });
    for (let id = 0; id < 100; id++) {
      await app.ask(`{ d${id}: dish(id: ${id}) { version } }`);
      await app.invalidate(`label ${id}`);
    }
    const { writes, memory } = app.stats();
    expect(memory.bytes).toBeLessThanOrEqual(20_000);
    expect(memory.entries).toBeLessThan(writes / 2);
  });

  describe('at start-up', () => {
    it.each([
      [{ cache: 'file:///never/opened', changes: 'orm' }, "changes: { log: 'orm', redis: url }"],
      [{ cache: memoryStore(), changes: 'orm' }, 'redis: false'],
      [{ changes: 'triggers' }, `must be 'postgres', 'orm'`],
      [{ changes: { log: 'postgres', redis: 'redis://x' } }, 'no option "redis"'],
      [{ changes: { log: 'postgres', keep: 0 } }, 'between 100 ms'],
      [{ changes: { log: 'orm', redis: 6379 } }, 'an ioredis client'],
    ])('refuse %j', async (options, message) => {
      await expect(start({ cache: 'memory', ...options })).rejects.toMatchObject({
        code: 'BAD_CONFIG',
        message: expect.stringContaining(message),
      });
    });

    it('take a store and an in-process log when told that there is one process', async () => {
      const app = await start({ cache: memoryStore(), changes: { log: 'orm', redis: false } });
      await app.version();
      await app.orm.em.fork().nativeUpdate(Dish, 0, { version: 1 });
      expect(await app.version()).toBe(1);
    });

    it('run uncached while the Redis that holds the log is away', async () => {
      await redis.kill();
      const app = await start({ cache: 'memory', changes: { log: 'orm', redis: redis.url } });
      await app.ask(setVersion(1));
      const seen = [await app.version(), app.stats().writes];
      await redis.restart();
      expect(seen).toEqual([1, 0]);
    });
  });
});
