import { GraphQLError } from 'graphql';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { useLibrary } from './library.ts';

const library = useLibrary();
afterEach(() => vi.unstubAllEnvs());

async function start(options) {
  const served = await library.start(options);
  const inspect = async (query, viewer, mode = '') => {
    const headers = viewer ? { 'x-viewer': viewer } : {};
    const { text } = await served.post(query, headers, `/graphql?inspect=${mode}`);
    return JSON.parse(text).extensions?.inspection;
  };
  const overview = async (viewer) => (await inspect('{ __typename }', viewer, 'overview')).overview;
  return { ...served, inspect, overview };
}

/** `path status reason`, for each node that has a status. */
const marks = ({ key, status, miss, children = [] }, path = key) => [
  ...(status ? [[path, status, miss?.reason].filter(Boolean).join(' ')] : []),
  ...children.flatMap((child) => marks(child, `${path}.${child.key}`)),
];

/** Timings are left out, since their digits could spell anything. */
const textOf = (inspection) =>
  JSON.stringify(inspection, (key, value) => (/^(milliseconds|levels)$/.test(key) ? 0 : value));

describe('the tree', () => {
  test('is cold, then a hit, and after a write has one branch refilled', async () => {
    const { inspect } = await start();
    const query = '{ books(first: 2) { title reader wholesalePrice } }';
    const holes = (at) => [`${at}.reader live`, `${at}.wholesalePrice refused`];
    const expected = (root, list, first, second) => [
      `data ${root}`,
      `data.books ${list}`,
      `data.books.0 ${first}`,
      ...holes('data.books.0'),
      `data.books.1 ${second}`,
      ...holes('data.books.1'),
    ];
    const cold = (await inspect(query)).report;
    expect(marks(cold.tree)).toEqual(expected(...Array(4).fill('filled cold')));
    expect(cold.levels).toHaveLength(2);
    const warm = (await inspect(query)).report;
    expect([marks(warm.tree), warm.statements]).toEqual([expected(...Array(4).fill('hit')), []]);

    await library.sql(`update book set title = 'Second edition' where id = 2`);
    const { report, overview } = await inspect(query);
    const change = { op: 'update', type: 'Book', id: '2', fields: ['title'] };
    expect(marks(report.tree)).toEqual(expected('filled stale', 'hit', 'hit', 'filled stale'));
    expect(report.tree.children[0].children[1].miss.change).toEqual(change);
    expect(report.statements).toMatchObject([{ level: 1, rows: 1 }]);
    expect(overview.changes[0]).toEqual(change);
  });

  test('says when an entry has expired', async () => {
    let now = 0;
    const { inspect } = await start({ clock: () => now, cache: { ttl: '1m' } });
    await inspect('{ author(id: 1) { name } }');
    now += 60_001;
    const { tree } = (await inspect('{ author(id: 1) { name } }')).report;
    expect(marks(tree)).toEqual(['data filled expired', 'data.author filled expired']);
  });

  test('shows what is cached beneath a live field', async () => {
    const { inspect } = await start();
    const run = async () => marks((await inspect('{ me { name } }', 'Ada')).report.tree);
    expect(await run()).toEqual(['data filled cold', 'data.me live', 'data.me. filled cold']);
    expect(await run()).toEqual(['data hit', 'data.me live', 'data.me. hit']);
  });

  test('is cut short where it would be too long to read', async () => {
    const { inspect } = await start();
    await library.sql(
      `insert into member select n || '@example.com', n from generate_series(1, 150) n`,
    );
    const [members] = (await inspect('{ members { nickname } }')).report.tree.children;
    await library.sql(`delete from member where nickname <> 'ada'`);
    expect([members.length, members.children.length, members.omitted]).toEqual([151, 100, 51]);
  });

  test('claims no hit for a mutation, or where the cache is off', async () => {
    const mutation = 'mutation { retitle(id: 3, title: "Third edition") { title } }';
    const { report, overview } = await (await start()).inspect(mutation);
    expect(marks(report.tree)).toEqual(['data uncached', 'data.retitle uncached']);
    expect([report.planned, report.statements.length]).toEqual([false, 1]);
    expect(overview.changes[0]).toMatchObject({ type: 'Book', id: '3' });

    const off = await (await start({ cache: 'none' })).inspect('{ authors(first: 1) { name } }');
    expect(marks(off.report.tree).map((mark) => mark.split(' ')[1])).toEqual(
      Array(3).fill('uncached'),
    );
    expect(off.overview).toEqual({ cached: false, types: [], changes: [] });
  });
});

describe('a viewer', () => {
  const EVERYTHING = `{ members { nickname } authors { name booksCount }
    books(where: { title: { ne: "typed" } }) { title loans shout genres { label } sequel { title } } }`;
  const UNLISTED = /password|country|embargo_?code|ledger|volume|email|example\.com|60606|typed/i;

  test('sees SQL with no value, and no name but of what is listed and allowed', async () => {
    const { inspect } = await start();
    const { result, reads } = await library.database.watch(() => inspect(EVERYTHING));
    const ran = reads.map(({ sql }) => sql).join('\n');
    for (const secret of ['wholesale_price', 'embargo_code', 'ledger', 'email', '70707', '60606']) {
      expect(ran).toContain(secret);
    }
    expect(textOf(result)).not.toMatch(UNLISTED);
    expect(textOf(result)).not.toMatch(/wholesale|70707|50505/);
    const shown = result.report.statements.map(({ sql }) => sql);
    const books = shown.filter((sql) => sql.includes('"book"')).join('\n');
    expect(books).toMatch(/"book" where …\) t0 where t0\."title" <> \?/);
    expect(books).not.toContain('"name"');
    expect(shown.find((sql) => sql.includes('"author"'))).toContain('t0."name"');
    expect(shown).toContain('/* MikroORM loads Book entities for your code */');

    const staff = textOf(await inspect(EVERYTHING, 'staff'));
    expect(staff).toContain('wholesale_price');
    expect(staff).not.toMatch(UNLISTED);
  });

  const update = (type, id, field) => ({ op: 'update', type, id, fields: [field] });
  test.each([
    ['an unlisted column', `update author set password_hash = 'new' where id = 1`],
    ['an unlisted table', 'insert into ledger values (9, 1)'],
    [
      'a refused field',
      'update book set wholesale_price = 11 where id = 1',
      undefined,
      update('Book', '1', 'wholesalePrice'),
    ],
    [
      'a hidden row',
      `update book set title = 'Leaked' where id = 70707`,
      undefined,
      update('Book', '70707', 'title'),
    ],
    [
      "a hidden row's pivot",
      'insert into book_genres values (70707, 2)',
      undefined,
      update('Book', '70707', 'genres'),
    ],
    [
      'a type behind a refused field',
      `update contract set terms = 'None'`,
      undefined,
      update('Contract', undefined, 'terms'),
    ],
    [
      'a row whose key is unlisted',
      `update member set nickname = 'lady'`,
      update('Member', undefined, 'nickname'),
      update('Member', undefined, 'nickname'),
    ],
    [
      'a row that no root field gives',
      `update genre set label = 'Essay' where id = 2`,
      update('Genre', undefined, 'label'),
      update('Genre', undefined, 'label'),
    ],
    [
      'a listed and an unlisted column',
      `update author set name = 'A', country = 'x' where id = 1`,
      update('Author', '1', 'name'),
      update('Author', '1', 'name'),
    ],
  ])('is told no more than is theirs of a write to %s', async (_, sql, ...[anyone, staff]) => {
    const { overview, pashmina } = await start();
    // Whatever the write shows as comes after this.
    await pashmina.invalidate('member:ada@example.com');
    await library.sql(sql);
    for (const [viewer, change] of [
      [undefined, anyone],
      ['staff', staff],
    ]) {
      const expected = [...(change ? [change] : []), { op: 'tag' }];
      expect((await overview(viewer)).changes.slice(0, expected.length)).toEqual(expected);
    }
  });

  test('learns the cause of a miss only as far as they may see it', async () => {
    const { inspect } = await start();
    const query = '{ book(id: 1) { genres { label } sequel { title } } }';
    const causeOf = async (sql) => {
      await inspect(query);
      await library.sql(sql);
      const inspection = await inspect(query);
      expect(textOf(inspection)).not.toMatch(/70707|wholesale/i);
      return inspection.report.tree.miss.change;
    };
    const hidden = { op: 'hidden' };
    expect(await causeOf(`update book set title = 'Again' where id = 70707`)).toEqual(hidden);
    expect(await causeOf('update book set wholesale_price = 12 where id = 1')).toEqual(hidden);
    // The answer holds this genre, so its key is within reach.
    expect(await causeOf(`update genre set label = 'Ode' where id = 50505`)).toEqual(
      update('Genre', '50505', 'label'),
    );
    await library.sql('update book set sequel_id = null; delete from book where id = 70707');
    const { overview } = await inspect(query);
    expect(overview.changes).toContainEqual({ op: 'delete', type: 'Book' });
  });

  test('sees hit rates only of types within reach, which asking does not change', async () => {
    const { inspect, overview, pashmina } = await start();
    await inspect('{ authors { contracts { id } } }', 'staff');
    const { hits, misses, statements } = pashmina.stats();
    const names = async (viewer) => (await overview(viewer)).types.map(({ name }) => name).sort();
    expect(await names('staff')).toEqual(['Author', 'Contract', 'Query']);
    expect(await names()).toEqual(['Author', 'Query']);
    expect(pashmina.stats()).toMatchObject({ hits, misses, statements });
  });

  test('whom the context or a plugin turns away sees nothing', async () => {
    const refuse = () => ({ errors: [new GraphQLError('No.')] });
    const guards = [
      { onExecute: ({ setResultAndStopExecution }) => setResultAndStopExecution(refuse()) },
      { onExecute: ({ setExecuteFn }) => setExecuteFn(refuse) },
      { onExecute: () => ({ onExecuteDone: ({ setResult }) => setResult(refuse()) }) },
    ];
    for (const mode of ['', 'overview']) {
      expect(await (await start()).inspect('{ __typename }', 'banned', mode)).toBeUndefined();
      for (const guard of guards) {
        const { inspect } = await start({ plugins: [guard] });
        expect(await inspect('{ __typename }', 'Ada', mode)).toBeUndefined();
      }
    }
  });
});

test.each([
  ['development', undefined, true],
  ['development', false, false],
  ['production', undefined, false],
  ['production', true, true],
])('with NODE_ENV=%s and inspector: %s, it is on: %s', async (environment, inspector, on) => {
  vi.stubEnv('NODE_ENV', environment);
  const { inspect, send } = await start({ inspector });
  expect((await send({ method: 'GET', path: '/inspector' })).status).toBe(on ? 200 : 404);
  for (const mode of ['', 'overview']) {
    expect((await inspect('{ authors { id } }', 'Ada', mode)) !== undefined).toBe(on);
  }
});

test("another site's page gets no trace", async () => {
  const { post } = await start();
  const { text } = await post(
    '{ __typename }',
    { 'sec-fetch-site': 'cross-site' },
    '/graphql?inspect',
  );
  expect(text).toBe('{"data":{"__typename":"Query"}}');
});
