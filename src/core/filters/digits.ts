// Exact numbers and ids, as the text that they are compared by.
import { isObject, isPlainObject } from '../values.js';

/** Past this, an exponent would make more digits than any column holds. */
const MAX_EXPONENT = 1000;

/** JSON makes only plain objects, so a client can't forge an instance. */
function membersOf(value: unknown): Record<string, unknown> {
  return isObject(value) && !isPlainObject(value) ? value : {};
}

/** Whether this is a decimal of an ORM: one of decimal.js, big.js or bignumber.js, or BSON's `Decimal128`. */
export function isDecimalObject(value: unknown): boolean {
  const { toFixed, _bsontype } = membersOf(value);
  return typeof toFixed === 'function' || _bsontype === 'Decimal128';
}

/** The hexadecimal digits of a BSON `ObjectId`, or `undefined` for anything else. */
export function objectIdOf(value: unknown): string | undefined {
  const isId = /^ObjectI[dD]$/.test(membersOf(value)._bsontype as string);
  return isId ? (value as { toHexString(): string }).toHexString() : undefined;
}

/** The shortest plain digits of a finite number, as in `'-0.5'`, or `undefined` for anything else. */
export function digitsOf(value: unknown): string | undefined {
  if (typeof value === 'object' && !isDecimalObject(value)) return undefined;
  const [, sign, whole = '', fraction = '', exponent = 0] =
    /^([-+]?)(\d*)(?:\.(\d*))?(?:e([-+]?\d+))?$/i.exec(String(value)) ?? [];
  const all = whole + fraction;
  if (all === '' || Math.abs(+exponent) > MAX_EXPONENT) return undefined;
  const point = whole.length + +exponent;
  const padded = point < 0 ? '0'.repeat(-point) + all : all.padEnd(point, '0');
  const cut = Math.max(point, 0);
  let end = padded.length;
  while (end > cut && padded[end - 1] === '0') end--;
  const digits = (padded.slice(0, cut).replace(/^0+/, '') || '0') + (end > cut ? `.${padded.slice(cut, end)}` : '');
  return sign === '-' && digits !== '0' ? `-${digits}` : digits;
}

/** Negative, zero or positive, for two results of `digitsOf`. */
export function orderDigits(left: string, right: string): number {
  const negative = left[0] === '-';
  if (negative !== (right[0] === '-')) return negative ? -1 : 1;
  const wider = `${left}.`.indexOf('.') - `${right}.`.indexOf('.');
  const sign = wider || (left < right ? -1 : Number(left > right));
  return negative ? -sign : sign;
}
