import { AuthzError, didYouMean, kindOf } from '../core/errors.js';
import { nameOfClass } from '../core/guesses/index.js';
import type { Class } from '../core/values.js';

/** The data of a class's instances, so that a plain row will do where the class is named. */
export type RowOf<T> =
  T extends Class<infer I>
    ? { [K in keyof I as I[K] extends (...args: never[]) => unknown ? never : K]: I[K] }
    : unknown;

/** A key as it would be written in code. */
export function quote(key: unknown): string {
  if (typeof key === 'function') return nameOfClass(key);
  return typeof key === 'string' ? `'${key}'` : String(key);
}

export function invalidName(where: string, what: string, value: unknown, wanted: string): AuthzError {
  const given = typeof value === 'string' ? quote(value) : kindOf(value);
  const hint =
    value === undefined && /type|resource/.test(what) ? ' A class is undefined when two files import each other.' : '';
  return new AuthzError('INVALID_POLICY', `${where} was given ${given} as ${what}. Give ${wanted}.${hint}`);
}

export function unknownName(
  where: string,
  what: string,
  key: unknown,
  known: Iterable<unknown>,
  fix: string,
): AuthzError {
  const names = [...known].filter((name) => typeof name === 'string');
  const hint = didYouMean(typeof key === 'function' ? nameOfClass(key) : String(key), names);
  return new AuthzError('UNKNOWN_NAME', `${where} names the unknown ${what} ${quote(key)}.${hint} ${fix}`);
}

/** Rules that arrive after `define` has ended would apply to some checks and not to others. */
export function addedLate(policy: string): AuthzError {
  return new AuthzError(
    'INVALID_POLICY',
    `${policy} added a rule after define() had ended. Make define() async, and await what it waits for.`,
  );
}
