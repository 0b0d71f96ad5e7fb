// Reads rows through the application's extensions, and keeps their columns as the database gave them.
import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import { inFamily, isFieldTest } from '../../core/filters/kinds.js';
import { identityOfKey, keyIn, KEYS_IN_A_QUERY } from '../../core/resources/find-rows.js';
import { ColumnValues, type Key, type Search, type StoredRow } from '../../core/tables/connection.js';
import { isObject, type Row } from '../../core/values.js';
import { inexact } from '../comparison.js';
import { diverted, Sender } from './client.js';
import { among } from './find-keys.js';
import { columnsOf, type PrismaTable } from './table.js';
import { translate } from './translate.js';
import { countParameters, parameterLimit, writeLists } from './value-lists.js';

/** Marks a row with its columns. It comes through the extensions that copy the row or compute its fields. */
const STORED = Symbol('stored');

/** A search as the arguments of `findMany`: several, if its keys would pass the database's limit on parameters. */
export function queriesFor(table: PrismaTable, { by, keys, filter }: Search): Row[] {
  if (filter) assertExact(filter, table);
  const where = filter ? translate(filter, table, false) : true;
  if (where === false) return [];
  const conditions = where === true ? [] : writeLists(where, table);
  const room = Math.floor((parameterLimit(table) - countParameters(conditions) - 20) / by.length);
  if (room < 1) throw inexact(table.name, 'the rule has more values than Prisma can send.');
  const [fields, size, queries] = [by.map(({ name }) => name), Math.min(room, KEYS_IN_A_QUERY), [] as Row[]];
  const isUnique = table.key.every((column) => by.includes(column));
  for (let start = 0; start < keys.length; start += size) {
    const some = keys.slice(start, start + size);
    // An extension may have a default for `take`.
    queries.push({
      where: { AND: [among(some, fields, table), ...conditions] },
      ...(isUnique && { take: some.length }),
    });
  }
  return queries;
}

/** Prisma can't free a column of its collation. Only the row's own columns matter here, since the core can judge those. */
function assertExact(node: ExtendedFilterNode, table: PrismaTable): void {
  if (node.kind === 'not') return assertExact(node.operand, table);
  if (node.kind === 'and' || node.kind === 'or') return node.operands.forEach((operand) => assertExact(operand, table));
  const column = isFieldTest(node) && node.kind !== 'null' ? table.column(node.field) : undefined;
  if (column?.typeName !== 'String' || column.native === 'Uuid') return;
  const isExact =
    table.provider === 'sqlite'
      ? node.kind !== 'contains' && node.kind !== 'endsWith'
      : table.provider === 'postgresql' &&
        [undefined, 'Text', 'VarChar'].includes(column.native) &&
        (!inFamily('comparison', node) || node.kind === 'eq');
  if (!isExact) throw inexact(column.label, 'Prisma compares it by its collation.');
}

/** Sends a query that gives a row or several, and has it read the columns that `omit` or an extension would leave out. */
export async function readWhole(
  sender: Sender,
  table: PrismaTable,
  operation: string,
  args: Row,
  prepare = (given: Row): Row => given,
): Promise<StoredRow[]> {
  const names = columnsOf(table).map(({ name }) => name);
  const valuesIn = (row: Row): ColumnValues =>
    ColumnValues.of(Object.fromEntries(names.map((name) => [name, row[name]])));
  const isExtended = !sender.client._extensions.isEmpty();
  const [hidden, stored] = [new Set<string>(), [] as ColumnValues[]];
  const result = await sender.send(table, operation, args, async (given, query) => {
    const { select } = given;
    const omit = { ...sender.client._globalOmit?.[table.id], ...(given.omit as Row | undefined) };
    const lacking = names.filter((name) => (isObject(select) ? !select[name] : omit[name]));
    const each = (value: boolean): Row => Object.fromEntries(lacking.map((name) => [name, value]));
    const whole =
      lacking.length === 0 ? {} : isObject(select) ? { select: { ...select, ...each(true) } } : { omit: each(false) };
    for (const name of lacking) hidden.add(name);
    const rows = await query({ ...prepare(given), ...whole });
    for (const row of isExtended ? ([rows].flat() as Row[]) : []) {
      stored.push(valuesIn(row));
      Object.assign(row, { [STORED]: stored.at(-1) });
    }
    return rows;
  });
  // What an extension makes of a write's result is its own affair.
  if (isExtended && operation !== 'findMany') return stored.map((values) => ({ record: {}, values }));
  const identify = (row: Row): string => identityOfKey(table.key, keyIn(row, table.key));
  let byKey: Map<string, ColumnValues> | undefined;
  return ([result].flat() as (Row & { [STORED]?: ColumnValues })[]).map((row) => {
    const values = isExtended
      ? (row[STORED] ?? (byKey ??= new Map(stored.map((each) => [identify(each), each]))).get(identify(row)))
      : valuesIn(row);
    if (!values) throw diverted(`gives a row of ${table.name} that the database did not`);
    if (!isExtended && hidden.size === 0) return { record: row, values };
    const shown = Object.keys(row).filter((field) => !hidden.has(field) && !table.relation(field));
    return { record: Object.fromEntries(shown.map((field) => [field, row[field]])), values };
  });
}

/** For each of these primary keys, those that an implicit many-to-many relation links it to. */
export async function readLinks(
  sender: Sender,
  table: PrismaTable,
  field: string,
  keys: readonly Key[],
): Promise<Key[][]> {
  const { target } = table.relation(field)!;
  const keyOf = ({ key }: PrismaTable): Row => Object.fromEntries(key.map(({ name }) => [name, true]));
  const select = { ...keyOf(table), [field]: { select: keyOf(target) } };
  const linked = new Map<string, Key[]>();
  for (const args of queriesFor(table, { by: table.key, keys })) {
    await sender.send(table, 'findMany', args, async ({ where, take }, query) => {
      for (const row of (await query({ where, take, select })) as Row[]) {
        linked.set(
          identityOfKey(table.key, keyIn(row, table.key)),
          (row[field] as Row[]).map((each) => keyIn(each, target.key)),
        );
      }
      // Extensions expect whole rows.
      return [];
    });
  }
  return keys.map((key) => {
    const found = linked.get(identityOfKey(table.key, key));
    if (!found) throw diverted(`leaves out a row of ${table.name} whose links are needed`);
    return found;
  });
}
