import type { Column, Table } from 'drizzle-orm';
import {
  createTableRelationsHelpers,
  extractTablesRelationalConfig,
  getTableColumns,
  is,
  Many,
  normalizeRelation,
} from 'drizzle-orm';
import { memoize } from '../memoize.js';

/** One of the relations that `relations()` declares. */
export interface DeclaredRelation {
  readonly many: boolean;
  readonly target: Table;
  /** The fields that must be equal: the table's own, then the target's. */
  readonly links: readonly (readonly [string, string])[];
}

/** Reading a schema runs the callbacks of all its tables, which is too slow to do for each query. */
const configOf = memoize((schema: Record<string, unknown>) =>
  extractTablesRelationalConfig(schema, createTableRelationsHelpers),
);

export function findRelation(
  schema: Record<string, unknown>,
  table: Table,
  field: string,
): DeclaredRelation | undefined {
  const config = configOf(schema);
  const relations = config.tables[config.tableNamesMap[originalName(table)] ?? '']?.relations ?? {};
  if (!Object.hasOwn(relations, field)) return undefined;
  const relation = relations[field]!;
  const { fields, references } = normalizeRelation(config.tables, config.tableNamesMap, relation);
  return {
    many: is(relation, Many),
    target: relation.referencedTable,
    links: fields.map((column, index) => [fieldOf(column), fieldOf(references[index]!)]),
  };
}

/** Drizzle's own `getTableUniqueName` gives the alias of an aliased table. */
function originalName(table: Table): string {
  const read = (name: string): string | undefined => Reflect.get(table, Symbol.for(`drizzle:${name}`)) as string;
  return `${read('Schema') ?? 'public'}.${read('OriginalName')}`;
}

function fieldOf(column: Column): string {
  return Object.entries(getTableColumns(column.table)).find(([, each]) => each === column)![0];
}
