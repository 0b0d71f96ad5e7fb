import { memoize } from '../core/memoize.js';
import { isKnown } from '../core/tables/fields.js';
import type { Column, Table } from '../core/tables/table.js';

/** The columns of its primary and foreign keys. A query that gives a value for one need not be told where to start. */
export const keyColumnsOf = memoize((table: Table): readonly Column[] => {
  const relations = [...table.fields()].flatMap((field) => table.relation(field) ?? []);
  const owned = relations.filter((relation) => isKnown(relation) && relation.ownsKey);
  return [...table.key, ...owned.flatMap(({ links }) => links.map(([near]) => near))];
});
