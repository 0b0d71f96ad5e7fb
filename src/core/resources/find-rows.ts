// Reads keys as clients send them, and finds their rows.
import { AuthzError } from '../errors.js';
import { digitsOf } from '../filters/digits.js';
import type { ExtendedFilterNode } from '../filters/filter.js';
import { hasOwnFields } from '../guesses/index.js';
import type { Key, Search, StoredRow } from '../tables/connection.js';
import { keyText } from '../tables/key-text.js';
import type { Column, Table } from '../tables/table.js';
import { definedKeys, isList, type Row } from '../values.js';
import { readColumn, type ReadValue, UNKNOWN_YET } from './column-input.js';
import type { OpenTable } from './open-table.js';

/** With composite keys, more would pass a limit of some database. */
export const KEYS_IN_A_QUERY = 1000;

const loadedFrom = new WeakMap<object, Table>();

/** The table of a record that the package has loaded. */
export function tableOfRecord(record: Row): Table | undefined {
  return loadedFrom.get(record);
}

/** The value of each column, or `undefined` if no row could have this key. A composite key is an object with no more. */
export function readKeyParts(columns: readonly Column[], sent: unknown): ReadValue[] | undefined {
  if (columns.length > 1 && !(hasOwnFields(sent) && definedKeys(sent).length === columns.length)) return undefined;
  const parts = columns.map((column) => {
    const value = columns.length === 1 ? sent : (sent as Row)[column.name];
    return value === null || value === undefined || isList(value) ? undefined : readColumn(column, value);
  });
  return parts.includes(undefined) ? undefined : (parts as ReadValue[]);
}

export function readKey(columns: readonly Column[], sent: unknown): Key | undefined {
  return readKeyParts(columns, sent)?.map(({ saved, judged }) => (judged === UNKNOWN_YET ? saved : judged));
}

export function keyIn(values: Row, columns: readonly Column[]): Key {
  return columns.map(({ name }) => values[name]);
}

/** Equal for equal keys of these columns. */
export function identityOfKey(columns: readonly Column[], key: Key): string {
  const textAt = ({ type }: Column, index: number): unknown =>
    (type.kind === 'string' && type.number && digitsOf(key[index])) || keyText(key[index]);
  return JSON.stringify(columns.map(textAt));
}

/** A key as the application would give it. */
export function shownKey(columns: readonly Column[], key: Key): unknown {
  return columns.length === 1 ? key[0] : Object.fromEntries(columns.map(({ name }, index) => [name, key[index]]));
}

interface Wanted {
  readonly by?: readonly Column[];
  readonly filter?: ExtendedFilterNode;
  readonly lock?: boolean;
}

/** The row of each key, in order. Equal keys get the same object. */
export async function findRows(
  open: OpenTable,
  keys: readonly (Key | undefined)[],
  { by = open.table.key, filter, lock }: Wanted = {},
): Promise<(StoredRow | undefined)[]> {
  const identities = keys.map((key) => key && identityOfKey(by, key));
  const wanted = new Map(
    identities.flatMap((identity, index) => (identity ? [[identity, keys[index]!] as const] : [])),
  );
  // Two writes that lock their rows in the same order can't deadlock.
  const order = lock ? [...wanted.keys()].sort() : [...wanted.keys()];
  const found = new Map<string, StoredRow | undefined>();
  const find = (some: readonly string[]): Promise<readonly StoredRow[]> =>
    search(open, { by, keys: some.map((identity) => wanted.get(identity)!), filter, lock });

  for (let start = 0; start < order.length; start += KEYS_IN_A_QUERY) {
    const some = order.slice(start, start + KEYS_IN_A_QUERY);
    const rows = new Map((await find(some)).map((row) => [identityOfKey(by, keyIn(row.values, by)), row]));
    for (const [identity, row] of rows) found.set(identity, row);
    if ([...rows.keys()].every((identity) => wanted.has(identity))) continue;
    // A collation has found a row by another spelling of its key. Only the database can say whose it was.
    for (const identity of some.filter((each) => !rows.has(each))) {
      const [row] = some.length === 1 ? rows.values() : await find([identity]);
      if (row) found.set(identity, found.get(identityOfKey(by, keyIn(row.values, by))));
    }
  }
  return identities.map((identity) => (identity === undefined ? undefined : found.get(identity)));
}

/** As `findRows`, but `undefined` if no query can say the filter. */
export async function findFiltered(
  open: OpenTable,
  keys: readonly (Key | undefined)[],
  wanted: Wanted,
): Promise<(StoredRow | undefined)[] | undefined> {
  try {
    return await findRows(open, keys, wanted);
  } catch (error) {
    if (error instanceof AuthzError && error.code === 'UNSUPPORTED_FILTER') return undefined;
    throw error;
  }
}

async function search(open: OpenTable, wanted: Search): Promise<readonly StoredRow[]> {
  const { connection, table } = open;
  const rows = await open.inTurn(() => connection.find(table, wanted));
  for (const { record } of rows) loadedFrom.set(record, table);
  return rows;
}
