// A Decimal field is read as an object, which a check compares by value with numbers and with decimal().
import { digitsOf } from '../../core/filters/digits.js';
import type { ValueTest } from '../../core/filters/filter.js';
import { inFamily, valuesOf } from '../../core/filters/kinds.js';
import { inexact, type Search } from '../comparison.js';
import { anyOfMany, type Condition, OPERATORS } from './where.js';

export function compareDecimal(
  node: Exclude<ValueTest, Search>,
  label: string,
  provider: string | undefined,
): Condition {
  const values = valuesOf(node).map(digitsOf);
  if (!values.every((digits) => digits !== undefined && keeps(digits, provider))) {
    throw inexact(label, 'the value has more digits than the database compares. Round it in the rule.');
  }
  const operator = OPERATORS[inFamily('digits', node) ? node.comparator : node.kind];
  // In an `in`, MariaDB would compare them as floats.
  return anyOfMany(values.map((digits) => ({ [node.field]: { [operator]: digits } })));
}

function keeps(digits: string, provider: string | undefined): boolean {
  if (provider === 'postgresql' || provider === 'cockroachdb') return true;
  // SQLite stores a decimal as a float.
  if (provider === 'sqlite') return digitsOf(Number(digits)) === digits;
  return provider === 'mysql' && /^-?\d{1,35}(\.\d{1,30})?$/.test(digits);
}
