import { LRUCache } from 'lru-cache';
import type { Store } from '../store.ts';
import { checkBytes } from './settings.ts';

/** Roughly what an item costs beyond its key and value: a typed array and the LRU's slots. */
const ITEM_OVERHEAD = 256;

/** Options of {@link memoryStore}. */
export interface MemoryStoreOptions {
  /** Past this, the least recently used items go. Default: 64 MiB. */
  readonly maxBytes?: number;
}

/** A store in this process's memory. Values are copied in and out, as a network would copy them. */
export function memoryStore({ maxBytes = 64 * 2 ** 20 }: MemoryStoreOptions = {}): Store {
  checkBytes("memoryStore's maxBytes", maxBytes);
  const values = new LRUCache<string, Uint8Array>({
    maxSize: maxBytes,
    sizeCalculation: (value, key) => value.length + 2 * key.length + ITEM_OVERHEAD,
    // A remembered clock reading would outlast a TTL whenever the event loop is busy.
    ttlResolution: 0,
  });
  return {
    get: async (keys) => keys.map((key) => values.get(key)?.slice()),
    async set(items) {
      // Not `value.slice()`, which for a Buffer is a view.
      for (const { key, value, ttl } of items) values.set(key, new Uint8Array(value), { ttl });
    },
  };
}
