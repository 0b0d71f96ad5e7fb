import { type QueryExecutorProvider, sql } from 'kysely';
import { AuthzError, kindOf } from '../../core/errors.js';
import { Lookup } from '../../core/tables/lookup.js';
import { isObject } from '../../core/values.js';
import { SqlRelations } from '../sql/lookup.js';
import { adapterFor, type Sql } from './adapter.js';
import { KyselyTable } from './kysely-table.js';
import type { KyselyWhereOptions } from './options.js';
import { LOOKUP_PLUGIN } from './plugins.js';

/**
 * Lets `withLookup()` ask the database about the relations of a table's rows.
 *
 * @param db A `Kysely` instance, or a function that gives it at each use, such as the current transaction.
 * @param options Those of `toKyselyWhere()`, with `dialect`, `table` and `relations`. Here `table` is never an alias.
 *
 * @example
 * ```ts
 * withLookup(ReadTask, lookupIn(this.db, TASKS))
 * ```
 */
export function lookupIn(
  db: QueryExecutorProvider | (() => QueryExecutorProvider),
  options: KyselyWhereOptions,
): Lookup {
  const where = 'The second argument of lookupIn()';
  if (!(options as unknown) || !options.dialect || !options.table || !options.relations) {
    throw new AuthzError('INVALID_OPTIONS', `${where} needs a 'dialect', a 'table' and its 'relations'.`);
  }
  const adapter = adapterFor(options, where);
  if (typeof db !== 'function') assertDatabase(db);
  let table: KyselyTable | undefined;
  return new Lookup(() => {
    const current = typeof db === 'function' ? db() : db;
    assertDatabase(current);
    return new SqlRelations<Sql>({
      adapter,
      table: (table ??= new KyselyTable(options, { dialect: options.dialect })),
      run: async (query) =>
        (await sql`${query}`.execute({ getExecutor: () => current.getExecutor().withPlugin(LOOKUP_PLUGIN) })).rows,
    });
  });
}

function assertDatabase(db: unknown): void {
  if (isObject(db) && typeof db.getExecutor === 'function') return;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `lookupIn() was given ${kindOf(db)}. Give a Kysely instance or transaction, or a function that returns one.`,
  );
}
