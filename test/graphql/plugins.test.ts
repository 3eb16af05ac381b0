import { useOnResolve } from '@envelop/on-resolve';
import { mergeSchemas } from '@graphql-tools/schema';
import { execute, GraphQLError, parse, subscribe } from 'graphql';
import { createYoga, type Plugin } from 'graphql-yoga';
import { query, representation } from 'pashmina';
import { expect, test } from 'vitest';
import { ADMIN, Author, Post, useForum } from '../support/forum.ts';

const forum = useForum();
const NAME = '{ author(id: 1) { name } }';

/** A Yoga server of the user's own, with their plugins on both sides of ours. */
async function yogaWith({
  before = [],
  after = [],
  extend = (schema) => schema,
  options = {},
}: {
  before?: Plugin[];
  after?: Plugin[];
  extend?: (schema) => unknown;
  options?: object;
}) {
  const { pashmina } = await forum.serve({ context: undefined, ...options });
  const yoga = createYoga({
    schema: extend(pashmina.schema),
    context: () => ({ viewer: ADMIN }),
    plugins: [...before, pashmina.plugin(), ...after],
    batching: true,
    logging: false,
  });
  const post = async (body: object) => {
    const init = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    };
    return (await yoga.fetch('http://localhost/graphql', init)).json();
  };
  return { pashmina, post, ask: (source: string) => post({ query: source }) };
}

test("it is cached, sees Yoga's context, and answers batches", async () => {
  const { post, ask } = await yogaWith({});
  const email = '{ author(id: 1) { email } }';
  await Promise.all([ask(NAME), ask(email)]);
  const { result, reads } = await forum.db.watch(() => post([{ query: NAME }, { query: email }]));
  expect(result).toEqual([
    { data: { author: { name: 'Author 1' } } },
    { data: { author: { email: 'a1@example.com' } } },
  ]);
  expect(reads).toEqual([]);
});

test.each(['before', 'after'])(
  'a plugin %s ours that wraps resolvers is never bypassed',
  async (side) => {
    let closed = false;
    const guard = useOnResolve(({ info }) => {
      if (closed && info.fieldName === 'name') throw new GraphQLError('Closed.');
    });
    const { ask } = await yogaWith({ [side]: [guard] });
    expect((await ask(NAME)).data).toEqual({ author: { name: 'Author 1' } });
    closed = true;
    expect((await ask(NAME)).errors[0].message).toBe('Closed.');
  },
);

test('nor is a resolver that is wrapped once the answer is cached, and other fields stay cached', async () => {
  const { ask, pashmina } = await yogaWith({});
  await Promise.all([ask(NAME), ask('{ author(id: 1) { rank } }')]);
  const field = pashmina.schema.getType('Author').getFields().name;
  const { resolve } = field;
  field.resolve = async (...args) => (await resolve(...args)).toUpperCase();
  expect((await ask(NAME)).data).toEqual({ author: { name: 'AUTHOR 1' } });
  expect((await forum.db.watch(() => ask('{ author(id: 1) { rank } }'))).reads).toEqual([]);
});

const onResult = (change): Plugin => ({ onExecute: () => ({ onExecuteDone: change }) });

test.each([
  [
    'changes it in place',
    onResult(({ result }) => {
      result.data.author.name += '!';
    }),
    { data: { author: { name: 'Author 1!' } } },
  ],
  [
    'replaces its data',
    onResult(({ result }) => {
      result.data = null;
    }),
    { data: null },
  ],
  [
    'removes its data',
    onResult(({ result }) => {
      delete result.data;
    }),
    {},
  ],
  [
    'copies it',
    onResult(({ result, setResult }) => setResult({ ...result, extensions: { n: 1 } })),
    { data: { author: { name: 'Author 1' } }, extensions: { n: 1 } },
  ],
  [
    'adds to it',
    onResult(({ result }) => {
      result.extensions = { n: 1 };
    }),
    { data: { author: { name: 'Author 1' } }, extensions: { n: 1 } },
  ],
  [
    'stops execution',
    { onExecute: ({ setResultAndStopExecution }) => setResultAndStopExecution({ data: {} }) },
    { data: {} },
  ],
  [
    'wraps execution',
    {
      onExecute: ({ executeFn, setExecuteFn }) =>
        setExecuteFn(async (args) => ({ data: (await executeFn(args)).data.author })),
    },
    { data: { name: 'Author 1' } },
  ],
  [
    'rewrites the document',
    {
      onExecute: ({ args }) => {
        args.document = parse('{ postsCount }');
      },
    },
    { data: { postsCount: 12 } },
  ],
])(
  'a plugin that %s has its way, on either side, and the cache is unharmed',
  async (_, plugin, expected) => {
    for (const side of ['before', 'after']) {
      const { ask } = await yogaWith({ [side]: [plugin] });
      expect([await ask(NAME), await ask(NAME)]).toEqual([expected, expected]);
    }
  },
);

test('hand-written types and fields can be merged in, and can return and extend ours', async () => {
  const typeDefs = `
    extend type Query { hello: String, boss: Author, draft: Post }
    extend type Author { shout: String, secret: String }`;
  const em = () => forum.db.orm.em.fork();
  const resolvers = {
    Query: {
      hello: () => 'Hi',
      boss: () => em().findOne(Author, 2),
      draft: () => em().findOne(Post, 6),
    },
    Author: { shout: ({ name }) => name.toUpperCase(), secret: ({ passwordHash }) => passwordHash },
  };
  const { ask } = await yogaWith({
    extend: (schema) => mergeSchemas({ schemas: [schema], typeDefs, resolvers }),
  });
  expect(
    await ask(
      '{ hello boss { name mentor { shout } postsCount } draft { __typename ... on Photo { url } } }',
    ),
  ).toEqual({
    data: {
      hello: 'Hi',
      boss: { name: 'Author 2', mentor: { shout: 'AUTHOR 1' }, postsCount: 3 },
      draft: { __typename: 'Photo', url: '/6.png' },
    },
  });
  expect((await ask('{ author(id: 1) { secret } }')).errors).toHaveLength(1);

  const ours = '{ posts(first: 1) { status author { joinedAt } } }';
  const cold = await ask(ours);
  const { result, reads } = await forum.db.watch(() => ask(ours));
  expect([result, reads]).toEqual([cold, []]);
  expect(cold.data.posts).toEqual([
    { status: 'published', author: { joinedAt: '2020-01-03T00:00:00.000Z' } },
  ]);
});

test('one context that outlives a request is not shown old data, nor is a subscription', async () => {
  const { pashmina } = await forum.serve();
  const rename = (name: string) => forum.db.sql(`update author set name = '${name}' where id = 1`);
  async function* events() {
    for (const name of ['First', 'Second']) {
      await rename(name);
      yield { renamed: { id: 1 } };
    }
  }
  const schema = mergeSchemas({
    schemas: [pashmina.schema],
    typeDefs: 'type Subscription { renamed: Author }',
    resolvers: { Subscription: { renamed: { subscribe: events } } },
  });
  const contextValue = {};
  const names: string[] = [];
  for await (const { data } of await subscribe({
    schema,
    contextValue,
    document: parse('subscription { renamed { name } }'),
  })) {
    names.push(
      data.renamed.name,
      (await execute({ schema, contextValue, document: parse(NAME) })).data.author.name,
    );
  }
  expect(names).toEqual(['First', 'First', 'Second', 'Second']);
});

test('plain classes can be returned from fields, and go stale by invalidate', async () => {
  class Shape {
    sides = 0;
    secret = 'hidden';
    owner = forum.db.orm.em.fork().getReference(Author, 1);
  }
  class Square extends Shape {
    sides = 4;
    area = async () => ++areas;
  }
  let areas = 0;
  const representations = [
    representation(Author, (rep) => ({ name: rep() })),
    representation(Shape, (rep) => ({
      sides: rep({ type: 'Int!' }),
      owner: rep({ type: Author }),
      mine: rep.live('Boolean!', { load: (shapes, ctx) => shapes.map(() => !!ctx.viewer) }),
    })),
    representation(Square, (rep) => ({ area: rep({ type: 'Int!' }) })),
  ];
  const queries = {
    shapes: query({ returns: [Shape], dependsOn: [], run: () => [new Shape(), new Square()] }),
  };
  const { data, oracle, pashmina } = await forum.serve({ representations, queries });
  const source = '{ shapes { __typename sides owner { name } ... on Square { area } } }';
  const owner = { name: 'Author 1' };
  const expected = (area: number) => ({
    shapes: [
      { __typename: 'OtherShape', sides: 0, owner },
      { __typename: 'Square', sides: 4, owner, area },
    ],
  });
  expect([await data(source), await data(source)]).toEqual([expected(1), expected(1)]);
  await pashmina.invalidate(Square);
  expect([await data(source), (await oracle(source)).data]).toEqual([expected(2), expected(3)]);
  const mine = async (viewer) => (await data('{ shapes { mine } }', { viewer })).shapes[1].mine;
  expect([await mine(ADMIN), await mine(null)]).toEqual([true, false]);
});
