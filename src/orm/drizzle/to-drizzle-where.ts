import type { SQL, Table, View } from 'drizzle-orm';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilter } from '../assert-filter.js';
import { SqlWriter } from '../sql/writer.js';
import { DrizzleTable } from './drizzle-table.js';
import { assertOptions, type DrizzleOptions } from './relations.js';
import { syntaxFor } from './syntax.js';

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
  return new SqlWriter(syntaxFor(table, 'toDrizzleWhere()')).write(filter, new DrizzleTable(table, options));
}
