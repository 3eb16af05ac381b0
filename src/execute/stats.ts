import type { Engine } from './engine.ts';
import type { Counts, EntryKind } from './observer.ts';

/** What one process has done since it started. Hits, misses and writes count entries. */
export interface Stats extends Counts {
  /** Planned queries, `represent` calls and fragments. */
  readonly requests: number;
  /** Reads of the change log. */
  readonly polls: number;
  /** Statements that read nodes and links, and the rows that they returned. */
  readonly statements: number;
  readonly rows: number;
  /** Troubles that were worked around, such as a store that did not answer. */
  readonly errors: number;
  readonly memory: { readonly entries: number; readonly bytes: number };
  readonly kinds: Partial<Record<EntryKind, Counts>>;
  readonly types: Record<string, Counts>;
}

/** A copy of the counters as they stand. */
export function statsOf({ observer, cache }: Engine): Stats {
  const none = (): Counts => ({ hits: 0, misses: 0, writes: 0 });
  const total = none();
  const kinds: Stats['kinds'] = {};
  const types: Stats['types'] = {};
  for (const { kind, type, hits, misses, writes } of observer.counters) {
    if (hits + misses + writes === 0) continue;
    kinds[kind] ??= none();
    if (!Object.hasOwn(types, type)) types[type] = none();
    for (const counts of [total, kinds[kind], types[type]!]) {
      counts.hits += hits;
      counts.misses += misses;
      counts.writes += writes;
    }
  }
  const { requests, statements, rows, errors } = observer;
  const polls = cache?.settings.follower.polls ?? 0;
  const memory = cache?.size ?? { entries: 0, bytes: 0 };
  return { requests, polls, statements, rows, errors, ...total, memory, kinds, types };
}
