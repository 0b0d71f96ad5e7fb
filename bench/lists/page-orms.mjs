// How each ORM lists a table: `byHand` under a condition in SQL, and `filtered` under a filter. Each is a page or a count.
import * as mikro from '@mikro-orm/postgresql';
import * as d from 'drizzle-orm';
import { sql } from 'kysely';
import { toDrizzleWhere } from 'nestjs-authz/drizzle';
import * as forKysely from 'nestjs-authz/kysely';
import * as forMikroOrm from 'nestjs-authz/mikro-orm';
import * as forPrisma from 'nestjs-authz/prisma';
import * as forSequelize from 'nestjs-authz/sequelize';
import * as forTypeOrm from 'nestjs-authz/typeorm';
import { DataTypes, literal, Sequelize } from 'sequelize';
import { DataSource } from 'typeorm';

export const PAGE = 50;

export function typeOrmPages(source) {
  const rows = (table) => source.createQueryBuilder(table, 't');
  const run = (builder, work) =>
    work === 'count' ? builder.getCount() : builder.orderBy('t.id', 'DESC').limit(PAGE).getMany();
  return {
    provider: { provide: DataSource, useValue: source },
    tableOf: (table) => forTypeOrm.tableOf(source.options.entities.find(({ options }) => options.name === table)),
    byHand: (table, condition, work) => run(rows(table).where(condition), work),
    filtered: (table, filter, work) => run(forTypeOrm.applyFilter(rows(table), filter), work),
    guarded(authz) {
      const guarded = forTypeOrm.guarded(source, authz);
      return (table, work) =>
        work === 'count'
          ? guarded.getRepository(table).count()
          : guarded.getRepository(table).find({ order: { id: 'DESC' }, take: PAGE });
    },
  };
}

/** Prisma's own API has no UNION, so the best that its user can write is SQL. */
export function prismaPages(prisma) {
  const run = (model, where, work) =>
    work === 'count' ? model.count({ where }) : model.findMany({ where, orderBy: { id: 'desc' }, take: PAGE });
  return {
    provider: { provide: 'PRISMA', useValue: prisma },
    tableOf: (table) => forPrisma.tableOf('PRISMA', table.toLowerCase()),
    async byHand(table, condition, work) {
      const rows = await prisma.$queryRawUnsafe(statementOf(table, condition, work));
      return work === 'count' ? Number(rows[0].n) : rows;
    },
    filtered(table, filter, work) {
      const model = prisma[table.toLowerCase()];
      return run(model, forPrisma.toPrismaWhere(filter, model), work);
    },
    guarded(authz) {
      const guarded = forPrisma.guarded(prisma, authz);
      return (table, work) => run(guarded[table.toLowerCase()], undefined, work);
    },
  };
}

export function statementOf(table, condition, work) {
  const rows = `FROM "${table}" t WHERE ${condition}`;
  return work === 'count' ? `SELECT count(*) AS n ${rows}` : `SELECT * ${rows} ORDER BY t.id DESC LIMIT ${PAGE}`;
}

// The others list only tasks.

export function drizzlePages({ provider, table, schema }) {
  const [db, tasks] = [provider.useValue, d.aliasedTable(schema.tasks, 't')];
  const run = async (where, work) =>
    work === 'count'
      ? (await db.select({ n: d.count() }).from(tasks).where(where))[0].n
      : db.select().from(tasks).where(where).orderBy(d.desc(tasks.id)).limit(PAGE);
  return {
    provider,
    tableOf: () => table,
    byHand: (_, condition, work) => run(d.sql.raw(condition), work),
    filtered: (_, filter, work) => run(toDrizzleWhere(filter, tasks, { schema }), work),
  };
}

export function kyselyPages({ provider, table, options }) {
  const tasks = provider.useValue.selectFrom('Task as t');
  const run = async (query, work) =>
    work === 'count'
      ? Number((await query.select((eb) => eb.fn.countAll().as('n')).executeTakeFirst()).n)
      : query.selectAll().orderBy('id', 'desc').limit(PAGE).execute();
  return {
    provider,
    tableOf: () => table,
    byHand: (_, condition, work) => run(tasks.where(sql.raw(condition)), work),
    filtered: (_, filter, work) => run(forKysely.applyFilter(tasks, filter, { ...options, table: 'Task as t' }), work),
  };
}

export async function mikroOrmPages(url) {
  const column = (fieldName, more) => ({ type: 'integer', fieldName, ...more });
  const key = (fieldName) => column(fieldName, { primary: true });
  const toOne = (entity, fieldName, more) => ({ kind: 'm:1', entity: () => entities[entity], fieldName, ...more });
  const toMany = (entity, mappedBy) => ({ kind: '1:m', entity: () => entities[entity], mappedBy });
  const entities = Object.fromEntries(
    Object.entries({
      Task: {
        id: key('id'),
        title: { type: 'text' },
        assigneeId: column('assigneeId'),
        project: toOne('Project', 'projectId'),
      },
      Project: { id: key('id'), org: toOne('Org', 'orgId'), members: toMany('Member', 'project') },
      Member: { project: toOne('Project', 'projectId', { primary: true }), userId: key('userId') },
      Org: { id: key('id'), admins: toMany('Admin', 'org') },
      Admin: { org: toOne('Org', 'orgId', { primary: true }), userId: key('userId') },
    }).map(([name, properties]) => [name, new mikro.EntitySchema({ name, tableName: name, properties })]),
  );
  const { Task } = entities;
  const orm = await mikro.MikroORM.init({
    clientUrl: url,
    entities: Object.values(entities),
    pool: { min: 1, max: 1 },
  });
  const run = (where, work) =>
    work === 'count'
      ? orm.em.fork().count(Task, where)
      : orm.em.fork().find(Task, where, { orderBy: { id: 'desc' }, limit: PAGE });
  return {
    provider: { provide: mikro.EntityManager, useValue: orm.em },
    tableOf: () => forMikroOrm.tableOf(Task, { inject: mikro.EntityManager }),
    byHand: (_, condition, work) => run({ [mikro.raw((t) => condition.replaceAll(/\bt\./g, `${t}.`))]: [] }, work),
    filtered: (_, filter, work) => run(forMikroOrm.toMikroOrmWhere(filter, orm.em, Task), work),
    close: () => orm.close(),
  };
}

export function sequelizePages(url) {
  const { INTEGER, TEXT } = DataTypes;
  const key = () => ({ type: INTEGER, primaryKey: true });
  const sequelize = new Sequelize(url, { logging: false, pool: { max: 1 }, define: { timestamps: false } });
  const model = (name, columns, as = name) => sequelize.define(as, columns, { tableName: name });
  const tasks = model('Task', { title: TEXT, assigneeId: INTEGER, projectId: INTEGER }, 't');
  const [projects, orgs] = [model('Project', { orgId: INTEGER }), model('Org', {})];
  tasks.belongsTo(projects, { as: 'project', foreignKey: 'projectId' });
  projects.belongsTo(orgs, { as: 'org', foreignKey: 'orgId' });
  projects.hasMany(model('Member', { projectId: key(), userId: key() }), { as: 'members', foreignKey: 'projectId' });
  orgs.hasMany(model('Admin', { orgId: key(), userId: key() }), { as: 'admins', foreignKey: 'orgId' });
  const run = (where, work) =>
    work === 'count' ? tasks.count({ where }) : tasks.findAll({ where, order: [['id', 'DESC']], limit: PAGE });
  return {
    provider: { provide: 'TASKS', useValue: tasks },
    tableOf: () => forSequelize.tableOf(tasks, { inject: 'TASKS' }),
    byHand: (_, condition, work) => run(literal(condition), work),
    filtered: (_, filter, work) => run(forSequelize.toSequelizeWhere(filter, tasks), work),
    close: () => sequelize.close(),
  };
}
