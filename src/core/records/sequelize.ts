import type { Row } from '../conditions/matcher.js';
import { AuthzError } from '../errors.js';
import { isObject } from '../values.js';
import { NOT_LOADED, type Orm } from './orm.js';

interface Instance extends Row {
  readonly dataValues: Row;
  readonly _previousDataValues: Row;
  changed(field: string): boolean;
  toJSON(): unknown;
  set(values: Row): void;
}

interface ModelClass {
  readonly rawAttributes: Record<string, { readonly type: { readonly key?: string } } | undefined>;
}

/** Instances of Sequelize's models. */
export const sequelize: Orm = {
  owns: (record) => typeof record.getDataValue === 'function' && isObject(record.dataValues),

  read(record, field, value) {
    if (value === undefined) return NOT_LOADED;
    if (Object.hasOwn(record, field) || (record as Instance).dataValues[field] !== undefined) return value;
    // A column's getter runs even if the column was not selected, and may then make a value up.
    const attribute = (record.constructor as unknown as ModelClass).rawAttributes[field];
    return attribute === undefined || attribute.type.key === 'VIRTUAL' ? value : NOT_LOADED;
  },

  serialize: (record) => (record as Instance).toJSON(),

  // Sequelize's own toJSON() hides nothing, and passes over that of an included model.
  serializesField: (record, field) =>
    !Object.hasOwn(record, field) && holderOf(record, 'toJSON') !== holderOf(record, 'getDataValue'),

  keys: (record) => Object.keys((record as Instance).dataValues),

  isUnsaved(record, field) {
    const instance = record as Instance;
    return instance.changed(field) && Object.values(instance._previousDataValues).some((value) => value !== undefined);
  },

  withChanges(record, changes) {
    const { dataValues, _previousDataValues } = record as Instance;
    const copy = Object.assign(Object.create(Object.getPrototypeOf(record) as object) as Instance, record, {
      // `set` passes over keys and timestamps, which `Model.update` does write.
      dataValues: { ...dataValues, ...changes },
      _previousDataValues: { ..._previousDataValues },
      _changed: new Set(),
    });
    copy.set(changes);
    // It would leave an association as it was, or make an instance of whatever was sent.
    for (const [field, value] of Object.entries(changes)) {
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

function stale(association: string): never {
  throw new AuthzError(
    'MISSING_FIELD',
    `A rule or a getter reads '${association}' in the new state of a write, where a loaded relation may be stale. ` +
      'Let the database judge it with withLookup().',
  );
}

function holderOf(object: object, method: string): object {
  return Object.hasOwn(object, method) ? object : holderOf(Object.getPrototypeOf(object) as object, method);
}
