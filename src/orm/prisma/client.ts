// The private parts of Prisma's client that the adapter reads, and the one way in which a connection sends a query.
import { AuthzError } from '../../core/errors.js';
import { ignore, isObject, type Row } from '../../core/values.js';
import { valueAt } from '../record-keys.js';
import { inSavepoint } from '../sql/savepoint.js';
import type { PrismaTable } from './table.js';

interface Transaction {
  readonly kind: 'itx' | 'batch';
  readonly id: unknown;
}

/** What Prisma 7 keeps of the transactions that are nested in one. */
interface Scope {
  readonly scopeId: string;
  readonly scopeState: object;
}

const SCOPE: unique symbol = Symbol.for('prisma.client.transaction.scope_context');

/** MySQL's code, and then Prisma's. */
const [CANNOT_PREPARE, TRANSACTION_CLOSED] = ['1295', 'P2028'];

/** No application nests more transactions than this. */
const DEEPEST = 1000;

export interface PrismaClient extends Row {
  readonly [SCOPE]?: Scope;
  readonly _engineConfig: {
    readonly inlineSchema: string;
    readonly activeProvider: string;
    readonly accelerateUrl?: string;
    readonly adapter?: { readonly adapterName: string; readonly options?: { readonly schema?: string } };
    readonly transactionOptions: { readonly maxWait: number; readonly timeout: number };
  };
  readonly _extensions: { isEmpty(): boolean; getAllComputedFields(model: string): object | undefined };
  readonly _previewFeatures: readonly string[];
  readonly _globalOmit?: Readonly<Record<string, Row | undefined>>;
  readonly _originalClient: { $extends(this: PrismaClient, extension: object): PrismaClient };
  readonly _engine: {
    transaction(action: 'start' | 'commit' | 'rollback', headers: object, about: object): Promise<unknown>;
  };
  _createPrismaPromise(run: (transaction?: Transaction) => Promise<void>): PromiseLike<void>;
  _createItxClient(transaction: Transaction, scopeId?: string, scopeState?: object): PrismaClient;
  $connect(): Promise<void>;
  $disconnect(): Promise<void>;
  $transaction<T>(work: (client: PrismaClient) => Promise<T>, options: object): Promise<T>;
  $queryRawUnsafe(sql: string, ...values: unknown[]): PromiseLike<Row[]>;
  $executeRawUnsafe(sql: string): PromiseLike<unknown>;
}

type Query = (args: Row) => PromiseLike<unknown>;

interface Call {
  readonly model?: string;
  readonly operation: string;
  readonly args: Row;
  readonly query: Query;
  readonly __internalParams: { readonly transaction?: Transaction };
}

/** Stands between the application's extensions and the database. */
export type LastStep = (args: Row, query: Query) => PromiseLike<unknown>;

export function isClient(value: unknown): value is PrismaClient {
  return isObject(value) && isObject(value._engineConfig) && typeof value._engineConfig.inlineSchema === 'string';
}

/** Whether no extension or middleware can change a query. */
export function isUnextended(client: PrismaClient): boolean {
  return client._extensions.isEmpty() && !('$use' in client._originalClient);
}

/** A client, or a transaction of one. */
export class Sender {
  readonly transaction: Transaction | undefined;

  constructor(readonly client: PrismaClient) {
    let own: Transaction | undefined;
    // Prisma 6 and 7 mark a transaction's client in several ways, but each hands its transaction to every query.
    client._createPrismaPromise((transaction) => Promise.resolve(void (own = transaction))).then(ignore, ignore);
    this.transaction = own;
  }

  /** The same for a transaction and those that are nested in it. */
  get session(): object | undefined {
    return this.client[SCOPE]?.scopeState ?? this.transaction;
  }

  /** Another client of the same database, with its own extensions, in this one's transaction. */
  join(other: PrismaClient): PrismaClient {
    const scope = this.client[SCOPE];
    return this.transaction ? other._createItxClient(this.transaction, scope?.scopeId, scope?.scopeState) : other;
  }

  /** Runs `work` inside the transaction, and undoes it if it rejects. Failing that, the whole transaction is rolled back. */
  async nested<T>(work: () => Promise<T>): Promise<T> {
    const { client, transaction } = this;
    const { _engine: engine, _engineConfig: config } = client;
    // Raw queries are prepared, and MySQL can't prepare a savepoint. Prisma 7's own $transaction() hides a failed rollback.
    if (config.activeProvider === 'mysql' && client[SCOPE]) {
      await engine.transaction('start', {}, { ...config.transactionOptions, newTxId: transaction!.id });
      const result = await work().catch(async (error: unknown) => {
        await engine.transaction('rollback', {}, transaction!).catch(() => this.abort());
        throw error;
      });
      await engine.transaction('commit', {}, transaction!).catch((error: unknown) => this.fail(error));
      return result;
    }
    let isStarted = false;
    try {
      return await inSavepoint(
        (sql) => this.watched(ignore).$executeRawUnsafe(sql),
        () => ((isStarted = true), work()),
        () => this.abort(),
      );
    } catch (error) {
      if (isStarted || String(driverCodeOf(error)) !== CANNOT_PREPARE) throw error;
      return work().catch((refusal: unknown) => this.fail(refusal));
    }
  }

  private async fail(error: unknown): Promise<never> {
    await this.abort();
    throw error;
  }

  /** Rolls the transaction back, so that Prisma refuses its commit. Each call ends one level of those that are nested. */
  private async abort(): Promise<void> {
    for (let level = 0; level < DEEPEST; level++) {
      const error = await this.client._engine
        .transaction('rollback', {}, this.transaction!)
        .catch((failure: unknown) => failure);
      if (isObject(error) && error.code === TRANSACTION_CLOSED) return;
    }
  }

  query(sql: string, values: readonly unknown[] = []): PromiseLike<Row[]> {
    return this.watched(ignore).$queryRawUnsafe(sql, ...values);
  }

  /** Calls a model's method, through the application's extensions. With `last`, they must pass the query on. */
  async send(table: PrismaTable, operation: string, args: Row, last?: LastStep): Promise<unknown> {
    const on =
      (client: PrismaClient): Query =>
      (given) =>
        (client[table.id] as Record<string, Query>)[operation]!(given);
    if (this.client._extensions.isEmpty()) return last ? last(args, on(this.client)) : on(this.client)(args);
    let isReached = false;
    const watched = this.watched((call) => {
      if (call.model !== table.name) return undefined;
      isReached = true;
      return call.operation === operation ? last?.(call.args, call.query) : undefined;
    });
    const result = await on(watched)(args);
    if (isReached || !last) return result;
    throw diverted(`answers ${table.id}.${operation}() without calling query()`);
  }

  /** The extension that is added last sees each query as the others have left it, and its result before they do. */
  private watched(handle: (call: Call) => PromiseLike<unknown> | undefined | void): PrismaClient {
    const { client, transaction } = this;
    if (client._extensions.isEmpty()) return client;
    const $allOperations = async (call: Call): Promise<unknown> => {
      const actual = call.__internalParams.transaction;
      if (transaction && (actual?.kind !== 'itx' || actual.id !== transaction.id)) {
        throw diverted(`moves ${call.operation}() out of its transaction`);
      }
      return handle(call) ?? call.query(call.args);
    };
    // A transaction's client has no $extends().
    const extended = client._originalClient.$extends.call(client, { query: { $allOperations } });
    return this.join(extended);
  }
}

export function diverted(problem: string): AuthzError {
  return new AuthzError(
    'INVALID_OPTIONS',
    `An extension of the Prisma client ${problem}, so a resource can't be sure of what is stored, or undo a refused write. ` +
      'Give tableOf() a client without that extension.',
  );
}

/** Prisma 6 throws a driver adapter's error as it is when it has no code for it, and Prisma 7 wraps it. */
export function driverCodeOf(error: unknown): unknown {
  if (!isObject(error)) return undefined;
  const driver = error.name === 'DriverAdapterError' ? error : valueAt(error, ['meta', 'driverAdapterError']);
  const ofRawQuery = error.code === 'P2010' ? valueAt(error, ['meta', 'code']) : undefined;
  return valueAt(driver, ['cause', 'originalCode']) ?? valueAt(driver, ['cause', 'code']) ?? ofRawQuery;
}
