// How a record tells the value of a column that links tables.
import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { hasFields } from '../../core/guesses/index.js';
import { hasForeignKey, unwrapped } from '../../core/guesses/mikro-orm.js';
import { isList, type Row } from '../../core/values.js';
import { valueAt } from '../record-keys.js';

/** Any entity's metadata. */
export type Meta = EntityMetadata<Row>;

export interface Key {
  /** The property that holds the column. */
  readonly property: EntityProperty;
  /** The scalar property that has the column's type: its own, or the one that it refers to. */
  readonly scalar: EntityProperty;
  /** `undefined` when only a related object tells the value. */
  readonly read: ((record: Row) => unknown) | undefined;
}

export function kindOfProperty(property: EntityProperty): 'scalar' | 'embedded' | 'm:1' | '1:1' | '1:m' | 'm:n' {
  return property.kind;
}

/** The properties that write a column. One with `persist: false` only mirrors it, and may be stale. */
export function writersOf(entity: Meta, column: string): EntityProperty[] {
  return entity.props.filter(
    (property) =>
      property.persist !== false &&
      (kindOfProperty(property) === 'scalar' || hasForeignKey(property)) &&
      property.fieldNames?.includes(column),
  );
}

export function primaryColumns(entity: Meta): string[] {
  return entity.getPrimaryProps().flatMap(({ fieldNames }) => fieldNames);
}

export function keyAt(entity: Meta, column: string): Key | undefined {
  const writers = writersOf(entity, column);
  const property = writers.find((each) => !hasForeignKey(each)) ?? writers[0];
  if (!property) return undefined;
  const path = property.embeddedPath ?? [property.name];
  if (!hasForeignKey(property))
    return { property, scalar: property, read: (record) => unwrapped(valueAt(record, path)) };
  const referenced = property.referencedColumnNames[property.fieldNames.indexOf(column)]!;
  const target = keyAt(property.targetMeta as Meta, referenced);
  const read = (record: Row): unknown => {
    const related = relatedObject(property, valueAt(record, path));
    return hasFields(related) ? target?.read?.(related) : related;
  };
  if (!target) return undefined;
  const { scalar } = target;
  if (property.primary || property.mapToPk) return { property, scalar, read };
  const mirror = entity.props.find(
    (each) => kindOfProperty(each) === 'scalar' && !each.getter && !each.embedded && each.fieldNames?.[0] === column,
  );
  // The relation is what a flush saves, so a property that mirrors its column counts only in its absence.
  const mirrored = (record: Row): unknown => (valueAt(record, path) === undefined ? record[mirror!.name] : undefined);
  return { property, scalar, read: mirror && mirrored };
}

/** MikroORM takes an entity, a `Ref` or a bare key for a relation. */
export function relatedObject(property: EntityProperty, held: unknown): unknown {
  const value = unwrapped(held);
  if (value === undefined || value === null || hasFields(value)) return value;
  const { targetKey } = property as { targetKey?: string };
  const names = targetKey ? [targetKey] : property.targetMeta!.primaryKeys;
  const parts = isList(value) && names.length > 1 ? value : [value];
  if (parts.length !== names.length || typeof value === 'function') return value;
  return Object.fromEntries(names.map((name, index) => [name, parts[index]]));
}

/** A column's value on an entity that was just loaded or saved, where a relation holds at least a reference. */
export function storedValue(record: unknown, entity: Meta, column: string): unknown {
  const { property } = keyAt(entity, column)!;
  const held = valueAt(record, property.embeddedPath ?? [property.name]);
  if (!hasForeignKey(property) || property.mapToPk) return unwrapped(held) ?? null;
  const referenced = property.referencedColumnNames[property.fieldNames.indexOf(column)]!;
  return held ? storedValue(relatedObject(property, held), property.targetMeta as Meta, referenced) : null;
}

/** The to-one relations that write their own keys. A polymorphic one has no single table to refer to. */
export function keyProperties(entity: Meta): EntityProperty[] {
  return entity.props.filter(
    (property) =>
      hasForeignKey(property) &&
      property.persist !== false &&
      !property.object &&
      !('polymorphic' in property && property.polymorphic),
  );
}
