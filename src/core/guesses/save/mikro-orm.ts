import { AuthzError } from '../../errors.js';
import { isObject, type Row } from '../../values.js';
import { absent, type Entity, ORIGINAL, type Property, propertyOf, unwrapped } from '../mikro-orm.js';
import type { OrmSave } from '../orm.js';

export const mikroOrmSave: OrmSave = {
  // Its snapshot is in the database's form, which is the entity's own only for a plain scalar.
  isUnsaved(record, field) {
    const property = propertyOf(record, field);
    if (property?.kind !== 'scalar' || property.customType) return false;
    const [stored, held] = [(record as Partial<Entity>).__helper?.__originalEntityData?.[field], record[field]];
    if (stored === undefined || held === undefined || isObject(held)) return false;
    return stored !== held && (stored === null || held === null || typeof stored === typeof held);
  },

  // MikroORM's own setters would tell the unit of work and the other side of each relation, so the copy has plain values.
  withChanges(record, changes) {
    const entity = unwrapped(record) as Entity;
    const copy = Object.create(Object.getPrototypeOf(entity) as object, { [ORIGINAL]: { value: entity } }) as Row;
    const define = (field: string, value: unknown): void => {
      const enumerable = value !== undefined;
      Object.defineProperty(copy, field, { value, enumerable, writable: true, configurable: true });
    };
    const { properties } = entity.__meta;
    const written = Object.keys(changes).flatMap((field) =>
      properties[field]?.persist === false ? [] : (properties[field]?.fieldNames ?? []),
    );
    for (const field of new Set([...Object.keys(entity), ...Object.keys(properties)])) {
      if (hasGetter(copy, field) && !Object.hasOwn(entity, field)) continue;
      // What the database computes, or reads from a column that is written, is no longer known.
      const { formula, fieldNames = [] } = properties[field] ?? {};
      const isStale = formula !== undefined || fieldNames.some((column) => written.includes(column));
      const value = entity[field] === undefined && absent(entity, field) === null ? null : entity[field];
      define(field, isStale ? undefined : value);
    }
    for (const [field, value] of Object.entries(changes)) {
      if (hasGetter(copy, field) && Reflect.set(copy, field, value, forSetter(copy, field))) continue;
      if (!isOnlyRead(properties[field], Object.values(properties))) define(field, value);
      else Object.defineProperty(copy, field, { get: () => neverSaved(field), enumerable: false });
    }
    return copy;
  },
};

/** Whether MikroORM reads this scalar from the database but never writes it: a formula, or the mirror of a column. */
function isOnlyRead(property: Property | undefined, all: readonly (Property | undefined)[]): boolean {
  if (property?.kind !== 'scalar') return false;
  if (property.formula !== undefined) return true;
  const columns = all.flatMap((each) => (each!.persist === false ? [] : (each!.fieldNames ?? [])));
  return property.persist === false && columns.some((column) => property.fieldNames?.includes(column));
}

function neverSaved(field: string): never {
  throw new AuthzError(
    'MISSING_FIELD',
    `A rule reads '${field}' in the new state of a write that sets it, but MikroORM never saves it, since it is a formula ` +
      `or has persist: false. List the relation or the stored property in write, in place of '${field}'.`,
  );
}

/** The copy shares its objects with the entity, so a setter that changed one would change what the next flush saves. */
function forSetter(copy: Row, setter: string): Row {
  return new Proxy(copy, {
    get(_, field: string, receiver) {
      const value: unknown = Reflect.get(copy, field, receiver);
      if (!isObject(value)) return value;
      throw new AuthzError(
        'INVALID_RESOURCE',
        `The setter of '${setter}' reads '${field}', an object that it could change before the write is allowed. ` +
          `List the stored field in write, in place of '${setter}'.`,
      );
    },
  });
}

/** The accessors that MikroORM puts on a class have no getter, so one that has is the application's. */
function hasGetter(holder: object | null, field: string): boolean {
  if (holder === null) return false;
  const descriptor = Object.getOwnPropertyDescriptor(holder, field);
  return descriptor ? descriptor.get !== undefined : hasGetter(Object.getPrototypeOf(holder) as object | null, field);
}
