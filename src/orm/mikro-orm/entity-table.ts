import type { EntityManager, EntityProperty } from '@mikro-orm/core';
import { AuthzError } from '../../core/errors.js';
import { hasForeignKey } from '../../core/guesses/mikro-orm.js';
import { entryOf, memoize } from '../../core/memoize.js';
import type { Column, Computed, Links, Relation, Table } from '../../core/tables/table.js';
import type { Row } from '../../core/values.js';
import { UUID } from '../column-type.js';
import { valueAt } from '../record-keys.js';
import { isUuid, limitsOf, typedColumn } from './column-types.js';
import { identityOfEntity } from './internals/identity.js';
import { type Key, keyAt, kindOfProperty, type Meta, primaryColumns, relatedObject, writersOf } from './keys.js';

export const STORED = 'Base the rule on a stored column.';

type Driver = ReturnType<EntityManager['getDriver']>;

export interface EntityColumn extends Column {
  readonly storedAs: string;
}

export interface EntityRelation extends Relation {
  readonly property: EntityProperty;
}

const tablesOf = memoize((driver: Driver) => memoize((entity: Meta) => new EntityTable(driver, entity)));

export function describeTable(entity: Meta, driver: Driver): EntityTable {
  return tablesOf(driver)(entity);
}

/** An entity, or an object embedded in one. */
export class EntityTable implements Table {
  readonly name: string;
  /** Only on the description that `tableOf()` makes for its option of this name. */
  declare readonly softDelete?: EntityColumn;
  private readonly properties: Readonly<Record<string, EntityProperty>>;
  private readonly keys = new Map<string, EntityColumn>();
  private primaryKey?: EntityColumn[];

  constructor(
    private readonly driver: Driver,
    readonly entity: Meta,
    private readonly path: readonly string[] = [],
    embedded?: EntityProperty,
  ) {
    this.name = [entity.className, ...path].join('.');
    this.properties = embedded?.embeddedProps ?? entity.properties;
  }

  get id(): unknown {
    return identityOfEntity(this.entity);
  }

  get key(): EntityColumn[] {
    return (this.primaryKey ??= primaryColumns(this.entity).map((name) => this.keyNamed(name)));
  }

  overlapping(): unknown[] {
    const { entity, driver } = this;
    const usual = driver.config.get('schema') ?? driver.getPlatform().getDefaultSchemaName();
    const isBeside = ({ root }: Meta): boolean => {
      const [own, theirs] = [entity.root.schema ?? usual, root.schema ?? usual];
      return root.tableName === entity.root.tableName && (own === theirs || own === '*' || theirs === '*');
    };
    return ([...driver.getMetadata()] as Meta[])
      .filter((other) => !other.embeddable && isBeside(other) && !this.isOtherKind(other))
      .map(identityOfEntity);
  }

  /** Whether both are subclasses in one table, and neither is the other's base. */
  private isOtherKind(other: Meta): boolean {
    const { entity, driver } = this;
    const isBelow = (one: Meta | undefined, base: Meta): boolean =>
      !!one && (one === base || (!!one.extends && isBelow(driver.getMetadata().find<Row>(one.extends), base)));
    const isKind = (each: Meta): boolean =>
      each.root === entity.root && each !== each.root && !!each.discriminatorValue;
    return isKind(entity) && isKind(other) && !isBelow(entity, other) && !isBelow(other, entity);
  }

  fields(): string[] {
    return Object.keys(this.properties).filter((field) => this.usable(field));
  }

  column(field: string): EntityColumn | undefined {
    const property = this.usable(field);
    return property && (kindOfProperty(property) === 'scalar' || property.mapToPk)
      ? this.describeField(property)
      : undefined;
  }

  relation(field: string): EntityRelation | undefined {
    const property = this.usable(field);
    if (!property || property.mapToPk || ['scalar', 'embedded'].includes(kindOfProperty(property))) return undefined;
    return this.describeRelation(property);
  }

  embedded(field: string): EntityTable | undefined {
    const property = this.usable(field);
    return property && kindOfProperty(property) === 'embedded' ? this.describeEmbedded(property) : undefined;
  }

  computed(field: string): Computed | undefined {
    const property = this.property(field);
    const isMember = this.path.length === 0 && field in this.entity.prototype && !(field in Object.prototype);
    const explanation = property ? this.obstacleTo(property) : isMember && `is a getter or a method. ${STORED}`;
    return explanation ? { explanation } : undefined;
  }

  private pathTo({ name, embedded }: EntityProperty): string[] {
    return [...this.path, embedded?.[1] ?? name];
  }

  private readonly describeEmbedded = memoize(
    (property: EntityProperty) => new EntityTable(this.driver, this.entity, this.pathTo(property), property),
  );

  private readonly describeField = memoize((property: EntityProperty): EntityColumn | undefined => {
    const storedAs = property.fieldNames[0]!;
    const key = keyAt(this.entity, storedAs);
    if (key?.property === property) return describeTable(this.entity, this.driver).keyNamed(storedAs);
    const [scalar, path] = [property.mapToPk ? key?.scalar : property, this.pathTo(property)];
    return scalar && this.describeColumn(storedAs, { property, scalar, read: (record) => valueAt(record, path) });
  });

  /** The column of this name in the database, as the property that writes it has it. */
  keyNamed(storedAs: string): EntityColumn {
    return entryOf(this.keys, storedAs, () => {
      const key = keyAt(this.entity, storedAs);
      if (key) return this.describeColumn(storedAs, key);
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `A relation goes by the column '${storedAs}' of ${this.name}, which no property stores. Give it one.`,
      );
    });
  }

  private describeColumn(storedAs: string, { property, scalar, read }: Key): EntityColumn {
    const { onCreate, onUpdate, version, generated, autoincrement, default: value, defaultRaw } = property;
    const isGenerated = onCreate ?? (version || generated || autoincrement || (value === undefined && defaultRaw));
    return {
      name: [...(property.embeddedPath ?? [property.name]), ...(property.fieldNames.length > 1 ? [storedAs] : [])].join(
        '.',
      ),
      storedAs,
      ...typedColumn(scalar, this.driver.getPlatform()),
      inputType: isUuid(scalar, this.driver.getPlatform()) ? UUID : undefined,
      limits: limitsOf(scalar, this.driver.getPlatform()),
      nullable: !!property.nullable,
      default: isGenerated ? 'generated' : value === undefined ? undefined : { value },
      onUpdate: onUpdate || version || generated ? 'generated' : undefined,
      isMirror: property.persist === false,
      read,
    };
  }

  private readonly describeRelation = memoize((property: EntityProperty): EntityRelation => {
    const { driver } = this;
    const [own, target] = [describeTable(this.entity, driver), describeTable(property.targetMeta as Meta, driver)];
    const isThroughPivot = kindOfProperty(property) === 'm:n';
    const middle = isThroughPivot
      ? describeTable(driver.getMetadata().find<Row>(property.pivotEntity)!, driver)
      : undefined;
    const ownsKey = hasForeignKey(property);
    const owner = ownsKey ? property : target.entity.properties[property.mappedBy]!;
    let links: Links | undefined;
    const path = this.pathTo(property);
    return {
      property,
      many: isThroughPivot || kindOfProperty(property) === '1:m',
      target,
      // A column that no property stores is refused only once a rule follows the relation.
      get links() {
        if (middle) return (links ??= own.linksTo(middle, primaryColumns(own.entity), property.joinColumns));
        const { fieldNames: foreign, referencedColumnNames: referenced } = owner;
        return (links ??= ownsKey
          ? own.linksTo(target, foreign, referenced)
          : own.linksTo(target, referenced, foreign));
      },
      ownsKey,
      junction: middle && {
        table: middle,
        get links() {
          return middle.linksTo(target, property.inverseJoinColumns, primaryColumns(target.entity));
        },
      },
      loaded: (record) => relatedObject(property, valueAt(record, path)),
    };
  });

  private linksTo(other: EntityTable, near: readonly string[], far: readonly string[]): Links {
    return near.map((name, index) => [this.keyNamed(name), other.keyNamed(far[index]!)]);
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
    if (kindOfProperty(property) === 'embedded') {
      if (property.object || property.array) return 'is embedded as JSON. Embed it inline, or make it a JSON property.';
      const isOptional = property.nullable || property.targetMeta?.discriminatorColumn;
      return isOptional ? `is an optional or polymorphic embeddable. ${STORED}` : undefined;
    }
    if (property.mapToPk && property.fieldNames?.length !== 1) return `holds a key that is not one column. ${STORED}`;
    const isVirtual =
      kindOfProperty(property) === 'scalar' &&
      property.persist === false &&
      !this.entity.virtual &&
      writersOf(this.entity, property.fieldNames?.[0] ?? '').length === 0;
    return isVirtual ? `is not stored. ${STORED}` : undefined;
  }

  /** MikroORM gives a relation with `persist: false` a formula that only names its column. */
  private isComputed(property: EntityProperty): boolean {
    const formula = property.formula as ((...tables: unknown[]) => unknown) | undefined;
    if (!formula || !hasForeignKey(property)) return !!formula;
    return formula('t', 't') !== `t.${this.driver.getPlatform().quoteIdentifier(property.fieldNames[0]!)}`;
  }
}

function ownerOf({ targetMeta, mappedBy }: EntityProperty): { readonly polymorphic?: boolean } {
  return (targetMeta?.properties[mappedBy] as object | undefined) ?? {};
}
