import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Follower } from '../../src/changes/follower.ts';
import { History } from '../../src/changes/history.ts';
import { LocalLog } from '../../src/changes/local-log.ts';
import { narrow, tags, tagsOf } from '../../src/changes/tags.ts';
import { dishesOf, falsified, groups, node } from './support.ts';

const LABELS = [...'abcdefgh'].map((label) => ({ op: 'label', label }) as const);

describe('History', () => {
  /** Writers commit in the given order, and the follower polls after some of them. */
  const commits = fc.uniqueArray(
    fc.record({ writer: fc.nat(60), change: fc.constantFrom(...LABELS), polls: fc.boolean() }),
    { selector: ({ writer }) => writer, maxLength: 40, size: 'max' },
  );

  function check(all, read, capacity, expectation) {
    const stampAt = (at) => {
      const settled = Math.min(61, ...all.slice(at).map(({ writer }) => writer));
      return { epoch: '', at, settled };
    };
    const history = new History(groups, capacity);
    const own = [0];
    for (const [index, { polls }] of all.entries()) {
      if (!polls && index < all.length - 1) continue;
      history.record({ stamp: stampAt(index + 1), changes: all.slice(own.at(-1), index + 1) });
      own.push(index + 1);
    }
    const its = read.map(({ label }) => tags.label(label));
    for (let at = 0; at <= all.length; at++) {
      const changed = all.slice(at).some(({ change }) => read.includes(change));
      if (changed) expect(history.changeUnseenBy(stampAt(at), its)).toBeDefined();
      if (own.includes(at)) expectation(history.changeSince(at, its) !== undefined, changed);
    }
  }

  it('never vouches for a changed entry, however little it remembers', async () => {
    const property = fc.property(commits, fc.subarray(LABELS), fc.nat(20), (all, read, capacity) =>
      check(all, read, capacity, (found, changed) => expect(found || !changed).toBe(true)),
    );
    await fc.assert(property, { seed: 5, numRuns: 500 });
  });

  it('is exact about its own stamps while it remembers everything', async () => {
    const property = fc.property(commits, fc.subarray(LABELS), (all, read) =>
      check(all, read, 1000, (found, changed) => expect(found).toBe(changed)),
    );
    await fc.assert(property, { seed: 5, numRuns: 200 });
  });

  it('stays within its capacity', () => {
    const history = new History(groups, 100);
    for (let at = 1; at <= 10_000; at++) {
      const changes = [{ change: { op: 'label', label: `${at}` }, writer: at }];
      history.record({ stamp: { epoch: '', at, settled: at + 1 }, changes });
    }
    expect(history.recent(Infinity).length).toBeLessThanOrEqual(100);
    expect(history.changeSince(9990, [tags.label('1')])).toBeUndefined();
  });
});

describe('tags', () => {
  const touches = (change, entry, known = groups) =>
    tagsOf(change, known).some((tag) => entry.includes(tag));

  it.each([
    ['1.50', '1.5'],
    ['007', '7'],
    ['-0', '0'],
    ['Émile  ', 'emile'],
    ['STRASSE', 'straße'],
    ['2020-01-01T00:00:00+00:00', '2020-01-01T00:00:00.000Z'],
  ])('takes %j and %j for one key', (one, other) => {
    expect(narrow(1, [one])).toBe(narrow(1, [other]));
  });

  it('keeps the parts of a key apart', () => {
    expect(narrow(1, ['1', '23'])).not.toBe(narrow(1, ['12', '3']));
  });

  it('takes a key that is left out to be any', () => {
    const change = { op: 'delete', table: 'public.dish', before: {} };
    expect([touches(change, node('dish', 5)), touches(change, dishesOf(5))]).toEqual([true, true]);
  });

  it('finds the keys of a table whose schema has a dot in its name', () => {
    const change = { op: 'delete', table: 'a.b.chef', before: { id: '1' } };
    expect(touches(change, [narrow(tags.row('a.b.chef', ['id']), ['1'])])).toBe(true);
  });
});

describe('Follower', () => {
  /** A log whose reads end when the test says. */
  function slowly(options) {
    const reads = [];
    const read = () => new Promise((resolve, reject) => reads.push({ resolve, reject }));
    const follower = new Follower({ read }, { groups, maxStaleness: 0, ...options });
    const tick = () => new Promise(setImmediate);
    const answer = async (at) => {
      await tick();
      reads.at(-1).resolve({ stamp: { epoch: 'e', at, settled: at + 1 }, changes: [] });
      await tick();
    };
    return { follower, reads, tick, answer };
  }

  it('makes those who arrive during a poll share the next one', async () => {
    const { follower, reads, tick, answer } = slowly({});
    const first = follower.catchUp();
    await tick();
    const later = [follower.catchUp(), follower.catchUp()];
    await answer(1);
    await answer(2);
    expect((await Promise.all([first, ...later])).map(({ at }) => at)).toEqual([1, 2, 2]);
    expect(reads).toHaveLength(2);
  });

  it('lets the next poll wait a turn for company, if fewer wait than the last one served', async () => {
    const { follower, reads, tick, answer } = slowly({});
    const served = Promise.all([follower.catchUp(), follower.catchUp()]);
    await tick();
    const early = follower.catchUp();
    reads[0].resolve({ stamp: { epoch: 'e', at: 1, settled: 2 }, changes: [] });
    await served;
    const late = follower.catchUp();
    await answer(2);
    expect([(await early).at, (await late).at, reads.length]).toEqual([2, 2, 2]);
  });

  it('polls again after a failure', async () => {
    const { follower, reads, tick, answer } = slowly({});
    const failed = follower.catchUp();
    await tick();
    reads[0].reject(new Error('away'));
    await expect(failed).rejects.toThrow('away');
    expect((await Promise.all([follower.catchUp(), answer(1)]))[0].at).toBe(1);
  });

  it('counts maxStaleness from the start of a poll', async () => {
    let now = 0;
    const { follower, tick, answer } = slowly({ maxStaleness: 100, clock: () => now });
    follower.catchUp();
    await tick();
    now = 99;
    await answer(1);
    expect(follower.catchUp()).toMatchObject({ at: 1 });
    now = 100;
    expect(follower.catchUp()).toBeInstanceOf(Promise);
  });

  it('polls after a write of its own that came during the last poll', async () => {
    const { follower, tick, answer } = slowly({ maxStaleness: 100, clock: () => 0 });
    follower.catchUp();
    await tick();
    follower.wrote();
    await answer(1);
    await Promise.all([follower.catchUp(), answer(2)]);
    expect(follower.catchUp()).toMatchObject({ at: 2 });
  });
});

describe('LocalLog', () => {
  const entries = { a: [tags.label('a')], b: [tags.label('b')] };
  const follow = () => new Follower(new LocalLog(), { groups, maxStaleness: 0 });

  it('distrusts what a commit in flight touches', async () => {
    const follower = follow();
    const publish = await follower.log.announce([LABELS[0]]);
    expect(await falsified(follower, entries, () => {})).toEqual(['a']);
    await publish([]);
    expect(await falsified(follower, entries, () => {})).toEqual([]);
  });

  it('drops every entry rather than keep a backlog with no bound', async () => {
    const follower = follow();
    const flood = () => follower.publish(Array(20_001).fill(LABELS[0]));
    expect(await falsified(follower, entries, flood)).toEqual(['a', 'b']);
  });
});
