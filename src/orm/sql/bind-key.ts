import { AuthzError, kindOf } from '../../core/errors.js';
import { integer } from '../column-type.js';
import { assertSendable } from '../narrow.js';
import type { Fragment } from './fragment.js';
import type { SqlKey, Syntax } from './table.js';
import { wideInteger } from './values.js';

const WIDEST = integer(64);

/** A database would round or convert a key of another type, and might then find another row than a save would. */
export function bindKey<S>(key: SqlKey<S>, value: unknown, syntax: Syntax<S>, label: string): Fragment<S> {
  const type = (key.type.kind === 'string' && key.type.number) || key.type;
  const stored = key.conversion ? key.conversion.store(value) : value;
  if (typeof stored === 'string') assertSendable([stored], label);
  const text =
    typeof stored === 'string' || typeof stored === 'number' || typeof stored === 'bigint' ? String(stored) : '';
  // Past 2^53 a number has been rounded already.
  const isInexact =
    typeof stored === 'number' && !Number.isSafeInteger(stored) && type.kind !== 'float' && type.kind !== 'decimal';
  if (isInexact)
    throw new AuthzError(
      'TYPE_MISMATCH',
      `withLookup() found a fraction, or a number past 2^53, as a key of ${label}. Give the key as an integer, a bigint or a string.`,
    );
  if (type.kind === 'integer' && /^-?\d+$/.test(text)) {
    const number = Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
    // One database would fail on it, and another would take the largest key for it.
    if ((number < WIDEST.min || number > WIDEST.max) && (number < type.min || number > type.max)) {
      throw new AuthzError(
        'TYPE_MISMATCH',
        `withLookup() found a number that '${key.name}' can't hold as a key of ${label}. Validate the key first.`,
      );
    }
    return wideInteger(number, type, syntax) ?? syntax.param(number as number);
  }
  if (type.kind === 'integer' || (type.kind === 'string' && typeof stored !== 'string')) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `withLookup() found ${kindOf(value)} as a key of ${label}, but '${key.name}' holds ` +
        `${type.kind === 'integer' ? 'whole numbers' : 'strings'}. Convert the key.`,
    );
  }
  return key.bind(value);
}
