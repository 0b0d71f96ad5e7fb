import { AuthzError, kindOf } from '../core/errors.js';
import { typeOfValue } from '../core/filters/comparison.js';
import { digitsOf } from '../core/filters/digits.js';
import type { FilterNode } from '../core/filters/filter.js';
import { isList, isObject, isThenable } from '../core/values.js';

const COMPARATORS: readonly unknown[] = ['eq', 'lt', 'lte', 'gt', 'gte'];
const IN_LIST = ['eq', 'oneOf', 'decimal', 'objectId'];
const IN_JSON = [...COMPARATORS, 'oneOf', 'null', 'has', 'contains', 'startsWith', 'endsWith'];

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
    case 'inherit':
      return onField(true, node.filter);
    case 'null':
      return onField(true);
    case 'contains':
    case 'startsWith':
    case 'endsWith':
      return onField(typeof node.text === 'string');
    case 'decimal':
      return onField(comparesWith(node, (value) => digitsOf(value) === value));
    case 'objectId':
      return onField(comparesWith(node, (value) => /^[\da-f]{24}$/.test(value)));
    case 'field':
      return onField(COMPARATORS.includes(node.comparator) && typeof node.other === 'string');
    case 'has':
      return onField(isOfKind(node.test, IN_LIST), node.test);
    case 'at': {
      const isPath = isList(node.path) && node.path.length > 0 && node.path.every((key) => typeof key === 'string');
      return onField(isPath && isOfKind(node.test, IN_JSON), node.test);
    }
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

function comparesWith({ comparator, values }: Record<string, unknown>, isValid: (value: string) => boolean): boolean {
  if (!COMPARATORS.includes(comparator) || !isList(values)) return false;
  const counted = comparator === 'eq' ? values.length > 0 : values.length === 1;
  return counted && values.every((value) => typeof value === 'string' && isValid(value));
}

function isOfKind(node: unknown, kinds: readonly unknown[]): boolean {
  return isObject(node) && kinds.includes(node.kind);
}
