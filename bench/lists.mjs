// Times lists, lookups and resources against the best queries written by hand, on PostgreSQL. Run `npm run build` first.
// Usage: node bench/lists.mjs [--quick] [--sql] [--pages] [--trees] [--mysql] [--columns] [--relations] [--resources] [--guarded]
// [--who-may] [rows]
import 'reflect-metadata';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthzModule, AuthzService } from 'nestjs-authz';
import pg from 'pg';
import * as columns from './lists/columns.mjs';
import { timeGuarded } from './lists/guarded.mjs';
import { timeMysql } from './lists/mysql.mjs';
import * as paged from './lists/page-orms.mjs';
import { driveLists, timePages, trackerLists } from './lists/pages.mjs';
import { prismaClient } from './lists/prisma-client.mjs';
import * as related from './lists/relation-orms.mjs';
import { fillRelations, timeRelations } from './lists/relations.mjs';
import * as tracker from './lists/resource-orms.mjs';
import { timeResources } from './lists/resources.mjs';
import { fillTracker } from './lists/tracker.mjs';
import { timeWhoMay } from './lists/who-may.mjs';
import { withZenStack } from './lists/zenstack.mjs';

const SERVER = process.env.AUTHZ_POSTGRES_URL ?? 'postgres://postgres@127.0.0.1:5432/postgres';
const DATABASE = `authz_orm_bench_${process.pid}`;
const PARTS = ['pages', 'trees', 'mysql', 'columns', 'relations', 'resources', 'guarded', 'who-may'];
const TIMED_OUT = '57014';

const { values: flags, positionals } = parseArgs({
  options: Object.fromEntries(['quick', 'sql', ...PARTS].map((name) => [name, { type: 'boolean' }])),
  allowPositionals: true,
});
const runs = (...parts) => parts.some((part) => flags[part]) || !PARTS.some((part) => flags[part]);
const size = Number(positionals[0] ?? (flags.quick ? 10_000 : 1_000_000));
if (!(size % 10_000 === 0 && size > 0 && size <= 10_000_000)) {
  throw new Error('Give a multiple of 10000 as the number of rows, up to 10000000.');
}
const rows = size.toLocaleString('en');
const url = Object.assign(new URL(SERVER), { pathname: `/${DATABASE}` }).href;

const cleanUps = [];
let interrupted = false;
process.once('SIGINT', () => (interrupted = true));

const settings = {
  url,
  size,
  cleanUps,
  showsSql: flags.sql,
  warmUp: flags.quick ? { rounds: 1, seconds: 1 } : { rounds: 600, seconds: 2 },
  length: flags.quick ? { rounds: 3, seconds: 1 } : { rounds: 1500, seconds: 4 },
  proceed() {
    if (interrupted) throw new Error('Interrupted.');
  },
};

async function connect(connectionString) {
  const client = new pg.Client(connectionString);
  await client.connect();
  cleanUps.push(() => client.end());
  return client;
}

/** Opens each ORM, to be closed at the end. */
async function opened(orms) {
  const open = {};
  for (const [name, connectTo] of Object.entries(orms)) {
    settings.proceed();
    open[name] = await connectTo();
    if (open[name].close) cleanUps.push(open[name].close);
  }
  return open;
}

async function withoutResources(options, folder) {
  class AppModule {}
  Module({ imports: [AuthzModule.forRoot()] })(AppModule);
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false });
  const prisma = prismaClient(folder, columns.PRISMA_MODELS + related.PRISMA_MODELS, url);
  cleanUps.push(
    () => app.close(),
    () => prisma.$disconnect(),
  );
  const authz = app.get(AuthzService);
  if (runs('columns')) await columns.timeColumns({ ...options, authz, prisma });
  if (!runs('relations', 'trees')) return;

  const roster = flags.quick ? 1000 : 100_000;
  await fillRelations(options.client, size, roster);
  const orms = await opened({
    TypeORM: () => related.withTypeOrm(url),
    Prisma: () => related.withPrisma(prisma),
    Drizzle: () => related.withDrizzle(url),
    Kysely: () => related.withKysely(url),
  });
  if (runs('relations')) await timeRelations({ ...options, authz, orms, roster });
  const listing = { TypeORM: paged.typeOrmPages(orms.TypeORM.client), Prisma: paged.prismaPages(prisma) };
  for (const isBan of runs('trees') ? [false, true] : [])
    await timePages(`${rows} files in trees`, driveLists(isBan), { ...options, orms: listing });
}

async function withTracker(given, folder) {
  const options = { ...given, taskOf: await fillTracker(given.client, size) };
  const orms = await opened({
    TypeORM: () => tracker.withTypeOrm(url),
    Prisma: () => tracker.withPrisma(url, join(folder, 'tracker')),
    Drizzle: () => tracker.withDrizzle(url),
    Kysely: () => tracker.withKysely(url),
    ZenStack: () => withZenStack(url),
  });
  if (runs('pages')) {
    const listing = await opened({
      TypeORM: () => paged.typeOrmPages(orms.TypeORM.client),
      Prisma: () => paged.prismaPages(orms.Prisma.client),
      Drizzle: () => paged.drizzlePages(orms.Drizzle),
      Kysely: () => paged.kyselyPages(orms.Kysely),
      MikroORM: () => paged.mikroOrmPages(url),
      Sequelize: () => paged.sequelizePages(url),
    });
    await timePages(`${rows} tasks`, trackerLists(size, true), { ...options, orms: listing });
  }
  if (runs('who-may')) await timeWhoMay({ ...options, orms });
  if (runs('resources')) await timeResources({ ...options, orms });
  if (runs('guarded')) await timeGuarded({ ...options, orms });
}

try {
  const admin = await connect(SERVER);
  await admin.query(`CREATE DATABASE ${DATABASE}`);
  // A plain drop waits for the connections that a pool is still closing. To cut one would raise an error in the pool.
  const drop = `DROP DATABASE ${DATABASE}`;
  cleanUps.push(() => admin.query(drop).catch(() => admin.query(`${drop} WITH (FORCE)`)));
  const client = await connect(url);
  const query = (sql, patience) =>
    client
      .query(`SET LOCAL statement_timeout = ${patience}; ${sql}`)
      .catch((error) => (error.code === TIMED_OUT ? undefined : Promise.reject(error)));

  // The generated client has to lie inside the project to find its runtime.
  const temp = join(import.meta.dirname, '..', 'temp');
  mkdirSync(temp, { recursive: true });
  const folder = mkdtempSync(join(temp, 'bench-'));
  cleanUps.push(() => rmSync(folder, { recursive: true }));

  const { server_version: version } = (await client.query('SHOW server_version')).rows[0];
  console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}, PostgreSQL ${version}`);
  const options = { ...settings, client, query };
  if (runs('pages', 'resources', 'guarded', 'who-may')) await withTracker(options, folder);
  if (runs('trees', 'columns', 'relations')) await withoutResources(options, folder);
  if (runs('mysql')) await timeMysql({ ...settings, database: DATABASE });
} finally {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
}
