import { AuthzError } from '../../core/errors.js';
import type { RowCondition, SqlAdapter } from '../sql/adapter.js';
import type { Dialect } from '../sql/dialects.js';
import { type EntityColumn, type EntityRelation, type EntityTable, STORED } from './entity-table.js';
import { type Sql, sql } from './platform.js';
import { Scopes } from './scopes.js';
import type { Statement } from './statement.js';

export class MikroOrmAdapter implements SqlAdapter<Sql> {
  readonly dialect: Dialect;
  readonly tag = sql;
  private readonly scopes: Scopes;

  constructor(private readonly statement: Statement) {
    this.dialect = statement.dialect;
    this.scopes = new Scopes(statement);
  }

  readonly param = (value: unknown): Sql => ({
    text: '?',
    values: [typeof value === 'bigint' ? String(value) : value],
  });

  from({ entity, name }: EntityTable, alias: string): Sql {
    const { statement } = this;
    if (entity.virtual || (entity as { tptParent?: unknown }).tptParent) {
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `${name} is not stored in one table, so a rule can't follow a relation to it or look it up. ${STORED}`,
      );
    }
    const schema = statement.schemaOf(entity);
    return sql`${schema ? `${statement.quote(schema)}.` : ''}${statement.quote(entity.tableName)} ${alias}`;
  }

  reference({ storedAs, type }: EntityColumn, alias: string): Sql {
    const column = sql`${alias}.${this.statement.quote(storedAs)}`;
    return type.kind === 'date' && this.dialect.name === 'sqlite' ? this.inMilliseconds(column) : column;
  }

  bind({ conversion }: EntityColumn, value: unknown): Sql {
    return this.param(conversion ? conversion.store(value) : value);
  }

  scopeOf({ property }: EntityRelation): RowCondition<Sql> | undefined {
    return this.scopes.of(property);
  }

  /** In SQLite MikroORM stores a date as a number, but reads text too, which is what `current_timestamp` writes. */
  private inMilliseconds(column: Sql): Sql {
    const zone = this.statement.em.getPlatform().getTimezone() ?? 'local';
    const days =
      zone === 'local'
        ? sql`julianday(${column}, 'utc')`
        : sql`coalesce(julianday(${column} || ${this.param(zone)}), julianday(${column}))`;
    return sql`(CASE typeof(${column}) WHEN 'text' THEN round((${days} - 2440587.5) * 86400000) ELSE ${column} END)`;
  }
}
