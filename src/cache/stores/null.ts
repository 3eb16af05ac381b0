import type { Store } from '../store.ts';

/** A store that keeps nothing: every read is a miss. */
export function nullStore(): Store {
  return {
    get: async (keys) => keys.map(() => undefined),
    set: async () => {},
  };
}
