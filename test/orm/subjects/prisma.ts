import { PrismaMariaDb } from '@prisma/adapter-mariadb';
import { PrismaPg } from '@prisma/adapter-pg';
import type { Filter } from 'nestjs-authz';
import { toPrismaWhere } from 'nestjs-authz/prisma';
import { PrismaClient } from '../prisma/generated/postgres/client/client.js';
import type { Database } from '../support/databases.js';
import { idsOf } from '../support/rules.js';
import type { Subject } from './subject.js';

export async function connectPrisma({ dialect, url }: Database): Promise<PrismaClient> {
  if (dialect === 'postgres') return new PrismaClient({ adapter: new PrismaPg({ connectionString: url, max: 1 }) });
  const mysql = await import('../prisma/generated/mysql/client/client.js');
  const adapter = new PrismaMariaDb(url.replace('mysql:', 'mariadb:'));
  return new mysql.PrismaClient({ adapter }) as unknown as PrismaClient;
}

export const prismaWithModel: Subject = {
  name: 'Prisma',
  prefix: 'exact_',
  knowsColumns: true,
  mayRefuse: () => /can only test a UUID for equality/,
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
