import { AuthzError } from '../../errors.js';
import type { Formula } from '../../filters/filter.js';
import { withFilter } from '../../filters/logic.js';
import { RecordReader } from '../../records/record-reader.js';
import { along, reachedFrom } from '../../records/relation-matchers.js';
import { isList, type Row } from '../../values.js';
import type { AnyRequirement, Expression, Requirement, ResourceOf } from '../requirement.js';
import { RelationRequirement } from './relation.js';

/** A record from which this path of relations leads to records of the type `T`. */
type Along<Path, T> = Path extends readonly [infer K extends string, ...infer Rest]
  ? {
      readonly [P in K]:
        | (object & Along<Rest, T>)
        | Iterable<object & Along<Rest, T>>
        | { unwrap(): object & Along<Rest, T>; isInitialized(): boolean }
        | null;
    }
  : T;

/** The to-many relations of `T` that lead to records with the same relation. */
type Peers<T> = {
  [K in keyof T & string]-?: NonNullable<T[K]> extends Iterable<infer R extends object>
    ? K extends keyof R
      ? K
      : never
    : never;
}[keyof T & string];

/**
 * Passes when the requirement passes on the record, or on any that is reached by following this to-many relation to its
 * own type again and again.
 *
 * @example
 * ```ts
 * const InTeam = inheritSome('subteams', DirectMember);
 * ```
 */
export function inheritSome<const K extends string, R extends AnyRequirement>(
  field: K,
  requirement: R,
): Expression<NonNullable<ResourceOf<R>> & { readonly [P in K]: Iterable<object & NonNullable<ResourceOf<R>>> }>;
/**
 * The same along a list of relations that leads back to the record's type, as through a junction entity.
 *
 * @example
 * ```ts
 * const InGroup = inheritSome(['memberships', 'group'], DirectMember);
 * ```
 */
export function inheritSome<const Path extends readonly [string, ...string[]], R extends AnyRequirement>(
  path: Path,
  requirement: R,
): Expression<NonNullable<ResourceOf<R>> & Along<Path, NonNullable<ResourceOf<R>>>>;
/** The same, with the first relation checked at once against the resource `T`, where it may be optional. */
export function inheritSome<T>(
  path: Peers<T> | readonly [keyof T & string, ...string[]],
  requirement: Requirement<NoInfer<T>>,
): Expression<T>;
export function inheritSome(given: unknown, requirement: unknown, ...more: unknown[]): Expression {
  const path = isList(given) ? [...given] : [given];
  if (path.length === 0 || !path.every((field) => typeof field === 'string' && /^[^.]+$/.test(field))) {
    throw new AuthzError(
      'INVALID_REQUIREMENT',
      "inheritSome() starts with the name of a relation, or with a list of names, as in ['memberships', 'group'].",
    );
  }
  if (more.length === 0) return new InheritSome(path as string[], requirement);
  throw new AuthzError('INVALID_OPTIONS', 'inheritSome() takes no options. Only inherit() has a depth and an until.');
}

class InheritSome extends RelationRequirement {
  constructor(
    private readonly fields: readonly string[],
    requirement: unknown,
  ) {
    super('inheritSome', fields[0]!, requirement);
  }

  override get path(): readonly string[] {
    return this.fields;
  }

  records(record: Row): Iterable<Row> {
    return reachedFrom(record, along(this.fields, new RecordReader(this)));
  }

  filter(inner: Formula): Formula {
    const walk = { kind: 'inheritSome', field: this.field, rest: this.fields.slice(1) } as const;
    return withFilter(walk, inner);
  }

  override toString(): string {
    return this.fields.length === 1 ? super.toString() : `inheritSome(['${this.fields.join("', '")}'])`;
  }
}
