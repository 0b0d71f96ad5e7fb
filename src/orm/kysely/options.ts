/** What Kysely, which has no schema at run time, can't tell the adapter. */
export interface KyselyWhereOptions {
  /** Needed for whatever the databases write differently, such as the order of strings, dates, JSON and recursion. */
  dialect?: 'postgres' | 'mysql' | 'sqlite';
  /** The table's name, or its alias, in the query. Needed with joins and with `relations`. */
  table?: string;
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
  /** The related table's columns for those of its fields that have other names. */
  columns?: Readonly<Record<string, string>>;
  /** The related table's own relations. A relation to its own table takes these, and `columns`, from around it. */
  relations?: Readonly<Record<string, KyselyRelation>>;
}
