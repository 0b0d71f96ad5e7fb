// The one way in which core reads a record, whichever ORM made it.
import { objectIdOf } from '../filters/digits.js';
import { isObject, type Row } from '../values.js';
import { isOwnKey, mikroOrm } from './mikro-orm.js';
import { mongoose } from './mongoose.js';
import { NOT_LOADED, NotLoaded, type Orm, type Use } from './orm.js';
import { nullIfMissing } from './raw-rows.js';
import { isValue } from './scalars.js';
import { sequelize } from './sequelize.js';

const ORMS: readonly Orm[] = [mongoose, sequelize, mikroOrm];

export function ormOf(record: Row): Orm | undefined {
  if (record.constructor === Object || !isObject(record)) return undefined;
  for (const orm of ORMS) if (orm.owns(record)) return orm;
  return undefined;
}

/**
 * Whether a primitive in this record is taken as it stands, which lets the matcher's fast paths read one without
 * `readField`. In a Mongoose document it may be a default that stands in for a field that was not selected.
 */
export function hasPlainPrimitives(record: Row): boolean {
  return record.$__ === undefined;
}

/** A field's value, `null` for NULL, or a `NotLoaded`. */
export function readField(record: Row, field: string, use: Use): unknown {
  // A computed value is only shown, since a write would leave it stale.
  const value = use === 'show' ? heldBy(record, field) : record[field];
  if (typeof value !== 'object' && value !== undefined && hasPlainPrimitives(record)) return value;
  const orm = ormOf(record);
  if (orm) return orm.read(record, field, value, use);
  if (value === undefined) return NOT_LOADED;
  return isObject(value) ? nullIfMissing(record, field, value) : value;
}

/** A field's value, `null` for NULL, or `undefined` if it is not loaded. */
export function fieldOf(record: Row, field: string, use: Use): unknown {
  const value = readField(record, field, use);
  return value instanceof NotLoaded ? undefined : value;
}

/** `record[field]`, or else the value of that name that the record's query computed. */
export function heldBy(record: Row, field: string): unknown {
  const value = record[field];
  return value === undefined ? ormOf(record)?.computed?.(record, field) : value;
}

/** The names of the fields that a record holds: neither an ORM's internals, nor getters that compute a value. */
export function dataKeysOf(record: Row): string[] {
  return ormOf(record)?.keys(record) ?? Object.keys(record);
}

/** Those fields with their values, in the form in which the record's ORM takes them for a new record. */
export function dataOf(record: Row): Row {
  const valueOf = (name: string): unknown => (isOwnKey(record, name) ? record[name] : fieldOf(record, name, 'show'));
  const entries = dataKeysOf(record).map((name): [string, unknown] => [name, valueOf(name)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** Whether an ORM keeps this record's fields behind accessors, or its own state beside them. */
export function isOrmRecord(record: Row): boolean {
  return ormOf(record) !== undefined;
}

/** What an ORM's record shows of itself as JSON. */
export function serialized(record: Row): unknown {
  return ormOf(record)!.serialize(record);
}

/** Whether `serialized` may hide a part of this field, which the field's value would show by itself. */
export function serializesField(record: Row, field: string): boolean {
  return ormOf(record)?.serializesField(record, field) === true;
}

/** Whether the record's ORM takes any instance of its class for a live record, so that no copy may be one. */
export function trustsClass(record: Row): boolean {
  return ormOf(record)?.trustsClass === true;
}

/** Whether this is a relation that was not populated. In a lean document only an ObjectId shows that. */
export function holdsKeys(record: Row, field: string, items: readonly unknown[]): boolean {
  const keys = items.filter((item) => item !== null && isValue(item));
  return keys.some(objectIdOf) || (keys.length > 0 && ormOf(record)?.isReference?.(record, field) === true);
}
