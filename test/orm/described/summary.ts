import type { Links, Table } from '../../../src/core/tables/table.js';

export const keyOf = ({ key }: Table) => key.map(({ name }) => name);

/** Whether a column is nullable, its default, and what an update does with it. */
export function writesOf(table: Table, field: string) {
  const column = table.column(field)!;
  return [column.nullable, column.default, column.onUpdate];
}

/** Its target, whether it owns its key, and its links, through any junction. */
export function relationIn(table: Table, field: string) {
  const { target, ownsKey, links, junction } = table.relation(field)!;
  const named = (pairs: Links) => pairs.map((pair) => pair.map(({ name, storedAs = name }) => storedAs).join(' = '));
  return [target.name, ownsKey, ...named(links), ...named(junction?.links ?? [])];
}
