// A Decimal field is read as an object, which a check compares by value with numbers and with decimal().
import { digitsOf } from '../../core/filters/digits.js';
import type { ValueTest } from '../../core/filters/filter.js';
import { valuesOf } from '../../core/filters/kinds.js';
import { inexact } from '../comparison.js';
import { anyOfMany, type Condition } from './where.js';

export function compareDecimal(node: ValueTest, label: string, provider: string | undefined): Condition {
  const values = valuesOf(node).map(digitsOf);
  if (!values.every((digits) => digits !== undefined && keeps(digits, provider))) {
    throw inexact(label, 'the value has more digits than the database compares. Round it in the rule.');
  }
  const comparator = node.kind === 'decimal' ? node.comparator : node.kind;
  const operator = comparator === 'eq' || comparator === 'oneOf' ? 'equals' : comparator;
  // In an `in`, MariaDB would compare them as floats.
  return anyOfMany(values.map((digits) => ({ [node.field]: { [operator]: digits } })));
}

function keeps(digits: string, provider: string | undefined): boolean {
  if (provider === 'postgresql' || provider === 'cockroachdb') return true;
  // SQLite stores a decimal as a float.
  if (provider === 'sqlite') return digitsOf(Number(digits)) === digits;
  return provider === 'mysql' && /^-?\d{1,35}(\.\d{1,30})?$/.test(digits);
}
