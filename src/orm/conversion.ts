import { order, typeOfValue } from '../core/conditions/comparison.js';
import type { FilterValue } from '../core/conditions/filter.js';
import { AuthzError, kindOf } from '../core/errors.js';
import { inexact } from './comparison.js';

/** An application's own code between a column and its field. */
export interface Conversion {
  store(value: unknown): unknown;
  read(stored: unknown): unknown;
}

/**
 * Allows a conversion that changes only a value's type, as from `'7'` to `7n`. One that encrypts, scales or folds case
 * leaves the database comparing something other than what a check sees.
 */
export function assertKeepsValue(conversion: Conversion, value: FilterValue, label: string): void {
  const fix = 'Base the rule on a column that is stored as it is read.';
  let stored: unknown, read: unknown;
  try {
    stored = conversion.store(value);
    read = conversion.read(stored);
  } catch (cause) {
    throw new AuthzError('TYPE_MISMATCH', `The conversion of ${label} fails on ${kindOf(value)}. ${fix}`, { cause });
  }
  if (typeOfValue(read) !== typeOfValue(value)) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `The filter compares ${label} with ${kindOf(value)}, but its conversion gives ${kindOf(read)}. ` +
        'Convert the value in the rule.',
    );
  }
  if (printed(stored) !== printed(value) || order(read as FilterValue, value) !== 0) {
    throw inexact(label, `its conversion changes the value. ${fix}`);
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
