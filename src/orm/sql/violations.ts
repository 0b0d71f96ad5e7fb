// What a driver's error says about a write that the database has refused.
import type { Violation } from '../../core/tables/connection.js';
import type { Dialect } from './dialects.js';

type Kind = Violation['kind'];

interface DriverError {
  readonly code?: string;
  readonly errno?: number;
  readonly message?: unknown;
  /** Only PostgreSQL names the column: as `column` in pg, and as `column_name` in postgres.js. */
  readonly column?: string;
  readonly column_name?: string;
}

const NOT_NULL = ['23502', 1048, 1364, 'SQLITE_CONSTRAINT_NOTNULL'];

const byCode = (kind: Kind, ...codes: (string | number)[]): [string | number, Kind][] =>
  codes.map((code) => [code, kind]);

/** PostgreSQL's SQLSTATEs, the numbers of MySQL and MariaDB, and SQLite's extended codes. */
const KINDS = new Map([
  ...byCode('taken', '23505', '23P01', 1062, 1586, 'SQLITE_CONSTRAINT_UNIQUE', 'SQLITE_CONSTRAINT_PRIMARYKEY'),
  ...byCode('referenced', '23503', '23001', 1216, 1217, 1451, 1452, 'SQLITE_CONSTRAINT_FOREIGNKEY'),
  ...byCode('invalid', ...NOT_NULL, '23514', 1264, 1265, 1292, 1366, 1406, 3140, 3819, 4025),
  ...byCode('invalid', 'SQLITE_CONSTRAINT_CHECK', 'SQLITE_CONSTRAINT_DATATYPE', 'SQLITE_MISMATCH'),
]);

/** sql.js and sqlite3 give no extended code. SQLite's own message begins with the same word, and is never translated. */
const IN_SQLITE = /^(?:SQLITE_CONSTRAINT: )?(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed/;

/** `error` is the driver's own, without the ORM's wrapper. */
export function violationIn(error: unknown, dialect: Dialect): Violation | undefined {
  const { code, errno, message, column, column_name } = Object(error) as DriverError;
  const word = dialect.name === 'sqlite' ? IN_SQLITE.exec(String(message))?.[1] : undefined;
  const given = dialect.name === 'mysql' ? errno! : (code ?? '');
  const known = KINDS.has(given) ? given : `SQLITE_CONSTRAINT_${word?.replace(' ', '')}`;
  if (NOT_NULL.includes(known)) return { kind: 'invalid', empty: { column: column ?? column_name } };
  const kind =
    KINDS.get(known) ?? (dialect.name === 'postgres' && /^22...$/.test(String(code)) ? 'invalid' : undefined);
  return kind && { kind };
}
