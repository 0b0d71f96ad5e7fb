// What an adapter fills in for resources: how to reach rows, on one client or transaction of its ORM. It decides nothing.
import type { ExtendedFilterNode } from '../filters/filter.js';
import type { Later, Row } from '../values.js';
import type { Relations } from './lookup.js';
import type { Column, Table } from './table.js';

/** One value for each of some columns, in their order. */
export type Key = readonly unknown[];

/**
 * A row's columns by their `name`, as its record's fields would give them, with `null` for NULL. An embedded object is a
 * plain object under its field. Being of this class tells a lookup to read its keys by those names alone.
 */
export class ColumnValues {
  [column: string]: unknown;

  static of(...values: readonly Row[]): ColumnValues {
    return Object.assign(new ColumnValues(), ...values) as ColumnValues;
  }
}

export interface StoredRow {
  /** As the ORM gives it to the application, with no relation loaded, not even an eager one. */
  readonly record: Row;
  /** Every column, also one that the ORM does not select by default or that has no field. */
  readonly values: ColumnValues;
}

export interface Search {
  /** The rows whose columns `by` equal one of the `keys`, of which there are from 1 to 1,000. */
  readonly by: readonly Column[];
  readonly keys: readonly Key[];
  /** Only those that match, with `lock` too. If no query can say it exactly, throw `UNSUPPORTED_FILTER` before making one. */
  readonly filter?: ExtendedFilterNode;
  /** Locks them against other writes, in the order of their keys, and gives them as they are once locked. */
  readonly lock?: boolean;
}

/** One of the ORM's own operators, such as `{ increment: 1 }`, which only its guarded client gives. The save works it out. */
export class OrmValue {
  readonly #operator: unknown;

  constructor(operator: unknown) {
    this.#operator = operator;
  }

  get operator(): unknown {
    return this.#operator;
  }
}

/** What to save of one row. */
export interface Changes {
  /**
   * By the `name` of a column or the field of an embedded object. Each has been read as its column's type: an integer is a
   * number or else a bigint, and a decimal or an ObjectId is text. None but an `OrmValue` is an operator.
   */
  readonly values: Row;
  /** For each many-to-many relation that changes, the primary keys of the rows to link and to unlink. */
  readonly links: ReadonlyMap<string, { readonly add: readonly Key[]; readonly remove: readonly Key[] }>;
}

/** Why the database, or the ORM's validation, refused a statement. */
export interface Violation {
  /** A unique value is `taken`, a foreign key is `referenced` or leads nowhere, or a value is `invalid`. */
  readonly kind: 'taken' | 'referenced' | 'invalid';
  /** The fields to blame, if the error says. */
  readonly fields?: readonly string[];
  /** Set if a column that can't be NULL got no value. `column` is its `storedAs`, or else its `name`, if the error says. */
  readonly empty?: { readonly column: string | undefined };
}

/**
 * Every method uses this connection alone, reads the primary, and bypasses caches and identity maps. A `table` is the one
 * that the adapter described for this connection, or the target of one of its relations.
 */
export interface Connection {
  /** The same (`===`) for a client and all of its transactions, and another for another database, or for a tenant with no `within`. */
  readonly database: unknown;
  /** Set if all of its queries share one session with others, as in a transaction: an object that stands for that session. */
  readonly session: object | undefined;
  /** For an ORM that tells a transaction's `session` only when asked: itself, once that is set. */
  ready?(): Later<Connection>;
  /**
   * Runs `work` in a READ COMMITTED transaction or, if this is one already, in a savepoint, which it rolls back if `work`
   * rejects. Where that can't be done, the application's whole transaction must be made to fail. Where the database
   * aborts the later of two writers, it runs `work` again in a new transaction.
   */
  transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T>;
  /**
   * For an ORM whose transactions don't say whose rows are meant, as a client does that stands for a tenant's schema: this
   * connection's rows, reached in the transaction of another connection to its database.
   */
  within?(other: Connection): Connection;
  /** It must answer for `ColumnValues` as well as for records. */
  relations(table: Table): Relations;
  /** A row that is soft-deleted, or outside its model's scope, is not found. */
  find(table: Table, search: Search): Promise<readonly StoredRow[]>;
  /** For each row, the primary keys of all that its many-to-many relation links it to. */
  links(table: Table, field: string, rows: readonly StoredRow[]): Promise<readonly (readonly Key[])[]>;
  /** Inserts in the ORM's ordinary way, with its setters and hooks, and gives the primary keys. It never overwrites a row. */
  insert(table: Table, rows: readonly Changes[]): Promise<readonly Key[]>;
  /** Saves in the same way. Each row is one that `find` has just locked, whose record it may change. */
  update(table: Table, rows: readonly (readonly [StoredRow, Changes])[]): Promise<void>;
  /** Deletes in the same way, and softly where the table has a `softDelete`. */
  delete(table: Table, rows: readonly StoredRow[]): Promise<void>;
  /** It goes by the error's class or code, never by its text. */
  violationOf(error: unknown, table: Table): Violation | undefined;
}
