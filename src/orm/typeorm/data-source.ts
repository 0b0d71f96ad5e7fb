// What differs between TypeORM's versions and drivers.
import type { DataSource, EntityMetadata } from 'typeorm';
import { AuthzError } from '../../core/errors.js';
import { type Dialect, DIALECTS } from '../sql/dialects.js';
import type { StoredName } from '../sql/engines.js';

const DIALECT_OF: Readonly<Record<string, Dialect>> = {
  postgres: DIALECTS.postgres,
  mysql: DIALECTS.mysql,
  mariadb: DIALECTS.mysql,
  'better-sqlite3': DIALECTS.sqlite,
  sqlite: DIALECTS.sqlite,
  sqljs: DIALECTS.sqlite,
};

/** Before 3.46, which the `sqlite3` package 5 lacks, SQLite's parser had a small stack. */
const OLD_SQLITE: Dialect = { ...DIALECTS.sqlite, maxNesting: 7 };

/** The name under which an entity or a builder keeps its data source: `connection` in TypeORM 0.3. */
export function sourceKey(holder: object): 'dataSource' | 'connection' {
  return 'dataSource' in holder ? 'dataSource' : 'connection';
}

export function sourceOf(holder: object): DataSource {
  return Reflect.get(holder, sourceKey(holder)) as DataSource;
}

export function dialectOf(entity: EntityMetadata): Dialect {
  return dialectOfSource(sourceOf(entity));
}

export function dialectOfSource({ driver, options }: DataSource): Dialect {
  const { sqlite } = driver as { sqlite?: { VERSION_NUMBER?: number } };
  const dialect = (sqlite?.VERSION_NUMBER ?? Infinity) < 3_046_000 ? OLD_SQLITE : DIALECT_OF[options.type];
  if (dialect) return dialect;
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `Filters can't be written for TypeORM's '${options.type}' driver, only for ${Object.keys(DIALECT_OF).join(', ')}. ` +
      'Load the rows and pass them to authz.filter().',
  );
}

/** The same for entities that spell out their default schema and those that don't. On MySQL, a schema is a database. */
export function storedNameOf(entity: EntityMetadata): StoredName {
  const { database, schema, tableName: name } = sourceOf(entity).driver.parseTableName(entity);
  return { schema: dialectOf(entity).name === 'postgres' ? schema : database, name };
}
