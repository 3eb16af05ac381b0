import { RequestContext } from '@mikro-orm/core';
import { GraphQLError } from 'graphql';
import { input, mutation } from 'pashmina';
import { expect, test, vi } from 'vitest';
import { PostgresLog } from '../../src/changes/postgres-log.ts';
import { isWrapped } from '../../src/load/link.ts';
import { ADMIN, ANA, Article, Author, Post, useForum } from '../support/forum.ts';
import { has } from '../support/machine.ts';

const forum = useForum();

const mutations = {
  rename: mutation({
    args: { id: 'ID!', name: 'String!' },
    returns: Author,
    run: async ({ id, name }, { em }) => {
      const author = em.assign(await em.findOneOrFail(Author, Number(id)), { name });
      await em.flush();
      if (name === 'Fail') throw new GraphQLError('Not that name.');
      return name === 'Wrong' ? (em.getReference(Post, 1) as never) : author;
    },
  }),
  write: mutation({
    args: { post: input('PostInput', { title: 'String!', by: { type: 'Int!', default: 1 } }) },
    returns: Post,
    allow: (ctx) => ctx.viewer,
    run: ({ post }, { em }) =>
      em.create(Article, { title: post.title, author: post.by, status: 'draft' }),
  }),
  hangUp: mutation({
    returns: 'Boolean',
    run: (_, { em }) => em.execute('select pg_terminate_backend(pg_backend_pid())'),
  }),
};

const nameInDatabase = async () =>
  (await forum.db.sql('select name from author where id = 1'))[0].name;

test('each result shows its own writes, and the next query does too', async () => {
  const { data } = await forum.serve({ mutations });
  const query = '{ author(id: 2) { mentor { name } } }';
  await data(query);
  const result = await data(`mutation {
    a: rename(id: 1, name: "One") { name posts(first: 1) { author { name } } }
    b: rename(id: 1, name: "Two") { name greeting }
  }`);
  expect(result).toEqual({
    a: { name: 'One', posts: [{ author: { name: 'One' } }] },
    b: { name: 'Two', greeting: 'Hello, Two' },
  });
  expect(await data(query)).toEqual({ author: { mentor: { name: 'Two' } } });
});

test.each(['Fail', 'Wrong'])(
  'one that fails (%s) leaves nothing in the database or the cache',
  async (name) => {
    const { ask, data } = await forum.serve({ mutations });
    const result = await ask(`mutation { rename(id: 1, name: "${name}") { name } }`);
    expect([result.data, result.errors.length]).toEqual([{ rename: null }, 1]);
    expect(await nameInDatabase()).toBe('Author 1');
    expect(await data('{ author(id: 1) { name } }')).toEqual({ author: { name: 'Author 1' } });
  },
);

/** Writes, and then catches whatever `risky` throws. */
const careless = (risky) =>
  mutation({
    returns: 'Boolean',
    async run(_, { em }) {
      await em.nativeUpdate(Author, 1, { name: 'Careless' });
      await risky(em).catch(() => {});
      return true;
    },
  });

const missing = (em) => em.getKysely().selectFrom('nowhere').selectAll();

test.each([
  ['raw SQL', (em) => em.execute('select 1 / 0')],
  ['a query builder', (em) => em.nativeUpdate(Post, 1, { author: 99 })],
  ['Kysely', (em) => missing(em).execute()],
  // PGlite has no streams.
  ...(has('initdb') ? [['a stream', async (em) => missing(em).stream().next()]] : []),
])('one that catches the failure of %s fails, since its writes are undone', async (_, risky) => {
  const { oracle } = await forum.serve({ mutations: { save: careless(risky) } });
  const { data, errors } = await oracle('mutation { save }');
  expect([data.save, errors?.[0].message]).toEqual([
    null,
    expect.stringContaining('em.transactional'),
  ]);
  expect(await nameInDatabase()).toBe('Author 1');
});

test('one that catches a failure inside a savepoint commits the rest', async () => {
  const save = careless((em) => em.transactional((inner) => inner.execute('select 1 / 0')));
  const { data } = await forum.serve({ mutations: { save } });
  expect(await data('mutation { save }')).toEqual({ save: true });
  expect(await nameInDatabase()).toBe('Careless');
});

test.runIf(has('initdb'))('one that rolls itself back frees its connection unwrapped', async () => {
  let link: object;
  let wasWatched: boolean;
  const preview = mutation({
    returns: 'Boolean',
    async run(_, { em }) {
      await em.nativeUpdate(Author, 1, { name: 'Preview' });
      link = await em
        .getTransactionContext()
        .getExecutor()
        .provideConnection((own) => own);
      wasWatched = isWrapped(link);
      await em.rollback();
      return isWrapped(link);
    },
  });
  const { data } = await forum.serve({ mutations: { preview } });
  expect([await data('mutation { preview }'), wasWatched]).toEqual([{ preview: false }, true]);
  expect(await nameInDatabase()).toBe('Author 1');
});

test('its result obeys rows and allow, and it has an allow of its own', async () => {
  const { ask } = await forum.serve({ mutations });
  const write = (by: number, viewer) =>
    ask(`mutation { write(post: { title: "T", by: ${by} }) { title author { email } } }`, {
      viewer,
    });
  expect((await write(1, ANA)).data).toEqual({ write: { title: 'T', author: { email: null } } });
  expect(await write(2, ANA)).toEqual({ data: { write: null } });
  expect((await write(1, null)).errors[0].message).toBe('Mutation.write is not allowed.');
  expect(await forum.db.sql(`select count(*)::int from post where title = 'T'`)).toEqual([
    { count: 2 },
  ]);
});

test('one that is sent again runs with its own variables, and asks its own viewer', async () => {
  const { ask } = await forum.serve({ mutations });
  const query = 'mutation ($post: PostInput!) { write(post: $post) { title } }';
  const write = (title: string, viewer) => ask(query, { viewer, variables: { post: { title } } });
  expect(await write('Again 1', ANA)).toEqual({ data: { write: { title: 'Again 1' } } });
  expect(await write('Again 2', ANA)).toEqual({ data: { write: { title: 'Again 2' } } });
  expect(await write('Again 3', null)).toMatchObject({
    data: { write: null },
    errors: [{ path: ['write'], extensions: { code: 'FORBIDDEN' } }],
  });
  expect(await write('Again 4', ANA)).toEqual({ data: { write: { title: 'Again 4' } } });
  expect(await forum.db.sql(`select from post where title like 'Again %'`)).toHaveLength(3);
});

test("a missing row and a broken constraint are the client's errors, and show no data", async () => {
  const { ask } = await forum.serve({ mutations });
  const errorOf = async (field: string) => {
    const [{ message, extensions }] = (await ask(`mutation { ${field} { id } }`, { viewer: ADMIN }))
      .errors;
    return [extensions.code, message];
  };
  expect(await errorOf('rename(id: 99, name: "N")')).toEqual([
    'NOT_FOUND',
    'Author was not found.',
  ]);
  expect(await errorOf('write(post: { title: "T", by: 99 })')).toEqual([
    'BAD_USER_INPUT',
    'The change would leave a reference to a row that does not exist.',
  ]);
  expect((await errorOf(`rename(id: 1, name: "${'n'.repeat(300)}")`))[1]).toMatch(/value too long/);
});

test('a query inside a transaction sees its writes, and nothing of them is stored', async () => {
  const { data, pashmina } = await forum.serve();
  const query = '{ author(id: 1) { name } }';
  await data(query);
  const { writes } = pashmina.stats();
  await RequestContext.create(forum.db.orm.em, async () => {
    const { em } = forum.db.orm;
    await em.begin();
    await em.nativeUpdate(Author, 1, { name: 'Uncommitted' });
    expect(await data(query)).toEqual({ author: { name: 'Uncommitted' } });
    await em.rollback();
  });
  expect(pashmina.stats().writes).toBe(writes);
  expect(await data(query)).toEqual({ author: { name: 'Author 1' } });
});

test('one inside a transaction fails alone, and is committed only with the rest', async () => {
  const { ask, data } = await forum.serve({ mutations });
  await RequestContext.create(forum.db.orm.em, async () => {
    const { em } = forum.db.orm;
    await em.begin();
    await data('mutation { rename(id: 1, name: "Kept") { id } }');
    expect((await ask('mutation { rename(id: 1, name: "Fail") { id } }')).errors).toHaveLength(1);
    expect(await data('{ author(id: 1) { name } }')).toEqual({ author: { name: 'Kept' } });
    await em.rollback();
  });
  expect(await nameInDatabase()).toBe('Author 1');
});

test.each([
  [false, ['before Start', 'after Start', 'before Commit', 'after Commit']],
  [true, ['before Start', 'after Start', 'before Rollback', 'after Rollback']],
])("its transaction is the global manager's, and is announced (fails: %s)", async (fails, told) => {
  const { em: global } = forum.db.orm;
  const heard = [];
  const subscriber = {};
  for (const when of ['before', 'after']) {
    for (const what of ['Start', 'Commit', 'Rollback']) {
      subscriber[`${when}Transaction${what}`] = () => void heard.push(`${when} ${what}`);
    }
  }
  const rename = mutation({
    returns: 'Boolean',
    async run(_, { em }) {
      // It is for this mutation alone.
      em.getEventManager().registerSubscriber({ beforeTransactionStart: () => heard.push('leak') });
      await global.nativeUpdate(Author, 1, { name: 'Global' });
      if (fails) throw new GraphQLError('No.');
    },
  });
  const { ask } = await forum.serve({ mutations: { rename } });
  const own = global.fork({ freshEventManager: true });
  own.getEventManager().registerSubscriber(subscriber);
  await RequestContext.create(own, async () => {
    for (let round = 0; round < 2; round++) await ask('mutation { rename }');
  });
  expect(heard).toEqual([...told, ...told]);
  expect(await nameInDatabase()).toBe(fails ? 'Author 1' : 'Global');
});

test('it has no transaction where MikroORM is told to disable them', async () => {
  const { ask } = await forum.serve({ mutations });
  const own = forum.db.orm.em.fork({ disableTransactions: true });
  await RequestContext.create(own, () => ask('mutation { rename(id: 1, name: "Fail") { id } }'));
  expect(await nameInDatabase()).toBe('Fail');
});

test('invalidate inside a mutation takes effect when it commits', async () => {
  const touch = mutation({
    returns: 'Boolean',
    run: () => app.pashmina.invalidate(Post, 1).then(() => true),
  });
  const app = await forum.serve({ mutations: { touch } });
  await app.data('{ post(id: 1) { commentWords } }');
  await app.data('mutation { touch }');
  await app.data('{ post(id: 1) { commentWords } }');
  expect(app.calls.commentWords).toBe(2);
});

test.runIf(has('initdb'))('mutations whose connections die do not use up the pool', async () => {
  const { ask, data } = await forum.serve({ mutations });
  for (let count = 0; count < 15; count++) {
    expect((await ask('mutation { hangUp }')).errors[0].extensions.code).toBe(
      'DATABASE_UNAVAILABLE',
    );
  }
  expect(await data('mutation { rename(id: 1, name: "Alive") { name } }')).toEqual({
    rename: { name: 'Alive' },
  });
});

test('a result is read from the database, and spares the next query that read', async () => {
  const { data } = await forum.serve({ mutations });
  const query = '{ author(id: 2) { mentor { name } } }';
  await data(query);
  const { reads } = await forum.db.watch(() =>
    data('mutation { rename(id: 2, name: "Two") { name mentor { name } } }'),
  );
  // The mentor was in the cache, and was not written.
  expect(reads.filter(({ sql }) => sql.includes('as node'))).toHaveLength(2);
  await data('mutation { rename(id: 1, name: "One") { id } }');
  expect(await forum.db.watch(() => data(query))).toMatchObject({
    result: { author: { mentor: { name: 'One' } } },
    reads: [],
  });
});

test('a result waits for no poll, and is stale after a write that its read did not see', async () => {
  const { data } = await forum.serve({ mutations });
  const query = '{ author(id: 1) { name } }';
  await data(query);
  const { promise: held, resolve: release } = Promise.withResolvers();
  const { read } = PostgresLog.prototype;
  vi.spyOn(PostgresLog.prototype, 'read').mockImplementationOnce(function () {
    return held.then(() => read.call(this));
  });
  expect(await data('mutation { rename(id: 1, name: "One") { name } }')).toEqual({
    rename: { name: 'One' },
  });
  // So one poll hears of both.
  await forum.db.sql("update author set name = 'Later' where id = 1");
  release();
  expect(await data(query)).toEqual({ author: { name: 'Later' } });
});

test('a result with no row is null, and leaves no entry that outlasts an insert', async () => {
  const missing = mutation({ returns: Author, run: (_, { em }) => em.getReference(Author, 50) });
  const { data } = await forum.serve({ mutations: { missing } });
  expect(await data('mutation { missing { name } }')).toEqual({ missing: null });
  await forum.db.sql(
    "insert into author (id, name, email, password_hash) values (50, 'New', '', '')",
  );
  expect(await data('{ author(id: 50) { name } }')).toEqual({ author: { name: 'New' } });
});
