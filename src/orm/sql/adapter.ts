// How an adapter turns the tables that it has described into SQL. `S` is its ORM's own type for a piece of SQL.
import type { Column, Relation, Table } from '../../core/tables/table.js';
import type { Dialect } from './dialects.js';
import type { Tag } from './fragment.js';

/** How to make SQL for one ORM and database. */
export interface Syntax<S> {
  readonly dialect: Dialect;
  readonly tag: Tag<S>;
  /** A bound parameter that belongs to no column. Like every piece, it may stand in the SQL more than once. */
  readonly param: (value: string | number) => S;
}

/** A condition on the rows of a table, under the alias that it is given. */
export type RowCondition<S> = (alias: string) => S;

/** Each method is only given the adapter's own tables, columns and relations. An alias needs no quotes. */
export interface SqlAdapter<S> extends Syntax<S> {
  /** The table and its alias, as they stand after FROM. With `via` it is that relation's target, or under a `JUNCTION` alias its junction. */
  from(table: Table, alias: string, via: Relation | undefined): S;
  reference(column: Column, alias: string): S;
  /** Refuses a column that a check reads otherwise than a query does. */
  assertComparable?(column: Column, label: string): void;
  /** A bound parameter for a value of the column or, if that is a list, for one of its items. */
  bind(column: Column, value: unknown, alias: string): S;
  /** The same for a key that a record holds, which may be binary, if `bind` won't do. It applies any conversion. */
  bindKey?(column: Column, value: unknown, alias: string): S;
  /**
   * What a related row must meet to be loaded, such as not being soft-deleted. Give relations that have the same
   * scope the same function, which lets `inherit` be written more briefly.
   */
  scopeOf?(relation: Relation): RowCondition<S> | undefined;
  /** `(SELECT 1 FROM … WHERE condition)`, or `count(*)` for the 1, for an ORM that treats a subquery of its own better than plain SQL. */
  subquery?(table: Table, alias: string, condition: S, counts: boolean): S;
}

/** Stands for the alias of the table in the application's own query, where the ORM has its own way to name that. */
export const QUERIED = '';

/** A piece of SQL that is plain text. It is an object so that the writer can tell it from its own text. */
export interface SqlText {
  readonly text: string;
}

export const joinText: Tag<SqlText> = (texts, ...pieces) => ({
  text: pieces.reduce((sql, { text }, index) => sql + text + texts[index + 1]!, texts[0]!),
});
