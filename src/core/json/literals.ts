// The values that JSON has no type for, and the text that stands for each.
import { decimal } from '../conditions/decimal.js';
import { typeOfValue, type ValueType } from '../filters/comparison.js';
import { isDecimalObject, objectIdOf } from '../filters/digits.js';
import type { JsonLiteral } from './form.js';

export type ScalarType = ValueType | 'decimal' | 'objectId';

const DATE = /^((?:\d{4}|[-+]\d{6})-\d\d-\d\d)T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,3})?(?:Z|[-+]\d\d:\d\d)$/;

/** As much of BSON's class as a condition looks at. */
export class ObjectId {
  readonly _bsontype = 'ObjectId';

  constructor(private readonly digits: string) {}

  toHexString(): string {
    return this.digits;
  }
}

interface Tag {
  readonly example: string;
  fits(text: string): boolean;
  read(text: string): unknown;
}

export const TAGS = new Map<string, Tag>([
  ['date', { example: '2030-01-31T12:00:00Z', fits: isDate, read: (text) => new Date(text) }],
  ['bigint', { example: '9007199254740993', fits: (text) => /^-?\d{1,1000}$/.test(text), read: BigInt }],
  ['number', { example: 'Infinity', fits: (text) => /^-?Infinity$/.test(text), read: Number }],
  ['decimal', { example: '-12.50', fits: (text) => /^-?\d{1,1000}(\.\d{1,1000})?$/.test(text), read: decimal }],
  [
    'objectId',
    {
      example: '0123456789abcdef01234567',
      fits: (text) => /^[0-9a-f]{24}$/.test(text),
      read: (text) => new ObjectId(text),
    },
  ],
]);

/** `Date` itself would take the 30th of February for a day in March. */
function isDate(text: string): boolean {
  const day = DATE.exec(text)?.[1];
  if (day === undefined || Number.isNaN(Date.parse(text))) return false;
  return new Date(`${day}T00:00:00Z`).getUTCDate() === Number(day.slice(-2));
}

/** The value that a condition would hold in the literal's place. */
export function valueOf(literal: JsonLiteral): unknown {
  if (typeof literal !== 'object') return literal;
  const [tag, text] = Object.entries<string>(literal)[0]!;
  return TAGS.get(tag)!.read(text);
}

export function scalarTypeOf(value: unknown): ScalarType | undefined {
  return typeOfValue(value) ?? (isDecimalObject(value) ? 'decimal' : objectIdOf(value) ? 'objectId' : undefined);
}
