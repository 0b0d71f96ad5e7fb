// Prisma can't sort, group or sum a value as NULL. So those need a field that is readable on every row that matches.
import { ALL, type ExtendedFilterNode } from '../../../core/filters/filter.js';
import { allOf, anyOf, negate, withFilter } from '../../../core/filters/logic.js';
import { hiddenField } from '../../../core/resources/refused.js';
import { isPlainObject, type Row } from '../../../core/values.js';
import type { PrismaTable } from '../table.js';
import { join, type Where } from '../where.js';
import { columnNamed, itemsOf, objectOf, partsOf, unsupported } from './arguments.js';
import { isValue, readableWhere, withoutCompounds } from './conditions.js';
import { type Query, written } from './query.js';

export const PAGE = ['where', 'orderBy', 'cursor', 'take', 'skip'];
export const AGGREGATES = ['_count', '_sum', '_avg', '_min', '_max'];

/** Some rows of a table, at the top of a query or under an include. */
export interface Rows {
  readonly table: PrismaTable;
  /** How many relations lead to them. */
  readonly depth: number;
  /** Whether one of them meets a condition. */
  any(where: Where): Promise<boolean>;
}

export function allRowsOf(query: Query, table: PrismaTable): Rows {
  return { table, depth: 0, any: (where) => query.exists(table, where) };
}

export function rowsWhere(rows: Rows, where: Where): Rows {
  return { ...rows, any: (more) => rows.any(join('AND', [where, more])) };
}

/**
 * The arguments that pick a page of the rows that meet `where`, which has the rule in it. `used` are the fields that are
 * grouped or summed.
 */
export async function pageOf(
  query: Query,
  rows: Rows,
  where: Where,
  args: Row,
  used: readonly unknown[] = [],
): Promise<Row> {
  const { table } = rows;
  const { orderBy, cursor, take, skip, distinct } = args;
  const needed = new Map<string, ExtendedFilterNode>();
  for (const field of [...used, ...itemsOf(distinct)])
    needed.set(field as string, await query.showing(table, columnNamed(table, field).name));
  for (const order of itemsOf(orderBy)) {
    for (const [key, value] of Object.entries(objectOf(order, 'orderBy')))
      needed.set(key, allOf([needed.get(key) ?? ALL, await sortable(query, table, key, value, rows.depth)]));
  }

  // Prisma reads the cursor's row with no regard to `where`. With a missing one it gives no rows.
  const start = cursor === undefined ? undefined : await cursorRow(query, table, cursor);
  const matching = start === undefined || (await query.exists(table, start)) ? where : false;
  const conditions = [matching];
  for (const [field, shown] of needed) {
    if (shown === ALL || matching === false) continue;
    const hidden = query.matching(table, negate(shown));
    if (
      (await rows.any(join('AND', [matching, hidden]))) ||
      (start && (await query.exists(table, join('AND', [start, hidden]))))
    )
      throw hiddenField(field);
    // A row may come to match before the query runs.
    conditions.push(query.matching(table, shown));
  }
  const given = Object.entries({ orderBy, cursor, take, skip, distinct }).filter(([, value]) => value !== undefined);
  return { where: written(join('AND', conditions), table), ...Object.fromEntries(given) };
}

function cursorRow(query: Query, table: PrismaTable, cursor: unknown): Promise<Where> {
  const parts = withoutCompounds(table, cursor);
  if (parts.flatMap(Object.entries).every(([field, value]) => columnNamed(table, field) && isValue(value)))
    return readableWhere(query, table, { AND: parts });
  throw unsupported('a condition in a cursor', 'Give the values of a unique key.');
}

/** The rows whose place in this order depends on nothing that is hidden. */
async function sortable(
  query: Query,
  table: PrismaTable,
  key: string,
  order: unknown,
  depth: number,
): Promise<ExtendedFilterNode> {
  query.spend('conditions');
  const relation = table.relation(key);
  const needs: ExtendedFilterNode[] = [];
  if (!relation) {
    for (const field of sortedFields(table, key, order))
      needs.push(await query.showing(table, columnNamed(table, field).name));
    return allOf(needs);
  }
  const { target, many, ownsKey } = relation;
  query.follow(depth);
  query.open(target);
  needs.push(await query.access.related(table, key));
  if (many) partsOf(order, ['_count'], `the order of ${table.name}.${key}`);
  for (const [field, inner] of many ? [] : Object.entries(objectOf(order, 'orderBy')))
    needs.push(await sortable(query, target, field, inner, depth + 1));
  const [related, shown] = [allOf(needs), await query.showing(table, key)];
  if (related === ALL) return shown;
  // Only a key of the row's own tells the caller that there is a related row, so that a refusal reveals nothing.
  if (!ownsKey)
    throw unsupported(`to sort by ${table.name}.${key}, of which some rows may be hidden`, 'Sort by a column.');
  const unset = relation.links.map(([{ name }]): ExtendedFilterNode => ({ kind: 'null', field: name }));
  return allOf([shown, anyOf([...unset, withFilter({ kind: 'related', field: key }, related)])]);
}

function sortedFields(table: PrismaTable, key: string, order: unknown): readonly unknown[] {
  if (AGGREGATES.includes(key)) return Object.keys(objectOf(order, key));
  if (key !== '_relevance')
    return isPlainObject(order) ? partsOf(order, ['sort', 'nulls'], `the order of ${key}`) && [key] : [key];
  if (table.provider === 'postgresql') return itemsOf(partsOf(order, ['fields', 'search', 'sort'], key).fields);
  throw unsupported('_relevance, which MySQL works out from all rows', 'Sort by a column.');
}
