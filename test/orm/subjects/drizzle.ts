import * as orm from 'drizzle-orm';
import * as my from 'drizzle-orm/mysql-core';
import { drizzle as onMysql } from 'drizzle-orm/mysql2';
import { drizzle as onPostgres, type NodePgDatabase } from 'drizzle-orm/node-postgres';
import * as pg from 'drizzle-orm/pg-core';
import { drizzle as onSqlJs } from 'drizzle-orm/sql-js';
import * as lite from 'drizzle-orm/sqlite-core';
import type { Filter } from 'nestjs-authz';
import { toDrizzleWhere } from 'nestjs-authz/drizzle';
import type { Database, Dialect } from '../support/databases.js';
import { postgresJs } from '../support/postgres-js.js';
import { STATES } from '../support/rows.js';
import { idsOf } from '../support/rules.js';
import { EVERY_ROW, type Subject } from './subject.js';

/** Drizzle 1.0 declares relations, and the case of names, in other ways than 0.45. */
export const VERSION_1 = 'defineRelations' in orm;
const tableOf = <T>(core: any, before: T): T => core.snakeCase?.table ?? before;

const POSTGRES = {
  table: tableOf(pg, pg.pgTable),
  integer: (name = '') => pg.integer(name),
  text: (name = '') => pg.text(name),
  boolean: () => pg.boolean(),
  special: () => ({
    score: pg.doublePrecision(),
    big: pg.bigint({ mode: 'bigint' }),
    uid: pg.uuid(),
    createdAt: pg.timestamp({ withTimezone: true }),
    dueOn: pg.date({ mode: 'date' }),
    state: pg.pgEnum('state', STATES)(),
  }),
};

/** The three dialects have the same methods, so the tests use PostgreSQL's types for all. */
export const BUILDERS = {
  postgres: POSTGRES,
  mysql: {
    table: tableOf(my, my.mysqlTable),
    integer: my.int,
    text: my.text,
    boolean: my.boolean,
    special: () => ({
      score: my.double(),
      big: my.bigint({ mode: 'bigint' }),
      uid: my.char({ length: 36 }),
      createdAt: my.datetime({ fsp: 6 }),
      dueOn: my.date(),
      state: my.mysqlEnum(STATES),
    }),
  },
  sqlite: {
    table: tableOf(lite, lite.sqliteTable),
    integer: lite.integer,
    text: lite.text,
    boolean: () => lite.integer({ mode: 'boolean' }),
    special: () => ({
      score: lite.real(),
      big: lite.integer(),
      uid: lite.text(),
      createdAt: lite.integer('created_ms', { mode: 'timestamp_ms' }),
      state: lite.text({ enum: STATES }),
    }),
  },
} as unknown as Record<Dialect, typeof POSTGRES>;

export function schemaFor(dialect: Dialect) {
  const { table, integer, text, boolean, special } = BUILDERS[dialect];
  const id = () => integer().primaryKey();
  const boards = table('boards', { id: id(), name: text(), open: boolean() });
  const members = table('members', { id: id(), boardId: integer(), userId: integer(), role: text() });
  const shares = table('shares', { id: id(), topicId: integer(), userId: integer(), groupId: text(), action: text() });
  const topics = table('topics', {
    id: id(),
    authorId: integer(),
    title: text(),
    rank: integer('order'),
    locked: boolean(),
    ownerId: integer(),
    groupId: text('group'),
    ownerActions: text(),
    groupActions: text(),
    otherActions: text(),
    boardId: integer(),
    parentId: integer(),
    touched: integer(),
    ...special(),
  });
  return { boards, members, shares, topics };
}

type Tables = ReturnType<typeof schemaFor>;

function relationsOf({ boards, members, shares, topics }: Tables) {
  const { relations } = orm;
  return {
    ofBoards: relations(boards, ({ many }) => ({ members: many(members) })),
    ofMembers: relations(members, ({ one }) => ({
      board: one(boards, { fields: [members.boardId], references: [boards.id] }),
    })),
    ofShares: relations(shares, ({ one }) => ({
      topic: one(topics, { fields: [shares.topicId], references: [topics.id] }),
    })),
    ofTopics: relations(topics, ({ one, many }) => ({
      board: one(boards, { fields: [topics.boardId], references: [boards.id] }),
      parent: one(topics, { fields: [topics.parentId], references: [topics.id] }),
      shares: many(shares),
    })),
  };
}

export const defineRelations = (tables: object, define: (r: any) => object): Record<string, unknown> =>
  (orm as any).defineRelations(tables, define);

function optionsFor(tables: Tables) {
  if (!VERSION_1) return { schema: { ...tables, ...relationsOf(tables) } };
  const relations = defineRelations(tables, (r) => ({
    boards: { members: r.many.members() },
    members: { board: r.one.boards({ from: r.members.boardId, to: r.boards.id }) },
    topics: {
      board: r.one.boards({ from: r.topics.boardId, to: r.boards.id }),
      parent: r.one.topics({ from: r.topics.parentId, to: r.topics.id }),
      shares: r.many.shares({ from: r.topics.id, to: r.shares.topicId }),
    },
  }));
  return { relations };
}

export function openDrizzle({ dialect, url, sqlite }: Database, options: object) {
  const config = { ...options, casing: 'snake_case' } as const;
  const db: any = {
    postgres: () =>
      postgresJs
        ? postgresJs.drizzle(postgresJs.postgres(url, { max: 1 }), config)
        : onPostgres({ ...config, connection: { connectionString: url, max: 1 } }),
    mysql: () => onMysql(url, { ...config, mode: 'planetscale' }),
    sqlite: () => onSqlJs(sqlite!, config),
  }[dialect]();
  const close = async () => (db.$client?.promise?.() ?? db.$client)?.end?.();
  return { db: db as NodePgDatabase<Tables>, close };
}

export function connectDrizzle(database: Database) {
  const schema = schemaFor(database.dialect);
  const options = optionsFor(schema);
  return { ...openDrizzle(database, options), schema, options };
}

export const drizzle: Subject = {
  name: 'Drizzle',
  knowsColumns: true,
  async connect(database) {
    const { db, schema, options, close } = connectDrizzle(database);
    const { topics } = schema;
    const where = (filter: Filter) => toDrizzleWhere(filter, topics, options);
    return {
      ids: async (filter, skip = 0, take = EVERY_ROW) =>
        idsOf(
          await db
            .select({ id: topics.id })
            .from(topics)
            .where(where(filter))
            .orderBy(topics.id)
            .limit(take)
            .offset(skip),
        ),
      count: async (filter) => (await db.select({ rows: orm.count() }).from(topics).where(where(filter)))[0]!.rows,
      update: async (filter) => db.update(topics).set({ touched: 1 }).where(where(filter)),
      delete: async (filter) => db.delete(topics).where(where(filter)),
      close,
    };
  },
};
