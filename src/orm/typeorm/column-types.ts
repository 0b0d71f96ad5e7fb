import type { EntityMetadata } from 'typeorm';
import type { ColumnType } from '../../core/tables/column-type.js';
import type { Column } from '../../core/tables/table.js';
import {
  BOOLEAN,
  DAY_STRING,
  DECIMAL_STRING,
  FLOAT,
  integer,
  integerString,
  JSON_TYPE,
  LOOSE_TEXT,
  MYSQL_BITS,
  MYSQL_INTEGER,
  rangeOf,
  TEXT,
  TIME_STRING,
  TIMESTAMP,
  UNKNOWN,
  UUID,
} from '../column-type.js';
import { dialectOf, sourceOf } from './data-source.js';

export type ColumnMetadata = EntityMetadata['columns'][number];

/** The type of the values that TypeORM reads from a column, before any transformer. */
export function typeOfColumn(column: ColumnMetadata): ColumnType {
  const type = classify(column);
  if (!column.isArray) return type;
  // TypeORM converts no item of an array: days stay Dates, and the driver reads decimals as floats.
  const items = type === DECIMAL_STRING ? FLOAT : type;
  const readable = items !== DAY_STRING && items !== JSON_TYPE && column.type !== Boolean;
  return readable ? { kind: 'list', of: items } : { kind: 'unsupported', name: 'an array of days, JSON or Boolean' };
}

function classify(column: ColumnMetadata): ColumnType {
  const { driver, options } = sourceOf(column.entityMetadata);
  const dialect = dialectOf(column.entityMetadata).name;
  // A @ViewColumn() declares none.
  if (!column.type) return UNKNOWN;
  const declared = typeof column.type === 'string' ? column.type : undefined;
  const name = driver.normalizeType(column);
  if (/^(simple-json|jsonb?)$/.test(declared ?? '')) return JSON_TYPE;
  if (declared === 'simple-array' || declared === 'set') return { kind: 'list', of: TEXT, commas: true };
  if (column.type === Boolean || declared === 'boolean' || declared === 'bool') return BOOLEAN;
  if (column.enum && (declared === 'enum' || declared === 'simple-enum')) return { kind: 'enum', values: column.enum };
  if (/^(datetime|timestamp)/.test(name)) return TIMESTAMP;
  if (name === 'date') return DAY_STRING;
  if (/^time( without time zone)?$/.test(name) && dialect !== 'sqlite') return TIME_STRING;
  if (name === 'uuid') return UUID;
  if (/^(n?varchar|character varying|varying character|(tiny|medium|long)?text|clob)$/.test(name)) {
    return column.collation ? LOOSE_TEXT : TEXT;
  }
  if (/^(n?char|character|citext)$/.test(name)) return LOOSE_TEXT;
  if (/^((tiny|small|medium|big)?int[28]?|integer|unsigned big int)$/.test(name)) {
    const bits = dialect === 'sqlite' || name === 'bigint' ? 64 : name === 'smallint' ? 16 : 32;
    const range = dialect === 'mysql' ? MYSQL_INTEGER : integer(bits);
    const asString = name === 'bigint' && dialect !== 'sqlite' && !readsBigintsAsNumbers(options);
    return asString ? integerString(range) : range;
  }
  if (name === 'decimal' || name === 'numeric') return dialect === 'sqlite' ? FLOAT : DECIMAL_STRING;
  if (name === 'real' && dialect === 'postgres') return { kind: 'float', single: true };
  // MySQL prints a FLOAT with fewer digits than it compares.
  if (/^(double|real)/.test(name) || (name === 'float' && dialect !== 'mysql')) return FLOAT;
  return { kind: 'unsupported', name };
}

function readsBigintsAsNumbers(options: object): boolean {
  const { parseInt8, bigNumberStrings, supportBigNumbers } = options as Record<string, unknown>;
  return parseInt8 === true || bigNumberStrings === false || supportBigNumbers === false;
}

/** SQLite holds a column to none of these. */
export function limitsOf(column: ColumnMetadata): Column['limits'] {
  const { driver } = sourceOf(column.entityMetadata);
  const dialect = dialectOf(column.entityMetadata).name;
  if (dialect === 'sqlite' || !column.type || column.isArray) return undefined;
  const { precision, scale = 0, unsigned } = column;
  const name = driver.normalizeType(column);
  if (/char/.test(name)) return { length: Number(driver.getColumnLength(column)) || undefined };
  if (name === 'decimal' || name === 'numeric') return precision ? { wholeDigits: precision - scale } : undefined;
  return dialect === 'mysql' && MYSQL_BITS[name] ? rangeOf(MYSQL_BITS[name], unsigned) : undefined;
}
