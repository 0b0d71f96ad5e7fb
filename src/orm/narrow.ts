// Databases round, convert or reject a value that does not suit its column, where a check just compares it.
import { typeOfValue, type ValueType } from '../core/conditions/comparison.js';
import { type FilterNode, type FilterValue, NONE } from '../core/conditions/filter.js';
import { allOf, anyOf, oneOf } from '../core/conditions/logic.js';
import { matcher } from '../core/conditions/match.js';
import { AuthzError, kindOf } from '../core/errors.js';
import type { ColumnType, IntegerType } from './column-type.js';
import { type Comparison, inexact, isEquality, isPresent, valuesOf } from './comparison.js';

const FIRST_DATE = Date.parse('0001-01-01T00:00:00Z');
const LAST_DATE = Date.parse('9999-12-31T23:59:59.999Z');

/** Restates a comparison with only values that the column can hold. It selects the same rows. */
export function narrow(node: Comparison, type: ColumnType, label: string): FilterNode {
  const sample = valuesOf(node)[0]!;
  assertComparable(sample, type, label);
  if (type.kind === 'enum') {
    const matches = matcher(node, label);
    const alike = type.values.filter((value) => typeOfValue(value) === typeOfValue(sample));
    const members = alike.filter((value) => matches({ [node.field]: value }));
    return oneOf(node.field, members);
  }
  if (typeof sample === 'boolean') return node;
  if (typeof sample === 'string') return narrowStrings(node, type, label);
  if (typeof sample === 'object') return narrowDates(node, type, label);
  return type.kind === 'integer' ? narrowIntegers(node, type) : narrowNumbers(node, type, label);
}

function assertComparable(sample: FilterValue, type: ColumnType, label: string): void {
  if (type.kind === 'unknown') return;
  if (type.kind === 'unsupported') {
    throw inexact(label, `its type is ${type.name}. Base the rule on a text, number, boolean or date column.`);
  }
  const held: readonly (ValueType | undefined)[] =
    type.kind === 'enum'
      ? type.values.map(typeOfValue)
      : [type.kind === 'integer' || type.kind === 'float' ? 'number' : type.kind];
  if (held.includes(typeOfValue(sample))) return;
  throw new AuthzError(
    'TYPE_MISMATCH',
    `The filter compares ${label} with ${kindOf(sample)}, but the ORM reads that column as a ${held[0]}. ` +
      'Convert the value in the rule.',
  );
}

function narrowStrings(node: Comparison, type: ColumnType, label: string): FilterNode {
  const values = valuesOf(node) as readonly string[];
  // Drivers cut a string at NUL and replace half a surrogate pair, after which it could equal another.
  if (values.some((value) => /[\0\p{Surrogate}]/u.test(value))) {
    throw inexact(
      label,
      'the value has a NUL character or is not valid Unicode. Reject it before it reaches the rule.',
    );
  }
  if (node.kind === 'contains' && node.text === '') return isPresent(node.field);
  return isEquality(node) && type.kind === 'string' && type.holds ? oneOf(node.field, values.filter(type.holds)) : node;
}

function narrowIntegers(node: Comparison, { min, max }: IntegerType): FilterNode {
  const { field } = node;
  const values = valuesOf(node) as readonly (number | bigint)[];
  if (isEquality(node)) {
    const held = values.filter((value) => min <= value && value <= max && Number.isInteger(Number(value)));
    return oneOf(field, held.map(wholeNumber));
  }
  const value = values[0]!;
  const below = node.kind === 'lt' || node.kind === 'lte';
  if (value < min || value > max) return below === value > max ? isPresent(field) : NONE;
  if (typeof value === 'bigint' || Number.isInteger(value)) return { ...node, value: wholeNumber(value) } as Comparison;
  return below ? { kind: 'lte', field, value: Math.floor(value) } : { kind: 'gte', field, value: Math.ceil(value) };
}

/** A number where that is exact, and otherwise a bigint. */
function wholeNumber(value: number | bigint): number | bigint {
  return Number.isSafeInteger(Number(value)) ? Number(value) : BigInt(value);
}

function narrowNumbers(node: Comparison, type: ColumnType, label: string): FilterNode {
  const values = (valuesOf(node) as readonly (number | bigint)[]).map((value) => {
    // Past 2^53 a number prints as other digits than its own, and an integer column would be compared with those.
    if (type.kind === 'unknown' && Number.isInteger(value) && Math.abs(Number(value)) < 2 ** 63)
      return wholeNumber(value);
    if (typeof value === 'number' && Number.isFinite(value)) return value;
    if (typeof value === 'bigint' && (type.kind === 'unknown' || Number.isSafeInteger(Number(value)))) {
      return wholeNumber(value);
    }
    throw inexact(label, 'the value is infinite, or too large for the column. Leave the limit out of the rule.');
  });
  return isEquality(node) ? oneOf(node.field, values) : ({ ...node, value: values[0]! } as Comparison);
}

/** A column may keep microseconds, which the Date that a check sees has lost. So each date stands for a range. */
function narrowDates(node: Comparison, type: ColumnType, label: string): FilterNode {
  const step = type.kind === 'date' ? type.step : 1;
  const bound = (kind: 'lt' | 'lte' | 'gt' | 'gte', time: number): FilterNode => {
    if (time >= FIRST_DATE && time <= LAST_DATE) return { kind, field: node.field, value: new Date(time) };
    throw inexact(label, 'the date is not between the years 1 and 9999. Leave the limit out of the rule.');
  };
  const ranges = (valuesOf(node) as readonly Date[]).map((date) => {
    const time = date.getTime();
    const start = Math.ceil(time / step) * step;
    const end = (Math.floor(time / step) + 1) * step;
    if (node.kind === 'lt' || node.kind === 'gte') return bound(node.kind, start);
    // A column of unknown type may hold days, for which the database rounds `end` back down to `time`.
    const coarse = type.kind === 'unknown';
    if (node.kind === 'gt') return allOf([bound('gte', end), ...(coarse ? [bound('gt', time)] : [])]);
    const upTo = anyOf([bound('lt', end), ...(coarse ? [bound('lte', time)] : [])]);
    return node.kind === 'lte' ? upTo : allOf([bound('gte', start), upTo]);
  });
  return anyOf(ranges);
}
