import { AuthzError } from '../../errors.js';
import { isDate, isList, isObject, isPlainObject, type Row } from '../../values.js';
import type { OrmSave } from '../orm.js';
import { type Instance, isInstance } from '../sequelize.js';

export const sequelizeSave: OrmSave = {
  isUnsaved(record, field) {
    const instance = record as Instance;
    return instance.changed(field) && Object.values(instance._previousDataValues).some((value) => value !== undefined);
  },

  withChanges(record, changes) {
    const { dataValues } = record as Instance;
    const { rawAttributes, _readOnlyAttributes } = (record as Instance).constructor;
    const copies = new Map<unknown, unknown>();
    const copy = detached(record, copies) as Instance;
    for (const [field, sent] of Object.entries(changes)) {
      const value = detached(sent, copies);
      copy.set(field, value);
      if (Object.hasOwn(copy._customSetters, field)) continue;
      // `set` passes over keys and timestamps, which `Model.update` does write.
      const attribute = rawAttributes[field];
      if (!attribute || attribute.primaryKey || _readOnlyAttributes.has(field)) copy.dataValues[field] = value;
      // It would leave an association as it was, or make an instance of whatever was sent.
      if (!(field in Object.getPrototypeOf(copy))) copy[field] = value;
    }
    // An included association is kept here too, beside the property that a write check guards.
    for (const field of Object.keys(dataValues)) {
      if (!Object.hasOwn(record, field) || Object.hasOwn(changes, field)) continue;
      Object.defineProperty(copy.dataValues, field, { get: () => stale(field) });
    }
    return copy;
  },
};

/** A copy that shares nothing which a setter could change in place. `copies` has those that are already made. */
function detached(value: unknown, copies: Map<unknown, unknown>): unknown {
  if (!isObject(value)) return value;
  if (copies.has(value)) return copies.get(value);
  if (isDate(value)) return new Date(value);
  if (value instanceof Uint8Array) return Uint8Array.prototype.slice.call(value);
  if (!isList(value) && !isPlainObject(value) && !isInstance(value)) return value;
  const copy = (isList(value) ? [] : Object.create(Object.getPrototypeOf(value) as object | null)) as Row;
  copies.set(value, copy);
  const isModel = isInstance(value);
  for (const [key, held] of Object.entries(value)) {
    const own = isModel && key === '_options' ? held : detached(held, copies);
    Object.defineProperty(copy, key, { value: own, enumerable: true, writable: true, configurable: true });
  }
  if (isModel) copy._changed = new Set(value._changed);
  return copy;
}

function stale(association: string): never {
  throw new AuthzError(
    'MISSING_FIELD',
    `A rule or a getter reads '${association}' in the new state of a write, where a loaded relation may be stale. ` +
      'Let the database judge it with withLookup().',
  );
}
