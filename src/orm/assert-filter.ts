import { typeOfValue } from '../core/conditions/comparison.js';
import type { FilterNode } from '../core/conditions/filter.js';
import { AuthzError, kindOf } from '../core/errors.js';
import { isList, isObject, isThenable } from '../core/values.js';

/** Refuses whatever is not a whole filter, since an ORM reads most things that it can't use as "no condition". */
export function assertFilter(filter: unknown, caller: string): asserts filter is FilterNode {
  const refusal = (problem: string): AuthzError => new AuthzError('UNSUPPORTED_FILTER', `${caller} ${problem}`);
  if (isThenable(filter)) throw refusal('was given a promise. Await authz.where() first.');
  if (!isObject(filter) || typeof filter.kind !== 'string') {
    throw refusal(`was given ${kindOf(filter)} in place of a filter. Pass what authz.where() resolves to.`);
  }
  const children = childrenOf(filter);
  if (!children) {
    throw refusal(`can't read a filter node of kind '${filter.kind}'. Pass what authz.where() resolves to, unchanged.`);
  }
  for (const child of children) assertFilter(child, caller);
}

/** `undefined` for a node that is malformed or of an unknown kind. */
function childrenOf(node: Record<string, unknown>): readonly unknown[] | undefined {
  const onField = (valid: boolean, ...children: unknown[]): unknown[] | undefined =>
    valid && typeof node.field === 'string' ? children : undefined;
  switch (node.kind) {
    case 'all':
    case 'none':
      return [];
    case 'and':
    case 'or':
      return isList(node.operands) && node.operands.length > 0 ? node.operands : undefined;
    case 'not':
      return [node.operand];
    case 'related':
    case 'some':
      return onField(true, node.filter);
    case 'null':
      return onField(true);
    case 'contains':
      return onField(typeof node.text === 'string');
    case 'oneOf':
      return onField(isList(node.values) && areAlike(node.values));
    case 'eq':
    case 'lt':
    case 'lte':
    case 'gt':
    case 'gte':
      return onField(areAlike([node.value]));
    default:
      return undefined;
  }
}

function areAlike(values: readonly unknown[]): boolean {
  const type = typeOfValue(values[0]);
  return type !== undefined && values.every((value) => typeOfValue(value) === type);
}
