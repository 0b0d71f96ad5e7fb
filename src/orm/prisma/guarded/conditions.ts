// Rewrites an application's `where` for a database that has only what the caller may read. In SQL a test can be true,
// false or NULL, so each part is written as "is true" or as "is false", and no rule ever stands under a NOT.
import { ALL, type ExtendedFilterNode } from '../../../core/filters/filter.js';
import { allOf, negate, withFilter } from '../../../core/filters/logic.js';
import { keyIn } from '../../../core/resources/find-rows.js';
import type { Key } from '../../../core/tables/connection.js';
import { assertFilterOf } from '../../../core/tables/expected-tables.js';
import { isList, isPlainObject, type Row } from '../../../core/values.js';
import { keyColumnsOf } from '../../key-columns.js';
import type { PrismaTable } from '../table.js';
import { join, type Where } from '../where.js';
import { columnNamed, FieldReference, itemsOf, objectOf, partsOf, RuleCondition, unsupported } from './arguments.js';
import { testsOf } from './column-tests.js';
import { keyOf, type Query, written } from './query.js';

/** Where a part of a condition stands: `wanted` is the answer that it must give, and `depth` counts the relations above it. */
interface Place {
  readonly query: Query;
  readonly table: PrismaTable;
  readonly wanted: boolean;
  readonly depth: number;
}

/** A part that tests nothing, such as `{}`, is `undefined`. Prisma drops it, whatever it stands under. */
type Part = Where | undefined;

/** The condition as it holds on rows that the caller may read. It does not keep the others out. */
export function conditionOf(query: Query, table: PrismaTable, where: unknown = {}, depth = 0): Promise<Where> {
  return whole({ query, table, wanted: true, depth }, where);
}

/** The rows that the caller may read, and that meet the condition. */
export async function readableWhere(query: Query, table: PrismaTable, where: unknown): Promise<Where> {
  return join('AND', [await conditionOf(query, table, where), await ruleBeside(query, table, where)]);
}

/** The rows that the caller may read, in the form that suits a query with this condition. */
export function ruleBeside(query: Query, table: PrismaTable, where: unknown): Promise<Where> {
  return query.readable(table, !givesKey(table, where));
}

/** Whether it seems to give values for a key. That only chooses between two ways to write the same rule. */
function givesKey(table: PrismaTable, where: unknown): boolean {
  return Object.entries(isPlainObject(where) ? where : {}).some(([field, given]) => {
    if (field === 'AND') return itemsOf(given).some((each) => givesKey(table, each));
    const isKey = table.uniques!.has(field) || keyColumnsOf(table).some(({ name }) => name === field);
    return isKey && (isPlainObject(given) ? (given.equals ?? given.in) !== undefined : isValue(given));
  });
}

/** A unique `where` or a cursor, with each compound key as its columns. */
export function withoutCompounds(table: PrismaTable, where: unknown): Row[] {
  return Object.entries(objectOf(where, 'a unique where')).map(([key, value]) => {
    const fields = table.column(key) ? undefined : table.uniques?.get(key);
    if (!fields) return { [key]: value };
    const parts = partsOf(value, fields, key);
    if (fields.every((field) => isValue(parts[field]))) return parts;
    throw unsupported(`${key} without a value for each of ${fields.join(', ')}`, 'Give them all.');
  });
}

/**
 * The row that a unique `where` names, if the caller may read it. Ask for it by `findFirst`: Prisma runs the `findUnique`s of
 * one tick as a batch, whoever their callers are, and the failure of one is then that of all.
 */
export async function uniqueWhere(
  query: Query,
  table: PrismaTable,
  where: unknown,
  scope: Where = true,
): Promise<Where> {
  const parts = withoutCompounds(table, where);
  const names = ([key, value]: [string, unknown]): boolean =>
    table.uniques!.has(key) && (!table.column(key) || isValue(value));
  if (!Object.entries(where as Row).some(names))
    throw unsupported(
      `a where that names no one row of ${table.name}`,
      `Give a value for ${[...table.uniques!.keys()].join(' or ')}.`,
    );
  const conditions: Where[] = [];
  for (const part of parts) conditions.push(await conditionOf(query, table, part));
  conditions.push(scope);
  const keys = async (): Promise<Key[]> => {
    const args = { where: written(join('AND', conditions), table), select: keyOf(table) };
    return (await query.send<Row[]>(table, 'findMany', args)).map((row) => keyIn(row, table.key));
  };
  return join('AND', [...conditions, await query.readableAmong(table, keys)]);
}

export function isValue(value: unknown): boolean {
  return (
    value !== undefined &&
    value !== null &&
    !isPlainObject(value) &&
    !isList(value) &&
    !(value instanceof FieldReference)
  );
}

/** Tests a relation. */
export function through(field: string, operator: 'some' | 'none' | 'is', where: Where): Where {
  return where === false ? operator === 'none' : { [field]: { [operator]: where === true ? {} : where } };
}

async function whole(place: Place, where: unknown): Promise<Where> {
  return (await group(place, where, true)) ?? place.wanted;
}

async function group(place: Place, where: unknown, isWhole: boolean): Promise<Part> {
  const { query, table, wanted } = place;
  if (where instanceof RuleCondition) {
    assertFilterOf(table, where.filter, 'a guarded query');
    return query.matching(table, wanted ? where.filter : negate(where.filter));
  }
  const parts: Part[] = [];
  for (const [key, value] of Object.entries(objectOf(where, 'a where'))) {
    query.spend('conditions');
    if (key !== 'AND' && key !== 'OR' && key !== 'NOT') {
      parts.push(await (table.relation(key) ? relationTest : columnTest)(place, key, value));
      continue;
    }
    const [inside, operands] = [key === 'NOT' ? { ...place, wanted: !wanted } : place, [] as Part[]];
    for (const operand of itemsOf(value)) operands.push(await group(inside, operand, false));
    // Only at the top does an OR of nothing match no row.
    parts.push(
      joined((key === 'OR') === wanted ? 'OR' : 'AND', operands) ?? (isWhole && key === 'OR' ? !wanted : undefined),
    );
  }
  return joined(wanted ? 'AND' : 'OR', parts);
}

function joined(operator: 'AND' | 'OR', parts: readonly Part[]): Part {
  const tested = parts.filter((part) => part !== undefined);
  return tested.length > 0 ? join(operator, tested) : undefined;
}

async function columnTest({ query, table, wanted }: Place, field: string, filter: unknown): Promise<Part> {
  const parts: Where[] = [];
  for (const test of testsOf(table, columnNamed(table, field), filter)) {
    const rules: ExtendedFilterNode[] = [];
    for (const each of test.fields) rules.push(await query.showing(table, each));
    const shown = allOf(rules);
    // Prisma joins the texts of all the fields that a query searches.
    if (test.operator === 'search' && shown !== ALL)
      throw unsupported(`a full-text search of ${table.name}.${field}, which may be hidden`, 'Use contains.');
    const condition = { [field]: test.filter };
    const whereShown = join('AND', [wanted ? condition : { NOT: condition }, query.matching(table, shown)]);
    parts.push(join('OR', [whereShown, test.onNull === wanted && query.matching(table, negate(shown))]));
  }
  return joined(wanted ? 'AND' : 'OR', parts);
}

async function relationTest(place: Place, field: string, filter: unknown): Promise<Part> {
  const { query, table, wanted, depth } = place;
  const { many, target } = table.relation(field)!;
  query.follow(depth);
  query.open(target);
  const [related, shown] = [await query.access.related(table, field), await query.showing(table, field)];
  const relatedWhere = async (where: unknown, answer: boolean): Promise<Where> =>
    join('AND', [
      await whole({ query, table: target, wanted: answer, depth: depth + 1 }, where),
      query.matching(target, related),
    ]);
  const has = (operator: 'some' | 'is', where: Where): Where =>
    join('AND', [through(field, operator, where), query.matching(table, shown)]);

  const parts: Where[] = [];
  for (const [operator, where] of operatorsOf(filter, many, `the filter of ${table.name}.${field}`)) {
    const answer = wanted === (operator === 'some' || operator === 'is');
    if (many) {
      const rows = await relatedWhere(where, operator !== 'every');
      parts.push(
        answer ? has('some', rows) : join('OR', [through(field, 'none', rows), query.matching(table, negate(shown))]),
      );
      continue;
    }
    const isThere = allOf([shown, withFilter({ kind: 'related', field }, related)]);
    if (where === null) parts.push(query.matching(table, answer ? negate(isThere) : isThere));
    else
      parts.push(
        join('OR', [has('is', await relatedWhere(where, answer)), !answer && query.matching(table, negate(isThere))]),
      );
  }
  return joined(wanted ? 'AND' : 'OR', parts);
}

function operatorsOf(filter: unknown, many: boolean, place: string): [string, unknown][] {
  if (many) return Object.entries(partsOf(filter, ['some', 'every', 'none'], place));
  const isShort =
    filter === null || Object.keys(objectOf(filter, place)).some((key) => key !== 'is' && key !== 'isNot');
  return isShort ? [['is', filter]] : Object.entries(filter as Row);
}
