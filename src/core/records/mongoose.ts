import type { Row } from '../conditions/matcher.js';
import { isDate, isList, isObject, isPlainObject } from '../values.js';
import { NOT_LOADED, NotLoaded, type Orm } from './orm.js';
import { type Fetched, fetchedBy } from './projection.js';

interface SchemaType {
  /** A subdocument, or an array of them, has one. */
  readonly schema?: object;
  readonly defaultValue?: unknown;
  readonly options: Row;
  /** The type of an array's items, in Mongoose 9 and in 8. */
  readonly embeddedSchemaType?: SchemaType;
  readonly caster?: SchemaType;
}

/** A document, a subdocument, or the object that stands for a nested path of either. */
interface Document extends Row {
  readonly $__: {
    readonly selected?: Row;
    readonly validationError?: { readonly errors: Row };
  };
  readonly $__schema: { readonly paths: Record<string, SchemaType>; readonly nested: Row };
  readonly $__isNested?: true;
  readonly $__parent: Document;
  readonly $isSubdocument?: true;
  readonly $isNew: boolean;
  readonly $$populatedVirtuals?: Row;
  toJSON(options?: object): unknown;
  $clone(): Document;
  $set(path: string, value: unknown): void;
  $parent(): Document | undefined;
  $__pathRelativeToParent(path: undefined, skipIndex: true): string;
  $__getValue(path: string): unknown;
  $populated(path: string): unknown;
  $isDefault(path: string): boolean;
  $isModified(path: string): boolean;
}

const UNSELECTED = new NotLoaded('The query did not select it. Select it, with a + if the schema hides it.');
const PARTIAL = new NotLoaded('The query selected only a part of it. Select it whole.');
const UNCAST = new NotLoaded("Its value does not suit the schema's type, so Mongoose dropped it. Mend the value.");
const THINNED = new NotLoaded('Some of its ids are not among its populated documents. Check before you populate it.');
const INVENTED = new NotLoaded(
  'It was never stored, and its default makes a new time at each load. Store a time in it.',
);

/** What to say of a field that a `lean()` result lacks. */
export const LEAN =
  "A lean() result can't tell a field that was never stored from one that was not selected. Check the document " +
  'instead, or store null in the field. If the query selected every field, Model.hydrate(result) makes the document.';

/** Mongoose's documents. A field that is absent is NULL if the query asked for it. */
export const mongoose: Orm = {
  owns: isDocument,

  read(record, field, value, use) {
    const [document, prefix] = placeOf(record as Document);
    const path = prefix + field;
    const { paths, nested } = document.$__schema;
    const type = Object.hasOwn(paths, path) ? paths[path] : undefined;
    const isSet = 'value' in (Object.getOwnPropertyDescriptor(record, field) ?? {});
    if (isSet || (type === undefined && nested[path] !== true)) return value === undefined ? NOT_LOADED : listed(value);

    const [root, fullPath] = rootOf(document, path);
    const fetched: Fetched = document.$isNew ? 'all' : fetchedBy(root.$__.selected, fullPath);
    if (fetched === 'nothing' && !document.$isModified(path)) return UNSELECTED;
    if (type === undefined) {
      // A nested path is an object even when nothing is stored under it.
      if (holdsAnything(document, path)) return value;
      return fetched === 'all' ? null : PARTIAL;
    }
    if (use === 'show') return listed(value) ?? null;
    if (fetched === 'items' || (fetched === 'fields' && type.schema === undefined)) return PARTIAL;
    if (value === undefined && fullPath === '_id') return NOT_LOADED;
    if (value === undefined) return failedToCast(root, fullPath) ? UNCAST : null;
    if (isDate(value) && typeof type.defaultValue === 'function' && !document.$isNew && document.$isDefault(path)) {
      return INVENTED;
    }
    if (use === 'follow' || type.schema) return listed(value);
    if (document.$isModified(path)) return comparable(value);
    // Populating leaves out the documents that are gone, whose keys are still stored.
    const stored = document.$populated(path);
    if (isList(value)) {
      const keys = comparable(value) as unknown[];
      if (!isList(stored)) return keys;
      const held = new Set(keys.map(String));
      return stored.every((key) => held.has(String(key))) ? keys : THINNED;
    }
    const key = stored ?? root.$populated(fullPath);
    return (value === null ? undefined : comparable(value)) ?? (isList(key) ? null : (key ?? null));
  },

  isUnsaved(record, field) {
    const document = record as Document;
    return !document.$__isNested && !document.$isNew && document.$isModified(field);
  },

  withChanges(record, changes) {
    const copy = (record as Document).$clone();
    // The objects of nested paths that it has handed out still read the original.
    Object.assign(copy.$__, { getters: undefined });
    for (const [path, value] of Object.entries(changes)) copy.$set(path, value);
    return copy;
  },

  serialize(record) {
    const document = record as Document;
    if (document.$__isNested) return Object.fromEntries(mongoose.keys(record).map((key) => [key, record[key]]));
    // A getter may mask a value, and toJSON() runs none unless it is told to, which by itself would add every virtual.
    const [shown, masked] = [document.toJSON(), document.toJSON({ getters: true, virtuals: false })];
    if (!isPlainObject(shown) || !isObject(masked)) return shown;
    return Object.fromEntries(Object.keys(shown).map((key) => [key, (key in masked ? masked : shown)[key]]));
  },

  serializesField: () => true,

  isReference(record, field) {
    const [document, prefix] = placeOf(record as Document);
    const type = document.$__schema.paths[prefix + field];
    return [type, type?.embeddedSchemaType ?? type?.caster].some((each) => each?.options.ref ?? each?.options.refPath);
  },

  trustsClass: true,

  keys(record) {
    const [document, prefix] = placeOf(record as Document);
    const data = (prefix ? document.$__getValue(prefix.slice(0, -1)) : document._doc) as Row | null;
    const held = Object.keys({ ...data, ...(prefix ? undefined : document.$$populatedVirtuals) });
    return held.filter(
      (key) => document.$__schema.nested[prefix + key] !== true || holdsAnything(document, prefix + key),
    );
  },
};

function isDocument(value: unknown): value is Document {
  return isObject(value) && typeof value.$__getValue === 'function' && isObject(value.$__);
}

/** The document or subdocument whose schema has this object's fields, and the start of their paths in it. */
function placeOf(record: Document): [Document, string] {
  let document = record;
  while (document.$__isNested) document = document.$__parent;
  return [document, document === record ? '' : `${nestedPathOf(record)}.`];
}

/** All the nested objects of a document share one `$__`, whose `getters` has each under its path. */
function nestedPathOf(nested: Document): string {
  const { getters } = nested.$__ as unknown as { getters: Row };
  return Object.keys(getters).find((path) => getters[path] === nested)!;
}

/** The document that the query gave, and the path from there. */
function rootOf(document: Document, path: string): [Document, string] {
  const parent = document.$isSubdocument && document.$parent();
  return parent ? rootOf(parent, `${document.$__pathRelativeToParent(undefined, true)}.${path}`) : [document, path];
}

/** Whether one of the schema's fields under this nested path has a value, be it null. */
function holdsAnything(document: Document, nestedPath: string): boolean {
  const { paths, nested } = document.$__schema;
  return Object.entries((document.$__getValue(nestedPath) ?? {}) as Row).some(([key, value]) => {
    const path = `${nestedPath}.${key}`;
    return nested[path] === true ? holdsAnything(document, path) : value !== undefined && Object.hasOwn(paths, path);
  });
}

function failedToCast(root: Document, fullPath: string): boolean {
  return Object.keys(root.$__.validationError?.errors ?? {}).some(
    (path) => path.replace(/\.\d+(?=\.|$)/g, '') === fullPath,
  );
}

/** Mongoose's arrays have methods of their own, such as an `includes` that converts types. */
function listed(value: unknown): unknown {
  return isList(value) ? Array.from(value) : value;
}

/** A populated document stands for its key, and BSON's wrappers for the primitives that a rule holds. */
function comparable(value: unknown): unknown {
  if (isList(value)) return Array.from(value, comparable);
  if (!isObject(value) || value.constructor === Object) return value;
  if (isDocument(value)) return comparable(value._id);
  if (value._bsontype === 'Double') return Number(value);
  return value._bsontype === 'Binary' && value.sub_type === 4
    ? (value as { toUUID(): { toString(): string } }).toUUID().toString()
    : value;
}
