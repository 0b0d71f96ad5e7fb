// Turns the columns of a write into the properties that MikroORM takes.
import { type EntityManager, type EntityProperty, ScalarReference, type Type, types } from '@mikro-orm/core';
import { hasForeignKey } from '../../core/guesses/mikro-orm.js';
import type { Row } from '../../core/values.js';
import type { EntityTable } from './entity-table.js';
import { keyAt, keyProperties, kindOfProperty } from './keys.js';

/** `stored` gives the rest of a composite key of which only a part changes. */
export function dataOf(table: EntityTable, values: Row, em: EntityManager, stored: Row = {}): Row {
  const data = scalarsOf(table, table.entity.properties, values, em);
  for (const { name, fieldNames } of keyProperties(table.entity)) {
    const columns = fieldNames.map((column) => table.keyNamed(column));
    const parts = columns.map((column) => {
      const value = column.name in values ? values[column.name] : stored[column.name];
      return asProperty(keyAt(table.entity, column.storedAs)!.scalar, value, em);
    });
    if (!columns.some((column) => column.name in values) || parts.includes(undefined)) continue;
    data[name] = parts.includes(null) ? null : parts.length > 1 ? parts : parts[0];
  }
  return data;
}

function scalarsOf(
  table: EntityTable,
  properties: Record<string, EntityProperty>,
  values: Row,
  em: EntityManager,
): Row {
  const data: Row = {};
  for (const field of table.fields()) {
    if (!Object.hasOwn(values, field)) continue;
    const [property, embedded] = [properties[field]!, table.embedded(field)];
    if (embedded) {
      const members =
        (values[field] as Row | null) ?? Object.fromEntries(embedded.fields().map((name) => [name, null]));
      data[field] = scalarsOf(embedded, property.embeddedProps, members, em);
    } else if (!hasForeignKey(property)) data[field] = asProperty(property, values[field], em);
  }
  return data;
}

/** An integer comes as a number, and a property may hold it as a bigint or as text. */
function asProperty({ customType }: EntityProperty, value: unknown, em: EntityManager): unknown {
  const isBig = customType?.constructor === types.bigint && (typeof value === 'number' || typeof value === 'bigint');
  return isBig ? (customType as Type<unknown, string>).convertToJSValue(String(value), em.getPlatform()) : value;
}

/** An embedded object is merged. em.assign() would do so to JSON too, if the application has configured that. */
export function assignData(
  holder: Row,
  properties: Record<string, EntityProperty>,
  data: Row,
  em: EntityManager,
): void {
  for (const [name, value] of Object.entries(data)) {
    const [property, held] = [properties[name]!, holder[name]];
    if (kindOfProperty(property) === 'embedded') assignData(held as Row, property.embeddedProps, value as Row, em);
    else if (hasForeignKey(property) && value !== null) em.assign(holder, { [name]: value } as never);
    else if (held instanceof ScalarReference) held.set(value);
    else holder[name] = value;
  }
}
