import { isOrmRecord, trustsClass } from '../guesses/index.js';
import { isPlainObject, type Row } from '../values.js';

const standIns = new WeakMap<object, object>();

/**
 * The prototype for a record's copy. It has the record's class, by which `ClassSerializerInterceptor` finds `@Exclude()`
 * and GraphQL the type of a union, but none of that class's getters or methods.
 */
export function standInFor(record: Row): object {
  if (isPlainObject(record)) return Object.prototype;
  const prototype = Object.getPrototypeOf(record) as object;
  let standIn = standIns.get(prototype);
  if (standIn) return standIn;
  standIn = trustsClass(record) ? {} : emptied(prototype);
  // Node's inspect() lists the members of three prototypes, which would fill a log with the ORM's own.
  for (let level = 0; isOrmRecord(record) && level < 3; level++) standIn = Object.create(standIn) as object;
  Object.defineProperty(standIn, 'constructor', { value: prototype.constructor, writable: true, configurable: true });
  standIns.set(prototype, standIn);
  return standIn;
}

function emptied(prototype: object): object {
  const standIn = Object.create(prototype) as object;
  for (let each = prototype; Object.getPrototypeOf(each) !== null; each = Object.getPrototypeOf(each) as object) {
    for (const key of Reflect.ownKeys(each)) {
      const value: unknown = Reflect.get(Object.prototype, key);
      Object.defineProperty(standIn, key, { value, writable: true, configurable: true });
    }
  }
  return standIn;
}
