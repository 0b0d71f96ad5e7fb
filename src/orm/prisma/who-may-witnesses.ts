// Reads a column of the rows at the end of a path, for orm/who-may-witnesses.ts.
import { isDeepStrictEqual } from 'node:util';
import { ALL, type ExtendedFilterNode, type FieldTest, type FilterValue } from '../../core/filters/filter.js';
import { isReadApart, isWalk, readsMany } from '../../core/filters/kinds.js';
import { keyIn, KEYS_IN_A_QUERY } from '../../core/resources/find-rows.js';
import { columnOf, relationOf } from '../../core/tables/fields.js';
import { along, type Alternatives, type PathStep } from '../../core/tables/paths.js';
import { isList, isObject, isPlainObject, type Row } from '../../core/values.js';
import { chunksOf } from '../chunks.js';
import { isByValue, pooled, type Witnesses } from '../who-may-witnesses.js';
import { isUnextended, type PrismaClient, Sender } from './client.js';
import { among, type Key } from './find-keys.js';
import { identifying, onPrimary } from './linked-rows.js';
import { readRows } from './read-rows.js';
import { IN_PRISMA, RowSearch } from './search.js';
import type { PrismaColumn, PrismaTable } from './table.js';
import { translate } from './translate.js';
import { parameterLimit, SHORT_LIST, writeLists } from './value-lists.js';
import type { Condition } from './where.js';

/** Prisma's code for a query with more parameters than it can split. */
const TOO_MANY_PARAMETERS = 'P2029';

/** A table on the path, and the step that leads to it from the one before. */
interface Level {
  readonly table: PrismaTable;
  readonly step: PathStep;
  readonly opposite?: string | undefined;
}

/** It leaves half of a query's parameters to the rule's other values. */
export function mostValuesIn(table: PrismaTable): number {
  return Math.min(parameterLimit(table), 32_766) >> 1;
}

/** `key` is the record's side of the path's first relation. */
export async function readWitnesses(
  client: PrismaClient,
  table: PrismaTable,
  key: Key,
  { path, tests }: Alternatives,
): Promise<Witnesses> {
  let reached = table;
  const levels = path.map((step): Level => {
    if (isWalk(step)) return { table: reached, step };
    const { target, opposite } = relationOf(reached, step.field, readsMany(step));
    return { table: (reached = target), step, opposite };
  });
  const column = columnOf(reached, tests[0]!.field);
  const isExact = tests.every((test) => isComparedExactly(test, column));
  // A test that a check refuses must not pass by a witness.
  if (!isExact) for (const test of tests) translate(test, reached, false);

  try {
    const route = await routeOf(client, table, key, levels);
    let values: unknown[] = [];
    for (const start of route.starts) {
      const rows = await readFrom(client, route.levels, start, tests, isExact);
      if (!rows) return { values: [] };
      values = values.concat(rows.map((row) => row[column.name]));
    }
    return { values, areAll: isExact };
  } catch (error) {
    if (isObject(error) && error.code === TOO_MANY_PARAMETERS) return { values: [] };
    throw error;
  }
}

/** The levels that a query can follow, and the rows of the first. Up to the last walk or count it goes from row to row. */
async function routeOf(
  client: PrismaClient,
  table: PrismaTable,
  key: Key,
  levels: readonly Level[],
): Promise<{ levels: readonly Level[]; starts: Start[] }> {
  const startsOf = (first: PrismaTable, columns: readonly PrismaColumn[], keys: readonly Key[]): Start[] => {
    const fields = columns.map(({ name }) => name);
    const size = Math.min(KEYS_IN_A_QUERY, Math.floor(mostValuesIn(first) / 2 / fields.length));
    return chunksOf(keys, size).map((some) => ({ where: among(some, fields, first), fields }));
  };
  const many = (own: PrismaTable): Level => ({ table: own, step: { kind: 'some', field: '', filter: ALL } });

  const end = levels
    .map(({ table: own, step }) => isWalk(step) || isReadApart(step) || !IN_PRISMA.says(own, step.filter))
    .lastIndexOf(true);
  if (end !== -1) {
    const path = levels.slice(0, end + 1).map(({ step }) => step);
    const rows = await onPrimary(client, (primary) => new RowSearch(primary).along(table, path, key));
    const { table: last } = levels[end]!;
    const keys = rows.map((row) => keyIn(row, identifying(last)));
    return { levels: [many(last), ...levels.slice(end + 1)], starts: startsOf(last, identifying(last), keys) };
  }
  // The table of an implicit many-to-many relation can only be reached from one of its ends.
  const { links, junction, target } = table.relation(levels[0]!.step.field)!;
  const columns = links.map(([near, far]) => (junction ? near : far));
  return {
    levels: junction ? [many(table), ...levels] : levels,
    starts: startsOf(junction ? table : target, columns, [key]),
  };
}

/** Rows of the last level, with at least those that pass a test. `undefined` if that can't be known. */
async function readFrom(
  client: PrismaClient,
  levels: readonly Level[],
  start: Start,
  tests: readonly FieldTest[],
  isExact: boolean,
): Promise<Row[] | undefined> {
  const { table } = levels.at(-1)!;
  const column = columnOf(table, tests[0]!.field);
  const canGoBack = isUnextended(client) && levels.slice(1).every(({ opposite }) => opposite !== undefined);
  // Prisma takes longer to send a long list than to read as many rows.
  if (canGoBack && isExact && tests.length > SHORT_LIST) {
    const rows = await readBack(client, levels, start, ALL, column, tests.length);
    if (rows.length < tests.length) return rows;
  }
  const isNarrowed = isByValue(tests[0]!) && levels.some(({ step }) => readsMany(step));
  let found: Row[] = [];
  for (const last of isNarrowed ? chunksOf(tests, mostValuesIn(table)).map(pooled) : [ALL]) {
    const rows = await (canGoBack ? readBack : readOnward)(client, levels, start, last, column);
    if (!rows) return undefined;
    found = found.concat(rows);
  }
  return found;
}

/** Integers and UUIDs have no collation, and each value is read in one way. */
function isComparedExactly(test: FieldTest, { type, native }: PrismaColumn): boolean {
  const value: FilterValue | undefined = test.kind === 'eq' ? test.value : undefined;
  if (type.kind === 'integer') return Number.isSafeInteger(value) || typeof value === 'bigint';
  return native === 'Uuid' && type.kind === 'string' && typeof value === 'string' && type.holds?.(value) === true;
}

interface Start {
  readonly where: Condition;
  readonly fields: readonly string[];
}

/** `undefined` if no row can match. */
function conditionsOf(filter: ExtendedFilterNode, table: PrismaTable, isRequired = true): Condition[] | undefined {
  const where = translate(filter, table, false);
  return where === false ? undefined : where === true ? [] : writeLists(where, table, isRequired);
}

/** One query of the last table, whose `where` follows the path backwards. */
async function readBack(
  client: PrismaClient,
  levels: readonly Level[],
  start: Start,
  last: ExtendedFilterNode,
  { name, type }: PrismaColumn,
  take?: number,
): Promise<Row[]> {
  let where = start.where;
  for (const [index, { table, step, opposite }] of levels.entries()) {
    const own = conditionsOf(step.filter, table, false);
    if (!own) return [];
    const back = index === 0 ? where : { [opposite!]: { [table.relation(opposite!)!.many ? 'some' : 'is']: where } };
    where = { AND: [back, ...own] };
  }
  const { table } = levels.at(-1)!;
  const wanted = conditionsOf(last, table);
  if (!wanted) return [];
  where = { AND: [where, ...wanted] };
  return last === ALL || type.kind === 'json'
    ? readRows(client, table, 'findMany', { where, select: { [name]: true }, ...(take && { take }) })
    : readRows(client, table, 'groupBy', { where, by: [name] });
}

/**
 * An extension may hide rows of the model that a check queries, so this queries that same model, and selects its way down the
 * path. It gives `undefined` if an extension has changed the conditions on relations, or the rows that come back.
 */
async function readOnward(
  client: PrismaClient,
  levels: readonly Level[],
  start: Start,
  last: ExtendedFilterNode,
  { name }: PrismaColumn,
): Promise<Row[] | undefined> {
  const steps = levels.map(({ step }) => step);
  const lastOfMany = steps.map(readsMany).lastIndexOf(true);
  // Only a to-many relation takes a `where`, so each level holds the conditions of all that come after it.
  const wheres = levels.map(({ table }, index) => {
    const rest = along(steps.slice(index), index === lastOfMany ? last : ALL) as PathStep;
    return conditionsOf(rest.filter, table);
  });
  if (wheres.includes(undefined)) return [];
  const select = steps.reduceRight<Row>(
    (inner, step, index) =>
      index === 0
        ? inner
        : { [step.field]: { select: inner, ...(readsMany(step) && { where: { AND: wheres[index] } }) } },
    { [name]: true },
  );
  const keyFields = Object.fromEntries(start.fields.map((field) => [field, true]));
  const conditions = [start.where, ...wheres[0]!];
  let rows: Row[] | undefined;
  const args = { where: { AND: conditions }, select: keyFields };
  const given = await new Sender(client).send(levels[0]!.table, 'findMany', args, async ({ where }, query) => {
    if (!conditions.every((condition) => demands(where, condition))) return [];
    rows = (await query({ where, select: { ...keyFields, ...select } })) as Row[];
    return rows.map((row) => ({ ...row }));
  });
  if (!rows || !isList(given) || given.length !== rows.length) return undefined;
  return steps.slice(1).reduce((outer, { field }) => outer.flatMap((row) => (row[field] ?? []) as Row[]), rows);
}

function demands(where: unknown, condition: Condition): boolean {
  if (isDeepStrictEqual(where, condition)) return true;
  return isPlainObject(where) && [where.AND ?? []].flat().some((part) => demands(part, condition));
}
