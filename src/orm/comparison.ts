import { AuthzError } from '../core/errors.js';
import type { FilterNode, FilterValue, ValueTest } from '../core/filters/filter.js';
import { negate } from '../core/filters/logic.js';

/** A node that compares one column with values. */
export type Comparison = Extract<FilterNode, { value: unknown } | { values: unknown } | { text: unknown }>;

/** A comparison with `decimal()` values, or with ObjectIds. */
export type DigitsTest = Extract<ValueTest, { comparator: unknown }>;

/** `is.contains()`, `is.startsWith()` or `is.endsWith()`. */
export type Search = Extract<ValueTest, { text: unknown }>;

/** `is.lt()` and the like. */
export type Ordering = Extract<ValueTest, { value: unknown }> & { readonly kind: 'lt' | 'lte' | 'gt' | 'gte' };

export function valuesOf(node: ValueTest): readonly FilterValue[] {
  if ('values' in node) return node.values;
  return ['text' in node ? node.text : node.value];
}

export function isOrdering(node: ValueTest): node is Ordering {
  return 'value' in node && node.kind !== 'eq';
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
