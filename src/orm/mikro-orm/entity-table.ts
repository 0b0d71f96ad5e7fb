import type { EntityProperty } from '@mikro-orm/core';
import { AuthzError } from '../../core/errors.js';
import { hasForeignKey } from '../../core/guesses/mikro-orm.js';
import type { TypedColumn } from '../conversion.js';
import { valueAt } from '../sql/embedded.js';
import type { Links, SqlColumn, SqlEmbedded, SqlKey, SqlRelation } from '../sql/table.js';
import { typedColumn } from './column-types.js';
import { keyAt, kindOf, primaryColumns, relatedObject, writersOf } from './keys.js';
import { type Aliased, Scopes } from './scopes.js';
import { type Meta, type Sql, sql, type Statement } from './statement.js';

const STORED = 'Base the rule on a stored column.';

/** An entity, or an object embedded in one, under an alias. Keys go by the names of their columns. */
export class EntityTable implements Aliased {
  readonly name: string;
  private readonly properties: Readonly<Record<string, EntityProperty>>;

  constructor(
    private readonly statement: Statement,
    private readonly entity: Meta,
    /** Needs no quotes. */
    readonly alias: string,
    private readonly scopes = new Scopes(statement),
    private readonly path: readonly string[] = [],
    embedded?: EntityProperty,
  ) {
    this.name = [entity.className, ...path].join('.');
    this.properties = embedded?.embeddedProps ?? entity.properties;
  }

  get from(): Sql {
    const { entity, statement } = this;
    if (entity.virtual || (entity as { tptParent?: unknown }).tptParent) {
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `${this.name} is not stored in one table, so a rule can't follow a relation to it or look it up. ${STORED}`,
      );
    }
    const schema = statement.schemaOf(entity);
    return sql`${schema ? `${statement.quote(schema)}.` : ''}${statement.quote(entity.tableName)} ${this.alias}`;
  }

  fields(): string[] {
    return Object.keys(this.properties).filter((field) => this.property(field));
  }

  explain(field: string): string | undefined {
    const property = this.property(field);
    return property && this.obstacleTo(property);
  }

  column(field: string): SqlColumn<Sql> | undefined {
    const property = this.usable(field);
    if (!property || !(kindOf(property) === 'scalar' || property.mapToPk)) return undefined;
    const name = property.fieldNames[0]!;
    const scalar = property.mapToPk ? keyAt(this.entity, name)?.scalar : property;
    return scalar && this.columnAt(name, typedColumn(scalar, this.statement));
  }

  key(column: string): SqlKey<Sql> {
    const key = keyAt(this.entity, column);
    if (key)
      return { name: key.name, read: key.read, ...this.columnAt(column, typedColumn(key.scalar, this.statement)) };
    throw new AuthzError(
      'UNSUPPORTED_FILTER',
      `A relation goes by the column '${column}' of ${this.name}, which no property stores. Give it one.`,
    );
  }

  relation(field: string): SqlRelation<Sql> | SqlEmbedded<Sql> | undefined {
    const { statement, entity, scopes } = this;
    const property = this.usable(field);
    if (!property || kindOf(property) === 'scalar' || property.mapToPk) return undefined;
    const path = [...this.path, field];
    if (kindOf(property) === 'embedded') {
      return { many: false, embedded: new EntityTable(statement, entity, this.alias, scopes, path, property) };
    }
    const target = property.targetMeta as Meta;
    const tableOf = (meta: Meta) => (alias: string) => new EntityTable(statement, meta, alias, scopes);
    const owner = hasForeignKey(property) ? property : target.properties[property.mappedBy]!;
    const isThroughPivot = kindOf(property) === 'm:n';
    let links: Links;
    if (isThroughPivot) links = pairs(primaryColumns(entity), property.joinColumns);
    else if (owner === property) links = pairs(owner.fieldNames, owner.referencedColumnNames);
    else links = pairs(owner.referencedColumnNames, owner.fieldNames);
    return {
      many: isThroughPivot || kindOf(property) === '1:m',
      target: tableOf(target),
      links,
      junction: isThroughPivot
        ? {
            table: tableOf(statement.metaOf(property.pivotEntity)!),
            links: pairs(property.inverseJoinColumns, primaryColumns(target)),
          }
        : undefined,
      // Filters run the application's code, so only once the relation is followed.
      get scope() {
        return scopes.of(property);
      },
      loaded: (record) => relatedObject(property, valueAt(record, path)),
    };
  }

  private property(field: string): EntityProperty | undefined {
    const property = Object.hasOwn(this.properties, field) ? this.properties[field] : undefined;
    // An entity lists the columns of its embedded objects too, under names that no record has.
    return property?.embedded && this.path.length === 0 ? undefined : property;
  }

  private usable(field: string): EntityProperty | undefined {
    const property = this.property(field);
    return property && !this.obstacleTo(property) ? property : undefined;
  }

  private obstacleTo(property: EntityProperty): string | undefined {
    const { polymorphic, through } = property as { polymorphic?: boolean; through?: unknown };
    if (through || this.isComputed(property)) return `is computed by a formula. ${STORED}`;
    if (polymorphic || ownerOf(property).polymorphic) {
      return `is a polymorphic relation. ${STORED}`;
    }
    if (property.getter) return `is read through a getter, which a query can't run. ${STORED}`;
    if (kindOf(property) === 'embedded') {
      if (property.object || property.array) return 'is embedded as JSON. Embed it inline, or make it a JSON property.';
      const isOptional = property.nullable || property.targetMeta?.discriminatorColumn;
      return isOptional ? `is an optional or polymorphic embeddable. ${STORED}` : undefined;
    }
    if (property.mapToPk && property.fieldNames?.length !== 1) return `holds a key that is not one column. ${STORED}`;
    const isVirtual =
      kindOf(property) === 'scalar' &&
      property.persist === false &&
      !this.entity.virtual &&
      writersOf(this.entity, property.fieldNames?.[0] ?? '').length === 0;
    return isVirtual ? `is not stored. ${STORED}` : undefined;
  }

  /** MikroORM gives a relation with `persist: false` a formula that only names its column. */
  private isComputed(property: EntityProperty): boolean {
    const formula = property.formula as ((...tables: unknown[]) => unknown) | undefined;
    if (!formula || !hasForeignKey(property)) return !!formula;
    return formula('t', 't') !== `t.${this.statement.quote(property.fieldNames[0]!)}`;
  }

  private columnAt(name: string, { type, conversion }: TypedColumn): SqlColumn<Sql> & Pick<SqlKey<Sql>, 'bind'> {
    const { statement } = this;
    const column = sql`${this.alias}.${statement.quote(name)}`;
    return {
      sql: type.kind === 'date' && statement.dialect.name === 'sqlite' ? this.inMilliseconds(column) : column,
      type,
      conversion,
      bind: (value: unknown) => statement.param(conversion ? conversion.store(value) : value),
    };
  }

  /** In SQLite MikroORM stores a date as a number, but reads text too, which is what `current_timestamp` writes. */
  private inMilliseconds(column: Sql): Sql {
    const { em, param } = this.statement;
    const zone = em.getPlatform().getTimezone() ?? 'local';
    const days =
      zone === 'local'
        ? sql`julianday(${column}, 'utc')`
        : sql`coalesce(julianday(${column} || ${param(zone)}), julianday(${column}))`;
    return sql`(CASE typeof(${column}) WHEN 'text' THEN round((${days} - 2440587.5) * 86400000) ELSE ${column} END)`;
  }
}

function ownerOf({ targetMeta, mappedBy }: EntityProperty): { readonly polymorphic?: boolean } {
  return (targetMeta?.properties[mappedBy] as object | undefined) ?? {};
}

function pairs(own: readonly string[], related: readonly string[]): Links {
  return own.map((name, index) => [name, related[index]!]);
}
