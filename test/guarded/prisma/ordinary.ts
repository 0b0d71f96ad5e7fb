// Code as services have it, for a caller who may do everything. It must give and store what the plain client does.
import { anyone, resource } from 'nestjs-authz';
import { guarded, tableOf } from 'nestjs-authz/prisma';
import { createPrismaModels, trackerClient } from '../../resources/subjects/prisma.js';
import { ann, dump, SEED } from '../../resources/tracker.js';
import { start } from '../../support/apps.js';
import type { Bed } from './bed.js';

const IS_PRISMA_6 = process.env.AUTHZ_STACK === 'prisma-6';

type Call = (db: any, Prisma: any) => PromiseLike<unknown>;

class Changes {
  title?: string = undefined;
  dueAt?: Date = new Date(86_400_000);
}

const orderBy = { id: 'asc' };
const task = (db: any, data: unknown) => db.task.update({ where: { id: 1 }, data });
const project = (db: any, data: unknown) =>
  db.project.update({ where: { id: 1 }, data, include: { tasks: { orderBy }, children: true, members: true } });

const ANSWERED: Call[] = [
  (db) => db.task.findMany({ where: undefined, take: undefined, cursor: undefined, select: null, orderBy }),
  (db) => db.task.findMany({ include: { project: undefined, labels: false }, omit: { settings: false }, orderBy }),
  (db) => db.task.findMany({ where: { title: { contains: undefined }, project: { name: undefined } }, orderBy }),
  (db) => db.task.findMany({ where: new Changes(), orderBy: [{ title: undefined }, orderBy] }),
  (db) => db.task.findMany({ where: { OR: [{ title: undefined }, { id: 1 }], AND: [], NOT: [] }, orderBy }),
  (db) => db.task.findMany({ orderBy: [{ dueAt: { sort: 'asc', nulls: 'last' } }, orderBy], take: -2 }),
  (db, { Decimal }) => db.task.count({ where: { cost: { gte: new Decimal('9.5'), in: [new Decimal(10), 20] } } }),
  (db, { DbNull }) => db.task.count({ where: { settings: { equals: DbNull } } }),
  (db) => db.task.count({ select: true }),
  (db) => db.task.count({ select: { _all: true, assigneeId: true, cost: false } }),
  (db) => db.task.aggregate({ _count: true, _sum: { cost: true } }),
  (db) => db.task.groupBy({ by: 'projectId', _count: { _all: true }, orderBy: { projectId: 'asc' } }),
  (db) => db.project.findMany({ include: { parent: true, _count: true }, orderBy }),
  (db) => db.member.findUnique({ where: { projectId_userId: { projectId: 1, userId: 2 } } }).project(),
  (db) => task(db, new Changes()),
  (db) => task(db, { title: { set: 'x' }, project: { connect: undefined }, labels: { set: undefined } }),
  (db, { Decimal }) => task(db, { cost: new Decimal('1.25'), dueAt: '2020-01-02T03:04:05.000Z' }),
  (db) => task(db, { settings: { set: 1, at: new Date(0), none: null, left: undefined } }),
  // Prisma 6 makes a number of a Decimal in JSON, and Prisma 7 text.
  (db, { Decimal }) => task(db, { settings: { price: IS_PRISMA_6 ? '1.5' : new Decimal('1.5') } }),
  (db, { JsonNull }) => task(db, { settings: JsonNull }),
  (db) => project(db, { children: { connect: [{ id: 2 }] }, parent: { connect: { id: 3 } } }),
  (db) => project(db, { members: { deleteMany: {}, create: [{ userId: 7, role: 'reader' }] } }),
  (db) => project(db, { tasks: { updateMany: { where: {}, data: { urgent: true } } } }),
  (db) => project(db, { tasks: { set: [{ id: 1 }, { id: 2 }, { id: 4 }] } }),
  (db) => db.task.upsert({ where: { id: 1 }, create: { title: 'x', projectId: 1 }, update: {} }),
];

const REFUSED: Call[] = [
  (db) => project(db, { tasks: { updateMany: { where: undefined, data: { urgent: true } } } }),
  (db) => project(db, { tasks: { updateMany: { data: { urgent: true } } } }),
  (db) => project(db, { tasks: { delete: { id: undefined } } }),
  (db) => project(db, { parent: { delete: null } }),
  (db) => project(db, { parent: { update: { where: null, data: { name: 'x' } } } }),
  (db) => project(db, { parent: { upsert: { where: null, update: { name: 'x' }, create: { name: 'x', orgId: 1 } } } }),
  (db) => task(db, { title: 'x', dueAt: { set: undefined } }),
  (db) => db.comment.deleteMany({ where: null }),
  (db) => db.comment.deleteMany({ where: db.comment.findFirst() }),
  (db) => db.comment.deleteMany({ where: { taskId: db.task.count() } }),
  (db) => db.comment.delete({ where: { id: undefined, taskId: 1 } }),
  (db) => db.task.upsert({ where: {}, create: { title: 'x', projectId: 1 }, update: { title: 'x' } }),
];

const slot = (Prisma: any) => ({
  shift: 'late',
  day: new Date(0),
  grade: new Prisma.Decimal('1.5'),
  serial: 2n ** 40n,
});
const claim = { id: '0b0e7f0a-5c1d-4a52-9d0e-000000000001', ownerId: 1, title: 'x' };
const omit = { updatedAt: true };

/** Each goes on from the last. */
const OF_EACH_TYPE: Call[] = [
  (db, Prisma) => db.rate.create({ data: { ...slot(Prisma), note: 'a' } }),
  (db, Prisma) => db.rate.findMany({ cursor: { slot: slot(Prisma) }, where: { shift: { in: ['late'] } } }),
  (db, Prisma) => db.rate.update({ where: { slot: slot(Prisma) }, data: { note: 'b' } }),
  (db, Prisma) =>
    db.rate.upsert({ where: { slot: slot(Prisma) }, create: { ...slot(Prisma), note: 'c' }, update: { note: 'd' } }),
  (db) => db.rate.updateMany({ where: { serial: { gt: 1n }, day: { lt: new Date() } }, data: { note: 'e' } }),
  (db, Prisma) => db.rate.delete({ where: { slot: slot(Prisma) } }),
  (db) => db.claim.create({ data: { ...claim, details: [1, { a: null }], updatedAt: new Date(0) } }),
  (db) => db.claim.update({ where: { id: claim.id }, data: { amount: { multiply: 3 } }, omit }),
  (db) => db.claim.count({ where: { updatedAt: { gt: new Date(0) } } }),
  (db) => db.claim.deleteMany(),
];

const OF_LISTS: Call[] = [
  (db) => db.claim.create({ data: { ...claim, history: { set: [{ a: 1 }] } }, omit }),
  (db) => db.claim.update({ where: { id: claim.id }, data: { history: { push: { b: 2 } } }, omit }),
  // Prisma 6 pushes a list as one item.
  (db) =>
    db.claim.update({
      where: { id: claim.id },
      data: { history: { push: IS_PRISMA_6 ? 'd' : [{ c: 3 }, 'd'] } },
      omit,
    }),
  (db) => db.claim.findMany({ where: { history: { has: { b: 2 } } }, omit }),
  (db) => db.claim.deleteMany({ where: { history: { isEmpty: false } } }),
];

const json = (value: unknown) =>
  JSON.parse(JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? `${each}n` : each)));

export function ordinary(bed: Bed): void {
  describe('ordinary code', () => {
    const clients: any[] = [];
    afterAll(() => Promise.all(clients.map((client) => client.$disconnect())));

    /** `models` has the relations of each. */
    async function clientsOf(models: Record<string, string[]>, options: object) {
      const { client: prisma } = await trackerClient(bed.database, options);
      clients.push(prisma);
      const resources = Object.entries(models).map(([model, relations]) => {
        const columns = Object.keys(prisma[model].fields);
        return resource(
          tableOf<any, string>('PRISMA', model) as any,
          {
            actions: { read: anyone, create: anyone, update: anyone, delete: anyone },
            fields: { read: [...columns, ...relations], write: columns },
          } as any,
        );
      });
      const { authz } = await start({ resources }, { providers: [{ provide: 'PRISMA', useValue: prisma }] });
      return [prisma, guarded(prisma, authz.for(ann))];
    }

    const tracker = () =>
      clientsOf(
        {
          org: ['projects', 'labels'],
          project: ['org', 'parent', 'children', 'members', 'tasks'],
          member: ['project'],
          task: ['project', 'labels', 'comments'],
          label: ['org', 'tasks'],
          comment: ['task'],
        },
        { omit: { task: { settings: true } } },
      );
    const reset = () =>
      bed.store.reset({
        ...SEED,
        projects: [
          { id: 9, orgId: 1, parentId: null, name: 'Root' },
          ...SEED.projects.map((each) => (each.id === 1 ? { ...each, parentId: 9 } : each)),
        ],
      });

    it('answers and stores as the plain client does', async () => {
      const [prisma, db] = await tracker();
      for (const call of ANSWERED) {
        const outcomeOn = async (client: any) => {
          await reset();
          return [String(call), json(await call(client, bed.Prisma)), await dump(bed.store)];
        };
        expect(await outcomeOn(db)).toEqual(await outcomeOn(prisma));
      }
    }, 60_000);

    it('widens no write that the plain client refuses', async () => {
      const [prisma, db] = await tracker();
      await reset();
      for (const call of REFUSED) for (const client of [prisma, db]) await bed.refusal(() => call(client, bed.Prisma));
    }, 60_000);

    it('takes keys and values of each type', async () => {
      await createPrismaModels(bed.database);
      const calls = [...OF_EACH_TYPE, ...(bed.dialect === 'postgres' ? OF_LISTS : [])];
      const answers: unknown[][] = [];
      for (const client of await clientsOf({ rate: [], claim: [] }, {})) {
        answers.push([]);
        for (const call of calls) answers.at(-1)!.push(json(await call(client, bed.Prisma)));
      }
      expect(answers[1]).toEqual(answers[0]);
    });

    it('follows relations that share a column, and none by a key that is null', async () => {
      const { query } = bed.database;
      await query('CREATE TABLE "Shop" (tenant integer, id integer, code integer, PRIMARY KEY (tenant, id))');
      await query('CREATE TABLE "Buyer" (tenant integer, id integer, PRIMARY KEY (tenant, id))');
      await query('CREATE TABLE "Sale" (id integer PRIMARY KEY, tenant integer, "shopId" integer, "buyerId" integer)');
      await query('CREATE TABLE "Till" (id integer PRIMARY KEY, "shopCode" integer)');
      await query('INSERT INTO "Shop" VALUES (1, 1, NULL)');
      await query('INSERT INTO "Buyer" VALUES (1, 5), (2, 5)');
      await query('INSERT INTO "Till" VALUES (1, 7)');
      const [prisma, db] = await clientsOf(
        { shop: ['sales', 'till'], buyer: [], sale: [], till: [] },
        { generated: `wiki-${bed.dialect}` },
      );
      const change = (data: object) => db.shop.update({ where: { tenant_id: { tenant: 1, id: 1 } }, data });
      const sell = (id: number, tenant: number) =>
        change({ sales: { create: { id, buyer: { connect: { tenant_id: { tenant, id: 5 } } } } } });
      await sell(1, 1);
      expect(await bed.refusal(() => sell(2, 2))).toEqual(['UNSUPPORTED_QUERY']);
      expect(await prisma.sale.findMany()).toEqual([{ id: 1, tenant: 1, shopId: 1, buyerId: 5 }]);
      expect(await bed.refusal(() => change({ till: { connect: { id: 1 } } }))).toEqual(['UNSUPPORTED_QUERY']);
      expect(await prisma.till.findMany()).toEqual([{ id: 1, shopCode: 7 }]);
    });
  });
}
