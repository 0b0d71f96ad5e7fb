import pg from 'pg';
import initSqlJs, { type Database as SqlJs, type SqlValue } from 'sql.js';
import { dropDatabase } from '../../support/drop-database.js';

export type Dialect = 'postgres' | 'mysql' | 'sqlite';

/** The two servers that speak the dialect `mysql`. */
export type Flavor = 'mariadb' | 'mysql';

/** An empty database that belongs to one test file. */
export interface Database {
  readonly dialect: Dialect;
  readonly flavor?: Flavor;
  /** Empty for SQLite. */
  readonly url: string;
  readonly sqlite?: SqlJs;
  /** Takes double-quoted names and `?` for parameters, whatever the dialect. */
  query(sql: string, values?: unknown[]): Promise<any[]>;
  close(): Promise<void>;
}

export interface Engine {
  readonly name: string;
  readonly dialect: Dialect;
  /** A second database of one test file needs a `suffix` for its name. */
  open(suffix?: string): Promise<Database>;
}

const OWN_DATABASE = `authz_orm_${process.pid}`;

export const sqlJs: Engine = {
  name: 'sql.js',
  dialect: 'sqlite',
  async open() {
    const sqlite = new (await initSqlJs()).Database();
    const query = async (sql: string, values: unknown[] = []) => {
      const [result] = sqlite.exec(sql, values as SqlValue[]);
      return result?.values.map((row) => Object.fromEntries(result.columns.map((name, i) => [name, row[i]]))) ?? [];
    };
    return { dialect: 'sqlite', url: '', sqlite, query, close: async () => sqlite.close() };
  },
};

export const pglite: Engine = {
  name: 'PGlite',
  dialect: 'postgres',
  async open() {
    const { PGlite } = await import('@electric-sql/pglite');
    const { PGLiteSocketServer } = await import('@electric-sql/pglite-socket');
    const db = await PGlite.create();
    const server = new PGLiteSocketServer({ db, host: '127.0.0.1', port: 0, maxConnections: 20 });
    await server.start();
    return connectToPostgres(`postgres://postgres@${server.getServerConn()}/postgres`, async () => {
      await server.stop();
      await db.close();
    });
  },
};

export const postgres: Engine = {
  name: 'PostgreSQL',
  dialect: 'postgres',
  async open(suffix = '') {
    const url = process.env.AUTHZ_POSTGRES_URL ?? 'postgres://postgres@127.0.0.1:5432/postgres';
    const admin = await connectToPostgres(url);
    await admin.query(`CREATE DATABASE ${OWN_DATABASE}${suffix}`);
    await admin.query(`ALTER DATABASE ${OWN_DATABASE}${suffix} SET synchronous_commit = off`);
    // With no statistics on a few rows, PostgreSQL takes a random rule for a large query, and compiles it for seconds.
    await admin.query(`ALTER DATABASE ${OWN_DATABASE}${suffix} SET jit = off`);
    return connectToPostgres(ownDatabaseAt(url, suffix), async () => {
      await dropDatabase(admin.query, OWN_DATABASE + suffix);
      await admin.close();
    });
  },
};

export const mariadb: Engine = {
  name: 'MariaDB',
  dialect: 'mysql',
  open: (suffix) => openMysql('mariadb', process.env.AUTHZ_MARIADB_URL ?? 'mysql://root@127.0.0.1:3306', suffix),
};

export const mysql: Engine = {
  name: 'MySQL',
  dialect: 'mysql',
  async open(suffix) {
    const url = process.env.AUTHZ_MYSQL_URL;
    if (!url) throw new Error('Set AUTHZ_MYSQL_URL, or run the stack named mysql, which starts a server.');
    return openMysql('mysql', url, suffix);
  },
};

/** Each server's usual collation, which ignores case and accents, and one that ignores nothing. */
export const COLLATIONS = {
  mariadb: { usual: 'utf8mb4_general_ci', exact: 'utf8mb4_nopad_bin' },
  mysql: { usual: 'utf8mb4_0900_ai_ci', exact: 'utf8mb4_0900_bin' },
};

/** What `npm test` runs on. PGlite takes seconds to start, so it joins only when `AUTHZ_PGLITE` is set. */
export const EMBEDDED = process.env.AUTHZ_PGLITE ? [sqlJs, pglite] : [sqlJs];

/** What the long runs are on. */
export const EVERY_ENGINE = enginesWith(sqlJs);

/** The engines of a long run, with an ORM's own way to SQLite. A stack chooses others with `AUTHZ_ENGINES`. */
export function enginesWith(sqlite: Engine): Engine[] {
  const engines: Record<string, Engine> = { postgres, mariadb, mysql, sqlite };
  return (process.env.AUTHZ_ENGINES ?? 'postgres,mariadb,sqlite').split(',').map((name) => {
    if (!engines[name])
      throw new Error(`AUTHZ_ENGINES names ${name}. The engines are ${Object.keys(engines).join(', ')}.`);
    return engines[name];
  });
}

async function openMysql(flavor: Flavor, url: string, suffix = ''): Promise<Database> {
  const { createConnection } = await import('mysql2/promise');
  const connection = await createConnection(url);
  await connection.query(
    `CREATE DATABASE ${OWN_DATABASE}${suffix} CHARACTER SET utf8mb4 COLLATE ${COLLATIONS[flavor].usual}`,
  );
  await connection.query(`USE ${OWN_DATABASE}${suffix}`);
  return {
    dialect: 'mysql',
    flavor,
    url: ownDatabaseAt(url, suffix),
    query: async (sql, values) => (await connection.query<any[]>(sql.replaceAll('"', '`'), values))[0],
    async close() {
      await connection.query(`DROP DATABASE ${OWN_DATABASE}${suffix}`);
      await connection.end();
    },
  };
}

async function connectToPostgres(url: string, cleanUp?: () => Promise<void>): Promise<Database> {
  const client = new pg.Client(url);
  await client.connect();
  return {
    dialect: 'postgres',
    url,
    async query(sql, values) {
      let count = 0;
      const numbered = sql.replaceAll('?', () => `$${++count}`);
      return (await client.query(numbered, values)).rows;
    },
    async close() {
      await client.end();
      await cleanUp?.();
    },
  };
}

function ownDatabaseAt(url: string, suffix: string): string {
  return Object.assign(new URL(url), { pathname: `/${OWN_DATABASE}${suffix}` }).href;
}
