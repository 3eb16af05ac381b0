import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import type { Store, StoreItem } from './cache/store.ts';

/** Options of {@link storeContract}. */
export interface StoreContractOptions {
  /** The store is expected to answer every read with a miss. */
  readonly keepsNothing?: boolean;
  /** How many items the test of a large batch sends. Default: 5,000. */
  readonly batchSize?: number;
}

/** One test. `run` rejects if the store breaks the contract. */
export interface StoreContractCase {
  readonly name: string;
  readonly run: () => Promise<void>;
}

type Value = Uint8Array | undefined;

/** What a case works with. Keys from `key` and `item` are its own, so a server can be shared. */
interface Bench {
  readonly store: Store;
  readonly batchSize: number;
  key(name: string): string;
  item(name: string, value?: Uint8Array, ttl?: number): StoreItem;
  expectValues(keys: readonly string[], values: readonly Value[]): Promise<void>;
  roundTrip(items: readonly StoreItem[]): Promise<void>;
}

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;

const text = (value: string): Uint8Array => new TextEncoder().encode(value);
const same = (a: Value, b: Value): boolean => (a && b ? Buffer.compare(a, b) === 0 : a === b);

const CASES: Record<string, (bench: Bench) => Promise<void>> = {
  async 'answers undefined for a key that it was never given'({ key, expectValues }) {
    await expectValues([key('absent')], [undefined]);
  },

  async 'accepts empty batches'({ roundTrip }) {
    await roundTrip([]);
  },

  async 'answers in the order asked, with misses and repeats in place'(bench) {
    const [a, b] = [bench.item('a'), bench.item('b')];
    await bench.store.set([a, b]);
    await bench.expectValues(
      [bench.key('x'), b.key, bench.key('y'), a.key, b.key],
      [undefined, b.value, undefined, a.value, b.value],
    );
  },

  async 'replaces what a key held'({ item, roundTrip }) {
    await roundTrip([item('a', text('the first, longer value'))]);
    await roundTrip([item('a', text('the second'))]);
  },

  async 'keeps the last value when a batch repeats a key'({ store, item, expectValues }) {
    const items = Array.from({ length: 20 }, (_, n) => item('a', text(`${n}`)));
    await store.set(items);
    await expectValues([items[0]!.key], [text('19')]);
  },

  async 'keeps any bytes exactly'({ item, roundTrip }) {
    const everyByte = Uint8Array.from({ length: 256 }, (_, byte) => byte);
    await roundTrip([
      item('every byte', everyByte),
      item('empty', new Uint8Array()),
      item('view', everyByte.subarray(100, 200)),
      item('protocol', text('\r\nEND\r\n$-1\r\n')),
      item('half a megabyte', randomBytes(2 ** 19)),
    ]);
  },

  async 'takes any text as a key, and tells all keys apart'({ key, roundTrip }) {
    const long = 'k'.repeat(5000);
    const names = [
      ...['a', 'A', 'a b', 'a_b', 'a%20b', 'a\r\nb', 'a\0', 'a/b', 'a/../b', '{a}', '*'],
      ...['\u00e9', 'e\u0301', '🐐', '\ud800', '\ud801', '\ufffd', 'é'.repeat(150)],
      ...[`${long}1`, `${long}2`],
    ];
    const keys = [...names.map(key), '', '__proto__', 'constructor'];
    await roundTrip(keys.map((key, n) => ({ key, value: text(`${n}`), ttl: MINUTE })));
  },

  async 'shares no memory with its callers'({ store, item, expectValues }) {
    const given = item('a', Buffer.from('value'));
    await store.set([given]);
    given.value.fill(0);
    (await store.get([given.key]))[0]?.fill(1);
    await expectValues([given.key], [text('value')]);
  },

  async 'handles a large batch'({ batchSize, item, roundTrip }) {
    await roundTrip(Array.from({ length: batchSize }, (_, n) => item(`${n}`)));
  },

  async 'keeps concurrent calls apart'({ item, roundTrip }) {
    await Promise.all(Array.from({ length: 50 }, (_, n) => roundTrip([item(`${n}`)])));
  },

  async 'never shows part of a value that is being replaced'({ store, key, item }) {
    const versions = Array.from({ length: 10 }, (_, n) => new Uint8Array(100_000).fill(n));
    const race = async (version: Uint8Array): Promise<void> => {
      await store.set([item('a', version)]);
      const [seen] = await store.get([key('a')]);
      assert.ok(!seen || versions.some((whole) => same(seen, whole)), 'A value was torn.');
    };
    await Promise.all(versions.map(race));
  },

  async 'keeps or drops a huge value, without harm to its batch'(bench) {
    const { store, item } = bench;
    const [before, huge, after] = [item('a'), item('huge', randomBytes(3 * 2 ** 20)), item('b')];
    await store.set([item('huge', text('older'))]);
    await store.set([before, huge, after]);
    await bench.expectValues([before.key, after.key], [before.value, after.value]);
    const [seen] = await store.get([huge.key]);
    assert.ok(!seen || same(seen, huge.value), 'An older or damaged value was returned.');
  },

  async 'keeps an item whose TTL is months or years'({ item, roundTrip }) {
    await roundTrip([31, 36_500].map((days) => item(`${days}`, undefined, days * DAY)));
  },

  async 'lets each item expire by its own TTL'({ store, item, expectValues }) {
    const [instant, brief, lasting] = [
      item('a', text('a'), 1),
      item('b', text('b'), 1000),
      item('c'),
    ];
    await store.set([item('a'), item('b')]);
    await store.set([instant, brief, lasting]);
    // Servers' clocks are coarse, hence the slack.
    const deadline = Date.now() + brief.ttl + 2000;
    while ((await store.get([instant.key, brief.key])).some(Boolean)) {
      assert.ok(Date.now() < deadline, 'An item outlived its TTL.');
      await pause(50);
    }
    await expectValues([lasting.key], [lasting.value]);
  },
};

/**
 * The tests that every store must pass, for any test runner. Each makes a store and closes it.
 *
 * @example
 * for (const { name, run } of storeContract(() => myStore())) test(name, run);
 */
export function storeContract(
  makeStore: () => Store | Promise<Store>,
  options: StoreContractOptions = {},
): StoreContractCase[] {
  return Object.entries(CASES).map(([name, check]) => ({
    name,
    async run() {
      const store = await makeStore();
      try {
        await check(benchFor(store, options));
      } finally {
        await store.close?.();
      }
    },
  }));
}

function benchFor(store: Store, { keepsNothing, batchSize = 5000 }: StoreContractOptions): Bench {
  const prefix = `contract:${randomUUID()}:`;

  async function expectValues(keys: readonly string[], values: readonly Value[]): Promise<void> {
    const answers = await store.get(keys);
    assert.equal(answers.length, keys.length, 'There must be one answer a key.');
    const wrong = keys.find((_, n) => !same(answers[n], keepsNothing ? undefined : values[n]));
    assert.ok(wrong === undefined, `Wrong answer for ${JSON.stringify(wrong?.slice(0, 80))}.`);
  }

  return {
    store,
    batchSize,
    expectValues,
    key: (name) => prefix + name,
    item: (name, value = text(name), ttl = MINUTE) => ({ key: prefix + name, value, ttl }),
    async roundTrip(items) {
      await store.set(items);
      await expectValues(
        items.map(({ key }) => key),
        items.map(({ value }) => value),
      );
    },
  };
}
