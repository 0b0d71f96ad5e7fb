import type { EntityProperty } from '@mikro-orm/core';
import { AuthzError } from '../../core/errors.js';
import { hasForeignKey } from '../../core/guesses/mikro-orm.js';
import type { RowCondition, SqlAdapter } from '../sql/adapter.js';
import type { Dialect } from '../sql/dialects.js';
import { type EntityColumn, type EntityRelation, type EntityTable, STORED } from './entity-table.js';
import { filtersOn } from './filters.js';
import { selectWhere } from './internals/filters.js';
import { type Meta, primaryColumns } from './keys.js';
import { type Sql, sql } from './platform.js';
import type { Statement } from './statement.js';

export class MikroOrmAdapter implements SqlAdapter<Sql> {
  readonly dialect: Dialect;
  readonly tag = sql;
  /** Relations that add nothing of their own share their target's scope. */
  private readonly scopes = new Map<EntityProperty | Meta, RowCondition<Sql> | undefined>();

  constructor(private readonly statement: Statement) {
    this.dialect = statement.dialect;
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

  scopeOf({ property: relation }: EntityRelation): RowCondition<Sql> | undefined {
    const target = relation.targetMeta as Meta;
    const isPlain = !relation.where && relation.filters === undefined && !relation.mappedBy;
    const key = isPlain ? target : relation;
    if (!this.scopes.has(key)) this.scopes.set(key, this.conditionOn(relation, target));
    return this.scopes.get(key);
  }

  /** Which rows of a relation MikroORM would load. */
  private conditionOn(relation: EntityProperty, target: Meta): RowCondition<Sql> | undefined {
    const conditions = filtersOn(relation, this.statement).map(({ condition }) => condition);
    if (relation.where) conditions.push(relation.where as object);
    const tests = target.relations.flatMap((next) => (next.name === relation.mappedBy ? [] : this.needs(next)));
    const isSubclass = target.root !== target && target.discriminatorValue !== undefined;
    if (isSubclass || conditions.length > 0) tests.push((alias) => this.meets(target, alias, conditions));
    if (tests.length === 0) return undefined;
    return (alias) => tests.map((test) => test(alias)).reduce((a, b) => sql`${a} AND ${b}`);
  }

  /** MikroORM also hides a row whose required relation leads to a hidden one. `inner` is an alias for that one. */
  needs(relation: EntityProperty, inner?: string): RowCondition<Sql>[] {
    const { statement } = this;
    if (!hasForeignKey(relation) || relation.object || !statement.em.config.get('autoJoinRefsForFilters')) return [];
    const filters = filtersOn(relation, statement);
    if (filters.length === 0 || (relation.nullable && !filters.some(({ strict }) => strict))) return [];
    const conditions = filters.map(({ condition }) => condition);
    return [
      (alias) => {
        const own = this.columns(alias, relation.fieldNames);
        const rows = selectWhere(relation.targetMeta as Meta, inner ?? `${alias}_needed`, conditions, statement);
        const found = sql`(${own.join(', ')}) IN (${rows})`;
        return relation.nullable ? sql`(${own[0]!} IS NULL OR ${found})` : found;
      },
    ];
  }

  private meets(entity: Meta, alias: string, conditions: readonly object[]): Sql {
    const rows = selectWhere(entity, alias, conditions, this.statement);
    const start = new RegExp(`^select [^?()]+? from \\S+ as ["\`]${alias}["\`] where `).exec(rows.text);
    if (start) return { text: `(${rows.text.slice(start[0].length)})`, values: rows.values };
    // The conditions join other tables.
    return sql`(${this.columns(alias, primaryColumns(entity)).join(', ')}) IN (${rows})`;
  }

  private columns(alias: string, names: readonly string[]): string[] {
    return names.map((name) => `${alias}.${this.statement.quote(name)}`);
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
