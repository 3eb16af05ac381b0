import type { Task } from './task.ts';

/** A record of how one request was answered. */
export class Trace {
  /** Milliseconds spent on each level of the tree. */
  readonly levels: number[] = [];
  readonly statements: { sql: string; level: number; milliseconds: number; rows: number }[] = [];
  /** The tree that was built; none if the whole response was a hit. */
  root: Task | undefined;

  async statement<T>(sql: string, reading: Promise<T[]>): Promise<T[]> {
    const level = this.levels.length;
    const began = performance.now();
    const rows = await reading;
    this.statements.push({
      sql,
      level,
      milliseconds: performance.now() - began,
      rows: rows.length,
    });
    return rows;
  }

  async level(work: Promise<void>): Promise<void> {
    const began = performance.now();
    await work;
    this.levels.push(performance.now() - began);
  }
}
