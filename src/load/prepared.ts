// Prepared statements, for the poll and for reads that recur with other keys. PostgreSQL takes
// longer to parse and plan a small read than to run it.
import { LRUCache } from 'lru-cache';
import { inlined, type Recurring, type RunSql } from '../changes/sql.ts';
import { isRecord } from '../plan/keys.ts';
import type { Raw } from './columns.ts';
import { addToCommit } from './commit.ts';
import { isTransient, type Orm, refusal, sqlRunner } from './database.ts';
import type { Link } from './link.ts';
import { NamedStatement, Submission } from './submission.ts';
import { type Line, overWire } from './wire.ts';

/** A read is prepared once it has come this often. */
const OFTEN = 10;

/** Each takes memory in every session that has run it, for as long as that lasts. */
const MOST_STATEMENTS = 100;
const LONGEST = 8192;

/** A literal such as 'today' gets its value when the statement is parsed. */
const CLOCK_WORD = /\b(now|today|tomorrow|yesterday)\b(?!\()/i;

/** The part of a statement that holds its keys. */
export interface KeyList {
  /** As it stands in the statement. */
  readonly written: string;
  /** With `$1`… in the places of `values`. */
  readonly general: string;
  readonly values: readonly string[];
}

/** The statement, for any keys. */
export const generalise = (sql: string, { written, general }: KeyList): string =>
  sql.replace(written, () => general);

/** Runs a SELECT. One that names its keys may be prepared. */
export type RunRead = <T = Record<string, unknown>>(sql: string, keys?: KeyList) => Promise<T[]>;

/** It is MikroORM's own driver, with no dialect or client in the place of pg's. */
function speaksPg(orm: Orm): boolean {
  const options: unknown = orm.config.get('driverOptions');
  const isStock = orm.driver.getConnection('write').constructor.name === 'PostgreSqlConnection';
  return isStock && isRecord(options) && !options.createDriver && !options.Client;
}

/** Runs statements outside any transaction, prepared for as long as that is found to work. */
export class Prepared {
  readonly #orm: Orm;
  readonly #plainly: RunSql;
  readonly #statements = new Map<string, NamedStatement>();
  readonly #counts = new LRUCache<string, number>({ max: 500 });
  readonly #lines: Line[] = [];
  #works: boolean;

  constructor(orm: Orm, wanted: boolean) {
    this.#orm = orm;
    this.#plainly = sqlRunner(orm);
    this.#works = wanted && speaksPg(orm);
  }

  recurring(sql: string): Recurring {
    const plainly = inlined(this.#plainly, sql);
    const line = overWire(this.#orm, sql);
    this.#lines.push(line);
    return (values) =>
      this.#works && this.#orm.driver.getConnection('write').connected
        ? line.ask(values).catch((error) => this.#retry(refusal(error), () => plainly(values)))
        : plainly(values);
  }

  readonly read: RunRead = (sql, keys) => {
    const text = this.#works && keys && generalise(sql, keys);
    const statement = text && this.#ifFrequent(text);
    if (!statement) return this.#plainly(sql);
    // It stands in for a transaction, so that MikroORM still logs the statement and may rewrite it.
    const executeQuery = (query: { sql: string }): unknown =>
      this.#orm.driver
        .getConnection('write')
        .getClient()
        .executeQuery(
          query.sql === sql
            ? { ...query, sql: new Submission(statement, statement.bind(keys.values)) }
            : query,
        );
    return sqlRunner(this.#orm, { executeQuery })<never>(sql).catch((error) =>
      this.#retry(error, () => this.#plainly(sql)),
    );
  };

  /** See `addToCommit`. It does nothing for a read that is rare, or that `onQuery` would rewrite. */
  addToCommit(
    link: Link,
    text: string,
    values: readonly string[],
    take: (raws: readonly Raw[]) => void,
  ): void {
    const { config } = this.#orm;
    const statement = this.#works && this.#ifFrequent(text);
    if (!statement || config.get('onQuery')(text, values) !== text) return;
    addToCommit(link, statement, values, (raws) => {
      config.getLogger().logQuery({ level: 'info', query: text, params: values });
      take(raws);
    });
  }

  close(): void {
    for (const line of this.#lines) line.endLoan();
  }

  #ifFrequent(text: string): NamedStatement | undefined {
    const known = this.#statements.get(text);
    if (known || this.#statements.size >= MOST_STATEMENTS || text.length > LONGEST) return known;
    const count = (this.#counts.get(text) ?? 0) + 1;
    this.#counts.set(text, count);
    if (count === OFTEN && !CLOCK_WORD.test(text))
      this.#statements.set(text, new NamedStatement(text));
    return undefined;
  }

  /**
   * Poolers that move a client between sessions refuse a prepared statement, each in its own words.
   * So whatever fails prepared and works plainly puts an end to preparing.
   */
  async #retry<T>(error: unknown, plainly: () => Promise<T>): Promise<T> {
    if (isTransient(error)) throw error;
    const result = await plainly();
    this.#works = false;
    return result;
  }
}
