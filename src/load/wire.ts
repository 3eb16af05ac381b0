// The poll's way to PostgreSQL. Every request waits for a poll, and passing one through MikroORM,
// Kysely, the pool and pg's own queries costs more than the rest of a hit.
import type { Recurring } from '../changes/sql.ts';
import type { Orm } from './database.ts';
import { NamedStatement, Submission } from './submission.ts';

/** For how many milliseconds a borrowed connection is kept for the calls that may follow. */
const LOAN = 10;

/** How many times a loan that is in use is renewed. Another session's caches would be cold. */
const RENEWALS = 9;

/** A pool smaller than this has none to spare. */
const ROOMY = 4;

/** A Kysely connection, out of the pool until it is given back. */
interface Loan {
  readonly link: {
    executeQuery(query: object): Promise<{ rows: Record<string, string | null>[] }>;
  };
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

/** Runs the statement as a prepared one. */
export function overWire(orm: Orm, sql: string): Line {
  const { config } = orm;
  const keeps = (config.get('driverOptions').max ?? config.get('pool')?.max ?? ROOMY) >= ROOMY;
  const statement = new NamedStatement(sql);
  let bound: { readonly values: readonly string[]; readonly messages: Buffer } | undefined;
  /** The loan that may be kept, and the same while no call is using it. */
  let current: Loan | undefined;
  let idle: Loan | undefined;
  let calls = 0;

  function endLoan(): void {
    idle?.giveBack();
    [current, idle] = [undefined, undefined];
  }

  function expire(loan: Loan, renewals: number): void {
    const before = calls;
    setTimeout(() => {
      if (current !== loan) return;
      if (renewals > 0 && calls > before) expire(loan, renewals - 1);
      else endLoan();
    }, LOAN);
  }

  async function begin(): Promise<Loan> {
    const loan = await borrow(orm);
    if (!keeps) return loan;
    endLoan();
    current = loan;
    expire(loan, RENEWALS);
    return loan;
  }

  const ask: Recurring = async (values) => {
    if (bound?.values !== values) bound = { values, messages: statement.bind(values) };
    const submission = new Submission(statement, bound.messages);
    calls++;
    const kept = idle;
    idle = undefined;
    const loan = kept ?? (await begin());
    try {
      const { rows } = await loan.link.executeQuery({ sql: submission });
      if (loan === current) idle = loan;
      config.getLogger().logQuery({ level: 'info', query: sql, params: values });
      return rows[0]![statement.columns![0]!.name] ?? null;
    } finally {
      if (loan !== idle) loan.giveBack();
    }
  };
  return { ask, endLoan };
}
