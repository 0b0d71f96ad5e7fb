import type { DataSource, EntityMetadata } from 'typeorm';
import { memoize } from '../../core/memoize.js';
import { isDate } from '../../core/values.js';
import { assertKeepsNull } from '../conversion.js';
import { joinText, type RowCondition, type SqlAdapter, type SqlText } from '../sql/adapter.js';
import { assertNotReserved } from '../sql/aliases.js';
import type { Dialect } from '../sql/dialects.js';
import { dialectOf, sourceOf } from './data-source.js';
import { type EntityColumn, type EntityRelation, EntityTable } from './entity-table.js';

/** How the related rows of a query are loaded, which decides the ones that count. */
export interface Loading {
  readonly withDeleted?: boolean;
  readonly relationLoadStrategy?: 'join' | 'query';
}

/** Makes the SQL of one condition or query, and collects its parameters. */
export class Statement implements SqlAdapter<SqlText> {
  readonly dialect: Dialect;
  readonly tag = joinText;
  private readonly driver: DataSource['driver'];
  private readonly withDeleted: boolean;
  private readonly joins: boolean;
  /** The value of the parameter `<prefix>1` comes first. */
  readonly values: unknown[] = [];

  constructor(
    entity: EntityMetadata,
    private readonly prefix: string,
    loading: Loading,
  ) {
    this.dialect = dialectOf(entity);
    this.driver = sourceOf(entity).driver;
    this.withDeleted = loading.withDeleted === true;
    this.joins = (loading.relationLoadStrategy ?? sourceOf(entity).options.relationLoadStrategy) !== 'query';
  }

  readonly param = (value: unknown): SqlText => ({ text: `:${this.prefix}${this.values.push(value)}` });

  parameters(prefix = this.prefix): Record<string, unknown> {
    return Object.fromEntries(this.values.map((value, index) => [prefix + (index + 1), value]));
  }

  from({ entity }: EntityTable, alias: string): SqlText {
    assertNotReserved(entity.tableName);
    return { text: `${entity.tablePath.replace(/[^.]+/g, (part) => this.driver.escape(part))} ${alias}` };
  }

  reference({ metadata, storedAs }: EntityColumn, alias: string): SqlText {
    return { text: metadata.query ? `(${metadata.query(alias)})` : `${alias}.${this.driver.escape(storedAs)}` };
  }

  assertComparable({ conversion, nullable }: EntityColumn, label: string): void {
    if (conversion && nullable) assertKeepsNull(conversion, label);
  }

  bind(column: EntityColumn, value: unknown): SqlText {
    // SQLite compares dates as text, and its own defaults have no fraction. Without '.000' a bound precedes both forms.
    return this.param(this.sent(column, value, (date) => date.replace(/\.000$/, '')));
  }

  bindKey(column: EntityColumn, value: unknown): SqlText {
    return this.param(this.sent(column, column.conversion ? column.conversion.store(value) : value, String));
  }

  /** The conditions that TypeORM adds when it loads a relation. */
  scopeOf({ metadata: relation, target }: EntityRelation): RowCondition<SqlText> | undefined {
    const { joins } = this;
    const { entity } = target;
    const isLive = target.softDelete && !this.withDeleted ? notDeleted(target) : undefined;
    const discriminator = entity.tableType === 'entity-child' && entity.discriminatorColumn;
    // A join tells the entities of one table apart only from the side that has no foreign key, and skips subclasses.
    if (!discriminator || (joins && (relation.isOwning || relation.isManyToMany))) return isLive;
    return (alias) => {
      const kinds = [entity, ...(joins ? [] : entity.childEntityMetadatas)].map(
        (each) => this.param(each.discriminatorValue).text,
      );
      const isOfKind = `${alias}.${this.driver.escape(discriminator.databaseName)} IN (${kinds.join(', ')})`;
      return { text: isLive ? `${isOfKind} AND ${isLive(alias).text}` : isOfKind };
    };
  }

  /** What the driver is given for a value. `inSqlite` gets a date as the text that TypeORM stores there. */
  private sent({ metadata }: EntityColumn, value: unknown, inSqlite: (date: string) => string): unknown {
    // A database would take a number for a position in the enum.
    if (metadata.enum && (metadata.type === 'enum' || metadata.type === 'simple-enum')) return String(value);
    if (!isDate(value) || this.dialect.name !== 'sqlite') return value;
    return inSqlite(value.toISOString().slice(0, -1).replace('T', ' '));
  }
}

const notDeleted = memoize(({ entity, softDelete }: EntityTable): RowCondition<SqlText> => {
  const column = sourceOf(entity).driver.escape(softDelete!.storedAs);
  return (alias) => ({ text: `${alias}.${column} IS NULL` });
});
