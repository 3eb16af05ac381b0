import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Cache } from '../../src/cache/cache.ts';
import { decode, Entry, encode } from '../../src/cache/entry.ts';
import { Lineage } from '../../src/cache/lineage.ts';
import { Memory } from '../../src/cache/memory.ts';
import { Follower } from '../../src/changes/follower.ts';
import { LocalLog } from '../../src/changes/local-log.ts';

const [WRITER, READER] = [{}, {}];

test('the memory tier gives the latest entry of a key or nothing, and keeps its bound', async () => {
  const step = fc.tuple(
    fc.constantFrom('a', 'ab', 'b'),
    fc.constantFrom('', 'b', 'c', 'd'),
    fc.nat(3000),
  );
  await fc.assert(
    fc.property(fc.array(step, { maxLength: 60 }), (steps) => {
      const memory = new Memory(3000);
      const latest = new Map<string, number>();
      // Each is kept from when it was first seen, though it may since have emptied.
      const bins = {};
      for (const [at, [prefix, id, length]] of steps.entries()) {
        bins[prefix] ??= memory.binOf(prefix);
        const entry = Object.assign(new Entry('x'.repeat(length), [at], at), { at });
        if (length % 3 > 0) {
          memory.set(prefix, id, entry, WRITER);
          latest.set(`${prefix} ${id}`, at);
          if (length < 2000) expect(memory.get(prefix, id, READER)).toMatchObject({ ...entry });
        }
        expect([undefined, latest.get(`${prefix} ${id}`)]).toContain(
          memory.get(prefix, id, READER)?.at,
        );
        expect(memory.get(prefix, id, READER, bins[prefix])).toBe(memory.get(prefix, id, READER));
        expect(memory.size.bytes).toBeLessThanOrEqual(3000);
      }
    }),
    { seed: 7 },
  );
});

test('a million distinct keys leave it bounded, with what is being read still there', () => {
  const memory = new Memory(100_000);
  memory.set('hot', '', new Entry('hot'), WRITER);
  for (let key = 0; key < 1_000_000; key++) {
    memory.set(`prefix ${key % 1000}`, `${key}`, new Entry(key), WRITER);
    if (key % 50 === 0) memory.get('hot', '', READER);
  }
  expect(memory.get('hot', '', READER).value).toBe('hot');
  expect(memory.size.entries).toBeLessThan(400);
});

test("a long answer's entries are added over many turns, so that it can be sent meanwhile", async () => {
  const memory = new Memory(2 ** 30);
  for (let id = 0; id < 20_000; id++) memory.set('a', `${id}`, new Entry(id), WRITER);
  memory.done(WRITER);
  const sizes: number[] = [];
  for (let turn = 0; turn < 6; turn++) {
    sizes.push(memory.binOf('a')?.size ?? 0);
    await new Promise(setImmediate);
  }
  expect(sizes).toEqual([0, 4096, 8192, 12_288, 16_384, 20_000]);
});

test('a request adds nothing to an entry that is newer than it is', async () => {
  const follower = new Follower(new LocalLog(), { groups: new Map(), maxStaleness: 0 });
  const cache = new Cache({ follower, memoryBytes: 10_000, ttl: 1000, clock: () => 0 });
  const earlier = await cache.open();
  await follower.publish([{ op: 'label', label: 'any' }]);
  const later = await cache.open();
  later.set('a', 'b', new Entry('text', [], 1000));
  const entry = earlier.get('a', 'b');
  earlier.annex('a', 'b', entry, { bytes: 1 });
  expect(later.get('a', 'b').derived).toBeUndefined();
  later.annex('a', 'b', entry, { bytes: 2 });
  expect(earlier.get('a', 'b').derived).toEqual({ bytes: 2 });
});

test('an entry comes back from a store as it went in, and cut bytes are no entry', () => {
  const stamp = { epoch: 'e', at: 2 ** 40, settled: 3 };
  for (const value of ['é😀', '\ud800', null, ['1', '', { a: 1.5 }], Buffer.from('{"data":{}}')]) {
    const entry = new Entry(value, [1, 2 ** 30 - 1], 1e12);
    const bytes = encode(entry, stamp);
    expect(decode(bytes, 'e')).toEqual([entry, stamp]);
    expect(decode(bytes.subarray(0, 31), 'e')).toBeUndefined();
  }
});

test("a lineage has each of its parts' tags once, and the first of their expiries", async () => {
  const lineage = new Lineage();
  const part = fc.record({
    tags: fc.array(
      fc.nat(200).map((tag) => 1 + tag * 2 ** 20),
      { size: 'large' },
    ),
    expires: fc.integer({ min: 1 }),
  });
  await fc.assert(
    fc.property(fc.array(part), (parts) => {
      for (const each of parts) lineage.add(each);
      const { tags, expires } = lineage.finish('');
      expect(tags).toEqual([...new Set(parts.flatMap((each) => each.tags))]);
      expect(expires).toBe(Math.min(...parts.map((each) => each.expires)));
    }),
    { seed: 7 },
  );
});
