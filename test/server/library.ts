// A lending library with something of everything that a server must keep to itself, over real HTTP.
import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { defineEntity, p } from '@mikro-orm/core';
import { GraphQLError } from 'graphql';
import { createPashmina, installTriggers, mutation, query, representation } from 'pashmina';
import { afterEach, beforeAll } from 'vitest';
import { openDatabase } from '../support/harness.ts';
import { findBinary } from '../support/machine.ts';
import { startPostgres } from '../support/postgres.ts';

export const Author = defineEntity({
  name: 'Author',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    passwordHash: p.text(),
    country: p.text(),
    books: () => p.oneToMany(Book).mappedBy('author'),
    contracts: () => p.oneToMany(Contract).mappedBy('author'),
  },
});

const Book = defineEntity({
  name: 'Book',
  properties: {
    id: p.integer().primary(),
    title: p.text(),
    // Unlisted here, and listed in Author.
    name: p.text(),
    wholesalePrice: p.integer(),
    embargoCode: p.integer(),
    loans: p.integer().formula((book) => `(select count(*) from ledger where volume = ${book.id})`),
    author: () => p.manyToOne(Author),
    genres: () => p.manyToMany(Genre),
    sequel: () => p.manyToOne(Book).nullable(),
  },
});

const Genre = defineEntity({
  name: 'Genre',
  properties: { id: p.integer().primary(), label: p.text() },
});

const Contract = defineEntity({
  name: 'Contract',
  properties: { id: p.integer().primary(), terms: p.text(), author: () => p.manyToOne(Author) },
});

const Member = defineEntity({
  name: 'Member',
  properties: { email: p.text().primary(), nickname: p.text() },
});

const Ledger = defineEntity({
  name: 'Ledger',
  properties: { id: p.integer().primary(), volume: p.integer() },
});

const ROWS = `
  insert into author values (1, 'Ada', 'hash-1', 'uk'), (2, 'Émile', 'hash-2', 'fr');
  insert into book (id, title, name, wholesale_price, embargo_code, author_id, sequel_id) values
    (1, 'First', '', 10, 0, 1, 70707), (2, 'Second', '', 20, 0, 1, null), (3, 'Third', '', 30, 0, 2, null),
    (70707, 'Embargoed', '', 40, 1, 2, null);
  insert into genre values (50505, 'Verse'), (2, 'Prose');
  insert into book_genres values (1, 50505);
  insert into contract values (80808, 'Ten percent', 1);
  insert into member values ('ada@example.com', 'ada');`;

const isStaff = (ctx) => ctx.viewer === 'staff';

/** The options of a Pashmina, and a count of the calls to their code. */
function declarations() {
  const calls = { context: 0, load: 0, withoutYoga: 0 };
  const AuthorRep = representation(
    Author,
    (rep) => ({
      id: rep(),
      name: rep(),
      books: rep({ count: true }),
      contracts: rep({ allow: isStaff }),
    }),
    { one: 'author', many: 'authors' },
  );
  const BookRep = representation(
    Book,
    (rep) => ({
      id: rep(),
      title: rep({ filter: true }),
      wholesalePrice: rep({ allow: isStaff }),
      loans: rep(),
      author: rep(),
      genres: rep(),
      sequel: rep(),
      shout: rep.computed('String!', { needs: ['title'], value: (b) => b.title.toUpperCase() }),
      reader: rep.live('String', {
        load(books, ctx) {
          calls.load++;
          if (ctx.viewer === 'unlucky') throw new Error('select secret from vault');
          return books.map(() => ctx.viewer);
        },
      }),
    }),
    {
      one: 'book',
      many: 'books',
      rows(ctx) {
        // Only Yoga puts this in a context.
        if (!ctx.waitUntil) calls.withoutYoga++;
        return isStaff(ctx) ? undefined : { embargoCode: 0, name: { $ne: "it's (60606" } };
      },
    },
  );
  const options = {
    representations: [
      AuthorRep,
      BookRep,
      representation(Genre, (rep) => ({ id: rep(), label: rep() })),
      representation(Contract, (rep) => ({ id: rep(), terms: rep() })),
      representation(Member, (rep) => ({ nickname: rep() }), { many: 'members' }),
    ],
    queries: { me: query({ returns: AuthorRep, run: (_, { viewer }) => (viewer ? 1 : null) }) },
    mutations: {
      retitle: mutation({
        args: { id: 'ID!', title: 'String!' },
        returns: BookRep,
        run: async ({ id, title }, { em }) =>
          Object.assign(await em.findOneOrFail(Book, Number(id)), { title }),
      }),
    },
    async context(request) {
      calls.context++;
      const viewer = request.headers.get('x-viewer');
      if (viewer === 'banned') {
        throw new GraphQLError('Go away.', { extensions: { http: { status: 401 } } });
      }
      if (viewer === 'broken') throw new Error('select secret from vault');
      if (viewer === 'nosy') return { viewer: await request.text(), request: {} };
      if (viewer === 'curious') {
        const { method, url, headers, signal } = request;
        const seen = [
          method,
          url.replace(/:\d+/, ''),
          headers.get('content-length'),
          signal.aborted,
        ];
        return { viewer: JSON.stringify([...seen, 'json' in request, await request.text()]) };
      }
      return { viewer };
    },
  };
  return { calls, options };
}

/** Sends exactly what it is given. An array is sent in chunks, with no length. */
function exchange(port, { method = 'POST', path = '/graphql', headers = {}, body }) {
  return new Promise((resolve, reject) => {
    const request = httpRequest({ host: '127.0.0.1', port, method, path, headers }, (response) => {
      response.toArray().then((chunks) => {
        const { date: _, ...rest } = response.headers;
        resolve({ status: response.statusCode, headers: rest, text: `${Buffer.concat(chunks)}` });
      }, reject);
    });
    request.on('error', reject);
    for (const chunk of Array.isArray(body) ? body : []) request.write(chunk);
    request.end(Array.isArray(body) ? undefined : body);
  });
}

export const JSON_TYPE = { 'content-type': 'application/json' };

/** One database for the file. What a test starts on it is stopped after that test. */
export function useLibrary() {
  const stops = [];
  const library = {
    database: undefined,
    sql: (text) => library.database.script(text),
    async listen(listener) {
      const server = createServer(listener);
      await once(server.listen(0, '127.0.0.1'), 'listening');
      stops.push(() => server.close().closeAllConnections());
      const { port } = server.address();
      const send = (request) => exchange(port, request);
      const post = (params, headers = {}, path = '/graphql') =>
        send({
          path,
          headers: { ...JSON_TYPE, ...headers },
          body: JSON.stringify(typeof params === 'string' ? { query: params } : params),
        });
      const get = (params, headers = {}) =>
        send({ method: 'GET', path: `/graphql?${new URLSearchParams(params)}`, headers });
      return { origin: `http://127.0.0.1:${port}`, send, post, get };
    },
    async start(more = {}) {
      const { calls, options } = declarations();
      const { orm } = library.database;
      const pashmina = await createPashmina({ ...options, orm, cache: 'memory', ...more });
      stops.push(pashmina.close);
      return { pashmina, calls, ...(await library.listen(pashmina.handler)) };
    },
  };
  beforeAll(async () => {
    const entities = [Author, Book, Genre, Contract, Member, Ledger];
    const postgres = findBinary('initdb') ? await startPostgres() : undefined;
    library.database = await openDatabase(await postgres?.createDatabase(), { entities });
    if (postgres) await library.database.orm.schema.create();
    await library.sql(ROWS);
    if (postgres) await installTriggers(library.database.orm);
    return () => library.database.close().finally(() => postgres?.stop());
  });
  afterEach(async () => {
    for (const stop of stops.splice(0).reverse()) await stop();
  });
  return library;
}
