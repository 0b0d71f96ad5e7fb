// The tables of the resource in each ORM. `byHand` is what its user would write to get and to update a task under the rule.
import * as d from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable, primaryKey, text } from 'drizzle-orm/pg-core';
import { Kysely, PostgresDialect } from 'kysely';
import * as forDrizzle from 'nestjs-authz/drizzle';
import * as forKysely from 'nestjs-authz/kysely';
import * as forPrisma from 'nestjs-authz/prisma';
import * as forTypeOrm from 'nestjs-authz/typeorm';
import pg from 'pg';
import { DataSource, EntitySchema } from 'typeorm';
import { kyselyByHand } from './kysely-by-hand.mjs';
import { prismaClient } from './prisma-client.mjs';

export async function withTypeOrm(url, type = 'postgres') {
  const [key, number] = [{ type: Number, primary: true }, { type: Number }];
  const toOne = (target, name) => ({ type: 'many-to-one', target, joinColumn: { name } });
  const toMany = (target, inverseSide) => ({ type: 'one-to-many', target, inverseSide });
  const entities = [
    [
      'Task',
      { id: key, title: { type: 'text' }, assigneeId: number, projectId: number },
      { project: toOne('Project', 'projectId'), comments: toMany('Comment', 'task') },
    ],
    ['Comment', { id: key, taskId: number, body: { type: 'text' } }, { task: toOne('Task', 'taskId') }],
    ['Project', { id: key, orgId: number }, { org: toOne('Org', 'orgId'), members: toMany('Member', 'project') }],
    ['Member', { projectId: key, userId: key }, { project: toOne('Project', 'projectId') }],
    ['Org', { id: key }, { admins: toMany('Admin', 'org') }],
    ['Admin', { orgId: key, userId: key }, { org: toOne('Org', 'orgId') }],
  ].map(([name, columns, relations]) => new EntitySchema({ name, tableName: name, columns, relations }));
  const [Task] = entities;
  const source = await new DataSource({ type, url, entities, poolSize: 1 }).initialize();
  const rule = `(t."assigneeId" = :user
    OR EXISTS (SELECT 1 FROM "Member" m WHERE m."projectId" = t."projectId" AND m."userId" = :user)
    OR EXISTS (SELECT 1 FROM "Project" p JOIN "Admin" a ON a."orgId" = p."orgId" WHERE p.id = t."projectId" AND a."userId" = :user))`;
  const allowed = (manager, user, id) =>
    manager.createQueryBuilder(Task, 't').where(`t.id = :id AND ${rule}`, { id, user });
  return {
    client: source,
    rule,
    table: forTypeOrm.tableOf(Task),
    provider: { provide: DataSource, useValue: source },
    byHand: {
      get: (user, id) => allowed(source.manager, user, id).getOne(),
      update: (user, id, title) =>
        source.transaction(async (manager) => {
          if (!(await allowed(manager, user, id).setLock('for_no_key_update').getOne())) return null;
          await manager.update(Task, id, { title });
          return manager.createQueryBuilder(Task, 't').where('t.id = :id', { id }).getOne();
        }),
    },
    close: () => source.destroy(),
  };
}

const PRISMA_MODELS = `
model Org {
  id Int @id
  admins Admin[]
  projects Project[]
}
model Admin {
  orgId Int
  userId Int
  org Org @relation(fields: [orgId], references: [id])
  @@id([orgId, userId])
}
model Project {
  id Int @id
  orgId Int
  org Org @relation(fields: [orgId], references: [id])
  members Member[]
  tasks Task[]
}
model Member {
  projectId Int
  userId Int
  project Project @relation(fields: [projectId], references: [id])
  @@id([projectId, userId])
}
model Task {
  id Int @id
  title String
  assigneeId Int
  projectId Int
  project Project @relation(fields: [projectId], references: [id])
  comments Comment[]
}
model Comment {
  id Int @id
  taskId Int
  body String
  task Task @relation(fields: [taskId], references: [id])
}`;

/** Prisma has no locking read, so its user locks in SQL. */
export function withPrisma(url, folder) {
  const prisma = prismaClient(folder, PRISMA_MODELS, url);
  const rule = (userId) => [
    { assigneeId: userId },
    { project: { OR: [{ members: { some: { userId } } }, { org: { admins: { some: { userId } } } }] } },
  ];
  return {
    client: prisma,
    table: forPrisma.tableOf('PRISMA', 'task'),
    provider: { provide: 'PRISMA', useValue: prisma },
    byHand: {
      get: (user, id) => prisma.task.findUnique({ where: { id, OR: rule(user) } }),
      update: (user, id, title) =>
        prisma.$transaction(async (tx) => {
          const locked = await tx.$queryRaw`SELECT t.id FROM "Task" t WHERE t.id = ${id} AND (t."assigneeId" = ${user}
            OR EXISTS (SELECT 1 FROM "Member" m WHERE m."projectId" = t."projectId" AND m."userId" = ${user})
            OR EXISTS (SELECT 1 FROM "Project" p JOIN "Admin" a ON a."orgId" = p."orgId" WHERE p.id = t."projectId" AND a."userId" = ${user}))
            FOR NO KEY UPDATE`;
          return locked.length > 0 ? tx.task.update({ where: { id }, data: { title } }) : null;
        }),
    },
    close: () => prisma.$disconnect(),
  };
}

export function withDrizzle(url) {
  const key = () => integer().primaryKey();
  const usersOf = (name, of) =>
    pgTable(name, { [of]: integer(), userId: integer() }, (t) => [primaryKey({ columns: [t[of], t.userId] })]);
  const [orgs, admins] = [pgTable('Org', { id: key() }), usersOf('Admin', 'orgId')];
  const [projects, members] = [pgTable('Project', { id: key(), orgId: integer() }), usersOf('Member', 'projectId')];
  const tasks = pgTable('Task', { id: key(), title: text(), assigneeId: integer(), projectId: integer() });
  const to = (target, column) => ({ fields: [column], references: [target.id] });
  const schema = {
    ...{ orgs, admins, projects, members, tasks },
    ofOrgs: d.relations(orgs, ({ many }) => ({ admins: many(admins) })),
    ofAdmins: d.relations(admins, ({ one }) => ({ org: one(orgs, to(orgs, admins.orgId)) })),
    ofProjects: d.relations(projects, ({ one, many }) => ({
      org: one(orgs, to(orgs, projects.orgId)),
      members: many(members),
    })),
    ofMembers: d.relations(members, ({ one }) => ({ project: one(projects, to(projects, members.projectId)) })),
    ofTasks: d.relations(tasks, ({ one }) => ({ project: one(projects, to(projects, tasks.projectId)) })),
  };
  const db = drizzle({ connection: { connectionString: url, max: 1 } });
  const member = (user) =>
    db
      .select({ id: members.userId })
      .from(members)
      .where(d.and(d.eq(members.projectId, tasks.projectId), d.eq(members.userId, user)));
  const admin = (user) =>
    db
      .select({ id: admins.userId })
      .from(projects)
      .innerJoin(admins, d.eq(admins.orgId, projects.orgId))
      .where(d.and(d.eq(projects.id, tasks.projectId), d.eq(admins.userId, user)));
  const allowed = (on, user, id) =>
    on
      .select()
      .from(tasks)
      .where(
        d.and(d.eq(tasks.id, id), d.or(d.eq(tasks.assigneeId, user), d.exists(member(user)), d.exists(admin(user)))),
      );
  return {
    schema,
    table: forDrizzle.tableOf('DRIZZLE', tasks, { schema }),
    provider: { provide: 'DRIZZLE', useValue: db },
    byHand: {
      get: async (user, id) => (await allowed(db, user, id))[0] ?? null,
      update: (user, id, title) =>
        db.transaction(async (tx) => {
          if ((await allowed(tx, user, id).for('no key update')).length === 0) return null;
          return (await tx.update(tasks).set({ title }).where(d.eq(tasks.id, id)).returning())[0];
        }),
    },
    close: () => db.$client.end(),
  };
}

export function withKysely(url) {
  const db = new Kysely({ dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: url, max: 1 }) }) });
  const integers = (...names) => Object.fromEntries(names.map((name) => [name, 'integer']));
  const usersOf = (table, of) => ({
    kind: 'many',
    table,
    on: { id: of },
    key: [of, 'userId'],
    types: integers(of, 'userId'),
  });
  const toOne = (table, column, types, relations) => ({
    kind: 'one',
    table,
    on: { [column]: 'id' },
    key: 'id',
    types,
    relations,
  });
  const org = toOne('Org', 'orgId', integers('id'), { admins: usersOf('Admin', 'orgId') });
  const project = toOne('Project', 'projectId', integers('id', 'orgId'), {
    org,
    members: usersOf('Member', 'projectId'),
  });
  const types = { ...integers('id', 'assigneeId', 'projectId'), title: 'text' };
  const options = { dialect: 'postgres', table: 'Task', key: 'id', types, relations: { project } };
  return {
    options,
    table: forKysely.tableOf('KYSELY', options),
    provider: { provide: 'KYSELY', useValue: db },
    byHand: kyselyByHand(db),
    close: () => db.destroy(),
  };
}
