import { randomUUID } from 'node:crypto';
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

/** Stands for the entity's alias until that is known. No identifier can contain it. */
const ALIAS = '\0';

/** A filter as SQL for TypeORM. */
export interface EntityCondition {
  readonly parameters: Record<string, unknown>;
  /** Updates and deletes have no alias. */
  sql(alias: string | undefined): string;
}

export function entityCondition(filter: FilterNode, entity: EntityMetadata, withDeleted: boolean): EntityCondition {
  const { driver, options } = entity.dataSource;
  const dialect = DIALECT_OF[options.type];
  if (!dialect) {
    throw new AuthzError(
      'UNSUPPORTED_FILTER',
      `Filters can't be written for TypeORM's '${options.type}' driver, only for ${Object.keys(DIALECT_OF).join(', ')}. ` +
        'Load the rows and pass them to authz.filter().',
    );
  }
  // Numbering by builder would not do: the parameters of separate builders meet when one becomes a subquery.
  const prefix = `authz_${randomUUID().slice(-12)}_`;
  const parameters: Record<string, unknown> = {};
  let count = 0;
  const parameter = (value: unknown): string => {
    const name = prefix + count++;
    parameters[name] = value;
    return `:${name}`;
  };
  const table = new EntityTable({ dialect, withDeleted, parameter }, entity, ALIAS);
  const sql = new SqlWriter<string>(DIALECTS[dialect], (texts) => texts.join('')).write(filter, table);
  return { parameters, sql: (alias) => sql.split(ALIAS).join(driver.escape(alias ?? entity.tableName)) };
}
