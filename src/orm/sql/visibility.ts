import type { Visibility } from '../../core/tables/lookup.js';
import type { Row } from '../../core/values.js';
import type { DialectName } from './dialects.js';

/** What the open transaction sees of others' commits. `run` gives the rows of a SELECT in it. */
export async function visibilityIn(
  dialect: DialectName,
  run: (sql: string) => PromiseLike<readonly unknown[]>,
): Promise<Visibility> {
  // SQLite has one writer at a time, and refuses a write to a transaction that has read what has changed since.
  if (dialect === 'sqlite') return 'current';
  // MySQL's variable gives the session's level, not one that was set for this transaction alone.
  if (dialect === 'mysql') return 'current if locking';
  // SERIALIZABLE protects only against other transactions of that level, and the package's own are not.
  const [row] = (await run("SELECT current_setting('transaction_isolation') AS n")) as readonly Row[];
  return row?.n === 'read committed' || row?.n === 'read uncommitted' ? 'current' : 'snapshot';
}
