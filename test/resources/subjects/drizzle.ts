import * as orm from 'drizzle-orm';
import * as my from 'drizzle-orm/mysql-core';
import { drizzle as onMysql } from 'drizzle-orm/mysql2';
import { drizzle as onPostgres } from 'drizzle-orm/node-postgres';
import * as pg from 'drizzle-orm/pg-core';
import { drizzle as onSqlJs } from 'drizzle-orm/sql-js';
import * as lite from 'drizzle-orm/sqlite-core';
import { createPool } from 'mysql2/promise';
import { tableOf, toDrizzleWhere } from 'nestjs-authz/drizzle';
import { defineRelations, VERSION_1 } from '../../orm/subjects/drizzle.js';
import type { Database, Dialect } from '../../orm/support/databases.js';
import { postgresJs } from '../../orm/support/postgres-js.js';
import type { TrackerSubject } from '../tracker.js';

export const DB = Symbol('DB');

export const COLUMNS: Record<Dialect, any> = {
  postgres: {
    ...{ core: pg, table: pg.pgTable, integer: pg.integer, boolean: pg.boolean, json: pg.jsonb },
    id: () => pg.serial().primaryKey(),
    text: (length) => pg.varchar({ length }),
    money: () => pg.numeric({ precision: 8, scale: 2 }),
    time: () => pg.timestamp({ withTimezone: true, precision: 3 }),
  },
  mysql: {
    ...{ core: my, table: my.mysqlTable, integer: my.int, boolean: my.boolean, json: my.json },
    id: () => my.int().autoincrement().primaryKey(),
    text: (length) => my.varchar({ length }),
    money: () => my.decimal({ precision: 8, scale: 2 }),
    time: () => my.datetime({ fsp: 3 }),
  },
  sqlite: {
    ...{ core: lite, table: lite.sqliteTable, integer: lite.integer, money: lite.numeric },
    id: () => lite.integer().primaryKey({ autoIncrement: true }),
    text: (length) => lite.text({ length }),
    boolean: () => lite.integer({ mode: 'boolean' }),
    json: () => lite.text({ mode: 'json' }),
    time: () => lite.integer({ mode: 'timestamp_ms' }),
  },
};

function trackerTables(dialect: Dialect) {
  const { core, table, id, integer, text, money, time, boolean, json } = COLUMNS[dialect];
  const [key, name] = [() => integer().notNull(), () => text(20).notNull()];
  const keyOf =
    (...fields: string[]) =>
    (own) => [core.primaryKey({ columns: fields.map((field) => own[field]) })];
  return {
    orgs: table('r_orgs', { id: id(), name: name() }),
    projects: table('r_projects', { id: id(), orgId: key(), parentId: integer(), name: name() }),
    members: table(
      'r_members',
      { projectId: key(), userId: key(), role: text(10).notNull() },
      keyOf('projectId', 'userId'),
    ),
    tasks: table('r_tasks', {
      ...{
        id: id(),
        projectId: key(),
        assigneeId: integer(),
        authorId: integer(),
        title: name(),
        state: text(10).notNull().default('open'),
      },
      ...{
        cost: money(),
        dueAt: time(),
        urgent: boolean().notNull().default(false),
        settings: json(),
        deletedAt: time(),
      },
    }),
    labels: table('r_labels', { id: text(20).primaryKey(), orgId: key(), name: name() }),
    taskLabels: table('r_taskLabels', { taskId: key(), labelId: name() }, keyOf('taskId', 'labelId')),
    comments: table('r_comments', { id: id(), taskId: key(), authorId: integer(), body: text(50).notNull() }),
  };
}

/** For each table, its to-one relations and its to-many ones, as the other table and the foreign key. */
const RELATIONS = {
  orgs: [{}, { projects: ['projects', 'orgId'] }],
  projects: [
    { org: ['orgs', 'orgId'], parent: ['projects', 'parentId'] },
    { members: ['members', 'projectId'], tasks: ['tasks', 'projectId'] },
  ],
  members: [{ project: ['projects', 'projectId'] }, {}],
  tasks: [{ project: ['projects', 'projectId'] }, { comments: ['comments', 'taskId'] }],
  labels: [{ org: ['orgs', 'orgId'] }, {}],
  comments: [{ task: ['tasks', 'taskId'] }, {}],
};

const mapValues = (object: object, map: (value: any, key: string) => unknown): any =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));

function optionsFor(tables): any {
  if (!VERSION_1) {
    const declared = Object.entries(RELATIONS).map(([name, [ones, manys]]) => [
      `${name}Relations`,
      orm.relations(tables[name], ({ one, many }) => ({
        ...mapValues(ones!, ([other, key]) =>
          one(tables[other], { fields: [tables[name][key]], references: [tables[other].id] }),
        ),
        ...mapValues(manys!, ([other]) => many(tables[other])),
      })),
    ]);
    return { schema: { ...tables, ...Object.fromEntries(declared) } };
  }
  const relations = defineRelations(tables, (r) =>
    mapValues(RELATIONS, ([ones, manys], name) => ({
      ...mapValues(ones, ([other, key]) => r.one[other]({ from: r[name][key], to: r[other].id })),
      ...mapValues(manys, ([other, key]) => r.many[other]({ from: r[name].id, to: r[other][key] })),
      ...(name === 'tasks' && {
        labels: r.many.labels({
          from: r.tasks.id.through(r.taskLabels.taskId),
          to: r.labels.id.through(r.taskLabels.labelId),
        }),
      }),
    })),
  );
  return { relations };
}

export function openPool({ dialect, url, sqlite }: Database, max: number, config: object = {}) {
  const db: any = {
    postgres: () =>
      postgresJs
        ? postgresJs.drizzle(postgresJs.postgres(url, { max }), config)
        : onPostgres({ ...config, connection: { connectionString: url, max } }),
    mysql: () => onMysql({ ...config, client: createPool({ uri: url, connectionLimit: max }) }),
    sqlite: () => onSqlJs(sqlite!, config),
  }[dialect]();
  // Some tests cut a connection, and a pool's end() does not wait for its sockets before the database is dropped.
  if (dialect === 'postgres' && !postgresJs) db.$client.on('error', () => {});
  return { db, close: async () => db.$client?.end?.() };
}

export const drizzleTracker: TrackerSubject = {
  name: 'Drizzle',
  lacks: ['soft deletes', 'hooks', ...(VERSION_1 ? [] : (['many-to-many'] as const))],
  async connect(database, { poolSize }) {
    const tables = trackerTables(database.dialect);
    const options = optionsFor(tables);
    const statements: string[] = [];
    const { db, close } = openPool(database, poolSize, { logger: { logQuery: (query) => statements.push(query) } });
    const byHand = async (work) => {
      db.run(orm.sql`BEGIN`);
      try {
        const result = await work(db);
        db.run(orm.sql`COMMIT`);
        return result;
      } catch (error) {
        db.run(orm.sql`ROLLBACK`);
        throw error;
      }
    };
    return {
      providers: [{ provide: DB, useValue: db }],
      tables: mapValues(tables, (table) => tableOf(DB, table, options)),
      transaction: database.dialect === 'sqlite' ? byHand : (work) => db.transaction(work),
      list: async (name, filter) =>
        db
          .select()
          .from(tables[name])
          .where(toDrizzleWhere(filter, tables[name], options)),
      retitle: async (filter, title) =>
        db
          .update(tables.tasks)
          .set({ title })
          .where(toDrizzleWhere(filter, tables.tasks, options)),
      async projectsWithTasks() {
        const [projects, tasks] = [
          await db.select().from(tables.projects).orderBy(tables.projects.id),
          await db.select().from(tables.tasks).orderBy(tables.tasks.id),
        ];
        return projects.map((project) => ({
          ...project,
          tasks: tasks.filter(({ projectId }) => projectId === project.id),
        }));
      },
      statements,
      close,
    };
  },
};
