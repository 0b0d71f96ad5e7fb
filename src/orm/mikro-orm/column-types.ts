import { type EntityProperty, type Platform, types } from '@mikro-orm/core';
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
  UUID,
} from '../column-type.js';
import type { TypedColumn } from '../conversion.js';
import type { DialectName } from '../sql/dialects.js';
import { dialectOf } from './platform.js';

const BUILT_IN = new Set<unknown>(Object.values(types));

/** What MikroORM reads from the column of a scalar property. */
export function typedColumn(property: EntityProperty, platform: Platform): TypedColumn {
  const dialect = dialectOf(platform).name!;
  const { customType, runtimeType, items } = property;
  const declared = (property.columnTypes[0] ?? '').toLowerCase();
  const read = (stored: unknown): unknown => customType!.convertToJSValue(stored, platform);
  const unsupported = (name: string): TypedColumn => ({ type: { kind: 'unsupported', name } });
  if (customType?.constructor === types.json) return { type: JSON_TYPE };
  if (property.hasConvertToJSValueSQL) return unsupported('one that is converted in SQL');

  const collated = declared.includes('collate') || !!(property as { collation?: string }).collation;
  const stored = storedAs(declared.replace(/\[]$/, ''), dialect);
  const type = stored === TEXT && collated ? LOOSE_TEXT : stored;
  if (customType && !BUILT_IN.has(customType.constructor)) {
    // What a driver hands to a type for a time or an array differs from what it takes.
    if (type.kind === 'date' || declared.endsWith('[]')) return unsupported(customType.constructor.name);
    const store = (value: unknown): unknown => customType.convertToDatabaseValue(value, platform, { mode: 'query' });
    return { type, conversion: { store, read } };
  }
  if (customType instanceof types.array) {
    const sample = type.kind === 'integer' || type.kind === 'float' ? 7 : 'aB 7';
    const isNative = dialect === 'postgres' && declared.endsWith('[]');
    const hasCommas = type === TEXT && platform.marshallArray(['a', 'b']) === 'a,b';
    const isPlain = type.kind === 'integer' || type === FLOAT || type === TEXT || type === UUID;
    if (!isPlain || !(isNative || hasCommas) || (read([sample]) as unknown[])[0] !== sample) {
      return unsupported('an array whose items are converted');
    }
    return { type: { kind: 'list', of: type, commas: !isNative } };
  }
  if (declared.endsWith('[]')) return unsupported(declared);
  if (customType instanceof types.bigint) {
    const range = dialect === 'mysql' ? MYSQL_INTEGER : integer(64);
    return { type: typeof read('7') === 'string' ? integerString(range) : range };
  }
  if (customType instanceof types.decimal) return { type: typeof read('7') === 'string' ? DECIMAL_STRING : FLOAT };
  if (customType instanceof types.double && typeof read(7) === 'string') return unsupported('a double read as text');
  if (runtimeType === 'boolean') return { type: BOOLEAN };
  if ((runtimeType === 'Date') !== (type.kind === 'date')) return unsupported(`${declared} read as ${runtimeType}`);
  if (property.enum && items?.length && items.every((item) => typeof item === 'string')) {
    return { type: { kind: 'enum', values: items } };
  }
  return { type };
}

/** MySQL and SQLite store it as text, in whatever form it is given. */
export function isUuid({ type, customType, array }: EntityProperty, platform: Platform): boolean {
  const mapped = customType ?? platform.getMappedType(String(type));
  return !array && (mapped.constructor === types.uuid || (!customType && type === types.uuid.name));
}

/** What the driver reads from a column that is declared so. */
function storedAs(declared: string, dialect: DialectName): ColumnType {
  const name = declared.replace(/\(.*?\)| (unsigned|collate .*|character set .*)/g, '').trim();
  if (/^(n?varchar|character varying|(tiny|medium|long)?text)$/.test(name)) return TEXT;
  if (/^(n?char|character|citext)$/.test(name)) return LOOSE_TEXT;
  if (name === 'uuid') return UUID;
  if (/^bool(ean)?$/.test(name) && dialect === 'postgres') return BOOLEAN;
  if (/^(datetime|timestamp)/.test(name)) return TIMESTAMP;
  if (name === 'date') return DAY_STRING;
  if (name === 'time' && dialect !== 'sqlite') return TIME_STRING;
  if (/^((tiny|small|medium|big)?(int[248]?|serial)|integer)$/.test(name)) {
    if (dialect === 'mysql') return MYSQL_INTEGER;
    if (dialect === 'sqlite') return integer(64);
    return /^big|8$/.test(name) ? integerString(integer(64)) : integer(/^small|2$/.test(name) ? 16 : 32);
  }
  if (name === 'decimal' || name === 'numeric') return dialect === 'sqlite' ? FLOAT : DECIMAL_STRING;
  if (/^(real|float4)$/.test(name) && dialect === 'postgres') return { kind: 'float', single: true };
  // MySQL prints a FLOAT with fewer digits than it compares.
  if (/^(double|real|float8)/.test(name) || (declared === 'float' && dialect !== 'mysql')) return FLOAT;
  return { kind: 'unsupported', name };
}

/** SQLite holds a column to none of these. */
export function limitsOf({ columnTypes }: EntityProperty, platform: Platform): Column['limits'] {
  const dialect = dialectOf(platform).name;
  const declared = (columnTypes[0] ?? '').toLowerCase();
  if (dialect === 'sqlite' || declared.endsWith('[]')) return undefined;
  const [, name = '', size, scale = 0] = /^(character varying|\w+) ?(?:\((\d+)(?:, ?(\d+))?\))?/.exec(declared) ?? [];
  if (size && name.includes('char')) return { length: Number(size) };
  if (size && (name === 'decimal' || name === 'numeric')) return { wholeDigits: Number(size) - Number(scale) };
  return dialect === 'mysql' && MYSQL_BITS[name] ? rangeOf(MYSQL_BITS[name], declared.includes('unsigned')) : undefined;
}
