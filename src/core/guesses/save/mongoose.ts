// A copy of a Mongoose document with changes set on it, which shares nothing with the original that a setter could change.
import { AuthzError } from '../../errors.js';
import { isList, isObject, isPlainObject, type Row } from '../../values.js';
import type { Document } from '../mongoose-types.js';
import type { OrmSave } from '../orm.js';
import { hasFields } from '../scalars.js';

export const mongooseSave: OrmSave = {
  isUnsaved(record, field) {
    const document = record as Document;
    return !document.$__isNested && !document.$isNew && document.$isModified(field);
  },

  withChanges(record, changes) {
    const original = record as Document;
    if (original.$__isNested) {
      throw new AuthzError(
        'INVALID_RESOURCE',
        "A write can't be judged on the object of a nested path, which is no document. Give the document, and list the " +
          'path in write with whole: true. Or give a plain copy of the object, from its toObject().',
      );
    }
    const copy = cloneOf(original);
    for (const [path, value] of Object.entries(changes)) copy.$set(path, detached(value));
    for (const document of withSubdocuments(copy).reverse()) markDefaulted(document);
    return copy;
  },
};

/** A subdocument is cloned with the document that holds it, since its setters may read or change that. */
function cloneOf(original: Document): Document {
  const parent = original.$isSubdocument && original.$parent();
  const index = parent ? parent.$getAllSubdocs().indexOf(original) : -1;
  if (parent && index >= 0) return cloneOf(parent).$getAllSubdocs()[index]!;

  const copy = original.$clone();
  const originals = withSubdocuments(original);
  for (const [index, document] of withSubdocuments(copy).entries()) {
    // What it has cached still leads to the original.
    Object.assign(document.$__, { getters: undefined, ownerDocument: undefined });
    document.$locals = { ...originals[index]!.$locals };
    for (const [path, { instance }] of Object.entries(document.$__schema.paths)) {
      const value = instance === 'Mixed' && document.$__getValue(path);
      if (isObject(value)) document.$__setValue(path, detached(value));
    }
  }
  return copy;
}

function withSubdocuments(document: Document): Document[] {
  return [document, ...document.$getAllSubdocs()];
}

/** Mongoose keeps a Mixed value as it is given, and `$clone()` shares the instances of classes in one. */
function detached(value: unknown): unknown {
  if (isList(value)) return Array.from(value, detached);
  if (value instanceof Map) return new Map(Array.from(value, ([key, each]) => [key, detached(each)]));
  if (!hasFields(value) || '$__' in value || Object.prototype.toString.call(value) !== '[object Object]') return value;
  const properties = Object.getOwnPropertyDescriptors(value);
  for (const property of Object.values(properties)) if ('value' in property) property.value = detached(property.value);
  return Object.create(Object.getPrototypeOf(value) as object | null, properties);
}

/** A field that the write leaves unstored is loaded with its default from then on, so reading it is an error. */
function markDefaulted(document: Document): void {
  const { paths, options } = document.$__schema;
  const unknowable: [holder: Row, key: string, path: string][] = [];
  for (const [path, type] of Object.entries(paths)) {
    if ((type.defaultValue ?? null) === null || !document.$isModified(path)) continue;
    const keys = path.split('.');
    let [holder, key] = [document._doc, keys.shift()!];
    while (keys.length > 0 && holder[key] !== null) [holder, key] = [(holder[key] ??= {}) as Row, keys.shift()!];
    if (keys.length > 0) {
      // A null inside a nested path is stored by an assignment, but `set()` of an object puts the defaults in its place.
      if (holder !== document._doc) unknowable.push([holder, key, path]);
      continue;
    }
    const value = holder[key];
    if (value !== undefined && !(options.minimize && isHollow(value))) continue;
    const given = type.getDefault(document);
    // Every array has this default, unless it is given another.
    if (isList(given) && given.length === 0) holder[key] = given;
    else if (value === undefined || !isHollow(given)) unknowable.push([holder, key, path]);
  }
  for (const [holder, key, path] of unknowable) {
    Object.defineProperty(holder, key, { enumerable: true, configurable: true, get: () => refuse(path) });
  }
}

/** Whether `minimize` leaves this out of what is stored. */
function isHollow(value: unknown): boolean {
  const data = isObject(value) && value.$isSubdocument ? value._doc : value;
  return isPlainObject(data) && Object.values(data).every((each) => each === undefined || isHollow(each));
}

function refuse(path: string): never {
  throw new AuthzError(
    'MISSING_FIELD',
    `A rule reads '${path}', which the write leaves unstored, so that Mongoose would load it with its default. ` +
      'Have the body give it a value, or merge the stored value into the body first.',
  );
}
