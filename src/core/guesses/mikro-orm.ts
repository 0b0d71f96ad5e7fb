import { AuthzError } from '../errors.js';
import { isObject, type Row } from '../values.js';
import { NOT_LOADED, NotLoaded, type Orm, type Use } from './orm.js';

interface Property {
  readonly kind: string;
  readonly owner?: boolean;
  readonly persist?: boolean;
  readonly hidden?: boolean;
  readonly where?: unknown;
  readonly customType?: unknown;
  readonly formula?: unknown;
  readonly fieldNames?: readonly string[];
}

/** An entity or an embeddable. A `Ref` shows its entity's `__meta` and `__helper` too. */
interface Entity extends Row {
  readonly __meta: { readonly properties: Readonly<Record<string, Property | undefined>> };
  readonly __config: { get(option: 'forceUndefined'): boolean };
  readonly __helper: { readonly __initialized: boolean; readonly __originalEntityData?: Row };
  readonly toJSON?: () => unknown;
}

interface Wrapper extends Row {
  isInitialized(): boolean;
  unwrap(): unknown;
}

interface Collection extends Row {
  readonly property?: Property;
  isInitialized(fully: boolean): boolean;
  isPartial(): boolean;
  getItems(check: false): Row[];
}

const LOOKUP = 'or let the database judge it with withLookup().';
const UNPOPULATED = new NotLoaded(`MikroORM has not loaded it. Populate it, ${LOOKUP}`);
const PARTIAL = new NotLoaded(`MikroORM has marked it as partial. Load all of its rows with init(), ${LOOKUP}`);
const REFERENCE = new NotLoaded('It is a reference that MikroORM has not loaded. Load or populate it first.');
const LAZY = new NotLoaded('It is a lazy property that MikroORM has not loaded. Populate it.');

const ORIGINAL = Symbol('original');

/** MikroORM's entities, embeddables and `Ref`s. */
export const mikroOrm: Orm = {
  owns: isEntity,

  read(record, field, given, use) {
    const entity = unwrapped(record) as Entity;
    const value = entity === record ? given : entity[field];
    if (value === undefined) return absent(entity, field);
    if (!isObject(value)) return value;
    if (isCollection(value)) return itemsOf(value, entity.__meta.properties[field], use);
    if (isEntity(value)) return value.__helper.__initialized ? unwrapped(value) : UNPOPULATED;
    if (!isWrapper(value)) return value;
    return value.isInitialized() ? (value.unwrap() ?? null) : LAZY;
  },

  serialize(record) {
    const entity = unwrapped(record) as Entity;
    // An embeddable has no toJSON() unless the application gives it one.
    if (entity.toJSON) return entity.toJSON();
    return Object.fromEntries(Object.entries(entity).filter(([field]) => !propertyOf(entity, field)?.hidden));
  },

  // Only the entity that a query gave knows which relations below it were populated.
  serializesField: () => true,

  isReference: (record, field) => (propertyOf(record, field)?.kind ?? '').includes(':'),

  keys: (record) => Object.keys(unwrapped(record) as Row),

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

/** The entity of which this is the new state in a write. Anything else stays as it is. */
export function originalOf(record: Row): Row {
  return (Reflect.get(record, ORIGINAL) as Row | undefined) ?? record;
}

/** What a `Ref` stands for, loaded or not. Anything else stays as it is. */
export function unwrapped(value: unknown): unknown {
  return isObject(value) && isWrapper(value) ? value.unwrap() : value;
}

/** Whether this is a collection, a `Ref` or an entity that stands for rows which MikroORM has not loaded. */
export function isUnloaded(value: Row): boolean {
  if (isCollection(value)) return itemsOf(value, value.property, 'follow') instanceof NotLoaded;
  return isEntity(value) ? !value.__helper.__initialized : isWrapper(value) && !value.isInitialized();
}

/** Whether this field of an entity is a relation that is itself the stored foreign key. */
export function isOwnKey(record: Row, field: string): boolean {
  const { kind, owner, persist } = propertyOf(record, field) ?? {};
  return persist !== false && (kind === 'm:1' || (kind === '1:1' && owner === true));
}

function propertyOf(record: Row, field: string): Property | undefined {
  return isEntity(record) ? record.__meta.properties[field] : undefined;
}

function isEntity(value: Row): value is Entity {
  return isObject(value.__meta) && typeof value.__meta.getPrimaryProps === 'function';
}

function isWrapper(value: Row): value is Wrapper {
  return typeof value.unwrap === 'function' && typeof value.isInitialized === 'function';
}

function isCollection(value: Row): value is Collection {
  return typeof value.getItems === 'function' && typeof value.isInitialized === 'function';
}

function absent({ __config, __helper }: Entity, field: string): null | NotLoaded {
  if (!__helper.__initialized) return REFERENCE;
  // With this option, MikroORM reads NULL as undefined. Only its snapshot shows that the column was selected.
  return __config.get('forceUndefined') && Object.hasOwn({ ...__helper.__originalEntityData }, field)
    ? null
    : NOT_LOADED;
}

function itemsOf(collection: Collection, property: Property | undefined, use: Use): Row[] | NotLoaded {
  if (!collection.isInitialized(true)) return UNPOPULATED;
  // A relation that is declared with a condition is always marked as partial.
  return use !== 'show' && collection.isPartial() && !property?.where ? PARTIAL : collection.getItems(false);
}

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
