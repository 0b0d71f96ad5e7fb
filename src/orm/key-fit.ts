// A database rejects, rounds or converts a key that does not suit its column. A lookup would then fail, or find another
// row than the one that a save links to.
import { digitsOf } from '../core/filters/digits.js';
import { type ColumnType, type IntegerType, isSendable, type StringType } from '../core/tables/column-type.js';
import { isDate } from '../core/values.js';
import { integer, UUID } from './column-type.js';
import { isTimeOf } from './text-order.js';

/** A `doubtful` key stands if a row has it. If none has, a save may reject it, or round or trim it to another row's. */
export type Fit = 'fits' | 'doubtful' | 'unfit';

const WIDEST = integer(64);

/** The spellings that every database reads as the same UUID. */
const ANY_UUID = /^([\da-f]{32}|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12})$/i;

const ANY_NUMBER = /^\s*[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;

const fitsIf = (holds: boolean): Fit => (holds ? 'fits' : 'unfit');

/** `value` is the key as the driver is to get it. */
export function fitOf(value: unknown, read: ColumnType): Fit {
  const type = (read.kind === 'string' && read.number) || read;
  if (typeof value === 'string' && !isSendable(value)) return 'unfit';
  if (type.kind === 'float' || type.kind === 'decimal') {
    const digits = digitsOf(value);
    return digits === undefined ? 'unfit' : digits.includes('.') ? 'doubtful' : 'fits';
  }
  // Past 2^53 a number has been rounded already.
  if (typeof value === 'number' && !Number.isSafeInteger(value)) return 'unfit';
  switch (type.kind) {
    case 'integer':
      return fitOfInteger(value, type);
    case 'string':
      return typeof value === 'string' ? fitOfString(value, type) : 'unfit';
    case 'enum':
      return fitsIf(type.values.some((member) => String(member) === String(value)));
    case 'boolean':
      return fitsIf(typeof value === 'boolean' || value === 0 || value === 1);
    case 'date':
      return fitsIf(isDate(value) && value.getUTCFullYear() >= 1 && value.getUTCFullYear() <= 9999);
    case 'objectId':
    case 'json':
    case 'list':
    case 'unknown':
    case 'unsupported':
      if (typeof value !== 'string' || /^-?\d+$/.test(value)) return 'fits';
      return ANY_NUMBER.test(value) || /\s$/.test(value) ? 'doubtful' : 'fits';
  }
}

function fitOfInteger(value: unknown, { min, max }: IntegerType): Fit {
  if (typeof value === 'object' || !/^-?\d+$/.test(`${value as string}`)) return 'unfit';
  const number = BigInt(value as string);
  if (number >= min && number <= max) return 'fits';
  // The column may be wider than its schema says.
  return number >= WIDEST.min && number <= WIDEST.max ? 'doubtful' : 'unfit';
}

function fitOfString(value: string, type: StringType): Fit {
  if (type === UUID) return fitsIf(ANY_UUID.test(value));
  if (type.holds || type.time) return fitsIf(type.holds?.(value) ?? isTimeOf(type, value));
  // A varchar(n) drops the spaces that go past its length.
  return /\s$/.test(value) ? 'doubtful' : 'fits';
}
