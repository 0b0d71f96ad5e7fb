// Takes the filter of one column apart into its operators, and says what each gives where the column is NULL.
import { isList, isPlainObject, type Row } from '../../../core/values.js';
import { asJson } from '../json.js';
import type { PrismaColumn, PrismaTable } from '../table.js';
import { columnNamed, FieldReference, NullValue, partsOf, unsupported } from './arguments.js';

export interface ColumnTest {
  readonly operator: string;
  readonly filter: Row;
  /** SQL's answer, of which NULL is one. */
  readonly onNull: boolean | null;
  /** The columns that it reads. */
  readonly fields: readonly string[];
}

const ORDER = ['equals', 'lt', 'lte', 'gt', 'gte', 'not'];
const SCALAR = [...ORDER, 'in', 'notIn', 'contains', 'startsWith', 'endsWith', 'search', 'mode'];
const LIST = ['equals', 'has', 'hasEvery', 'hasSome', 'isEmpty'];
const JSON_TESTS = ['string', 'array'].flatMap((of) =>
  ['contains', 'starts_with', 'ends_with'].map((test) => `${of}_${test}`),
);

export function testsOf(table: PrismaTable, column: PrismaColumn, given: unknown): ColumnTest[] {
  const { label, type } = column;
  const known = type.kind === 'list' ? LIST : type.kind === 'json' ? [...ORDER, ...JSON_TESTS, 'path', 'mode'] : SCALAR;
  const { mode, path, ...operators } = partsOf(
    isPlainObject(given) ? given : { equals: given },
    known,
    `the filter of ${label}`,
  );
  const options = { ...(mode !== undefined && { mode }), ...(path !== undefined && { path }) };
  if (path !== undefined && Object.keys(operators).length === 0)
    throw unsupported(`a path in ${label} with no test`, 'Add one.');

  const split = (filter: Row): ColumnTest[] =>
    Object.entries(filter).flatMap(([operator, operand]): ColumnTest[] => {
      if (operator === 'not' && type.kind !== 'json' && isPlainObject(operand)) {
        const inner = split(
          partsOf(
            operand,
            known.filter((each) => each !== 'mode'),
            `the filter of ${label}`,
          ),
        );
        return inner.map((test) => ({
          ...test,
          filter: { not: test.filter },
          onNull: test.onNull === null ? null : !test.onNull,
        }));
      }
      const endsPattern = table.provider === 'postgresql' && endsLikePattern(operator, mode);
      if (!(operand instanceof FieldReference)) {
        const value = operandOf(column, operand, endsPattern);
        return [
          { operator, filter: { [operator]: value }, onNull: onNull(column, operator, operand), fields: [column.name] },
        ];
      }
      if (operand.model !== table.name || endsPattern)
        throw unsupported(`this comparison of ${label} with another field`, 'Compare it with a value.');
      const { name, reference } = columnNamed(table, operand.name);
      return [{ operator, filter: { [operator]: reference }, onNull: null, fields: [column.name, name] }];
    });
  return split(operators).map((test) => ({ ...test, filter: { ...test.filter, ...options } }));
}

/** Whether Prisma makes the operand the end of a LIKE pattern. */
function endsLikePattern(operator: string, mode: unknown): boolean {
  return (
    operator === 'endsWith' ||
    operator === 'string_ends_with' ||
    (mode === 'insensitive' && (operator === 'equals' || operator === 'not'))
  );
}

function operandOf(column: PrismaColumn, operand: unknown, endsPattern: boolean): unknown {
  // PostgreSQL fails on a pattern that ends in its escape, but only once a row, hidden or not, has matched up to there.
  if (endsPattern && typeof operand === 'string') {
    let backslashes = 0;
    while (operand[operand.length - 1 - backslashes] === '\\') backslashes++;
    return backslashes % 2 === 1 ? `${operand}\\` : operand;
  }
  if (column.type.kind === 'list' && isList(operand)) return operand.map((item) => valueOf(column, item));
  return isList(operand) && column.typeName !== 'Json'
    ? operand.map((item) => valueOf(column, item))
    : valueOf(column, operand);
}

/** Prisma would take an object with the right keys for another column. */
function valueOf({ typeName, label }: PrismaColumn, value: unknown): unknown {
  if (typeName === 'Json' && typeof value !== 'string') return asJson(value);
  if (!isPlainObject(value) && !isList(value) && !(value instanceof FieldReference)) return value;
  throw unsupported(`an object as a value of ${label}`, 'Give a value of its type.');
}

function onNull({ type }: PrismaColumn, operator: string, operand: unknown): boolean | null {
  const isNull = type.kind === 'json' ? operand instanceof NullValue && operand.name !== 'JsonNull' : operand === null;
  if (operator === 'equals' || operator === 'not') return isNull ? operator === 'equals' : null;
  if (operator !== 'in' && operator !== 'notIn') return null;
  return isNull ? operator === 'in' : isList(operand) && operand.length === 0 ? operator === 'notIn' : null;
}
