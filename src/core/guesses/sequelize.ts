import { isObject, type Row } from '../values.js';
import { NOT_LOADED, type Orm } from './orm.js';
import { type Attribute, type Include, included, type InstanceClass } from './sequelize-includes.js';

export interface Instance extends Row {
  readonly constructor: InstanceClass;
  readonly dataValues: Row;
  readonly _previousDataValues: Row;
  readonly _changed: Set<string>;
  readonly _customSetters: Row;
  readonly _options: { readonly includeMap?: Readonly<Record<string, Include>> };
  getDataValue(field: string): unknown;
  changed(field: string): boolean;
  toJSON(): unknown;
  set(field: string, value: unknown): void;
}

/** Instances of Sequelize's models. */
export const sequelize: Orm = {
  owns: isInstance,

  read(record, field, value, use) {
    if (value === undefined) return NOT_LOADED;
    if (Object.hasOwn(record, field)) return use === 'show' ? value : whole(record as Instance, field, value);
    if ((record as Instance).dataValues[field] !== undefined) return value;
    // A column's getter runs even if the column was not selected, and may then make a value up.
    const attribute = (record as Instance).constructor.rawAttributes[field];
    return attribute === undefined || isVirtual(attribute) ? value : NOT_LOADED;
  },

  serialize: (record) => (record as Instance).toJSON(),

  // Sequelize's own toJSON() hides nothing, and passes over that of an included model.
  serializesField: (record, field) =>
    !Object.hasOwn(record, field) && holderOf(record, 'toJSON') !== holderOf(record, 'getDataValue'),

  computed: (record, field) => (field in record ? undefined : dataValueOf(record as Instance, field)),

  keys: (record) => Object.keys((record as Instance).dataValues),
};

export function isInstance(value: Row): value is Instance {
  return typeof value.getDataValue === 'function' && isObject(value.dataValues);
}

export function isVirtual({ type }: Attribute): boolean {
  return typeof type !== 'string' && type.key === 'VIRTUAL';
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

function holderOf(object: object, method: string): object {
  return Object.hasOwn(object, method) ? object : holderOf(Object.getPrototypeOf(object) as object, method);
}
