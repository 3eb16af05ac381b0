import DataLoader from 'dataloader';
import type { LRUCache } from 'lru-cache';
import type { Change, Stamp } from '../changes/change-log.ts';
import type { Follower } from '../changes/follower.ts';
import type { History } from '../changes/history.ts';
import { decode, ENTRY_FORMAT, type Entry, encode, sizeOf } from './entry.ts';
import { Fetched } from './fetched.ts';
import type { Fills } from './fills.ts';
import type { GuardedStore } from './stores/guarded.ts';

/** What one epoch of the change log has in memory. */
export interface Tiers {
  readonly history: History;
  readonly memory: LRUCache<string, Entry> | undefined;
  readonly fills: Fills;
  /** By whatever stands for a request that opens several views. */
  readonly requests: WeakMap<object, Fetched>;
}

/** Why there was no true entry. A stale one with no `change` is older than the log remembers. */
export type Miss =
  | { readonly reason: 'cold' | 'expired' }
  | { readonly reason: 'stale'; readonly change: Change | undefined };

interface Settings {
  readonly follower: Follower;
  readonly store: GuardedStore | undefined;
  readonly ttl: number;
  readonly fingerprint: string;
  readonly clock: () => number;
}

/** The cache as one request sees it: only entries that are true, as of its arrival or later. */
export class CacheView {
  /** Taken before any of the request's data was read. */
  readonly stamp: Stamp;
  readonly now: number;
  /** Set when the log could not be read: the entries were true this many milliseconds ago. */
  readonly staleFor: number | undefined;
  /** When an entry made now expires, if its type has no TTL. */
  readonly expires: number;
  /** Set it to learn why keys miss. */
  misses: Map<string, Miss> | undefined;
  /** Set it to make every entry that the request did not store itself a miss. */
  refreshing = false;
  readonly #settings: Settings;
  readonly #tiers: Tiers;
  #fetched: Fetched | undefined;
  #fetches: DataLoader<readonly string[], undefined> | undefined;
  #unsent: [string, Entry][] = [];

  constructor(settings: Settings, tiers: Tiers, stale: boolean, fetched?: Fetched) {
    this.#fetched = fetched;
    this.#settings = settings;
    this.#tiers = tiers;
    this.stamp = settings.follower.stamp;
    this.now = settings.clock();
    this.staleFor = stale ? Math.ceil(settings.follower.age) : undefined;
    this.expires = this.now + settings.ttl;
  }

  /** Whether `fetch` can find what `get` cannot. */
  get hasStore(): boolean {
    return this.#settings.store !== undefined && !this.refreshing;
  }

  /** The entry, if it is in memory or has been fetched, and is true. */
  get<V>(key: string): Entry<V> | undefined {
    if (this.refreshing) return undefined;
    const entry = this.#tiers.memory?.get(key) ?? this.#fetched?.entries.get(key);
    if (!entry) return undefined;
    if (entry.expires <= this.now) return this.#miss(key, { reason: 'expired' });
    if (entry.at < this.stamp.at) {
      const mark = this.#tiers.history.changeSince(entry.at, entry.tags);
      if (mark) return this.#miss(key, { reason: 'stale', change: mark.change });
      entry.at = this.stamp.at;
    }
    return entry as Entry<V>;
  }

  /** Brings keys from the store for `get` to find. Calls in one tick share a round trip. */
  async fetch(keys: readonly string[]): Promise<void> {
    if (!this.hasStore) return;
    this.#fetched ??= new Fetched();
    await this.#fetched.once(keys, (unasked) => {
      this.#fetches ??= new DataLoader((lists) => this.#read(lists), { cache: false });
      return this.#fetches.load(unasked);
    });
  }

  /** Keeps an entry that this request built, if it may be kept. Its value is held `copies` times. */
  set(key: string, entry: Entry, copies = 1): boolean {
    if (entry.expires <= this.now || entry.local || this.staleFor !== undefined) return false;
    entry.at = this.stamp.at;
    this.#tiers.memory?.set(key, entry, { size: sizeOf(key, entry, copies) });
    if (!this.#settings.store) return true;
    this.#fetched?.entries.set(key, entry);
    if (this.#unsent.push([key, entry]) === 1) setImmediate(() => this.#send());
    return true;
  }

  /** Runs `fill` for the ids that no other request is filling already. */
  share<V>(
    prefix: string,
    ids: readonly string[],
    fill: (ids: readonly string[]) => Promise<readonly Entry<V>[]>,
  ): Promise<readonly Entry<V>[]> {
    const { at } = this.stamp;
    const since = this.refreshing ? Infinity : Math.min(at, this.#tiers.history.quietSince);
    return this.#tiers.fills.share(prefix, ids, { at, since }, fill);
  }

  /** Resolves when what has been set is in the store, or has been given up. */
  async flush(): Promise<void> {
    this.#send();
    await this.#settings.store?.settled();
  }

  async #read(lists: readonly (readonly string[])[]): Promise<undefined[]> {
    const keys = lists.flat();
    const values = await this.#settings.store!.get(keys.map((key) => this.#storeKey(key)));
    for (const [index, key] of keys.entries()) {
      const entry = this.#admit(key, values[index]);
      if (entry) this.#fetched!.entries.set(key, entry);
    }
    return lists.map(() => undefined);
  }

  #miss(key: string, miss: Miss): undefined {
    this.misses?.set(key, miss);
    return undefined;
  }

  #storeKey(key: string): string {
    return `${ENTRY_FORMAT}.${this.#settings.fingerprint}.${this.stamp.epoch}:${key}`;
  }

  #admit(key: string, bytes: Uint8Array | undefined): Entry | undefined {
    const [entry, stamp] = (bytes && decode(bytes, this.stamp.epoch)) || [];
    // A stamp ahead of all that we have seen could be from a history that was rolled back.
    if (!entry || !stamp || stamp.at > this.#settings.follower.stamp.at) return undefined;
    if (entry.expires <= this.now) return this.#miss(key, { reason: 'expired' });
    const mark = this.#tiers.history.changeUnseenBy(stamp, entry.tags);
    if (mark) return this.#miss(key, { reason: 'stale', change: mark.change });
    entry.at = this.stamp.at;
    const copies = typeof entry.value === 'string' ? 2 : 1;
    this.#tiers.memory?.set(key, entry, { size: sizeOf(key, entry, copies) });
    return entry;
  }

  #send(): void {
    const items = this.#unsent.map(([key, entry]) => ({
      key: this.#storeKey(key),
      value: encode(entry, this.stamp),
      ttl: Math.ceil(Math.min(entry.expires - this.now, 2 ** 40)),
    }));
    this.#unsent = [];
    if (items.length > 0) this.#settings.store!.set(items);
  }
}
