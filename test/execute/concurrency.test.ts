import pg from 'pg';
import { describe, expect, test, vi } from 'vitest';
import { History } from '../../src/changes/history.ts';
import { ADMIN, useForum } from '../support/forum.ts';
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
});
