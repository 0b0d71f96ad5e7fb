import type { EntityMetadata } from 'typeorm';
import { typeOfValue } from '../../core/conditions/comparison.js';
import type { FilterValue } from '../../core/conditions/filter.js';
import { assertKeepsNull, assertKeepsValue, type Conversion } from '../conversion.js';
import type { DialectName } from '../sql/dialects.js';
import { aliasAt, type SqlColumn, type SqlRelation, type SqlTable } from '../sql/table.js';
import { type ColumnMetadata, typeOfColumn } from './column-types.js';

type RelationMetadata = EntityMetadata['relations'][number];

/** What all the tables of one condition share. */
export interface Statement {
  readonly dialect: DialectName;
  readonly withDeleted: boolean;
  /** Records a parameter, and gives its placeholder. */
  parameter(value: unknown): string;
}

/** An entity, or an object embedded in one, under an alias. */
export class EntityTable implements SqlTable<string> {
  readonly name: string;

  constructor(
    private readonly statement: Statement,
    private readonly entity: EntityMetadata,
    /** Quoted already. */
    private readonly alias: string,
    private readonly depth = 0,
    /** The path of the embedded object, with its final dot. */
    private readonly path = '',
  ) {
    this.name = `${entity.name}.${path}`.slice(0, -1);
  }

  fields(): string[] {
    const { columns, relations, allEmbeddeds } = this.entity;
    return [...columns, ...relations, ...allEmbeddeds].map((field) => field.propertyName);
  }

  column(field: string): SqlColumn<string> | undefined {
    const column = this.entity.findColumnWithPropertyPathStrict(this.path + field);
    if (!column || column.isVirtual) return undefined;
    const conversion = conversionOf(column);
    const label = `${this.name}.${field}`;
    if (conversion && column.isNullable) assertKeepsNull(conversion, label);
    return {
      sql: column.query ? `(${column.query(this.alias)})` : this.reference(this.alias, column),
      typeFor: (values) => {
        if (conversion) for (const value of values) assertKeepsValue(conversion, value, label);
        return typeOfColumn(column, this.statement.dialect, !!conversion && typeOfValue(values[0]) === 'number');
      },
      bind: (value) => this.statement.parameter(this.stored(column, value)),
    };
  }

  relation(field: string): SqlRelation<string> | undefined {
    const { statement, entity, depth } = this;
    const path = this.path + field;
    if (entity.hasEmbeddedWithPropertyPath(path)) {
      const table = new EntityTable(statement, entity, this.alias, depth, `${path}.`);
      return { many: false, table, exists: (condition) => `((${condition}) IS TRUE)` };
    }
    const relation = entity.findRelationWithPropertyPath(path);
    if (!relation) return undefined;
    const target = relation.inverseEntityMetadata;
    const alias = this.quote(aliasAt(depth + 1));
    const [from, links] = this.join(relation, alias);
    if (target.deleteDateColumn && !statement.withDeleted) {
      links.push(`${this.reference(alias, target.deleteDateColumn)} IS NULL`);
    }
    // TypeORM's own joins tell the entities of one table apart only from the side that has no foreign key.
    if (
      target.tableType === 'entity-child' &&
      target.discriminatorColumn &&
      !relation.isOwning &&
      !relation.isManyToMany
    ) {
      links.push(
        `${this.reference(alias, target.discriminatorColumn)} = ${statement.parameter(target.discriminatorValue)}`,
      );
    }
    return {
      many: relation.isOneToMany || relation.isManyToMany,
      table: new EntityTable(statement, target, alias, depth + 1),
      exists: (condition) => `EXISTS (SELECT 1 FROM ${from} WHERE ${[...links, condition].join(' AND ')})`,
    };
  }

  private join(relation: RelationMetadata, alias: string): [from: string, links: string[]] {
    const link = (keys: ColumnMetadata[], holder: string, referenced: string): string[] =>
      keys.map((key) => `${this.reference(holder, key)} = ${this.reference(referenced, key.referencedColumn!)}`);
    const from = `${this.tableName(relation.inverseEntityMetadata)} ${alias}`;
    const owner = relation.isOwning ? relation : relation.inverseRelation!;
    const [owning, owned] = relation.isOwning ? [this.alias, alias] : [alias, this.alias];
    if (!relation.isManyToMany) return [from, link(owner.joinColumns, owning, owned)];
    const junction = this.quote(`${aliasAt(this.depth + 1)}_junction`);
    return [
      `${this.tableName(owner.junctionEntityMetadata!)} ${junction}, ${from}`,
      [...link(owner.joinColumns, junction, owning), ...link(owner.inverseJoinColumns, junction, owned)],
    ];
  }

  private stored(column: ColumnMetadata, value: FilterValue): unknown {
    // A database would take a number for a position in the enum.
    if (column.enum && (column.type === 'enum' || column.type === 'simple-enum')) return String(value);
    if (typeof value !== 'object' || this.statement.dialect !== 'sqlite') return value;
    // SQLite compares dates as text, and its own defaults have no fraction. Without '.000' a bound precedes both forms.
    return value
      .toISOString()
      .replace('T', ' ')
      .replace(/(\.000)?Z$/, '');
  }

  private reference(alias: string, column: ColumnMetadata): string {
    return `${alias}.${this.quote(column.databaseName)}`;
  }

  private tableName({ tablePath }: EntityMetadata): string {
    return tablePath.replace(/[^.]+/g, (part) => this.quote(part));
  }

  private quote(name: string): string {
    return this.entity.dataSource.driver.escape(name);
  }
}

function conversionOf({ transformer }: ColumnMetadata): Conversion | undefined {
  if (!transformer) return undefined;
  const steps = [transformer].flat();
  return {
    store: (value) => steps.reduce<unknown>((each, step) => step.to(each), value),
    read: (stored) => steps.reduceRight<unknown>((each, step) => step.from(each), stored),
  };
}
