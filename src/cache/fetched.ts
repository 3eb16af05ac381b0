import type { Entry } from './entry.ts';

/** What stands for a request may outlive it, as a context does that a worker uses for every job. */
const LIFETIME = 10_000;

/** What one request has asked the store for, so that it asks for no key twice. */
export class Fetched {
  readonly entries = new Map<string, Entry>();
  readonly #asked = new Map<string, Promise<unknown>>();
  readonly #began = performance.now();

  get isYoung(): boolean {
    return performance.now() - this.#began < LIFETIME;
  }

  /** Resolves when each key has been fetched, by this call or by an earlier one. */
  async once(keys: readonly string[], fetch: (keys: string[]) => Promise<unknown>): Promise<void> {
    const unasked = [...new Set(keys)].filter((key) => !this.#asked.has(key));
    const fetching = unasked.length > 0 ? fetch(unasked) : undefined;
    for (const key of unasked) this.#asked.set(key, fetching!);
    await Promise.all(new Set(keys.map((key) => this.#asked.get(key))));
  }
}
