import type { Change, Stamp } from '../changes/change-log.ts';
import type { Follower } from '../changes/follower.ts';
import type { History } from '../changes/history.ts';
import { type Annex, decode, ENTRY_FORMAT, type Entry, encode } from './entry.ts';
import { Fetched } from './fetched.ts';
import type { Fills } from './fills.ts';
import type { Bin, Memory, Welcome } from './memory.ts';
import type { GuardedStore } from './stores/guarded.ts';

/** What one epoch of the change log has in memory. */
export interface Tiers {
  readonly history: History;
  readonly memory: Memory | undefined;
  readonly fills: Fills;
  /** Reads the store. Calls in one tick, from any request, share a round trip. */
  readonly read: (keys: readonly string[]) => Promise<(Uint8Array | undefined)[]>;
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
}

type Moment = Pick<CacheView, 'stamp' | 'now' | 'staleFor'>;

/** The cache as one request sees it: only entries that are true, as of its arrival or later. */
export class CacheView {
  /** Taken before any of the request's data was read, or with the first of it. */
  stamp: Stamp;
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
  #unsent: [string, Entry][] | undefined;

  constructor(settings: Settings, tiers: Tiers, { stamp, now, staleFor }: Moment) {
    this.#settings = settings;
    this.#tiers = tiers;
    this.stamp = stamp;
    this.now = now;
    this.staleFor = staleFor;
    this.expires = now + settings.ttl;
  }

  /** A copy to fetch and set through. Those of one `request` share what they fetch. */
  own(request?: object): CacheView {
    const view = new CacheView(this.#settings, this.#tiers, this);
    if (!request || !this.#settings.store) return view;
    const { requests } = this.#tiers;
    if (!requests.get(request)?.isYoung) requests.set(request, new Fetched());
    view.#fetched = requests.get(request);
    return view;
  }

  /** Whether `fetch` can find what `get` cannot. */
  get hasStore(): boolean {
    return this.#settings.store !== undefined && !this.refreshing;
  }

  /** The entry, if it is in memory or has been fetched, and is true. Its key is `prefix + id`. */
  get<V>(prefix: string, id: string, bin?: Bin): Entry<V> | undefined {
    if (this.refreshing) return undefined;
    const entry = this.#tiers.memory?.get(prefix, id, this, bin);
    return (
      this.#ifTrue(prefix, id, entry) ??
      this.#ifTrue(prefix, id, this.#fetched?.entries.get(prefix + id))
    );
  }

  /** A shorter way to a prefix's entries in memory, for `get`. */
  binOf(prefix: string): Bin | undefined {
    return this.#tiers.memory?.binOf(prefix);
  }

  /** Brings entries from the store for `get` to find. */
  async fetch(prefix: string, ids: readonly string[]): Promise<void> {
    if (!this.hasStore) return;
    this.#fetched ??= new Fetched();
    const keys = ids.map((id) => prefix + id);
    await this.#fetched.once(keys, async (unasked) => {
      const values = await this.#tiers.read(unasked.map((key) => this.#storeKey(key)));
      for (const [index, key] of unasked.entries()) {
        const entry = this.#admit(key, values[index]);
        if (!entry) continue;
        this.#fetched!.entries.set(key, entry);
        this.#tiers.memory?.set(prefix, key.slice(prefix.length), entry, this);
      }
    });
  }

  /** See `Memory.welcome`. */
  welcome(prefix: string, id: string): Welcome {
    return this.#tiers.memory?.welcome(prefix, id) ?? 'new';
  }

  /** Keeps an entry that this request built, if it may be kept. */
  set(prefix: string, id: string, entry: Entry): boolean {
    if (entry.expires <= this.now || entry.local || this.staleFor !== undefined) return false;
    entry.at = this.stamp.at;
    this.#tiers.memory?.set(prefix, id, entry, this);
    if (!this.#settings.store) return true;
    this.#fetched?.entries.set(prefix + id, entry);
    this.#unsent ??= [];
    if (this.#unsent.push([prefix + id, entry]) === 1) setImmediate(() => this.#send());
    return true;
  }

  /** Keeps what this request made from an entry that it got, and counts that against the bound. */
  annex(prefix: string, id: string, entry: Entry, annex: Annex): void {
    // The entry may be a later request's, and newer than what this one has read beside it.
    if (entry.at !== this.stamp.at || this.staleFor !== undefined) return;
    entry.derived = annex;
    this.#tiers.memory?.set(prefix, id, entry, this);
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

  /** The request has its answer, so what it has set can go into memory. */
  done(): void {
    this.#tiers.memory?.done(this);
  }

  /** Resolves when what has been set is in the store, or has been given up. */
  async flush(): Promise<void> {
    this.#send();
    await this.#settings.store?.settled();
  }

  #ifTrue<V>(prefix: string, id: string, entry: Entry | undefined): Entry<V> | undefined {
    if (!entry) return undefined;
    if (entry.expires <= this.now) return this.#miss(prefix + id, { reason: 'expired' });
    if (entry.at < this.stamp.at) {
      const mark = this.#tiers.history.changeSince(entry.at, entry.tags);
      if (mark) return this.#miss(prefix + id, { reason: 'stale', change: mark.change });
      entry.at = this.stamp.at;
    }
    return entry as Entry<V>;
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
    return entry;
  }

  #send(): void {
    const items = (this.#unsent ?? []).map(([key, entry]) => ({
      key: this.#storeKey(key),
      value: encode(entry, this.stamp),
      ttl: Math.ceil(Math.min(entry.expires - this.now, 2 ** 40)),
    }));
    this.#unsent = [];
    if (items.length > 0) this.#settings.store!.set(items);
  }
}
