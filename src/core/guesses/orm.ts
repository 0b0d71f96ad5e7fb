// What core must know of one ORM's records. No ORM is imported: each is known by the shape of its classes.
import type { Row } from '../values.js';

/**
 * Why a field is read. To `compare` it gives what the database stores, such as a populated reference's key. To `follow`
 * it gives the related records, all of them. To `show` it gives whatever of it the application has loaded.
 */
export type Use = 'compare' | 'follow' | 'show';

/** Stands for a field whose value the record can't tell. */
export class NotLoaded {
  /** `advice` is whole sentences that say why, and what to do. Without it, an error gives the general advice. */
  constructor(readonly advice?: string) {}
}

/** Stands for a relation of which a query may have left rows out. */
export class PartlyLoaded extends NotLoaded {
  constructor(
    advice: string,
    /** The rows that were loaded, or `null`. */
    readonly value: unknown,
    /** No row was left out whose fields have all of these values. */
    readonly keeps?: readonly (readonly [field: string, value: unknown])[],
  ) {
    super(advice);
  }
}

export const NOT_LOADED = new NotLoaded();

export interface Orm {
  /** It must look for methods or symbols, which JSON can't forge. It is never asked about an object literal. */
  owns(record: Row): boolean;
  /** Given `value`, which is `record[field]`: the field's value without the ORM's wrappers, `null`, or a `NotLoaded`. */
  read(record: Row, field: string, value: unknown, use: Use): unknown;
  /** What the record's `toJSON()` gives, which is all of it that the application would send. */
  serialize(record: Row): unknown;
  /** Set if that may hide a part of this field, which the field's value would show by itself. */
  serializesField(record: Row, field: string): boolean;
  /** Whether the schema declares this field as a relation, so that a value in it is a key. */
  isReference?(record: Row, field: string): boolean;
  /** Set if it takes any instance of its classes for a live record. */
  readonly trustsClass?: true;
  /** A value that the query computed, if the ORM gives the record no property for it. */
  computed?(record: Row, field: string): unknown;
  /** The names of the fields that the record holds, without the ORM's own. */
  keys(record: Row): string[];
}

/** How one ORM would save a record of its own. */
export interface OrmSave {
  /** Whether this field is known to differ from what is stored. A record that was never loaded shows nothing. */
  isUnsaved(record: Row, field: string): boolean;
  /** A copy on which these values have been set as the ORM sets them. The record stays as it is. */
  withChanges(record: Row, changes: Row): Row;
}
