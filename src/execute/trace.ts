import type { Miss } from '../cache/view.ts';
import type { Selection, Step } from '../plan/plan.ts';
import type { Family } from '../representation/model.ts';
import type { Session } from './session.ts';
import type { Placed } from './task.ts';

/** A stretch of time, by `performance.now()`. */
export interface Period {
  readonly began: number;
  readonly milliseconds: number;
}

/** One read of the database. Its SQL names unlisted columns and hidden rows: redact it to show it. */
export interface Read extends Period {
  /** The statement; or where MikroORM wrote that, the family whose entities it loaded. */
  readonly source: string | Family;
  /** Counts from 0. Live fields and resolvers read outside any level. */
  readonly level: number | undefined;
  readonly rows: number;
}

/** The key, in a request's context, of the trace that should record it. */
export const TRACE = Symbol('pashmina.trace');

/** The trace that a context asks for, if any. */
export const traceOf = (context: unknown): Trace | undefined =>
  (context as { [TRACE]?: Trace } | null | undefined)?.[TRACE];

const since = (began: number): Period => ({ began, milliseconds: performance.now() - began });

/** A record of how one request was answered. */
export class Trace {
  /** The request is to leave the cache, and its counts, alone. */
  readonly uncached: boolean;
  readonly levels: Period[] = [];
  readonly reads: Read[] = [];
  /** The plan, unless resolvers ran the request. */
  selection: Selection | undefined;
  /** The last of the request's sessions. The next two are about it alone. */
  session: Session | undefined;
  /** By key. */
  readonly misses = new Map<string, Miss>();
  /** The root, unless the whole response was a hit, and then what went into its holes. */
  readonly built: { readonly step: Step; readonly placed: Placed }[] = [];
  #level: number | undefined;

  constructor({ uncached = false } = {}) {
    this.uncached = uncached;
  }

  follow(session: Session): void {
    this.session = session;
    this.misses.clear();
    this.built.length = 0;
  }

  missed(key: string): void {
    this.misses.set(key, this.session?.view?.misses?.get(key) ?? { reason: 'cold' });
  }

  placed(jobs: readonly { readonly step: Step }[], values: readonly Placed[]): void {
    for (const [index, { step }] of jobs.entries())
      this.built.push({ step, placed: values[index]! });
  }

  statement<T>(sql: string, reading: Promise<T[]>): Promise<T[]> {
    return this.#read(sql, reading);
  }

  entities<T>(family: Family, finding: Promise<Map<string, T>>): Promise<Map<string, T>> {
    return this.#read(family, finding);
  }

  async level(work: Promise<void>): Promise<void> {
    const began = performance.now();
    this.#level = this.levels.length;
    try {
      await work;
    } finally {
      this.#level = undefined;
      this.levels.push(since(began));
    }
  }

  async #read<T extends { length: number } | { size: number }>(
    source: Read['source'],
    reading: Promise<T>,
  ): Promise<T> {
    const level = this.#level;
    const began = performance.now();
    let rows = 0;
    try {
      const result = await reading;
      rows = 'size' in result ? result.size : result.length;
      return result;
    } finally {
      this.reads.push({ source, level, rows, ...since(began) });
    }
  }
}
