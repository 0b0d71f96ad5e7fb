// What the compiler knows of a resource.
import type { AuthzContext, AuthzUser } from '../context.js';
import type { FieldName } from '../fields/types.js';
import type { AnyRequirement, Requirement } from '../requirements/requirement.js';
import type { RelationKeys } from '../requirements/relations/with-lookup.js';
import type { Awaitable } from '../values.js';

/** A record as its rules may follow it: with every relation there, since the database judges those. */
export type Followed<T> = T & { [K in RelationKeys<T>]-?: FollowedValue<Exclude<T[K], undefined>> };

/** A reference that is typed `Project | ObjectId` is followed to its record. */
type FollowedValue<V> = V extends { toHexString(): string }
  ? never
  : V extends (...args: never[]) => unknown
    ? V
    : V extends PromiseLike<infer Lazy>
      ? FollowedValue<Lazy>
      : V extends readonly (infer Item)[]
        ? FollowedValue<Item>[]
        : V extends Iterable<unknown> | { isInitialized(): boolean }
          ? V
          : V extends object
            ? Followed<V>
            : V;

type Rule<T> = Requirement<Followed<T>>;

/** What an action asks of a row: one requirement, or one of the row before a write and another of it afterwards. */
export type ActionRule<T> = Rule<T> | { readonly before: Rule<T>; readonly after: Rule<T> };

/** Declared as a method so that it may annotate its row. */
type References<T> = { of(row: T): AnyRequirement }['of'];

export interface WriteRule<T, A extends string> {
  /** Who may write the field. The default is whoever passes the action. */
  readonly when?: Rule<T>;
  /** The actions under which it can be written. The default is `create` and `update`. */
  readonly on?: readonly A[];
  /** For a key: what the row that it points at must pass, in place of `read`. A function is given the new row. */
  readonly references?: AnyRequirement | References<T>;
}

type ByField<T, R> = { readonly [K in FieldName<T>]?: R };
type FieldList<T, R> = ByField<T, R> | readonly (FieldName<T> | ByField<T, R>)[];

/** Values for a row's columns that the application gives, not the client. */
export type OwnValues<T> = ByField<T, unknown>;

interface Rules<T, A extends string> {
  /** Who may do what to a row. A missing `read`, `create`, `update` or `delete` is `nobody`. */
  readonly actions: { readonly [K in A]: ActionRule<T> };
  /** The fields that can be read and written. One that is not listed is hidden, and can't be written. */
  readonly fields?: {
    /** Names, or names with who may read them. */
    readonly read?: FieldList<T, Rule<T>>;
    /** Names, or names with who may write them, or with `{ when, on, references }`. */
    readonly write?: FieldList<T, Rule<T> | WriteRule<T, NoInfer<A>>>;
  };
}

/** Declared as a method so that it may narrow its context. */
type OnCreate<T, U, Made> = { get(context: AuthzContext<U>): Made & Awaitable<OwnValues<T>> }['get'];

/** The rules of one table. */
export interface ResourceRules<T, A extends string, Made = unknown> extends Rules<T, A> {
  /** Gives columns of each new row, such as its author. A guest gets 401 before it runs. */
  readonly onCreate?: OnCreate<T, AuthzUser, Made>;
  /** Set it to `true` to let `onCreate` run for a guest. */
  readonly guests?: false;
}

/** The same, where guests may create rows. */
export interface GuestResourceRules<T, A extends string, Made = unknown> extends Rules<T, A> {
  /** Gives columns of each new row. A guest's `user` is `null`. */
  readonly onCreate: OnCreate<T, AuthzUser | null, Made>;
  /** Lets `onCreate` run for a guest. */
  readonly guests: true;
}

/**
 * The compiler looks for no stray key in what a function returns. This does, in the rules that one has `Given` and in the
 * columns that `onCreate` has `Made`. It is `unknown`, or else a sentence that no table is assignable to.
 */
export type Spelt<T, Given, Made> =
  Exclude<ListedIn<Given> | NamesIn<Awaited<Made>>, FieldName<T>> extends infer Stray extends string
    ? [Stray] extends [never]
      ? unknown
      : `${Stray} is no field of this table`
    : unknown;

/** `R`, with `Given` inferred from the same value. `Given & R` would let a list pass for an object of optional fields. */
export type Noting<Given, R> = [Given] extends [never] ? Given : R;

type ListedIn<Given> = Given extends { readonly fields: infer Lists } ? NamesIn<Lists[keyof Lists]> : never;

type NamesIn<List> = List extends readonly (infer Entry)[] ? KeysOf<Entry> : KeysOf<List>;

type KeysOf<Entry> = Entry extends object ? (string extends keyof Entry ? never : keyof Entry & string) : never;

/** A row's primary key, as a client may send it. A composite key is an object with one value for each column. */
export type RowKey = string | number | bigint | object;

/** The options of a resource's `can()`. */
export interface CanOptions<T> {
  /** Also asks this field's rule: that of `read` for the action `read`, and otherwise that of `write`. */
  readonly field?: FieldName<T>;
  /** For the guard: the parameter or argument that holds the row's key, or a function that gives the key. */
  readonly key?: string | { of(context: AuthzContext): unknown }['of'];
}
