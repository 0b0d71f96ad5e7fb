import type { SQL, Table, View } from 'drizzle-orm';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilterOf } from '../../core/tables/expected-tables.js';
import { assertFilter } from '../assert-filter.js';
import { QUERIED } from '../sql/adapter.js';
import { assertNotReserved } from '../sql/aliases.js';
import { SqlWriter } from '../sql/writer.js';
import { adapterFor } from './adapter.js';
import { describeTable } from './drizzle-table.js';
import { assertOptions, declaredIn, type DrizzleOptions } from './relations.js';
import { namesOf } from './source.js';

/**
 * The condition for the rows that the filter allows, of a table, a view or an alias of either.
 *
 * @example
 * ```ts
 * const rows = await db.select().from(topics).where(toDrizzleWhere(filter, topics, { schema }));
 * ```
 */
export function toDrizzleWhere(filter: Filter, table: Table | View, options: DrizzleOptions = {}): SQL {
  assertFilter(filter, 'toDrizzleWhere()');
  assertOptions(options, 'The third argument of toDrizzleWhere()');
  const writer = new SqlWriter(adapterFor(table, 'toDrizzleWhere()'));
  assertNotReserved(namesOf(table).name);
  const described = describeTable(table, declaredIn(options));
  assertFilterOf(described, filter, 'toDrizzleWhere()');
  return writer.write(filter, described, QUERIED);
}
