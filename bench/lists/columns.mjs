// Times pages under rules on a row's own columns, where the same conditions by hand are the best that can be written.
import * as mikro from '@mikro-orm/postgresql';
import * as d from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { boolean, integer, pgTable, text } from 'drizzle-orm/pg-core';
import { Kysely, PostgresDialect } from 'kysely';
import { resourceRole } from 'nestjs-authz';
import { toDrizzleWhere } from 'nestjs-authz/drizzle';
import { toKyselyWhere } from 'nestjs-authz/kysely';
import { toMikroOrmWhere } from 'nestjs-authz/mikro-orm';
import { toPrismaWhere } from 'nestjs-authz/prisma';
import { toSequelizeWhere } from 'nestjs-authz/sequelize';
import { applyFilter } from 'nestjs-authz/typeorm';
import pg from 'pg';
import { DataTypes, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { planOf, race, rounded, watch } from './measure.mjs';

const PAGE = 20;

const CONDITIONS = {
  tenant: ({ id }) => ({ tenant: id, locked: false }),
  team: ({ id }) => ({ team: `team-${id}` }),
};

export const PRISMA_MODELS = `
model topics {
  id Int @id
  tenant Int
  team String
  locked Boolean
}`;

// Each ORM gives a page by a filter, and by the values that the columns must have.
const ORMS = {
  async TypeORM({ url }) {
    const columns = {
      id: { type: Number, primary: true },
      tenant: { type: Number },
      team: { type: 'text' },
      locked: { type: Boolean },
    };
    const entities = [new EntitySchema({ name: 'topics', columns })];
    const source = await new DataSource({ type: 'postgres', url, entities, poolSize: 1 }).initialize();
    const page = () => source.getRepository('topics').createQueryBuilder('t').orderBy('t.id', 'DESC').take(PAGE);
    const conditionOn = (values) =>
      Object.keys(values)
        .map((name) => `t.${name} = :${name}`)
        .join(' AND ');
    return {
      filtered: (filter) => applyFilter(page(), filter).getMany(),
      byHand: (values) => page().where(conditionOn(values), values).getMany(),
      close: () => source.destroy(),
    };
  },

  Prisma({ prisma }) {
    const page = (where) => prisma.topics.findMany({ where, orderBy: { id: 'desc' }, take: PAGE });
    return { filtered: (filter) => page(toPrismaWhere(filter, prisma.topics)), byHand: page, close() {} };
  },

  Drizzle({ url }) {
    const topics = pgTable('topics', { id: integer(), tenant: integer(), team: text(), locked: boolean() });
    const db = drizzle({ connection: { connectionString: url, max: 1 } });
    const page = (where) => db.select().from(topics).where(where).orderBy(d.desc(topics.id)).limit(PAGE);
    return {
      filtered: (filter) => page(toDrizzleWhere(filter, topics)),
      byHand: (values) => page(d.and(...Object.entries(values).map(([name, value]) => d.eq(topics[name], value)))),
      close: () => db.$client.end(),
    };
  },

  Kysely({ url }) {
    const db = new Kysely({ dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: url, max: 1 }) }) });
    const page = (where) =>
      db.selectFrom('topics').selectAll().where(where).orderBy('id', 'desc').limit(PAGE).execute();
    return {
      filtered: (filter) => page(toKyselyWhere(filter, { dialect: 'postgres', table: 'topics' })),
      byHand: (values) => page((eb) => eb.and(values)),
      close: () => db.destroy(),
    };
  },

  async MikroORM({ url }) {
    const properties = {
      id: { type: 'integer', primary: true },
      tenant: { type: 'integer' },
      team: { type: 'text' },
      locked: { type: 'boolean' },
    };
    const topics = new mikro.EntitySchema({ name: 'topics', properties });
    const orm = await mikro.MikroORM.init({ clientUrl: url, entities: [topics], pool: { min: 1, max: 1 } });
    const page = (where) => orm.em.fork().find(topics, where, { orderBy: { id: 'desc' }, limit: PAGE });
    return {
      filtered: (filter) => page(toMikroOrmWhere(filter, orm.em, topics)),
      byHand: page,
      close: () => orm.close(),
    };
  },

  Sequelize({ url }) {
    const { BOOLEAN, INTEGER, TEXT } = DataTypes;
    const sequelize = new Sequelize(url, { logging: false, pool: { max: 1 }, define: { timestamps: false } });
    const topics = sequelize.define('topics', { tenant: INTEGER, team: TEXT, locked: BOOLEAN });
    const page = (where) => topics.findAll({ where, order: [['id', 'DESC']], limit: PAGE });
    return {
      filtered: (filter) => page(toSequelizeWhere(filter, topics)),
      byHand: page,
      close: () => sequelize.close(),
    };
  },
};

async function fill(client, size) {
  await client.query(`
    CREATE TABLE topics AS
      SELECT id, id % 499 AS tenant, 'team-' || id % 503 AS team, id % 10 = 0 AS locked FROM generate_series(1, ${size}) id;
    ALTER TABLE topics ADD PRIMARY KEY (id);
    CREATE INDEX topics_tenant ON topics (tenant, id);
    CREATE INDEX topics_team ON topics (team, id)`);
  await client.query('VACUUM ANALYZE topics');
}

/** Runs a query once, and gives its ids and the indexes in its plan. */
async function inspect(client, run) {
  const { result, sent } = await watch(run);
  return { ids: result.map((row) => row.id).join(), indexes: (await planOf(client, sent.at(-1))).indexes };
}

export async function timeColumns(options) {
  const { client, authz, size, length, warmUp, proceed, cleanUps } = options;
  await fill(client, size);
  const results = {};
  for (const [name, open] of Object.entries(ORMS)) {
    const orm = await open(options);
    cleanUps.push(orm.close);
    for (const [rule, valuesFor] of Object.entries(CONDITIONS)) {
      proceed();
      const role = resourceRole(rule, ({ user }) => valuesFor(user));
      let user = { id: 42 };
      const nextUser = (round) => (user = { id: round % 400 });
      const queries = [
        async () => orm.byHand(valuesFor(user)),
        async () => orm.filtered(await authz.for(user).where(role)),
      ];
      const [hand, own] = [await inspect(client, queries[0]), await inspect(client, queries[1])];
      if (hand.ids !== own.ids) throw new Error('The filtered and hand-written queries give different rows.');
      await race(queries, warmUp, nextUser);
      const [base, time] = await race(queries, length, nextUser);
      results[`${name}: ${rule}`] = {
        'by hand, ms': rounded(base),
        ratio: rounded(time / base),
        'index by hand': hand.indexes,
        index: own.indexes,
      };
    }
  }
  console.log(`\nPages of ${PAGE} by a row's own columns, from ${size.toLocaleString('en')}: ratios of medians`);
  console.table(results);
}
