// What the `types` option says of a column, and how such a column is stored and read on each database.
import { type Expression, sql } from 'kysely';
import { assertKnownKeys, AuthzError, didYouMean, kindOf } from '../../core/errors.js';
import { digitsOf } from '../../core/filters/digits.js';
import type { ColumnType } from '../../core/tables/column-type.js';
import type { Column } from '../../core/tables/table.js';
import { isDate, isList, isPlainObject } from '../../core/values.js';
import {
  BOOLEAN,
  DAY_STRING,
  DECIMAL_STRING,
  FLOAT,
  integer,
  integerString,
  JSON_TYPE,
  LOOSE_TEXT,
  MYSQL_INTEGER,
  TIMESTAMP,
  UUID,
} from '../column-type.js';
import type { DialectName } from '../sql/dialects.js';
import type { ColumnDetails, ColumnKind } from './options.js';

type Sql = Expression<unknown>;

export interface Codec {
  type(dialect: DialectName): ColumnType;
  /** What to select, where drivers would each read the column in their own way. */
  select?(column: Sql, dialect: DialectName): Sql;
  /** From what was selected, which is not NULL. `undefined` if that is no value of this type. */
  read(selected: unknown): unknown;
  /** What to store, if not what is compared. */
  store?(value: unknown, dialect: DialectName): Sql;
}

const SAFE_INTEGER: ColumnType = { kind: 'integer', min: -(2n ** 53n) + 1n, max: 2n ** 53n - 1n };

const asText = (column: Sql, dialect: DialectName): Sql =>
  dialect === 'mysql' ? sql`CAST(${column} AS CHAR)` : sql`CAST(${column} AS TEXT)`;

const readText = (selected: unknown): unknown => (typeof selected === 'string' ? selected : undefined);

const wholeNumber = (bits: number): Codec => ({
  // MySQL's may be unsigned, and SQLite's have no width.
  type: (dialect) => (dialect === 'postgres' ? integer(bits) : SAFE_INTEGER),
  read: (selected) =>
    /^-?\d+$/.test(String(selected)) && Number.isSafeInteger(Number(selected)) ? Number(selected) : undefined,
});

const BOOLEANS = new Map<unknown, boolean>([
  [true, true],
  [false, false],
  [1, true],
  [0, false],
  [1n, true],
  [0n, false],
]);

const CODECS: Readonly<Record<Extract<ColumnKind, string>, Codec>> = {
  // It may be a char(n) or a citext, which take different strings as equal.
  text: { type: () => LOOSE_TEXT, read: readText },
  uuid: { type: () => UUID, read: readText },
  smallint: wholeNumber(16),
  integer: wholeNumber(32),
  bigint: {
    type: (dialect) => integerString(dialect === 'mysql' ? MYSQL_INTEGER : integer(64)),
    select: asText,
    read: readText,
  },
  double: { type: () => FLOAT, read: (selected) => (typeof selected === 'number' ? selected : undefined) },
  decimal: {
    type: () => DECIMAL_STRING,
    // SQLite prints a float with fewer digits than it compares.
    select: (column, dialect) =>
      dialect === 'sqlite'
        ? sql`CASE typeof(${column}) WHEN 'real' THEN ${column} ELSE CAST(${column} AS TEXT) END`
        : asText(column, dialect),
    read: (selected) => (typeof selected === 'number' ? digitsOf(selected) : readText(selected)),
  },
  boolean: { type: () => BOOLEAN, read: (selected) => BOOLEANS.get(selected) },
  timestamp: {
    type: () => TIMESTAMP,
    read(selected) {
      const date =
        typeof selected === 'string' && /^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(selected) ? new Date(selected) : selected;
      return isDate(date) && !Number.isNaN(date.getTime()) ? date : undefined;
    },
  },
  date: {
    type: () => DAY_STRING,
    select: (column, dialect) =>
      dialect === 'postgres' ? sql`to_char(${column}, 'YYYY-MM-DD')` : asText(column, dialect),
    read: readText,
  },
  json: {
    type: () => JSON_TYPE,
    select: asText,
    read(selected) {
      try {
        return JSON.parse(selected as string) as unknown;
      } catch {
        return undefined;
      }
    },
    // postgres.js would encode a parameter of type JSON a second time.
    store: (value, dialect) =>
      dialect === 'postgres'
        ? sql`CAST(CAST(${JSON.stringify(value)} AS TEXT) AS JSONB)`
        : sql.val(JSON.stringify(value)),
  },
};

/** SQLite keeps a time as text in any of several forms, such as CURRENT_TIMESTAMP's. What is none of them stays as it is. */
export function timeInSqlite(column: Sql): Sql {
  return sql`COALESCE(strftime('%Y-%m-%dT%H:%M:%fZ', ${column}), ${column})`;
}

export type DeclaredColumn = Pick<Column, 'type' | 'nullable' | 'limits' | 'default'> & { readonly codec: Codec };

/** `label` names the column. */
export function declaredColumn(given: unknown, dialect: DialectName, label: string): DeclaredColumn {
  const where = `The type of ${label}`;
  const details = (isPlainObject(given) ? given : { type: given }) as unknown as ColumnDetails;
  assertKnownKeys(details, ['type', 'nullable', 'length', 'precision', 'scale', 'default'], 'INVALID_OPTIONS', where);
  const { type: kind, nullable = false, length, precision, scale = 0 } = details;
  const codec = codecOf(kind, where);
  const isCount = (size: number | undefined): boolean => size === undefined || (Number.isInteger(size) && size >= 0);
  const isMisplaced = (length !== undefined && kind !== 'text') || (precision !== undefined && kind !== 'decimal');
  if (
    typeof nullable !== 'boolean' ||
    ![length, precision, scale].every(isCount) ||
    isMisplaced ||
    scale > (precision ?? 0)
  ) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `${where} takes a boolean as nullable, a length for a text, and a precision with any scale up to it for a decimal.`,
    );
  }
  const limits =
    length !== undefined ? { length } : precision !== undefined ? { wholeDigits: precision - scale } : undefined;
  const constant = details.default === undefined ? undefined : { value: details.default };
  return { codec, type: codec.type(dialect), nullable, limits, default: constant };
}

function codecOf(kind: unknown, where: string): Codec {
  if (typeof kind === 'string' && Object.hasOwn(CODECS, kind)) return CODECS[kind as keyof typeof CODECS];
  if (isList(kind) && kind.length > 0 && kind.every((member) => typeof member === 'string'))
    return { type: () => ({ kind: 'enum', values: kind }), read: readText };
  const words = Object.keys(CODECS);
  const found = typeof kind === 'string' ? `'${kind}'.${didYouMean(kind, words)}` : `${kindOf(kind)}.`;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `${where} is ${found} Give one of ${words.join(', ')}, or the members of an enum.`,
  );
}
