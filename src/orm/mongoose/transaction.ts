// The package's own transactions. MongoDB does not wait for a lock: the later of two writers fails, and must start again.
import { setTimeout as sleep } from 'node:timers/promises';
import { AuthzError } from '../../core/errors.js';
import { isObject } from '../../core/values.js';
import type { Session } from './internals/session.js';
import type { Connection } from './model.js';

/** For how many milliseconds a write starts again, and the longest pause between two attempts. */
const [RETRY_FOR, MAX_PAUSE] = [10_000, 200];

const withTransactions = new WeakSet<object>();

export async function assertTransactional(db: Connection): Promise<void> {
  const client = db.getClient()!;
  if (withTransactions.has(client)) return;
  const { setName, msg } = await client.db('admin').command({ hello: 1 });
  // `isdbgrid` is how the router of a sharded cluster names itself.
  if (setName !== undefined || msg === 'isdbgrid') return void withTransactions.add(client);
  throw new AuthzError(
    'INVALID_OPTIONS',
    "This MongoDB is a standalone server, which has no transactions to roll a resource's refused write back. " +
      'Make it a replica set, which may have one member: start it with --replSet, and run rs.initiate().',
  );
}

/** The driver runs `work` again after each transient error, but for two minutes, and in older versions with no pause. */
export function inOwnTransaction<T>(db: Connection, work: (session: Session) => Promise<T>): Promise<T> {
  const deadline = Date.now() + RETRY_FOR;
  let attempts = 0;
  const attempt = async (session: Session): Promise<T> => {
    if (attempts++ > 0) await sleep(Math.random() * Math.min(2 ** attempts, MAX_PAUSE));
    try {
      return await work(session);
    } catch (cause) {
      if (!isTransient(cause) || Date.now() < deadline) throw cause;
      throw new AuthzError(
        'SERVICE_FAILED',
        `A resource's write gave up after ${RETRY_FOR / 1000} seconds, in which MongoDB kept aborting its transaction. ` +
          'Does another transaction hold the document, or did a hook write to it without the session?',
        { cause },
      );
    }
  };
  return db.transaction(attempt, { readPreference: 'primary' });
}

function isTransient(error: unknown): boolean {
  const { hasErrorLabel } = isObject(error) ? error : { hasErrorLabel: undefined };
  return typeof hasErrorLabel === 'function' && hasErrorLabel.call(error, 'TransientTransactionError') === true;
}
