import { isDate, isList, isObject, isPlainObject, type Row } from '../values.js';
import { isPartOfVirtual, narrows, narrowsBelow, populationOf } from './mongoose-populated.js';
import { type Fetched, fetchedBy } from './mongoose-projection.js';
import type { Document, Population } from './mongoose-types.js';
import { NOT_LOADED, NotLoaded, type Orm } from './orm.js';

const UNSELECTED = new NotLoaded('The query did not select it. Select it, with a + if the schema hides it.');
const PARTIAL = new NotLoaded('The query selected only a part of it. Select it whole.');
const UNCAST = new NotLoaded("Its value does not suit the schema's type, so Mongoose dropped it. Mend the value.");
const THINNED = new NotLoaded('Some of its ids are not among its populated documents. Check before you populate it.');
const NARROWED = new NotLoaded(
  'The match, limit, skip or transform of populate() may have left out some of its documents. Populate it without ' +
    'them, or let the database judge it with withLookup().',
);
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
    const [document, prefix] = ownerOf(record as Document);
    const path = prefix + field;
    const { paths, nested } = document.$__schema;
    const type = Object.hasOwn(paths, path) ? paths[path] : undefined;
    const isSet = 'value' in (Object.getOwnPropertyDescriptor(record, field) ?? {});
    if (isSet || (type === undefined && nested[path] !== true)) {
      if (value === undefined) return NOT_LOADED;
      const population = isSet || use === 'show' ? undefined : populationOf(document, path);
      return population && isPartOfVirtual(population, value) ? NARROWED : listed(value);
    }

    const [root, fullPath] = rootOf(document, path);
    const fetched: Fetched = document.$isNew ? 'all' : fetchedBy(root.$__.selected, fullPath);
    // Under some projections Mongoose gives a field that was not selected its default.
    if (typeof value !== 'object' && value !== undefined)
      return fetched !== 'all' && document.$isDefault(path) ? UNSELECTED : value;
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
    if (type.schema) return listed(value);
    const population = populationOf(document, path);
    if (use === 'follow') {
      const isPart = population !== undefined && narrows(population) && lacksKeys(value, population);
      return isPart || (isList(value) && narrowsBelow(root, fullPath)) ? NARROWED : listed(value);
    }
    const isModified = document.$isModified(path);
    if (isList(value)) {
      // Populating leaves out the documents that are gone, whose keys are still stored.
      const isThinned =
        population !== undefined && (!isModified || narrows(population)) && lacksKeys(value, population);
      return isThinned ? THINNED : comparable(value);
    }
    if (isModified) return comparable(value);
    return (value === null ? undefined : comparable(value)) ?? population?.value ?? null;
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
    const [document, prefix] = ownerOf(record as Document);
    const type = document.$__schema.paths[prefix + field];
    return [type, type?.embeddedSchemaType ?? type?.caster].some((each) => each?.options.ref ?? each?.options.refPath);
  },

  trustsClass: true,

  keys(record) {
    const [document, prefix] = ownerOf(record as Document);
    const data = (prefix ? document.$__getValue(prefix.slice(0, -1)) : document._doc) as Row | null;
    const held = new Set(
      [data, prefix ? undefined : document.$$populatedVirtuals].flatMap((each) => Object.keys(each ?? {})),
    );
    return [...held].filter(
      (key) => document.$__schema.nested[prefix + key] !== true || holdsAnything(document, prefix + key),
    );
  },
};

/** A field as it is stored, whatever its getters make of it. A record that is no document has none. */
export function withoutGetters(record: Row, field: string): unknown {
  if (!isDocument(record)) return record[field];
  const [document, prefix] = ownerOf(record);
  const stored = document.$isModified(prefix + field) ? undefined : populationOf(document, prefix + field)?.value;
  return stored ?? document.$__getValue(prefix + field) ?? null;
}

/** A map of Mongoose's, which leads back to its document. */
export function isOrmMap(value: object): value is Map<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Map]' && '$__parent' in value;
}

function isDocument(value: unknown): value is Document {
  return isObject(value) && typeof value.$__getValue === 'function' && isObject(value.$__);
}

/** The document or subdocument whose schema has this object's fields, and the start of their paths in it. */
function ownerOf(record: Document): [Document, string] {
  let document = record;
  while (document.$__isNested) document = document.$__parent;
  return [document, document === record ? '' : `${nestedPathOf(record)}.`];
}

/** All the nested objects of a document share one `$__`, whose `getters` has each under its path. */
function nestedPathOf(nested: Document): string {
  const getters = nested.$__.getters!;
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
  const properties = Object.getOwnPropertyDescriptors(document.$__getValue(nestedPath) ?? {});
  return Object.entries<PropertyDescriptor>(properties).some(([key, property]) => {
    const path = `${nestedPath}.${key}`;
    // In the copy that judges a write, an accessor stands for a default.
    if ('get' in property) return true;
    return nested[path] === true
      ? holdsAnything(document, path)
      : property.value !== undefined && Object.hasOwn(paths, path);
  });
}

/** Whether one of the stored keys is not among what a populated path holds. */
function lacksKeys(value: unknown, { value: stored }: Population): boolean {
  const textsOf = (held: unknown): string[] =>
    [listed(held)]
      .flat()
      .flatMap((each) =>
        each === null || each === undefined ? [] : String(comparable(isPlainObject(each) ? each._id : each)),
      );
  const held = new Set(textsOf(value));
  return textsOf(stored).some((key) => !held.has(key));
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
