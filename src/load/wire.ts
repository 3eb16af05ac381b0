// The poll's way to PostgreSQL. Every request waits for a poll, and passing one through MikroORM,
// Kysely, the pool and pg's own queries costs more than the rest of a hit.
import { serialize } from 'pg-protocol';
import type { Recurring } from '../changes/sql.ts';
import type { Orm } from './database.ts';

/** How many milliseconds one borrowed connection may serve a run of calls, while others wait. */
const LONGEST_LOAN = 2;

/** What is used of pg's `Connection`. */
interface Wire {
  readonly stream: { write(bytes: Buffer): void };
  readonly parsedStatements: Record<string, string | undefined>;
}

/** A statement with its values, and the messages that run it once it has been prepared. */
interface Bound {
  readonly name: string;
  readonly text: string;
  readonly values: readonly string[];
  readonly messages: Buffer;
}

function bind(name: string, text: string, values: readonly string[]): Bound {
  const binding = serialize.bind({ statement: name, values: [...values] });
  const messages = Buffer.concat([binding, serialize.execute(), serialize.sync()]);
  return { name, text, values, messages };
}

/**
 * One call, as what pg names a submittable: it writes its own messages and is told of the replies.
 * Kysely hands it to pg in the place of SQL, and awaits it.
 */
class Call {
  /** pg notes these two when the statement has been prepared. */
  readonly name: string;
  readonly text: string;
  /** pg's `query_timeout` wraps it, as tracers do. */
  callback!: (error: unknown, result?: object) => void;
  readonly #messages: Buffer;
  readonly #result: Promise<unknown>;
  #rows: unknown[] = [];

  constructor({ name, text, messages }: Bound) {
    this.name = name;
    this.text = text;
    this.#messages = messages;
    this.#result = new Promise((resolve, reject) => {
      this.callback = (error, result) => (error ? reject(error) : resolve(result));
    });
  }

  // biome-ignore lint/suspicious/noThenProperty: it is meant to be awaited
  then(resolve: (result: unknown) => void, reject: (error: unknown) => void): void {
    this.#result.then(resolve, reject);
  }

  submit({ stream, parsedStatements }: Wire): void {
    const { name, text } = this;
    if (parsedStatements[name]) stream.write(this.#messages);
    else stream.write(Buffer.concat([serialize.parse({ name, text }), this.#messages]));
  }

  handleDataRow({ fields }: { fields: unknown[] }): void {
    this.#rows = fields;
  }

  handleCommandComplete(): void {}

  handleReadyForQuery(): void {
    this.callback(null, { rows: this.#rows });
  }

  handleError(error: unknown): void {
    this.callback(error);
  }
}

/** A Kysely connection, out of the pool until `end` is called. */
interface Loan {
  readonly link: { executeQuery(query: object): Promise<{ rows: (string | null)[] }> };
  readonly began: number;
  end(): void;
}

function borrow(orm: Orm): Promise<Loan> {
  return new Promise((resolve, reject) => {
    const lend = (link: Loan['link']): Promise<void> =>
      new Promise((end) => resolve({ link, began: performance.now(), end }));
    orm.driver
      .getConnection('write')
      .getClient()
      .getExecutor()
      .provideConnection(lend)
      .catch(reject);
  });
}

/** Runs the statement as the prepared one of that name. Its errors are the driver's own. */
export function overWire(orm: Orm, name: string, sql: string): Recurring {
  let bound = bind(name, sql, []);
  let idle: Loan | undefined;

  const giveBack = (): void => {
    idle?.end();
    idle = undefined;
  };

  return async (values) => {
    if (bound.values !== values) bound = bind(name, sql, values);
    const call = new Call(bound);
    const kept = idle;
    idle = undefined;
    const loan = kept ?? (await borrow(orm));
    try {
      const { rows } = await loan.link.executeQuery({ sql: call });
      orm.config.getLogger().logQuery({ level: 'info', query: sql, params: values });
      // Under load the next call follows at once.
      giveBack();
      idle = loan;
      if (performance.now() - loan.began > LONGEST_LOAN) giveBack();
      else setImmediate(giveBack);
      return rows[0] ?? null;
    } catch (error) {
      loan.end();
      throw error;
    }
  };
}
