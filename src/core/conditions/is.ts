import { AuthzError } from '../errors.js';
import { isList } from '../values.js';
import type { Operators } from './condition.js';
import { count } from './count.js';
import { at, eachOf, empty, every, inherited, isNull, not, related, some } from './nesting-operators.js';
import { FieldOperator, type Parse } from './operator.js';
import { comparison, has, hasAny, oneOf, otherField, text } from './value-operators.js';

function operator(name: string, most: number, parse: Parse): (...operands: unknown[]) => never {
  return (...operands) => {
    const spare = most === 0 && operands[0] === undefined ? 1 : most;
    if (operands.length <= spare) {
      return new FieldOperator(
        parse,
        operands.map((operand) => (isList(operand) ? [...operand] : operand)),
      ) as never;
    }
    throw new AuthzError(
      'INVALID_CONDITION',
      `is.${name}() was given an argument too many. Write is.oneOf([a, b]), is.not(is.oneOf([a, b])) or is.not(is.null()).`,
    );
  };
}

/** The operators of conditions, as in `{ state: is.oneOf(['open', 'pinned']), deletedAt: is.null() }`. */
export const is: Operators = Object.freeze({
  not: operator('not', 1, not),
  null: operator('null', 0, isNull),
  allOf: operator('allOf', Infinity, eachOf),
  oneOf: operator('oneOf', 1, oneOf),
  lt: operator('lt', 1, comparison('lt')),
  lte: operator('lte', 1, comparison('lte')),
  gt: operator('gt', 1, comparison('gt')),
  gte: operator('gte', 1, comparison('gte')),
  field: operator('field', 1, otherField),
  startsWith: operator('startsWith', 1, text('startsWith')),
  endsWith: operator('endsWith', 1, text('endsWith')),
  contains: operator('contains', 1, text('contains')),
  has: operator('has', 1, has),
  hasAny: operator('hasAny', 1, hasAny),
  at: operator('at', 2, at),
  related: operator('related', 1, related),
  inherited: operator('inherited', 1, inherited),
  some: operator('some', 1, some),
  every: operator('every', 1, every),
  empty: operator('empty', 0, empty),
  count: operator('count', 2, count),
});
