// Reads what a client sent, once and within limits, so that what is judged is what is given back.
import { AuthzError, kindOf } from '../errors.js';
import type { InputProblem } from '../evaluation/caller.js';
import { hasOwnFields, isScalarObject } from '../guesses/index.js';
import { MAX_BODY_DEPTH, MAX_BODY_KEYS, MAX_BODY_VALUES, MAX_ECHOED_KEYS, MAX_ECHOED_LENGTH } from '../limits.js';
import { isDate, isList, isObject, isPending, isPlainObject, type Row } from '../values.js';

/** Says to the client what is wrong with the body as a whole. */
export class MalformedBody extends Error {}

export interface SentField {
  readonly name: string;
  readonly value: unknown;
  /** Whether it holds something that an ORM or a deep merge would run or follow. */
  readonly isUnsafe: boolean;
}

/** The body's own fields, but for those that are `undefined`. */
export function readBody(body: unknown, origin: string): SentField[] {
  if (isPending(body)) {
    throw new AuthzError('INVALID_RESOURCE', `${origin} was given ${kindOf(body)} as the values to write. Await it.`);
  }
  if (!hasOwnFields(body)) throw new MalformedBody('The body must be an object.');
  const reader = new BodyReader();
  return keysOf(body).flatMap((name) => reader.field(name, body[name]) ?? []);
}

function keysOf(value: Row): string[] {
  const keys = Object.keys(value);
  if (keys.length > MAX_BODY_KEYS) throw new MalformedBody(`The body has an object of over ${MAX_BODY_KEYS} keys.`);
  return keys;
}

/** A rule would see a value where the database may get NULL. JSON's `1e999` is read as infinity. */
function isUnstorable(value: unknown): boolean {
  const number = isObject(value) && isDate(value) ? Number(value) : value;
  return typeof number === 'number' && !Number.isFinite(number);
}

class BodyReader {
  private count = 0;
  private isUnsafe = false;

  field(name: string, given: unknown): SentField | undefined {
    this.isUnsafe = false;
    const value = this.copy(given, 2);
    return value === undefined ? undefined : { name, value, isUnsafe: this.isUnsafe };
  }

  private copy(value: unknown, depth: number): unknown {
    if (++this.count > MAX_BODY_VALUES) throw new MalformedBody(`The body has over ${MAX_BODY_VALUES} values.`);
    this.isUnsafe ||= typeof value === 'function' || isPending(value);
    if (isUnstorable(value)) throw new MalformedBody('The body has a number or a date that is not valid.');
    if (!isObject(value) || isScalarObject(value)) return value;
    if (depth > MAX_BODY_DEPTH) throw new MalformedBody(`The body nests more than ${MAX_BODY_DEPTH} levels deep.`);
    if (isList(value)) return Array.from(value, (item) => this.copy(item, depth + 1));
    const entries = keysOf(value).map((key): [string, unknown] => {
      const item = value[key];
      this.isUnsafe ||= key === '__proto__' || (key === 'constructor' && isObject(item) && 'prototype' in item);
      return [key, this.copy(item, depth + 1)];
    });
    // An instance was made by the application, and only its class knows how to copy it.
    return isPlainObject(value) ? Object.fromEntries(entries) : value;
  }
}

/** The 403 for keys that may not be written. `reasons` says why each was refused, for the developer. */
export function forbiddenFields(reasons: ReadonlyMap<string, string>): InputProblem {
  const echoed = [...reasons].slice(0, MAX_ECHOED_KEYS);
  const fields = echoed.map(([name]) =>
    name.length > MAX_ECHOED_LENGTH ? `${name.slice(0, MAX_ECHOED_LENGTH - 1)}…` : name,
  );
  const cause = new Error(echoed.map(([, reason], index) => `${JSON.stringify(fields[index])} ${reason}.`).join(' '));
  return { message: 'Some fields may not be written.', fields, cause };
}
