/** How one database compares exactly. Each string is SQL in which `{0}` and `{1}` stand for operands. */
export interface Dialect {
  /** Whether `=` on an ordinary text column is exact already. */
  readonly exactEquality: boolean;
  /** Whether `text` and `printed` also sort by code point. */
  readonly ordersText: boolean;
  /** A text column, freed of its collation. */
  readonly text: string;
  /** Any column, as the string that the driver reads. It need not keep NULL. */
  readonly printed: string;
  /** A string parameter, to compare with `text` or `printed`. */
  readonly string: string;
  readonly contains: string;
  /** An integer past 2^53, from a parameter that holds its digits. */
  readonly wideInteger: string;
}

export type DialectName = 'postgres' | 'mysql' | 'sqlite';

// A binary collation would not do: MySQL's ignore trailing spaces, and have other names in MariaDB.
const UTF8_BYTES = 'CAST(CONVERT({0} USING utf8mb4) AS BINARY)';

export const DIALECTS: Readonly<Record<DialectName, Dialect>> = {
  postgres: {
    exactEquality: true,
    ordersText: true,
    text: '{0} COLLATE "C"',
    // A cast to text would drop the padding of char(n), which drivers keep.
    printed: 'concat({0}) COLLATE "C"',
    string: '{0}',
    contains: 'strpos({0}, {1}) > 0',
    wideInteger: '{0}',
  },
  mysql: {
    exactEquality: false,
    ordersText: true,
    text: UTF8_BYTES,
    printed: UTF8_BYTES,
    string: UTF8_BYTES,
    contains: 'instr({0}, {1}) > 0',
    wideInteger: 'CAST({0} AS DECIMAL(65))',
  },
  sqlite: {
    exactEquality: false,
    ordersText: true,
    text: '{0} COLLATE BINARY',
    printed: 'CAST({0} AS TEXT) COLLATE BINARY',
    string: '{0}',
    contains: 'instr({0}, {1}) > 0',
    wideInteger: 'CAST({0} AS INTEGER)',
  },
};

/** MySQL and MariaDB run what stands in such comments; the others skip it. */
const bytesInMysql = (sql: string): string => `/*! CAST(CONVERT( */ ${sql} /*! USING utf8mb4) AS BINARY) */`;

/** SQL that means the same on all three, for an ORM that does not say which one it talks to. */
export const PORTABLE: Dialect = {
  exactEquality: false,
  ordersText: false,
  text: bytesInMysql("concat({0}, '')"),
  printed: bytesInMysql("concat({0}, '')"),
  string: bytesInMysql('{0}'),
  contains: "replace({0}, {1}, '') <> {0}",
  wideInteger: '{0}',
};
