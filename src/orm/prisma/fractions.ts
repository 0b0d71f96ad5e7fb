import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import { inFamily } from '../../core/filters/kinds.js';
import { allOf, anyOf, oneOf } from '../../core/filters/logic.js';

/**
 * Prisma cuts 1.5 down to 1 for an Int field. This pairs each fraction with its whole neighbours, which changes nothing
 * for a Float field and decides for an Int.
 */
export function guardFractions(node: ExtendedFilterNode): ExtendedFilterNode {
  if (node.kind === 'oneOf' && node.values.some(isFraction)) {
    const { field, values } = node;
    const whole = values.filter((value) => !isFraction(value));
    const guarded = values.filter(isFraction).map((value) => guardFractions({ kind: 'eq', field, value }));
    return anyOf([oneOf(field, whole), ...guarded]);
  }
  if (!inFamily('comparison', node) || !isFraction(node.value)) return node;
  const { field } = node;
  const [floor, ceiling] = [Math.floor(node.value), Math.ceil(node.value)];
  const between = allOf([node, { kind: 'gt', field, value: floor }, { kind: 'lt', field, value: ceiling }]);
  if (node.kind === 'eq') return between;
  const below = node.kind === 'lt' || node.kind === 'lte';
  return anyOf([between, below ? { kind: 'lte', field, value: floor } : { kind: 'gte', field, value: ceiling }]);
}

function isFraction(value: unknown): value is number {
  return typeof value === 'number' && !Number.isInteger(value);
}
