import type { Filter } from 'nestjs-authz';
import { toPrismaWhere } from 'nestjs-authz/prisma';
import type { PrismaClient } from '../prisma/generated/postgres/client/client.js';
import type { Database } from '../support/databases.js';
import { idsOf } from '../support/rules.js';
import type { Subject } from './subject.js';

type Server = Pick<Database, 'dialect' | 'url'>;

export async function adapterFor({ dialect, url }: Server, poolSize?: number, options?: object) {
  if (dialect === 'postgres')
    return new (await import('@prisma/adapter-pg')).PrismaPg({ connectionString: url, max: poolSize ?? 1 }, options);
  if (dialect === 'mysql') {
    const address = new URL(url.replace('mysql:', 'mariadb:'));
    if (poolSize) address.searchParams.set('connectionLimit', String(poolSize));
    return new (await import('@prisma/adapter-mariadb')).PrismaMariaDb(address.href, options);
  }
  const libSql: any = await import('@prisma/adapter-libsql');
  // Prisma 6 spells it in capitals.
  return new (libSql.PrismaLibSql ?? libSql.PrismaLibSQL)({ url });
}

export async function connectPrisma(server: Server): Promise<PrismaClient> {
  const generated = await import(`../prisma/generated/${server.dialect}/client/client.js`);
  const prisma: PrismaClient = new generated.PrismaClient({ adapter: await adapterFor(server) });
  if (server.dialect !== 'sqlite') return prisma;
  // Otherwise Acl lists are searched without regard to case, as the documented limit says. libSQL forgets it at times.
  const findMany = async ({ args, query }: any) => {
    await prisma.$queryRawUnsafe('PRAGMA case_sensitive_like = ON');
    return query(args);
  };
  return prisma.$extends({ query: { topic: { findMany } } }) as unknown as PrismaClient;
}

export const prismaWithModel: Subject = {
  name: 'Prisma',
  prefix: 'exact_',
  knowsColumns: true,
  mayRefuse: () => /can only test a UUID for equality|search for %, _ or|needs \d+ parameters/,
  async connect(database) {
    const prisma = await connectPrisma(database);
    // Inside an AND is where Prisma would drop an empty condition.
    const where = (filter: Filter) => ({
      AND: [{ id: { gt: 0 } }, toPrismaWhere(filter, prisma.topic)],
    });
    return {
      ids: async (filter, skip, take) =>
        idsOf(
          await prisma.topic.findMany({
            select: { id: true },
            where: where(filter),
            orderBy: { id: 'asc' },
            skip,
            take,
          }),
        ),
      count: (filter) => prisma.topic.count({ where: where(filter) }),
      update: (filter) => prisma.topic.updateMany({ where: where(filter), data: { touched: 1 } }),
      delete: (filter) => prisma.topic.deleteMany({ where: where(filter) }),
      close: () => prisma.$disconnect(),
    };
  },
};
