import { GraphQLError } from 'graphql';
import { representation } from 'pashmina';
import { describe, expect, test } from 'vitest';
import { ADMIN, ANA, Author, BEN, Post, useForum } from '../support/forum.ts';
import { mapStore } from '../support/map-store.ts';

const forum = useForum();
const ids = (list) => list.map(({ id }) => Number(id));
const withAuthors = (fields, options = {}) =>
  forum.serve({
    queries: {},
    representations: [
      representation(Author, (rep) => ({ id: rep(), name: rep(), mentor: rep(), ...fields(rep) }), {
        one: 'author',
        many: 'authors',
        ...options,
      }),
    ],
  });

describe('allow', () => {
  test('a refused field is null with an error, whoever asked first and under any alias', async () => {
    const { ask } = await forum.serve();
    const query = '{ author(id: 1) { name name2: email } }';
    const refused = {
      data: { author: { name: 'Author 1', name2: null } },
      errors: [
        {
          message: 'Author.email is not allowed.',
          path: ['author', 'name2'],
          locations: [{ line: 1, column: 24 }],
          extensions: { code: 'FORBIDDEN' },
        },
      ],
    };
    const allowed = { data: { author: { name: 'Author 1', name2: 'a1@example.com' } } };
    const viewers = [ADMIN, ANA, ADMIN, null];
    const expected = [allowed, refused, allowed, refused];
    expect(await Promise.all(viewers.map((viewer) => ask(query, { viewer })))).toEqual(expected);
    for (const [index, viewer] of viewers.entries()) {
      expect(await ask(query, { viewer })).toEqual(expected[index]);
    }
  });

  test.each([
    '{ authors(where: { email: { startsWith: "a1" } }) { id } }',
    '{ authors(orderBy: [{ email: DESC }]) { id } }',
    '{ authorsCount(where: { not: { mentor: { email: { eq: "x" } } } }) }',
    '{ postsConnection(orderBy: [{ author: { email: ASC } }]) { totalCount } }',
    '{ tags { posts(where: { author: { email: { contains: "1" } } }) { id } } }',
  ])('it cannot be filtered on or sorted by: %s', async (query) => {
    const { ask } = await forum.serve();
    expect((await ask(query, { viewer: ADMIN })).errors).toBeUndefined();
    const { data, errors } = await ask(query, { viewer: ANA });
    expect([data, errors[0].extensions.code]).toEqual([null, 'FORBIDDEN']);
  });

  test('it is asked once on every request, hit or miss, and may be async', async () => {
    let [asked, open] = [0, true];
    const allow = async () => ++asked && open;
    const { ask } = await withAuthors((rep) => ({ rank: rep({ allow }) }));
    await ask('{ authors { rank mentor { rank } } }');
    await ask('{ authors { rank mentor { rank } } }');
    open = false;
    const { data } = await ask('{ authors { rank mentor { rank } } }');
    expect([asked, data.authors[0].rank]).toEqual([3, null]);
  });

  test('one that throws has refused', async () => {
    const allow = () => {
      throw new GraphQLError('Log in first.');
    };
    const { ask } = await withAuthors((rep) => ({ rank: rep({ allow }) }));
    const { data, errors } = await ask('{ author(id: 1) { rank } }');
    expect([data, errors[0].message]).toEqual([{ author: { rank: null } }, 'Log in first.']);
  });

  test('a computed field is refused with a field that it needs', async () => {
    const { ask } = await withAuthors((rep) => ({
      email: rep({ allow: (ctx) => ctx.viewer }),
      domain: rep.computed('String!', { needs: ['email'], value: ({ email }) => email.slice(3) }),
    }));
    const query = '{ author(id: 1) { domain } }';
    expect((await ask(query, { viewer: ANA })).data.author.domain).toBe('example.com');
    expect((await ask(query)).errors[0].extensions.code).toBe('FORBIDDEN');
  });
});

describe('rows', () => {
  // Post 3 is a draft by author 4, and post 9 one by Ben.
  test('they hold on every path to a row, also after an admin has warmed the cache', async () => {
    const { data } = await forum.serve();
    const query = `{
      post(id: 3) { id }
      posts { id }
      postsCount
      postsConnection { totalCount nodes { id } }
      best { id }
      author(id: 4) { posts { id } postsCount titles }
      tags(where: { posts: { some: { id: { eq: 3 } } } }) { id }
      comments(where: { post: { id: { eq: 3 } } }) { id }
      sorted: comments(orderBy: [{ post: { id: DESC } }], first: 3) { id post { id } }
      before: post(id: 2) { next { id } }
    }`;
    const admin = await data(query, { viewer: ADMIN });
    expect([admin.post.id, admin.postsCount, admin.before.next.id]).toEqual(['3', 12, '3']);
    expect(admin.tags.length * admin.comments.length).toBeGreaterThan(0);

    const seen = await data(query);
    const published = [1, 2, 4, 5, 7, 8, 10, 11];
    expect(seen.post).toBeNull();
    expect([ids(seen.posts), ids(seen.postsConnection.nodes)]).toEqual([published, published]);
    expect([seen.postsCount, seen.postsConnection.totalCount]).toEqual([8, 8]);
    expect(seen.author).toEqual({
      posts: [{ id: '7' }, { id: '11' }],
      postsCount: 2,
      titles: ['Post 7', 'Post 11'],
    });
    expect([seen.tags, seen.comments, seen.before]).toEqual([[], [], { next: null }]);
    expect(seen.sorted.map(({ post }) => post)).toEqual([null, null, null]);
    expect(ids((await data(query, { viewer: BEN })).posts)).toContain(9);
  });

  test('a hand-written query loses the rows that the viewer may not reach', async () => {
    const { data } = await forum.serve();
    await forum.db.sql('update post set score = 9 where id in (3, 4)');
    expect(ids((await data('{ best { id } }', { viewer: ADMIN })).best).slice(0, 2)).toEqual([
      3, 4,
    ]);
    expect(ids((await data('{ best { id } }')).best).slice(0, 2)).toEqual([4, 2]);
  });

  test('a row that becomes visible, or hidden, shows at once', async () => {
    const { data } = await forum.serve();
    const query = '{ a: post(id: 3) { id } b: post(id: 4) { id } }';
    expect(await data(query)).toEqual({ a: null, b: { id: '4' } });
    await forum.db.sql(
      `update post set status = case id when 3 then 'published' else 'draft' end where id in (3, 4)`,
    );
    expect(await data(query)).toEqual({ a: { id: '3' }, b: null });
  });

  test('a condition through a relation goes stale with the table that it crosses', async () => {
    const rows = () => ({ posts: { title: 'Open' } });
    const { data } = await withAuthors(() => ({}), { rows });
    const query = '{ authors { id } author(id: 2) { id } }';
    expect(await data(query)).toEqual({ authors: [], author: null });
    await forum.db.sql(`update post set title = 'Open' where author_id = 2`);
    expect(await data(query)).toEqual({ authors: [{ id: '2' }], author: { id: '2' } });
  });

  test('so does such a condition of one viewer, after another has read with none', async () => {
    const rows = ({ viewer }) => (viewer ? undefined : { posts: { title: 'Shared' } });
    const { data } = await withAuthors(() => ({}), { rows });
    const query = '{ author(id: 2) { id } }';
    await forum.db.sql(`update post set title = 'Shared' where author_id = 2`);
    expect(await data(query, { viewer: ADMIN })).toEqual({ author: { id: '2' } });
    expect(await data(query)).toEqual({ author: { id: '2' } });
    await forum.db.sql(`update post set title = 'Withdrawn' where author_id = 2`);
    expect(await data(query)).toEqual({ author: null });
  });

  test.each([null, false, '1 = 1', 7])('%s is an error, and not every row', async (where) => {
    const { ask } = await withAuthors(() => ({}), { rows: () => where });
    const { data, errors } = await ask('{ authors { id } }');
    expect([data, errors.length]).toEqual([null, 1]);
  });

  test('what does not depend on the viewer is stored once', async () => {
    const { data, pashmina } = await forum.serve();
    const query = '{ posts { title author { name rank } } }';
    await data(query, { viewer: ANA });
    const before = pashmina.stats().types.Author!.writes;
    await data(query, { viewer: BEN });
    expect(pashmina.stats().types.Author!.writes).toBe(before);
  });
});

describe('vary', () => {
  test('viewers share a value exactly when it gives them the same result', async () => {
    const { data, calls } = await forum.serve();
    const greet = async (viewer) =>
      (await data('{ author(id: 1) { greeting } }', { viewer })).author.greeting;
    expect([await greet(ANA), await greet(BEN), await greet(ADMIN), await greet(ANA)]).toEqual([
      'Olá, Author 1',
      'Hello, Author 1',
      'Hello, Author 1',
      'Olá, Author 1',
    ]);
    expect(calls.greeting).toBe(2);
  });

  test('a result with no stable key is an error', async () => {
    const { oracle } = await withAuthors((rep) => ({
      shown: rep.computed('Int', { vary: () => new URL('http://localhost'), value: () => 1 }),
    }));
    const { errors } = await oracle('{ author(id: 1) { shown } }');
    expect(errors![0]!.message).toMatch(
      /"vary" of Author.shown: An instance of URL has no stable key/,
    );
  });

  test('cached code is handed nothing that leads to the context', async () => {
    const handed: unknown[] = [];
    const { data } = await withAuthors((rep) => ({
      shown: rep.computed('Int', { value: (...all) => handed.push(...all.slice(1)) }),
    }));
    await data('{ author(id: 1) { shown } }', { viewer: ANA });
    expect(handed).toEqual([{}, undefined]);
  });
});

describe('live fields', () => {
  test('three levels inside cached parents, one is fresh each time and the parents still hit', async () => {
    let tick = 0;
    const { data } = await withAuthors((rep) => ({
      tick: rep.live('Int!', { load: (authors) => authors.map(() => ++tick) }),
    }));
    await forum.db.sql('update author set mentor_id = id - 1 where id > 1');
    const query = '{ author(id: 4) { mentor { mentor { mentor { name tick } } } } }';
    await data(query);
    const { result, reads } = await forum.db.watch(() => data(query));
    expect([result.author.mentor.mentor.mentor, reads]).toEqual([
      { name: 'Author 1', tick: 2 },
      [],
    ]);
  });

  test('a page of 100 for 1,000 viewers is stored once, with one load a request', async () => {
    await forum.db.sql(
      `insert into author (id, name, email, password_hash) select n, 'A', '', '' from generate_series(7, 100) n`,
    );
    let loads = 0;
    const load = (authors, { viewer }) => {
      loads++;
      return authors.map(({ id }) => id === viewer % 100);
    };
    const { data, pashmina } = await withAuthors((rep) => ({
      isMe: rep.live('Boolean!', { load }),
    }));
    const query = '{ authors { id name isMe again: isMe mentor { isMe } } }';
    await data(query, { viewer: 0 });
    const { writes, statements } = pashmina.stats();
    for (let viewer = 1; viewer <= 1000; viewer += 50) {
      const viewers = Array.from({ length: 50 }, (_, index) => viewer + index);
      const pages = await Promise.all(viewers.map((each) => data(query, { viewer: each })));
      const mine = pages.map(({ authors }) => ids(authors.filter(({ isMe }) => isMe)));
      expect(mine).toEqual(viewers.map((each) => (each % 100 === 0 ? [] : [each % 100])));
    }
    expect(pashmina.stats()).toMatchObject({ writes, statements });
    expect(loads).toBe(1001);
  });

  test('the rows that a hit keeps for load are counted as memory, and go stale with it', async () => {
    const { data, pashmina } = await withAuthors((rep) => ({
      shout: rep.live('String!', { load: (authors) => authors.map(({ name }) => `${name}!`) }),
    }));
    const shout = async () => (await data('{ authors { shout } }')).authors[0].shout;
    await forum.db.sql(`update author set name = repeat('a', 200)`);
    await shout();
    const before = pashmina.stats();
    await shout();
    const after = pashmina.stats();
    expect(after.memory.bytes - before.memory.bytes).toBeGreaterThan(6 * 200);
    await shout();
    expect(pashmina.stats().kinds.node).toEqual(after.kinds.node);
    await forum.db.sql(`update author set name = 'Zoë' where id = 1`);
    expect([await shout(), await shout(), await shout()]).toEqual(['Zoë!', 'Zoë!', 'Zoë!']);
  });

  test('a load that reads what the node lacks is given entities instead', async () => {
    const { data } = await withAuthors((rep) => ({
      domain: rep.live('String!', {
        load: (authors) => authors.map(({ email }) => email.slice(3)),
      }),
      isMentored: rep.live('Boolean!', {
        load: (authors) => authors.map(({ mentor }) => mentor?.id === 1),
      }),
    }));
    expect(await data('{ author(id: 2) { domain } }')).toEqual({
      author: { domain: 'example.com' },
    });
    const { result, reads } = await forum.db.watch(() => data('{ author(id: 2) { isMentored } }'));
    expect([result, reads]).toEqual([{ author: { isMentored: true } }, []]);
  });

  test('what load is given can be returned, and passed to MikroORM', async () => {
    const count = (authors, { em }) => em.count(Post, { author: { $in: authors } });
    const { data } = await withAuthors((rep) => ({
      guide: rep.live(Author, { load: (all) => all.map((author) => author.mentor ?? author) }),
      isAuthor: rep.live('Boolean!', {
        load: (all) => all.map((each) => each instanceof Author.class),
      }),
      posts: rep.live('Int!', {
        load: async (all) => [await count(all, { em: forum.db.orm.em.fork() })],
      }),
    }));
    expect(
      await data('{ authors(first: 2) { isAuthor guide { name } } author(id: 2) { posts } }'),
    ).toEqual({
      authors: [1, 2].map(() => ({ isAuthor: true, guide: { name: 'Author 1' } })),
      author: { posts: 3 },
    });
  });

  test('with needs, it gets entities whose relations obey rows', async () => {
    const { data } = await forum.serve({
      queries: {},
      representations: [
        representation(Post, (rep) => ({ id: rep() }), { rows: () => ({ status: 'draft' }) }),
        representation(
          Author,
          (rep) => ({
            drafts: rep.live('Int!', {
              needs: ['posts'],
              load: (all) => all.map(({ posts }) => posts.length),
            }),
          }),
          { one: 'author' },
        ),
      ],
    });
    expect(await data('{ author(id: 4) { drafts } }')).toEqual({ author: { drafts: 1 } });
  });

  test('an error for one object costs only that object, and a list of the wrong length is an error', async () => {
    const { ask, oracle } = await withAuthors((rep) => ({
      odd: rep.live('Int', {
        load: (all) => all.map(({ id }) => (id === 2 ? new GraphQLError('Even.') : id)),
      }),
      short: rep.live('Int', { load: () => [] }),
    }));
    const { data, errors } = await ask('{ authors(first: 3) { odd } }');
    expect(data.authors).toEqual([{ odd: 1 }, { odd: null }, { odd: 3 }]);
    expect(errors).toMatchObject([{ message: 'Even.', path: ['authors', 1, 'odd'] }]);
    expect((await oracle('{ author(id: 1) { short } }')).errors![0]!.message).toMatch(
      /"load" of Author.short must return a list/,
    );
  });

  test("users' text that looks like a marker stays text, and no live value is stored", async () => {
    const shared = mapStore();
    const { data } = await forum.serve({ cache: shared.store });
    const title = '\u0001AAAAAAAAAAAAAAAAAAAAAA"1"\u0001 \u00020\u0002';
    await forum.db.sql(`update post set title = '${title}' where id = 1`);
    const query = '{ post(id: 1) { title likedByMe } }';
    expect(await data(query, { viewer: ANA })).toEqual({ post: { title, likedByMe: true } });
    await shared.settled();
    expect(shared.dump()).toContain('"likedByMe":');
    expect(shared.dump()).not.toContain('"likedByMe":true');
  });
});
