import type { Miss } from '../cache/view.ts';
import { loadEntities, type Overlay } from '../load/entities.ts';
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

  follow(session: Session): void {
    this.session = session;
    this.misses.clear();
    this.built.length = 0;
    const overlay: Overlay = {
      entities: (family, ids, read) =>
        ids.length > 0 ? this.#read(family, read(ids), ({ size }) => size) : read(ids),
      related: (_, ids, read) => read(ids),
    };
    session.loads = {
      ...session.loads,
      entities: (reader, em, needs, ids) => loadEntities(reader, em, needs, ids, overlay),
    };
  }

  missed(key: string): void {
    this.misses.set(key, this.session?.view?.misses?.get(key) ?? { reason: 'cold' });
  }

  placed(jobs: readonly { readonly step: Step }[], values: readonly Placed[]): void {
    for (const [index, { step }] of jobs.entries())
      this.built.push({ step, placed: values[index]! });
  }

  statement<T>(sql: string, reading: Promise<T[]>): Promise<T[]> {
    return this.#read(sql, reading, ({ length }) => length);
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

  async #read<T>(
    source: Read['source'],
    reading: Promise<T>,
    count: (result: T) => number,
  ): Promise<T> {
    const level = this.#level;
    const began = performance.now();
    let rows = 0;
    try {
      const result = await reading;
      rows = count(result);
      return result;
    } finally {
      this.reads.push({ source, level, rows, ...since(began) });
    }
  }
}
