import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import * as fc from 'fast-check';
import { GraphQLError, parse, print, validate, visit } from 'graphql';
import { mutation } from 'pashmina';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { Memory } from '../../src/cache/memory.ts';
import * as shortcut from '../../src/execute/shortcut.ts';
import * as task from '../../src/execute/task.ts';
import * as tree from '../../src/execute/tree.ts';
import { Stencil } from '../../src/graphql/stencil.ts';
import * as nodes from '../../src/load/nodes.ts';
import { ADMIN, ANA, BEN, declareForum, openForum, Post } from '../support/forum.ts';
import { type Database, type Served, serve } from '../support/harness.ts';
import { has } from '../support/machine.ts';
import { mapStore } from '../support/map-store.ts';
import { type Dice, randomOperation, randomWrite } from './random.ts';

const SEED = Number(process.env.SEED ?? 20_261);
const ROUNDS = Number(process.env.ROUNDS ?? 40);

/**
 * When errors race to null one object, GraphQL lets any of them be the one reported. So an error
 * that spread is compared by the place that it nulled, and every other error in full.
 */
function comparable({ data, errors = [] }) {
  const described = errors.map(({ message, path, locations, originalError }) => {
    let value = data;
    let depth = 0;
    while (value !== null && depth < path.length) value = value[path[depth++]];
    if (depth < path.length) return `nulled ${path.slice(0, depth)}`;
    const shown =
      originalError && !(originalError instanceof GraphQLError) ? 'Unexpected error.' : message;
    return `${path} ${shown} ${JSON.stringify(locations[0])}`;
  });
  return { data: JSON.stringify(data), errors: [...new Set(described)].sort() };
}

function expectSame(text: string, oracle, about: string) {
  if (!('data' in oracle)) expect(Object.keys(JSON.parse(text)), about).toEqual(['errors']);
  else if (oracle.errors) expect(comparable(JSON.parse(text)), about).toEqual(comparable(oracle));
  else expect(text, about).toBe(JSON.stringify(oracle));
}

/** It reads the same nodes and links as the query, and shares no subtree with it. */
function twinOf(query: string) {
  const [extra] = parse('{ twin: __typename }').definitions[0].selectionSet.selections;
  const leave = (set) => ({ ...set, selections: [...set.selections, extra] });
  return print(visit(parse(query), { SelectionSet: { leave } }));
}

const DATABASES = [{ name: 'PGlite', embedded: true }];
if (has('initdb')) DATABASES.push({ name: 'PostgreSQL', embedded: false });

describe.each(DATABASES)('on $name', ({ embedded }) => {
  let db: Database;
  let apps: Record<'roomy' | 'cramped' | 'stored' | 'uncached' | 'plain', Served>;
  let server: Server;
  const shared = mapStore();

  beforeAll(async () => {
    // Yoga logs each error that it masks.
    vi.spyOn(console, 'error').mockImplementation(() => {});
    db = await openForum({ embedded });
    const { representations, queries } = declareForum();
    const touch = mutation({
      args: { id: 'ID!' },
      returns: Post,
      run: ({ id }, { em }) => em.findOne(Post, Number(id)),
    });
    const start = (cache, prepare = true) =>
      serve(db, { representations, queries, mutations: { touch }, cache, prepare });
    apps = {
      roomy: await start('memory'),
      cramped: await start({ memory: 30_000 }),
      stored: await start({ store: shared.store, memory: false }),
      uncached: await start('none'),
      plain: await start('none', false),
    };
    server = createServer(apps.roomy.pashmina.handler);
    await new Promise<void>((done) => server.listen(0, '127.0.0.1', done));
  });
  afterAll(async () => {
    server?.close();
    for (const app of Object.values(apps ?? {})) await app.pashmina.close();
    await db?.close();
  });

  async function overHttp(query: string, { variables, viewer }) {
    const response = await fetch(
      `http://127.0.0.1:${(server.address() as AddressInfo).port}/graphql`,
      {
        method: 'POST',
        headers: { 'content-type': 'application/json', 'x-viewer': JSON.stringify(viewer) },
        body: JSON.stringify({ query, variables }),
      },
    );
    return response.text();
  }

  test('the executor equals graphql-js: cold, warm, half evicted, and after any write', async () => {
    const seen = { clean: 0, failing: 0 };
    const operations: ReturnType<typeof randomOperation>[] = [];
    const welcomes = vi.spyOn(Memory.prototype, 'welcome').mockClear();
    const isVast = vi.spyOn(task, 'isVast').mockClear();

    async function check({ query, variables }, dice: Dice) {
      const asking = { variables, viewer: [null, ADMIN, ADMIN, ANA, BEN][dice(5)] };
      const oracle = await apps.plain.oracle(query, asking);
      seen[oracle.errors ? 'failing' : 'clean']++;
      const answers = {
        cold: await overHttp(query, asking),
        warm: await overHttp(query, asking),
        // With the parents of its holes, which the first hit kept.
        again: await overHttp(query, asking),
        // Another response over the same nodes and links, which are all in memory by now.
        rebuilt: (await overHttp(query.replace(/\}$/m, 'extra: __typename }'), asking)).replace(
          /,?"extra":"\w+"/,
          '',
        ),
        cramped: await apps.cramped.text(query, asking),
        stored: await apps.stored.text(query, asking),
        uncached: await apps.uncached.text(query, asking),
      };
      await shared.settled();
      const half = dice(2);
      for (const [index, key] of [...shared.items.keys()].entries()) {
        if (index % 2 === half || key.includes('response')) shared.items.delete(key);
      }
      const evicted = await apps.stored.text(query, asking);
      for (const [name, text] of Object.entries({ ...answers, evicted })) {
        expectSame(text, oracle, `${name}: ${query} ${JSON.stringify(asking)}`);
      }
    }

    const round = fc.asyncProperty(fc.gen(), async (gen) => {
      const dice: Dice = (sides) => gen(fc.nat, sides - 1);
      const { schema } = apps.roomy.pashmina;
      // No answer here is vast, so in some rounds a few objects pass for that.
      const most = dice(3) === 0 ? dice(3) : Infinity;
      isVast.mockImplementation(({ tasks }) => tasks.size > most);
      for (let count = 0; count < 2; count++) {
        const operation = randomOperation(schema, dice);
        expect(validate(schema, parse(operation.query))).toEqual([]);
        operations.push(operation);
        await check(operation, dice);
      }
      for (let count = 0; count < 3; count++) {
        await db.sql(randomWrite(dice));
        await check(operations.at(-1 - dice(Math.min(6, operations.length)))!, dice);
      }
    });
    await fc.assert(round, { seed: SEED, numRuns: ROUNDS, unbiased: true, endOnFailure: true });

    // The test means nothing unless it met errors, and unless the cache took part.
    expect(seen.failing).toBeGreaterThan(ROUNDS / 4);
    expect(seen.clean).toBeGreaterThan(ROUNDS);
    for (const app of [apps.roomy, apps.cramped, apps.stored]) {
      const { kinds, errors } = app.pashmina.stats();
      expect(errors).toBe(0);
      for (const kind of ['node', 'link', 'subtree'] as const)
        expect(kinds[kind]!.hits).toBeGreaterThan(0);
    }
    const outcomes = ({ mock }) => new Set(mock.results.map(({ value }) => value));
    expect(outcomes(welcomes)).toEqual(new Set(['none', 'new', 'renewal']));
    expect(outcomes(isVast)).toEqual(new Set([true, false]));
    for (const spy of [welcomes, isVast]) spy.mockRestore();
    expect(apps.cramped.pashmina.stats().memory.bytes).toBeLessThanOrEqual(30_000);
    if (!embedded) {
      const prepared = await db.orm.driver
        .getConnection()
        .execute('select from pg_prepared_statements');
      expect(prepared.length).toBeGreaterThan(3);
    }
    expect(shared.dump()).not.toContain('secret-hash');
  }, 600_000);

  test('so it does for an answer that keeps going stale while its rows stay in memory', async () => {
    const { pashmina } = apps.roomy;
    const build = vi.spyOn(tree, 'build').mockClear();
    const byShortcut = { hits: 0, writes: 0 };
    const NESTED = [
      '{ authors { name posts { title likedByMe tags { label } comments { author { name } } } } }',
      '{ tags { label posts { score author { greeting } comments { body post { title } } } } }',
      '{ posts { status author { posts { title tags { id } } } comments { author { rank } } } }',
    ];
    const property = fc.asyncProperty(fc.gen(), async (gen) => {
      const dice: Dice = (sides) => gen(fc.nat, sides - 1);
      const { query, variables } =
        dice(2) === 0 ? { query: NESTED[dice(3)] } : randomOperation(pashmina.schema, dice);
      const asking = { variables, viewer: [null, ADMIN, ANA][dice(3)] };
      for (let turn = 0; turn < 4; turn++) {
        await db.sql(randomWrite(dice));
        await overHttp(twinOf(query), asking);
        const before = pashmina.stats().kinds.subtree;
        build.mockClear();
        const text = await overHttp(query, asking);
        for (const count of build.mock.calls.length === 0 ? ['hits', 'writes'] : []) {
          byShortcut[count] +=
            (pashmina.stats().kinds.subtree?.[count] ?? 0) - (before?.[count] ?? 0);
        }
        const about = `${query} ${JSON.stringify(asking)}`;
        expectSame(text, await apps.plain.oracle(query, asking), about);
      }
    });
    await fc.assert(property, { seed: SEED, numRuns: ROUNDS, unbiased: true, endOnFailure: true });
    build.mockRestore();
    expect(Math.min(byShortcut.hits, byShortcut.writes)).toBeGreaterThan(ROUNDS / 2);
  }, 600_000);

  test("so it does for a mutation's result, and for the query that finds its rows", async () => {
    const show = vi.spyOn(shortcut, 'showFromMemory').mockClear();
    const early = vi.spyOn(nodes, 'nodeOf').mockClear();
    const OWN = ['title', 'score', 'status', '__typename', '... on Article { words }'];
    const OTHERS = ['likedByMe', 'risk', 'sure', 'author { name email }', 'tags { label }'];
    const property = fc.asyncProperty(fc.gen(), async (gen) => {
      const dice: Dice = (sides) => gen(fc.nat, sides - 1);
      const fields = [...OWN.filter(() => dice(2)), ...OTHERS.filter(() => dice(4) === 0)];
      const rest = `(id: $id) { id ${fields.join(' ')} } }`;
      const [touch, read] = [
        `mutation ($id: ID!) { touch${rest}`,
        `query ($id: ID!) { post${rest}`,
      ];
      const viewer = [null, ADMIN, ADMIN, ANA][dice(4)];
      const [first, second] = [1 + dice(13), 1 + dice(13)];
      // The second mutation is planned by a stencil.
      for (const [query, id] of [
        [touch, first],
        [read, first],
        [touch, second],
      ]) {
        const asking = { viewer, variables: { id } };
        if (dice(2)) await db.sql(randomWrite(dice));
        const oracle = await apps.plain.oracle(query, asking);
        for (const app of [apps.roomy, apps.stored, apps.uncached]) {
          expectSame(await app.text(query, asking), oracle, `${query} ${JSON.stringify(asking)}`);
        }
      }
    });
    await fc.assert(property, { seed: SEED, numRuns: ROUNDS, unbiased: true, endOnFailure: true });
    const outcomes = show.mock.results.map(({ value }) => typeof value);
    expect(new Set(outcomes)).toEqual(new Set(['string', 'undefined']));
    if (!embedded) expect(early.mock.calls.length).toBeGreaterThan(ROUNDS / 2);
  }, 600_000);

  test('so it does for one operation with many sets of variables, each sent again and again', async () => {
    const stencil = vi.spyOn(Stencil.prototype, 'plan').mockClear();
    const property = fc.asyncProperty(fc.gen(), async (gen) => {
      const dice: Dice = (sides) => gen(fc.nat, sides - 1);
      const { query, variables, redraw } = randomOperation(apps.roomy.pashmina.schema, dice);
      const sets = await Promise.all(
        [variables, redraw(), redraw(), redraw()].map(async (each) => {
          const asking = { variables: each, viewer: [null, ADMIN, ANA][dice(3)] };
          return { asking, oracle: await apps.plain.oracle(query, asking) };
        }),
      );
      for (let turn = 0; turn < 6; turn++) {
        const texts = await Promise.all(sets.map(({ asking }) => overHttp(query, asking)));
        for (const [index, { asking, oracle }] of sets.entries()) {
          expectSame(texts[index]!, oracle, `${query} ${JSON.stringify(asking)}`);
        }
      }
    });
    await fc.assert(property, { seed: SEED, numRuns: ROUNDS, unbiased: true, endOnFailure: true });
    const planned = stencil.mock.results.filter(({ value }) => value).length;
    expect(planned).toBeGreaterThan(ROUNDS);
    expect(stencil.mock.results.length).toBeGreaterThan(planned);
  }, 600_000);
});
