// What an application lets its stored rules read and refer to.
import type { AuthzContext, AuthzUser } from '../context.js';
import { assertKnownKeys, AuthzError, didYouMean } from '../errors.js';
import { isPlainObject } from '../values.js';
import type { ScalarType } from './literals.js';

export type ValueShape = ScalarType | { readonly list: ScalarType };

export type FieldType<V = unknown> =
  | ValueShape
  | 'json'
  | 'self'
  | { readonly related: Fields<V> }
  | { readonly some: Fields<V extends Iterable<infer R> ? R : unknown> };

export type Fields<T = unknown> = [keyof NonNullable<T>] extends [never]
  ? { readonly [field: string]: FieldType }
  : { readonly [K in keyof NonNullable<T>]?: FieldType<NonNullable<T>[K]> };

/** Declared as a method so that it may narrow its context. */
export type ValueFunction = { get(context: AuthzContext<AuthzUser>): unknown }['get'];

/** What the rules given to `storedRole()` may read of a `T`, and refer to. */
export interface StoredRoleOptions<T = unknown> {
  /**
   * The fields that a rule may read, each with its type: `'string'`, `'number'`, `'boolean'`, `'date'`, `'decimal'`,
   * `'objectId'`, `'json'`, `{ list: type }`, `{ related: fields }`, `{ some: fields }`, or `'self'` for a parent.
   */
  readonly fields: Fields<T>;
  /**
   * What a `ref` may name. These never run for a guest. With a `type`, a rule that compares one with the wrong field is
   * refused when it is made, and not only when it is judged.
   */
  readonly values?: {
    readonly [name: string]:
      | ValueFunction
      | {
          /** What the value is, named as a field's type is. */
          readonly type: ValueShape;
          /** Gives the value for a caller. */
          readonly get: ValueFunction;
        };
  };
}

const SCALARS: readonly unknown[] = ['string', 'number', 'boolean', 'date', 'decimal', 'objectId'];
const TYPES = [...(SCALARS as string[]), 'json', 'self'];

export function assertOptions(options: unknown, where: string): asserts options is StoredRoleOptions {
  const refuse = (problem: string): never => {
    throw new AuthzError('INVALID_OPTIONS', `${where} ${problem}`);
  };
  if (!isPlainObject(options)) return refuse("ends with what a rule may read, as in { fields: { state: 'string' } }.");
  assertKnownKeys(options, ['fields', 'values'], 'INVALID_OPTIONS', `The third argument of ${where}`);

  // A map is walked as it grows, and tables that refer to each other add nothing to it.
  const tables = new Map([[options.fields, 'fields']]);
  for (const [fields, path] of tables) {
    if (!isPlainObject(fields)) return refuse(`needs ${path} to be an object of names and their types.`);
    for (const [name, type] of Object.entries(fields)) {
      const [key, inner] = soleEntry(type);
      if (key === 'related' || key === 'some') tables.set(inner, `${path}.${name}.${key}`);
      else if (!isValueShape(type) && type !== 'json' && type !== 'self') {
        const hint = typeof type === 'string' ? didYouMean(type, TYPES) : '';
        refuse(`has no type for ${path}.${name}.${hint} Give ${TYPES.join(', ')}, { list }, { related } or { some }.`);
      }
    }
  }

  const { values = {} } = options;
  if (!isPlainObject(values))
    return refuse("needs values to be an object, as in { 'user.id': ({ user }) => user.id }.");
  for (const [name, value] of Object.entries(values)) {
    const isTyped = isPlainObject(value) && isValueShape(value.type) && typeof value.get === 'function';
    if (!isTyped && typeof value !== 'function')
      refuse(`needs the value '${name}' to be a function, or { type, get }.`);
  }
}

function isValueShape(type: unknown): boolean {
  const [key, inner] = soleEntry(type);
  return SCALARS.includes(key === 'list' ? inner : type);
}

function soleEntry(type: unknown): readonly [string?, unknown?] {
  const entries = isPlainObject(type) ? Object.entries(type) : [];
  return entries.length === 1 ? entries[0]! : [];
}
