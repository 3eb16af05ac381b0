import type { EntityManager } from '@mikro-orm/core';

/** The part of Kysely's `ControlledTransaction` that is used here. */
interface Transaction {
  readonly isCommitted?: boolean;
  readonly isRolledBack?: boolean;
  rollback(): { execute(): Promise<void> };
  getExecutor(): { provideConnection(use: (connection: object) => Promise<void>): Promise<void> };
}

/** An entity manager keeps its transaction for a while after that has ended. */
export function openTransaction(em: EntityManager | undefined): Transaction | undefined {
  const transaction = em?.getTransactionContext<Transaction>();
  return transaction?.isCommitted || transaction?.isRolledBack ? undefined : transaction;
}

/**
 * Kysely returns a connection to the pool only after a commit or a rollback that succeeds. When the
 * server has dropped the connection neither can, and each such transaction would shrink the pool
 * for good. So the dead connection is made to accept one last rollback.
 */
async function release(transaction: Transaction): Promise<void> {
  await transaction.getExecutor().provideConnection(async (connection) => {
    const executeQuery = async (): Promise<object> => {
      Reflect.deleteProperty(connection, 'executeQuery');
      return { rows: [] };
    };
    Object.assign(connection, { executeQuery });
  });
  await transaction.rollback().execute();
}

/** Commits if `work` returns, and rolls back if it throws. */
export async function inTransaction<T>(
  em: EntityManager,
  work: (em: EntityManager) => Promise<T>,
): Promise<T> {
  const isOutermost = !em.isInTransaction();
  let transaction: Transaction | undefined;
  try {
    const begun = (inner: EntityManager): Promise<T> => {
      transaction = inner.getTransactionContext();
      return work(inner);
    };
    return await em.transactional(begun, { flushMode: em.config.get('flushMode') });
  } catch (error) {
    const isStuck =
      isOutermost && transaction && !transaction.isCommitted && !transaction.isRolledBack;
    if (isStuck) await release(transaction!).catch(() => {});
    throw error;
  }
}

/** A replica may lag behind the stamp, and a transaction stays on the primary. */
export function onPrimary<T>(em: EntityManager | undefined, read: () => Promise<T>): Promise<T> {
  if (!em?.config.get('replicas')?.length || em.isInTransaction()) return read();
  return em.getConnection('write').transactional(
    (transaction) => {
      em.setTransactionContext(transaction);
      return read().finally(() => em.resetTransactionContext());
    },
    { readOnly: true },
  );
}
