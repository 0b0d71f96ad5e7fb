import { AuthzError, kindOf } from '../errors.js';
import { MAX_DEPTH } from '../limits.js';
import { isList, isPlainObject } from '../values.js';
import { typeOfValue } from './comparison.js';
import { FieldOperator } from './condition.js';
import { type FilterNode, type FilterValue } from './filter.js';
import { allOf, anyOf, negate, oneOf } from './logic.js';

/** Names the role or rule that a condition came from. It is only turned into text for an error or a trace. */
export type Source = string | { toString(): string };

/** Checks a condition and gives its filter. */
export function parseCondition(condition: unknown, source: Source, depth = 0): FilterNode {
  assertDepth(depth, source);
  if (isList(condition)) return anyOf(Array.from(condition, (option) => parseCondition(option, source, depth + 1)));
  if (!isPlainObject(condition)) {
    throw invalid(source, `is ${kindOf(condition)}. Give an object of fields, or an array of such objects.`);
  }
  const fields = Reflect.ownKeys(condition);
  if (fields.length === 0) {
    throw invalid(source, 'is an empty {}. To match everything, return true from where() or leave the condition out.');
  }
  return allOf(
    fields.map((field) => {
      if (typeof field === 'symbol') throw invalid(source, "has a symbol as a key. Use the operators of 'is'.");
      return parseField(field, condition[field], source, depth);
    }),
  );
}

function parseField(field: string, expected: unknown, source: Source, depth: number): FilterNode {
  if (!(expected instanceof FieldOperator)) return { kind: 'eq', field, value: checked(field, expected, source) };
  assertDepth(depth, source);
  const { name, operand } = expected;
  switch (name) {
    case 'not':
      return negate(parseField(field, operand, source, depth + 1));
    case 'null':
      return { kind: 'null', field };
    case 'related':
    case 'some':
      return { kind: name, field, filter: parseCondition(operand, source, depth + 4) };
    case 'oneOf': {
      if (!isList(operand)) throw invalid(source, `gives is.oneOf() ${kindOf(operand)} for '${field}'. Give an array.`);
      const values = Array.from(operand, (value) => checked(field, value, source));
      if (new Set(values.map(typeOfValue)).size > 1) {
        throw invalid(source, `gives is.oneOf() values of different types for '${field}'. Convert them to one.`);
      }
      return oneOf(field, values);
    }
    default:
      if (typeof operand === 'boolean') throw invalid(source, `orders '${field}' by a boolean. Compare it directly.`);
      return { kind: name, field, value: checked(field, operand, source) };
  }
}

function checked(field: string, value: unknown, source: Source): FilterValue {
  if (typeOfValue(value) !== undefined) return value as FilterValue;
  const fix =
    value === null || value === undefined
      ? 'If the value may be missing, return false first; to match NULL, say is.null().'
      : 'Give a string, number, bigint, boolean or valid date, or an operator such as is.oneOf() or is.related().';
  throw invalid(source, `compares '${field}' with ${kindOf(value)}. ${fix}`);
}

function assertDepth(depth: number, source: Source): void {
  if (depth <= MAX_DEPTH) return;
  throw new AuthzError(
    'TOO_DEEP',
    `The condition of ${String(source)} nests too deep, or contains itself. Flatten it.`,
  );
}

function invalid(source: Source, problem: string): AuthzError {
  return new AuthzError('INVALID_CONDITION', `The condition of ${String(source)} ${problem}`);
}
