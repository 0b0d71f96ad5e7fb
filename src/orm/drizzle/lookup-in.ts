import type { SQL, Table, View } from 'drizzle-orm';
import { AuthzError, kindOf } from '../../core/errors.js';
import { Lookup } from '../../core/tables/lookup.js';
import { isList, isObject } from '../../core/values.js';
import { SqlRelations } from '../sql/lookup.js';
import { adapterFor } from './adapter.js';
import { describeTable } from './drizzle-table.js';
import { assertOptions, declaredIn, type DrizzleOptions } from './relations.js';

/** What `drizzle()` gives, or a transaction. */
export type DrizzleDatabase = { execute(query: SQL): unknown } | { all(query: SQL): unknown };

/**
 * Lets `withLookup()` ask the database about the relations of a table's rows.
 *
 * @param db The database, or a function that gives it at each use, such as the current transaction.
 *
 * @example
 * ```ts
 * withLookup(ReadTask, lookupIn(this.db, tasks, { schema }))
 * ```
 */
export function lookupIn(
  db: DrizzleDatabase | (() => DrizzleDatabase),
  table: Table | View,
  options: DrizzleOptions,
): Lookup {
  const adapter = adapterFor(table, 'lookupIn()');
  const { dialect } = adapter;
  const where = 'The third argument of lookupIn()';
  assertOptions(options, where);
  if (!options.schema && !options.relations) {
    throw new AuthzError('INVALID_OPTIONS', `${where} has no relations to look up. Pass { schema } or { relations }.`);
  }
  const method = dialect.name === 'sqlite' ? 'all' : 'execute';
  if (typeof db !== 'function') runnerOf(db, method);
  return new Lookup(() => {
    const run = runnerOf(typeof db === 'function' ? db() : db, method);
    return new SqlRelations<SQL>({
      adapter,
      table: describeTable(table, declaredIn(options)),
      run: async (query) => rowsIn(await run(query), dialect.name === 'mysql'),
    });
  });
}

/** Unlike `select()`, these use neither the cache nor a replica. */
function runnerOf(db: unknown, method: 'all' | 'execute'): (query: SQL) => unknown {
  const run = isObject(db) && typeof db.select === 'function' ? db[method] : undefined;
  if (typeof run === 'function') return (query) => Reflect.apply(run, db, [query]) as unknown;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `lookupIn() was given ${kindOf(db)}. Give the table's Drizzle database, or a function that returns it.`,
  );
}

/** Drizzle hands on whatever the driver gives: rows, `{ rows }`, or from mysql2 `[rows, fields]`. */
export function rowsIn(result: unknown, mysql: boolean): readonly unknown[] {
  const rows = !isList(result) ? isObject(result) && result.rows : mysql && isList(result[0]) ? result[0] : result;
  if (isList(rows)) return rows.map((row) => (isList(row) ? { n: row[0] } : row));
  throw new AuthzError(
    'INVALID_RESULT',
    `A lookup got ${kindOf(result)} from Drizzle's driver, and finds no rows in it. Load the relations instead.`,
  );
}
