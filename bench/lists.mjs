// Times filtered pages, lookups and resources against queries written by hand, on PostgreSQL. Run `npm run build` first.
// Usage: node bench/lists.mjs [--quick] [--pages] [--relations] [--resources] [--guarded] [--sql] [rows...]
import 'reflect-metadata';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import * as mikro from '@mikro-orm/postgresql';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import * as d from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { boolean, integer, pgTable, text } from 'drizzle-orm/pg-core';
import { Kysely, PostgresDialect } from 'kysely';
import { AuthzModule, AuthzService, is, ResourceRole } from 'nestjs-authz';
import { toDrizzleWhere } from 'nestjs-authz/drizzle';
import { toKyselyWhere } from 'nestjs-authz/kysely';
import { toMikroOrmWhere } from 'nestjs-authz/mikro-orm';
import { toPrismaWhere } from 'nestjs-authz/prisma';
import { toSequelizeWhere } from 'nestjs-authz/sequelize';
import { applyFilter } from 'nestjs-authz/typeorm';
import pg from 'pg';
import { DataTypes, literal, Op, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { timeGuarded } from './lists/guarded.mjs';
import { planOf, race, rounded, watch } from './lists/measure.mjs';
import { prismaClient } from './lists/prisma-client.mjs';
import * as related from './lists/relation-orms.mjs';
import { fillRelations, timeRelations } from './lists/relations.mjs';
import * as tracker from './lists/resource-orms.mjs';
import { timeResources } from './lists/resources.mjs';
import { fillTracker } from './lists/tracker.mjs';
import { withZenStack } from './lists/zenstack.mjs';

const SERVER = process.env.AUTHZ_POSTGRES_URL ?? 'postgres://postgres@127.0.0.1:5432/postgres';
const DATABASE = `authz_orm_bench_${process.pid}`;
const flag = { type: 'boolean' };
const { values: flags, positionals } = parseArgs({
  options: { quick: flag, pages: flag, relations: flag, resources: flag, guarded: flag, sql: flag },
  allowPositionals: true,
});
const runs = (part) => flags[part] || !(flags.pages || flags.relations || flags.resources || flags.guarded);
const SIZES = positionals.length > 0 ? positionals.map(Number) : flags.quick ? [10_000] : [100_000, 1_000_000];
const ROSTER = flags.quick ? 1000 : 100_000;
const PAGE = 20;
const WARM_UP = flags.quick ? { rounds: 1, seconds: 1 } : { rounds: 600, seconds: 2 };
const LENGTH = flags.quick ? { rounds: 6, seconds: 1 } : { rounds: 1500, seconds: 4 };

if (!SIZES.every((size) => Number.isInteger(size) && size >= 10_000 && size <= 10_000_000)) {
  throw new Error('Give numbers of rows from 10000 to 10000000.');
}

const url = Object.assign(new URL(SERVER), { pathname: `/${DATABASE}` }).href;
const user = { id: 7, tenant: 42, team: 'team-42' };

const roleFor = (where) => Object.assign(new (class TopicReader extends ResourceRole {})(), { where });
const RULES = {
  tenant: roleFor(({ user }) => ({ tenant: user.tenant, locked: false })),
  team: roleFor(({ user }) => ({ team: user.team })),
  'author or board': roleFor(({ user }) => [{ author: user.id }, { board: is.related({ open: true }) }]),
};

// Each ORM gives `filtered(filter)` and, for each rule, what its user would write instead.

async function withTypeOrm() {
  const id = { type: Number, primary: true };
  const number = { type: Number };
  const entities = [
    new EntitySchema({ name: 'boards', columns: { id, open: { type: Boolean } } }),
    new EntitySchema({
      name: 'topics',
      columns: { id, tenant: number, author: number, team: { type: 'text' }, locked: { type: Boolean } },
      relations: { board: { type: 'many-to-one', target: 'boards' } },
    }),
  ];
  const source = await new DataSource({ type: 'postgres', url, entities, poolSize: 1 }).initialize();
  const page = () => source.getRepository('topics').createQueryBuilder('t').orderBy('t.id', 'DESC').take(PAGE);
  const onOpenBoard = 'EXISTS (SELECT 1 FROM boards b WHERE b.id = t.boardId AND b.open = :open)';
  return {
    filtered: (filter) => applyFilter(page(), filter).getMany(),
    tenant: () =>
      page().where('t.tenant = :tenant AND t.locked = :locked', { tenant: user.tenant, locked: false }).getMany(),
    team: () => page().where('t.team = :team', { team: user.team }).getMany(),
    'author or board': () => page().where(`t.author = :id OR ${onOpenBoard}`, { id: user.id, open: true }).getMany(),
    close: () => source.destroy(),
  };
}

const PRISMA_MODELS = `
model boards {
  id Int @id
  open Boolean
  topics topics[]
}
model topics {
  id Int @id
  tenant Int
  author Int
  team String
  locked Boolean
  boardId Int
  board boards @relation(fields: [boardId], references: [id])
}`;

function withPrisma(folder) {
  const prisma = prismaClient(folder, PRISMA_MODELS + related.PRISMA_MODELS, url);
  const page = (where) => prisma.topics.findMany({ where, orderBy: { id: 'desc' }, take: PAGE });
  return {
    prisma,
    filtered: (filter) => page(toPrismaWhere(filter, prisma.topics)),
    tenant: () => page({ tenant: user.tenant, locked: false }),
    team: () => page({ team: user.team }),
    'author or board': () => page({ OR: [{ author: user.id }, { board: { open: true } }] }),
    close: () => prisma.$disconnect(),
  };
}

function withDrizzle() {
  const boards = pgTable('boards', { id: integer(), open: boolean() });
  const columns = { id: integer(), tenant: integer(), author: integer(), boardId: integer() };
  const topics = pgTable('topics', { ...columns, team: text(), locked: boolean() });
  const board = { fields: [topics.boardId], references: [boards.id] };
  const schema = { boards, topics, ofTopics: d.relations(topics, ({ one }) => ({ board: one(boards, board) })) };
  const db = drizzle({ connection: { connectionString: url, max: 1 } });
  const page = (where) => db.select().from(topics).where(where).orderBy(d.desc(topics.id)).limit(PAGE);
  const openBoard = () =>
    db
      .select({ id: boards.id })
      .from(boards)
      .where(d.and(d.eq(boards.id, topics.boardId), d.eq(boards.open, true)));
  return {
    filtered: (filter) => page(toDrizzleWhere(filter, topics, { schema })),
    tenant: () => page(d.and(d.eq(topics.tenant, user.tenant), d.eq(topics.locked, false))),
    team: () => page(d.eq(topics.team, user.team)),
    'author or board': () => page(d.or(d.eq(topics.author, user.id), d.exists(openBoard()))),
    close: () => db.$client.end(),
  };
}

function withKysely() {
  const db = new Kysely({ dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: url, max: 1 }) }) });
  const options = {
    dialect: 'postgres',
    table: 'topics',
    relations: { board: { kind: 'one', table: 'boards', on: { boardId: 'id' } } },
  };
  const page = () => db.selectFrom('topics').selectAll().orderBy('id', 'desc').limit(PAGE);
  const openBoard = (eb) =>
    eb.selectFrom('boards').select('id').whereRef('boards.id', '=', 'topics.boardId').where('open', '=', true);
  return {
    filtered: (filter) => page().where(toKyselyWhere(filter, options)).execute(),
    tenant: () => page().where('tenant', '=', user.tenant).where('locked', '=', false).execute(),
    team: () => page().where('team', '=', user.team).execute(),
    'author or board': () =>
      page()
        .where((eb) => eb.or([eb('author', '=', user.id), eb.exists(openBoard(eb))]))
        .execute(),
    close: () => db.destroy(),
  };
}

async function withMikroOrm() {
  const number = { type: 'integer' };
  const id = { ...number, primary: true };
  const boards = new mikro.EntitySchema({ name: 'boards', properties: { id, open: { type: 'boolean' } } });
  const board = { kind: 'm:1', entity: () => boards, fieldName: 'boardId' };
  const columns = { id, tenant: number, author: number, team: { type: 'text' }, locked: { type: 'boolean' } };
  const topics = new mikro.EntitySchema({ name: 'topics', properties: { ...columns, board } });
  const orm = await mikro.MikroORM.init({ clientUrl: url, entities: [topics, boards], pool: { min: 1, max: 1 } });
  const page = (where) => orm.em.fork().find(topics, where, { orderBy: { id: 'desc' }, limit: PAGE });
  const onOpenBoard = (t) => `EXISTS (SELECT 1 FROM boards b WHERE b.id = ${t}."boardId" AND b.open = ?)`;
  return {
    filtered: (filter) => page(toMikroOrmWhere(filter, orm.em, topics)),
    tenant: () => page({ tenant: user.tenant, locked: false }),
    team: () => page({ team: user.team }),
    'author or board': () => page({ $or: [{ author: user.id }, { [mikro.raw(onOpenBoard, [true])]: [] }] }),
    close: () => orm.close(),
  };
}

function withSequelize() {
  const { BOOLEAN, INTEGER, TEXT } = DataTypes;
  const sequelize = new Sequelize(url, { logging: false, pool: { max: 1 }, define: { timestamps: false } });
  const topics = sequelize.define('topics', { tenant: INTEGER, author: INTEGER, team: TEXT, locked: BOOLEAN });
  topics.belongsTo(sequelize.define('boards', { open: BOOLEAN }), { as: 'board' });
  const page = (where) => topics.findAll({ where, order: [['id', 'DESC']], limit: PAGE });
  const onOpenBoard = 'EXISTS (SELECT 1 FROM boards b WHERE b.id = topics."boardId" AND b.open = true)';
  return {
    filtered: (filter) => page(toSequelizeWhere(filter, topics)),
    tenant: () => page({ tenant: user.tenant, locked: false }),
    team: () => page({ team: user.team }),
    'author or board': () => page({ [Op.or]: [{ author: user.id }, literal(onOpenBoard)] }),
    close: () => sequelize.close(),
  };
}

async function fill(client, size) {
  await client.query(`
    DROP TABLE IF EXISTS topics, boards;
    CREATE TABLE boards AS SELECT id, id % 20 = 0 AS open FROM generate_series(0, 199) id;
    CREATE TABLE topics AS
      SELECT id, id % 499 AS tenant, id % 4999 AS author, 'team-' || id % 503 AS team, id % 10 = 0 AS locked,
        id % 200 AS "boardId"
      FROM generate_series(1, ${size}) id;
    ALTER TABLE boards ADD PRIMARY KEY (id);
    ALTER TABLE topics ADD PRIMARY KEY (id);
    CREATE INDEX topics_tenant ON topics (tenant, id);
    CREATE INDEX topics_team ON topics (team, id);
    CREATE INDEX topics_author ON topics (author, id)`);
  await client.query('VACUUM ANALYZE');
}

/** Runs a query once, and gives its ids and the indexes in its plan. */
async function inspect(client, run) {
  const { result, sent } = await watch(run);
  return { ids: result.map((row) => row.id).join(), indexes: (await planOf(client, sent.at(-1))).indexes };
}

async function compare(client, byHand, filtered, where) {
  let filter = await where();
  const nextUser = async (round) => {
    const id = round % 400;
    Object.assign(user, { id, tenant: id, team: `team-${id}` });
    filter = await where();
  };
  const queries = [async () => byHand(), async () => filtered(filter), async () => filtered(await where())];
  const [hand, own] = [await inspect(client, queries[0]), await inspect(client, queries[1])];
  if (hand.ids !== own.ids) throw new Error('The filtered and hand-written queries give different rows.');
  await race(queries, WARM_UP, nextUser);
  const [base, ready, whole] = await race(queries, LENGTH, nextUser);
  return {
    'by hand, ms': rounded(base),
    filtered: rounded(ready / base),
    'with where()': rounded(whole / base),
    'index by hand': hand.indexes,
    'index filtered': own.indexes,
  };
}

const cleanUps = [];
let interrupted = false;
process.once('SIGINT', () => (interrupted = true));

function proceed() {
  if (interrupted) throw new Error('Interrupted.');
}

async function connect(connectionString) {
  const client = new pg.Client(connectionString);
  await client.connect();
  cleanUps.push(() => client.end());
  return client;
}

async function timeLists(client, folder) {
  class AppModule {}
  Module({ imports: [AuthzModule.forRoot()] })(AppModule);
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false });
  cleanUps.push(() => app.close());
  const authz = app.get(AuthzService);

  const orms = {};
  for (const [name, open] of Object.entries({
    TypeORM: withTypeOrm,
    Prisma: withPrisma,
    Drizzle: withDrizzle,
    Kysely: withKysely,
    MikroORM: withMikroOrm,
    Sequelize: withSequelize,
  })) {
    orms[name] = await open(folder);
    cleanUps.push(orms[name].close);
  }

  for (const size of runs('pages') ? SIZES : []) {
    await fill(client, size);
    const results = {};
    for (const [name, orm] of Object.entries(orms)) {
      for (const [rule, requirement] of Object.entries(RULES)) {
        proceed();
        const where = () => authz.for(user).where(requirement);
        results[`${name}: ${rule}`] = await compare(client, orm[rule], orm.filtered, where);
      }
    }
    console.log(`\n${size.toLocaleString('en')} rows, pages of ${PAGE}: ratios of medians`);
    console.table(results);
  }

  const relationOrms = {
    TypeORM: await related.withTypeOrm(url),
    Prisma: related.withPrisma(orms.Prisma.prisma),
    Drizzle: related.withDrizzle(url),
    Kysely: related.withKysely(url),
  };
  for (const orm of Object.values(relationOrms)) cleanUps.push(orm.close);
  for (const size of runs('relations') ? SIZES : []) {
    await fillRelations(client, size, ROSTER);
    const options = { client, authz, orms: relationOrms, length: LENGTH, warmUp: WARM_UP, proceed };
    const { tables, plans } = await timeRelations(options);
    const titles = {
      task: `Check one task, in projects of 10 and ${ROSTER.toLocaleString('en')} members`,
      buttons: 'checkMany, with three rules on 100 tasks',
      page: `A page of the files under shared folders, from ${size.toLocaleString('en')}`,
      file: 'Check one of those files',
    };
    for (const [name, title] of Object.entries(titles)) {
      console.log(`\n${title}`);
      console.table(tables[name]);
    }
    if (size === SIZES.at(-1)) for (const [title, plan] of Object.entries(plans)) console.log(`\n${title}\n${plan}`);
  }
}

try {
  const admin = await connect(SERVER);
  await admin.query(`CREATE DATABASE ${DATABASE}`);
  cleanUps.push(() => admin.query(`DROP DATABASE ${DATABASE} WITH (FORCE)`));
  const client = await connect(url);

  // The generated client has to lie inside the project to find its runtime.
  const temp = join(import.meta.dirname, '..', 'temp');
  mkdirSync(temp, { recursive: true });
  const folder = mkdtempSync(join(temp, 'bench-'));
  cleanUps.push(() => rmSync(folder, { recursive: true }));

  const { server_version: version } = (await client.query('SHOW server_version')).rows[0];
  console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}, PostgreSQL ${version}`);
  if (runs('pages') || runs('relations')) await timeLists(client, folder);
  if (runs('resources') || runs('guarded')) {
    const orms = {
      TypeORM: () => tracker.withTypeOrm(url),
      Prisma: () => tracker.withPrisma(url, join(folder, 'tracker')),
      Drizzle: () => tracker.withDrizzle(url),
      Kysely: () => tracker.withKysely(url),
      ZenStack: () => withZenStack(url),
    };
    const [size, opened] = [SIZES.at(-1), {}];
    const taskOf = await fillTracker(client, size);
    for (const [name, open] of Object.entries(orms)) {
      proceed();
      opened[name] = await open();
      cleanUps.push(opened[name].close);
    }
    const options = {
      client,
      orms: opened,
      size,
      taskOf,
      length: LENGTH,
      warmUp: WARM_UP,
      proceed,
      cleanUps,
      showsSql: flags.sql,
    };
    if (runs('resources')) await timeResources(options);
    if (runs('guarded')) await timeGuarded(options);
  }
} finally {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
}
