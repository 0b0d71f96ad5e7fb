// A tracker and a drive, in each ORM. `isMember` is the EXISTS that its user would write.
import * as d from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { Kysely, PostgresDialect } from 'kysely';
import * as forDrizzle from 'nestjs-authz/drizzle';
import * as forKysely from 'nestjs-authz/kysely';
import * as forPrisma from 'nestjs-authz/prisma';
import * as forTypeOrm from 'nestjs-authz/typeorm';
import pg from 'pg';
import { DataSource, EntitySchema } from 'typeorm';

export async function withTypeOrm(url) {
  const [key, number] = [{ type: Number, primary: true }, { type: Number }];
  const toOne = (target, name) => ({ type: 'many-to-one', target, joinColumn: { name } });
  const toMany = (target, inverseSide) => ({ type: 'one-to-many', target, inverseSide });
  const entities = [
    ['projects', { id: key, owner_id: number }, { members: toMany('members', 'project') }],
    ['members', { project_id: key, user_id: key, level: number }, { project: toOne('projects', 'project_id') }],
    ['tasks', { id: key, project_id: number }, { project: toOne('projects', 'project_id') }],
    [
      'folders',
      { id: key, parent_id: number },
      { parent: toOne('folders', 'parent_id'), shares: toMany('shares', 'folder') },
    ],
    ['shares', { folder_id: key, user_id: key }, { folder: toOne('folders', 'folder_id') }],
    ['files', { id: key, folder_id: number }, { folder: toOne('folders', 'folder_id') }],
  ].map(([name, columns, relations]) => new EntitySchema({ name, columns, relations }));
  const source = await new DataSource({ type: 'postgres', url, entities, poolSize: 1 }).initialize();
  return {
    client: source,
    lookup: (table) => forTypeOrm.lookupIn(source.getRepository(table)),
    isMember: (project, user) =>
      source
        .getRepository('projects')
        .createQueryBuilder('p')
        .where('p.id = :project', { project })
        .andWhere('EXISTS (SELECT 1 FROM members m WHERE m.project_id = p.id AND m.user_id = :user)', { user })
        .getExists(),
    close: () => source.destroy(),
  };
}

export const PRISMA_MODELS = `
model projects {
  id Int @id
  owner_id Int
  members members[]
  tasks tasks[]
}
model members {
  project_id Int
  user_id Int
  level Int
  project projects @relation(fields: [project_id], references: [id])
  @@id([project_id, user_id])
}
model tasks {
  id Int @id
  project_id Int
  project projects @relation(fields: [project_id], references: [id])
}
model folders {
  id Int @id
  parent_id Int?
  parent folders? @relation("tree", fields: [parent_id], references: [id])
  children folders[] @relation("tree")
  shares shares[]
  files files[]
}
model shares {
  folder_id Int
  user_id Int
  folder folders @relation(fields: [folder_id], references: [id])
  @@id([folder_id, user_id])
}
model files {
  id Int @id
  folder_id Int
  folder folders @relation(fields: [folder_id], references: [id])
}`;

export function withPrisma(prisma) {
  return {
    lookup: (table) => forPrisma.lookupIn(prisma, table),
    isMember: async (id, user_id) =>
      (await prisma.projects.findFirst({ where: { id, members: { some: { user_id } } }, select: { id: true } })) !==
      null,
    close() {},
  };
}

export function withDrizzle(url) {
  const table = (name, ...columns) => pgTable(name, Object.fromEntries(columns.map((column) => [column, integer()])));
  const [projects, members, tasks] = [
    table('projects', 'id', 'owner_id'),
    table('members', 'project_id', 'user_id', 'level'),
    table('tasks', 'id', 'project_id'),
  ];
  const [folders, shares, files] = [
    table('folders', 'id', 'parent_id'),
    table('shares', 'folder_id', 'user_id'),
    table('files', 'id', 'folder_id'),
  ];
  const to = (target, key) => ({ fields: [key], references: [target.id] });
  const schema = {
    ...{ projects, members, tasks, folders, shares, files },
    ofProjects: d.relations(projects, ({ many }) => ({ members: many(members) })),
    ofMembers: d.relations(members, ({ one }) => ({ project: one(projects, to(projects, members.project_id)) })),
    ofTasks: d.relations(tasks, ({ one }) => ({ project: one(projects, to(projects, tasks.project_id)) })),
    ofFolders: d.relations(folders, ({ one, many }) => ({
      parent: one(folders, to(folders, folders.parent_id)),
      shares: many(shares),
    })),
    ofShares: d.relations(shares, ({ one }) => ({ folder: one(folders, to(folders, shares.folder_id)) })),
    ofFiles: d.relations(files, ({ one }) => ({ folder: one(folders, to(folders, files.folder_id)) })),
  };
  const db = drizzle({ connection: { connectionString: url, max: 1 } });
  return {
    lookup: (name) => forDrizzle.lookupIn(db, schema[name], { schema }),
    async isMember(project, user) {
      const member = db
        .select({ id: members.user_id })
        .from(members)
        .where(d.and(d.eq(members.project_id, projects.id), d.eq(members.user_id, user)));
      const rows = await db
        .select({ id: projects.id })
        .from(projects)
        .where(d.and(d.eq(projects.id, project), d.exists(member)));
      return rows.length > 0;
    },
    close: () => db.$client.end(),
  };
}

export function withKysely(url) {
  const db = new Kysely({ dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: url, max: 1 }) }) });
  const members = { kind: 'many', table: 'members', on: { id: 'project_id' } };
  const inFolder = {
    parent: { kind: 'one', table: 'folders', on: { parent_id: 'id' } },
    shares: { kind: 'many', table: 'shares', on: { id: 'folder_id' } },
  };
  const relations = {
    tasks: { project: { kind: 'one', table: 'projects', on: { project_id: 'id' }, relations: { members } } },
    files: { folder: { kind: 'one', table: 'folders', on: { folder_id: 'id' }, relations: inFolder } },
  };
  const options = (table) => ({ dialect: 'postgres', table, relations: relations[table] });
  return {
    lookup: (table) => forKysely.lookupIn(db, options(table)),
    async isMember(project, user) {
      const member = (eb) =>
        eb
          .selectFrom('members')
          .select('user_id')
          .whereRef('project_id', '=', 'projects.id')
          .where('user_id', '=', user);
      const query = db
        .selectFrom('projects')
        .select('id')
        .where('id', '=', project)
        .where((eb) => eb.exists(member(eb)));
      return (await query.execute()).length > 0;
    },
    close: () => db.destroy(),
  };
}
