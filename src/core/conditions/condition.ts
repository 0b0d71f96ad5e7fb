// The types of conditions. `is.ts` builds the operators, and `parse.ts` reads them.
import type { FilterValue } from '../filters/filter.js';
import type { Unwrapped } from '../values.js';
import type { Decimal, DecimalLike, ObjectIdLike } from './decimal.js';

/** `is.oneOf`, `is.lt` and the like, for a field that holds a `V`. */
export interface ValueOperator<V> {
  readonly '~value': V;
}

/** `is.null()`. */
export interface NullOperator {
  readonly '~null': true;
}

/** `is.related` and `is.inherited`, for a field that holds an `R`. */
export interface RelatedOperator<R> {
  readonly '~related': (related: R) => void;
}

/** `is.some`, `is.every`, `is.empty` and `is.count`, for a field that holds a list of `R`. */
export interface SomeOperator<R> {
  readonly '~some': (related: R) => void;
}

/** `is.has` and `is.hasAny`, for a field that holds a list of `V`. */
export interface HasOperator<V> {
  readonly '~has': V;
}

/** `is.at`, for a field that holds JSON. */
export interface AtOperator {
  readonly '~at': true;
}

/** `is.field`, which names the column `K` of the same row. */
export interface FieldReference<K> {
  readonly '~field': K;
}

type Value = FilterValue | DecimalLike | ObjectIdLike;
type Limit = Exclude<Value, boolean> | FieldReference<string>;
type JsonValue = string | number | boolean;

type AnyOperator =
  | ValueOperator<Value | FieldReference<string>>
  | NullOperator
  | RelatedOperator<never>
  | SomeOperator<never>
  | HasOperator<Value>
  | AtOperator
  | FieldReference<string>;

/** What a field that holds a `V` compares with. */
type Comparable<V> =
  | V
  | (V extends number ? bigint : V extends bigint ? number : never)
  | (V extends number | bigint | DecimalLike ? DecimalLike : string extends V ? DecimalLike : never)
  | (V extends DecimalLike ? number | bigint : never);

/** `is.startsWith` and the like suit any text, a union of names too. */
type TextOperator<V> = V extends string ? ValueOperator<string & { readonly '~text': true }> : never;

/** An application's own class, such as a sum of money or a colour, may look like a decimal or an id and yet have fields. */
type Embedded<V> = V extends FilterValue | Decimal | { readonly _bsontype: unknown } ? never : RelatedOperator<V>;

type FieldCondition<V, K> = [V] extends [Value]
  ? | Comparable<V>
    | FieldReference<K>
    | ValueOperator<Comparable<V> | FieldReference<K>>
    | TextOperator<V>
    | NullOperator
    | Embedded<V>
  : [V] extends [readonly (infer R)[]]
    ? | SomeOperator<R>
      | ([NonNullable<R>] extends [Value] ? HasOperator<Comparable<NonNullable<R>>> | NullOperator : never)
    : [V] extends [Iterable<infer R> & { isInitialized(): boolean }]
      ? SomeOperator<R>
      : RelatedOperator<V> | NullOperator | AtOperator;

/** With no type to go by, any field will do. */
type Fields<T> = true extends ([T] extends [never] ? true : [keyof T] extends [never] ? true : false)
  ? { readonly [field: string]: Value | AnyOperator }
  : {
      readonly [K in keyof T as T[K] extends (...args: never[]) => unknown ? never : K]?: unknown extends T[K]
        ? Value | AnyOperator
        : FieldCondition<NonNullable<Unwrapped<T[K]>>, keyof T>;
    };

/** Which resources of type `T` match: an object whose fields must all hold, or an array of which any may. */
export type Condition<T = unknown> = Fields<T> | readonly Condition<T>[];

/** The operators of conditions. */
export interface Operators {
  /** The field is not this value. A NULL field is not any value, so it matches. */
  not<const V extends Value>(value: V): ValueOperator<V>;
  /** The operator does not hold. */
  not<O extends AnyOperator>(operator: O): O;
  /** The field, or the to-one relation, is NULL. */
  null(): NullOperator;
  /** The to-many relation meets each of these. */
  allOf<R>(...operators: [SomeOperator<NoInfer<R>>, ...SomeOperator<NoInfer<R>>[]]): SomeOperator<R>;
  /** The field meets each of these, as for a range. */
  allOf<const O extends readonly [AnyOperator, ...AnyOperator[]]>(...operators: O): O[number];
  /** The field is one of these values. An empty list matches nothing. */
  oneOf<const V extends Value>(values: readonly V[]): ValueOperator<V>;
  /** The field is less than this. */
  lt<const V extends Limit>(value: V): ValueOperator<V>;
  /** The field is at most this. */
  lte<const V extends Limit>(value: V): ValueOperator<V>;
  /** The field is greater than this. */
  gt<const V extends Limit>(value: V): ValueOperator<V>;
  /** The field is at least this. */
  gte<const V extends Limit>(value: V): ValueOperator<V>;
  /** In place of a value: another column of the same row. If either is NULL, the comparison is false. */
  field<const K extends string>(name: K): FieldReference<K>;
  /** The text starts with this, literally and with its case. */
  startsWith(text: string): TextOperator<string>;
  /** The text ends with this, literally and with its case. */
  endsWith(text: string): TextOperator<string>;
  /** The text holds this, literally and with its case. */
  contains(text: string): TextOperator<string>;
  /** The list of scalars holds this value. */
  has<const V extends Value>(value: V): HasOperator<V>;
  /** The list of scalars holds one of these values. */
  hasAny<const V extends Value>(values: readonly V[]): HasOperator<V>;
  /** The JSON has such a value under these keys. A missing key counts as NULL, and a value of another type fails. */
  at(
    path: readonly string[],
    expected: JsonValue | ValueOperator<JsonValue> | HasOperator<JsonValue> | NullOperator,
  ): AtOperator;
  /** The to-one relation has a row, and it matches. */
  related<R>(condition: NoInfer<Condition<R>>): RelatedOperator<R>;
  /**
   * The record itself matches, or an ancestor along this to-one relation does. It is `inherit()` for places that take only
   * a condition, such as a held role's `where` and a `cannot`.
   *
   * @example
   * ```ts
   * const held = { role: 'editor', where: { parent: is.inherited({ id: 7 }) } }; // on folder 7, and all below it
   * ```
   */
  inherited<R>(condition: NoInfer<Condition<R>>): RelatedOperator<R>;
  /** The to-many relation has a row that matches. */
  some<R>(condition: NoInfer<Condition<R>>): SomeOperator<R>;
  /** Every row of the to-many relation matches, which is so when it has none. */
  every<R>(condition: NoInfer<Condition<R>>): SomeOperator<R>;
  /** The to-many relation has no rows. */
  empty(): SomeOperator<unknown>;
  /**
   * The number of the to-many relation's rows, or of those that match, is this number or meets this test.
   *
   * @example
   * ```ts
   * const WithinPlan = resourceRole<Team>('WithinPlan', { seats: is.count(is.lte(10), { active: true }) });
   * ```
   */
  count<R>(test: number | bigint | ValueOperator<number | bigint>, condition?: NoInfer<Condition<R>>): SomeOperator<R>;
}
