import { AuthzError } from '../errors.js';
import { isList } from '../values.js';
import type { FilterValue } from './filter.js';

/** `is.oneOf`, `is.lt` and the like, for a field that holds a `V`. */
export interface ValueOperator<V> {
  readonly '~value': V;
}

/** `is.null()`. */
export interface NullOperator {
  readonly '~null': true;
}

/** `is.related`, for a field that holds an `R`. */
export interface RelatedOperator<R> {
  readonly '~related': (related: R) => void;
}

/** `is.some`, for a field that holds a list of `R`. */
export interface SomeOperator<R> {
  readonly '~some': (related: R) => void;
}

type AnyOperator = ValueOperator<FilterValue> | NullOperator | RelatedOperator<never> | SomeOperator<never>;
type Comparable<V> = V | (V extends number ? bigint : V extends bigint ? number : never);
type Ordered = Exclude<FilterValue, boolean>;

type FieldCondition<V> = [V] extends [FilterValue]
  ? Comparable<V> | ValueOperator<Comparable<V>> | NullOperator
  : [V] extends [readonly (infer R)[]]
    ? SomeOperator<R>
    : RelatedOperator<V> | NullOperator;

/** With no type to go by, any field will do. */
type Fields<T> = true extends ([T] extends [never] ? true : [keyof T] extends [never] ? true : false)
  ? { readonly [field: string]: FilterValue | AnyOperator }
  : {
      readonly [K in keyof T as T[K] extends (...args: never[]) => unknown ? never : K]?: unknown extends T[K]
        ? FilterValue | AnyOperator
        : FieldCondition<NonNullable<T[K]>>;
    };

/** Which resources of type `T` match: an object whose fields must all hold, or an array of which any may. */
export type Condition<T = unknown> = Fields<T> | readonly Condition<T>[];

/** What the functions of `is` build. Being a class, it can't arrive in JSON. */
export class FieldOperator {
  constructor(
    readonly name: 'not' | 'null' | 'oneOf' | 'lt' | 'lte' | 'gt' | 'gte' | 'related' | 'some',
    // Checked when used, where the error can name the role and the field.
    readonly operand?: unknown,
  ) {}
}

/** The operators of conditions. */
export interface Operators {
  /** The field is not this value. A NULL field is not any value, so it matches. */
  not<const V extends FilterValue>(value: V): ValueOperator<V>;
  /** The operator does not hold. */
  not<O extends AnyOperator>(operator: O): O;
  /** The field, or the to-one relation, is NULL. */
  null(): NullOperator;
  /** The field is one of these values. An empty list matches nothing. */
  oneOf<const V extends FilterValue>(values: readonly V[]): ValueOperator<V>;
  /** The field is less than this value. */
  lt<const V extends Ordered>(value: V): ValueOperator<V>;
  /** The field is at most this value. */
  lte<const V extends Ordered>(value: V): ValueOperator<V>;
  /** The field is greater than this value. */
  gt<const V extends Ordered>(value: V): ValueOperator<V>;
  /** The field is at least this value. */
  gte<const V extends Ordered>(value: V): ValueOperator<V>;
  /** The to-one relation has a row, and it matches. */
  related<R>(condition: NoInfer<Condition<R>>): RelatedOperator<R>;
  /** The to-many relation has a row that matches. */
  some<R>(condition: NoInfer<Condition<R>>): SomeOperator<R>;
}

const operator =
  (name: FieldOperator['name']) =>
  (operand?: unknown, ...more: unknown[]): never => {
    if (more.length === 0 && (name !== 'null' || operand === undefined)) {
      return new FieldOperator(name, isList(operand) ? [...operand] : operand) as never;
    }
    throw new AuthzError(
      'INVALID_CONDITION',
      `is.${name}() was given an argument too many. Write is.oneOf([a, b]), is.not(is.oneOf([a, b])) or is.not(is.null()).`,
    );
  };

/** The operators of conditions, as in `{ state: is.oneOf(['open', 'pinned']), deletedAt: is.null() }`. */
export const is: Operators = Object.freeze({
  not: operator('not'),
  null: operator('null'),
  oneOf: operator('oneOf'),
  lt: operator('lt'),
  lte: operator('lte'),
  gt: operator('gt'),
  gte: operator('gte'),
  related: operator('related'),
  some: operator('some'),
});
