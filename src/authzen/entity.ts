import { assertKnownKeys, AuthzError } from '../core/errors.js';
import { isUnloaded } from '../core/guesses/index.js';
import { isList, isObject, isPending, isRecord } from '../core/values.js';
import { invalidName } from '../policies/names.js';
import { loneSurrogatesIn } from './surrogates.js';

/** What `String(record.id)` makes of an id that is missing, or that is no single value. */
const NO_ID = ['', 'undefined', 'null', 'NaN', '[object Object]'];

/**
 * A subject or resource as JSON. What JSON would drop or alter is an error: a rule of the service that refuses by that
 * property would not match.
 */
export function entityJson(given: unknown, where: string): string {
  if (!isRecord(given)) throw invalidName(where, 'its result', given, '{ type, id, properties }');
  assertKnownKeys(given, ['type', 'id', 'properties'], 'INVALID_POLICY', `The result of ${where}`);
  const { type, id, properties } = given;
  if (typeof type !== 'string' || type === '') throw invalidName(where, 'the type', type, 'a name');
  if (typeof id !== 'string' || NO_ID.includes(id)) throw invalidName(where, 'the id', id, 'the id, as a string');
  if (!('properties' in given)) return JSON.stringify({ type, id });
  if (!isRecord(properties)) throw invalidName(where, 'the properties', properties, 'an object, or leave them out');

  // `value` is what `toJSON` has left, which for an invalid date is null.
  function checked(this: Record<string, unknown>, key: string, value: unknown): unknown {
    if (value === undefined) {
      throw new AuthzError(
        'MISSING_FIELD',
        `${where} gave undefined as '${key}', which the service would never see. Select or load it; for none, give null.`,
      );
    }
    const held = this[key];
    if (isObject(held) && isUnloaded(held)) {
      throw new AuthzError(
        'MISSING_FIELD',
        `${where} gave as '${key}' what MikroORM has not loaded, which the service would take for empty. ` +
          'Populate it, or give only its id.',
      );
    }
    if (value === null ? held === null : survivesJson(value)) return value;
    throw invalidName(where, `the property '${key}'`, held, 'a value that JSON can hold');
  }
  return JSON.stringify({ type, id, properties }, checked);
}

export function subjectJson(given: unknown, where: string): string {
  const json = entityJson(given, where);
  if (loneSurrogatesIn(json).size === 0) return json;
  throw new AuthzError(
    'INVALID_POLICY',
    `${where} gave text with a lone surrogate, such as half an emoji, which a service refuses or takes for other text. ` +
      'Leave that property out, or give its toWellFormed().',
  );
}

function survivesJson(value: unknown): boolean {
  if (!isObject(value)) return typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
  // A Set or a Map would arrive as {}.
  return isList(value) || !(Symbol.iterator in value || isPending(value));
}
