import { count, relations } from 'drizzle-orm';
import * as my from 'drizzle-orm/mysql-core';
import { drizzle as onMysql } from 'drizzle-orm/mysql2';
import { drizzle as onPostgres, type NodePgDatabase } from 'drizzle-orm/node-postgres';
import * as pg from 'drizzle-orm/pg-core';
import { drizzle as onSqlJs } from 'drizzle-orm/sql-js';
import * as lite from 'drizzle-orm/sqlite-core';
import type { Filter } from 'nestjs-authz';
import { toDrizzleWhere } from 'nestjs-authz/drizzle';
import type { Database, Dialect } from '../support/databases.js';
import { STATES } from '../support/rows.js';
import { idsOf } from '../support/rules.js';
import { EVERY_ROW, type Subject } from './subject.js';

const POSTGRES = {
  table: pg.pgTable,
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
const BUILDERS = {
  postgres: POSTGRES,
  mysql: {
    table: my.mysqlTable,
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
    table: lite.sqliteTable,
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
  return {
    boards,
    members,
    shares,
    topics,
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

export function connectDrizzle({ dialect, url, sqlite }: Database) {
  const schema = schemaFor(dialect);
  const config = { schema, casing: 'snake_case' } as const;
  const db: any = {
    postgres: () => onPostgres({ ...config, connection: { connectionString: url, max: 1 } }),
    mysql: () => onMysql(url, { ...config, mode: 'planetscale' }),
    sqlite: () => onSqlJs(sqlite!, config),
  }[dialect]();
  const close = async () => (dialect === 'mysql' ? db.$client.promise() : db.$client)?.end();
  return { db: db as NodePgDatabase<typeof schema>, schema, close };
}

export const drizzle: Subject = {
  name: 'Drizzle',
  knowsColumns: true,
  async connect(database) {
    const { db, schema, close } = connectDrizzle(database);
    const { topics } = schema;
    const where = (filter: Filter) => toDrizzleWhere(filter, topics, { schema });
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
      count: async (filter) => (await db.select({ rows: count() }).from(topics).where(where(filter)))[0]!.rows,
      update: async (filter) => db.update(topics).set({ touched: 1 }).where(where(filter)),
      delete: async (filter) => db.delete(topics).where(where(filter)),
      close,
    };
  },
};
