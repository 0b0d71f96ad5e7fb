/**
 * What a column holds: a word, or the members of an enum. A `bigint`, a `decimal` and a `date` are read as text, and a
 * `timestamp` as a `Date`.
 */
export type ColumnKind =
  | 'text'
  | 'uuid'
  | 'smallint'
  | 'integer'
  | 'bigint'
  | 'double'
  | 'decimal'
  | 'boolean'
  | 'timestamp'
  | 'date'
  | 'json'
  | readonly string[];

/** A column of which there is more to say than its kind. */
export interface ColumnDetails {
  /** What it holds. A list of strings is an enum. */
  readonly type: ColumnKind;
  /** The default is `false`. */
  readonly nullable?: boolean;
  /** The most characters of a `text`. */
  readonly length?: number;
  /** The digits of a `decimal`. */
  readonly precision?: number;
  /** Those of its digits that follow the point. */
  readonly scale?: number;
  /** The constant that the database stores if the column is left out. A key needs it, as does what `references` reads. */
  readonly default?: string | number | boolean;
}

/** A table's columns, by field. */
export type ColumnTypes = Readonly<Record<string, ColumnKind | ColumnDetails>>;

/** What Kysely, which has no schema at run time, can't tell the adapter. */
export interface KyselyWhereOptions {
  /** Needed for whatever the databases write differently, such as the order of strings, dates, JSON and recursion. */
  dialect?: 'postgres' | 'mysql' | 'sqlite';
  /** The table's name or alias in the query, or both, as in `tasks as t`. Needed with joins and with `relations`. */
  table?: string;
  /** The field or fields of the primary key. A resource needs it. */
  key?: string | readonly string[];
  /** The columns that rules and resources may use. A resource needs it, and it needs `dialect`. */
  types?: ColumnTypes;
  /** The columns of those fields that have other names, as in `{ authorId: 'author_id' }`. */
  columns?: Readonly<Record<string, string>>;
  /** The relations that rules read, by field. */
  relations?: Readonly<Record<string, KyselyRelation>>;
}

/** How to find the rows of a relation. */
export interface KyselyRelation {
  /** `one` serves `is.related()` and `is.null()`; `many` serves `is.some()`. */
  kind: 'one' | 'many';
  /** The related table. */
  table: string;
  /** The fields that must be equal: this table's as keys and the related table's as values, as in `{ boardId: 'id' }`. */
  on: Readonly<Record<string, string>>;
  /**
   * The table in the middle of a many-to-many relation. The relation's `on` then leads to it, and this `on` leads from its
   * columns to the related table's fields.
   */
  through?: { table: string; on: Readonly<Record<string, string>> };
  /**
   * For `one`: whether the related table holds the foreign key, as a profile holds its user's. Otherwise a resource checks
   * this table's fields in `on` as keys when a client writes them.
   */
  inverse?: boolean;
  /** The related table's primary key. If that table has a resource, its own options count instead. */
  key?: string | readonly string[];
  /** The related table's columns, likewise. */
  types?: ColumnTypes;
  /** It lets the related table's options be spread here. The dialect around it is the one that counts. */
  dialect?: KyselyWhereOptions['dialect'];
  /** The related table's columns for those of its fields that have other names. */
  columns?: Readonly<Record<string, string>>;
  /** The related table's own relations. A relation to its own table takes these, and `columns`, from around it. */
  relations?: Readonly<Record<string, KyselyRelation>>;
}
