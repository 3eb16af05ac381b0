import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { GraphQLError, getIntrospectionQuery } from 'graphql';
import { mutation, query, representation } from 'pashmina';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ANA, Author, Post, Tag, useForum } from '../support/forum.ts';
import { mapStore } from '../support/map-store.ts';

const forum = useForum();
const authors = (fields, options = {}) => ({
  queries: {},
  representations: [
    representation(Author, (rep) => ({ id: rep(), name: rep(), ...fields(rep) }), {
      one: 'author',
      many: 'authors',
      ...options,
    }),
  ],
});

/** A promise, and the function that settles it. */
function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

describe('keys', () => {
  test('queries that differ in one detail each get their own answer', async () => {
    const { text, oracle } = await forum.serve();
    const cases: [string, object?][] = [
      ['{ author(id: 2) { name } }'],
      ['{ author(id: 2) { name: rank } }'],
      ['{ author(id: 2) { name id } }'],
      ['{ author(id: 2) { id name } }'],
      ['{ author(id: 2) { posts(first: 1) { id } } }'],
      ['{ author(id: 2) { posts(first: 2) { id } } }'],
      ['query ($n: Int = 2) { post(id: 1) { excerpt(length: $n) } }'],
      ['query ($n: Int = 5) { post(id: 1) { excerpt(length: $n) } }'],
      ['query ($n: Int = 5) { post(id: 1) { excerpt(length: $n) } }', { n: 1 }],
      ['{ post(id: 1) { ...F } } fragment F on Post { title }'],
      ['{ post(id: 1) { ...F } } fragment F on Post { score }'],
      ['query ($on: Boolean!) { post(id: 1) { id title @include(if: $on) } }', { on: true }],
      ['query ($on: Boolean!) { post(id: 1) { id title @include(if: $on) } }', { on: false }],
      ['{ posts(first: 2) { ... on Photo { id } } }'],
      ['{ posts(first: 2) { ... on Article { id } } }'],
      ['{ post(id: 1) { __proto__: title } }'],
    ];
    const answers = new Set<string>();
    for (const [source, variables] of [...cases, ...cases]) {
      const answer = await text(source, { variables });
      expect(answer).toBe(JSON.stringify(await oracle(source, { variables })));
      answers.add(answer);
    }
    expect(answers.size).toBe(cases.length);
  });

  test('a partial hit keeps its order, and reads only the rest', async () => {
    const { data } = await forum.serve(authors(() => ({})));
    await data('{ authors(first: 4) { name } }');
    await forum.db.sql(`update author set name = name || '!' where id in (1, 3)`);
    const { result, rows } = await forum.db.watch(() => data('{ authors(first: 4) { name } }'));
    expect(result.authors.map(({ name }) => name)).toEqual([
      'Author 1!',
      'Author 2',
      'Author 3!',
      'Author 4',
    ]);
    expect(rows).toBe(2);
  });

  test('a level costs the store two round trips, however many objects it has', async () => {
    const shared = mapStore();
    const { data } = await forum.serve({ cache: { store: shared.store, memory: false } });
    const source = '{ authors { name posts { title comments { body } tagsCount } } }';
    await data(source);
    // The response, the root's link, and subtrees then nodes and links for each of three levels.
    expect(shared.gets.length).toBeLessThanOrEqual(8);
    await shared.settled();
    shared.gets.length = 0;
    await data(source);
    expect(shared.gets.map((keys) => keys.length)).toEqual([1]);
  });
});

describe('what is stored', () => {
  test('an error is not, and a null is', async () => {
    let runs = 0;
    const flaky = () => {
      if (++runs === 1) throw new GraphQLError('Once.');
      return null;
    };
    const { ask } = await forum.serve(
      authors((rep) => ({ flaky: rep.computed('Int', { value: flaky }) })),
    );
    expect((await ask('{ author(id: 1) { flaky } }')).errors).toHaveLength(1);
    expect(await ask('{ author(id: 1) { flaky } }')).toEqual({ data: { author: { flaky: null } } });
    expect(await ask('{ author(id: 1) { again: flaky } }')).toEqual({
      data: { author: { again: null } },
    });
    expect(runs).toBe(2);
  });

  test('an entry expires with the first of its parts', async () => {
    let [now, runs] = [1_000_000, 0];
    const { data } = await forum.serve({
      ...authors((rep) => ({ run: rep.computed('Int!', { ttl: '10s', value: () => ++runs }) }), {
        ttl: '1m',
      }),
      clock: () => now,
    });
    const at = async (elapsed: number, field: string) => {
      now += elapsed;
      const { result, reads } = await forum.db.watch(() => data(`{ author(id: 1) { ${field} } }`));
      return [result.author[field], reads.length];
    };
    await at(0, 'run');
    expect(await at(9999, 'run')).toEqual([1, 0]);
    expect(await at(1, 'run')).toEqual([2, 1]);
    expect(await at(49_999, 'name')).toEqual(['Author 1', 0]);
    expect(await at(1, 'name')).toEqual(['Author 1', 1]);
  });

  test('the memory tier stays within its bound', async () => {
    const { data, pashmina } = await forum.serve({ cache: { memory: 20_000 } });
    for (let id = 0; id < 200; id++) await data(`{ author(id: ${id}) { name } }`);
    const { memory, writes } = pashmina.stats();
    expect(memory.bytes).toBeLessThanOrEqual(20_000);
    expect(memory.entries).toBeLessThan(writes / 5);
  });

  test('a full tier takes few answers that are cheap to build, but soon one that is popular', async () => {
    const { data, pashmina } = await forum.serve({ cache: { memory: 40_000 } });
    const responses = () => pashmina.stats().kinds.response;
    const ask = async (alias) => (await data(`{ author(id: 1) { ${alias}: name } }`)).author[alias];
    for (let index = 0; index < 200; index++) await ask(`early${index}`);
    const full = responses();
    for (let index = 0; index < 160; index++) expect(await ask(`late${index}`)).toBe('Author 1');
    expect(responses().writes - full.writes).toBe(20);

    for (let count = 0; count < 8; count++) await ask('popular');
    await forum.db.sql(`update author set name = 'New' where id = 1`);
    await data('{ author(id: 1) { id } }');
    const stale = responses();
    expect([await ask('popular'), await ask('popular')]).toEqual(['New', 'New']);
    expect(responses()).toEqual({
      hits: stale.hits + 1,
      misses: stale.misses + 1,
      writes: stale.writes + 1,
    });
  });

  test('a stale answer is rebuilt from the subtrees that are still true, each with its own tags', async () => {
    await forum.db.sql('update comment set author_id = 1');
    const { data, pashmina } = await forum.serve();
    const names = async (alias) => {
      const { posts } = await data(`{ posts { title comments { author { ${alias}: name } } } }`);
      return new Set(posts.flatMap(({ comments }) => comments.map(({ author }) => author[alias])));
    };
    /** Another query reads the changed row first, so that all rows are in memory. */
    async function after(write) {
      await forum.db.sql(write);
      await names('other');
      const before = pashmina.stats().kinds.subtree;
      const shown = [...(await names('name'))];
      const { hits, writes } = pashmina.stats().kinds.subtree;
      return { shown, hits: hits - before.hits, writes: writes - before.writes };
    }
    await names('name');
    // Of the eight published posts, six have comments.
    for (const name of ['One', 'Two']) {
      const renamed = await after(`update author set name = '${name}' where id = 1`);
      expect(renamed).toEqual({ shown: [name], hits: 2, writes: 6 });
    }
    const retitled = await after(`update post set title = 'New' where id = 1`);
    expect(retitled).toEqual({ shown: ['Two'], hits: 7, writes: 1 });
  });

  test('a vast level keeps no subtrees under parents that do, and a change still costs one row', async () => {
    await forum.db.sql(`insert into author (id, name, email, password_hash)
      select n, 'A', '', '' from generate_series(7, 20100) n`);
    await forum.db.sql('update author set mentor_id = id');
    const { data, pashmina } = await forum.serve(authors((rep) => ({ mentor: rep() })));
    const source = '{ authors { mentor { name } } }';
    await data(source);
    expect(pashmina.stats().kinds.subtree.writes).toBe(20_100);
    await forum.db.sql(`update author set name = 'New' where id = 8`);
    const { result, rows } = await forum.db.watch(() => data(source));
    const names = result.authors.slice(6, 9).map(({ mentor }) => mentor.name);
    expect([names, rows]).toEqual([['A', 'New', 'A'], 1]);
  });

  test('an unlisted column is in no answer, introspection result, log or store', async () => {
    const shared = mapStore();
    const logged: unknown[] = [];
    vi.mocked(console.error).mockClear();
    const declared = authors((rep) => ({
      initial: rep.computed('String!', { value: ({ name }) => name[0] }),
      self: rep.computed('JSON', { value: ({ id }) => ({ id }) }),
      wrong: rep.computed('String', { value: (author) => author }),
    }));
    const spoil = mutation({
      returns: Author,
      run: async (_, { em }) => em.assign(await em.findOneOrFail(Author, 1), { email: null! }),
    });
    const breakIt = mutation({
      returns: 'Int',
      run: (_, { em }) => em.execute('select password_hash::int from author'),
    });
    const { text } = await forum.serve({
      ...declared,
      mutations: { spoil, breakIt },
      cache: shared.store,
      logger: (event) => logged.push(event),
    });
    const answers = [
      await text(getIntrospectionQuery()),
      await text('{ authors { id name initial self wrong } }'),
      await text('{ authors { passwordHas } }'),
      await text('mutation { spoil { id } }'),
      await text('mutation { breakIt }'),
    ];
    await forum.db.sql(`update author set password_hash = 'secret-hash-new'`);
    await shared.settled();
    const log = JSON.stringify(await forum.db.sql('select * from pashmina.changes'));
    const printed = JSON.stringify(vi.mocked(console.error).mock.calls);
    expect(shared.dump()).toContain('Author 1');
    expect(printed).toContain('PostgreSQL refused');
    expect(log).not.toContain('secret-hash');
    for (const place of [...answers, shared.dump(), JSON.stringify(logged), printed]) {
      expect(place).not.toMatch(/secret-hash|passwordHash|password_hash/);
    }
  });
});

describe('races', () => {
  test("a slow reader's old value is never served", async () => {
    const [reading, resume] = [gate(), gate()];
    const value = async ({ name }) => {
      reading.open();
      await resume.opened;
      return name;
    };
    const { data } = await forum.serve(
      authors((rep) => ({ slow: rep.computed('String!', { value }) })),
    );
    const source = '{ author(id: 1) { slow } }';
    const slow = data(source);
    await reading.opened;
    await forum.db.sql(`update author set name = 'New' where id = 1`);
    // This one arrives while the old fill runs, and must not join it.
    const later = data(source);
    await data('{ authors { id } }');
    resume.open();
    expect([(await slow).author.slow, (await later).author.slow]).toEqual(['Author 1', 'New']);
    expect((await data(source)).author.slow).toBe('New');
  });

  test('concurrent misses share one fill, also across different queries', async () => {
    const { data, calls } = await forum.serve();
    const asks = (index: number) => data(`{ post(id: 1) { a${index % 5}: commentWords } }`);
    const { result, reads } = await forum.db.watch(() =>
      Promise.all(Array.from({ length: 100 }, (_, index) => asks(index))),
    );
    expect(new Set(result.map(({ post }) => Object.values(post)[0]))).toEqual(new Set([6]));
    expect([calls.commentWords, reads.length]).toEqual([1, 4]);
  });

  test('a cached link that names a row deleted a moment later gives a whole answer', async () => {
    let sabotage = false;
    const rows = async () => {
      // This runs after the poll, and before any read.
      if (sabotage) await forum.db.sql('delete from author where id = 1');
      return undefined;
    };
    const { data, pashmina } = await forum.serve(authors(() => ({}), { rows }));
    await data('{ authors(first: 2) { id } }');
    await forum.db.sql(`update author set name = 'Changed' where id = 1`);
    sabotage = true;
    expect(await data('{ authors(first: 2) { id } }')).toEqual({
      authors: [{ id: '2' }, { id: '3' }],
    });
    expect(pashmina.stats().kinds.link!.hits).toBe(1);
  });
});

describe('invalidate', () => {
  test('a worker with no cache reaches the others, if it names the log', async () => {
    const { data, calls } = await forum.serve();
    const worker = await forum.serve({ cache: 'none', changes: 'postgres' });
    await data('{ best { id } }');
    await worker.pashmina.invalidate(Post);
    await data('{ best { id } }');
    expect(calls.best).toBe(2);
  });

  test('it reaches a row, a type, a tag or everything, and nothing else', async () => {
    const runs = { 1: 0, 2: 0, rate: 0 };
    const { data, pashmina } = await forum.serve({
      ...authors((rep) => ({ run: rep.computed('Int!', { value: ({ id }) => ++runs[id] }) })),
      queries: { rate: query({ returns: 'Int!', dependsOn: ['rates'], run: () => ++runs.rate }) },
    });
    const after = async (...subject) => {
      await pashmina.invalidate(...subject);
      const { authors, rate } = await data('{ authors(first: 2) { run } rate }');
      return [...authors.map(({ run }) => run), rate];
    };
    expect(await after('other')).toEqual([1, 1, 1]);
    expect(await after(Author, 2)).toEqual([1, 2, 1]);
    expect(await after(Author, '1')).toEqual([2, 2, 1]);
    expect(await after(forum.db.orm.em.fork().getReference(Author, 1))).toEqual([3, 2, 1]);
    expect(await after(Post)).toEqual([3, 2, 1]);
    expect(await after(Author)).toEqual([4, 3, 1]);
    expect(await after('rates')).toEqual([4, 3, 2]);
    expect(await after()).toEqual([5, 4, 3]);
    await expect(pashmina.invalidate(URL)).rejects.toThrow('Cannot invalidate URL.');
  });
});

test.each([
  [(author) => author.posts.length, [], 'Author.posts'],
  [(author) => author.mentor.name, [], 'Author.name'],
  [(author) => author.profile.id, [], 'Author.profile'],
  [(author) => author.profile.bio, ['profile'], 'Profile.bio'],
  [(author) => author.posts.loadCount({ refresh: true }), ['posts'], 'from the database'],
])(
  'code that reads what it did not declare gets an error that says so: %#',
  async (value, needs, what) => {
    const { oracle } = await forum.serve(
      authors((rep) => ({ shown: rep.computed('JSON', { needs, value }) })),
    );
    const { errors } = await oracle('{ author(id: 2) { shown } }');
    expect(errors![0]!.message).toBe(
      `Author.shown read ${what}. Name what it reads in "needs" or "dependsOn".`,
    );
  },
);

test('loading its entities makes no symbol, of which many would slow every object literal', async () => {
  const { data } = await forum.serve();
  const rawKeys = vi.spyOn(
    globalThis[Symbol.for('@mikro-orm/core/RawQueryFragment.references')],
    'set',
  );
  onTestFinished(() => rawKeys.mockRestore());
  expect(await data('{ post(id: 1) { commentWords } }')).toEqual({ post: { commentWords: 6 } });
  expect(rawKeys).not.toHaveBeenCalled();
});

test('its entities are found by keys that look like SQL, or like what MikroORM fills in', async () => {
  await forum.db.sql(`insert into tag (id, label) values ('[::alias::]'') or (1=1', 'Sly')`);
  const loud = (rep) => ({ loud: rep.computed('String!', { value: ({ label }) => `${label}!` }) });
  const representations = [representation(Tag, loud, { many: 'tags' })];
  const { tags } = await (await forum.serve({ queries: {}, representations })).data(
    '{ tags { loud } }',
  );
  expect(tags.map(({ loud }) => loud).sort()).toEqual(['Alpha!', 'Beta!', 'Odd!', 'Sly!', 'Zero!']);
});

test('it may read the key of a relation, and with dependsOn, the database', async () => {
  const { data } = await forum.serve(
    authors((rep) => ({
      mentorId: rep.computed('Int', { value: (author) => author.mentor.id }),
      count: rep.computed('Int', {
        dependsOn: [Post],
        value: (author) => author.posts.loadCount(),
      }),
    })),
  );
  expect(await data('{ author(id: 2) { mentorId count } }')).toEqual({
    author: { mentorId: 1, count: 3 },
  });
  await forum.db.sql('delete from post where id = 5');
  expect(await data('{ author(id: 2) { count } }')).toEqual({ author: { count: 2 } });
});

test('nothing of a request is kept alive by what it has cached', async () => {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  const viewers = [];
  const context = () => {
    const viewer = { ...ANA };
    viewers.push(new WeakRef(viewer));
    return { viewer };
  };
  const { data } = await forum.serve({ context });
  await data('{ authors { name greeting posts { title likedByMe tags { label } } } }');
  await data('{ author(id: 1) { name } }');
  await new Promise(setImmediate);
  collect();
  expect(viewers[0].deref()).toBeUndefined();
});
