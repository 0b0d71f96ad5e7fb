import { CamelCasePlugin, Kysely, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely';
import { createPool } from 'mysql2';
import type { Filter } from 'nestjs-authz';
import { applyFilter, type KyselyRelation, type KyselyWhereOptions, toKyselyWhere } from 'nestjs-authz/kysely';
import pg from 'pg';
import type { Database } from '../support/databases.js';
import { postgresJs } from '../support/postgres-js.js';
import { idsOf } from '../support/rules.js';
import { EVERY_ROW, type Queries, type Subject } from './subject.js';

export interface Tables {
  topics: { id: number; boardId: number | null; touched: number };
  boards: { id: number };
}

export function connectKysely(database: Database, log?: () => void): Kysely<Tables> {
  const prepare = (sql: string) => ({
    reader: /^(select|explain|with)/i.test(sql),
    all(values: readonly any[]) {
      const statement = database.sqlite!.prepare(sql, [...values]);
      const rows = [];
      while (statement.step()) rows.push(statement.getAsObject());
      statement.free();
      return rows;
    },
    run: (values: readonly any[]) => ({
      changes: database.sqlite!.run(sql, [...values]).getRowsModified(),
      lastInsertRowid: 0,
    }),
    iterate: () => [].values(),
  });
  const dialect = {
    postgres: () =>
      postgresJs
        ? new postgresJs.Dialect({ postgres: postgresJs.postgres(database.url, { max: 1 }) })
        : new PostgresDialect({ pool: new pg.Pool({ connectionString: database.url, max: 1 }) }),
    mysql: () => new MysqlDialect({ pool: createPool({ uri: database.url, timezone: 'Z' }) }),
    sqlite: () => new SqliteDialect({ database: { prepare, close() {} } }),
  }[database.dialect]();
  return new Kysely({ dialect, log, plugins: [new CamelCasePlugin({ maintainNestedObjectKeys: true })] });
}

const columns = { rank: 'order', groupId: 'group' };
const board: KyselyRelation = {
  kind: 'one',
  table: 'boards',
  on: { boardId: 'id' },
  relations: { members: { kind: 'many', table: 'members', on: { id: 'boardId' } } },
};

export const TOPICS: KyselyWhereOptions = {
  table: 'topics',
  columns,
  relations: {
    board,
    parent: { kind: 'one', table: 'topics', on: { parentId: 'id' } },
    shares: { kind: 'many', table: 'shares', on: { id: 'topicId' } },
  },
};

async function connect(database: Database, dialect?: KyselyWhereOptions['dialect']): Promise<Queries> {
  const db = connectKysely(database);
  const where = (filter: Filter) => toKyselyWhere(filter, { ...TOPICS, dialect });
  const select = (filter: Filter) => applyFilter(db.selectFrom('topics'), filter, { ...TOPICS, dialect });
  return {
    ids: async (filter, skip = 0, take = EVERY_ROW) =>
      idsOf(await select(filter).select('id').orderBy('id').limit(take).offset(skip).execute()),
    count: async (filter) =>
      Number((await select(filter).select(db.fn.countAll().as('n')).executeTakeFirstOrThrow()).n),
    update: (filter) => db.updateTable('topics').set({ touched: 1 }).where(where(filter)).execute(),
    delete: (filter) => db.deleteFrom('topics').where(where(filter)).execute(),
    close: () => db.destroy(),
  };
}

/** With no column types to go by, a value that its column can't hold reaches the database or the driver. */
const REJECTIONS = {
  postgres: 'invalid input (syntax|value)|out of range for type',
  mysql: '^$',
  sqlite: 'SQLite has no dates|tried to bind a value of an unknown type|out of range for a 64-bit',
};

export const kyselyWithDialect: Subject = {
  name: 'Kysely',
  knowsColumns: false,
  mayRefuse: (dialect) => new RegExp(REJECTIONS[dialect]),
  connect: (database) => connect(database, database.dialect),
};

export const kyselyAlone: Subject = {
  name: 'Kysely without the dialect',
  knowsColumns: false,
  ordersText: false,
  comparesDates: !postgresJs,
  mayRefuse: (dialect) => new RegExp(`${REJECTIONS[dialect]}|Pass the 'dialect' option`),
  connect: (database) => connect(database),
};
