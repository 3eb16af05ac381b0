import { ref, wrap } from '@mikro-orm/core';
import { representation, representer } from 'pashmina';
import { describe, expect, test } from 'vitest';
import {
  ADMIN,
  ANA,
  Article,
  Author,
  Comment,
  Post,
  Profile,
  Tag,
  useForum,
} from '../support/forum.ts';

const forum = useForum();
const asAdmin = { context: { viewer: ADMIN } };

async function start(options = {}) {
  const { pashmina, calls } = await forum.serve(options);
  const em = forum.db.orm.em.fork();
  return { ...pashmina, calls, em, author: await em.findOneOrFail(Author, 2) };
}
const base = (id: number) => ({ id, name: `Author ${id}` });

describe('selections', () => {
  test('base fields always come, at every level, and alone with no selection', async () => {
    const { represent, author } = await start();
    expect(await represent(author)).toEqual(base(2));
    const shown = await represent(author, [
      'rank',
      'mentor',
      { posts: ['title', { author: ['joinedAt'] }] },
    ]);
    const by = { ...base(2), joinedAt: '2020-01-03T00:00:00.000Z' };
    expect(JSON.stringify(shown)).toBe(
      JSON.stringify({
        ...base(2),
        rank: 2,
        mentor: base(1),
        posts: [1, 5].map((id) => ({ id, title: `Post ${id}`, author: by })),
      }),
    );
  });

  test('a nested selection takes arguments, and so does a computed field', async () => {
    const { represent, author } = await start();
    const posts = {
      where: { id: { gt: 1 } },
      orderBy: [{ id: 'DESC' }],
      first: 1,
      select: ['status', { excerpt: { length: 2 } }],
    };
    const selection = [
      {
        posts,
        postsCount: { where: { status: { eq: 'draft' } } },
        postsConnection: { first: 1, select: ['totalCount', 'nodes'] },
      },
      'place',
    ];
    expect(await represent(author, selection, asAdmin)).toEqual({
      ...base(2),
      posts: [{ id: 9, status: 'draft', excerpt: 'Po' }],
      postsCount: 1,
      postsConnection: { totalCount: 3, nodes: [{ id: 1 }] },
      place: { city: 'Porto', floor: 2 },
    });
  });

  test('a field selected twice is merged', async () => {
    const { represent, author } = await start();
    expect(
      (await represent(author, [{ mentor: ['rank'] }, 'mentor', { mentor: ['postsCount'] }]))
        .mentor,
    ).toEqual({ ...base(1), rank: 1, postsCount: 2 });
  });

  test.each([
    [
      ['passwordHash'],
      /^Author.passwordHash is not in Author's representation. Listed: id, name, email, /,
    ],
    [[{ posts: ['kind'] }], /^Post.kind is not in Post's representation/],
    [[{ name: ['length'] }], /^Author.name is not an object/],
    [
      [{ posts: { limit: 1 } }],
      /^Author.posts has no argument "limit". It has: where, orderBy, first, offset/,
    ],
    [[{ posts: { where: { kind: { eq: 'x' } } } }], /^Post.kind is not marked "filter"/],
    [[{ posts: [{ excerpt: { length: 'long' } }] }], /is not a valid Int/],
    [[{ posts: { first: 1 } }, { posts: { first: 2 } }], /selected twice/],
    [[{ mentor: true }], /"mentor" needs a list of fields/],
    ['name', /^A selection is a list/],
  ])('%j is an error', async (selection, message) => {
    const { represent, author } = await start();
    await expect(represent(author, selection)).rejects.toThrow(message);
  });

  test('base relations that lead round in a circle are an error', async () => {
    const representations = [representation(Author, (rep) => ({ mentor: rep({ base: true }) }))];
    const { represent, author } = await start({ representations, queries: {} });
    await expect(represent(author)).rejects.toThrow('Author has base fields that lead back to it.');
  });

  test('representers are plain lists, to use again, embed, or write in place', async () => {
    const { represent, representWith, author } = await start();
    const Ranked = representer((r) => r.prop('rank'));
    const Card = representer((r) =>
      r
        .props('rank', 'postsCount')
        .embed('mentor', Ranked)
        .inline('posts', (post) => post.prop('title')),
    );
    expect(Card.definitions).toEqual([
      'rank',
      'postsCount',
      { mentor: ['rank'] },
      { posts: ['title'] },
    ]);
    expect(await represent(author, Card)).toEqual(await represent(author, Card.definitions));
    expect(await represent(author, [{ mentor: Ranked }])).toEqual({
      ...base(2),
      mentor: { ...base(1), rank: 1 },
    });
    expect(await representWith(author, (r) => r.prop('rank'))).toEqual({ ...base(2), rank: 2 });
  });

  test('representJson gives the same as text', async () => {
    const { represent, representJson, author } = await start();
    expect(await representJson([author], ['posts'])).toBe(
      JSON.stringify(await represent([author], ['posts'])),
    );
  });
});

describe('subjects', () => {
  test('references, null, and arrays of mixed classes and subclasses', async () => {
    const { represent, em, author } = await start();
    expect(await represent(ref(author))).toEqual(base(2));
    expect(await represent(null)).toBeNull();
    expect(await represent(em.getReference(Author, 99))).toBeNull();
    const mixed = [
      await em.findOne(Post, 2),
      author,
      null,
      await em.findOne(Post, 1),
      em.getReference(Tag, 'a'),
      author,
    ];
    expect(await represent(mixed, ['words', 'url'])).toEqual([
      { id: 2, url: '/2.png' },
      base(2),
      null,
      { id: 1, words: 100 },
      { id: 'a' },
      base(2),
    ]);
  });

  test('a collection, loaded or not', async () => {
    const { represent, author } = await start();
    expect(await represent(author.posts)).toEqual([{ id: 1 }, { id: 5 }]);
    expect((await forum.db.watch(() => represent(author.posts))).reads).toEqual([]);
    await author.posts.load({ orderBy: { id: 'desc' } });
    expect(await represent(author.posts, [], asAdmin)).toEqual([{ id: 9 }, { id: 5 }, { id: 1 }]);
  });

  test('a query that has not run is cached as a list, in its own order', async () => {
    const { represent, em } = await start();
    const query = () =>
      em
        .createQueryBuilder(Author)
        .where({ posts: { score: 1 } })
        .orderBy({ id: 'desc' });
    expect(await represent(query())).toEqual([4, 3, 2, 1].map(base));
    expect((await forum.db.watch(() => represent(query()))).reads).toEqual([]);
    await forum.db.sql('update post set score = 0 where author_id = 3');
    expect(await represent(query())).toEqual([4, 2, 1].map(base));
    await expect(represent(em.createQueryBuilder(Author).select('name'))).rejects.toThrow(
      "must select Author's key",
    );
    await expect(represent(em.createQueryBuilder(Author).delete())).rejects.toThrow(
      'must be a select',
    );
  });

  test('an envelope keeps its keys, and takes a selection for all of it or for each key', async () => {
    const { represent, em, author } = await start();
    const envelope = {
      authors: em.createQueryBuilder(Author).where({ id: 1 }),
      top: author,
      total: 6,
      page: { at: new Date(0) },
    };
    const rest = { total: 6, page: { at: '1970-01-01T00:00:00.000Z' } };
    expect(await represent(envelope, ['rank'])).toEqual({
      authors: [{ ...base(1), rank: 1 }],
      top: { ...base(2), rank: 2 },
      ...rest,
    });
    expect(await represent(envelope, ['total', { top: ['rank'] }])).toEqual({
      authors: [base(1)],
      top: { ...base(2), rank: 2 },
      ...rest,
    });
  });

  test('order is kept on a partial hit', async () => {
    const { represent, em } = await start();
    const authors = [3, 2, 1, 4].map((id) => em.getReference(Author, id));
    await represent([authors[1], authors[3]]);
    const { result, rows } = await forum.db.watch(() => represent(authors));
    expect([result, rows]).toEqual([[3, 2, 1, 4].map(base), 2]);
  });

  test('an entity with no representation is an error', async () => {
    const representations = [representation(Tag, (rep) => ({ id: rep() }))];
    const { represent, author } = await start({ representations, queries: {} });
    await expect(represent({ author })).rejects.toMatchObject({ code: 'NO_REPRESENTATION' });
  });
});

describe('viewers', () => {
  test('a refused field is null, hidden rows are left out, and live fields are fresh', async () => {
    const { represent, em, author } = await start();
    const posts = await em.find(Post, [2, 3], { orderBy: { id: 'asc' } });
    expect((await represent(author, ['email'], asAdmin)).email).toBe('a2@example.com');
    expect((await represent(author, ['email'])).email).toBeNull();
    expect(await represent(posts, ['likedByMe'], asAdmin)).toEqual([
      { id: 2, likedByMe: true },
      { id: 3, likedByMe: false },
    ]);
    expect(await represent(posts, ['likedByMe'], { context: { viewer: ANA } })).toEqual([
      { id: 2, likedByMe: false },
    ]);
    await expect(
      represent(posts[0], [{ comments: { where: { author: { email: { eq: 'x' } } } } }]),
    ).rejects.toMatchObject({ code: 'FORBIDDEN' });
  });

  test("a field's error is thrown", async () => {
    const { represent, em } = await start();
    await forum.db.sql('update post set score = 4 where id = 1');
    await expect(represent(em.getReference(Post, 1), ['doubled'])).rejects.toThrow(
      'Four is too many.',
    );
  });
});

describe('what the caller holds', () => {
  test('an entity loaded before a later write puts no old value in the cache', async () => {
    const { represent, em, author } = await start();
    await forum.db.sql(`update author set name = 'Newer' where id = 2`);
    expect(await represent(author, ['greeting'])).toEqual({
      id: 2,
      name: 'Newer',
      greeting: 'Hello, Newer',
    });
    expect((await represent(em.fork().getReference(Author, 2))).name).toBe('Newer');
  });

  test('unflushed changes are shown, at any depth, and never stored or flushed', async () => {
    const { represent, stats, em, author } = await start();
    const selection = [
      'greeting',
      'titles',
      'postsCount',
      'place',
      { mentor: [], posts: ['title'], profile: ['bio'] },
    ];
    const stored = await represent(author, selection, asAdmin);
    await em.populate(author, ['posts', 'profile.bio'], { orderBy: { posts: { id: 'asc' } } });
    const { writes } = stats();

    author.posts[0]!.title = 'Edited';
    expect((await represent(author, selection, asAdmin)).titles).toEqual([
      'Edited',
      'Post 5',
      'Post 9',
    ]);
    author.name = 'Draft';
    author.place!.city = 'Braga';
    author.profile!.bio = 'Rewritten';
    author.mentor = em.getReference(Author, 5);
    author.posts.remove(author.posts[1]!);
    author.posts.add(em.create(Article, { title: 'Unsaved', status: 'draft', author }));
    expect(await represent(author, selection, asAdmin)).toEqual({
      id: 2,
      name: 'Draft',
      greeting: 'Hello, Draft',
      titles: ['Edited', 'Post 9', 'Unsaved'],
      postsCount: 3,
      place: { city: 'Braga', floor: 2 },
      mentor: base(5),
      posts: [
        { id: 1, title: 'Edited' },
        { id: 9, title: 'Post 9' },
        { id: null, title: 'Unsaved' },
      ],
      profile: { bio: 'Rewritten' },
    });
    await expect(represent(author, [{ posts: { where: { id: { eq: 1 } } } }])).rejects.toThrow(
      'Flush first.',
    );
    expect(stats().writes).toBe(writes);
    expect(await represent(em.fork().getReference(Author, 2), selection, asAdmin)).toEqual(stored);
  });

  test('a new entity is shown as it is, and a draft that rows hides stays hidden', async () => {
    const { represent, em, author } = await start();
    const comment = em.create(Comment, { body: 'First!', post: 1, author });
    expect(await represent(comment, ['body', 'author', { post: ['title'] }])).toEqual({
      id: null,
      body: 'First!',
      author: base(2),
      post: { id: 1, title: 'Post 1' },
    });
    const hidden = await em.findOneOrFail(Post, 3);
    hidden.title = 'Edited';
    expect(await represent(hidden)).toBeNull();
  });

  test('once flushed, an entity is cached again', async () => {
    const { represent, em, author } = await start();
    await author.posts.load();
    author.posts.add(em.create(Article, { title: 'Saved', status: 'published', author }));
    const profile = em.create(Profile, { id: 9, bio: 'New', author: 6 });
    await em.flush();
    await represent({ author, profile }, [{ author: ['posts'], profile: ['bio'] }]);
    expect(
      (
        await forum.db.watch(() =>
          represent({ author, profile }, [{ author: ['posts'], profile: ['bio'] }]),
        )
      ).reads,
    ).toEqual([]);
  });

  test('a transaction sees its own writes, and after a rollback nothing remains', async () => {
    const { represent, stats, em, author } = await start();
    await represent(author, ['greeting']);
    const { writes } = stats();
    const rolledBack = new Error('Roll back.');
    await expect(
      em.transactional(async (inner) => {
        await inner.nativeUpdate(Author, 2, { name: 'Inside' });
        expect((await represent(author, ['greeting'])).greeting).toBe('Hello, Inside');
        throw rolledBack;
      }),
    ).rejects.toBe(rolledBack);

    const manual = em.fork();
    await manual.begin();
    const held = await manual.findOneOrFail(Author, 2);
    held.name = 'Flushed';
    await manual.flush();
    expect((await represent(held)).name).toBe('Flushed');
    await manual.rollback();
    expect(stats().writes).toBe(writes);
    expect(await represent(author)).toEqual(base(2));
  });

  test("the result is the caller's own: changing it changes no entry and no entity", async () => {
    const { represent, em, author } = await start();
    const first = await represent(author, ['place', 'posts']);
    const copy = structuredClone(first);
    first.place.city = 'Changed';
    first.posts.length = 0;
    expect((await forum.db.watch(() => em.flush())).reads).toEqual([]);
    expect(await represent(author, ['place', 'posts'])).toEqual(copy);
    expect([wrap(author).isInitialized(), author.posts.isInitialized()]).toEqual([true, false]);
  });
});

test('cache: false leaves the cache alone, and refresh replaces what it holds', async () => {
  let runs = 0;
  const representations = [
    representation(Author, (rep) => ({ run: rep.computed('Int!', { value: () => ++runs }) })),
  ];
  const { represent, author } = await start({ representations, queries: {} });
  const run = async (options?) => (await represent(author, ['run'], options)).run;
  expect([
    await run(),
    await run({ cache: false }),
    await run(),
    await run({ refresh: true }),
    await run(),
  ]).toEqual([1, 2, 1, 3, 3]);
  await expect(run({ cached: false })).rejects.toThrow('has no option "cached"');
});
