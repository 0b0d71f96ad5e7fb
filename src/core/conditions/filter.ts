/** What a field can be compared with. */
export type FilterValue = string | number | bigint | boolean | Date;

/**
 * One node of a filter. Logic is two-valued: on a NULL field every comparison is false, so its `not` is true.
 * Strings compare exactly, by code point.
 */
export type FilterNode =
  /** Every row. Only the whole filter, or the whole of a relation's filter, is `all`. */
  | { readonly kind: 'all' }
  /** No row. Only the whole filter, or the whole of a relation's filter, is `none`. */
  | { readonly kind: 'none' }
  /** Two or more operands. */
  | { readonly kind: 'and' | 'or'; readonly operands: readonly FilterNode[] }
  | { readonly kind: 'not'; readonly operand: FilterNode }
  | { readonly kind: 'eq' | 'lt' | 'lte' | 'gt' | 'gte'; readonly field: string; readonly value: FilterValue }
  /** Two or more values, of one type; numbers and bigints may mix. */
  | { readonly kind: 'oneOf'; readonly field: string; readonly values: readonly FilterValue[] }
  /** The column is NULL, or the to-one relation has no row. */
  | { readonly kind: 'null'; readonly field: string }
  /** The column holds this text, literally and with its case. `Acl` uses it for its lists. */
  | { readonly kind: 'contains'; readonly field: string; readonly text: string }
  /** The to-one (`related`) or to-many (`some`) relation has a row that matches `filter`. */
  | { readonly kind: 'related' | 'some'; readonly field: string; readonly filter: FilterNode };

/** The rows of type `T` that a caller may have. `authz.where()` gives one, and an ORM adapter reads it. */
export type Filter<T = never> = FilterNode & {
  /** For the compiler only. */
  readonly '~rows'?: (row: T) => void;
};

/** Something that depends on the resource, but that no query can say. */
export interface Opaque {
  readonly kind: 'opaque';
  readonly name: string;
  /** Why a list can't be made, and what to do about it. */
  readonly reason: string;
}

/** A filter in the making, which may still hold opaque parts. */
export type Formula =
  | Exclude<FilterNode, { kind: 'and' | 'or' | 'not' }>
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Formula[] }
  | { readonly kind: 'not'; readonly operand: Formula }
  | Opaque;

export const ALL: FilterNode = Object.freeze({ kind: 'all' });
export const NONE: FilterNode = Object.freeze({ kind: 'none' });

export function opaque(name: string, reason: string): Opaque {
  return { kind: 'opaque', name, reason };
}
