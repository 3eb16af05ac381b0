import { mutation } from 'pashmina';
import pg from 'pg';
import { describe, expect, test, vi } from 'vitest';
import { History } from '../../src/changes/history.ts';
import { PostgresLog } from '../../src/changes/postgres-log.ts';
import { ADMIN, Author, useForum } from '../support/forum.ts';
import { has } from '../support/machine.ts';

describe.runIf(has('initdb'))('raw SQL writers beside readers', () => {
  const forum = useForum();

  /** Returns the reads that missed a write committed before they began. */
  async function race(rounds: number): Promise<string[]> {
    const { data } = await forum.serve();
    const clients = [1, 2, 3, 4].map(() => new pg.Client(forum.db.url));
    await Promise.all(clients.map((client) => client.connect()));
    await forum.db.sql('update author set rank = 0');
    const committed = [0, 0, 0, 0];
    const wrong: string[] = [];

    async function read(source: string) {
      const before = [...committed];
      const { authors } = await data(source, { viewer: ADMIN });
      for (const [index, least] of before.entries()) {
        const { rank } = authors[index];
        if (rank < least) wrong.push(`author ${index + 1} showed ${rank} after ${least}`);
      }
    }
    const shapes = [
      '{ authors { rank } }',
      '{ authors { rank name } }',
      '{ authors { rank posts { id } } }',
    ];
    let writing = true;
    const readers = shapes.map(async (source) => {
      while (writing) await read(source);
    });

    for (let round = 1; round <= rounds; round++) {
      // Transactions get their ids in one order, and end in another. A rollback writes -1.
      const rollsBack = round % 5;
      for (const [index, client] of clients.entries()) {
        await client.query(
          `begin; update author set rank = ${index === rollsBack ? -1 : round} where id = ${index + 1}`,
        );
      }
      for (const index of [
        [3, 1, 0, 2],
        [2, 3, 1, 0],
        [1, 0, 3, 2],
      ][round % 3]!) {
        await clients[index]!.query(index === rollsBack ? 'rollback' : 'commit');
        if (index !== rollsBack) committed[index] = round;
        await read(shapes[round % 3]!);
      }
    }
    writing = false;
    await Promise.all(readers);
    await Promise.all(clients.map((client) => client.end()));
    return wrong;
  }

  test('no read misses a write committed before it began, or sees one rolled back', async () => {
    expect(await race(40)).toEqual([]);
  });

  test('the same race fails when entries are stamped one poll too late', async () => {
    const { changeSince } = History.prototype;
    const late = vi.spyOn(History.prototype, 'changeSince').mockImplementation(function (at, tags) {
      return changeSince.call(this, at + 1, tags);
    });
    const wrong = await race(10).finally(() => late.mockRestore());
    expect(wrong).not.toEqual([]);
  });

  /** The same where mutations write one row too, and leave their results in the cache. */
  async function raceMutations(rounds: number): Promise<string[]> {
    const RAISE = 'update author set rank = rank + 1 where id = 1 returning rank';
    const raise = mutation({
      returns: Author,
      run: (_, { em }) => em.execute(RAISE).then(() => em.getReference(Author, 1)),
    });
    const { data } = await forum.serve({ mutations: { raise } });
    const byMutation = async () => (await data('mutation { raise { rank } }')).raise.rank;
    const bySql = async () => (await forum.db.sql(RAISE))[0].rank;
    const wrong: string[] = [];
    for (let round = 0; round < rounds; round++) {
      const writers = [byMutation, bySql, byMutation].map(async (write) => {
        for (const least of [await write(), await bySql()]) {
          const { rank } = (await data('{ author(id: 1) { rank } }')).author;
          if (rank < least) wrong.push(`showed ${rank} after ${least}`);
        }
      });
      await Promise.all(writers);
    }
    return wrong;
  }

  test("nor does one miss a write that follows the read of a mutation's result", async () => {
    expect(await raceMutations(40)).toEqual([]);
  });

  test('that race fails when results are stamped too late', async () => {
    const { stampOf } = PostgresLog.prototype;
    const late = vi.spyOn(PostgresLog.prototype, 'stampOf').mockImplementation((...args) => {
      const stamp = stampOf(...args);
      return { ...stamp, at: stamp.at + 5 };
    });
    const wrong = await raceMutations(10).finally(() => late.mockRestore());
    expect(wrong).not.toEqual([]);
  });
});
