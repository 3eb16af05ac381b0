import DataLoader from 'dataloader';
import type { Annex, Entry } from '../cache/entry.ts';
import type { Bin, Welcome } from '../cache/memory.ts';
import type { CacheView } from '../cache/view.ts';
import type { Counter, Observer } from './observer.ts';
import type { Trace } from './trace.ts';

export type Fill<V> = (ids: readonly string[]) => Promise<readonly Entry<V>[]>;

export interface ShelfSettings<V> {
  /** Without one, entries last only as long as the request. */
  readonly view: CacheView | undefined;
  readonly observer: Observer;
  readonly counter: Counter;
  /** An entry's key is this, then its id. */
  readonly prefix: string;
  readonly fill?: Fill<V> | undefined;
  readonly trace?: Trace | undefined;
}

/**
 * One request's entries of one sort, such as the nodes of a type. It looks in the request's own
 * memory, the memory tier, the store and other requests' fills, and only then fills what is left.
 */
export class Shelf<V> {
  readonly #settings: ShelfSettings<V>;
  readonly #bin: Bin | undefined;
  #entries: Map<string, Entry<V>> | undefined;
  /** Its keys are whole lists of ids, so a batch costs a promise a caller, not one a row. */
  #batches: DataLoader<readonly string[], undefined> | undefined;

  constructor(settings: ShelfSettings<V>) {
    this.#settings = settings;
    this.#bin = settings.view?.binOf(settings.prefix);
  }

  /** Made on first use, since a hit has none. */
  get #known(): Map<string, Entry<V>> {
    this.#entries ??= new Map();
    return this.#entries;
  }

  keyOf(id: string): string {
    return this.#settings.prefix + id;
  }

  /** The entry, if it is to be had without waiting. */
  peek(id: string): Entry<V> | undefined {
    const known = this.#known.get(id);
    if (known) return known;
    const entry = this.#cached(id);
    if (entry) this.#known.set(id, entry);
    return entry;
  }

  /** The same, without keeping it. */
  glance(id: string): Entry<V> | undefined {
    return this.#entries?.get(id) ?? this.#cached(id);
  }

  /** Lets `peek` find what the store has. */
  async prefetch(ids: readonly string[]): Promise<void> {
    const { view, prefix } = this.#settings;
    if (view?.hasStore) await view.fetch(prefix, this.#missing(ids));
  }

  /** The entry of each id. Calls in one tick share one fill. */
  async get(ids: readonly string[]): Promise<Entry<V>[]> {
    const found = ids.map((id) => this.peek(id));
    if (!found.includes(undefined)) return found as Entry<V>[];
    this.#batches ??= new DataLoader(
      async (lists) => {
        await this.#load([...new Set(lists.length === 1 ? lists[0] : lists.flat())]);
        return lists.map(() => undefined);
      },
      { cache: false },
    );
    await this.#batches.load(ids.filter((_, index) => !found[index]));
    return ids.map((id) => this.#known.get(id)!);
  }

  /** Fills one entry anew and at once, with no batch to wait for and no other request to share it. */
  async refill(id: string): Promise<void> {
    this.missed(id);
    const [entry] = await this.#settings.fill!([id]);
    this.put(id, entry!);
  }

  /** Notes that the cache had no true entry. */
  missed(id: string): void {
    if (!this.#settings.view) return;
    this.#settings.counter.misses++;
    this.#settings.trace?.missed(this.keyOf(id));
    this.#log('miss', id);
  }

  /** Whether to put an entry that is cheap to make again. */
  welcome(id: string): Welcome {
    return this.#settings.view?.welcome(this.#settings.prefix, id) ?? 'none';
  }

  put(id: string, entry: Entry<V>): void {
    const { view, counter, prefix } = this.#settings;
    this.#known.set(id, entry);
    if (!view?.set(prefix, id, entry)) return;
    counter.writes++;
    this.#log('write', id);
  }

  /** See `CacheView.annex`. */
  annex(id: string, entry: Entry<V>, annex: Annex): void {
    this.#settings.view?.annex(this.#settings.prefix, id, entry, annex);
  }

  #cached(id: string): Entry<V> | undefined {
    const { view, counter, prefix } = this.#settings;
    const entry = view?.get<V>(prefix, id, this.#bin);
    if (!entry) return undefined;
    counter.hits++;
    this.#log('hit', id);
    return entry;
  }

  #missing(ids: readonly string[]): string[] {
    return ids.filter((id) => !this.peek(id));
  }

  async #load(wanted: readonly string[]): Promise<void> {
    const { view, prefix, fill } = this.#settings;
    if (view?.hasStore) await this.prefetch(wanted);
    const ids = this.#missing(wanted);
    if (ids.length === 0) return;
    for (const id of ids) this.missed(id);
    const fillAndPut: Fill<V> = async (some) => {
      const entries = await fill!(some);
      for (const [index, id] of some.entries()) this.put(id, entries[index]!);
      return entries;
    };
    const entries = await (view ? view.share(prefix, ids, fillAndPut) : fillAndPut(ids));
    if (view) for (const [index, id] of ids.entries()) this.#known.set(id, entries[index]!);
  }

  #log(event: 'hit' | 'miss' | 'write', id: string): void {
    const { observer, counter, view } = this.#settings;
    if (!observer.logger) return;
    const key = this.keyOf(id);
    const reason = event === 'miss' ? { reason: view!.misses?.get(key)?.reason ?? 'cold' } : {};
    observer.log({ event, kind: counter.kind, type: counter.type, key, ...reason });
  }
}
