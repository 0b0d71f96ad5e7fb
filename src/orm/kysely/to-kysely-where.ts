import type { Expression, SqlBool } from 'kysely';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilter } from '../assert-filter.js';
import { QUERIED } from '../sql/adapter.js';
import { SqlWriter } from '../sql/writer.js';
import { adapterFor } from './adapter.js';
import { tableForFilter } from './catalog.js';
import type { KyselyWhereOptions } from './options.js';

/**
 * The condition for the rows that the filter allows, as for a join. A raw `OR` beside it widens it, so for a query's `where`
 * use `applyFilter()`.
 *
 * @example
 * ```ts
 * const rows = await db.selectFrom('topics').selectAll().where(toKyselyWhere(filter)).execute();
 * ```
 */
export function toKyselyWhere(filter: Filter, options: KyselyWhereOptions = {}): Expression<SqlBool> {
  assertFilter(filter, 'toKyselyWhere()');
  const writer = new SqlWriter(adapterFor(options, 'The second argument of toKyselyWhere()'));
  return writer.write(filter, tableForFilter(filter, options, 'toKyselyWhere()'), QUERIED) as Expression<SqlBool>;
}
