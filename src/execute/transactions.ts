import {
  type EntityManager,
  TransactionContext,
  TransactionEventBroadcaster,
} from '@mikro-orm/core';
import { FailureWatch, type Link, takeNextCall } from '../load/link.ts';

/** The part of Kysely's `ControlledTransaction` that is used here. */
interface Transaction {
  readonly isCommitted?: boolean;
  readonly isRolledBack?: boolean;
  rollback(): { execute(): Promise<void> };
  getExecutor(): { provideConnection<T>(use: (link: Link) => T): Promise<T> };
}

const isOpen = ({ isCommitted, isRolledBack }: Transaction): boolean =>
  !isCommitted && !isRolledBack;

/** An entity manager keeps its transaction for a while after that has ended. */
export function openTransaction(em: EntityManager | undefined): Transaction | undefined {
  const transaction = em?.getTransactionContext<Transaction>();
  return transaction && isOpen(transaction) ? transaction : undefined;
}

/** The transaction's connection, once the statements that are under way have been answered. */
const linkOf = (transaction: Transaction): Promise<Link> =>
  transaction.getExecutor().provideConnection((link) => link);

/**
 * Kysely returns a connection to the pool only after a commit or a rollback that succeeds. When the
 * server has dropped the connection neither can, and each such transaction would shrink the pool
 * for good. So the dead connection is made to accept one last rollback.
 */
async function release(transaction: Transaction): Promise<void> {
  takeNextCall(await linkOf(transaction), async () => ({ rows: [] }));
  await transaction.rollback().execute();
}

/**
 * Commits if `work` returns, and rolls back if it throws. `em` must be a new fork, which `work`
 * must flush: `em.transactional` would fork and flush it again, and merge its entities back.
 */
export function inTransaction<T>(
  em: EntityManager,
  work: () => Promise<T>,
  beforeCommit: (link: Link, result: T) => void,
): Promise<T> {
  return TransactionContext.create(em, async () => {
    const outer = openTransaction(em);
    await em.begin({ ctx: outer });
    const transaction = openTransaction(em);
    // MikroORM has been told to disable transactions.
    if (!transaction || transaction === outer) return work();
    const connection = em.getConnection('write');
    const events = new TransactionEventBroadcaster(em);
    const watch = outer ? undefined : new FailureWatch(await linkOf(transaction));
    try {
      const result = await work();
      const link = watch && isOpen(transaction) && (await linkOf(transaction));
      watch?.end();
      if (link) {
        // Once a statement has failed, COMMIT rolls back with no error. Anything else is refused.
        if (watch.mayHaveFailed) await connection.execute('select 1', [], 'run', transaction);
        beforeCommit(link, result);
      }
      await connection.commit(transaction, events);
      return result;
    } catch (error) {
      watch?.end();
      await connection.rollback(transaction, events).catch(() => {});
      if (!outer && isOpen(transaction)) await release(transaction).catch(() => {});
      throw error;
    }
  });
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
