// Turns what TypeORM's writes take, an entity or a part of one, into a resource's input by field.
import type { EntityMetadata, ObjectLiteral } from 'typeorm';
import { shownKey } from '../../../core/resources/find-rows.js';
import { badInput } from '../../../core/resources/refused.js';
import type { Key } from '../../../core/tables/connection.js';
import { isObject, type Row } from '../../../core/values.js';
import { valueAt } from '../../record-keys.js';
import type { ColumnMetadata } from '../column-types.js';
import { describeTable } from '../entity-table.js';
import type { RelationMetadata } from './find-options.js';
import { refuse } from './refuse.js';
import { heldBy } from './relations.js';

export function assertRecord(given: unknown): asserts given is ObjectLiteral {
  if (!isObject(given) || Array.isArray(given)) throw badInput('The values to write must be an object.');
}

/** Its columns and embedded objects. */
export function columnsIn(entity: EntityMetadata, record: ObjectLiteral): Row {
  const input: Row = {};
  const columns = entity.columns.filter(
    ({ isVirtual, isVirtualProperty, embeddedMetadata }) => !isVirtual && !isVirtualProperty && !embeddedMetadata,
  );
  for (const { propertyName } of [...columns, ...entity.embeddeds]) {
    const value: unknown = record[propertyName];
    if (typeof value === 'function')
      refuse(
        `SQL as the value of ${entity.name}.${propertyName}, which could read what is hidden`,
        'Give a value, or call increment().',
      );
    if (value !== undefined) input[propertyName] = value;
  }
  // To TypeORM, such a key is one that is yet to be made.
  for (const { propertyPath, isGenerated } of entity.primaryColumns)
    if (isGenerated && input[propertyPath] === null) delete input[propertyPath];
  return input;
}

/** The same with the keys of its to-one relations, which TypeORM takes over their columns. */
export function inputOf(entity: EntityMetadata, record: unknown): Row {
  assertRecord(record);
  const input = columnsIn(entity, record);
  for (const relation of entity.relationsWithJoinColumns) {
    const held = relation.embeddedMetadata ? undefined : heldBy(record, relation);
    if (held !== undefined)
      Object.assign(input, pointing(relation, held === null ? null : keyOf(referencedBy(relation), held)));
  }
  return input;
}

export function referencedBy({ joinColumns }: RelationMetadata): ColumnMetadata[] {
  return joinColumns.map(({ referencedColumn }) => referencedColumn!);
}

/** TypeORM takes a key in the place of its entity. */
export function keyOf(columns: readonly ColumnMetadata[], given: unknown): Key {
  if (!isObject(given) || given instanceof Date || ArrayBuffer.isView(given))
    return columns.map(() => (columns.length === 1 ? given : undefined));
  return columns.map(
    (column): unknown => valueAt(given, column.propertyPath.split('.')) ?? column.getEntityValue(given),
  );
}

/** The fields that make a row point at another, or with `null` at none. */
export function pointing(relation: RelationMetadata, key: Key | null): Row {
  const { joinColumns, propertyPath, entityMetadata } = relation;
  if (key?.includes(undefined)) throw badInput(`The row that ${propertyPath} holds has no key.`, [propertyPath]);
  if (joinColumns.every(({ isVirtual }) => isVirtual)) {
    const { links } = describeTable(entityMetadata).relation(propertyPath)!;
    return {
      [propertyPath]:
        key &&
        shownKey(
          links.map(([, far]) => far),
          key,
        ),
    };
  }
  return Object.fromEntries(joinColumns.map((column, index) => [column.propertyPath, key && key[index]]));
}
