// The poll's way to PostgreSQL. Every request waits for a poll, and passing one through MikroORM,
// Kysely, the pool and pg's own queries costs more than the rest of a hit.
import type { Recurring } from '../changes/sql.ts';
import type { Orm } from './database.ts';
import { Loan } from './loan.ts';
import { NamedStatement } from './submission.ts';

/** For how many milliseconds a borrowed connection is kept for the calls that may follow. */
const LOAN = 10;

/** How many times a loan that is in use is renewed. Another session's caches would be cold. */
const RENEWALS = 9;

/** A pool smaller than this has none to spare. */
const ROOMY = 4;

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
  let current: Loan | undefined;
  let calls = 0;

  function expire(loan: Loan, renewals: number): void {
    const before = calls;
    setTimeout(() => {
      if (current === loan && renewals > 0 && calls > before) expire(loan, renewals - 1);
      else loan.end();
    }, LOAN);
  }

  async function borrowFor(messages: Buffer): Promise<string | null> {
    const loan = await Loan.of(orm, statement);
    const answer = loan.ask(messages);
    current = loan;
    if (keeps) expire(loan, RENEWALS);
    else loan.end();
    return answer;
  }

  const ask: Recurring = (values) => {
    if (bound?.values !== values) bound = { values, messages: statement.bind(values) };
    calls++;
    config.getLogger().logQuery({ level: 'info', query: sql, params: values });
    return current?.isFree ? current.ask(bound.messages) : borrowFor(bound.messages);
  };
  return { ask, endLoan: () => current?.end() };
}
