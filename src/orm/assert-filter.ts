import { AuthzError, kindOf } from '../core/errors.js';
import { typeOfValue } from '../core/filters/comparison.js';
import { digitsOf } from '../core/filters/digits.js';
import type { Comparator, ExtendedFilterNode, FilterNode } from '../core/filters/filter.js';
import { inFamily, partsOf } from '../core/filters/kinds.js';
import { isList, isObject, isThenable, type Row } from '../core/values.js';

const COMPARATORS: readonly unknown[] = ['eq', 'lt', 'lte', 'gt', 'gte'] satisfies Comparator[];
const IN_LIST = ['eq', 'oneOf', 'decimal', 'objectId'];
const IN_JSON = [...COMPARATORS, 'oneOf', 'null', 'has', 'contains', 'startsWith', 'endsWith'];

const always = (): boolean => true;
const hasOperands = ({ operands }: Row): boolean => isList(operands) && operands.length > 0;
const hasValue = (node: Row): boolean => areAlike([node.value]);
const hasText = (node: Row): boolean => typeof node.text === 'string';

/** Whether a node has the members of its kind, apart from its `field` and the nodes inside it. */
const IS_WHOLE: Readonly<Record<ExtendedFilterNode['kind'], (node: Row) => boolean>> = {
  all: always,
  none: always,
  and: hasOperands,
  or: hasOperands,
  not: always,
  related: always,
  some: always,
  count: ({ atLeast }) => Number.isSafeInteger(atLeast) && (atLeast as number) > 0,
  inherit: always,
  inheritSome: ({ rest }) => isList(rest) && rest.every((field) => typeof field === 'string'),
  inheritWhile: always,
  null: always,
  eq: hasValue,
  lt: hasValue,
  lte: hasValue,
  gt: hasValue,
  gte: hasValue,
  oneOf: ({ values }) => isList(values) && areAlike(values),
  contains: hasText,
  startsWith: hasText,
  endsWith: hasText,
  decimal: (node) => comparesWith(node, (value) => digitsOf(value) === value),
  objectId: (node) => comparesWith(node, (value) => /^[\da-f]{24}$/.test(value)),
  field: (node) => COMPARATORS.includes(node.comparator) && typeof node.other === 'string',
  has: (node) => isOfKind(node.test, IN_LIST),
  at: ({ path, test }) =>
    isList(path) && path.length > 0 && path.every((key) => typeof key === 'string') && isOfKind(test, IN_JSON),
};

/** Refuses whatever is not a whole filter, since an ORM reads most things that it can't use as "no condition". */
export function assertFilter(filter: unknown, caller: string): asserts filter is FilterNode {
  const refusal = (problem: string): AuthzError => new AuthzError('UNSUPPORTED_FILTER', `${caller} ${problem}`);
  if (isThenable(filter)) throw refusal('was given a promise. Await authz.where() first.');
  if (!isObject(filter) || typeof filter.kind !== 'string') {
    throw refusal(`was given ${kindOf(filter)} in place of a filter. Pass what authz.where() resolves to.`);
  }
  const node = filter as ExtendedFilterNode;
  const isWhole = Object.hasOwn(IS_WHOLE, node.kind) && IS_WHOLE[node.kind](filter);
  if (!isWhole || !(inFamily('logic', node) || typeof filter.field === 'string')) {
    throw refusal(`can't read a filter node of kind '${node.kind}'. Pass what authz.where() resolves to, unchanged.`);
  }
  for (const part of node.kind === 'has' || node.kind === 'at' ? [node.test] : partsOf(node))
    assertFilter(part, caller);
}

function areAlike(values: readonly unknown[]): boolean {
  const type = typeOfValue(values[0]);
  return type !== undefined && values.every((value) => typeOfValue(value) === type);
}

function comparesWith({ comparator, values }: Row, isValid: (value: string) => boolean): boolean {
  if (!COMPARATORS.includes(comparator) || !isList(values)) return false;
  const counted = comparator === 'eq' ? values.length > 0 : values.length === 1;
  return counted && values.every((value) => typeof value === 'string' && isValid(value));
}

function isOfKind(node: unknown, kinds: readonly unknown[]): boolean {
  return isObject(node) && kinds.includes(node.kind);
}
