import type { EntityManager } from 'typeorm';

/**
 * Runs `work` in a transaction, while no instance runs another such. The embedded database needs no lock as long as
 * `work` waits for nothing but queries: they never yield to the event loop.
 */
export function exclusively<T>(db: EntityManager, work: (transaction: EntityManager) => Promise<T>): Promise<T> {
  return db.transaction(async (transaction) => {
    if (db.dataSource.options.type === 'postgres') {
      await transaction.query(`SELECT pg_advisory_xact_lock(hashtext('forum'))`);
    }
    return work(transaction);
  });
}
