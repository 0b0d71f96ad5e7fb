// What an adapter tells the SQL writer. `S` is its ORM's own type for a piece of SQL.
import type { FilterValue } from '../../core/conditions/filter.js';
import type { ColumnType } from '../column-type.js';
import type { Model } from '../model.js';

export type SqlTable<S> = Model<SqlColumn<S>, SqlRelation<S>>;

export interface SqlColumn<S> {
  readonly sql: S;
  /** A column with a conversion of its own can only tell its type from the values that it is compared with. */
  typeFor(values: readonly FilterValue[]): ColumnType;
  /** A bound parameter. */
  bind(value: FilterValue): S;
}

export interface SqlRelation<S> {
  readonly many: boolean;
  readonly table: SqlTable<S>;
  /** Whether a related row meets the condition. Never NULL. */
  exists(condition: S): S;
}

/** Subqueries side by side may share an alias, so the depth is enough to tell them apart. */
export function aliasAt(depth: number): string {
  return `authz_${depth}`;
}
