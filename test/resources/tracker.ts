// The tracker that every adapter's resources are tested on. Its tables are made, filled and read with no ORM.
import type { Provider } from '@nestjs/common';
import type { ResourceTable } from 'nestjs-authz';
import type { Database, Dialect } from '../orm/support/databases.js';

export const TABLES = ['orgs', 'projects', 'members', 'tasks', 'labels', 'taskLabels', 'comments'] as const;
export type TableName = (typeof TABLES)[number];
export type Data = Record<TableName, any[]>;

/** One ORM, connected to one database. */
export interface Tracker {
  readonly providers: Provider[];
  /**
   * The relations are orgs.projects; projects.org, .parent, .members and .tasks; members.project; tasks.project, .labels and
   * .comments; labels.org; comments.task.
   */
  readonly tables: Record<Exclude<TableName, 'taskLabels'>, ResourceTable<any>>;
  /** Runs `work` in a transaction of the application's own. */
  transaction<T>(work: (transaction: any) => Promise<T>): Promise<T>;
  /** The rows that a filter selects. */
  list?(table: keyof Tracker['tables'], filter: any): Promise<any[]>;
  /** Gives this title to the tasks that a filter selects, in one statement. */
  retitle?(filter: any, title: string): Promise<unknown>;
  /** Projects as the ORM loads them, each with its tasks. */
  projectsWithTasks(): Promise<any[]>;
  /** Every statement that the ORM has sent. */
  readonly statements: string[];
  close(): Promise<void>;
}

/** A database, seen past the ORM. */
export interface Store {
  /** Whether two transactions can be open at once. */
  readonly isServer: boolean;
  readonly hasSavepoints: boolean;
  /** Whether its error for a missing value has a property that names the column. */
  readonly namesColumns?: boolean;
  /** Puts these rows in place of all others. A key that is left out is made from 1,000 on. */
  reset(data: Data): Promise<void>;
  /** Runs a statement, if the database has SQL. */
  query?(sql: string): Promise<unknown>;
  /** In the order of their keys, with booleans and decimals as numbers. */
  rows(table: TableName): Promise<any[]>;
}

export interface TrackerSubject<D = Database> {
  readonly name: string;
  /** The name of the primary keys, if not `id`. Its records then have an `id` that is not stored. */
  readonly key?: string;
  /** What its ORM does not have. `defaults` is a schema that lists them all. */
  readonly lacks?: readonly ('soft deletes' | 'hooks' | 'many-to-many' | 'composite keys' | 'defaults')[];
  connect(database: D, options: { poolSize: number }): Promise<Tracker>;
}

/** What a task's hook does before each save, in an ORM that has hooks. It gives what to assign. */
export function taskHook({ title }: { title?: unknown }): object {
  const [, verb, value] = /^(close|move|assign):(\d*)$/.exec(String(title)) ?? [];
  if (verb === 'close') return { state: 'closed' };
  return verb === 'move' ? { projectId: Number(value) } : verb ? { assigneeId: Number(value) } : {};
}

const SERIAL = {
  postgres: 'serial PRIMARY KEY',
  mysql: 'integer AUTO_INCREMENT PRIMARY KEY',
  sqlite: 'integer PRIMARY KEY AUTOINCREMENT',
};

function columnsIn(dialect: Dialect): Record<TableName, string> {
  const id = `id ${SERIAL[dialect]}`;
  const time = { postgres: 'timestamptz(3)', mysql: 'datetime(3)', sqlite: 'datetime' }[dialect];
  const json = { postgres: 'jsonb', mysql: 'json', sqlite: 'text' }[dialect];
  const refers = (key: string, table: string) => `FOREIGN KEY ("${key}") REFERENCES "r_${table}" (id)`;
  return {
    orgs: `${id}, name varchar(20) NOT NULL`,
    projects: `${id}, "orgId" integer NOT NULL, "parentId" integer, name varchar(20) NOT NULL, ${refers('orgId', 'orgs')}`,
    members: `"projectId" integer, "userId" integer, role varchar(10) NOT NULL, PRIMARY KEY ("projectId", "userId"), ${refers('projectId', 'projects')}`,
    tasks:
      `${id}, "projectId" integer NOT NULL, "assigneeId" integer, "authorId" integer, title varchar(20) NOT NULL, ` +
      `state varchar(10) NOT NULL DEFAULT 'open', cost decimal(8, 2), "dueAt" ${time}, urgent boolean NOT NULL DEFAULT false, ` +
      `settings ${json}, "deletedAt" ${time}, ${refers('projectId', 'projects')}`,
    labels: `id varchar(20) PRIMARY KEY, "orgId" integer NOT NULL, name varchar(20) NOT NULL UNIQUE, ${refers('orgId', 'orgs')}`,
    taskLabels:
      `"taskId" integer, "labelId" varchar(20), PRIMARY KEY ("taskId", "labelId"), ` +
      `${refers('taskId', 'tasks')} ON DELETE CASCADE, ${refers('labelId', 'labels')} ON DELETE CASCADE`,
    comments: `${id}, "taskId" integer NOT NULL, "authorId" integer, body varchar(50) NOT NULL, ${refers('taskId', 'tasks')} ON DELETE CASCADE`,
  };
}

const KEYS = { members: '"projectId", "userId"', taskLabels: '"taskId", "labelId"' };

/** Makes the tables, each named `r_` and its name. */
export async function sqlStore(database: Database): Promise<Store> {
  const { dialect } = database;
  for (const table of TABLES) await database.query(`CREATE TABLE "r_${table}" (${columnsIn(dialect)[table]})`);
  for (const table of ['orgs', 'projects', 'tasks', 'comments']) {
    await database.query(
      {
        postgres: `ALTER SEQUENCE r_${table}_id_seq RESTART WITH 1000`,
        mysql: `ALTER TABLE r_${table} AUTO_INCREMENT = 1000`,
        sqlite: `INSERT INTO sqlite_sequence VALUES ('r_${table}', 999)`,
      }[dialect],
    );
  }
  return {
    isServer: dialect !== 'sqlite',
    hasSavepoints: true,
    namesColumns: dialect === 'postgres',
    query: (sql) => database.query(sql),
    async reset(data) {
      for (const table of [...TABLES].reverse()) await database.query(`DELETE FROM "r_${table}"`);
      for (const table of TABLES) {
        const rows = data[table];
        if (rows.length === 0) continue;
        const names = Object.keys(rows[0]);
        const marks = `(${names.map(() => '?').join(', ')})`;
        const values = rows.flatMap((row) =>
          names.map((name) =>
            typeof row[name] === 'boolean' && dialect !== 'postgres' ? Number(row[name]) : row[name],
          ),
        );
        await database.query(
          `INSERT INTO "r_${table}" ("${names.join('", "')}") VALUES ${rows.map(() => marks).join(', ')}`,
          values,
        );
      }
    },
    async rows(table) {
      const rows = await database.query(`SELECT * FROM "r_${table}" ORDER BY ${KEYS[table] ?? 'id'}`);
      const plain = ([name, value]) => [
        name,
        value !== null && (['cost', 'urgent'].includes(name) || typeof value === 'bigint') ? Number(value) : value,
      ];
      return rows.map((row) => Object.fromEntries(Object.entries(row).map(plain)));
    },
  };
}

export async function dump(store: Store): Promise<Data> {
  const data = {} as Data;
  for (const table of TABLES) data[table] = await store.rows(table);
  return data;
}

const task = (id: number, projectId: number, assigneeId: number | null) => ({
  id,
  projectId,
  assigneeId,
  authorId: 1,
  title: `task ${id}`,
  state: 'open',
  cost: 10,
});

/** Ann manages Web and Bob works there. Both are members of Docs. Cid manages Secret, in another organisation. */
export const SEED: Data = {
  orgs: [
    { id: 1, name: 'Acme' },
    { id: 2, name: 'Rival' },
  ],
  projects: [
    { id: 1, orgId: 1, parentId: null, name: 'Web' },
    { id: 2, orgId: 1, parentId: null, name: 'Docs' },
    { id: 3, orgId: 2, parentId: null, name: 'Secret' },
  ],
  members: [
    { projectId: 1, userId: 1, role: 'admin' },
    { projectId: 1, userId: 2, role: 'writer' },
    { projectId: 2, userId: 1, role: 'writer' },
    { projectId: 2, userId: 2, role: 'reader' },
    { projectId: 3, userId: 3, role: 'admin' },
  ],
  tasks: [task(1, 1, 2), task(2, 1, null), task(3, 3, 3), task(4, 2, null)],
  labels: [
    { id: 'bug', orgId: 1, name: 'Bug' },
    { id: 'idea', orgId: 1, name: 'Idea' },
    { id: 'spy', orgId: 2, name: 'Spy' },
  ],
  taskLabels: [
    { taskId: 1, labelId: 'bug' },
    { taskId: 1, labelId: 'spy' },
  ],
  comments: [{ id: 1, taskId: 1, authorId: 2, body: 'first' }],
};

export const [ann, bob, cid] = [
  { id: 1, orgId: 1, isFinance: true },
  { id: 2, orgId: 1 },
  { id: 3, orgId: 2 },
];
