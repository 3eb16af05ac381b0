/** One value to keep, and for how long. */
export interface StoreItem {
  /** Any text, of any length. */
  readonly key: string;
  readonly value: Uint8Array;
  /** Milliseconds: a positive whole number. */
  readonly ttl: number;
}

/**
 * Where entries are kept beyond one process's memory. Entries prove their own freshness, so a store
 * never deletes, and may lose or refuse any item. It must never return one key's value for another.
 */
export interface Store {
  /** The value of each key, in order; `undefined` where there is none. */
  get(keys: readonly string[]): Promise<(Uint8Array | undefined)[]>;
  /** Keeps each item for at most its TTL, replacing what its key held. */
  set(items: readonly StoreItem[]): Promise<void>;
  /** Releases the connections that the store itself opened. */
  close?(): Promise<void>;
}
