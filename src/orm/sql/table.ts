// What an adapter tells the SQL writer. `S` is its ORM's own type for a piece of SQL.
import type { FilterValue } from '../../core/filters/filter.js';
import type { TypedColumn } from '../conversion.js';
import { columnOf, type Model } from '../model.js';
import type { RecordKey } from '../record-keys.js';
import type { Dialect } from './dialects.js';
import type { Tag } from './fragment.js';

/** How to make SQL for one ORM and database. */
export interface Syntax<S> {
  readonly dialect: Dialect;
  readonly tag: Tag<S>;
  /** A bound parameter that belongs to no column. Like every piece, it may stand in the SQL more than once. */
  readonly param: (value: string | number) => S;
}

export interface SqlTable<S> extends Model<SqlColumn<S>, SqlRelation<S> | SqlEmbedded<S>> {
  /** Whether an update leaves this column as it is. */
  isReadOnly?(field: string): boolean;
  /** The relation whose keys the ORM puts in this field when it loads a record. */
  relationOfKeys?(field: string): string | undefined;
  /** Set if a save takes a loaded relation over its key. */
  readonly prefersLoaded?: true;
  /** Finds what `links` and `primaryKey` name. Without this, they name fields. */
  key?(name: string): SqlKey<S>;
}

/** A table under an alias that the writer chose. */
export interface SqlSource<S> extends SqlTable<S> {
  /** The table and its alias, as they stand after FROM. */
  readonly from: S;
  /** `(SELECT 1 FROM … WHERE condition)`, for an ORM that treats a subquery of its own better than plain SQL. */
  subquery?(condition: S): S;
}

export interface SqlColumn<S> extends TypedColumn {
  readonly sql: S;
  /** A bound parameter for a value of the column or, if that is a list, for one of its items. */
  bind(value: FilterValue): S;
}

/** A column that links tables. It need not be a field. */
export interface SqlKey<S> extends RecordKey, TypedColumn {
  readonly sql: S;
  /** A bound parameter for what a record holds, which may be binary. It applies any conversion. */
  bind(value: unknown): S;
}

/** Pairs of columns that must be equal. */
export type Links = readonly (readonly [string, string])[];

export interface SqlRelation<S> {
  readonly many: boolean;
  /** The related table. An alias is a plain lower-case name. */
  target(alias: string): SqlSource<S>;
  /** This table's columns, then those of the target or, if there is one, of the junction. */
  readonly links: Links;
  /** The table in the middle of a many-to-many relation. Its `links` name its own columns, then the target's. */
  readonly junction?: { table(alias: string): SqlSource<S>; readonly links: Links };
  /**
   * What a row of the target must meet to be loaded, such as not being soft-deleted. Give relations that have the same
   * scope the same function, which lets `inherit` be written more briefly.
   */
  readonly scope?: (target: SqlSource<S>) => S;
  /** The related object on a record, if the field of that name is not the place to find it. */
  readonly loaded?: (record: Record<string, unknown>) => unknown;
}

/** An object whose fields are columns of the same row. The links of its relations name keys of the table around it. */
export interface SqlEmbedded<S> {
  readonly many: false;
  readonly embedded: SqlTable<S>;
}

export function keyOf<S>(table: SqlTable<S>, name: string): SqlKey<S> {
  if (table.key) return table.key(name);
  const column = columnOf(table, name);
  const { sql, type, conversion } = column;
  return {
    name,
    read: (record) => record[name],
    sql,
    type,
    conversion,
    bind: (value) => column.bind(value as FilterValue),
  };
}
