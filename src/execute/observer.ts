// What the cache did: counted always, and told to a logger if there is one.
import type { Miss } from '../cache/view.ts';
import type { Spans } from './spans.ts';

/** What an entry holds. */
export type EntryKind = 'node' | 'link' | 'subtree' | 'response' | 'fragment';

/** Something that the cache did, or trouble that it worked around. It holds no field's value. */
export type LogEvent =
  | {
      readonly event: 'hit' | 'miss' | 'write';
      readonly kind: EntryKind;
      /** The type that the entry is about. */
      readonly type: string;
      readonly key: string;
      /** Of a miss. */
      readonly reason?: Miss['reason'];
    }
  | { readonly event: 'error'; readonly error: unknown };

/** Receives every event: `logger: console.debug`. */
export type Logger = (event: LogEvent) => void;

/** Lookups and writes of entries. */
export interface Counts {
  hits: number;
  misses: number;
  writes: number;
}

/** The counts of one kind of entry about one type. */
export interface Counter extends Counts {
  readonly kind: EntryKind;
  readonly type: string;
}

/** One Pashmina's counters, logger and spans. */
export class Observer {
  readonly logger: Logger | undefined;
  readonly spans: Spans | undefined;
  requests = 0;
  statements = 0;
  rows = 0;
  errors = 0;
  readonly #counters = new Map<EntryKind, Map<string, Counter>>();

  constructor(logger: Logger | undefined, spans?: Spans) {
    this.spans = spans;
    this.logger = logger;
  }

  get counters(): Counter[] {
    return [...this.#counters.values()].flatMap((byType) => [...byType.values()]);
  }

  counter(kind: EntryKind, type: string): Counter {
    const known = this.#counters.get(kind)?.get(type);
    if (known) return known;
    if (!this.#counters.has(kind)) this.#counters.set(kind, new Map());
    const counter = { kind, type, hits: 0, misses: 0, writes: 0 };
    this.#counters.get(kind)!.set(type, counter);
    return counter;
  }

  log(event: LogEvent): void {
    try {
      const result: unknown = this.logger?.(event);
      if (result instanceof Promise) result.catch(() => {});
    } catch {
      // A faulty logger must not fail a request, nor an async one the process.
    }
  }

  readonly error = (error: unknown): void => {
    this.errors++;
    this.log({ event: 'error', error });
  };
}
