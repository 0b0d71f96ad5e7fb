import type { Column } from 'drizzle-orm';
import type { ColumnType } from '../../core/tables/column-type.js';
import type { Column as Described } from '../../core/tables/table.js';
import {
  BOOLEAN,
  DAY,
  DAY_STRING,
  DECIMAL,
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
  TIMESTAMP_STRING,
  TIMESTAMPTZ_STRING,
  UNKNOWN,
  UUID,
} from '../column-type.js';

/** What only some kinds of column have. */
interface AnyColumn extends Column {
  readonly mode?: unknown;
  readonly withTimezone?: boolean;
  /** In Drizzle 0.45 an array is a column of its own kind, around the column of its items. */
  readonly baseColumn?: Column;
  /** In Drizzle 1.0 an array has the kind of its items. */
  readonly dimensions?: number;
}

/** By Drizzle's `columnType`. MySQL's FLOAT is missing since MySQL prints it with fewer digits than it compares. */
const TYPES: readonly (readonly [RegExp, ColumnType])[] = [
  [/^(Pg|MySql|SQLite)(Text|Varchar|VarChar)$/, TEXT],
  [/^PgUUID$/, UUID],
  [/^(Pg|MySql)Char$/, LOOSE_TEXT],
  [/^(Pg|MySql)DateString$/, DAY_STRING],
  [/^(Pg|MySql)(Timestamp|DateTime)String$/, TIMESTAMP_STRING],
  [/^(Pg|MySql)Time$/, TIME_STRING],
  [/^(PgNumeric|MySqlDecimal)$/, DECIMAL_STRING],
  [/^SQLiteNumeric$|(Numeric|Decimal)BigInt$/, DECIMAL],
  [/^PgSmall(Int|Serial)$/, integer(16)],
  [/^Pg(Integer|Serial)$/, integer(32)],
  [/^(PgBig(Int|Serial)(53|64)|SQLiteInteger)$/, integer(64)],
  [/^MySql((Tiny|Small|Medium)?Int|BigInt(53|64)|Serial)$/, MYSQL_INTEGER],
  [/^PgBigIntString$/, integerString(integer(64))],
  [/^MySqlBigIntString$/, integerString(MYSQL_INTEGER)],
  [/^PgReal$/, { kind: 'float', single: true }],
  [/^(PgDoublePrecision|MySqlDouble|MySqlReal|SQLiteReal)$|(Numeric|Decimal)Number$/, FLOAT],
  [/Boolean$/, BOOLEAN],
  [/^(Pg|MySql)Date$/, { kind: 'date', step: DAY }],
  [/^(Pg|MySql|SQLite)Timestamp$|^MySqlDateTime$/, TIMESTAMP],
  [/^(PgJsonb?|MySqlJson|SQLiteTextJson)$/, JSON_TYPE],
  [/CustomColumn$/, UNKNOWN],
];

/** The type of the values that Drizzle reads from a column. */
export function typeOfColumn(column: AnyColumn): ColumnType {
  const item: AnyColumn = itemOf(column);
  if (item.baseColumn || (item.dimensions ?? 0) > 1) return { kind: 'unsupported', name: 'an array of arrays' };
  return item !== column || column.dimensions ? { kind: 'list', of: typeOfScalar(item) } : typeOfScalar(column);
}

/** The column that converts a single value: for an array, one of its items. */
export function itemOf(column: AnyColumn): Column {
  return column.baseColumn ?? column;
}

function typeOfScalar(column: AnyColumn): ColumnType {
  const { columnType, enumValues, withTimezone } = column;
  if (enumValues && columnType.includes('Enum')) return { kind: 'enum', values: enumValues };
  if (columnType === 'SQLiteTimestamp' && column.mode === 'timestamp') return { kind: 'date', step: 1000 };
  if (columnType === 'PgTimestampString' && withTimezone) return TIMESTAMPTZ_STRING;
  if (columnType === 'PgTime' && withTimezone) return LOOSE_TEXT;
  return TYPES.find(([pattern]) => pattern.test(columnType))?.[1] ?? { kind: 'unsupported', name: column.getSQLType() };
}

/** From the type as Drizzle declares it to the database. SQLite holds a column to no size. */
export function limitsOf(column: AnyColumn): Described['limits'] {
  const { columnType, dimensions } = column;
  if (dimensions || columnType.startsWith('SQLite') || /CustomColumn$|Enum/.test(columnType)) return undefined;
  const declared = /^(\w+)(?:\((\d+)(?:, ?(\d+))?\))?( unsigned)?$/.exec(column.getSQLType());
  const [, name = '', size, scale = 0, unsigned] = declared ?? [];
  if (size && (name === 'varchar' || name === 'char')) return { length: Number(size) };
  if (size && (name === 'numeric' || name === 'decimal'))
    return { wholeDigits: Math.max(0, Number(size) - Number(scale)) };
  return columnType.startsWith('MySql') && MYSQL_BITS[name] ? rangeOf(MYSQL_BITS[name], Boolean(unsigned)) : undefined;
}
