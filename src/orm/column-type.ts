// The column types that several ORMs have.
import type { ColumnType, IntegerType, StringType } from '../core/tables/column-type.js';

export const DAY = 86_400_000;

export function integer(bits: number): IntegerType {
  const limit = 1n << BigInt(bits - 1);
  return { kind: 'integer', min: -limit, max: limit - 1n };
}

/** The values of an integer column of MySQL. */
export function rangeOf(bits: number, isUnsigned = false): { min: bigint; max: bigint } {
  const { min, max } = integer(bits);
  return isUnsigned ? { min: 0n, max: max - min } : { min, max };
}

/** Covers every integer column of MySQL, unsigned ones too. Unlike PostgreSQL, it compares any of them with any other. */
export const MYSQL_INTEGER = integer(65);

export const TEXT: StringType = { kind: 'string', form: 'text' };
export const LOOSE_TEXT: StringType = { kind: 'string', form: 'loose' };
export const FLOAT: ColumnType = { kind: 'float' };
export const DECIMAL: ColumnType = { kind: 'decimal' };
export const JSON_TYPE: ColumnType = { kind: 'json' };
export const BOOLEAN: ColumnType = { kind: 'boolean' };
export const TIMESTAMP: ColumnType = { kind: 'date', step: 1 };
export const UNKNOWN: ColumnType = { kind: 'unknown' };

export const UUID: StringType = {
  kind: 'string',
  form: 'canonical',
  holds: (value) => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(value),
};

export const DECIMAL_STRING: StringType = {
  kind: 'string',
  form: 'loose',
  holds: (value) => /^(-?(\d+(\.\d+)?|Infinity)|NaN)$/.test(value),
  number: DECIMAL,
};

export const DAY_STRING: StringType = {
  kind: 'string',
  form: 'canonical',
  holds: (value) => /^(?!0000)\d{4}-\d\d-\d\d$/.test(value) && new Date(value).toJSON()?.startsWith(value) === true,
  time: 'day',
};

/** As in `2024-03-01 18:00:00`. */
export const TIMESTAMP_STRING: StringType = { kind: 'string', form: 'loose', time: 'timestamp' };
/** As in `2024-03-01 18:00:00+00`. */
export const TIMESTAMPTZ_STRING: StringType = { kind: 'string', form: 'loose', time: 'timestamptz' };

/** As in `18:00:00`. */
export const TIME_STRING: StringType = {
  kind: 'string',
  form: 'loose',
  holds: (value) => /^-?\d{2,3}:[0-5]\d:[0-5]\d(\.\d{1,6})?$/.test(value),
  time: 'clock',
};

export function integerString(number: IntegerType): StringType {
  const { min, max } = number;
  const holds = (value: string): boolean =>
    /^(0|-?[1-9]\d*)$/.test(value) && min <= BigInt(value) && BigInt(value) <= max;
  return { kind: 'string', form: 'canonical', holds, number };
}

export const MYSQL_BITS: Readonly<Record<string, number>> = {
  tinyint: 8,
  smallint: 16,
  mediumint: 24,
  int: 32,
  integer: 32,
  bigint: 64,
};
