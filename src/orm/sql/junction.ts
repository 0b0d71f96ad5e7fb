import { identityOfKey, keyIn } from '../../core/resources/find-rows.js';
import type { Key, StoredRow } from '../../core/tables/connection.js';
import type { Column, Table } from '../../core/tables/table.js';
import type { Row } from '../../core/values.js';

/** The table in the middle of a many-to-many relation. Its `near` columns hold a row's `own`, and its `far` ones the target's key. */
export interface Junction<T> {
  readonly middle: T;
  readonly own: readonly Column[];
  readonly near: readonly Column[];
  readonly far: readonly Column[];
}

export function junctionOf<T extends Table>(table: T, field: string): Junction<T> {
  const { links, junction } = table.relation(field)!;
  const [own, near] = [links.map(([column]) => column), links.map(([, column]) => column)];
  return { middle: junction!.table as T, own, near, far: junction!.links.map(([column]) => column) };
}

/** For each row, the keys that it is linked to. `find` gives the junction's rows that have one of these keys as `near`. */
export async function linkedKeys(
  { own, near, far }: Junction<unknown>,
  rows: readonly StoredRow[],
  find: (keys: readonly Key[]) => Promise<readonly Row[]>,
): Promise<Key[][]> {
  const keys = rows.map(({ values }) => keyIn(values, own));
  const byKey = new Map(keys.map((key) => [identityOfKey(own, key), [] as Key[]]));
  for (const link of await find(keys)) byKey.get(identityOfKey(own, keyIn(link, near)))?.push(keyIn(link, far));
  return keys.map((key) => byKey.get(identityOfKey(own, key))!);
}
