// Databases round, convert or reject a value that does not suit its column, where a check just compares it.
import { AuthzError, kindOf } from '../core/errors.js';
import { typeOfValue, type ValueType } from '../core/filters/comparison.js';
import {
  type ExtendedFilterNode,
  type FilterNode,
  type FilterValue,
  NONE,
  type ValueTest,
} from '../core/filters/filter.js';
import { inFamily, valuesOf } from '../core/filters/kinds.js';
import { allOf, anyOf, oneOf } from '../core/filters/logic.js';
import { matcher } from '../core/records/record-reader.js';
import { type ColumnType, type IntegerType, isSendable } from '../core/tables/column-type.js';
import { type Comparison, type DigitsTest, inexact, isEquality, isOrdering, isPresent } from './comparison.js';
import { amongFloats, amongIntegers } from './decimals.js';
import { orderAsRead } from './text-order.js';

const FIRST_DATE = Date.parse('0001-01-01T00:00:00Z');
const LAST_DATE = Date.parse('9999-12-31T23:59:59.999Z');

/**
 * Restates a comparison with only values that the column can hold. It selects the same rows. The result is made of
 * `and`, `or`, `none`, "not null" and comparisons. A `decimal` is left only on a column of exact fractions or of no known
 * type.
 */
export function narrow(node: Comparison, type: ColumnType, label: string): FilterNode;
export function narrow(node: ValueTest, type: ColumnType, label: string): ExtendedFilterNode;
export function narrow(node: ValueTest, type: ColumnType, label: string): ExtendedFilterNode {
  if (type.kind === 'unsupported' || type.kind === 'json' || type.kind === 'list') throw incomparable(type, label);
  if (inFamily('digits', node)) return narrowDigits(node, type, label);
  const sample = valuesOf(node)[0]!;
  assertComparable(sample, type, label);
  if (type.kind === 'enum') return members(node, type.values, typeOfValue(sample), label);
  if (typeof sample === 'string') return narrowStrings(node, type, label);
  const comparison = node as Comparison;
  if (typeof sample === 'boolean') return node;
  if (typeof sample === 'object') return narrowDates(comparison, type, label);
  return type.kind === 'integer' ? narrowIntegers(comparison, type) : narrowNumbers(comparison, type, label);
}

/** The error for a column that can't be compared as a whole. */
export function incomparable(type: ColumnType, label: string): AuthzError {
  if (type.kind === 'json') return inexact(label, 'its type is JSON. Read a value in it with is.at() or is.has().');
  if (type.kind === 'list') return inexact(label, 'it is a list. Test its items with is.has() or is.hasAny().');
  const name = type.kind === 'unsupported' ? type.name : type.kind;
  return inexact(label, `its type is ${name}. Base the rule on a text, number, boolean or date column.`);
}

/** The types of the values that a column is read as. */
export function valueTypesOf(type: ColumnType): readonly string[] {
  if (type.kind === 'enum') return type.values.map((value) => typeof value);
  return [type.kind === 'integer' || type.kind === 'float' || type.kind === 'decimal' ? 'number' : type.kind];
}

function assertComparable(sample: FilterValue, type: ColumnType, label: string): void {
  const held = valueTypesOf(type);
  if (type.kind === 'unknown' || held.includes(typeOfValue(sample)!)) return;
  const wantsDecimal =
    type.kind === 'string' ? type.number && typeOfValue(sample) === 'number' : type.kind === 'decimal';
  throw new AuthzError(
    'TYPE_MISMATCH',
    `The filter compares ${label} with ${kindOf(sample)}, but the ORM reads that column as a ${held[0]}. ` +
      (wantsDecimal ? 'Give the value as decimal(value).' : 'Convert the value in the rule.'),
  );
}

function members(
  node: ValueTest,
  values: readonly FilterValue[],
  type: ValueType | undefined,
  label: string,
): FilterNode {
  const matches = matcher(node, label);
  const passing = values.filter((value) => typeOfValue(value) === type && matches({ [node.field]: value }));
  return oneOf(node.field, passing);
}

export function assertSendable(values: readonly string[], label: string): void {
  if (values.every(isSendable)) return;
  throw inexact(label, 'the value has a NUL character or is not valid Unicode. Reject it before it reaches the rule.');
}

function narrowStrings(node: ValueTest, type: ColumnType, label: string): ExtendedFilterNode {
  const values = valuesOf(node) as readonly string[];
  assertSendable(values, label);
  if (inFamily('text', node)) return node.text === '' ? isPresent(node.field) : node;
  if (!isOrdering(node))
    return type.kind === 'string' && type.holds ? oneOf(node.field, values.filter(type.holds)) : node;
  const ordered = orderAsRead(node, type, label);
  return ordered.kind === 'decimal' ? narrowDigits(ordered, type, label) : ordered;
}

function narrowDigits(node: DigitsTest, read: ColumnType, label: string): ExtendedFilterNode {
  const type = (read.kind === 'string' && read.number) || read;
  if (node.kind === 'objectId') {
    throw inexact(label, 'SQL has no ObjectId. Store its toHexString(), and compare the column with that.');
  }
  if (type.kind === 'decimal' || type.kind === 'unknown') return node;
  if (type.kind === 'integer' || type.kind === 'float') {
    const plain = type.kind === 'integer' ? amongIntegers(node) : amongFloats(node);
    return plain === NONE ? NONE : narrow(plain as Comparison, type, label);
  }
  if (type.kind === 'enum' && valueTypesOf(type).every((each) => each === 'number')) {
    return members(node, type.values, 'number', label);
  }
  if (valueTypesOf(type).includes('string')) {
    throw inexact(
      label,
      'it holds text, which need not be a number. Compare it with a string, or store numbers as such.',
    );
  }
  throw new AuthzError(
    'TYPE_MISMATCH',
    `The filter compares ${label} with a decimal, but the ORM reads that column as a ${type.kind}. Convert the value in the rule.`,
  );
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
    if (typeof value === 'bigint' && (type.kind !== 'float' || Number.isSafeInteger(Number(value)))) {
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
