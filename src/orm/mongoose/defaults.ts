// A document that lacks a field is loaded with the field's default, so a query must judge it by that.
import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import { matcher } from '../../core/records/record-reader.js';
import { isList, isPlainObject } from '../../core/values.js';
import { isArray, type Model, type SchemaType } from './model.js';

/** Whether a document that lacks the field passes this test of it. `undefined` if only loading the document can tell. */
export function passesByDefault(
  node: ExtendedFilterNode & { field: string },
  stored: { readonly type: SchemaType; readonly fullPath: string; readonly label: string },
  model: Model,
): boolean | undefined {
  const { type, fullPath, label } = stored;
  const given = fullPath === '_id' ? null : defaultOf(type, model);
  if (typeof given === 'function') return undefined;
  // Setters run on a default too.
  if (given === null || (isEmpty(given) && (type.schema || type.setters.length === 0))) return passes(() => given);
  if ('filter' in node) return undefined;
  return passes(() => {
    const value = type.getDefault();
    return isList(value) ? Array.from(value) : value;
  });

  function passes(value: () => unknown): boolean | undefined {
    try {
      return matcher(node, label)({ [node.field]: value() });
    } catch {
      return undefined;
    }
  }
}

/** Whether a subdocument that was never stored is loaded as one with no fields of its own would be. */
export function isEmptyByDefault(type: SchemaType, model: Model): boolean {
  const given = defaultOf(type, model);
  return !isList(given) && isEmpty(given);
}

function isEmpty(value: unknown): boolean {
  return (isList(value) || isPlainObject(value)) && Object.keys(value).length === 0;
}

const wrappers = new WeakMap<object, readonly string[]>();

/** Mongoose wraps the default in an array's options in a function of its own, which `path().default()` replaces. */
function isWrapper(given: unknown, { base }: Model): boolean {
  if (!wrappers.has(base)) {
    const { paths } = new base.Schema({ values: [String], items: [{ name: String }] });
    wrappers.set(base, [String(paths.values!.defaultValue), String(paths.items!.defaultValue)]);
  }
  return typeof given === 'function' && wrappers.get(base)!.includes(String(given));
}

/** A default is never called, since it may read the clock or the document. One that only makes `{}` or `[]` is read. */
export function defaultOf(type: SchemaType, model: Model): unknown {
  if ((type.defaultValue ?? null) === null) return null;
  const given = isArray(type) && isWrapper(type.defaultValue, model) ? (type.options.default ?? []) : type.defaultValue;
  if (typeof given !== 'function') return given;
  const source = String(given).replace(/[\s;]/g, '');
  if (given === Array || source === '()=>[]' || source === 'function(){return[]}') return [];
  return given === Object || source === '()=>({})' || source === 'function(){return{}}' ? {} : given;
}
