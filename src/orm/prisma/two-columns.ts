import { AuthzError } from '../../core/errors.js';
import type { FieldTest } from '../../core/filters/filter.js';
import { inexact } from '../comparison.js';
import { columnOf } from '../../core/tables/fields.js';
import type { PrismaColumn, PrismaTable } from './table.js';
import { type Condition, OPERATORS } from './where.js';

const NUMBERS = ['Int', 'BigInt', 'Float', 'Decimal'];

export function compareColumns(node: Extract<FieldTest, { kind: 'field' }>, table: PrismaTable): Condition {
  const { field, other, comparator } = node;
  const [left, right] = [columnOf(table, field), columnOf(table, other)];
  if (readAs(left) !== readAs(right)) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `The filter compares ${left.label} with ${right.label}, which holds another type of value.`,
    );
  }
  const problem =
    left.typeName !== right.typeName || storedApart(left, right)
      ? 'Prisma compares only two fields of one type'
      : (obstacleIn(left, comparator === 'eq', table) ?? obstacleIn(right, comparator === 'eq', table));
  if (problem) throw inexact(`${left.label} with ${right.label}`, `${problem}. Store the outcome in a field.`);
  return { [field]: { [OPERATORS[comparator]]: right.reference } };
}

function readAs({ type, typeName = '' }: PrismaColumn): string {
  return type.kind === 'enum' ? 'String' : NUMBERS.includes(typeName) ? 'number' : typeName;
}

/** A UUID and a text can't be compared, and a time with no zone would be taken to be in the session's. */
function storedApart(...columns: PrismaColumn[]): boolean {
  const [left, right] = columns.map(({ native = '' }) => /^(Uuid|Date|Timestamptz)$/.exec(native)?.[0]);
  return left !== right;
}

function obstacleIn(
  { type, native, precision }: PrismaColumn,
  equality: boolean,
  table: PrismaTable,
): string | undefined {
  if (['unsupported', 'json', 'list'].includes(type.kind)) return 'they are not text, numbers, booleans or dates';
  if (type.kind === 'date') {
    const digits = precision ?? (table.provider === 'postgresql' && native && native !== 'Date' ? 6 : 3);
    return digits > 3 ? 'a column keeps microseconds, which a Date has lost' : undefined;
  }
  const ordered = type.kind === 'integer' || type.kind === 'float' || type.kind === 'decimal';
  return equality || ordered ? undefined : 'Prisma orders only numbers and dates as a check does';
}
