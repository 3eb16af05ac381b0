import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { getIntrospectionQuery } from 'graphql';
import { describe, expect, test } from 'vitest';
import { ADMIN, useForum } from '../support/forum.ts';
import { has } from '../support/machine.ts';
import { startPostgres } from '../support/postgres.ts';

const forum = useForum();
const nested = (depth: number) =>
  `{ author(id: 6) ${'{ mentor '.repeat(depth - 2)}{ id }${' }'.repeat(depth - 1)}`;
const aliased = (count: number) =>
  `{ ${Array.from({ length: count }, (_, index) => `a${index}: postsCount`).join(' ')} }`;
const refusal = (name: string, value: number) => [
  {
    message: expect.stringContaining(`limits.${name} is ${value}.`),
    extensions: { code: 'LIMIT_EXCEEDED' },
  },
];

test.each([
  ['depth', 5, nested(5), nested(6)],
  ['aliases', 4, aliased(4), aliased(5)],
  ['aliases', 4, '{ postsCount postsCount }', `{ ${'postsCount '.repeat(6)} }`],
  [
    'aliases',
    3,
    '{ authors { ...F } } fragment F on Author { a: id b: id }',
    '{ authors { ...F mentor { ...F } } } fragment F on Author { a: id b: id }',
  ],
  ['tokens', 6, '{ authors { id } }', '{ authors { id name } }'],
  ['rows', 6, '{ authors { id } }', '{ posts { id } }'],
  ['responseBytes', 33, '{ author(id: 1) { name } }', '{ author(id: 1) { name id } }'],
  ['bodyBytes', 40, '{ postsCount }', `{ postsCount ${' '.repeat(40)} }`],
])(
  'limits.%s = %i lets one query through, and refuses the next by name',
  async (name, value, within, past) => {
    const { ask } = await forum.serve({ limits: { [name]: value } });
    for (let pass = 0; pass < 2; pass++) {
      expect((await ask(within, { viewer: ADMIN })).errors).toBeUndefined();
      expect((await ask(past, { viewer: ADMIN })).errors).toMatchObject(refusal(name, value));
    }
  },
);

test('introspection does not count towards the depth', async () => {
  const { data } = await forum.serve({ limits: { depth: 3 } });
  expect((await data(getIntrospectionQuery())).__schema.queryType.name).toBe('Query');
});

test('nesting that would overflow the stack is refused as too deep', async () => {
  const { ask } = await forum.serve();
  expect((await ask(nested(4000))).errors).toMatchObject(refusal('depth', 30));
  let where = {};
  for (let depth = 0; depth < 2000; depth++) where = { not: where };
  const result = await ask('query ($where: AuthorWhere) { authorsCount(where: $where) }', {
    variables: { where },
  });
  expect(result.errors).toMatchObject(refusal('depth', 30));
});

test('a refused field cannot be made to fill the heap with errors', async () => {
  const { ask } = await forum.serve();
  const { errors } = await ask(
    `{ authors ${'{ posts { author '.repeat(14)}{ email }${' } }'.repeat(14)} }`,
  );
  expect(errors).toMatchObject([{ message: 'The answer has over 50000 errors.' }]);
});

test('a long column that is repeated is refused before its text is joined', async () => {
  await forum.db.sql(`alter table author alter name type text`);
  await forum.db.sql(`update author set name = repeat('n', 2000000)`);
  const { ask } = await forum.serve();
  // Its text would be longer than a string can be.
  const query = `{ authors ${'{ posts { author '.repeat(6)}{ name }${' } }'.repeat(6)} }`;
  const { errors } = await ask(query, { viewer: ADMIN });
  expect(errors).toMatchObject(refusal('responseBytes', 64 * 2 ** 20));
});

test('what live fields return counts towards the size', async () => {
  const { ask } = await forum.serve({ limits: { responseBytes: 1500 } });
  const result = await ask('{ posts { next { author { posts { title author { name } } } } } }', {
    viewer: ADMIN,
  });
  expect(result.errors).toMatchObject(refusal('responseBytes', 1500));
});

test.each([
  { limits: { row: 1 } },
  { limits: { rows: -1 } },
  { cash: 'memory' },
  { cache: { size: 1 } },
  { cache: 'memroy' },
  { cache: { memory: '1GB' } },
])('%j is refused at start-up', async (options) => {
  await expect(forum.serve(options as never)).rejects.toMatchObject({ code: 'BAD_CONFIG' });
});

describe.runIf(has('initdb', 'samples'))(
  'a cyclic query on Chinook whose answer would be gigabytes',
  () => {
    test('is refused in a 512 MB heap: cold, warm, and in graphql-js', async () => {
      const postgres = await startPostgres();
      try {
        const script = join(import.meta.dirname, 'cyclic.ts');
        const args = ['--max-old-space-size=512', script, await postgres.createDatabase('chinook')];
        const { stdout } = await promisify(execFile)(process.execPath, args);
        const outcomes = JSON.parse(stdout);
        expect(outcomes).toHaveLength(12);
        for (const { message } of outcomes)
          expect(message).toMatch(/limits\.(responseBytes|rows) is \d+/);
      } finally {
        await postgres.stop();
      }
    });
  },
);
