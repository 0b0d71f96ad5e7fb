// What `withLookup()` needs of an ORM. Each adapter's `lookupIn()` makes one.
import { AuthzError } from '../errors.js';
import type { ExtendedFilterNode, RelationTest } from '../filters/filter.js';
import type { Later, Row } from '../values.js';
import type { Alternatives } from './paths.js';
import type { Table } from './table.js';

/** One test, on each of these records. Its `filter` may be `all`, and is never `none`. */
export interface LookupQuestion {
  readonly test: RelationTest;
  readonly records: readonly Row[];
  /** If set, the answers are those of these tests, on the one record. `test` is then the bare first step of their path. */
  readonly each?: Alternatives;
}

/** Answers questions about one table's relations, for the length of one decision. */
export interface Relations {
  readonly table: Table;
  /**
   * How many rows a field leads to, or `undefined` if it is judged on the record. In MongoDB a reference is a column too,
   * and an embedded object may hold one, so there it depends on what `test` reads.
   */
  cardinalityOf(field: string, test?: ExtendedFilterNode): 'one' | 'many' | undefined;
  /** If the record's class shows it to be a row of another table, that class's name. */
  otherModelOf?(record: Row): string | undefined;
  /** Whether the record's own key for this relation is certainly NULL. When in doubt it says no, and never throws. */
  hasNullKey(record: Row, field: string): boolean;
  /**
   * For each question, the answer for each of its records, in order. It makes one query where the ORM can, and never a
   * number that grows with the records, apart from the database's limit on parameters.
   */
  answer(questions: readonly LookupQuestion[]): Promise<readonly (readonly boolean[])[]>;
  /**
   * For `whoMay`, which takes tests apart and simplifies them: the same test, marked wherever what stands inside a relation
   * decides which of its rows count. The questions for `answer` keep the marks, which `isReadApart` reads.
   */
  beforeSplit?(test: RelationTest): RelationTest;
  /**
   * For a resource's list, where the ORM can't say all of a filter: the same rows, with keys in place of those parts. The keys
   * name rows that pass, never rows that fail, so a row that comes later is left out and not let in. With `among`, a
   * filter that names some rows by their keys, it need find no others.
   */
  withKeys?(filter: ExtendedFilterNode, among?: ExtendedFilterNode): Later<ExtendedFilterNode>;
  /**
   * For a resource's list: the same rows, in a form in which the database finds them without reading the whole table. It may
   * ask first how many the caller has.
   */
  planned?(filter: ExtendedFilterNode): Later<ExtendedFilterNode>;
  /** For a resource, inside the application's transaction: what its queries see of what others commit meanwhile. */
  visibility(): Later<Visibility>;
}

/**
 * - `current`: what was committed before a lock was got, or else getting the lock fails.
 * - `snapshot`: perhaps only what was committed before the transaction began.
 * - `current if locking`: a locking read is current, and the database does not say whether a plain one is.
 */
export type Visibility = 'current' | 'snapshot' | 'current if locking';

/** A record has a key that its column can't hold. If a client sent it, the write is refused. */
export class UnfitKey extends AuthzError {
  constructor(
    /** The record's fields that the key may have come from. */
    readonly fields: readonly string[],
    message: string,
    options?: { cause?: unknown },
  ) {
    super('TYPE_MISMATCH', message, options);
  }
}

/** Where `withLookup()` asks about relations. An adapter's `lookupIn()` makes one. */
export class Lookup {
  /** For the compiler only. */
  declare readonly '~lookup': true;

  /** @internal `open` runs once in each decision that reaches it, and there finds the repository or client to use. */
  constructor(
    /** @internal */
    readonly open: () => Relations,
  ) {}
}
