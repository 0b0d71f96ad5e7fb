import { AuthzError } from '../core/errors.js';
import type { Comparator, FilterNode, ValueTest } from '../core/filters/filter.js';
import { inFamily, type KindIn } from '../core/filters/kinds.js';
import { negate } from '../core/filters/logic.js';

/** A node that compares one column with plain values. */
export type Comparison = Extract<FilterNode, ValueTest>;

/** A comparison with `decimal()` values, or with ObjectIds. */
export type DigitsTest = Extract<ValueTest, { kind: KindIn<'digits'> }>;

/** `is.contains()`, `is.startsWith()` or `is.endsWith()`. */
export type Search = Extract<ValueTest, { kind: KindIn<'text'> }>;

/** `is.lt()` and the like. */
export type Ordering = Extract<ValueTest, { kind: KindIn<'comparison'> }> & {
  readonly kind: Exclude<Comparator, 'eq'>;
};

export function isOrdering(node: ValueTest): node is Ordering {
  return inFamily('comparison', node) && node.kind !== 'eq';
}

export function isEquality(node: ValueTest): node is Comparison & { kind: 'eq' | 'oneOf' } {
  return node.kind === 'eq' || node.kind === 'oneOf';
}

/** What is left of a comparison that holds for every value of a column. */
export function isPresent(field: string): FilterNode {
  return negate({ kind: 'null', field });
}

/** `label` names the column, as in `Topic.title`. */
export function inexact(label: string, problem: string): AuthzError {
  return new AuthzError('UNSUPPORTED_FILTER', `No query can compare ${label} exactly as a check does: ${problem}`);
}
