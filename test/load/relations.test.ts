import { readFileSync } from 'node:fs';
import { defineEntity, EntitySchema, p } from '@mikro-orm/core';
import { transformSync } from 'esbuild';
import { input, query, representation } from 'pashmina';
import { describe, expect, test } from 'vitest';
import { compared, list, one, paged, served } from './support.ts';

const source = readFileSync(new URL('decorated.ts', import.meta.url), 'utf8');
const compiled = transformSync(source, { loader: 'ts', target: 'node20' }).code.replace(
  /@mikro-orm[^"]+/g,
  (name) => import.meta.resolve(name),
);
const { Author, Book, Desk, Topic } = await import(`data:text/javascript;base64,${btoa(compiled)}`);

const Country = new EntitySchema({
  name: 'Country',
  properties: {
    id: { type: 'integer', primary: true },
    code: { type: 'text', unique: true },
    open: { type: 'boolean' },
    shops: { kind: '1:m', entity: () => Shop, mappedBy: 'country' },
  },
});

/** Its key is a foreign key, to a column that is not its target's key. */
const Flag = defineEntity({
  name: 'Flag',
  properties: { country: () => p.oneToOne(Country).owner().targetKey('code').primary() },
});

const Shop = defineEntity({
  name: 'Shop',
  properties: {
    id: p.integer().primary(),
    country: () => p.manyToOne(Country).targetKey('code').updateRule('cascade'),
    market: () => p.manyToOne(Country).where({ open: true }),
    founder: () => p.manyToOne(Author).mapToPk().nullable(),
    books: () => p.manyToMany(Book).pivotEntity(() => Stock),
    stock: () => p.oneToMany(Stock).mappedBy('shop'),
  },
});

const Stock = defineEntity({
  name: 'Stock',
  properties: {
    shop: () => p.manyToOne(Shop).primary(),
    book: () => p.manyToOne(Book).primary().deleteRule('cascade'),
    copies: p.integer(),
  },
});

const titles = (books) => books.map((book) => book.title).join();

const representations = [
  representation(
    Author,
    (rep) => ({
      id: rep(),
      initial: rep.computed('String!', { value: (author) => author.initial }),
      name: rep(compared),
      bio: rep({ filter: true }),
      written: rep(compared),
      desk: rep(compared),
      books: rep(paged),
      longest: rep({ from: 'books', orderBy: [{ pages: 'DESC' }] }),
      tomes: rep(paged),
      blurb: rep.computed('String!', {
        needs: ['bio', 'written'],
        value: (author) => `${author.bio} ${author.written}`,
      }),
      room: rep.computed('String', { needs: ['desk'], value: (author) => author.desk?.$.room }),
      shelf: rep.computed('String!', { needs: ['books'], value: (author) => titles(author.books) }),
      shelves: rep.computed('String!', {
        needs: ['tomes', 'books.author'],
        value: (author) => `${titles(author.tomes)}/${titles(author.books)}`,
      }),
      above: rep.computed([Book], {
        needs: ['books'],
        args: { pages: { type: 'Int!', default: 200 } },
        value: (author, { pages }) => author.books.filter((book) => book.pages > pages),
      }),
      prying: rep.computed('Int', { value: (author) => author.books.loadCount() }),
    }),
    { one: 'author', many: 'authors', description: 'Writes books.' },
  ),
  representation(
    Desk,
    (rep) => ({
      room: rep(compared),
      author: rep(compared),
      user: rep.computed('String', { needs: ['author'], value: (desk) => desk.author?.name }),
    }),
    { many: 'desks' },
  ),
  representation(
    Book,
    (rep) => ({
      title: rep(compared),
      heading: rep({ from: 'title', deprecated: 'Use title.', description: 'The old name.' }),
      pages: rep(compared),
      author: rep(compared),
      authorId: rep(),
      topics: rep(paged),
      about: rep.computed('String!', {
        needs: ['topics', 'author.bio'],
        value: (book) => `${book.topics.map((topic) => topic.name)} by ${book.author.bio}`,
      }),
    }),
    { many: 'books' },
  ),
  representation(Topic, (rep) => ({ name: rep(compared), books: rep(paged) }), { many: 'topics' }),
  representation(Country, (rep) => ({ id: rep(), code: rep(compared), shops: rep(paged) }), {
    many: 'countries',
  }),
  representation(Flag, (rep) => ({ country: rep() }), { many: 'flags' }),
  representation(
    Shop,
    (rep) => ({
      id: rep(),
      country: rep(compared),
      market: rep(),
      founder: rep(),
      books: rep(paged),
      stock: rep(),
      place: rep.computed('String!', {
        needs: ['country', 'market', 'founder'],
        value: (shop) => `${shop.country.id} ${shop.market?.code ?? ''} ${shop.founder}`,
      }),
      range: rep.computed('Int!', { needs: ['books'], value: (shop) => shop.books.length }),
      copies: rep.computed('Int!', {
        needs: ['stock'],
        value: (shop) => shop.stock.reduce((sum, each) => sum + each.copies, 0),
      }),
    }),
    { many: 'shops' },
  ),
  representation(
    Stock,
    (rep) => ({
      copies: rep(),
      book: rep(),
      label: rep.computed('String!', {
        needs: ['book.author'],
        value: (stock) => `${stock.copies} of ${stock.book.author.name}`,
      }),
    }),
    {
      one: 'stock',
      many: 'stocks',
      rows: ({ viewer }) => (viewer ? { copies: { $gt: 0 } } : undefined),
    },
  ),
];

const Span = input('Span', { from: 'Int!', to: { type: 'Int!', default: 10_000 } });

const queries = {
  booksIn: query({
    args: { span: Span },
    returns: [Book],
    dependsOn: [Book],
    run: ({ span }, { em }) =>
      em.find(Book, { pages: { $gte: span.from, $lte: span.to } }, { orderBy: { id: 'desc' } }),
  }),
  stockOf: query({
    args: { shop: 'Int!' },
    returns: [Stock],
    dependsOn: [representations.at(-1)],
    run: ({ shop }, { em }) => em.find(Stock, { shop }, { orderBy: { book: 'asc' } }),
  }),
  yearOf: query({
    args: { time: { type: 'DateTime!', default: '2020-06-01T00:00:00Z' } },
    returns: 'Int!',
    run: ({ time }) => time.getUTCFullYear(),
  }),
};

const { state, follows, spares, cached, reads, write } = served({
  orm: { entities: [Author, Desk, Book, Topic, Country, Flag, Shop, Stock] },
  representations,
  queries,
  sql: `
    insert into desk (id, room) values (1, 'attic'), (2, 'cellar'), (3, 'shed');
    insert into author (id, name, bio, desk_id) values (1, 'Ann', 'early', 1), (2, 'Bob', 'late', null), (3, 'Cy', 'new', null);
    insert into book (id, title, pages, author_id) values (1, 'A', 100, 1), (2, 'B', 400, 1), (3, 'C', 300, 2);
    insert into topic (id, name) values (1, 'sea'), (2, 'war'), (3, 'tea');
    insert into book_topics (book_id, topic_id) values (1, 2), (1, 1), (2, 1);
    insert into country (id, code, open) values (1, 'fr', true), (2, 'de', true), (3, 'it', false);
    insert into shop values (1, 'fr', 2, 1), (2, 'de', 3, 2);
    insert into stock values (1, 1, 5), (1, 2, 6), (2, 1, 7);
    alter table flag drop constraint flag_country_id_foreign;
    insert into flag values ('fr');`,
});

describe('relations', () => {
  test('many-to-one and one-to-many follow a child that moves, comes and goes', async () => {
    await follows(
      '{ authors { name booksCount books { title authorId author { name } } } }',
      `select name, (select count(*) from book where author_id = a.id) as "booksCount",
        ${list(`select title, author_id as "authorId", ${one('select a.name')} as author from book where author_id = a.id order by id`)} as books
      from author a order by id`,
      [
        'update book set author_id = 3 where id = 3',
        `insert into book values (4, 'D', 50, 2)`,
        'delete from book where id = 4',
      ],
    );
    await spares(
      '{ author(id: 1) { books { title } } }',
      `insert into book values (4, 'D', 50, 2)`,
    );
  });

  test('one-to-one works from both sides, and can be filtered and sorted through', async () => {
    await follows(
      '{ desks(orderBy: { author: { name: DESC } }) { room user author { desk { room } } } }',
      `select room, a.name as "user", ${one(`select ${one('select room')} as desk where a.id is not null`)} as author
      from desk d left join author a on a.desk_id = d.id order by a.name desc, d.id`,
      ['update author set desk_id = 2 where id = 2', 'update author set desk_id = 3 where id = 1'],
    );
    await follows(
      '{ authors(where: { not: { desk: { room: { eq: "shed" } } } }) { name room } }',
      `select name, room from author a left join desk d on d.id = desk_id
      where room is distinct from 'shed' order by a.id`,
      [
        `update desk set room = 'barn' where id = 3`,
        'update author set desk_id = null where id = 2',
      ],
    );
  });

  test('many-to-many follows its pivot from both sides', async () => {
    const joined = 'book b join book_topics j on j.book_id = b.id';
    await follows(
      '{ topics { booksCount books { title topics { name } } } }',
      `select (select count(*) from book_topics where topic_id = t.id) as "booksCount", ${list(
        `select title, ${list('select name from topic o join book_topics k on k.topic_id = o.id where k.book_id = b.id order by o.id')} as topics
        from ${joined} where j.topic_id = t.id order by b.id`,
      )} as books from topic t order by id`,
      [
        'insert into book_topics (book_id, topic_id) values (3, 3)',
        'update book_topics set topic_id = 2 where book_id = 2',
        'delete from topic where id = 3',
      ],
    );
    await spares(
      '{ author(id: 1) { books { topics { name } } } }',
      'insert into book_topics (book_id, topic_id) values (3, 1)',
    );
  });

  test('a pivot entity is both a relation and a type with a composite key', async () => {
    await follows(
      '{ shops { copies books { title } stock { label } } }',
      `select (select sum(copies) from stock where shop_id = s.id) as copies,
        ${list('select title from stock join book b on b.id = book_id where shop_id = s.id order by b.id')} as books,
        ${list(`select copies || ' of ' || name as label from stock join book b on b.id = book_id join author a on a.id = author_id where shop_id = s.id order by b.id`)} as stock
      from shop s order by id`,
      [
        'update stock set copies = 9 where shop_id = 2',
        'insert into stock values (2, 3, 1)',
        `update author set name = 'Cyd' where id = 3`,
      ],
    );
    await follows(
      '{ stock(shop: 2, book: 2) { copies } }',
      'select copies from stock where shop_id = 2 and book_id = 2',
      ['insert into stock values (2, 2, 4)', 'delete from stock where shop_id = 2 and book_id = 2'],
    );
  });

  test("a pivot entity's `rows` hold for the many-to-many through it", async () => {
    const buyer = { viewer: 'buyer' };
    const writes = (copies: number) => [`update stock set copies = ${copies} where book_id = 1`];
    await follows(
      '{ shops(where: { books: { some: { title: { eq: "A" } } } }) { booksCount } }',
      `select (select count(*) from stock where shop_id = s.shop_id and copies > 0) as "booksCount"
      from stock s where book_id = 1 and copies > 0 order by shop_id`,
      writes(0),
      buyer,
    );
    expect(await cached('{ shops { range } }')).toEqual({ shops: [{ range: 2 }, { range: 2 }] });
    await follows(
      '{ shops { range } }',
      'select count(*) as range from stock where copies > 0 group by shop_id order by shop_id',
      writes(3),
      buyer,
    );
  });

  test('targetKey, mapToPk and a to-one `where` hold in fields and in needs', async () => {
    await follows(
      '{ shops { place country { code shops { id } } market { code } founder { name } } }',
      `select c.id || ' ' || coalesce(m.code, '') || ' ' || founder_id as place,
        ${one(`select c.code, ${list('select id::text from shop where country_id = c.code order by 1')} as shops`)} as country,
        ${one('select m.code where m.id is not null')} as market,
        ${one('select name from author where id = founder_id')} as founder
      from shop s join country c on c.code = s.country_id
      left join country m on m.id = market_id and m.open order by s.id`,
      [
        `update shop set country_id = 'fr', founder_id = 3 where id = 2`,
        `update country set code = 'FR' where id = 1`,
        'update country set open = not open',
      ],
    );
  });

  test('a key that refers to a unique column follows the row that takes that value', async () => {
    await write(`update country set code = 'fr' where id = 1`);
    await follows(
      '{ flags { country { id } } }',
      `select ${one('select id::text from country where code = country_id')} as country from flag`,
      [`update country set code = 'x' where id = 1; update country set code = 'fr' where id = 3`],
    );
  });

  test("a relation's `where` holds in lists, counts and filters", () =>
    follows(
      '{ authors(where: { tomes: { some: {} } }) { tomesCount tomes { title } } }',
      `select count(*) as "tomesCount", json_agg(json_build_object('title', title) order by id) as tomes
      from book where pages >= 300 group by author_id order by author_id`,
      ['update book set pages = 500 where id = 1', 'update book set pages = 10 where id = 3'],
    ));

  test('a list is in key order unless its representation gives another', () =>
    follows(
      '{ author(id: 1) { books { title } longest { title } } }',
      `select ${list('select title from book where author_id = 1 order by id')} as books,
        ${list('select title from book where author_id = 1 order by pages desc')} as longest`,
      ['update book set pages = 100 where id = 1'],
    ));
});

describe('computed fields', () => {
  test("collections in `needs` have the ORM's `orderBy` and `where`", () =>
    follows(
      '{ authors { shelf shelves } }',
      `select books as shelf, tomes || '/' || books as shelves from author a, lateral (
        select coalesce(string_agg(title, ',' order by title desc), '') as books,
          coalesce(string_agg(title, ',' order by id) filter (where pages >= 300), '') as tomes
        from book where author_id = a.id) b order by id`,
      [`update book set title = 'Z' where id = 1`, 'update book set pages = 301 where id = 4'],
    ));

  test('`fixedOrder` and a lazy property at the end of a path are loaded', () =>
    follows(
      '{ books { about } }',
      `select coalesce((select string_agg(name, ',' order by j.id) from book_topics j
        join topic t on t.id = topic_id where book_id = b.id), '') || ' by ' || bio as about
      from book b join author a on a.id = author_id order by b.id`,
      [
        'update book_topics set id = 100 where book_id = 1 and topic_id = 2',
        `update author set bio = 'older' where id = 1`,
      ],
    ));

  test('a lazy formula in `needs` follows the table that it reads', () =>
    follows(
      '{ authors { blurb initial } }',
      `select bio || ' ' || (select count(*) from book where author_id = a.id) as blurb,
        left(name, 1) as initial from author a order by id`,
      [`insert into book values (5, 'E', 250, 3)`, `update author set name = 'Di' where id = 3`],
    ));

  test('each set of arguments has its own value, which may be entities', async () => {
    const above = (pages: number) =>
      list(
        `select title from book where author_id = a.id and pages > ${pages} order by title desc`,
      );
    await follows(
      '{ authors { above { title } all: above(pages: 0) { title } } }',
      `select ${above(200)} as above, ${above(0)} as all from author a order by id`,
      ['update book set pages = 1 where id = 5'],
    );
  });

  test('one that reads what it did not declare is an error, and not a stale value', async () => {
    const { errors } = await state.app.oracle('{ author(id: 1) { prying } }');
    expect(errors?.[0]?.message).toMatch(/Author.prying read Author.books.*"needs"/);
  });
});

describe('lazy columns and formulas', () => {
  test('a lazy column is read only when it is selected', async () => {
    await write(`update author set bio = 'long' where id = 2`);
    expect(JSON.stringify(await reads('{ author(id: 2) { name } }'))).not.toContain('bio');
    await follows('{ author(id: 2) { bio } }', 'select bio from author where id = 2', [
      'update author set bio = null where id = 2',
    ]);
  });

  test('a formula can be selected, filtered on and sorted by', async () => {
    const query =
      '{ authors(where: { written: { gt: 0 } }, orderBy: { written: DESC }) { id written } }';
    await follows(
      query,
      'select author_id::text as id, count(*) as written from book group by author_id order by 2 desc, author_id',
      ['update book set author_id = 2 where id in (3, 5)', 'delete from book where id = 5'],
    );
    await spares(query, `update book set title = 'Y' where id = 1`);
  });
});

describe('queries written by hand', () => {
  test('one with dependencies is cached by its input object, until they change', async () => {
    const query = '{ booksIn(span: { from: 100 }) { title } }';
    await follows(query, 'select title from book where pages >= 100 order by id desc', [
      `insert into book values (6, 'F', 100, 1)`,
      'update book set pages = 99 where id = 6',
    ]);
    await spares(query, `update topic set name = 'ocean' where id = 1`);
    expect(await cached('{ booksIn(span: { from: 99, to: 99 }) { title } }')).toEqual({
      booksIn: [{ title: 'F' }],
    });
  });

  test('one can depend on a representation, and return rows with composite keys', () =>
    follows(
      '{ stockOf(shop: 1) { copies } }',
      'select copies from stock where shop_id = 1 order by book_id',
      ['insert into stock values (1, 6, 2)'],
    ));

  test('a default reaches `run` in the form that a value from a client would', async () => {
    expect(await cached('{ yearOf given: yearOf(time: "1999-12-31T23:00:00-02:00") }')).toEqual({
      yearOf: 2020,
      given: 2000,
    });
  });
});

test('the schema has fields as they were written: renamed, described, deprecated and in order', async () => {
  const { author, book } = await state.app.data(`{
    author: __type(name: "Author") { description fields { name } }
    book: __type(name: "Book") { fields(includeDeprecated: true) { name description deprecationReason } }
  }`);
  expect(author.description).toBe('Writes books.');
  expect(author.fields.slice(0, 3)).toEqual([
    { name: 'id' },
    { name: 'initial' },
    { name: 'name' },
  ]);
  expect(book.fields[1]).toEqual({
    name: 'heading',
    description: 'The old name.',
    deprecationReason: 'Use title.',
  });
  await follows('{ books { heading } }', 'select title as heading from book order by id');
});
