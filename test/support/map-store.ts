import type { Store } from 'pashmina';

/** A store that a test can look into and take from. */
export function mapStore() {
  const items = new Map<string, Uint8Array>();
  const gets: string[][] = [];
  const store: Store = {
    async get(keys) {
      gets.push([...keys]);
      return keys.map((key) => items.get(key));
    },
    async set(batch) {
      for (const { key, value } of batch) items.set(key, value);
    },
  };
  return {
    store,
    items,
    gets,
    /** Every key and value, as text. */
    dump: () => [...items].map(([key, value]) => `${key} ${Buffer.from(value)}`).join('\n'),
    /** Writes begin on the turn after the answer, and this store needs no more turns to take them. */
    async settled() {
      for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
    },
  };
}
