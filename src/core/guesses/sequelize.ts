import { AuthzError } from '../errors.js';
import { isDate, isList, isObject, isPlainObject, type Row } from '../values.js';
import { NOT_LOADED, type Orm } from './orm.js';
import { type Include, included } from './sequelize-includes.js';

interface Instance extends Row {
  readonly dataValues: Row;
  readonly _previousDataValues: Row;
  readonly _changed: Set<string>;
  readonly _customSetters: Row;
  readonly _options: { readonly includeMap?: Readonly<Record<string, Include>> };
  changed(field: string): boolean;
  toJSON(): unknown;
  set(field: string, value: unknown): void;
}

interface ModelClass {
  readonly rawAttributes: Record<
    string,
    { readonly type: { readonly key?: string }; readonly primaryKey?: boolean } | undefined
  >;
  readonly _readOnlyAttributes: ReadonlySet<string>;
}

/** Instances of Sequelize's models. */
export const sequelize: Orm = {
  owns: isInstance,

  read(record, field, value, use) {
    if (value === undefined) return NOT_LOADED;
    if (Object.hasOwn(record, field)) return use === 'show' ? value : whole(record as Instance, field, value);
    if ((record as Instance).dataValues[field] !== undefined) return value;
    // A column's getter runs even if the column was not selected, and may then make a value up.
    const attribute = (record.constructor as unknown as ModelClass).rawAttributes[field];
    return attribute === undefined || attribute.type.key === 'VIRTUAL' ? value : NOT_LOADED;
  },

  serialize: (record) => (record as Instance).toJSON(),

  // Sequelize's own toJSON() hides nothing, and passes over that of an included model.
  serializesField: (record, field) =>
    !Object.hasOwn(record, field) && holderOf(record, 'toJSON') !== holderOf(record, 'getDataValue'),

  computed: (record, field) => (field in record ? undefined : dataValueOf(record as Instance, field)),

  keys: (record) => Object.keys((record as Instance).dataValues),

  isUnsaved(record, field) {
    const instance = record as Instance;
    return instance.changed(field) && Object.values(instance._previousDataValues).some((value) => value !== undefined);
  },

  withChanges(record, changes) {
    const { dataValues } = record as Instance;
    const { rawAttributes, _readOnlyAttributes } = record.constructor as unknown as ModelClass;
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

function isInstance(value: Row): value is Instance {
  return typeof value.getDataValue === 'function' && isObject(value.dataValues);
}

/** It runs no getter, such as the one that a copy has for a stale association. */
function dataValueOf({ dataValues }: Instance, field: string): unknown {
  return Object.getOwnPropertyDescriptor(dataValues, field)?.value;
}

/** What the application has itself assigned to an association is taken at its word. */
function whole(record: Instance, field: string, value: unknown): unknown {
  const include = record._options.includeMap?.[field];
  return include && value === dataValueOf(record, field) ? included(include, value, record.dataValues) : value;
}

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

function holderOf(object: object, method: string): object {
  return Object.hasOwn(object, method) ? object : holderOf(Object.getPrototypeOf(object) as object, method);
}
