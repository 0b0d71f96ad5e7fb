import type { Column } from 'drizzle-orm';
import {
  BOOLEAN,
  type ColumnType,
  DAY,
  DAY_STRING,
  DECIMAL_STRING,
  FLOAT,
  integer,
  LOOSE_TEXT,
  MYSQL_INTEGER,
  TEXT,
  TIMESTAMP,
  UNKNOWN,
  UUID,
} from '../column-type.js';
import { memoize } from '../memoize.js';

/** By Drizzle's `columnType`. MySQL's FLOAT is missing since MySQL prints it with fewer digits than it compares. */
const TYPES: readonly (readonly [RegExp, ColumnType])[] = [
  [/^(Pg|MySql|SQLite)(Text|Varchar|VarChar)$/, TEXT],
  [/^PgUUID$/, UUID],
  [/^(Pg|MySql)DateString$/, DAY_STRING],
  [/^(PgNumeric|MySqlDecimal)$/, DECIMAL_STRING],
  [/^(Pg|MySql)(Char|TimestampString|DateTimeString|Time)$/, LOOSE_TEXT],
  [/^PgSmall(Int|Serial)$/, integer(16)],
  [/^Pg(Integer|Serial)$/, integer(32)],
  [/^(PgBig(Int|Serial)(53|64)|SQLiteInteger)$/, integer(64)],
  [/^MySql((Tiny|Small|Medium)?Int|BigInt(53|64)|Serial)$/, MYSQL_INTEGER],
  [/^PgReal$/, { kind: 'float', single: true }],
  [/^(PgDoublePrecision|MySqlDouble|MySqlReal|SQLiteReal)$|(Numeric|Decimal)(Number|BigInt)$/, FLOAT],
  [/Boolean$/, BOOLEAN],
  [/^(Pg|MySql)Date$/, { kind: 'date', step: DAY }],
  [/^(Pg|MySql|SQLite)Timestamp$|^MySqlDateTime$/, TIMESTAMP],
  [/CustomColumn$/, UNKNOWN],
];

/** The type of the values that Drizzle reads from a column. */
export const typeOfColumn = memoize((column: Column & { mode?: unknown }): ColumnType => {
  const { columnType, enumValues } = column;
  if (enumValues && columnType.includes('Enum')) return { kind: 'enum', values: enumValues };
  if (columnType === 'SQLiteTimestamp' && column.mode === 'timestamp') return { kind: 'date', step: 1000 };
  return TYPES.find(([pattern]) => pattern.test(columnType))?.[1] ?? { kind: 'unsupported', name: column.getSQLType() };
});
