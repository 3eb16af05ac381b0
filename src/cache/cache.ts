import DataLoader from 'dataloader';
import type { Follower } from '../changes/follower.ts';
import type { History } from '../changes/history.ts';
import { Fills } from './fills.ts';
import { Memory } from './memory.ts';
import type { GuardedStore } from './stores/guarded.ts';
import { CacheView, type Tiers } from './view.ts';

export interface CacheSettings {
  readonly follower: Follower;
  readonly store: GuardedStore | undefined;
  /** The bound on the memory tier. At 0 there is none. */
  readonly memoryBytes: number;
  /** No entry lives longer, unless its type says so. */
  readonly ttl: number;
  /** Tells this program's entries from those of another version of it. */
  readonly fingerprint: string;
  /** For how long after the last successful poll entries may be served while polls fail. */
  readonly staleIfError: number;
  /** Milliseconds since 1970. */
  readonly clock: () => number;
  readonly onError: (error: unknown) => void;
}

/** The memory tier, the store behind it, and the change log that says which entries are true. */
export class Cache {
  readonly settings: CacheSettings;
  #tiers: Tiers;
  #opening: { poll: object; view: Promise<CacheView | undefined> } | undefined;

  constructor(settings: CacheSettings) {
    this.settings = settings;
    this.#tiers = this.#emptyTiers(settings.follower.history);
  }

  get size(): { entries: number; bytes: number } {
    return this.#tiers.memory?.size ?? { entries: 0, bytes: 0 };
  }

  /**
   * The cache for a request that has just arrived. If the log cannot be read, nothing proves any
   * entry true, and there is no view. All who wait for one poll get the same, which is only to be
   * read: see `CacheView.own`.
   */
  open(): Promise<CacheView | undefined> | CacheView {
    const poll = this.settings.follower.catchUp();
    if (!(poll instanceof Promise)) return this.#view(false);
    if (this.#opening?.poll !== poll) this.#opening = { poll, view: this.#viewAfter(poll) };
    return this.#opening.view;
  }

  /** The same as of the last poll, for a request that will use no entry. A new poll is begun. */
  openAtOnce(): CacheView {
    // It shows soon enough whether the epoch, under which entries will be stored, has ended.
    void this.open();
    return this.#view(false);
  }

  async close(): Promise<void> {
    const { follower, store } = this.settings;
    // Writes to the store begin on the next turn of the event loop.
    await new Promise(setImmediate);
    await Promise.all([store?.close(), follower.close()]);
    this.#tiers = this.#emptyTiers(follower.history);
    this.#opening = undefined;
  }

  #viewAfter(poll: Promise<unknown>): Promise<CacheView | undefined> {
    const { follower, staleIfError, onError } = this.settings;
    return poll.then(
      () => this.#view(false),
      (error: unknown) => {
        onError(error);
        return follower.age < staleIfError ? this.#view(true) : undefined;
      },
    );
  }

  #view(stale: boolean): CacheView {
    const { follower, clock } = this.settings;
    const { history, stamp } = follower;
    if (this.#tiers.history !== history) this.#tiers = this.#emptyTiers(history);
    const staleFor = stale ? Math.ceil(follower.age) : undefined;
    return new CacheView(this.settings, this.#tiers, { stamp, now: clock(), staleFor });
  }

  #emptyTiers(history: History): Tiers {
    const { memoryBytes, store } = this.settings;
    const memory = memoryBytes > 0 ? new Memory(memoryBytes) : undefined;
    return { history, memory, fills: new Fills(), read: batched(store), requests: new WeakMap() };
  }
}

function batched(store: GuardedStore | undefined): Tiers['read'] {
  const batches = new DataLoader(
    async (lists: readonly (readonly string[])[]) => {
      const keys = [...new Set(lists.flat())];
      const values = await store!.get(keys);
      const byKey = new Map(keys.map((key, index) => [key, values[index]]));
      return lists.map((list) => list.map((key) => byKey.get(key)));
    },
    { cache: false },
  );
  return (keys) => batches.load(keys);
}
