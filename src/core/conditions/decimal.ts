import { AuthzError, kindOf } from '../errors.js';
import { digitsOf } from '../filters/digits.js';

/** An ORM's decimal: Prisma's `Decimal`, one of decimal.js, big.js or bignumber.js, or BSON's `Decimal128`. */
export type DecimalLike =
  { toFixed(): string; toString(): string; abs(): unknown } | { readonly _bsontype: 'Decimal128' } | Decimal;

/** A BSON `ObjectId`. */
export interface ObjectIdLike {
  /** Its 24 hexadecimal digits. */
  toHexString(): string;
}

/** An exact number, which `decimal()` makes. */
export class Decimal {
  /** @internal */
  constructor(private readonly digits: string) {}

  /** For the compiler only. */
  declare readonly '~decimal': true;

  /** @internal It marks a decimal, as it does those of ORMs. */
  toFixed(): string {
    return this.digits;
  }

  /** Its plain digits, as in `'-12.5'`. */
  toString(): string {
    return this.digits;
  }

  /** The same digits. */
  toJSON(): string {
    return this.digits;
  }
}

/**
 * An exact number for a condition. It compares by value with a field that is read as a string, a number, a bigint or an
 * ORM's decimal.
 *
 * @example
 * ```ts
 * { total: is.lte(decimal(user.limit)) }
 * ```
 */
export function decimal(value: string | number | bigint | DecimalLike): Decimal {
  const digits = digitsOf(value);
  if (digits !== undefined) return new Decimal(digits);
  throw new AuthzError(
    'INVALID_CONDITION',
    `decimal() was given ${kindOf(value)}, which is not a finite number. Give digits such as '12.50', a number, a ` +
      "bigint or an ORM's Decimal. If the value may be missing, return false first.",
  );
}
