import { AuthzError } from '../../core/errors.js';

/** Refuses a table that MySQL is declared to store by an engine without transactions. */
export function assertTransactional(table: string, engine: string | undefined): void {
  if (!engine || /^(InnoDB|NDB(CLUSTER)?|RocksDB)$/i.test(engine)) return;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `${table} is stored by the engine ${engine}, which can't roll a refused write back. Use InnoDB.`,
  );
}
