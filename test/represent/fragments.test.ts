import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileStore } from 'pashmina';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ADMIN, ANA, Author, BEN, Post, Tag, useForum } from '../support/forum.ts';
import { has } from '../support/machine.ts';
import { mapStore } from '../support/map-store.ts';
import { memcachedUrl, startMemcached } from '../support/memcached.ts';
import { startRedis } from '../support/redis.ts';

const forum = useForum();

async function start(options = {}) {
  const { pashmina } = await forum.serve(options);
  const em = forum.db.orm.em.fork();
  let runs = 0;
  return {
    ...pashmina,
    em,
    count: () => ++runs,
    author: (id: number) => em.getReference(Author, id),
  };
}
const rename = (id: number, name: string) =>
  forum.db.sql(`update author set name = '${name}' where id = ${id}`);

describe('values and keys', () => {
  test.each([
    ['text'],
    [''],
    ['\ud800'],
    [0],
    [false],
    [null],
    [undefined],
    [{ list: [1, { a: null }] }],
  ])('%j is computed once, and each caller gets its own', async (value) => {
    const { fragment, count } = await start();
    const compute = () => count() && structuredClone(value);
    const first = await fragment('key', compute);
    if (typeof first === 'object' && first) first.list.length = 0;
    expect([await fragment('key', compute), count()]).toEqual([value, 2]);
  });

  test.each([[new Date(0)], [Number.NaN], [[undefined]], [1n], [{ a: new Map() }]])(
    '%o would not come back the same, so it is an error',
    async (value) => {
      const { fragment } = await start();
      await expect(fragment('key', () => value)).rejects.toThrow('must be text or JSON');
    },
  );

  test('an error is not stored', async () => {
    const { fragment } = await start();
    await expect(fragment('key', () => Promise.reject(new Error('No.')))).rejects.toThrow('No.');
    expect(await fragment('key', () => 'Yes')).toBe('Yes');
  });

  test('keys that differ at all are different keys', async () => {
    const { fragment, count, em, author } = await start();
    const query = (id: number) => em.createQueryBuilder(Author).where({ id });
    const keys = () => [
      'a/b',
      ['a', 'b'],
      1,
      '1',
      ['a', ['b']],
      { a: 1 },
      author(1),
      author(2),
      'Author/1',
      em.getReference(Post, 1),
      query(1),
      query(2),
    ];
    const expected = keys().map((_, index) => index + 1);
    for (let pass = 0; pass < 2; pass++) {
      const values = [];
      for (const key of keys()) values.push(await fragment(key, count));
      expect(values).toEqual(expected);
    }
    await expect(fragment(['a', () => 1], count)).rejects.toMatchObject({ code: 'UNSTABLE_KEY' });
  });

  test('it expires by its TTL, or with an inner one, and keeps its metadata', async () => {
    let now = 5000;
    const { fragment, fragments, count } = await start({ clock: () => now });
    const outer = () =>
      fragment('outer', { ttl: '1h', metadata: { by: 'me' } }, () =>
        fragment('inner', { ttl: '1s' }, count),
      );
    await outer();
    expect(await fragments.read('outer')).toEqual({
      value: 1,
      metadata: { by: 'me' },
      expires: new Date(6000),
    });
    now = 6000;
    expect(await outer()).toBe(2);
  });

  test('concurrent calls compute once, and a fragment inside its own key does not hang', async () => {
    const { fragment, count } = await start();
    expect(
      new Set(await Promise.all(Array.from({ length: 50 }, () => fragment('key', count)))),
    ).toEqual(new Set([1]));
    expect(await fragment('twice', () => fragment('twice', () => 'inner'))).toBe('inner');
  });

  test('with no cache, it computes each time', async () => {
    const { fragment, fragments, count } = await start({ cache: 'none' });
    await fragments.write('key', 0);
    expect([
      await fragment('key', count),
      await fragment('key', count),
      await fragments.exists('key'),
    ]).toEqual([1, 2, false]);
  });
});

describe('dependencies', () => {
  test('an outer fragment goes stale with what an inner one represented, and its siblings stay', async () => {
    const { fragment, represent, author } = await start();
    const made: number[] = [];
    const card = (id: number) =>
      fragment(['card', id], async () => made.push(id) && (await represent(author(id))).name);
    const page = () =>
      fragment('page', async () => made.push(0) && `${await card(1)}, ${await card(2)}`);
    await card(1);
    await page();
    await page();
    await rename(1, 'New');
    expect(await page()).toBe('New, Author 2');
    expect(made).toEqual([1, 0, 2, 0, 1]);
  });

  test('it goes stale with an entity or a query in its key, and with dependsOn', async () => {
    const { fragment, invalidate, em, author } = await start();
    const runs = [0, 0, 0, 0, 0];
    const all = () =>
      Promise.all(
        [
          [author(1), []],
          [em.createQueryBuilder(Tag).where({ label: 'Alpha' }), []],
          ['row', [author(2)]],
          ['type', [Author]],
          ['tag', ['menu']],
        ].map(([key, dependsOn], index) => fragment(key, { dependsOn }, () => ++runs[index])),
      );
    await all();
    await rename(1, 'New');
    expect(await all()).toEqual([2, 1, 1, 2, 1]);
    await rename(2, 'New');
    await forum.db.sql(`insert into tag values ('new', 'Alpha')`);
    await invalidate('menu');
    expect(await all()).toEqual([2, 2, 2, 3, 2]);
  });

  test('a write while it is computed makes it stale', async () => {
    const { fragment, count, author } = await start();
    await fragment(author(1), () => rename(1, 'During').then(count));
    expect(await fragment(author(1), count)).toBe(2);
  });

  test('what is made from an old or a changed entity reaches nobody who holds the row as it is', async () => {
    const { fragment, em } = await start();
    const load = () => em.fork().findOneOrFail(Author, 1);
    const name = (author) => fragment(['name', author], () => author.name);
    const old = await load();
    await rename(1, 'New');
    expect([await name(old), await name(await load())]).toEqual(['Author 1', 'New']);
    expect([
      await name(Object.assign(await load(), { name: 'Draft' })),
      await name(await load()),
    ]).toEqual(['Draft', 'New']);
  });

  test('one that read a missing fragment, caught an error, or ran in a transaction is not stored', async () => {
    const { fragment, fragments, represent, em, author } = await start();
    await fragment('a', () => fragments.exists('later'));
    await fragment('b', () => represent(author(1), ['nope']).catch(() => 'fallback'));
    await em.transactional(() => fragment('c', () => 'uncommitted'));
    expect(await Promise.all(['a', 'b', 'c'].map((key) => fragments.exists(key)))).toEqual([
      false,
      false,
      false,
    ]);
  });
});

test('staleIfError does not reach represent or a fragment, which could not say that they were stale', async () => {
  const { fragment, represent, count, author } = await start({ staleIfError: '1h' });
  const read = async () => [(await represent(author(1))).name, await fragment(author(1), count)];
  await read();
  await forum.db.sql('alter function pashmina.poll rename to away');
  await rename(1, 'New');
  const meanwhile = await read().finally(() =>
    forum.db.sql('alter function pashmina.away rename to poll'),
  );
  expect(meanwhile).toEqual(['New', 2]);
});

describe('viewers', () => {
  test('what represent asks about the viewer joins the key by itself', async () => {
    const { fragment, represent, count, author } = await start();
    const inner = () => fragment('inner', () => represent(author(1), ['email', 'greeting']));
    const page = (viewer) =>
      fragment('page', { context: { viewer } }, async () => [count(), (await inner()).email]);
    const viewers = [ADMIN, BEN, ANA, { ...BEN, id: 7 }, ADMIN];
    const expected = [
      [1, 'a1@example.com'],
      [2, null],
      [3, null],
      [2, null],
      [1, 'a1@example.com'],
    ];
    for (const [index, viewer] of viewers.entries())
      expect(await page(viewer)).toEqual(expected[index]);
  });

  test('concurrent viewers do not share what differs', async () => {
    const { fragment, represent, author } = await start();
    const email = (viewer) =>
      fragment(
        'page',
        { context: { viewer } },
        async () => (await represent(author(1), ['email'])).email,
      );
    expect(await Promise.all([ADMIN, ANA, ADMIN].map(email))).toEqual([
      'a1@example.com',
      null,
      'a1@example.com',
    ]);
  });

  test('one that showed a live field, or a viewer that it was not told of, is not stored', async () => {
    const { fragment, fragments, represent, em, author } = await start();
    const context = { viewer: ADMIN };
    await fragment('live', { context }, () => represent(em.getReference(Post, 1), ['likedByMe']));
    await fragment('untold', () => represent(author(1), ['email'], { context }));
    await fragment('public', () => represent(author(1), ['rank'], { context }));
    expect(
      await Promise.all(
        ['live', 'untold', 'public'].map((key) => fragments.exists(key, { context })),
      ),
    ).toEqual([false, false, true]);
  });
});

describe('named holes', () => {
  test('the text is cached once and filled on each call, for one item or for each of many', async () => {
    const { fragment, count } = await start();
    const greet = (holes) =>
      fragment(
        'hello',
        { holes },
        (hole) => `${count()}: ${hole('name')}, ${hole('n')} new for ${hole('name')}`,
      );
    expect(await greet({ name: 'Ana', n: 2 })).toBe('1: Ana, 2 new for Ana');
    expect(
      await greet([
        { name: '"$&\\', n: 0 },
        { name: 'Ben', n: 1 },
      ]),
    ).toEqual(['1: "$&\\, 0 new for "$&\\', '1: Ben, 1 new for Ben']);
    await expect(greet({ name: 'Ana' })).rejects.toThrow('has a hole named "n"');
    expect(
      await fragment('json', { holes: { a: 'x' } }, (hole) => ({ list: [hole('a')] })),
    ).toEqual({ list: ['x'] });
  });

  test("a user's text that looks like a marker stays text", async () => {
    const { fragment } = await start();
    let marker = '';
    await fragment('first', { holes: { name: '' } }, (hole) => {
      marker = hole('name');
      return '';
    });
    const text = await fragment(
      'second',
      { holes: { name: marker } },
      (hole) => `${marker} {{name}} ${hole('name')}`,
    );
    expect(text).toBe(`${marker} {{name}} ${marker}`);
  });

  test("an inner fragment can pass an outer one's hole on", async () => {
    const { fragment, fragments } = await start();
    const page = (name) =>
      fragment('page', { holes: { name } }, (hole) => fragment('top', () => `Hi ${hole('name')}`));
    expect([await page('Ana'), await page('Ben'), await fragments.exists('top')]).toEqual([
      'Hi Ana',
      'Hi Ben',
      false,
    ]);
  });
});

test('within one request, a key is fetched from the store once', async () => {
  const shared = mapStore();
  const { fragment, count } = await start({ cache: { store: shared.store, memory: false } });
  const request = async () => {
    const options = { context: {} };
    shared.gets.length = 0;
    const values = [
      ...(await Promise.all([fragment('key', options, count), fragment('key', options, count)])),
      await fragment('key', options, count),
    ];
    await shared.settled();
    return [values, shared.gets.flat().length];
  };
  expect([await request(), await request()]).toEqual([
    [[1, 1, 1], 1],
    [[1, 1, 1], 1],
  ]);
});

describe('cached', () => {
  class Calculator {
    #runs = 0;
    label = 'plain';
    add(...terms: unknown[]) {
      return [++this.#runs, terms.length];
    }
    async other() {
      return ++this.#runs;
    }
  }

  test('calls are keyed by the identity, the method and all of the arguments', async () => {
    const { cached, author } = await start();
    const calculator = new Calculator();
    const memo = cached(calculator, { key: 'one' });
    const calls = () => [
      [],
      [1],
      ['1'],
      [1, 2],
      [undefined],
      [{ a: [1] }],
      [new Date(0)],
      [author(1)],
      [author(2)],
    ];
    for (let pass = 0; pass < 2; pass++) {
      for (const [index, args] of calls().entries())
        expect(await memo.add(...args)).toEqual([index + 1, args.length]);
    }
    expect([
      await memo.other(),
      await cached(calculator, { key: 'two' }).other(),
      memo.label,
    ]).toEqual([10, 11, 'plain']);
    await expect(memo.add(() => 1)).rejects.toMatchObject({ code: 'UNSTABLE_KEY' });
    await expect(memo.add(new Calculator())).rejects.toThrow(
      'An instance of Calculator has no stable key',
    );
    expect(() => cached(calculator)).toThrow('This Calculator has no identity.');
  });

  test('ttl ends a call, and recache replaces it', async () => {
    let now = 1;
    const { cached } = await start({ clock: () => now });
    const calculator = new Calculator();
    const other = (options = {}) => cached(calculator, { key: 1, ttl: 100, ...options }).other();
    expect([await other(), await other({ recache: true }), await other()]).toEqual([1, 2, 2]);
    now += 100;
    expect(await other()).toBe(3);
  });

  test('on an entity, it goes stale with the row', async () => {
    const { cached, count, em } = await start();
    const author = Object.assign(await em.findOneOrFail(Author, 1), { count });
    expect([await cached(author).count(), await cached(author).count()]).toEqual([1, 1]);
    await rename(2, 'Unrelated');
    expect(await cached(author).count()).toBe(1);
    await rename(1, 'New');
    expect([await cached(author).count(), await cached(author).count()]).toEqual([2, 2]);
  });
});

const stores = {
  memory: async () => ({ store: 'memory' }),
  file: async () => {
    const directory = mkdtempSync(join(tmpdir(), 'pashmina-fragments-'));
    return { store: fileStore({ directory }), stop: () => rmSync(directory, { recursive: true }) };
  },
  ...(has('redis-server') && {
    redis: () => startRedis().then(({ url, stop }) => ({ store: url, stop })),
  }),
  ...(has('memcached') && {
    memcached: () =>
      startMemcached().then((server) => ({ store: memcachedUrl([server]), stop: server.stop })),
  }),
};

describe.each(Object.keys(stores))('on the %s store', (name) => {
  let running: { store: unknown; stop?: () => unknown };
  beforeAll(async () => {
    running = await stores[name]();
  });
  afterAll(() => running?.stop?.());

  test('read, write, exists and expire by key, prefix or tag, as another process sees them', async () => {
    const cache = { store: running.store, timeout: '5s' };
    const { fragments: ours, author } = await start({ cache });
    const { fragments: theirs } = name === 'memory' ? { fragments: ours } : await start({ cache });
    const keys = [
      'views/a',
      'views/b',
      ['user', 1, 'x'],
      ['user', 10],
      'tagged',
      ['card', author(1)],
    ];
    const existing = async () =>
      (await Promise.all(keys.map((key) => theirs.exists(key)))).map(Number).join('');
    expect(await existing()).toBe('000000');
    for (const key of keys)
      await ours.write(key, 'old', { dependsOn: key === 'tagged' ? ['menu'] : [] });
    expect(await existing()).toBe('111111');

    await ours.write('views/a', { now: 'new' });
    expect((await theirs.read('views/a'))!.value).toEqual({ now: 'new' });
    await ours.expire(['card', author(1)]);
    await ours.expirePrefix(['user', 1]);
    expect(await existing()).toBe('110110');
    await ours.expirePrefix('vie');
    await ours.expireTag('menu');
    expect(await existing()).toBe('000100');
  });
});
