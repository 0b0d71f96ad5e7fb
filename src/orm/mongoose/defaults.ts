// A document that lacks a field is loaded with the field's default, so a query must know that default.
import { memoize } from '../../core/memoize.js';
import { isList, isPlainObject } from '../../core/values.js';
import { isArray, type Model, type SchemaType } from './model.js';

export function isEmpty(value: unknown): boolean {
  return (isList(value) || isPlainObject(value)) && Object.keys(value).length === 0;
}

/** The source of the functions that Mongoose wraps an array's default in. `path().default()` replaces such a one. */
const wrappersOf = memoize((base: Model['base']) => {
  const { paths } = new base.Schema({ values: [String], items: [{ name: String }] });
  return [String(paths.values!.defaultValue), String(paths.items!.defaultValue)];
});

/** A default is never called, since it may read the clock or the document. One that only makes `{}` or `[]` is read. */
export function defaultOf(type: SchemaType, model: Model): unknown {
  if ((type.defaultValue ?? null) === null) return null;
  const isWrapped =
    isArray(type) &&
    typeof type.defaultValue === 'function' &&
    wrappersOf(model.base).includes(String(type.defaultValue));
  const given = isWrapped ? (type.options.default ?? []) : type.defaultValue;
  if (typeof given !== 'function') return given;
  const source = String(given).replace(/[\s;]/g, '');
  if (given === Array || source === '()=>[]' || source === 'function(){return[]}') return [];
  return given === Object || source === '()=>({})' || source === 'function(){return{}}' ? {} : given;
}
