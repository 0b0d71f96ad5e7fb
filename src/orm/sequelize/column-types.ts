import type { Attribute, DataType } from '../../core/guesses/sequelize-includes.js';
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
import { dialectOf, type ModelClass, type SizedType } from './internals/model.js';

/** The type of the values that Sequelize reads from a column, before any getter. */
export function typeOfAttribute({ type }: Attribute, model: ModelClass): ColumnType {
  const declared = typeof type === 'string' ? fromSql(type) : type;
  if (declared.key !== 'ARRAY') return classify(declared, model);
  const items = classify(declared.type ?? declared, model);
  if (items === DAY_STRING || items === JSON_TYPE) return { kind: 'unsupported', name: 'an array of days or JSON' };
  // The driver reads an array of decimals as floats.
  return { kind: 'list', of: items === DECIMAL_STRING ? FLOAT : items };
}

/** Sequelize converts nothing that it reads from such a column, so only the plainest types are known. */
function fromSql(sql: string): DataType {
  if (/^(varchar\(\d+\)|(tiny|medium|long)?text)( collate \S+)?$/i.test(sql)) return { key: 'TEXT' };
  return { key: /^int(eger)?$/i.test(sql) ? 'INTEGER' : `'${sql}'` };
}

function classify({ key, values, options }: DataType, model: ModelClass): ColumnType {
  const dialect = dialectOf(model).name;
  const settings = model.sequelize.options.dialectOptions ?? {};
  const whole = (bits: number) => (dialect === 'mysql' ? MYSQL_INTEGER : integer(dialect === 'sqlite' ? 64 : bits));
  switch (key) {
    case 'STRING':
    case 'TEXT':
    case 'CHAR':
    case 'CITEXT':
      if (options?.binary && dialect === 'postgres') break;
      return key === 'STRING' || key === 'TEXT' ? TEXT : LOOSE_TEXT;
    case 'UUID':
      return dialect === 'postgres' ? UUID : TEXT;
    case 'ENUM':
      return { kind: 'enum', values: values ?? [] };
    case 'BOOLEAN':
      return BOOLEAN;
    case 'TINYINT':
    case 'SMALLINT':
      return whole(16);
    case 'MEDIUMINT':
    case 'INTEGER':
      return whole(32);
    case 'BIGINT':
      return dialect === 'postgres' || (dialect === 'mysql' && settings.bigNumberStrings)
        ? integerString(whole(64))
        : whole(64);
    case 'DECIMAL':
      return dialect === 'sqlite' || (dialect === 'mysql' && settings.decimalNumbers) ? FLOAT : DECIMAL_STRING;
    case 'FLOAT':
      // MySQL prints a FLOAT with fewer digits than it compares.
      if (dialect === 'mysql') return { kind: 'unsupported', name: 'FLOAT, which MySQL rounds (DOUBLE is exact)' };
      return dialect === 'postgres' && (options?.length ?? 53) <= 24 ? { kind: 'float', single: true } : FLOAT;
    case 'REAL':
      return dialect === 'postgres' ? { kind: 'float', single: true } : FLOAT;
    case 'DOUBLE PRECISION':
      return FLOAT;
    case 'DATE':
      return TIMESTAMP;
    case 'DATEONLY':
      return DAY_STRING;
    case 'TIME':
      return dialect === 'sqlite' ? TEXT : TIME_STRING;
    case 'JSON':
    case 'JSONB':
      return JSON_TYPE;
  }
  return { kind: 'unsupported', name: key };
}

/** SQLite holds a column to none of these. */
export function limitsOf({ type }: Attribute, model: ModelClass): Column['limits'] {
  const dialect = dialectOf(model).name;
  if (dialect === 'sqlite' || typeof type === 'string') return undefined;
  const { key, _length: length, _precision: precision, _scale: scale, _unsigned, _zerofill } = type as SizedType;
  if (key === 'STRING' || key === 'CHAR') return { length };
  if (key === 'DECIMAL') return precision ? { wholeDigits: precision - (scale ?? 0) } : undefined;
  const bits = MYSQL_BITS[key.toLowerCase()];
  return dialect === 'mysql' && bits ? rangeOf(bits, Boolean(_unsigned ?? _zerofill)) : undefined;
}
