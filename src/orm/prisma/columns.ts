// Tests of one row's columns. Each is true for the rows that pass it, and false or NULL for the others.
import { AuthzError } from '../../core/errors.js';
import type { ExtendedFilterNode, FieldTest, ListTest, ValueTest } from '../../core/filters/filter.js';
import { valuesOf } from '../../core/filters/kinds.js';
import { UUID } from '../column-type.js';
import { inexact, isEquality } from '../comparison.js';
import { columnOf } from '../model.js';
import { narrow } from '../narrow.js';
import { compareDecimal } from './decimals.js';
import { guardFractions } from './fractions.js';
import { atPath, jsonIsNull } from './json.js';
import { needsModel, type PrismaColumn, type PrismaModel } from './prisma-model.js';
import { searchText } from './text.js';
import { compareColumns } from './two-columns.js';
import { ValueList } from './value-lists.js';
import { join, not, type Where } from './where.js';

const NEEDS_TYPES: Readonly<Record<string, string>> = {
  at: 'is.at()',
  has: 'is.has()',
  field: 'is.field()',
  decimal: 'decimal()',
  objectId: 'an ObjectId',
};

export function testColumn(node: FieldTest, model: PrismaModel, negated: boolean): Where {
  const { field } = node;
  const column = columnOf(model, field);
  if (model.guessed && Object.hasOwn(NEEDS_TYPES, node.kind)) {
    throw needsModel(`tests '${field}' with ${NEEDS_TYPES[node.kind]}, which depends on that field's type`);
  }
  if (node.kind === 'at') return atPath(node, column, model.provider, negated);
  if (node.kind === 'null') return negated ? not(isNull(field, model)) : isNull(field, model);
  const test =
    node.kind === 'field'
      ? compareColumns(node, model)
      : node.kind === 'has'
        ? searchList(node, column)
        : compare(node, column, model);
  if (!negated || typeof test === 'boolean') return negated ? not(test) : test;
  if (model.guessed) {
    throw needsModel(`negates a comparison of '${field}', which depends on whether that field is optional`);
  }
  // A list that is NULL is read as an empty one.
  const unknown = node.kind === 'has' ? { [field]: { equals: null } } : isNull(field, model);
  return join('OR', [not(test), unknown, node.kind === 'field' && isNull(node.other, model)]);
}

/** Prisma rejects a test for NULL on a required field. */
function isNull(field: string, model: PrismaModel): Where {
  const { type, declared, label } = columnOf(model, field);
  if (type.kind === 'json') return jsonIsNull(field);
  if (declared?.optional && model.provider === 'mongodb') {
    throw inexact(label, 'on MongoDB, Prisma reads an absent field as null but does not find it so. Make it required.');
  }
  return declared?.optional !== false && { [field]: null };
}

function compare(node: ValueTest, column: PrismaColumn, model: PrismaModel): Where {
  const { type, label } = column;
  const narrowed = narrow(node, type, label);
  if (type.kind === 'decimal') return compareDecimal(node, label, model.provider);
  if (type.kind === 'string' && type.form !== 'text' && !isEquality(node)) {
    throw inexact(label, 'Prisma can only test a UUID for equality. Compare it with a value or with is.oneOf().');
  }
  if (!model.guessed) return write(narrowed, column, model);
  if (valuesOf(node).some(isOddUuid)) {
    throw needsModel(`compares '${node.field}' with a string that a UUID column would read as another`);
  }
  return write(guardFractions(narrowed), column, model);
}

/** PostgreSQL takes a UUID in capitals, in braces or without its hyphens for the one that it prints. */
function isOddUuid(value: unknown): boolean {
  return typeof value === 'string' && /^(urn:uuid:)?\{?([\da-f]{4}-?){8}\}?$/i.test(value) && !UUID.holds!(value);
}

/** Translates what `narrow` makes of a comparison. */
function write(node: ExtendedFilterNode, column: PrismaColumn, model: PrismaModel): Where {
  if ('operands' in node) {
    const operands = node.operands.map((operand) => write(operand, column, model));
    return join(node.kind === 'and' ? 'AND' : 'OR', operands);
  }
  if (node.kind === 'none') return false;
  if (node.kind === 'not') return not(write(node.operand, column, model));
  if (node.kind === 'null') return isNull(node.field, model);
  if (node.kind === 'oneOf') {
    const { field, values } = node;
    // A Boolean field takes no `in`.
    if (typeof values[0] === 'boolean') return { OR: values.map((value) => ({ [field]: value })) };
    return { [field]: new ValueList(values, column.type.kind === 'integer') };
  }
  if ('text' in node) return searchText(node, model);
  if ('value' in node) return { [node.field]: { [node.kind === 'eq' ? 'equals' : node.kind]: node.value } };
  throw inexact(column.label, `Prisma has no test of kind '${node.kind}' for it. Compare it with a plain value.`);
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
