// Restates a comparison with decimal() values as one with the numbers that a column can hold.
import { digitsOf, orderDigits } from '../core/filters/digits.js';
import type { FilterNode } from '../core/filters/filter.js';
import { oneOf } from '../core/filters/logic.js';
import type { DigitsTest } from './comparison.js';

export function amongIntegers(node: DigitsTest): FilterNode {
  return among(node, (digits) => BigInt(digits.split('.')[0]!));
}

/** A check takes a float for the shortest digits that give it back, and those keep the order of floats. */
export function amongFloats(node: DigitsTest): FilterNode {
  return among(node, (digits) => Math.max(-Number.MAX_VALUE, Math.min(Number(digits), Number.MAX_VALUE)));
}

/** `near` gives a number that the column can hold, with no other between it and the digits. */
function among({ field, comparator, values }: DigitsTest, near: (digits: string) => number | bigint): FilterNode {
  if (comparator === 'eq') return oneOf(field, values.filter((digits) => digitsOf(near(digits)) === digits).map(near));
  const value = near(values[0]!);
  const sign = orderDigits(digitsOf(value)!, values[0]!);
  if (sign === 0) return { kind: comparator, field, value };
  const below = comparator === 'lt' || comparator === 'lte';
  return { kind: below ? (sign < 0 ? 'lte' : 'lt') : sign < 0 ? 'gt' : 'gte', field, value };
}
