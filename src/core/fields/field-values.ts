// Tells a column's value from an object, whose fields would need rules of their own.
import { AuthzError, kindOf } from '../errors.js';
import { isDate, isList, isObject, isPlainObject, isRecord, type Row } from '../values.js';

const VALUE_TAG = /^\[object (ArrayBuffer|Temporal\.\w+)\]$/;

/** A date, a decimal, an id or binary data. Each is known by something that no client can send. */
export function isValueObject(value: object): boolean {
  if (isPlainObject(value)) return false;
  const { _bsontype, inspect, toFixed } = value as Row;
  return (
    isDate(value) ||
    typeof toFixed === 'function' ||
    ArrayBuffer.isView(value) ||
    (typeof _bsontype === 'string' && typeof inspect === 'function') ||
    VALUE_TAG.test(Object.prototype.toString.call(value))
  );
}

/** One value, or a list of them. A function is none: some ORMs would run it for SQL. */
export function isValue(value: unknown): boolean {
  if (isList(value)) return value.every(isValue);
  return isObject(value) ? isValueObject(value) : typeof value !== 'function';
}

/** Whether this is an object with fields of its own, and not a collection, a value or a promise. */
export function hasOwnFields(value: unknown): value is Row {
  return isRecord(value) && !(Symbol.iterator in value) && !(Symbol.asyncIterator in value) && !isValueObject(value);
}

/** A DTO, and those inside it, as the plain objects that a JSON column would keep. Anything else stays as it is. */
export function asJson(value: unknown): unknown {
  if (isList(value)) return value.map(asJson);
  if (!hasOwnFields(value) || !holdsOnlyData(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, asJson(item)]));
}

/** What an ORM stores of an instance that has a `toJSON` or a getter depends on the ORM. */
function holdsOnlyData(value: Row): boolean {
  if ('toJSON' in value) return false;
  for (let each = Object.getPrototypeOf(value) as object | null; each && Object.getPrototypeOf(each);) {
    if (Object.values(Object.getOwnPropertyDescriptors(each)).some((member) => 'get' in member)) return false;
    each = Object.getPrototypeOf(each) as object;
  }
  return true;
}

/** `place` is the method that was given it. */
export function recordFrom(given: unknown, place: string): Row {
  if (hasOwnFields(given)) return given;
  throw given === undefined || given === null
    ? new AuthzError('MISSING_RESOURCE', `${place} was given no record. If it was looked up, answer 404 first.`)
    : new AuthzError(
        'INVALID_RESOURCE',
        `${place} was given ${kindOf(given)} as a record. Give a loaded one, awaited.`,
      );
}

/** Whether a client has sent back what it was shown, perhaps through JSON, which makes text of dates, decimals and ids. */
export function isSame(shown: unknown, sent: unknown): boolean {
  if (!isObject(shown)) return shown === sent || (typeof shown === 'bigint' && String(shown) === sent);
  if (isList(shown)) {
    return isList(sent) && shown.length === sent.length && shown.every((item, index) => isSame(item, sent[index]));
  }
  if (ArrayBuffer.isView(shown) && ArrayBuffer.isView(sent)) return bytesOf(shown).equals(bytesOf(sent));
  if (isValueObject(shown) && isObject(sent) && isValueObject(sent)) {
    const text = JSON.stringify(shown);
    return text !== '{}' && text === JSON.stringify(sent);
  }
  // Its own fields would confirm a guess at what its toJSON() hides.
  if (typeof shown.toJSON === 'function' && !(isObject(sent) && sent.constructor === shown.constructor)) {
    return isSame(JSON.parse(JSON.stringify(shown) ?? 'null'), sent);
  }
  if (!hasOwnFields(shown) || !hasOwnFields(sent)) return false;
  const [keys, sentKeys] = [definedKeys(shown), definedKeys(sent)];
  return (
    keys.length === sentKeys.length && keys.every((key) => Object.hasOwn(sent, key) && isSame(shown[key], sent[key]))
  );
}

export function definedKeys(value: Row): string[] {
  return Object.keys(value).filter((key) => value[key] !== undefined);
}

function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}
