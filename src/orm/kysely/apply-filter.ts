import type { Expression, KyselyPlugin, SqlBool } from 'kysely';
import { AuthzError } from '../../core/errors.js';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilter } from '../assert-filter.js';
import { QUERIED } from '../sql/adapter.js';
import { SqlWriter } from '../sql/writer.js';
import { adapterFor } from './adapter.js';
import { tableForFilter } from './catalog.js';
import type { KyselyWhereOptions } from './options.js';
import { FILTER_PLUGIN, markedFilter } from './plugins.js';

/**
 * Gives a select, update or delete that is limited to the rows that the filter allows. The query's own conditions are
 * bracketed, so no raw `OR`, before or after, can widen the filter. Like every method of Kysely, it leaves `query` as it is.
 *
 * @example
 * ```ts
 * const rows = await applyFilter(db.selectFrom('topics').selectAll(), filter, { dialect: 'postgres' }).execute();
 * ```
 */
export function applyFilter<
  Query extends { where(condition: Expression<SqlBool>): unknown; withPlugin(plugin: KyselyPlugin): unknown },
>(query: Query, filter: Filter, options: KyselyWhereOptions = {}): Query {
  if (typeof query?.where !== 'function' || typeof query.withPlugin !== 'function') {
    throw new AuthzError(
      'UNSUPPORTED_FILTER',
      'applyFilter() takes a select, update or delete query, then the filter.',
    );
  }
  assertFilter(filter, 'applyFilter()');
  const writer = new SqlWriter(adapterFor(options, 'The third argument of applyFilter()'));
  const condition = writer.write(
    filter,
    tableForFilter(filter, options, 'applyFilter()'),
    QUERIED,
  ) as Expression<SqlBool>;
  return (query.where(markedFilter(condition)) as Query).withPlugin(FILTER_PLUGIN) as Query;
}
