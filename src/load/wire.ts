// The poll's way to PostgreSQL. Every request waits for a poll, and passing one through MikroORM,
// Kysely, the pool and pg's own queries costs more than the rest of a hit.
import { serialize } from 'pg-protocol';
import type { Recurring } from '../changes/sql.ts';
import type { Orm } from './database.ts';

/** For how many milliseconds a borrowed connection is kept for the calls that may follow. */
const LOAN = 10;

/** A pool smaller than this has none to spare. */
const ROOMY = 4;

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
class Submission {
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

/** A Kysely connection, out of the pool until it is given back. */
interface Loan {
  readonly link: { executeQuery(query: object): Promise<{ rows: (string | null)[] }> };
  readonly giveBack: () => void;
}

function borrow(orm: Orm): Promise<Loan> {
  return new Promise((resolve, reject) => {
    const lend = (link: Loan['link']): Promise<void> =>
      new Promise((giveBack) => resolve({ link, giveBack }));
    const executor = orm.driver.getConnection('write').getClient().getExecutor();
    executor.provideConnection(lend).catch(reject);
  });
}

export interface Line {
  /** Its errors are the driver's own. */
  readonly ask: Recurring;
  /** Gives back the connection, if one is being kept. */
  endLoan(): void;
}

/** Runs the statement as the prepared one of that name. */
export function overWire(orm: Orm, name: string, sql: string): Line {
  const { config } = orm;
  const keeps = (config.get('driverOptions').max ?? config.get('pool')?.max ?? ROOMY) >= ROOMY;
  let bound = bind(name, sql, []);
  /** The loan that may be kept, and the same while no call is using it. */
  let current: Loan | undefined;
  let idle: Loan | undefined;

  function endLoan(): void {
    idle?.giveBack();
    [current, idle] = [undefined, undefined];
  }

  async function begin(): Promise<Loan> {
    const loan = await borrow(orm);
    if (!keeps) return loan;
    endLoan();
    current = loan;
    setTimeout(() => current === loan && endLoan(), LOAN);
    return loan;
  }

  const ask: Recurring = async (values) => {
    if (bound.values !== values) bound = bind(name, sql, values);
    const submission = new Submission(bound);
    const kept = idle;
    idle = undefined;
    const loan = kept ?? (await begin());
    try {
      const { rows } = await loan.link.executeQuery({ sql: submission });
      if (loan === current) idle = loan;
      config.getLogger().logQuery({ level: 'info', query: sql, params: values });
      return rows[0] ?? null;
    } finally {
      if (loan !== idle) loan.giveBack();
    }
  };
  return { ask, endLoan };
}
