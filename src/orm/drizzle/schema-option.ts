// The relations of Drizzle 0.45. Version 1.0 lacks these exports, and importing them by name would fail as it loads.
import * as drizzle from 'drizzle-orm';
import { AuthzError } from '../../core/errors.js';
import { memoize } from '../../core/memoize.js';
import type { Row } from '../../core/values.js';
import type { DeclaredRelation, DeclaredRelations } from './declared-relation.js';
import { fieldsOf, namesOf, type TableOrView, uniqueName } from './source.js';

const exported: Partial<typeof drizzle> = drizzle;

/** Reading a schema runs the callbacks of all its tables, which is too slow to do for each query. */
const configOf = memoize((schema: Record<string, unknown>) => {
  const { extractTablesRelationalConfig, createTableRelationsHelpers } = exported;
  if (extractTablesRelationalConfig) return extractTablesRelationalConfig(schema, createTableRelationsHelpers!);
  throw new AuthzError(
    'INVALID_OPTIONS',
    "Drizzle 1.0 keeps no relations in 'schema'. Pass { relations }, which defineRelations() gives.",
  );
});

export function relationsInSchema(schema: Row, source: TableOrView): ReturnType<DeclaredRelations> {
  const config = configOf(schema);
  const relations = config.tables[config.tableNamesMap[uniqueName(source)] ?? '']?.relations ?? {};
  return Object.fromEntries(Object.entries(relations).map(([field, each]) => [field, () => read(each, config)]));
}

function read(relation: drizzle.Relation, config: ReturnType<typeof configOf>): DeclaredRelation {
  try {
    const { fields, references } = exported.normalizeRelation!(config.tables, config.tableNamesMap, relation);
    return {
      many: drizzle.is(relation, drizzle.Many),
      target: relation.referencedTable,
      isImplied: drizzle.is(relation, drizzle.One) && !relation.config?.fields,
      links: fields.map((column, index) => [fieldOf(column), fieldOf(references[index]!)]),
    };
  } catch (cause) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `Drizzle can't tell the keys of the relation ${namesOf(relation.sourceTable).originalName}.${relation.fieldName}. ` +
        `Declare its other side in 'schema', with fields and references. Drizzle says: ${(cause as Error).message}`,
      { cause },
    );
  }
}

function fieldOf(column: drizzle.Column): string {
  return Object.entries(fieldsOf(column.table)).find(([, each]) => each === column)![0];
}
