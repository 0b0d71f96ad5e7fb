import { Kysely, type KyselyConfig, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely';
import { createPool } from 'mysql2';
import { applyFilter, tableOf } from 'nestjs-authz/kysely';
import pg from 'pg';
import type { Database } from '../../orm/support/databases.js';
import { postgresJs } from '../../orm/support/postgres-js.js';
import type { TrackerSubject } from '../tracker.js';

export const DB = Symbol('DB');

export function openKysely(
  { dialect: name, url, sqlite }: Database,
  max: number,
  config: Partial<KyselyConfig> = {},
): Kysely<any> {
  const prepare = (sql: string) => ({
    reader: /^(select|with)| returning /i.test(sql),
    all(values: readonly any[]) {
      const [result] = sqlite!.exec(sql, [...values]);
      return (
        result?.values.map((row) => Object.fromEntries(result.columns.map((column, index) => [column, row[index]]))) ??
        []
      );
    },
    run: (values: readonly any[]) => ({ changes: sqlite!.run(sql, [...values]).getRowsModified(), lastInsertRowid: 0 }),
    iterate: () => [].values(),
  });
  // Kysely does not listen to a client that it has taken from the pool.
  const pool = () =>
    new pg.Pool({ connectionString: url, max })
      .on('error', () => {})
      .on('connect', (client) => client.on('error', () => {}));
  const dialect = {
    postgres: () =>
      postgresJs
        ? new postgresJs.Dialect({ postgres: postgresJs.postgres(url, { max }) })
        : new PostgresDialect({ pool: pool() }),
    mysql: () => new MysqlDialect({ pool: createPool({ uri: url, timezone: 'Z', connectionLimit: max }) }),
    sqlite: () => new SqliteDialect({ database: { prepare, close() {} } }),
  }[name]();
  return new Kysely({ dialect, ...config });
}

const text = (length: number) => ({ type: 'text', length });
const optional = (type: string) => ({ type, nullable: true });
const one = (table: string, key: string) => ({ kind: 'one', table: `r_${table}`, on: { [key]: 'id' } });
const many = (table: string, key: string) => ({ kind: 'many', table: `r_${table}`, on: { id: key } });

const SHAPES = {
  orgs: { types: { id: 'integer', name: text(20) }, relations: { projects: many('projects', 'orgId') } },
  projects: {
    types: { id: 'integer', orgId: 'integer', parentId: optional('integer'), name: text(20) },
    relations: {
      org: one('orgs', 'orgId'),
      parent: one('projects', 'parentId'),
      members: many('members', 'projectId'),
      tasks: many('tasks', 'projectId'),
    },
  },
  members: {
    key: ['projectId', 'userId'],
    types: { projectId: 'integer', userId: 'integer', role: text(10) },
    relations: { project: one('projects', 'projectId') },
  },
  tasks: {
    types: {
      ...{
        id: 'integer',
        projectId: 'integer',
        assigneeId: optional('integer'),
        authorId: optional('integer'),
        title: text(20),
        state: text(10),
      },
      cost: { ...optional('decimal'), precision: 8, scale: 2 },
      ...{
        dueAt: optional('timestamp'),
        urgent: { type: 'boolean', default: false },
        settings: optional('json'),
        deletedAt: optional('timestamp'),
      },
    },
    relations: {
      project: one('projects', 'projectId'),
      comments: many('comments', 'taskId'),
      labels: { ...many('labels', 'taskId'), through: { table: 'r_taskLabels', on: { labelId: 'id' } } },
    },
  },
  labels: { types: { id: text(20), orgId: 'integer', name: text(20) }, relations: { org: one('orgs', 'orgId') } },
  comments: {
    types: { id: 'integer', taskId: 'integer', authorId: optional('integer'), body: text(50) },
    relations: { task: one('tasks', 'taskId') },
  },
};

export const trackerOptions = (name: string, { dialect }: Database): any => ({
  dialect,
  table: `r_${name}`,
  key: 'id',
  ...SHAPES[name],
});

export const kyselyTracker: TrackerSubject = {
  name: 'Kysely',
  lacks: ['defaults', 'soft deletes', 'hooks'],
  async connect(database, { poolSize }) {
    const statements: string[] = [];
    const db = openKysely(database, poolSize, { log: ({ query }) => void statements.push(query.sql) });
    const all = (table: string) => db.selectFrom(table).selectAll().orderBy('id').execute();
    return {
      providers: [{ provide: DB, useValue: db }],
      tables: Object.fromEntries(
        Object.keys(SHAPES).map((name) => [name, tableOf(DB, trackerOptions(name, database))]),
      ) as any,
      transaction: (work) => db.transaction().execute(work),
      list: (name, filter) =>
        applyFilter(
          db.selectFrom(trackerOptions(name, database).table).selectAll(),
          filter,
          trackerOptions(name, database),
        ).execute(),
      retitle: (filter, title) =>
        applyFilter(db.updateTable('r_tasks').set({ title }), filter, trackerOptions('tasks', database)).execute(),
      async projectsWithTasks() {
        const tasks = await all('r_tasks');
        return (await all('r_projects')).map((project) => ({
          ...project,
          tasks: tasks.filter(({ projectId }) => projectId === project.id),
        }));
      },
      statements,
      close: () => db.destroy(),
    };
  },
};
