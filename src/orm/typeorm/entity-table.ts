import type { EntityMetadata } from 'typeorm';
import { AuthzError } from '../../core/errors.js';
import type { Conversion } from '../../core/tables/table.js';
import { isDate, isObject } from '../../core/values.js';
import { assertKeepsNull } from '../conversion.js';
import { assertNotReserved } from '../sql/aliases.js';
import { valueAt } from '../sql/embedded.js';
import type { Links, SqlColumn, SqlEmbedded, SqlKey, SqlRelation, SqlSource } from '../sql/table.js';
import { type ColumnMetadata, typeOfColumn } from './column-types.js';
import { sourceOf } from './data-source.js';
import type { Sql, Statement } from './statement.js';

type RelationMetadata = EntityMetadata['relations'][number];

/** An entity, or an object embedded in one, under an alias. Keys go by the names of their columns. */
export class EntityTable implements SqlSource<Sql> {
  readonly name: string;
  readonly prefersLoaded = true;

  constructor(
    private readonly statement: Statement,
    private readonly entity: EntityMetadata,
    /** Needs no quotes. */
    private readonly alias: string,
    /** The path of the embedded object, with its final dot. */
    private readonly path = '',
  ) {
    this.name = `${entity.name}.${path}`.slice(0, -1);
  }

  get from(): Sql {
    assertNotReserved(this.entity.tableName);
    return { text: `${this.entity.tablePath.replace(/[^.]+/g, (part) => this.quote(part))} ${this.alias}` };
  }

  fields(): string[] {
    const { columns, relations, allEmbeddeds } = this.entity;
    return [...columns, ...relations, ...allEmbeddeds].map((field) => field.propertyName);
  }

  explain(field: string): string | undefined {
    const relation = this.entity.relationIds.find(({ propertyName }) => propertyName === this.path + field)?.relation;
    if (!relation) return undefined;
    const isMany = relation.isOneToMany || relation.isManyToMany;
    const test = `{ ${relation.propertyName}: is.${isMany ? 'some' : 'related'}({ … }) }`;
    const column = relation.isOwning && !isMany ? 'Declare the foreign key as a @Column() too, or write' : 'Write';
    return `is a @RelationId(): TypeORM fills it in after the query. ${column} ${test}.`;
  }

  isReadOnly(field: string): boolean {
    return this.entity.findColumnWithPropertyPathStrict(field)?.isUpdate === false;
  }

  relationOfKeys(field: string): string | undefined {
    if (this.column(field)) return undefined;
    return this.entity.relationIds.find(({ propertyName }) => propertyName === field)?.relation.propertyName;
  }

  column(field: string): SqlColumn<Sql> | undefined {
    const column = this.entity.findColumnWithPropertyPathStrict(this.path + field);
    if (!column || column.isVirtual) return undefined;
    const conversion = conversionOf(column);
    if (conversion && column.isNullable) assertKeepsNull(conversion, `${this.name}.${field}`);
    return {
      sql: { text: column.query ? `(${column.query(this.alias)})` : this.reference(column) },
      type: typeOfColumn(column),
      conversion,
      bind: (value) => this.bind(column, value),
    };
  }

  key(name: string): SqlKey<Sql> {
    const column = this.entity.findColumnWithDatabaseName(name)!;
    // A foreign key that has no property is like the key that it refers to.
    const model = (column.isVirtual && column.referencedColumn) || column;
    const conversion = conversionOf(model);
    return {
      name: column.propertyPath,
      read: column.isVirtual ? undefined : (record) => valueAt(record, column.propertyPath.split('.')),
      sql: { text: this.reference(column) },
      type: typeOfColumn(model),
      conversion,
      bind: (value) => this.bind(model, conversion ? conversion.store(value) : value, true),
    };
  }

  relation(field: string): SqlRelation<Sql> | SqlEmbedded<Sql> | undefined {
    const { statement, entity } = this;
    const path = this.path + field;
    if (entity.hasEmbeddedWithPropertyPath(path)) {
      return { many: false, embedded: new EntityTable(statement, entity, this.alias, `${path}.`) };
    }
    const relation = entity.findRelationWithPropertyPath(path);
    if (!relation) return undefined;
    const tableOf = (metadata: EntityMetadata) => (alias: string) => new EntityTable(statement, metadata, alias);
    const owner = relation.isOwning ? relation : relation.inverseRelation!;
    const [near, far] = relation.isOwning
      ? [owner.joinColumns, owner.inverseJoinColumns]
      : [owner.inverseJoinColumns, owner.joinColumns];
    return {
      many: relation.isOneToMany || relation.isManyToMany,
      target: tableOf(relation.inverseEntityMetadata),
      links: relation.isManyToMany ? linksOf(near, false) : linksOf(owner.joinColumns, relation.isOwning),
      junction: relation.isManyToMany
        ? { table: tableOf(owner.junctionEntityMetadata!), links: linksOf(far, true) }
        : undefined,
      scope: this.scopeOf(relation),
      loaded: relation.isLazy
        ? (record) => loadedLazily(valueAt(record, path.split('.').slice(0, -1)), field)
        : undefined,
    };
  }

  /** The conditions that TypeORM adds when it loads a relation. */
  private scopeOf(relation: RelationMetadata): SqlRelation<Sql>['scope'] {
    const target = relation.inverseEntityMetadata;
    const { joins, withDeleted } = this.statement;
    const live = target.deleteDateColumn && !withDeleted;
    // A join tells the entities of one table apart only from the side that has no foreign key, and skips subclasses.
    const sorted =
      target.tableType === 'entity-child' &&
      target.discriminatorColumn &&
      !(joins && (relation.isOwning || relation.isManyToMany));
    if (!sorted) return live ? EntityTable.isLive : undefined;
    return (source) => {
      const table = source as EntityTable;
      const kinds = [target, ...(joins ? [] : target.childEntityMetadatas)].map(
        (each) => this.statement.param(each.discriminatorValue).text,
      );
      const isOfKind = `${table.reference(target.discriminatorColumn!)} IN (${kinds.join(', ')})`;
      return { text: live ? `${isOfKind} AND ${EntityTable.isLive(table).text}` : isOfKind };
    };
  }

  private static readonly isLive = (source: SqlSource<Sql>): Sql => {
    const table = source as EntityTable;
    return { text: `${table.reference(table.entity.deleteDateColumn!)} IS NULL` };
  };

  private bind(column: ColumnMetadata, value: unknown, isKey = false): Sql {
    const { param, dialect } = this.statement;
    // A database would take a number for a position in the enum.
    if (column.enum && (column.type === 'enum' || column.type === 'simple-enum')) return param(String(value));
    if (!isDate(value) || dialect.name !== 'sqlite') return param(value);
    const text = value.toISOString().slice(0, -1).replace('T', ' ');
    // SQLite compares dates as text, and its own defaults have no fraction. Without '.000' a bound precedes both forms.
    return param(isKey ? text : text.replace(/\.000$/, ''));
  }

  private reference(column: ColumnMetadata): string {
    return `${this.alias}.${this.quote(column.databaseName)}`;
  }

  private quote(name: string): string {
    return sourceOf(this.entity).driver.escape(name);
  }
}

/** `held` says that the first table of the two holds these foreign keys. */
function linksOf(keys: readonly ColumnMetadata[], held: boolean): Links {
  return keys.map(({ databaseName, referencedColumn }) =>
    held ? [databaseName, referencedColumn!.databaseName] : [referencedColumn!.databaseName, databaseName],
  );
}

/** Reading a lazy relation would load it, so this looks where TypeORM keeps one that is loaded or was set. */
function loadedLazily(record: unknown, field: string): unknown {
  if (!isObject(record)) return undefined;
  if (record[`__promise_${field}__`]) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `withLookup() found the lazy relation '${field}' still pending. Await it first.`,
    );
  }
  const own = Object.getOwnPropertyDescriptor(record, field);
  return own && 'value' in own ? own.value : record[`__${field}__`];
}

function conversionOf({ transformer }: ColumnMetadata): Conversion | undefined {
  if (!transformer) return undefined;
  const steps = [transformer].flat();
  return {
    store: (value) => steps.reduce<unknown>((each, step) => step.to(each), value),
    read: (stored) => steps.reduceRight<unknown>((each, step) => step.from(each), stored),
  };
}
