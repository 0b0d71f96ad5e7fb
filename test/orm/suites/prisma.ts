import { type AnyRequirement, anyone, type Condition, type Filter, is, nobody } from 'nestjs-authz';
import { toPrismaWhere } from 'nestjs-authz/prisma';
import type { PrismaClient } from '../prisma/generated/postgres/client/client.js';
import { relationsProof } from '../drive/proof.js';
import { prismaDrive } from '../subjects/prisma-drive.js';
import { connectPrisma } from '../subjects/prisma.js';
import type { Database, Dialect } from '../support/databases.js';
import { ACTIONS, BIGS, DATES, DAYS, topics } from '../support/rows.js';
import {
  allowedIds,
  filterFor,
  filterForTenants,
  filterOf,
  idsOf,
  matching,
  refusal,
  related,
  some,
  TopicAcl,
} from '../support/rules.js';
import { theLaw } from './law.js';
import { prismaColumns } from './prisma-columns.js';
import { prismaLongLists } from './prisma-long-lists.js';
import { prismaLookups } from './prisma-lookups.js';
import { prismaWalks } from './prisma-walks.js';

export function prismaQueries(dialect: Dialect, database: () => Database): void {
  relationsProof(prismaDrive, dialect, database);
  prismaWalks(dialect, database);

  describe('Prisma, with and without the model', () => {
    let prisma: PrismaClient;
    beforeAll(async () => (prisma = await connectPrisma(database())));
    afterAll(() => prisma.$disconnect());

    async function agrees(requirement: AnyRequirement, model?: PrismaClient['topic']): Promise<void> {
      const where = toPrismaWhere(await filterOf(requirement), model);
      const rows = await prisma.topic.findMany({
        select: { id: true },
        where: { AND: [where] },
        orderBy: { id: 'asc' },
      });
      expect(idsOf(rows)).toEqual(await allowedIds(requirement));
    }

    // On SQLite the random actions meet the documented limit of Acl lists.
    if (dialect !== 'sqlite')
      describe('with no model, where it answers', () => {
        const ids = async (filter: Filter) =>
          idsOf(
            await prisma.topic.findMany({ select: { id: true }, where: toPrismaWhere(filter), orderBy: { id: 'asc' } }),
          );
        theLaw(() => ({ ids }), /Pass the model|[Aa]rgument `|Invalid (input )?value|out of range|Unable to fit/, {
          share: 0.2,
          partly: 0.25,
        });
      });

    it('needs no model for everything, for nothing, or for Acl lists', async () => {
      const actions = dialect === 'sqlite' ? ['read', 'READ'] : ACTIONS;
      for (const requirement of [anyone, nobody, ...actions.map((action) => TopicAcl.can(action, 'topics'))]) {
        await agrees(requirement);
      }
    });

    it('needs no model unless a comparison is negated', async () => {
      const conditions: Condition[] = [
        [{ authorId: 1n }, { title: is.oneOf(['alice', 'a_c']), big: is.gt(BIGS[1]!) }],
        { board: is.null(), title: is.not(is.null()) },
        { title: is.allOf(is.gt('5'), is.oneOf(['alice', ''])) },
        { parent: is.not(related({ board: is.null() })) },
        { board: related({ members: is.not(some({ userId: 1 })) }) },
        ...[DATES[0]!, is.lte(DATES[0]!), is.gt(DATES[0]!)].flatMap((test): Condition[] => [
          { createdAt: test },
          { dueOn: test },
        ]),
      ];
      for (const condition of conditions) await agrees(matching(condition));
    });

    it('keeps Prisma from rounding a fraction for an Int field', async () => {
      for (const value of [1.5, -1.5]) {
        for (const test of [value, is.oneOf([0, value]), is.lt(value), is.lte(value), is.gt(value), is.gte(value)]) {
          await agrees(matching({ rank: test }));
          await agrees(matching({ score: test }));
        }
      }
    });

    it('gives 5,000 tenants one IN', async () => {
      const where = toPrismaWhere(await filterForTenants(5000), prisma.topic);
      expect(JSON.stringify(where).match(/"(in|OR)"/g)).toEqual(['"in"']);
    });

    it('asks for the model when a comparison is negated', async () => {
      await expect(agrees(matching({ authorId: is.not(1) }))).rejects.toEqual(
        refusal('UNSUPPORTED_FILTER', 'the model'),
      );
    });

    it('compares a day with a time of that day', async () => {
      for (const dueOn of [DAYS[0]!, DATES[3]!, is.lt(DATES[3]!), is.gte(DATES[3]!)]) {
        await agrees(matching({ dueOn }), prisma.topic);
      }
    });

    it('is lost to a later AND when it is spread, as documented, and to no other key', async () => {
      const allowed = toPrismaWhere(await filterFor({ id: 2 }), prisma.topic);
      const own = [{ id: { lt: 4 } }];
      const counts = [];
      for (const where of [{ ...allowed, AND: own }, { ...allowed, OR: own }, { AND: [...own, allowed] }]) {
        counts.push(await prisma.topic.count({ where }));
      }
      expect(counts).toEqual([3, 1, 1]);
    });

    it("keeps each caller's filter when Prisma batches findUnique", async () => {
      const filters = [await filterFor({ id: is.gt(0) }), await filterFor({ id: is.gt(1) }), await filterOf(nobody)];
      const found = filters.map((filter) =>
        prisma.topic.findUnique({ where: { id: 1, ...toPrismaWhere(filter, prisma.topic) }, select: { id: true } }),
      );
      expect(await Promise.all(found)).toEqual([{ id: 1 }, null, null]);
    });

    it('reads the schema through extended clients and transactions', async () => {
      const filter = await filterFor({ authorId: is.not(1), locked: is.not(true) });
      const where = toPrismaWhere(filter, prisma.topic);
      expect(toPrismaWhere(filter, prisma.$extends({}).topic)).toEqual(where);
      expect(await prisma.$transaction(async (tx) => toPrismaWhere(filter, tx.topic))).toEqual(where);
    });

    it('keeps everything and nothing what they are inside OR and NOT, on a model with no id', async () => {
      const { looseTopic } = prisma;
      const [all, none] = [toPrismaWhere({ kind: 'all' }, looseTopic), toPrismaWhere({ kind: 'none' }, looseTopic)];
      const counts = [];
      for (const where of [{ OR: [all, { key: 1 }] }, { NOT: all }, { OR: [none, { key: 1 }] }, { NOT: none }]) {
        counts.push(await looseTopic.count({ where }));
      }
      expect(counts).toEqual([100, 0, 1, 100]);
      await expect(looseTopic.count({ where: toPrismaWhere({ kind: 'none' }) })).rejects.toThrow('`id`');
    });

    if (dialect === 'sqlite') {
      it('refuses an action that LIKE would read as a pattern', async () => {
        await expect(agrees(TopicAcl.can('re_d', 'topics'), prisma.topic)).rejects.toEqual(
          refusal('UNSUPPORTED_FILTER', 'literally'),
        );
      });
    }

    if (dialect === 'mysql') {
      it("has the documented limit of comparing strings by the column's collation", async () => {
        const where = toPrismaWhere(await filterFor({ title: 'alice' }), prisma.looseTopic);
        const exact = topics.filter((topic) => topic.title === 'alice');
        expect(await prisma.looseTopic.count({ where })).toBeGreaterThan(exact.length);
      });
    }

    prismaLongLists(dialect, () => prisma);
    prismaColumns(dialect, database, () => prisma);
    prismaLookups(dialect, database, () => prisma);
  });
}
