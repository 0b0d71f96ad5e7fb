// MongoDB has no savepoints, and its driver no way to make a commit fail: after `abortTransaction()`, `withTransaction()`
// resolves as if it had committed, and each later write on the session is committed by itself. So a session that a resource
// writes on gets its own `commitTransaction` and `abortTransaction`.
import { AsyncLocalStorage } from 'node:async_hooks';
import { AuthzError } from '../../../core/errors.js';
import { memoize } from '../../../core/memoize.js';
import { isObject } from '../../../core/values.js';

/** The driver's `ClientSession`. */
export interface Session {
  readonly client: unknown;
  /** Private to the driver, which makes a new one for each transaction. */
  readonly transaction: object;
  inTransaction(): boolean;
  commitTransaction(...options: unknown[]): Promise<unknown>;
  abortTransaction(...options: unknown[]): Promise<unknown>;
}

export function isSession(given: unknown): given is Session {
  return isObject(given) && typeof given.inTransaction === 'function' && typeof given.endSession === 'function';
}

/** The transactions that the current code runs inside a write of. */
const enclosing = new AsyncLocalStorage<readonly Transaction[]>();

const known = new WeakMap<object, Transaction>();

/** The transaction that is open on a session. */
export function transactionOn(session: Session): Transaction | undefined {
  if (!session.inTransaction()) return undefined;
  if (!known.has(session.transaction)) known.set(session.transaction, new Transaction(session));
  return known.get(session.transaction);
}

export class Transaction {
  /** The documents that it has locked or inserted, by collection and key. */
  readonly held = new Set<string>();
  private readonly writes = new Set<Promise<unknown>>();
  private failure: { readonly cause: unknown } | undefined = undefined;
  private isEnding = false;

  constructor(private readonly session: Session) {}

  /** Runs a write. If it fails, the transaction can no longer be committed. */
  async run<T>(work: () => Promise<T>): Promise<T> {
    const isNested = this.enclosesCaller();
    if (this.failure) throw this.failed();
    if ((this.isEnding && !isNested) || transactionOn(this.session) !== this) {
      throw new AuthzError(
        'INVALID_OPTIONS',
        'A resource was to write in a transaction that has ended. Await each write inside its transaction.',
      );
    }
    guard(this.session);
    const write = Promise.resolve().then(() => enclosing.run([...(enclosing.getStore() ?? []), this], work));
    const ended = write.catch((cause: unknown) => void (this.failure ??= { cause }));
    this.writes.add(ended);
    await ended;
    this.writes.delete(ended);
    return write;
  }

  /** Waits for the writes under way, whose remaining statements would otherwise run outside it. It gives why not to commit. */
  async end(): Promise<AuthzError | undefined> {
    if (this.enclosesCaller()) {
      throw new AuthzError(
        'INVALID_OPTIONS',
        "A hook or a rule tried to end the transaction of a resource's write, which has yet to be judged. Throw an error instead.",
      );
    }
    this.isEnding = true;
    while (this.writes.size > 0) await Promise.all(this.writes);
    return this.failure && this.failed();
  }

  private enclosesCaller(): boolean {
    return this.writes.size > 0 && enclosing.getStore()?.includes(this) === true;
  }

  private failed(): AuthzError {
    return new AuthzError(
      'INVALID_OPTIONS',
      "A resource's write was refused or failed in this transaction. MongoDB has no savepoints, so all of the transaction " +
        'is rolled back. Catch the error outside it, or ask allowed() first.',
      this.failure,
    );
  }
}

const guard = memoize((session: Session): true => {
  const [commit, abort] = [session.commitTransaction.bind(session), session.abortTransaction.bind(session)];
  session.abortTransaction = async (...options) => {
    await known.get(session.transaction)?.end();
    return abort(...options);
  };
  session.commitTransaction = async (...options) => {
    const failure = await known.get(session.transaction)?.end();
    if (!failure) return commit(...options);
    if (session.inTransaction()) await abort();
    // `withTransaction()` asks each error of a commit whether to try again.
    throw Object.assign(failure, { hasErrorLabel: () => false });
  };
  return true;
});
