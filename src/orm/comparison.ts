import type { FilterNode, FilterValue } from '../core/conditions/filter.js';
import { negate } from '../core/conditions/logic.js';
import { AuthzError } from '../core/errors.js';

/** A node that compares one column with values. */
export type Comparison = Extract<FilterNode, { value: unknown } | { values: unknown } | { text: unknown }>;

export function valuesOf(node: Comparison): readonly FilterValue[] {
  if (node.kind === 'oneOf') return node.values;
  return [node.kind === 'contains' ? node.text : node.value];
}

export function isEquality(node: Comparison): node is Comparison & { kind: 'eq' | 'oneOf' } {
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
