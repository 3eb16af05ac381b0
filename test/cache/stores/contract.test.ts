import { describe, expect, it } from 'vitest';
import type { Store, StoreItem } from '../../../src/cache/store.ts';
import { memoryStore } from '../../../src/cache/stores/memory.ts';
import { nullStore } from '../../../src/cache/stores/null.ts';
import { storeContract } from '../../../src/testing.ts';
import { passesContract } from './support.ts';

describe('nullStore', () => passesContract(nullStore, { keepsNothing: true }));

/** A memory store that changes each item on its way in. */
function altering(change: (item: StoreItem) => Partial<StoreItem>): Store {
  const store = memoryStore();
  return {
    ...store,
    set: (items) => store.set(items.map((item) => ({ ...item, ...change(item) }))),
  };
}

function renaming(rename: (key: string) => string): Store {
  const store = altering(({ key }) => ({ key: rename(key) }));
  return { ...store, get: (keys) => store.get(keys.map(rename)) };
}

function omittingMisses(): Store {
  const store = memoryStore();
  return { ...store, get: async (keys) => (await store.get(keys)).filter(Boolean) };
}

const BROKEN: [flaw: string, caughtBy: string, make: () => Store][] = [
  ['loses everything', 'replaces', nullStore],
  ['leaves out misses', 'order asked', omittingMisses],
  ['cuts keys short', 'any text', () => renaming((key) => key.slice(0, 250))],
  ['ignores case', 'any text', () => renaming((key) => key.toLowerCase())],
  ['ignores TTLs', 'expire', () => altering(() => ({ ttl: 60_000 }))],
  [
    'cuts values short',
    'huge',
    () => altering(({ value }) => ({ value: value.slice(0, 2 ** 20) })),
  ],
  [
    'takes values for text',
    'any bytes',
    () => altering(({ value }) => ({ value: Buffer.from(Buffer.from(value).toString()) })),
  ],
];

describe('storeContract', () => {
  it.each(BROKEN)('fails a store that %s', async (_, caughtBy, make) => {
    const { run } = storeContract(make).find(({ name }) => name.includes(caughtBy))!;
    await expect(run()).rejects.toMatchObject({ code: 'ERR_ASSERTION' });
  });

  it('closes the store even when a case fails', async () => {
    let closed = 0;
    const [first] = storeContract(() => ({
      ...omittingMisses(),
      close: async () => void closed++,
    }));
    await expect(first!.run()).rejects.toThrow('one answer a key');
    expect(closed).toBe(1);
  });
});
