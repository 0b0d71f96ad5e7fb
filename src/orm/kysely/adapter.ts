import { type Expression, expressionBuilder, sql, type SqlBool } from 'kysely';
import { assertKnownKeys, AuthzError } from '../../core/errors.js';
import { isDate } from '../../core/values.js';
import { inexact } from '../comparison.js';
import { QUERIED, type SqlAdapter } from '../sql/adapter.js';
import { aliasFor } from '../sql/aliases.js';
import { type Dialect, DIALECTS, PORTABLE } from '../sql/dialects.js';
import { timeInSqlite } from './column-types.js';
import { dateInAnyDialect, dateInPostgres } from './dates.js';
import { type KyselyColumn, type KyselyTable, own, TABLE_OPTIONS } from './kysely-table.js';
import type { KyselyWhereOptions } from './options.js';
import { wholeTable } from './plugins.js';

export type Sql = Expression<unknown>;

const builder = expressionBuilder<Record<string, object>, never>();

/** `where` names the argument that `options` is. */
export function adapterFor(options: KyselyWhereOptions, where: string): SqlAdapter<Sql> {
  assertKnownKeys(options, TABLE_OPTIONS, 'INVALID_OPTIONS', where);
  const { dialect } = options;
  if (dialect !== undefined && !Object.hasOwn(DIALECTS, dialect)) {
    throw new AuthzError('INVALID_OPTIONS', `${where} has an unknown dialect. Give postgres, mysql or sqlite.`);
  }
  return new KyselyAdapter(dialect ? DIALECTS[dialect] : PORTABLE);
}

class KyselyAdapter implements SqlAdapter<Sql> {
  readonly tag = sql;
  readonly param = (value: string | number): Sql => sql.val(value);

  constructor(readonly dialect: Dialect) {}

  /** Unlike raw SQL, a real subquery follows withSchema() to the schema of the query around it. */
  from({ name }: KyselyTable, alias: string): Sql {
    return wholeTable(builder.selectFrom(name).selectAll(), alias);
  }

  subquery({ name }: KyselyTable, alias: string, condition: Sql, counts: boolean): Sql {
    const rows = builder
      .selectFrom(`${name} as ${alias}`)
      .select((counts ? sql`count(*)` : sql.lit(1)).as(aliasFor('found')));
    return rows.where(condition as Expression<SqlBool>);
  }

  reference({ table: { shape, alias: queried }, name, type }: KyselyColumn, alias: string): Sql {
    const column = sql.id(own(shape.columns, name) ?? name);
    const table = alias === QUERIED ? queried : alias;
    const reference = table === undefined ? column : sql`${sql.id(...table.split('.'))}.${column}`;
    return type.kind === 'date' && this.dialect.name === 'sqlite' ? timeInSqlite(reference) : reference;
  }

  bind(column: KyselyColumn, value: unknown, alias: string): Sql {
    return this.sent(column, value, () => sql`CASE WHEN FALSE THEN ${this.reference(column, alias)} END`);
  }

  bindKey(column: KyselyColumn, value: unknown, alias: string): Sql {
    const dialect = this.dialect.name;
    if (typeof value === 'bigint' && dialect === 'postgres') return sql.val(String(value));
    // Against a number, MySQL reads a text column as numbers, and finds 'abc' for 0.
    const isNumber = typeof value === 'number' || typeof value === 'boolean';
    if (isNumber && dialect === 'mysql') return sql.val(String(Number(value)));
    // A lookup's keys stand where their own table is not in scope.
    const typed = () =>
      sql`(SELECT ${this.reference(column, alias)} FROM ${this.from(column.table, alias)} WHERE FALSE)`;
    return this.sent(column, value, typed);
  }

  /** `typed` gives a NULL of the column's type. */
  private sent({ table, name, type }: KyselyColumn, value: unknown, typed: () => Sql): Sql {
    const dialect = this.dialect.name;
    if (isDate(value) && dialect === 'postgres') return dateInPostgres(value, typed());
    if (isDate(value) && !dialect) return sql.val(dateInAnyDialect(value, `${table.name}.${name}`));
    if (dialect !== 'sqlite') return sql.val(value);
    if (isDate(value) && type.kind === 'date') return sql.val(value.toISOString());
    if (typeof value !== 'object') return sql.val(typeof value === 'boolean' ? Number(value) : value);
    throw inexact(`${table.name}.${name}`, 'SQLite has no dates. Compare the text or number that the column stores.');
  }
}
