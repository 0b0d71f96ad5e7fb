import { AuthzError } from '../../core/errors.js';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilterOf } from '../../core/tables/expected-tables.js';
import { assertFilter } from '../assert-filter.js';
import { tableBehind } from './describe.js';
import { constant, UNKNOWN_TABLE } from './table.js';
import { translate } from './translate.js';
import { writeLists } from './value-lists.js';

const filters = new WeakMap<object, Filter>();

/**
 * The `where` for the rows that the filter allows. Combine it with others in an `AND`.
 *
 * @param model The model being queried, such as `prisma.topic`. It tells which fields are optional, which a negated
 * comparison needs, and lets fields and values be checked against the schema.
 *
 * @example
 * ```ts
 * const topics = await prisma.topic.findMany({ where: toPrismaWhere(filter, prisma.topic) });
 * ```
 */
export function toPrismaWhere(filter: Filter, model?: { readonly fields: object }): { AND: Record<never, never>[] } {
  assertFilter(filter, 'toPrismaWhere()');
  const table = model === undefined ? UNKNOWN_TABLE : tableBehind(model);
  if (!table) {
    throw new AuthzError(
      'UNSUPPORTED_FILTER',
      'toPrismaWhere() finds no schema behind its second argument. Pass a model of a Prisma 6 or 7 client, such as prisma.topic.',
    );
  }
  if (!table.hasUnknownColumns) assertFilterOf(table, filter, 'toPrismaWhere()');
  const where = translate(filter, table, false);
  const AND =
    typeof where !== 'boolean'
      ? writeLists(where, table)
      : where && table.hasUnknownColumns
        ? []
        : [constant(table, where)];
  for (const condition of AND) filters.set(condition, filter);
  return { AND };
}

/** The filter behind a condition that `toPrismaWhere()` made. */
export function filterBehind(condition: object): Filter | undefined {
  return filters.get(condition);
}
