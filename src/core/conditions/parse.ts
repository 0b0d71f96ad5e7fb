import { AuthzError, kindOf } from '../errors.js';
import type { ExtendedFilterNode, Source } from '../filters/filter.js';
import { allOf, anyOf } from '../filters/logic.js';
import { MAX_DEPTH } from '../limits.js';
import { isList, isPlainObject } from '../values.js';
import { FieldOperator, invalid, type OperatorContext } from './operator.js';
import { comparison } from './value-operators.js';

const equals = comparison('eq');

/** Checks a condition and gives its filter. */
export function parseCondition(condition: unknown, source: Source, depth = 0): ExtendedFilterNode {
  assertDepth(depth, source);
  if (isList(condition)) return anyOf(Array.from(condition, (option) => parseCondition(option, source, depth + 1)));
  if (!isPlainObject(condition)) {
    throw invalid(source, `is ${kindOf(condition)}. Give an object of fields, or an array of such objects.`);
  }
  // `Reflect.ownKeys` takes several times as long as these two.
  if (Object.getOwnPropertySymbols(condition).length > 0) {
    throw invalid(source, "has a symbol as a key. Use the operators of 'is'.");
  }
  const fields = Object.getOwnPropertyNames(condition);
  if (fields.length === 0) {
    throw invalid(source, 'is an empty {}. To match everything, return true from where() or leave the condition out.');
  }
  return allOf(fields.map((field) => new FieldParser(field, source, depth).parse(condition[field])));
}

class FieldParser implements OperatorContext {
  constructor(
    readonly field: string,
    readonly source: Source,
    private readonly depth: number,
  ) {}

  parse(expected: unknown): ExtendedFilterNode {
    if (!(expected instanceof FieldOperator)) return equals(this, expected);
    assertDepth(this.depth, this.source);
    return expected.parse(this, ...expected.operands);
  }

  test(expected: unknown): ExtendedFilterNode {
    return new FieldParser(this.field, this.source, this.depth + 1).parse(expected);
  }

  condition(condition: unknown): ExtendedFilterNode {
    return parseCondition(condition, this.source, this.depth + 4);
  }
}

function assertDepth(depth: number, source: Source): void {
  if (depth <= MAX_DEPTH) return;
  throw new AuthzError(
    'TOO_DEEP',
    `The condition of ${String(source)} nests too deep, or contains itself. Flatten it.`,
  );
}
