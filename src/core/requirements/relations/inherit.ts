import { assertKnownKeys, AuthzError } from '../../errors.js';
import type { Node } from '../../evaluation/node.js';
import { ALL, type Formula } from '../../filters/filter.js';
import { anyOf } from '../../filters/logic.js';
import { relatedRows } from '../../filters/matcher.js';
import { MAX_INHERIT_DEPTH } from '../../limits.js';
import { RecordReader } from '../../records/record-reader.js';
import { isPlainObject, type Row, type Unwrapped } from '../../values.js';
import {
  type AnyRequirement,
  type Builder,
  COMPILE,
  type Expression,
  type Requirement,
  type ResourceOf,
} from '../requirement.js';
import { RelationRequirement } from './relation.js';

interface InheritOptions {
  /** How many steps up the ancestor may be. With it, the filter needs no recursive query, but can't be negated. */
  depth?: number;
}

/** The relations of `T` that lead to another record with the same relation. */
type Parents<T> = { [K in keyof T & string]-?: K extends keyof NonNullable<Unwrapped<T[K]>> ? K : never }[keyof T &
  string];

/**
 * Passes when the requirement passes on the record, or on an ancestor along this to-one relation to its own type.
 *
 * @example
 * ```ts
 * const ReadFile = via('folder', inherit('parent', FolderViewer));
 * ```
 */
export function inherit<const K extends string, R extends AnyRequirement>(
  field: K,
  requirement: R,
  options?: InheritOptions,
): Expression<
  NonNullable<ResourceOf<R>> & {
    readonly [P in K]:
      | (object & NonNullable<ResourceOf<R>>)
      | { unwrap(): object & NonNullable<ResourceOf<R>>; isInitialized(): boolean }
      | null;
  }
>;
/** The same, checked at once against the resource `T`, whose relation may be optional. */
export function inherit<T>(
  field: Parents<T>,
  requirement: Requirement<NoInfer<T>>,
  options?: InheritOptions,
): Expression<T>;
export function inherit(field: string, requirement: unknown, options: InheritOptions = {}): Expression {
  const faulty = (): AuthzError =>
    new AuthzError(
      'INVALID_OPTIONS',
      `inherit('${field}') ends with { depth }, a whole number from 0 to ${MAX_INHERIT_DEPTH}. For any depth, leave it out.`,
    );
  if (!isPlainObject(options)) throw faulty();
  assertKnownKeys(options, ['depth'], 'INVALID_OPTIONS', `The third argument of inherit('${field}')`);
  if (!('depth' in options)) return new Inherit(field, requirement, Infinity);
  const depth = options.depth as number;
  if (!Number.isInteger(depth) || depth < 0 || depth > MAX_INHERIT_DEPTH) throw faulty();
  return new Inherit(field, requirement, depth);
}

class Inherit extends RelationRequirement {
  constructor(
    field: string,
    requirement: unknown,
    private readonly depth: number,
  ) {
    super('inherit', field, requirement);
  }

  *records(record: Row): Iterable<Row> {
    const reader = new RecordReader(this);
    // A set is walked as it grows, and a cycle adds nothing to it.
    const chain = new Set([record]);
    for (const each of chain) {
      yield each;
      if (chain.size > this.depth) return;
      for (const parent of relatedRows(each, { kind: 'inherit', field: this.field, filter: ALL }, reader))
        chain.add(parent);
    }
  }

  filter(inner: Formula): Formula {
    const { field, depth } = this;
    if (depth === Infinity) return inner === ALL ? ALL : { kind: 'inherit', field, filter: inner };
    let unrolled = inner;
    for (let step = 0; step < depth; step++) unrolled = anyOf([inner, { kind: 'related', field, filter: unrolled }]);
    return unrolled;
  }

  override [COMPILE](builder: Builder): Node {
    const node = super[COMPILE](builder);
    if (this.depth === Infinity) return node;
    node.notNegatable = `${this.toString()} with a depth, which would miss a ban that stands higher up. Leave the depth out.`;
    return node;
  }
}
