import type { KindIn } from '../../core/filters/kinds.js';
import { inexact } from '../comparison.js';
import { type Template, template } from './fragment.js';

/** How one database compares exactly. */
export interface Dialect extends Readonly<Record<KindIn<'text'>, Template>> {
  /** `undefined` when the SQL must suit all three. */
  readonly name: DialectName | undefined;
  /** How many relations may stand one inside another. */
  readonly maxNesting: number;
  /** Whether `=` on an ordinary text column is exact already. */
  readonly exactEquality: boolean;
  /** Whether `text` and `printed` also sort by code point. */
  readonly ordersText: boolean;
  /** A text column, freed of its collation. */
  readonly text: Template;
  /** Any column, as the string that the driver reads. It need not keep NULL. */
  readonly printed: Template;
  /** A string parameter, to compare with `text` or `printed`. */
  readonly string: Template;
  /** An integer past 2^53 or past the column's declared width, from a parameter that holds its digits. */
  readonly wideInteger: Template;
}

export type DialectName = 'postgres' | 'mysql' | 'sqlite';

// A binary collation would not do: MySQL's ignore trailing spaces, and have other names in MariaDB.
const UTF8_BYTES = template('CAST(CONVERT({0} USING utf8mb4) AS BINARY)');

export const DIALECTS: Readonly<Record<DialectName, Dialect>> = {
  postgres: {
    name: 'postgres',
    maxNesting: Infinity,
    exactEquality: true,
    ordersText: true,
    text: template('{0} COLLATE "C"'),
    // A cast to text would drop the padding of char(n), which drivers keep.
    printed: template('concat({0}) COLLATE "C"'),
    string: template('{0}'),
    contains: template('strpos({0}, {1}) > 0'),
    startsWith: template('starts_with({0}, {1})'),
    endsWith: template('right({0}, length({1})) = {1}'),
    wideInteger: template('CAST({0} AS BIGINT)'),
  },
  mysql: {
    name: 'mysql',
    maxNesting: 60,
    exactEquality: false,
    ordersText: true,
    text: UTF8_BYTES,
    printed: UTF8_BYTES,
    string: UTF8_BYTES,
    contains: template('instr({0}, {1}) > 0'),
    startsWith: template('left({0}, length({1})) = {1}'),
    endsWith: template('right({0}, length({1})) = {1}'),
    wideInteger: template('CAST({0} AS DECIMAL(65))'),
  },
  sqlite: {
    name: 'sqlite',
    maxNesting: 60,
    exactEquality: false,
    ordersText: true,
    text: template('{0} COLLATE BINARY'),
    printed: template('CAST({0} AS TEXT) COLLATE BINARY'),
    string: template('{0}'),
    contains: template('instr({0}, {1}) > 0'),
    startsWith: template('instr({0}, {1}) = 1'),
    endsWith: template('substr({0}, -length({1})) = {1}'),
    wideInteger: template('CAST({0} AS INTEGER)'),
  },
};

/** MySQL and MariaDB run what stands in such comments; the others skip it. */
const bytesInMysql = (sql: string): string => `/*! CAST(CONVERT( */ ${sql} /*! USING utf8mb4) AS BINARY) */`;

/** SQL that means the same on all three, for an ORM that does not say which one it talks to. */
export const PORTABLE: Dialect = {
  name: undefined,
  maxNesting: 60,
  exactEquality: false,
  ordersText: false,
  text: template(bytesInMysql("concat({0}, '')")),
  printed: template(bytesInMysql("concat({0}, '')")),
  string: template(bytesInMysql('{0}')),
  contains: template("replace({0}, {1}, '') <> {0}"),
  startsWith: template('substr({0}, 1, length({1})) = {1}'),
  endsWith: template('substr({0}, length({0}) - length({1}) + 1) = {1}'),
  wideInteger: template('{0}'),
};

/** The name of the database, for a test that no SQL says on all three. `label` names the field. */
export function nameOf({ name }: Dialect, operator: string, label: string): DialectName {
  if (name) return name;
  throw inexact(label, `each database writes ${operator} in its own way. Pass the 'dialect' option.`);
}
