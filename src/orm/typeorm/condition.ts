import { hash } from 'node:crypto';
import type { EntityMetadata } from 'typeorm';
import type { FilterNode } from '../../core/conditions/filter.js';
import { AuthzError } from '../../core/errors.js';
import { type DialectName, DIALECTS } from '../sql/dialects.js';
import { SqlWriter } from '../sql/writer.js';
import { EntityTable } from './entity-table.js';

const DIALECT_OF: Readonly<Record<string, DialectName>> = {
  postgres: 'postgres',
  mysql: 'mysql',
  mariadb: 'mysql',
  'better-sqlite3': 'sqlite',
  sqljs: 'sqlite',
};

/** These stand for the entity's alias and the parameters' prefix until they are known. No identifier has a NUL. */
const ALIAS = '\0alias';
const PREFIX = '\0prefix';

/** A filter as SQL for TypeORM. */
export interface EntityCondition {
  readonly parameters: Record<string, unknown>;
  /** Updates and deletes have no alias. */
  sql(alias: string | undefined): string;
}

/** `earlier` is the SQL of the filters that the same builder has already. */
export function entityCondition(
  filter: FilterNode,
  entity: EntityMetadata,
  withDeleted: boolean,
  earlier = '',
): EntityCondition {
  if (!entity.dataSource) {
    throw new AuthzError(
      'UNSUPPORTED_FILTER',
      'Filters need TypeORM 1. Upgrade, or pass loaded rows to authz.filter().',
    );
  }
  const { driver, options } = entity.dataSource;
  const dialect = DIALECT_OF[options.type];
  if (!dialect) {
    throw new AuthzError(
      'UNSUPPORTED_FILTER',
      `Filters can't be written for TypeORM's '${options.type}' driver, only for ${Object.keys(DIALECT_OF).join(', ')}. ` +
        'Load the rows and pass them to authz.filter().',
    );
  }
  const values: unknown[] = [];
  const parameter = (value: unknown): string => `:${PREFIX}${values.push(value)}`;
  const table = new EntityTable({ dialect, withDeleted, parameter }, entity, ALIAS);
  const sql = new SqlWriter<string>(DIALECTS[dialect], (texts) => texts.join('')).write(filter, table);
  const prefix = prefixFor(values, earlier + entity.name + sql);
  return {
    parameters: Object.fromEntries(values.map((value, index) => [prefix + (index + 1), value])),
    sql: (alias) => sql.replaceAll(PREFIX, prefix).replaceAll(ALIAS, () => driver.escape(alias ?? entity.tableName)),
  };
}

/**
 * Names come from the values, so two that are equal stand for the same value. Numbering by builder would not do, since
 * the parameters of separate builders meet when one becomes a subquery; and random names would defeat the query cache.
 */
function prefixFor(values: readonly unknown[], context: string): string {
  const typed = values.map((value) => [
    typeof value,
    typeof value === 'bigint' || typeof value === 'number' ? String(value) : value,
  ]);
  return `authz_${hash('sha256', JSON.stringify(typed) + context).slice(0, 24)}_`;
}
