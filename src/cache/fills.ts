// Concurrent misses for one key share one fill, if that fill began late enough for them all.
import type { Entry } from './entry.ts';

/** A fill older than this may have hung, and is no longer joined. */
const PATIENCE = 10_000;

type Fill<V> = (ids: readonly string[]) => Promise<readonly Entry<V>[]>;

interface Running {
  readonly ids: readonly string[];
  /** The stamp taken before it began. */
  readonly at: number;
  readonly began: number;
  readonly entries: Promise<readonly Entry[]>;
  /** Made only when a second request comes, which is rare. */
  places?: Map<string, number>;
}

/** The fills in flight in one epoch. */
export class Fills {
  readonly #running = new Map<string, Set<Running>>();

  /**
   * The entry of each id. `at` is the caller's stamp, and `since` the oldest stamp whose data would
   * do for the caller.
   */
  async share<V>(
    prefix: string,
    ids: readonly string[],
    { at, since }: { readonly at: number; readonly since: number },
    fill: Fill<V>,
  ): Promise<readonly Entry<V>[]> {
    const began = performance.now();
    const others = [...(this.#running.get(prefix) ?? [])].filter(
      (other) => other.at >= since && began - other.began < PATIENCE,
    );
    if (others.length === 0) return this.#start(prefix, ids, at, fill);

    for (const other of others) other.places ??= new Map(other.ids.map((id, index) => [id, index]));
    const found = new Map<string, Entry<V>>();
    const fillRest = async (rest: readonly string[]): Promise<void> => {
      if (rest.length === 0) return;
      const entries = await this.#start(prefix, rest, at, fill);
      for (const [index, id] of rest.entries()) found.set(id, entries[index]!);
    };
    const join = async (other: Running): Promise<void> => {
      const wanted = ids.filter((id) => other.places!.has(id));
      // Another request's errors and objects are its own.
      const entries = wanted.length > 0 ? await other.entries.catch(() => []) : [];
      for (const id of wanted) {
        const entry = entries[other.places!.get(id)!];
        if (entry && entry.expires > 0 && !entry.local) found.set(id, entry as Entry<V>);
      }
    };
    const unclaimed = ids.filter((id) => !others.some((other) => other.places!.has(id)));
    await Promise.all([fillRest(unclaimed), ...others.map(join)]);
    await fillRest(ids.filter((id) => !found.has(id)));
    return ids.map((id) => found.get(id)!);
  }

  async #start<V>(
    prefix: string,
    ids: readonly string[],
    at: number,
    fill: Fill<V>,
  ): Promise<readonly Entry<V>[]> {
    const running = { ids, at, began: performance.now(), entries: fill(ids) };
    const all = this.#running.get(prefix) ?? new Set();
    this.#running.set(prefix, all.add(running));
    try {
      return await running.entries;
    } finally {
      all.delete(running);
      if (all.size === 0) this.#running.delete(prefix);
    }
  }
}
