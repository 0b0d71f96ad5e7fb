import { types } from 'node:util';
import { AuthzError, didYouMean, kindOf } from '../errors.js';
import { isList, isObject, isPending, isRecord } from '../values.js';
import { canonical, order, typeOfValue } from './comparison.js';
import type { FilterNode, FilterValue } from './filter.js';
import type { Source } from './parse.js';

export type Row = Record<string, unknown>;
export type Matcher = (resource: Row) => boolean;

/** The commonest case, without building a filter: each field is compared with a primitive of its own type. */
export function matchesPlainly(condition: unknown, resource: Row): boolean | undefined {
  if (!isObject(condition) || condition.constructor !== Object) return undefined;
  let result: boolean | undefined;
  for (const field in condition) {
    const equal = plainlyEqual(condition[field], resource[field]);
    if (equal === undefined) return undefined;
    result = equal && result !== false;
  }
  return result;
}

/** `undefined` unless both are primitives of one type. Each type has its own `===`, which V8 can then specialise. */
function plainlyEqual(expected: unknown, actual: unknown): boolean | undefined {
  if (typeof expected === 'number') {
    if (typeof actual !== 'number') return undefined;
    // NaN is neither equal, below nor above.
    return actual === expected || (actual < expected || actual > expected ? false : undefined);
  }
  if (typeof expected === 'string') return typeof actual === 'string' ? actual === expected : undefined;
  if (expected === true) return actual === true || (actual === false ? false : undefined);
  return expected === false ? actual === false || (actual === true ? false : undefined) : undefined;
}

/**
 * Turns a filter into a test of resources. Every operand is tried, so that a field that was not selected is an error
 * on the first resource, not only on the one whose data happens to reach it.
 */
export function matcher(filter: FilterNode, source: Source): Matcher {
  switch (filter.kind) {
    case 'all':
    case 'none':
      return () => filter.kind === 'all';
    case 'and':
    case 'or': {
      const operands = filter.operands.map((operand) => matcher(operand, source));
      const equalities = filter.operands.map((operand) => (operand.kind === 'eq' ? operand : undefined));
      const needed = filter.kind === 'and' ? operands.length : 1;
      return (resource) => {
        let count = 0;
        for (let index = 0; index < operands.length; index++) {
          // Most operands are equalities, and a call apiece would be most of the cost of filtering a list.
          const part = equalities[index];
          if ((part && plainlyEqual(part.value, resource[part.field])) ?? operands[index]!(resource)) count++;
        }
        return count >= needed;
      };
    }
    case 'not': {
      const operand = matcher(filter.operand, source);
      return (resource) => !operand(resource);
    }
    case 'null':
      return nullMatcher(filter.field, source);
    case 'related':
    case 'some':
      return relationMatcher(filter.kind, filter.field, matcher(filter.filter, source), source);
    case 'contains':
      return valueMatcher(filter.field, filter.text, source, (actual) => (actual as string).includes(filter.text));
    case 'oneOf': {
      const values = new Set(filter.values.map(canonical));
      return valueMatcher(filter.field, filter.values[0]!, source, (actual) => values.has(canonical(actual)));
    }
    case 'eq': {
      const { field, value } = filter;
      const general = valueMatcher(field, value, source, (actual) => order(actual, value) === 0);
      return (resource) => plainlyEqual(value, resource[field]) ?? general(resource);
    }
    default: {
      const holds = ORDERS[filter.kind];
      return valueMatcher(filter.field, filter.value, source, (actual) => holds(order(actual, filter.value)));
    }
  }
}

const ORDERS: Readonly<Record<'lt' | 'lte' | 'gt' | 'gte', (sign: number) => boolean>> = {
  lt: (sign) => sign < 0,
  lte: (sign) => sign <= 0,
  gt: (sign) => sign > 0,
  gte: (sign) => sign >= 0,
};

/** A lazy relation, a method or a failed conversion would pass for "is there", whatever the database holds. */
function nullMatcher(field: string, source: Source): Matcher {
  return (resource) => {
    const actual = read(resource, field, source);
    if (actual === null) return true;
    const isData = isObject(actual) && !types.isDate(actual) ? !isPending(actual) : typeOfValue(actual) !== undefined;
    if (isData) return false;
    throw mismatch(source, field, 'by is.null()', actual, 'Give the field a loaded, valid value, or null.');
  };
}

function valueMatcher(
  field: string,
  sample: FilterValue,
  source: Source,
  test: (actual: FilterValue) => boolean,
): Matcher {
  const type = typeOfValue(sample);
  return (resource) => {
    const actual = read(resource, field, source);
    if (actual === null) return false;
    if (typeOfValue(actual) === type) return test(actual as FilterValue);
    throw mismatch(source, field, `with ${kindOf(sample)}`, actual, 'Convert one of them.');
  };
}

function relationMatcher(kind: 'related' | 'some', field: string, inner: Matcher, source: Source): Matcher {
  const matchesRow = (row: unknown): boolean => {
    if (isRecord(row)) return inner(row);
    throw misfit(row);
  };
  const misfit = (actual: unknown): AuthzError =>
    mismatch(
      source,
      field,
      `by is.${kind}()`,
      actual,
      'is.related() reads one loaded row, is.some() an array of them.',
    );
  return (resource) => {
    const actual = read(resource, field, source);
    if (actual === null) return false;
    if (kind === 'related') return matchesRow(actual);
    if (isList(actual)) return actual.some(matchesRow);
    throw misfit(actual);
  };
}

function read(resource: Row, field: string, source: Source): unknown {
  const actual = resource[field];
  if (actual !== undefined) return actual;
  if (isList(resource)) {
    throw new AuthzError(
      'INVALID_RESOURCE',
      `${String(source)} was given an array as one resource. For a list, use filter().`,
    );
  }
  const present = Object.keys(resource).filter((key) => key !== field);
  throw new AuthzError(
    'MISSING_FIELD',
    `${String(source)} reads '${field}', which the resource lacks.${didYouMean(field, present)} ` +
      'Select the column or load the relation; one that is empty must be null, not undefined.',
  );
}

function mismatch(source: Source, field: string, how: string, actual: unknown, fix: string): AuthzError {
  return new AuthzError(
    'TYPE_MISMATCH',
    `${String(source)} compares '${field}' ${how}, but the resource holds ${kindOf(actual)}. ${fix}`,
  );
}
