import { type Expression, expressionBuilder, sql, type SqlBool } from 'kysely';
import { assertKnownKeys, AuthzError } from '../../core/errors.js';
import { isDate } from '../../core/values.js';
import { UNKNOWN } from '../column-type.js';
import { inexact } from '../comparison.js';
import { columnOf } from '../model.js';
import { propertyKey } from '../record-keys.js';
import { aliasFor, assertNotReserved } from '../sql/aliases.js';
import type { SqlColumn, SqlKey, SqlRelation, SqlSource } from '../sql/table.js';
import { dateInAnyDialect, dateInPostgres } from './dates.js';
import type { KyselyRelation, KyselyWhereOptions } from './options.js';
import { wholeTable } from './plugins.js';

export type Sql = Expression<unknown>;

const builder = expressionBuilder<Record<string, object>, never>();

/** Any field that is not a declared relation is taken for a column, and the database rejects one that is not. */
export class KyselyTable implements SqlSource<Sql> {
  readonly name: string;
  readonly guessed = true;
  readonly advice = "Describe the relation in the 'relations' option.";
  private rows?: { where(condition: Expression<SqlBool>): Sql };

  constructor(
    private readonly shape: Pick<KyselyWhereOptions, 'table' | 'columns' | 'relations'>,
    private readonly dialect: KyselyWhereOptions['dialect'],
    /** `undefined` for the table of the application's own query. */
    private readonly alias?: string,
  ) {
    this.name = shape.table ?? 'table';
    assertNotReserved(this.name.slice(this.name.lastIndexOf('.') + 1));
  }

  /** Unlike raw SQL, a real subquery follows withSchema() to the schema of the query around it. */
  get from(): Sql {
    return wholeTable(builder.selectFrom(this.name).selectAll(), this.alias!);
  }

  subquery(condition: Sql): Sql {
    this.rows ??= builder.selectFrom(`${this.name} as ${this.alias}`).select(sql.lit(1).as(aliasFor('found')));
    return this.rows.where(condition as Expression<SqlBool>);
  }

  fields(): string[] {
    return Object.keys(this.shape.relations ?? {});
  }

  column(field: string): SqlColumn<Sql> | undefined {
    if (own(this.shape.relations, field)) return undefined;
    const column = this.reference(field);
    const typed = (): Sql => sql`CASE WHEN FALSE THEN ${column} END`;
    return { sql: column, type: UNKNOWN, bind: (value) => this.bind(field, value, typed) };
  }

  key(name: string): SqlKey<Sql> {
    const column = columnOf(this, name).sql;
    // A lookup's keys stand where their own table is not in scope.
    const typed = (): Sql => sql`(SELECT ${column} FROM ${this.from} WHERE FALSE)`;
    return {
      ...propertyKey(name),
      sql: column,
      type: UNKNOWN,
      bind: (value) => this.bind(name, this.asKey(value), typed),
    };
  }

  relation(field: string): SqlRelation<Sql> | undefined {
    const relation = own(this.shape.relations, field);
    if (!relation) return undefined;
    this.assertUsable(relation, field);
    const { through, table } = relation;
    // A relation to its own table need not describe that table again.
    const { columns, relations } = table === this.shape.table ? this.shape : relation;
    const target = { table, columns: relation.columns ?? columns, relations: relation.relations ?? relations };
    return {
      many: relation.kind === 'many',
      links: Object.entries(relation.on),
      target: (alias) => new KyselyTable(target, this.dialect, alias),
      junction: through && {
        table: (alias) => new KyselyTable(through, this.dialect, alias),
        links: Object.entries(through.on),
      },
    };
  }

  private assertUsable(relation: KyselyRelation, field: string): void {
    const where = `The relation '${field}' in the 'relations' option`;
    assertKnownKeys(relation, ['kind', 'table', 'on', 'through', 'columns', 'relations'], 'INVALID_OPTIONS', where);
    if (!['one', 'many'].includes(relation.kind) || !leadsSomewhere(relation)) {
      throw new AuthzError('INVALID_OPTIONS', `${where} needs a kind ('one' or 'many'), a table, and fields in 'on'.`);
    }
    if (relation.through !== undefined) {
      if (!leadsSomewhere(relation.through)) {
        throw new AuthzError('INVALID_OPTIONS', `${where} needs a table, and fields in 'on', in its 'through'.`);
      }
      assertKnownKeys(relation.through, ['table', 'on'], 'INVALID_OPTIONS', `The 'through' of '${field}'`);
    }
    if (this.shape.table === undefined) {
      throw new AuthzError('INVALID_OPTIONS', `${where} has to refer to the table being queried. Pass it as 'table'.`);
    }
  }

  private reference(field: string): Sql {
    const column = sql.id(own(this.shape.columns, field) ?? field);
    const table = this.alias ?? this.shape.table;
    return table === undefined ? column : sql`${sql.id(...table.split('.'))}.${column}`;
  }

  /** Against a number, MySQL reads a text column as numbers, and finds 'abc' for 0. */
  private asKey(value: unknown): unknown {
    if (typeof value === 'bigint' && this.dialect === 'postgres') return String(value);
    const isNumber = typeof value === 'number' || typeof value === 'boolean';
    return isNumber && this.dialect === 'mysql' ? String(Number(value)) : value;
  }

  /** `typed` gives a NULL of the column's type. */
  private bind(field: string, value: unknown, typed: () => Sql): Sql {
    if (isDate(value) && this.dialect === 'postgres') return dateInPostgres(value, typed());
    if (isDate(value) && !this.dialect) return sql.val(dateInAnyDialect(value, `${this.name}.${field}`));
    if (this.dialect !== 'sqlite') return sql.val(value);
    if (typeof value !== 'object') return sql.val(typeof value === 'boolean' ? Number(value) : value);
    throw inexact(`${this.name}.${field}`, 'SQLite has no dates. Compare the text or number that the column stores.');
  }
}

function leadsSomewhere(step: KyselyRelation['through']): boolean {
  return Boolean(step?.table) && Object.keys(step?.on ?? {}).length > 0;
}

function own<T>(record: Readonly<Record<string, T>> | undefined, key: string): T | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}
