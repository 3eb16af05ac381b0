import { defineEntity, p } from '@mikro-orm/core';
import * as fc from 'fast-check';
import { representation } from 'pashmina';
import { describe, expect, test } from 'vitest';
import { quoteText } from '../../src/changes/sql.ts';
import { compared, paged, served } from './support.ts';

const word = () => p.text().collation('C').nullable();

const Team = defineEntity({
  name: 'Team',
  properties: {
    id: p.integer().primary(),
    name: word(),
    score: p.integer().nullable(),
    players: () => p.oneToMany(Player).mappedBy('team'),
    fans: () => p.manyToMany(Player).mappedBy('likes'),
  },
});

const Player = defineEntity({
  name: 'Player',
  properties: {
    id: p.integer().primary(),
    name: word(),
    score: p.integer().nullable(),
    team: () => p.manyToOne(Team).nullable(),
    likes: () => p.manyToMany(Team).inversedBy('fans'),
  },
});

const representations = [
  representation(
    Team,
    (rep) => ({
      id: rep(compared),
      name: rep(compared),
      score: rep(compared),
      players: rep(paged),
      fans: rep(paged),
    }),
    { many: 'teams' },
  ),
  representation(
    Player,
    (rep) => ({
      id: rep(compared),
      name: rep(compared),
      score: rep(compared),
      team: rep(compared),
      likes: rep(paged),
    }),
    { many: 'players', connection: true, count: true },
  ),
];

const WORDS = [
  '',
  'a',
  'A',
  'ab',
  'a%',
  '%',
  'a_',
  '_b',
  "it's",
  'a\\',
  '\\%',
  '?',
  '\\?',
  '"',
  '$1',
  'é',
];
const words = fc.constantFrom(...WORDS);
const scores = fc.integer({ min: -1, max: 2 });
const orNull = (values) => fc.option(values, { freq: 4 });
const draw = async (count: number, seed: number, more = {}) =>
  Array.from(
    await fc.sample(fc.record({ name: orNull(words), score: orNull(scores), ...more }), {
      numRuns: count,
      seed,
    }),
    (row, index) => ({ id: index + 1, ...row }),
  );

const teams = await draw(5, 1);
const players = await draw(30, 2, {
  team: orNull(fc.constantFrom(...teams.slice(1))),
  likes: fc.subarray(teams.slice(0, 4)),
});
for (const team of teams) {
  team.players = players.filter((player) => player.team === team);
  team.fans = players.filter((player) => player.likes.includes(team));
}

const values = (rows: unknown[][]) =>
  rows.map((row) => `(${row.map((cell) => (cell == null ? 'null' : quoteText(`${cell}`)))})`);

const { state, cached, refusal } = served({
  orm: { entities: [Team, Player] },
  representations,
  sql: `
    insert into team values ${values(teams.map(({ id, name, score }) => [id, name, score]))};
    insert into player values ${values(players.map(({ id, name, score, team }) => [id, name, score, team?.id]))};
    insert into player_likes values ${values(players.flatMap(({ id, likes }) => likes.map((team) => [id, team.id])))};`,
});

// The same language, evaluated in memory. As in SQL, null is the truth value "unknown".
const all = (truths) => (truths.includes(false) ? false : truths.includes(null) ? null : true);
const not = (truth) => (truth === null ? null : !truth);

const OPERATORS = {
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
  lt: (a, b) => a < b,
  lte: (a, b) => a <= b,
  gt: (a, b) => a > b,
  gte: (a, b) => a >= b,
  in: (a, b) => b.includes(a),
  notIn: (a, b) => !b.includes(a),
  contains: (a, b) => a.includes(b),
  startsWith: (a, b) => a.startsWith(b),
};

function compare(value, [operator, operand]) {
  if (operator === 'isNull') return (value === null) === operand;
  if (value === null && !(Array.isArray(operand) && operand.length === 0)) return null;
  return OPERATORS[operator](value, operand);
}

function truthOf(row, where) {
  return all(
    Object.entries(where).map(([name, part]) => {
      if (name === 'and') return all(part.map((each) => truthOf(row, each)));
      if (name === 'or') return not(all(part.map((each) => not(truthOf(row, each)))));
      if (name === 'not') return not(truthOf(row, part));
      if (name === 'team') return row.team !== null && truthOf(row.team, part) === true;
      if (!Array.isArray(row[name])) {
        return all(Object.entries(part).map((each) => compare(row[name], each)));
      }
      const [[quantifier, inner]] = Object.entries(part);
      const count = matching(row[name], inner).length;
      return { some: count > 0, none: count === 0, every: count === row[name].length }[quantifier];
    }),
  );
}

const matching = (rows, where) => rows.filter((row) => truthOf(row, where) === true);

function rank(a, b, item) {
  const [[name, direction]] = Object.entries(item);
  const [x, y] = [a?.[name] ?? null, b?.[name] ?? null];
  if (name === 'team') return rank(x, y, direction);
  const rising = x === y ? 0 : x === null || (y !== null && x > y) ? 1 : -1;
  return direction === 'ASC' ? rising : -rising;
}

const idsOf = (rows, where, orderBy) =>
  matching(rows, where)
    .sort((a, b) => orderBy.reduce((sign, item) => sign || rank(a, b, item), 0) || a.id - b.id)
    .map(({ id }) => ({ id: `${id}` }));

const keyed = (names: string[], value) =>
  fc.tuple(fc.constantFrom(...names), value).map(([name, inner]) => ({ [name]: inner }));

const comparisons = (operands, more: string[] = []) =>
  fc.oneof(
    {
      weight: 4,
      arbitrary: keyed(['eq', 'ne', 'lt', 'lte', 'gt', 'gte', ...more, ...more], operands),
    },
    keyed(['in', 'notIn'], fc.array(operands, { maxLength: 3 })),
    keyed(['isNull'], fc.boolean()),
  );

function wheres(type: 'player' | 'team', depth: number) {
  const columns = [
    keyed(['name'], comparisons(words, ['contains', 'startsWith'])),
    keyed(['score'], comparisons(scores)),
  ];
  if (depth === 0) return fc.oneof(...columns);
  const [same, other] = [
    wheres(type, depth - 1),
    wheres(type === 'team' ? 'player' : 'team', depth - 1),
  ];
  const part = fc.oneof(
    ...columns,
    keyed(['and', 'or'], fc.array(same, { maxLength: 3 })),
    keyed(['not'], same),
    keyed(
      type === 'team' ? ['players', 'fans'] : ['likes'],
      keyed(['some', 'none', 'every'], other),
    ),
    ...(type === 'player' ? [keyed(['team'], other)] : []),
  );
  return fc.oneof(
    part,
    fc.tuple(part, part).map(([a, b]) => ({ ...a, ...b })),
  );
}

const columnOrder = keyed(['name', 'score', 'score', 'id'], fc.constantFrom('ASC', 'DESC'));
const orders = fc.array(fc.oneof(columnOrder, keyed(['team'], columnOrder)), { maxLength: 3 });
const VARIABLES = '$where: PlayerWhere, $orderBy: [PlayerOrderBy!]';
const ARGUMENTS = 'where: $where, orderBy: $orderBy';

describe('at random', () => {
  test('filters, orders, offsets and counts equal an evaluation in memory', async () => {
    const query = `query (${VARIABLES}, $first: Int, $offset: Int) {
      players(${ARGUMENTS}, first: $first, offset: $offset) { id }
      playersCount(where: $where)
      teams { fans(${ARGUMENTS}, first: $first, offset: $offset) { id } playersCount(where: $where) }
    }`;
    const size = fc.option(fc.nat(5), { freq: 2 });
    const cases = fc.record({
      where: wheres('player', 3),
      orderBy: orders,
      first: size,
      offset: size,
    });
    const property = fc.asyncProperty(cases, async (variables) => {
      const { where, orderBy, first, offset } = variables;
      const page = (rows) =>
        idsOf(rows, where, orderBy)
          .slice(offset ?? 0)
          .slice(0, first ?? undefined);
      expect(await state.app.data(query, { variables })).toEqual({
        players: page(players),
        playersCount: matching(players, where).length,
        teams: teams.map((team) => ({
          fans: page(team.fans),
          playersCount: matching(team.players, where).length,
        })),
      });
    });
    await fc.assert(property, { seed: 3, numRuns: 150 });
  });

  test('pages, in either direction and under any parent, add up to the whole list', async () => {
    const query = `query (${VARIABLES}, $first: Int, $after: String, $last: Int, $before: String) {
      page: playersConnection(${ARGUMENTS}, first: $first, after: $after, last: $last, before: $before) { ...Page }
      teams { playersConnection(${ARGUMENTS}, first: $first, after: $after, last: $last, before: $before) { nodes { id } } }
    }
    fragment Page on PlayerConnection {
      totalCount nodes { id } edges { cursor } pageInfo { hasNextPage hasPreviousPage startCursor endCursor }
    }`;
    const cases = fc.record({
      where: fc.oneof(fc.constant({}), wheres('player', 0)),
      orderBy: orders,
      size: fc.integer({ min: 4, max: 11 }),
      forwards: fc.boolean(),
    });
    const property = fc.asyncProperty(cases, async ({ where, orderBy, size, forwards }) => {
      const whole = idsOf(players, where, orderBy);
      const take = (rows) => (forwards ? rows.slice(0, size) : rows.slice(-size));
      let [rest, cursor] = [whole, null];
      do {
        const paging = forwards ? { first: size, after: cursor } : { last: size, before: cursor };
        const data = await state.app.data(query, { variables: { where, orderBy, ...paging } });
        const [beyond, behind] = [rest.length > size, cursor !== null];
        expect(data.page).toMatchObject({ totalCount: whole.length, nodes: take(rest) });
        expect(data.page.pageInfo).toEqual({
          hasNextPage: forwards ? beyond : behind,
          hasPreviousPage: forwards ? behind : beyond,
          startCursor: data.page.edges[0]?.cursor ?? null,
          endCursor: data.page.edges.at(-1)?.cursor ?? null,
        });
        expect(data.teams.map((team) => team.playersConnection.nodes)).toEqual(
          teams.map((team) => take(rest.filter(({ id }) => players[id - 1].team === team))),
        );
        rest = forwards ? rest.slice(size) : rest.slice(0, -size);
        cursor = data.page.pageInfo[forwards ? 'endCursor' : 'startCursor'];
      } while (rest.length > 0);
    });
    await fc.assert(property, { seed: 4, numRuns: 30 });
  });
});

test("users' text stays text", async () => {
  const query = `query ($text: String) {
    inside: players(where: { name: { contains: $text } }) { id }
    equal: players(where: { name: { eq: $text } }) { id }
  }`;
  for (const text of WORDS) {
    expect(await state.app.data(query, { variables: { text } }), text).toEqual({
      inside: idsOf(players, { name: { contains: text } }, []),
      equal: idsOf(players, { name: { eq: text } }, []),
    });
  }
});

test('null is a value for `eq` and `ne`, and elsewhere means that nothing was given', async () => {
  expect(
    await cached(`{
      unnamed: playersCount(where: { name: { eq: null } })
      named: playersCount(where: { name: { ne: null } })
      all: playersCount(where: { name: { lt: null }, score: null, team: null, not: null })
      teamless: playersCount(where: { not: { team: {} } })
    }`),
  ).toEqual({
    unnamed: players.filter(({ name }) => name === null).length,
    named: players.filter(({ name }) => name !== null).length,
    all: players.length,
    teamless: players.filter(({ team }) => team === null).length,
  });
});

describe('cursors', () => {
  const cursors = async (args: string) =>
    (await cached(`{ page: playersConnection(${args}) { edges { cursor } } }`)).page.edges.map(
      (edge) => edge.cursor,
    );

  test('two of them bound a page, from which `first` and `last` take', async () => {
    const [, two, , , , , seven] = await cursors('first: 7');
    const page = async (size: string) =>
      (
        await cached(`{ page: playersConnection(after: "${two}", before: "${seven}", ${size}) {
          nodes { id } } }`)
      ).page.nodes.map(({ id }) => Number(id));
    expect(await page('')).toEqual([3, 4, 5, 6]);
    expect(await page('first: 3, last: 2')).toEqual([4, 5]);
    expect(await page('last: 0')).toEqual([]);
  });

  test("one that is damaged, or from another order, is the client's error", async () => {
    const [cursor] = await cursors('first: 1, orderBy: { score: ASC }');
    const [signature] = JSON.parse(Buffer.from(cursor, 'base64url').toString());
    const forged = (...parts: unknown[]) =>
      Buffer.from(JSON.stringify([signature, ...parts])).toString('base64url');
    const ask = (after: string, direction = 'ASC') =>
      refusal(
        `{ playersConnection(after: "${after}", orderBy: { score: ${direction} }) { nodes { id } } }`,
      );
    for (const bad of ['', 'nonsense', cursor.slice(1), forged(1, 1), forged('1')]) {
      expect(await ask(bad)).toBe('"after" is not a cursor from this list in this order.');
    }
    expect(await ask(cursor, 'DESC')).toMatch(/not a cursor/);
    expect(await ask(forged("1' or true", '1'))).toMatch(/refused a value/);
    expect(await ask(forged('1', '9'.repeat(20)))).toMatch(/refused a value/);
  });
});

test("arguments that make no sense, or would swamp the planner, are the client's error", async () => {
  const nested = (depth: number) => (depth === 0 ? {} : { not: nested(depth - 1) });
  const ask = (variables: object) =>
    refusal(`query (${VARIABLES}) { players(${ARGUMENTS}) { id } }`, { variables });
  expect(await refusal('{ players(first: -1) { id } }')).toMatch(/"first" must be a whole number/);
  expect(await ask({ where: { id: { in: ['1', 'x'] } } })).toMatch(/"x" is not a valid id/);
  expect(await ask({ orderBy: { name: 'ASC', score: 'ASC' } })).toMatch(/names one field/);
  expect(await ask({ orderBy: Array(2000).fill({ name: 'ASC' }) })).toMatch(/more than 32 items/);
  expect(await ask({ where: { or: Array(101).fill({ team: {} }) } })).toMatch(/100 relations/);
  expect(await ask({ where: nested(40) })).toMatch(/nested more than 32/);
});
