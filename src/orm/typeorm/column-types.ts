import type { EntityMetadata } from 'typeorm';
import {
  BOOLEAN,
  type ColumnType,
  DAY_STRING,
  DECIMAL_STRING,
  FLOAT,
  integer,
  integerString,
  LOOSE_TEXT,
  MYSQL_INTEGER,
  TEXT,
  TIMESTAMP,
  UUID,
} from '../column-type.js';
import { memoize } from '../memoize.js';
import type { DialectName } from '../sql/dialects.js';

export type ColumnMetadata = EntityMetadata['columns'][number];

/** The type of the values that TypeORM reads from a column. `numeric` says that a transformer makes numbers of them. */
export function typeOfColumn(column: ColumnMetadata, dialect: DialectName, numeric: boolean): ColumnType {
  return (knownTypes(column)[Number(numeric)] ??= classify(column, dialect, numeric));
}

const knownTypes = memoize<ColumnMetadata, ColumnType[]>(() => []);

function classify(column: ColumnMetadata, dialect: DialectName, numeric: boolean): ColumnType {
  const { driver, options } = column.entityMetadata.dataSource;
  const declared = typeof column.type === 'string' ? column.type : undefined;
  const name = driver.normalizeType(column);
  if (column.isArray || /^simple-(array|json)$|^jsonb?$/.test(declared ?? '')) {
    return { kind: 'unsupported', name: column.isArray ? 'an array' : declared! };
  }
  if (column.type === Boolean || declared === 'boolean' || declared === 'bool') return BOOLEAN;
  if (column.enum && (declared === 'enum' || declared === 'simple-enum')) return { kind: 'enum', values: column.enum };
  if (/^(datetime|timestamp)/.test(name)) return TIMESTAMP;
  if (name === 'date') return DAY_STRING;
  if (name === 'uuid') return UUID;
  if (/^(n?varchar|character varying|varying character|(tiny|medium|long)?text|clob)$/.test(name)) {
    return column.collation ? LOOSE_TEXT : TEXT;
  }
  if (/^(n?char|character|citext)$/.test(name)) return LOOSE_TEXT;
  if (/^((tiny|small|medium|big)?int[28]?|integer|unsigned big int)$/.test(name)) {
    const bits = dialect === 'sqlite' || name === 'bigint' ? 64 : name === 'smallint' ? 16 : 32;
    const range = dialect === 'mysql' ? MYSQL_INTEGER : integer(bits);
    const asString = name === 'bigint' && dialect !== 'sqlite' && !numeric && !readsBigintsAsNumbers(options);
    return asString ? integerString(range) : range;
  }
  if (name === 'decimal' || name === 'numeric') return dialect === 'sqlite' || numeric ? FLOAT : DECIMAL_STRING;
  if (name === 'real' && dialect === 'postgres') return { kind: 'float', single: true };
  // MySQL prints a FLOAT with fewer digits than it compares.
  if (/^(double|real)/.test(name) || (name === 'float' && dialect !== 'mysql')) return FLOAT;
  return { kind: 'unsupported', name };
}

function readsBigintsAsNumbers(options: object): boolean {
  const { parseInt8, bigNumberStrings, supportBigNumbers } = options as Record<string, unknown>;
  return parseInt8 === true || bigNumberStrings === false || supportBigNumbers === false;
}
