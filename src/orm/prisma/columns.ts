// Tests of one row's columns. Each is true for the rows that pass it, and false or NULL for the others.
import { AuthzError } from '../../core/errors.js';
import type { ExtendedFilterNode, FieldTest, ListTest, ValueTest } from '../../core/filters/filter.js';
import { inFamily, type KindIn, valuesOf } from '../../core/filters/kinds.js';
import { UUID } from '../column-type.js';
import { inexact, isEquality } from '../comparison.js';
import { columnOf } from '../../core/tables/fields.js';
import { narrow } from '../narrow.js';
import { compareDecimal } from './decimals.js';
import { guardFractions } from './fractions.js';
import { atPath, jsonIsNull } from './json.js';
import { needsModel, type PrismaColumn, type PrismaTable } from './table.js';
import { searchText } from './text.js';
import { compareColumns } from './two-columns.js';
import { HINT, ValueList } from './value-lists.js';
import { join, not, OPERATORS, type Where } from './where.js';

/** How a rule writes each test that can't be translated without the field's type. */
const NEEDS_TYPE: Readonly<Record<Exclude<FieldTest['kind'], KindIn<'comparison' | 'text'>>, string | undefined>> = {
  at: 'is.at()',
  has: 'is.has()',
  field: 'is.field()',
  decimal: 'decimal()',
  objectId: 'an ObjectId',
  oneOf: undefined,
  null: undefined,
};

export function testColumn(node: FieldTest, table: PrismaTable, negated: boolean): Where {
  const { field } = node;
  const column = columnOf(table, field);
  const operator = !inFamily('comparison', node) && !inFamily('text', node) && NEEDS_TYPE[node.kind];
  if (table.hasUnknownColumns && operator) {
    throw needsModel(`tests '${field}' with ${operator}, which depends on that field's type`);
  }
  if (node.kind === 'at') return atPath(node, column, table.provider, negated);
  if (node.kind === 'null') return negated ? not(isNull(field, table)) : isNull(field, table);
  const test =
    node.kind === 'field'
      ? compareColumns(node, table)
      : node.kind === 'has'
        ? searchList(node, column)
        : compare(node, column, table);
  if (!negated || typeof test === 'boolean') return negated ? not(test) : test;
  if (table.hasUnknownColumns) {
    throw needsModel(`negates a comparison of '${field}', which depends on whether that field is optional`);
  }
  // A list that is NULL is read as an empty one.
  const unknown = node.kind === 'has' ? { [field]: { equals: null } } : isNull(field, table);
  return join('OR', [not(test), unknown, node.kind === 'field' && isNull(node.other, table)]);
}

/** Prisma rejects a test for NULL on a required field. */
function isNull(field: string, table: PrismaTable): Where {
  const { type, nullable, label } = columnOf(table, field);
  if (type.kind === 'json') return jsonIsNull(field);
  if (nullable && table.provider === 'mongodb') {
    throw inexact(label, 'on MongoDB, Prisma reads an absent field as null but does not find it so. Make it required.');
  }
  return nullable !== false && { [field]: null };
}

function compare(node: ValueTest, column: PrismaColumn, table: PrismaTable): Where {
  const { type, label } = column;
  const narrowed = narrow(node, type, label);
  if (type.kind === 'decimal' && !inFamily('text', node)) return compareDecimal(node, label, table.provider);
  if (type.kind === 'string' && type.form !== 'text' && !isEquality(node)) {
    throw inexact(label, 'Prisma can only test a UUID for equality. Compare it with a value or with is.oneOf().');
  }
  if (!table.hasUnknownColumns) return write(narrowed, column, table, HINT in node);
  if (valuesOf(node).some(isOddUuid)) {
    throw needsModel(`compares '${node.field}' with a string that a UUID column would read as another`);
  }
  return write(guardFractions(narrowed), column, table);
}

/** PostgreSQL takes a UUID in capitals, in braces or without its hyphens for the one that it prints. */
function isOddUuid(value: unknown): boolean {
  return typeof value === 'string' && /^(urn:uuid:)?\{?([\da-f]{4}-?){8}\}?$/i.test(value) && !UUID.holds!(value);
}

/** Translates what `narrow` makes of a comparison. */
function write(node: ExtendedFilterNode, column: PrismaColumn, table: PrismaTable, isHint = false): Where {
  if (inFamily('text', node)) return searchText(node, table);
  if (inFamily('comparison', node)) return { [node.field]: { [OPERATORS[node.kind]]: node.value } };
  if (node.kind === 'and' || node.kind === 'or') {
    const operands = node.operands.map((operand) => write(operand, column, table));
    return join(node.kind === 'and' ? 'AND' : 'OR', operands);
  }
  if (node.kind === 'none') return false;
  if (node.kind === 'not') return not(write(node.operand, column, table));
  if (node.kind === 'null') return isNull(node.field, table);
  if (node.kind !== 'oneOf') {
    throw inexact(column.label, `Prisma has no test of kind '${node.kind}' for it. Compare it with a plain value.`);
  }
  const { field, values } = node;
  // A Boolean field takes no `in`.
  if (typeof values[0] === 'boolean') return { OR: values.map((value) => ({ [field]: value })) };
  return { [field]: new ValueList(values, column.type.kind === 'integer', isHint) };
}

function searchList({ field, test }: ListTest, { type, label }: PrismaColumn): Where {
  if (type.kind !== 'list' && type.kind !== 'json') {
    throw new AuthzError('TYPE_MISMATCH', `The filter reads ${label} by is.has(), but it is not a list.`);
  }
  const held = type.kind === 'list' && type.of.kind !== 'decimal' ? narrow(test, type.of, label) : undefined;
  if (held?.kind === 'none') return false;
  if (held?.kind === 'eq') return { [field]: { has: held.value } };
  if (held?.kind === 'oneOf') return { [field]: { hasSome: [...held.values] } };
  throw inexact(label, 'Prisma can search only a list of strings, numbers, booleans or enums. Use one of those.');
}
