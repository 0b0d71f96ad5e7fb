import { AuthzError } from '../../core/errors.js';
import type { FieldTest, FilterValue } from '../../core/filters/filter.js';
import { inFamily, valuesOf } from '../../core/filters/kinds.js';
import { isList, isPlainObject } from '../../core/values.js';
import { inexact, isOrdering } from '../comparison.js';
import { assertSendable } from '../narrow.js';
import type { PrismaColumn } from './table.js';
import { literally } from './text.js';
import { anyOfMany, type Condition, join, not, OPERATORS, type Where } from './where.js';

type JsonTest = Extract<FieldTest, { kind: 'at' }>;

/** `Prisma.AnyNull` as a client sends it. The original belongs to a generated client, which a library can't import. */
const ANY_NULL = tagged('Enum', 'AnyNull');

export const DB_NULL = tagged('Enum', 'DbNull');

/** Text that no writer of JSON escapes. MariaDB and SQLite compare a string as it is spelt. */
const PLAIN = /^[\w .:@*$#-]*$/;

const FIX = 'Keep the value in a column.';

const TEXT_FILTERS = { contains: 'string_contains', startsWith: 'string_starts_with', endsWith: 'string_ends_with' };

function tagged($type: string, value: string): object {
  return { toJSON: () => ({ $type, value }) };
}

/** Prisma gives a meaning to some keys and strings, such as `$type` and `'DbNull'`, so JSON goes as the text that the client itself would send. */
export function asJson(value: unknown): unknown {
  return value === null || typeof value === 'string' || isPlainObject(value) || isList(value)
    ? tagged('Json', JSON.stringify(value))
    : value;
}

/** Prisma reads both SQL's NULL and JSON's as `null`. */
export function jsonIsNull(field: string): Condition {
  return { [field]: { equals: ANY_NULL } };
}

export function atPath(node: JsonTest, column: PrismaColumn, provider: string | undefined, negated: boolean): Where {
  const { field, path, test } = node;
  const { label, type } = column;
  if (type.kind !== 'json') {
    throw new AuthzError('TYPE_MISMATCH', `The filter reads ${label} by is.at(), but it is not a Json field.`);
  }
  const postgres = provider === 'postgresql';
  const tested = test.kind === 'has' ? test.test : test;
  const values = tested.kind === 'null' ? [] : valuesOf(tested);
  assertSendable([...path, ...values.filter((value) => typeof value === 'string')], label);
  if (!postgres) assertPlain(node, values, label, provider);
  else if (path.some((key) => /^\s*[-+]?\d+\s*$/.test(key))) {
    throw inexact(label, `on PostgreSQL, Prisma takes a key of digits for an index of an array too. ${FIX}`);
  }

  const at = (filter: Condition): Condition => ({
    [field]: { path: postgres ? [...path] : `$${path.map((key) => `."${key}"`).join('')}`, ...filter },
  });
  const missing = at({ equals: ANY_NULL });
  if (tested.kind === 'null') return negated ? not(missing) : missing;
  if (negated && test.kind !== 'eq' && test.kind !== 'oneOf') {
    throw inexact(label, `under NOT, Prisma loses the rows whose JSON holds a value of another type. ${FIX}`);
  }
  if (typeof values[0] === 'string' && isOrdering(tested)) {
    throw inexact(label, `Prisma orders the strings in JSON by the database's collation. ${FIX}`);
  }
  const filterFor = (value: FilterValue): Condition => {
    if (test.kind === 'has') return { array_contains: [value] };
    if (inFamily('text', tested)) return { [TEXT_FILTERS[tested.kind]]: literally(tested.text) };
    return { [OPERATORS[inFamily('digits', tested) ? tested.comparator : tested.kind]]: value };
  };
  const holds = anyOfMany(values.map((value) => at(filterFor(value))));
  return negated ? join('OR', [not(holds), missing]) : holds;
}

function assertPlain({ path, test }: JsonTest, values: readonly FilterValue[], label: string, provider?: string): void {
  const plain = (value: FilterValue): boolean =>
    typeof value === 'boolean' || (typeof value === 'string' && PLAIN.test(value));
  const known = provider === 'mysql' || provider === 'sqlite';
  if (known && ['null', 'eq', 'oneOf'].includes(test.kind) && [...path, ...values].every(plain)) return;
  throw inexact(
    label,
    `on ${provider}, Prisma can test JSON only for NULL, and for equality with a boolean or with plain ASCII words. ` +
      FIX,
  );
}
