// Tells a column's value from an object with fields, where no schema says which it is.
import { isDecimalObject } from '../filters/digits.js';
import { isList, isObject, isPlainObject, isRecord, type Row } from '../values.js';

const SCALAR_TAG = /^\[object (Date|ArrayBuffer|Temporal\.\w+)\]$/;

/** A date, a decimal, an id or binary data. Each is known by something that no client can send. */
export function isScalarObject(value: object): boolean {
  if (isPlainObject(value)) return false;
  // A client can put a `_bsontype` on an instance of a DTO, but no method.
  if (claimsBson(value as Row)) return typeof (value as Row).inspect === 'function';
  if (value instanceof Date || isDecimalObject(value) || ArrayBuffer.isView(value)) return true;
  const tag = Object.prototype.toString.call(value);
  return tag !== '[object Object]' && SCALAR_TAG.test(tag);
}

/** One value, or a list of them. A function is none: some ORMs would run it for SQL. */
export function isValue(value: unknown): boolean {
  if (isList(value)) return value.every(isValue);
  return isObject(value) ? isScalarObject(value) : typeof value !== 'function';
}

/** Whether a rule could read fields of this. What only claims to be a BSON value is no scalar, and has no fields either. */
export function hasFields(value: unknown): value is Row {
  return isRecord(value) && !isScalarObject(value) && !claimsBson(value);
}

/** Whether this is an object with fields to copy or to write, and not a collection, a scalar or a promise. */
export function hasOwnFields(value: unknown): value is Row {
  return isRecord(value) && !(Symbol.iterator in value) && !(Symbol.asyncIterator in value) && !isScalarObject(value);
}

/** An embedded object may look like a decimal, by having a `toFixed`. A real decimal fails later, for lacking the field. */
export function mayHaveFields(value: unknown): boolean {
  return hasFields(value) || (isRecord(value) && typeof value.toFixed === 'function');
}

/** Whether this stands for a record, or holds some, without being one. A date or a buffer may be a resource itself. */
export function isIdOrList(resource: unknown): boolean {
  return !isRecord(resource) || resource instanceof Set || claimsBson(resource);
}

function claimsBson(value: Row): boolean {
  return typeof value._bsontype === 'string' && !isPlainObject(value);
}
