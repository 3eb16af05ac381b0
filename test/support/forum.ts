// A small forum that has one of everything: inheritance, guards, hidden rows, live fields and errors.
import { defineEntity, p } from '@mikro-orm/postgresql';
import { GraphQLError } from 'graphql';
import { type Options, query, representation } from 'pashmina';
import { afterAll, afterEach, beforeAll, vi } from 'vitest';
import { type Database, openDatabase, type Served, serve } from './harness.ts';
import { findBinary } from './machine.ts';
import { startPostgres } from './postgres.ts';

export const Place = defineEntity({
  name: 'Place',
  embeddable: true,
  properties: { city: p.string(), floor: p.integer().nullable() },
});

export const Author = defineEntity({
  name: 'Author',
  properties: {
    id: p.integer().primary(),
    name: p.string(),
    email: p.string(),
    passwordHash: p.string(),
    rank: p.integer().nullable(),
    joinedAt: p.datetime().nullable(),
    place: () => p.embedded(Place).nullable(),
    mentor: () => p.manyToOne(Author).nullable().deleteRule('set null'),
    profile: () => p.oneToOne(Profile).mappedBy('author').nullable(),
    posts: () => p.oneToMany(Post).mappedBy('author'),
  },
});

export const Profile = defineEntity({
  name: 'Profile',
  properties: {
    id: p.integer().primary(),
    bio: p.text().lazy(),
    author: () => p.oneToOne(Author).owner().deleteRule('cascade'),
  },
});

export const Post = defineEntity({
  name: 'Post',
  abstract: true,
  discriminatorColumn: 'kind',
  properties: {
    id: p.integer().primary(),
    kind: p.string(),
    title: p.string(),
    score: p.integer().nullable(),
    status: p.enum(['draft', 'in-review', 'published']),
    author: () => p.manyToOne(Author).deleteRule('cascade'),
    tags: () => p.manyToMany(Tag).owner(),
    comments: () => p.oneToMany(Comment).mappedBy('post'),
  },
});

export const Article = defineEntity({
  name: 'Article',
  extends: Post,
  discriminatorValue: 'article',
  properties: { words: p.integer().nullable() },
});

export const Photo = defineEntity({
  name: 'Photo',
  extends: Post,
  discriminatorValue: 'photo',
  properties: { url: p.string().nullable() },
});

export const Tag = defineEntity({
  name: 'Tag',
  properties: {
    id: p.string().primary(),
    label: p.string(),
    posts: () => p.manyToMany(Post).mappedBy('tags'),
  },
});

export const Comment = defineEntity({
  name: 'Comment',
  filters: { kept: { cond: { deleted: false }, default: true } },
  properties: {
    id: p.integer().primary(),
    body: p.string(),
    deleted: p.boolean().default(false),
    post: () => p.manyToOne(Post).deleteRule('cascade'),
    author: () => p.manyToOne(Author).nullable().deleteRule('set null'),
  },
});

export const entities = [Place, Author, Profile, Post, Article, Photo, Tag, Comment];

export const ADMIN = { id: 0, role: 'admin', language: 'en' };
export const ANA = { id: 1, role: 'member', language: 'pt' };
export const BEN = { id: 2, role: 'member', language: 'en' };

const isAdmin = (ctx) => ctx.viewer?.role === 'admin';
const compared = { filter: true, sort: true } as const;
const paged = { filter: true, connection: true, count: true } as const;

function fail(message: string): never {
  throw new GraphQLError(message);
}

/** The representations, and how often their code has run. */
export function declareForum() {
  const calls = { likedByMe: 0, commentWords: 0, greeting: 0, best: 0 };
  const AuthorRep = representation(
    Author,
    (rep) => ({
      id: rep({ base: true, ...compared }),
      name: rep({ base: true, ...compared }),
      email: rep({ allow: isAdmin, ...compared }),
      rank: rep(compared),
      joinedAt: rep(),
      place: rep(compared),
      mentor: rep(compared),
      profile: rep({ filter: true }),
      posts: rep(paged),
      titles: rep.computed('[String!]!', {
        needs: ['posts'],
        value: (author) => author.posts.map((post) => post.title),
      }),
      greeting: rep.computed('String!', {
        vary: (ctx) => ctx.viewer?.language ?? 'en',
        value: (author, _, language) => {
          calls.greeting++;
          return `${language === 'pt' ? 'Olá' : 'Hello'}, ${author.name}`;
        },
      }),
      latest: rep.computed(Post, {
        needs: ['posts'],
        value: (author) => author.posts.getItems().at(-1),
      }),
    }),
    { one: 'author', many: 'authors', connection: true, count: true },
  );
  const PostRep = representation(
    Post,
    (rep) => ({
      id: rep({ base: true, ...compared }),
      title: rep(compared),
      score: rep(compared),
      status: rep(compared),
      author: rep(compared),
      tags: rep(paged),
      comments: rep(paged),
      commentWords: rep.computed('Int!', {
        needs: ['comments'],
        value: (post) => {
          calls.commentWords++;
          return post.comments.reduce((sum, comment) => sum + comment.body.split(' ').length, 0);
        },
      }),
      excerpt: rep.computed('String!', {
        args: { length: { type: 'Int!', default: 3 } },
        value: (post, { length }) => post.title.slice(0, length),
      }),
      doubled: rep.computed('Int', {
        value: ({ score }) => (score === 4 ? fail('Four is too many.') : score && score * 2),
      }),
      sure: rep.computed('Int!', {
        value: ({ score }) => (score === 3 ? fail('Not three.') : score!),
      }),
      likedByMe: rep.live('Boolean!', {
        load: (posts, ctx) => {
          calls.likedByMe++;
          return posts.map((post) => (post.id + (ctx.viewer?.id ?? 0)) % 2 === 0);
        },
      }),
      risk: rep.live('[Int!]', {
        allow: (ctx) => ctx.viewer,
        load: (posts, ctx) => posts.map(({ id }) => [id, id % 5 === ctx.viewer.id ? null! : 0]),
      }),
      next: rep.live(Post, {
        load: (posts, ctx) =>
          posts.map(({ id }) => ({ id: id + 1 + (ctx.viewer?.id ?? 0) }) as never),
      }),
    }),
    {
      one: 'post',
      many: 'posts',
      connection: true,
      count: true,
      rows: (ctx) =>
        isAdmin(ctx)
          ? undefined
          : { $or: [{ status: 'published' }, { author: ctx.viewer?.id ?? -1 }] },
    },
  );
  const representations = [
    AuthorRep,
    PostRep,
    representation(Article, (rep) => ({ words: rep() }), { one: 'article', many: 'articles' }),
    representation(Photo, (rep) => ({ url: rep() })),
    representation(Profile, (rep) => ({ bio: rep({ filter: true }), author: rep() })),
    representation(
      Tag,
      (rep) => ({ id: rep({ base: true }), label: rep(compared), posts: rep(paged) }),
      {
        one: 'tag',
        many: 'tags',
      },
    ),
    representation(
      Comment,
      (rep) => ({
        id: rep({ base: true }),
        body: rep(compared),
        post: rep(compared),
        author: rep(compared),
      }),
      { many: 'comments', count: true },
    ),
  ] as const;
  const queries = {
    best: query({
      returns: [Post],
      dependsOn: [Post],
      run: (_, { em }) => {
        calls.best++;
        return em.find(Post, { score: { $gte: 2 } }, { orderBy: { score: 'desc', id: 'asc' } });
      },
    }),
    me: query({
      returns: Author,
      run: (_, { em, viewer }) => viewer && em.findOne(Author, viewer.id),
    }),
  };
  return { representations, queries, calls };
}

/** Six authors; posts 1 to 12, of which every third is a draft; four tags; 24 comments. */
export const FORUM_ROWS = `
  delete from author; delete from tag;
  insert into author (id, name, email, password_hash, rank, joined_at, place_city, place_floor, mentor_id)
  select n, 'Author ' || n, 'a' || n || '@example.com', 'secret-hash-' || n, nullif(n % 3, 0),
    '2020-01-01Z'::timestamptz + n * interval '1 day', case when n < 4 then 'Porto' end, nullif(n, n - n % 4 + 1) * (n < 4)::int, null
  from generate_series(1, 6) n;
  update author set place_floor = null where place_city is null;
  update author set mentor_id = id - 1 where id % 2 = 0;
  insert into profile (id, bio, author_id) select n, 'Bio ' || n, n from generate_series(1, 3) n;
  insert into post (id, kind, title, score, status, author_id, words, url)
  select n, case when n % 2 = 0 then 'photo' else 'article' end, 'Post ' || n, n % 3,
    case when n % 3 = 0 then 'draft' else 'published' end, 1 + n % 4,
    case when n % 2 = 1 then n * 100 end, case when n % 2 = 0 then '/' || n || '.png' end
  from generate_series(1, 12) n;
  insert into tag (id, label) values ('a', 'Alpha'), ('b', 'Beta'), ('"q" \\ ?', 'Odd'), ('0', 'Zero');
  insert into post_tags (post_id, tag_id)
  select p.id, t.id from post p join tag t on (p.id + length(t.label)) % 3 <> 0;
  insert into comment (id, body, deleted, post_id, author_id)
  select n, 'Comment number ' || n, n % 6 = 0, 1 + n % 8, nullif(n % 7, 0) from generate_series(1, 24) n;
  select setval('author_id_seq', 100), setval('post_id_seq', 100), setval('comment_id_seq', 100);`;

/** The forum in a PostgreSQL server of its own, or on PGlite where there is none. */
export async function openForum({ embedded = !findBinary('initdb') } = {}): Promise<Database> {
  const postgres = embedded ? undefined : await startPostgres();
  const db = await openDatabase(await postgres?.createDatabase(), { entities });
  if (postgres) await db.orm.schema.create();
  await db.script(FORUM_ROWS);
  return { ...db, close: () => db.close().finally(() => postgres?.stop()) };
}

/**
 * Gives a file's tests one forum, whose rows are put back before each, and a way to serve it with
 * the options that a test needs.
 */
export function useForum() {
  const started: Served[] = [];
  const forum = {
    db: undefined as unknown as Database,
    async serve(options: Partial<Options> = {}) {
      const { calls, ...declared } = declareForum();
      const app = await serve(forum.db, { ...declared, ...options });
      started.push(app);
      return { ...app, calls };
    },
  };
  beforeAll(async () => {
    // Yoga logs each error that it masks.
    vi.spyOn(console, 'error').mockImplementation(() => {});
    forum.db = await openForum();
  });
  afterEach(async () => {
    for (const app of started.splice(0)) await app.pashmina.close();
    await forum.db.script(FORUM_ROWS);
  });
  afterAll(() => forum.db?.close());
  return forum;
}
