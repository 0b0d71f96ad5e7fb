// Prisma can't join a list of keys, so this asks which of them have a row, and matches what comes back with them.
import { digitsOf } from '../../core/filters/digits.js';
import { keyText } from '../../core/tables/key-text.js';
import { readAndVerify, readReached, readRows } from './read-rows.js';
import type { PrismaTable } from './table.js';
import { countParameters, parameterLimit, writeLists } from './value-lists.js';
import { anyOfMany, type Condition, type Where } from './where.js';

export type Key = readonly unknown[];

/** The rows of `table` that meet `where`, found by `fields`. */
export interface KeyQuery {
  readonly client: object;
  readonly table: PrismaTable;
  readonly fields: readonly string[];
  /** Whether many rows may have one key. */
  readonly repeats: boolean;
  /** How many rows a key must have. */
  readonly atLeast: number;
  readonly where: Exclude<Where, false>;
  /** Whether it is an error that an extension drops rows from the result. */
  readonly refusesDrops?: boolean;
}

/** Prisma takes seconds to compile more. */
export const MOST_COMPOSITE_KEYS = 1000;

/** Gives a test of whether one of these keys has a row. */
export async function findKeys(query: KeyQuery, keys: readonly Key[]): Promise<(key: Key) => boolean> {
  const { table, fields, where } = query;
  const conditions = where === true ? [] : writeLists(where, table);
  const room = Math.floor((parameterLimit(table) - countParameters(conditions) - 2) / fields.length);
  const size = Math.max(1, Math.min(room, fields.length > 1 ? MOST_COMPOSITE_KEYS : Infinity));
  const distinct = [...new Map(keys.map((key) => [identity(key), key])).values()];
  const found = new Set<string>();
  for (let start = 0; start < distinct.length; start += size) {
    for (const key of await withRows(query, conditions, distinct.slice(start, start + size))) found.add(identity(key));
  }
  return (key) => found.has(identity(key));
}

async function withRows(
  query: KeyQuery,
  conditions: readonly Condition[],
  keys: readonly Key[],
): Promise<readonly Key[]> {
  const { client, table, fields, repeats, atLeast, refusesDrops } = query;
  const where = { AND: [among(keys, fields, table), ...conditions] };
  const select = Object.fromEntries(fields.map((field) => [field, true]));
  if (keys.length === 1 && atLeast === 1) {
    const first = [client, table, 'findMany', { where, select, take: 1 }] as const;
    const rows = refusesDrops ? (await readReached(...first)).rows : await readRows(...first);
    return rows.length > 0 ? keys : [];
  }

  const having = atLeast > 1 && { having: { [fields[0]!]: { _count: { gte: atLeast } } } };
  if (keys.length === 1) {
    return (await readRows(client, table, 'groupBy', { by: fields, where, ...having })).length > 0 ? keys : [];
  }

  const { rows, areAll } = await (repeats
    ? readAndVerify(client, table, 'groupBy', { by: fields, where, ...having })
    : (refusesDrops ? readReached : readAndVerify)(client, table, 'findMany', { where, select }));
  const returned = rows.map((row) => fields.map((field) => row[field]));
  const exact = new Set(returned.map(identity));
  const found = keys.filter((key) => exact.has(identity(key)));
  // A collation or a UUID column finds a row by another spelling of its key. Only the database can say whose it was.
  const alike = new Set(returned.map(likeness));
  const asked = new Set(keys.map(likeness));
  const strays = [...alike].some((spelling) => !asked.has(spelling));
  for (const key of keys.filter((key) => !exact.has(identity(key)) && (strays || alike.has(likeness(key))))) {
    found.push(...(await withRows(query, conditions, [key])));
  }
  if (areAll || found.length === 0 || found.length === keys.length) return found;
  // However a query is capped, only an empty result shows that no key is left.
  const known = new Set(found);
  return [
    ...found,
    ...(await withRows(
      query,
      conditions,
      keys.filter((key) => !known.has(key)),
    )),
  ];
}

export function among(keys: readonly Key[], fields: readonly string[], table: PrismaTable): Condition {
  const [first = ''] = fields;
  const sent = (value: unknown, field: string): unknown => {
    const type = table.column(field)!.typeName;
    if (type === 'Decimal') return digitsOf(value) ?? value;
    // Prisma takes a bigint only for a BigInt.
    return typeof value !== 'bigint' || type === 'BigInt' ? value : Number(value);
  };
  // A Boolean takes no `in`, and MariaDB compares the decimals of one as floats.
  if (fields.length === 1 && !['Boolean', 'Decimal'].includes(table.column(first)!.typeName!)) {
    return { [first]: { in: keys.map(([value]) => sent(value, first)) } };
  }
  return anyOfMany(
    keys.map((key) => Object.fromEntries(fields.map((field, index) => [field, { equals: sent(key[index], field) }]))),
  );
}

export function identity(key: Key): string {
  return JSON.stringify(key.map(keyText));
}

/** Equal for strings that differ only in case, accents, spaces and signs. */
export function likeness(key: Key): string {
  const fold = (text: string): string =>
    text
      .normalize('NFKD')
      .toUpperCase()
      .replace(/[^\p{L}\p{N}]/gu, '');
  return JSON.stringify(key.map((value) => (typeof value === 'string' ? fold(value) : keyText(value))));
}
