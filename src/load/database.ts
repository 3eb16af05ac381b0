// The one way to PostgreSQL, and what its errors may say.
import { DriverException, type MikroORM, NotFoundError } from '@mikro-orm/core';
import type { RunSql } from '../changes/sql.ts';
import { PashminaError } from '../errors.ts';

/** A MikroORM instance on any PostgreSQL driver, with any entities. */
// biome-ignore lint/suspicious/noExplicitAny: each driver's instance is a different type
export type Orm = MikroORM<any, any, any>;

const UNREACHABLE = /^(08...|57P0[1-5]|53300|28...|3D000|E[A-Z_]+)$/;
const DISCONNECTED = /connection (terminated|timeout|error)|timeout exceeded|not queryable/i;

const CONSTRAINTS: Readonly<Record<string, string>> = {
  23502: 'A required value is missing.',
  23503: 'The change would leave a reference to a row that does not exist.',
  23505: 'A value that must be unique is taken.',
};

const ABORTED =
  'A statement failed and its error was caught, but PostgreSQL has aborted the whole transaction. ' +
  'Run a statement that may fail inside em.transactional(), which sets a savepoint.';

/** What the driver threw, as it may be shown. */
export const refusal = (error: unknown): unknown => explain(new DriverException(error as Error));

/** The statement was not at fault: the server was away, busy or short of something, or time ran out. */
export function isTransient(error: unknown): boolean {
  const { code, message } = error as Error & { code?: string };
  return code ? /^(DATABASE_UNAVAILABLE|(40|53|55|57)...)$/.test(code) : /timeout/i.test(message);
}

/** Runs statements on the primary, or in the given transaction. */
export function sqlRunner(orm: Orm, transaction?: unknown): RunSql {
  return async (sql) => {
    try {
      return await orm.driver.getConnection('write').execute(sql, [], 'all', transaction);
    } catch (error) {
      throw refusal(error);
    }
  };
}

/** PGlite has one connection, and lives in this process. */
export const isEmbedded = (orm: Orm): boolean => /pglite/i.test(orm.driver.constructor.name);

/**
 * PostgreSQL's errors quote statements and whole rows, unlisted columns included, so they are not
 * fit even for a log. This keeps the cause and drops the data. Other errors pass unchanged.
 */
export function explain(error: unknown): unknown {
  if (error instanceof NotFoundError) {
    const name = /^(\w+) not found/.exec(error.message)?.[1] ?? 'The row';
    return new PashminaError('NOT_FOUND', `${name} was not found.`);
  }
  const { code = '', position, severity, syscall } = (error ?? {}) as Record<string, string>;
  const fromDriver = error instanceof DriverException || (error instanceof Error && severity);
  if (!fromDriver && !(error instanceof Error && syscall === 'connect')) return error;

  const [message = ''] = (error as Error).message.split('\n');
  // MikroORM wraps whatever a connection throws, our own refusals included.
  if (code === 'BAD_DECLARATION') return new PashminaError(code, message);
  if (UNREACHABLE.test(code) || DISCONNECTED.test(message)) {
    return new PashminaError(
      'DATABASE_UNAVAILABLE',
      `The database is unavailable (${code || 'connection lost'}).`,
      { cause: new Error(message) },
    );
  }
  if (code.startsWith('23')) {
    const problem = CONSTRAINTS[code] ?? 'The change breaks a constraint.';
    return new PashminaError('BAD_USER_INPUT', problem);
  }
  if (code === '25P02') return Object.assign(new Error(ABORTED), { code });
  // Only an error with a position is about the statement's own text, which the client supplied.
  const shown = position ? message : message.replace(/:? ".*"/, '');
  if (code.startsWith('22') && (position || /^2200[13]$/.test(code))) {
    return new PashminaError('BAD_USER_INPUT', `The database refused a value: ${shown}.`);
  }
  return Object.assign(new Error(`PostgreSQL refused a statement (${code}): ${shown}`), { code });
}
