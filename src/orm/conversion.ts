import { AuthzError, kindOf } from '../core/errors.js';
import { order, typeOfValue } from '../core/filters/comparison.js';
import { digitsOf, isDecimalObject } from '../core/filters/digits.js';
import type { FilterValue, ValueTest } from '../core/filters/filter.js';
import { valuesOf } from '../core/filters/kinds.js';
import type { ColumnType } from '../core/tables/column-type.js';
import type { Conversion } from '../core/tables/table.js';
import { FLOAT } from './column-type.js';
import { inexact } from './comparison.js';

/** A column, as the ORM reads it before any conversion. */
export interface TypedColumn {
  readonly type: ColumnType;
  readonly conversion?: Conversion;
}

const FIX = 'Base the rule on a column that is stored as it is read.';

/** The type to compare a column by. A conversion only shows what it does on the values that it is tried with. */
export function typeFor(column: TypedColumn, test: ValueTest, label: string): ColumnType {
  const { type, conversion } = column;
  if (!conversion) return type;
  const values = valuesOf(test);
  const numeric = typeOfValue(values[0]) === 'number';
  if (test.kind === 'decimal' || (numeric && isDecimalObject(readNumber(column, '7'))))
    return numberType(column, label);
  for (const value of values) assertKeepsValue(conversion, value, label);
  if (!numeric || type.kind !== 'string' || !type.number) return type;
  return type.number.kind === 'decimal' ? FLOAT : type.number;
}

/** The type of a column whose conversion must hand numbers on with their values. */
export function numberType(column: TypedColumn, label: string): ColumnType {
  const type = (column.type.kind === 'string' && column.type.number) || column.type;
  const whole = type.kind === 'integer' || (type.kind === 'unknown' && typeof readNumber(column, '7') === 'bigint');
  for (const digits of whole ? ['7', '-1234'] : ['7', '-1234.25']) {
    if (digitsOf(readNumber(column, digits)) !== digits) throw inexact(label, `its conversion changes numbers. ${FIX}`);
  }
  return type.kind === 'decimal' && typeof readNumber(column, '7') === 'number' ? FLOAT : type;
}

function readNumber({ type, conversion }: TypedColumn, digits: string): unknown {
  try {
    return conversion?.read(type.kind === 'integer' || type.kind === 'float' ? Number(digits) : digits);
  } catch {
    return undefined;
  }
}

/**
 * Allows a conversion that changes only a value's type, as from `'7'` to `7n`. One that encrypts, scales or folds case
 * leaves the database comparing something other than what a check sees.
 */
export function assertKeepsValue(conversion: Conversion, value: FilterValue, label: string): void {
  let stored: unknown, read: unknown;
  try {
    stored = conversion.store(value);
    read = conversion.read(stored);
  } catch (cause) {
    throw new AuthzError('TYPE_MISMATCH', `The conversion of ${label} fails on ${kindOf(value)}. ${FIX}`, { cause });
  }
  if (typeOfValue(read) !== typeOfValue(value)) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `The filter compares ${label} with ${kindOf(value)}, but its conversion gives ${kindOf(read)}. ` +
        (isDecimalObject(read) ? 'Give the value as decimal(value).' : 'Convert the value in the rule.'),
    );
  }
  if (printed(stored) !== printed(value) || order(read as FilterValue, value) !== 0) {
    throw inexact(label, `its conversion changes the value. ${FIX}`);
  }
}

/** A check would see a value where the database sees NULL, as it does after `from: Number` or `from: parseFloat`. */
export function assertKeepsNull(conversion: Conversion, label: string): void {
  if ((conversion.read(null) ?? null) === null) return;
  throw inexact(label, 'its conversion turns NULL into a value. Let it return null for null.');
}

function printed(value: unknown): string {
  return typeOfValue(value) === 'date' ? (value as Date).toISOString() : String(value);
}
