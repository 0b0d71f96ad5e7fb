import type { Key } from '../../core/tables/connection.js';
import type { Column } from '../../core/tables/table.js';
import type { SqlAdapter } from './adapter.js';
import { bindKey } from './bind-key.js';
import { chain, type Fragment, list } from './fragment.js';
import { equal } from './rows.js';

/** The condition that these columns equal one of the keys. */
export function amongKeys<S>(
  adapter: SqlAdapter<S>,
  columns: readonly Column[],
  alias: string,
  keys: readonly Key[],
): Fragment<S> {
  const references = columns.map((column) => adapter.reference(column, alias));
  const bound = keys.map((key) => columns.map((column, index) => bindKey(column, key[index], alias, adapter)));
  if (columns.length === 1) return [references[0]!, ' IN ', list(bound.flat())];
  return chain(
    bound.map((values) => list(equal<S>(references, values), ' AND ')),
    ' OR ',
  );
}
