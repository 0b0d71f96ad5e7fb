import { isObject, type Row } from '../values.js';
import { NOT_LOADED, NotLoaded, type Orm, type Use } from './orm.js';

export interface Property {
  readonly kind: string;
  readonly owner?: boolean;
  readonly persist?: boolean;
  readonly hidden?: boolean;
  readonly where?: unknown;
  readonly customType?: unknown;
  readonly formula?: unknown;
  readonly fieldNames?: readonly string[];
}

/** What MikroORM keeps of an entity's origin. */
interface Helper {
  readonly __initialized: boolean;
  readonly __originalEntityData?: Row;
  readonly __schema?: string;
  readonly __em?: { readonly config: unknown };
}

/** An entity or an embeddable. A `Ref` shows its entity's `__meta` and `__helper` too. */
export interface Entity extends Row {
  readonly __meta: { readonly properties: Readonly<Record<string, Property | undefined>> };
  readonly __config: { get(option: 'forceUndefined'): boolean };
  readonly __helper: Helper;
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

export const ORIGINAL = Symbol('original');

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
};

/** It is empty for a plain row. The new state in a write has that of the entity which it is a copy of. */
export function helperOf(record: Row): Partial<Helper> {
  return ((Reflect.get(record, ORIGINAL) as Row | undefined) ?? record).__helper ?? {};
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
  const property = propertyOf(record, field);
  return property !== undefined && property.persist !== false && hasForeignKey(property);
}

/** Whether this is a to-one relation whose foreign key is in its own entity's table. */
export function hasForeignKey({ kind, owner }: Pick<Property, 'kind' | 'owner'>): boolean {
  return kind === 'm:1' || (kind === '1:1' && owner === true);
}

export function propertyOf(record: Row, field: string): Property | undefined {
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

export function absent({ __config, __helper }: Entity, field: string): null | NotLoaded {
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
