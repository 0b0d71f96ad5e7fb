import { kindOf } from '../../core/errors.js';
import type { Column } from '../../core/tables/table.js';
import { type Fit, fitOf } from '../key-fit.js';
import { type RelationPath, unfitKey } from '../record-keys.js';
import type { SqlAdapter } from './adapter.js';
import type { Fragment } from './fragment.js';
import { wideInteger } from './values.js';

/** Refuses a key that its column can't hold. */
export function checkKey(key: Column, value: unknown, relation: RelationPath): Fit {
  let stored: unknown;
  try {
    // A number past 2^53 has been rounded, which its text would hide.
    const isRounded = Number.isInteger(value) && !Number.isSafeInteger(value);
    stored = key.conversion && !isRounded ? key.conversion.store(value) : value;
  } catch (cause) {
    throw unfitKey([relation], kindOf(value), cause);
  }
  // A conversion may hand the driver a date as text.
  const fit = key.conversion && key.type.kind === 'date' ? 'fits' : fitOf(stored, key.type);
  if (fit === 'unfit') throw unfitKey([relation], kindOf(value));
  return fit;
}

/** The parameter for a key that has passed `checkKey`. */
export function bindKey<S>(key: Column, value: unknown, alias: string, adapter: SqlAdapter<S>): Fragment<S> {
  const type = (key.type.kind === 'string' && key.type.number) || key.type;
  if (type.kind !== 'integer') return adapter.bindKey?.(key, value, alias) ?? adapter.bind(key, value, alias);
  const text = String(key.conversion ? key.conversion.store(value) : value);
  const number = Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
  return wideInteger(number, type, adapter) ?? adapter.param(number as number);
}

/**
 * Whether PostgreSQL could not read a parameter as its column's type. A driver that types its parameters, as postgres.js
 * does booleans and dates, is told that no operator or no common type exists.
 */
export function isBadValue(error: unknown, values: readonly unknown[]): boolean {
  // An ORM may wrap the driver's error.
  const { code, cause, parent } = Object(error) as { code?: unknown; cause?: object; parent?: object };
  const state = String(code ?? Reflect.get(Object(cause ?? parent) as object, 'code'));
  const hasTyped = values.some((value) => typeof value === 'boolean' || typeof value === 'object');
  return state.startsWith('22') || (hasTyped && (state === '42883' || state === '42804'));
}
