// The FROM and WHERE that lead from a row to its related rows.
import { aliasAt } from './aliases.js';
import { type Fragment, list, separated } from './fragment.js';
import { keyOf, type Links, type SqlRelation, type SqlSource, type SqlTable } from './table.js';

export interface Rows<S> {
  readonly from: readonly Fragment<S>[];
  readonly where: readonly Fragment<S>[];
}

/** Where in a query a condition stands. */
export interface Place<S> {
  readonly table: SqlTable<S>;
  /** How many relations lie around it. Subqueries side by side may share an alias, so this tells them apart. */
  readonly depth: number;
  /** In a lookup: the few rows that the condition can meet, found with no reference to the query around it. */
  readonly reach?: Rows<S>;
}

/** The columns of one side of some links. */
export function sideOf<S>(table: SqlTable<S>, links: Links, side: 0 | 1): Fragment<S>[] {
  return links.map((link) => keyOf(table, link[side]).sql);
}

export function equal<S>(left: readonly Fragment<S>[], right: readonly Fragment<S>[]): Fragment<S>[] {
  return left.map((column, index) => [column, ' = ', right[index]!]);
}

export function scopeOf<S>({ scope }: SqlRelation<S>, target: SqlSource<S>): Fragment<S>[] {
  return scope ? [['(', scope(target), ')']] : [];
}

/** The rows of `target` that are related to the row whose side of the links is `own`. */
export function rowsOf<S>(
  relation: SqlRelation<S>,
  target: SqlSource<S>,
  own: readonly Fragment<S>[],
  depth: number,
): Rows<S> {
  const { links, junction } = relation;
  const scope = scopeOf(relation, target);
  if (!junction) return { from: [target.from], where: [...equal(sideOf(target, links, 1), own), ...scope] };
  const middle = junction.table(`${aliasAt(depth)}_junction`);
  const onward = equal(sideOf(target, junction.links, 1), sideOf(middle, junction.links, 0));
  return { from: [middle.from, target.from], where: [...equal(sideOf(middle, links, 1), own), ...onward, ...scope] };
}

export function both<S>(first: Rows<S>, second: Rows<S>): Rows<S> {
  return { from: [...first.from, ...second.from], where: [...first.where, ...second.where] };
}

export function select<S>(
  columns: readonly Fragment<S>[],
  { from, where }: Rows<S>,
  ...more: Fragment<S>[]
): Fragment<S> {
  const conditions = [...where, ...more];
  const clause = conditions.length > 0 ? [' WHERE ', separated(conditions, ' AND ')] : '';
  return ['SELECT ', separated(columns, ', '), ' FROM ', separated(from, ', '), clause];
}

export function isIn<S>(columns: readonly Fragment<S>[], query: Fragment<S>): Fragment<S> {
  return [columns.length === 1 ? columns[0]! : list(columns), ' IN (', query, ')'];
}
