import {
  type EntityManager,
  TransactionContext,
  TransactionEventBroadcaster,
} from '@mikro-orm/core';
import { type Link, takeNextCall } from '../load/link.ts';

/** The part of Kysely's `ControlledTransaction` that is used here. */
interface Transaction {
  readonly isCommitted?: boolean;
  readonly isRolledBack?: boolean;
  rollback(): { execute(): Promise<void> };
  getExecutor(): { provideConnection(use: (link: Link) => Promise<void>): Promise<void> };
}

const isOpen = ({ isCommitted, isRolledBack }: Transaction): boolean =>
  !isCommitted && !isRolledBack;

/** An entity manager keeps its transaction for a while after that has ended. */
export function openTransaction(em: EntityManager | undefined): Transaction | undefined {
  const transaction = em?.getTransactionContext<Transaction>();
  return transaction && isOpen(transaction) ? transaction : undefined;
}

/**
 * Kysely returns a connection to the pool only after a commit or a rollback that succeeds. When the
 * server has dropped the connection neither can, and each such transaction would shrink the pool
 * for good. So the dead connection is made to accept one last rollback.
 */
async function release(transaction: Transaction): Promise<void> {
  await transaction
    .getExecutor()
    .provideConnection(async (link) => takeNextCall(link, async () => ({ rows: [] })));
  await transaction.rollback().execute();
}

/**
 * Commits if `work` returns, and rolls back if it throws. `em` must be a new fork, which `work`
 * must flush: `em.transactional` would fork and flush it again, and merge its entities back.
 */
export function inTransaction<T>(em: EntityManager, work: () => Promise<T>): Promise<T> {
  return TransactionContext.create(em, async () => {
    const outer = openTransaction(em);
    await em.begin({ ctx: outer });
    const transaction = openTransaction(em);
    // MikroORM has been told to disable transactions.
    if (!transaction || transaction === outer) return work();
    const connection = em.getConnection('write');
    const events = new TransactionEventBroadcaster(em);
    try {
      const result = await work();
      await connection.commit(transaction, events);
      return result;
    } catch (error) {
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
