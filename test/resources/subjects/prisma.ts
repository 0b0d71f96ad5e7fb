import { tableOf, toPrismaWhere } from 'nestjs-authz/prisma';
import { adapterFor } from '../../orm/subjects/prisma.js';
import type { Database } from '../../orm/support/databases.js';
import { taskHook, type Tracker, type TrackerSubject } from '../tracker.js';

export abstract class PrismaService {}

const linked = new WeakSet<Database>();

/** Prisma chooses the names in an implicit many-to-many table, so it meets the tracker's through a view. */
async function mapLinks(database: Database): Promise<void> {
  if (linked.has(database)) return;
  linked.add(database);
  await database.query('CREATE VIEW "_LabelToTask" AS SELECT "labelId" AS "A", "taskId" AS "B" FROM "r_taskLabels"');
  if (database.dialect !== 'sqlite') return;
  await database.query(
    'CREATE TRIGGER link INSTEAD OF INSERT ON "_LabelToTask" BEGIN INSERT INTO "r_taskLabels" VALUES (new.B, new.A); END',
  );
  await database.query(
    'CREATE TRIGGER unlink INSTEAD OF DELETE ON "_LabelToTask" BEGIN DELETE FROM "r_taskLabels" WHERE taskId = old.B AND labelId = old.A; END',
  );
}

/** `driver` holds the options of the driver adapter, and the rest those of the client. */
export async function trackerClient(
  database: Pick<Database, 'dialect' | 'url'>,
  { poolSize = 5, generated: name = `tracker-${database.dialect}`, driver, ...options }: any = {},
) {
  const generated = await import(`../../orm/prisma/generated/${name}/client/client.js`);
  const client = new generated.PrismaClient({
    adapter: await adapterFor(database, poolSize, driver),
    log: [{ level: 'query', emit: 'event' }],
    ...options,
  });
  const statements: string[] = [];
  client.$on('query', ({ query }) => statements.push(query));
  return { client, statements, Prisma: generated.Prisma };
}

/** The tables of Claim and Rate, which have what Prisma alone has. */
export async function createPrismaModels({ dialect, query }: Database): Promise<void> {
  const [uuid, json, time, shift, day] = {
    postgres: ['uuid', 'jsonb', 'timestamptz(3)', 'shift', 'date'],
    mysql: ['varchar(191)', 'json', 'datetime(3)', "enum('EARLY', 'LATE')", 'date'],
    sqlite: ['text', 'text', 'datetime', 'text', 'datetime'],
  }[dialect];
  if (dialect === 'postgres') await query("CREATE TYPE shift AS ENUM ('EARLY', 'LATE')");
  await query(
    `CREATE TABLE "expense claims" ("claim id" ${uuid} PRIMARY KEY, owner_id integer NOT NULL, approver_id ${uuid}, title varchar(191) NOT NULL, ` +
      `secret varchar(191), amount integer NOT NULL DEFAULT 1, details ${json}, ${dialect === 'postgres' ? 'history jsonb[], ' : ''}updated_at ${time} NOT NULL, CHECK (amount > 0))`,
  );
  await query(
    `CREATE TABLE "Rate" (shift ${shift}, day ${day}, grade decimal(4, 1), serial bigint, note varchar(191) NOT NULL, PRIMARY KEY (shift, day, grade, serial))`,
  );
}

export function trackerOn(prisma: any, statements: string[] = [], options?: object): Tracker {
  const models = {
    orgs: 'org',
    projects: 'project',
    members: 'member',
    tasks: 'task',
    labels: 'label',
    comments: 'comment',
  } as const;
  return {
    providers: [{ provide: PrismaService, useValue: prisma }],
    tables: Object.fromEntries(
      Object.entries(models).map(([name, model]) => [name, tableOf(PrismaService, model, options)]),
    ) as any,
    transaction: (work) => prisma.$transaction(work, { timeout: 60_000, maxWait: 60_000 }),
    list: (name, filter) => prisma[models[name]].findMany({ where: toPrismaWhere(filter, prisma[models[name]]) }),
    retitle: (filter, title) => prisma.task.updateMany({ where: toPrismaWhere(filter, prisma.task), data: { title } }),
    projectsWithTasks: () =>
      prisma.project.findMany({ include: { tasks: { orderBy: { id: 'asc' } } }, orderBy: { id: 'asc' } }),
    statements,
    close: () => prisma.$disconnect(),
  };
}

export const prismaTracker: TrackerSubject = {
  name: 'Prisma',
  lacks: ['soft deletes'],
  async connect(database, { poolSize }) {
    await mapLinks(database);
    const { client, statements } = await trackerClient(database, { poolSize });
    const hook = ({ args, query }) => query({ ...args, data: { ...args.data, ...taskHook(args.data) } });
    return trackerOn(client.$extends({ query: { task: { create: hook, update: hook } } }), statements);
  },
};
