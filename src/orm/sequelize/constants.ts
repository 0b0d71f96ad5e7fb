// Sequelize binds no values in a SELECT, so they are written into the SQL. It then searches all of that SQL, strings
// included: for `$1` and `$$` in a write, and on SQLite for words that tell it what kind of statement it has.
import { AuthzError, kindOf } from '../../core/errors.js';
import { isDate } from '../../core/values.js';
import type { DialectName } from '../sql/dialects.js';
import type { ModelClass } from './internals/model.js';

/** No setting of a database, and no search by Sequelize or a driver, makes anything of these. */
const PLAIN_TEXT = /^[\w .,:+@/{}-]*$/;
const SEARCHED_FOR = /pragma|sqlite_master|create temporary table/i;

const hexOf = (text: string): string => Buffer.from(text).toString('hex');

const ENCODED: Readonly<Record<DialectName, (text: string) => string>> = {
  postgres: (text) => `E'${text.replace(/[^\w\u0080-\uffff]/g, (character) => `\\x${hexOf(character)}`)}'`,
  mysql: (text) => `_utf8mb4 X'${hexOf(text)}'`,
  sqlite: (text) => `CAST(X'${hexOf(text)}' AS TEXT)`,
};

export function constantOf(value: unknown, dialect: DialectName, model: ModelClass): string {
  if (typeof value === 'string') {
    return PLAIN_TEXT.test(value) && !SEARCHED_FOR.test(value) ? `'${value}'` : ENCODED[dialect](value);
  }
  if (typeof value === 'boolean') return String(dialect === 'sqlite' ? Number(value) : value);
  if (typeof value === 'bigint' || Number.isFinite(value)) return String(value);
  if (isDate(value)) return constantOf(timeOf(value, dialect, model), dialect, model);
  if (ArrayBuffer.isView(value)) {
    const hex = Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('hex');
    return dialect === 'postgres' ? `decode('${hex}', 'hex')` : `X'${hex}'`;
  }
  throw new AuthzError(
    'TYPE_MISMATCH',
    `Sequelize can't send ${kindOf(value)} as a value of ${model.name}. Convert it.`,
  );
}

/** With its milliseconds, which Sequelize would drop for a column of whole seconds. */
function timeOf(date: Date, dialect: DialectName, { sequelize }: ModelClass): string {
  if (dialect === 'postgres') return date.toISOString();
  if (dialect === 'mysql') {
    return sequelize.Sequelize.DataTypes.mysql.DATE(3).stringify(date, { timezone: sequelize.options.timezone });
  }
  // SQLite compares text, and this comes before every longer way to write the same moment.
  return date.toISOString().slice(0, -1).replace('T', ' ').replace('.000', '');
}
