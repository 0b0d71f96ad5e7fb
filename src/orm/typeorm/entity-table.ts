import { isDeepStrictEqual } from 'node:util';
import type { EntityMetadata } from 'typeorm';
import { memoize } from '../../core/memoize.js';
import type { Column, Computed, Conversion, Links, Relation, Table } from '../../core/tables/table.js';
import { UUID } from '../column-type.js';
import { valueAt } from '../record-keys.js';
import { type ColumnMetadata, limitsOf, typeOfColumn } from './column-types.js';
import { sourceOf, storedNameOf } from './data-source.js';
import { loadedLazily } from './internals/lazy-relations.js';

type RelationMetadata = EntityMetadata['relations'][number];

export interface EntityColumn extends Column {
  readonly storedAs: string;
  /** For a foreign key that has no property, that of the key which it refers to. */
  readonly metadata: ColumnMetadata;
}

export interface EntityRelation extends Relation {
  readonly target: EntityTable;
  readonly metadata: RelationMetadata;
}

export const describeTable = memoize((entity: EntityMetadata) => new EntityTable(entity));

/** An entity, or an object embedded in one. */
export class EntityTable implements Table {
  readonly name: string;
  readonly id: unknown;
  readonly key: readonly EntityColumn[];
  readonly softDelete?: EntityColumn;
  readonly prefersLoaded = true;

  constructor(
    readonly entity: EntityMetadata,
    /** The path of the embedded object, with its final dot. */
    private readonly path = '',
  ) {
    this.name = `${entity.name}.${path}`.slice(0, -1);
    this.id = entity.target;
    this.key = entity.primaryColumns.map(({ databaseName }) => columnNamed(entity, databaseName));
    this.softDelete = entity.deleteDateColumn && describeColumn(entity.deleteDateColumn);
  }

  overlapping(): unknown[] {
    const { entity } = this;
    return sourceOf(entity)
      .entityMetadatas.filter(
        (other) => isDeepStrictEqual(storedNameOf(other), storedNameOf(entity)) && !areOtherKinds(entity, other),
      )
      .map(({ target }) => target);
  }

  fields(): Set<string> {
    const { columns, relations, allEmbeddeds } = this.entity;
    const all = [...columns.filter(({ isVirtual }) => !isVirtual), ...relations, ...allEmbeddeds];
    const own = all.filter(({ propertyPath, propertyName }) => propertyPath === this.path + propertyName);
    return new Set(own.map(({ propertyName }) => propertyName));
  }

  column(field: string): EntityColumn | undefined {
    const column = this.entity.findColumnWithPropertyPathStrict(this.path + field);
    return column && !column.isVirtual ? describeColumn(column) : undefined;
  }

  relation(field: string): EntityRelation | undefined {
    const relation = this.entity.findRelationWithPropertyPath(this.path + field);
    return relation && this.describeRelation(relation);
  }

  embedded(field: string): EntityTable | undefined {
    const embedded = this.entity.findEmbeddedWithPropertyPath(this.path + field);
    return embedded && this.describeEmbedded(embedded);
  }

  computed(field: string): Computed | undefined {
    const relation = this.entity.relationIds.find(({ propertyName }) => propertyName === this.path + field)?.relation;
    if (this.column(field)) return undefined;
    if (!relation) {
      const type = this.entity.findEmbeddedWithPropertyPath(this.path.slice(0, -1))?.type ?? this.entity.target;
      const isMember = typeof type === 'function' && field in type.prototype && !(field in Object.prototype);
      return isMember && !this.relation(field)
        ? { explanation: 'is a getter or a method, and is not stored. Base the rule on a column.' }
        : undefined;
    }
    const isMany = relation.isOneToMany || relation.isManyToMany;
    const test = `{ ${relation.propertyName}: is.${isMany ? 'some' : 'related'}({ … }) }`;
    const fix = relation.isOwning && !isMany ? 'Declare the foreign key as a @Column() too, or write' : 'Write';
    const explanation = `is a @RelationId(): TypeORM fills it in after the query. ${fix} ${test}.`;
    return { explanation, keysOf: relation.propertyName };
  }

  private readonly describeEmbedded = memoize(
    ({ propertyPath }: { propertyPath: string }) => new EntityTable(this.entity, `${propertyPath}.`),
  );

  private readonly describeRelation = memoize((metadata: RelationMetadata): EntityRelation => {
    const { entity } = this;
    const { isOwning, isManyToMany, inverseEntityMetadata: target } = metadata;
    const { joinColumns, inverseJoinColumns, junctionEntityMetadata } = isOwning ? metadata : metadata.inverseRelation!;
    const junction = isManyToMany ? junctionEntityMetadata : undefined;
    const [near, far] = isOwning ? [joinColumns, inverseJoinColumns] : [inverseJoinColumns, joinColumns];
    const around = this.path.split('.').slice(0, -1);
    return {
      metadata,
      many: metadata.isOneToMany || isManyToMany,
      target: describeTable(target),
      links: junction ? linksOf(near, entity, junction, false) : linksOf(joinColumns, entity, target, isOwning),
      ownsKey: isOwning && !junction,
      junction: junction && { table: describeTable(junction), links: linksOf(far, junction, target, true) },
      loaded: metadata.isLazy ? (record) => loadedLazily(valueAt(record, around), metadata.propertyName) : undefined,
    };
  });
}

const describeColumn = memoize((column: ColumnMetadata): EntityColumn => {
  const metadata = (column.isVirtual && column.referencedColumn) || column;
  const path = column.propertyPath.split('.');
  const isAlwaysSet = column.isUpdateDate || column.isVersion || !!column.asExpression || !!column.query;
  const isGenerated = isAlwaysSet || column.isGenerated || column.isCreateDate || typeof column.default === 'function';
  return {
    metadata,
    name: column.propertyPath,
    storedAs: column.databaseName,
    type: typeOfColumn(metadata),
    inputType: metadata.type === 'uuid' && !metadata.isArray ? UUID : undefined,
    conversion: conversionOf(metadata),
    nullable: column.isNullable,
    limits: limitsOf(metadata),
    default: isGenerated ? 'generated' : column.default === undefined ? undefined : { value: column.default },
    onUpdate: !column.isUpdate ? 'ignored' : isAlwaysSet || column.onUpdate ? 'generated' : undefined,
    read: column.isVirtual ? undefined : (record) => valueAt(record, path),
  };
});

/** Whether two child entities of one table find different rows. */
function areOtherKinds(one: EntityMetadata, other: EntityMetadata): boolean {
  const kindsOf = (entity: EntityMetadata): unknown[] =>
    [entity, ...entity.childEntityMetadatas].map(({ discriminatorValue }) => discriminatorValue);
  return (
    [one, other].every(({ tableType }) => tableType === 'entity-child') &&
    one.discriminatorColumn?.databaseName === other.discriminatorColumn?.databaseName &&
    !kindsOf(one).some((kind) => kindsOf(other).includes(kind))
  );
}

function columnNamed(entity: EntityMetadata, databaseName: string): EntityColumn {
  return describeColumn(entity.findColumnWithDatabaseName(databaseName)!);
}

/** `isNear` says which of the two tables holds these foreign keys. */
function linksOf(keys: readonly ColumnMetadata[], near: EntityMetadata, far: EntityMetadata, isNear: boolean): Links {
  return keys.map(({ databaseName: foreign, referencedColumn }) => {
    const referenced = referencedColumn!.databaseName;
    return [columnNamed(near, isNear ? foreign : referenced), columnNamed(far, isNear ? referenced : foreign)];
  });
}

function conversionOf({ transformer }: ColumnMetadata): Conversion | undefined {
  if (!transformer) return undefined;
  const steps = [transformer].flat();
  return {
    store: (value) => steps.reduce<unknown>((each, step) => step.to(each), value),
    read: (stored) => steps.reduceRight<unknown>((each, step) => step.from(each), stored),
  };
}
