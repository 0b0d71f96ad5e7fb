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

/** How a field is compared: equal, less, at most, greater or at least. */
export type Comparator = 'eq' | 'lt' | 'lte' | 'gt' | 'gte';

/** A test of one column's value. */
export type ValueTest =
  | Extract<FilterNode, { value: unknown } | { values: unknown } | { text: unknown }>
  /** The column starts or ends with this text, literally and with its case. The text is never empty. */
  | { readonly kind: 'startsWith' | 'endsWith'; readonly field: string; readonly text: string }
  /**
   * The column compares so with one of the values, which are several only for `eq`. A `decimal` is written in plain
   * digits, as in `'-12.5'`, and compares by value. An `objectId` is 24 lower-case hexadecimal digits.
   */
  | {
      readonly kind: 'decimal' | 'objectId';
      readonly field: string;
      readonly comparator: Comparator;
      readonly values: readonly string[];
    };

/** The column is a list, and one of its items passes `test`, an equality on this same field. */
export type ListTest = { readonly kind: 'has'; readonly field: string; readonly test: ValueTest };

/** A test that reads no relation, but for `null`, which may. */
export type FieldTest =
  | ValueTest
  | ListTest
  | Extract<FilterNode, { kind: 'null' }>
  /**
   * The column is JSON, and the value under these object keys passes `test`, which names this same field. A missing key
   * and JSON's `null` are NULL, and a value of another type than the test's fails it.
   */
  | {
      readonly kind: 'at';
      readonly field: string;
      readonly path: readonly string[];
      readonly test: ValueTest | ListTest | Extract<FilterNode, { kind: 'null' }>;
    }
  /** The column compares so with the column `other` of the same row, and neither is NULL. */
  | { readonly kind: 'field'; readonly field: string; readonly comparator: Comparator; readonly other: string };

/**
 * Every node that a filter can hold. A rule that uses only the operators of `FilterNode` yields only those, so an adapter
 * that is written for `FilterNode` stays right as long as it refuses a `kind` that it does not know.
 */
export type ExtendedFilterNode =
  | Extract<FilterNode, { kind: 'all' | 'none' }>
  | FieldTest
  | { readonly kind: 'and' | 'or'; readonly operands: readonly ExtendedFilterNode[] }
  | { readonly kind: 'not'; readonly operand: ExtendedFilterNode }
  | { readonly kind: 'related' | 'some'; readonly field: string; readonly filter: ExtendedFilterNode }
  /** The row itself, or an ancestor along this to-one relation to its own table, matches `filter`. */
  | { readonly kind: 'inherit'; readonly field: string; readonly filter: ExtendedFilterNode }
  /** The same, but the walk goes on to a row's parent only if that row matches `while`. */
  | {
      readonly kind: 'inheritWhile';
      readonly field: string;
      readonly filter: ExtendedFilterNode;
      readonly while: ExtendedFilterNode;
    }
  /** The row itself matches `filter`, or one that is reached by following `field` and then `rest`, once or more often. */
  | {
      readonly kind: 'inheritSome';
      readonly field: string;
      readonly rest: readonly string[];
      readonly filter: ExtendedFilterNode;
    }
  /** The to-many relation has this many rows that match `filter`, or more. `atLeast` is a whole number from 1. */
  | { readonly kind: 'count'; readonly field: string; readonly filter: ExtendedFilterNode; readonly atLeast: number };

/** Asks whether a relation has a row that matches, or for a `count` enough of them. */
export type RelationTest = Extract<ExtendedFilterNode, { kind: 'related' | 'some' | 'count' }>;

/** Something that a decision depends on, but that no query can say. */
export interface Unfilterable {
  readonly kind: 'unfilterable';
  readonly name: string;
  /** Why a list can't be made, and what to do about it. */
  readonly reason: string;
  /** The formulas that it is a function of, if it needs nothing else. */
  readonly parts: readonly Formula[];
}

/** A filter in the making, which may still hold placeholders. */
export type Formula =
  | Extract<FilterNode, { kind: 'all' | 'none' }>
  | FieldTest
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Formula[] }
  | { readonly kind: 'not'; readonly operand: Formula }
  | { readonly kind: 'related' | 'some' | 'inherit'; readonly field: string; readonly filter: Formula }
  | { readonly kind: 'inheritWhile'; readonly field: string; readonly filter: Formula; readonly while: Formula }
  | { readonly kind: 'inheritSome'; readonly field: string; readonly rest: readonly string[]; readonly filter: Formula }
  | { readonly kind: 'count'; readonly field: string; readonly filter: Formula; readonly atLeast: number }
  | Unfilterable
  /** A question that the database will answer later in the decision. */
  | { readonly kind: 'pending'; readonly name: string }
  /** A role that can't be decided for this caller, and so fails under `not` too. */
  | { readonly kind: 'failsEitherWay'; readonly name: string };

export const ALL: FilterNode = /* @__PURE__ */ Object.freeze({ kind: 'all' });
export const NONE: FilterNode = /* @__PURE__ */ Object.freeze({ kind: 'none' });

export function unfilterable(name: string, reason = '', parts: readonly Formula[] = []): Unfilterable {
  return { kind: 'unfilterable', name, reason, parts };
}

/** Names the role or rule that a condition came from. It is only turned into text for an error or a trace. */
export type Source = string | { toString(): string };
