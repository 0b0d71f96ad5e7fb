// What each of Drizzle's drivers can do about transactions. Drizzle's types keep these members of a database to itself.
import type { Column, SQL } from 'drizzle-orm';
import { AuthzError } from '../../core/errors.js';
import { isObject, type Row } from '../../core/values.js';
import type { DialectName } from '../sql/dialects.js';
import { entityKindOf, type TableOrView } from './source.js';

interface Select extends PromiseLike<Row[]> {
  /** Only Drizzle 0.45 has a cache. */
  $withCache?(config: false): Select;
  orderBy(...columns: SQL[]): Select;
  for(strength: string): Select;
}

/** What the databases and transactions of the three dialects have in common. */
export interface Database {
  /** One for a database and its transactions. */
  readonly dialect: object;
  readonly session: { readonly client: Row };
  readonly resultKind?: 'sync' | 'async';
  /** Only a transaction has it. */
  readonly rollback?: unknown;
  select(): { from(table: TableOrView): { where(condition: SQL): Select } };
  insert(table: TableOrView): {
    values(
      rows: readonly Row[],
    ): PromiseLike<unknown> & { returning(fields: Record<string, Column>): PromiseLike<Row[]> };
  };
  update(table: TableOrView): { set(values: Row): { where(condition: SQL): PromiseLike<unknown> } };
  delete(table: TableOrView): { where(condition: SQL): PromiseLike<unknown> };
  execute(query: SQL): unknown;
  all(query: SQL): unknown;
  run(query: SQL): unknown;
  transaction<T>(work: (transaction: Database) => Promise<T>, config?: object): Promise<T>;
}

/** The primary, if there are replicas. `undefined` for what is no database of this dialect. */
export function databaseIn(given: unknown, dialect: DialectName): Database | undefined {
  const db = isObject(given) ? (given.$primary ?? given) : undefined;
  if (!isObject(db) || typeof db.select !== 'function' || !isObject(db.session)) return undefined;
  const prefix = { postgres: 'Pg', mysql: 'MySql', sqlite: 'SQLite' }[dialect];
  return entityKindOf(db.dialect).startsWith(prefix) ? (db as unknown as Database) : undefined;
}

const isPgPool = (client: Row): boolean => typeof client.totalCount === 'number';

/** By the kind of its session, each driver with interactive transactions, and whether a client keeps those apart itself. */
const DRIVERS: Readonly<Record<string, (client: Row) => boolean>> = {
  NodePgSession: isPgPool,
  NeonSession: isPgPool,
  VercelPgSession: isPgPool,
  PostgresJsSession: () => true,
  PgliteSession: () => true,
  MySql2Session: (client) => 'getConnection' in client,
  // A second writer of a file is refused, where it should wait.
  LibSQLSession: () => false,
  BetterSQLiteSession: () => false,
  SQLiteBunSession: () => false,
  // Also that of node:sqlite.
  SQLJsSession: () => false,
};

/** What stands for the one session that all queries of this database share, if they do. */
export function sessionOf({ session, rollback, resultKind }: Database): object | undefined {
  if (rollback && resultKind !== 'sync') return session;
  return DRIVERS[entityKindOf(session)]?.(session.client) === false ? session.client : undefined;
}

export function assertWritable({ session, rollback, resultKind }: Database): void {
  const kind = entityKindOf(session);
  if (!Object.hasOwn(DRIVERS, kind)) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `A resource can't write through Drizzle's ${kind.replace(/Session$/, '')} driver, which is not known to roll a refused ` +
        'write back. Use node-postgres, postgres-js, neon-serverless, vercel-postgres, pglite, mysql2, libsql or a synchronous SQLite driver.',
    );
  }
  if (rollback && resultKind === 'sync') {
    throw new AuthzError(
      'INVALID_OPTIONS',
      "A resource was given a transaction of a synchronous SQLite driver, which Drizzle commits at its callback's first " +
        'await. Run BEGIN and COMMIT yourself, and give the database.',
    );
  }
}
