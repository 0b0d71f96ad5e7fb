import { isDate } from '../values.js';
import type { FilterValue } from './filter.js';

/** Values compare only within one of these. */
export type ValueType = 'string' | 'number' | 'boolean' | 'date';

/** Gives `undefined` for whatever can't be compared, NaN and invalid dates included. */
export function typeOfValue(value: unknown): ValueType | undefined {
  if (typeof value === 'string') return 'string';
  if (typeof value === 'number') return Number.isNaN(value) ? undefined : 'number';
  if (typeof value === 'bigint') return 'number';
  if (typeof value === 'boolean') return 'boolean';
  return isDate(value) && !Number.isNaN(value.getTime()) ? 'date' : undefined;
}

/** A primitive that is `===` for exactly those values of one type that are equal. */
export function canonical(value: FilterValue): string | number | bigint | boolean {
  if (typeof value === 'object') return value.getTime();
  return typeof value === 'bigint' && Number(value) == (value as unknown) ? Number(value) : value;
}

/** Negative, zero or positive, for two values of one type. */
export function order(left: FilterValue, right: FilterValue): number {
  if (typeof left !== 'string') return left < right ? -1 : Number(left > right);
  // JavaScript orders by UTF-16 unit, a database's binary collation by code point.
  const other = right as string;
  let index = 0;
  while (index < left.length && left.charCodeAt(index) === other.charCodeAt(index)) index++;
  return (left.codePointAt(index) ?? -1) - (other.codePointAt(index) ?? -1);
}
