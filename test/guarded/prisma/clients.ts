// What is reached from a guarded client, and who its caller is.
import { Global, Module } from '@nestjs/common';
import { AuthzService, nobody, resource } from 'nestjs-authz';
import { guarded, tableOf } from 'nestjs-authz/prisma';
import { trackerResources } from '../../resources/rules.js';
import { PrismaService, prismaTracker, trackerClient, trackerOn } from '../../resources/subjects/prisma.js';
import { ann, bob, cid } from '../../resources/tracker.js';
import { start } from '../../support/apps.js';
import { requireBesideNest } from '../../support/require-beside-nest.js';
import { failure } from '../../support/roles.js';
import { type Bed, ids } from './bed.js';

const rename = (db: any, id: number, title: string) => db.task.update({ where: { id }, data: { title } });

export function clients(bed: Bed): void {
  describe('clients', () => {
    it('is for the caller under whom a query was made, and fails with none', async () => {
      const { authz } = await bed.boot();
      const db = guarded(bed.prisma, authz);
      expect(ids(await authz.runAs(cid, () => db.task.findMany()))).toEqual([3]);
      expect(await bed.refusal(() => db.task.findMany())).toEqual(['NO_CALLER']);
      expect(() => guarded(bed.prisma, undefined!)).toThrow('Give AuthzService');
      expect(() => guarded({}, authz)).toThrow('Give a Prisma 6 or 7 client');
    });

    it('guards a transaction, in which a refusal that is caught commits nothing', async () => {
      const { as, authz, Tasks } = await bed.boot();
      await as(bob).$transaction(async (tx) => {
        await rename(tx, 1, 'mine');
        expect((await failure(rename(tx, 2, 'theirs'))).getStatus()).toBe(403);
        await authz
          .for(bob)
          .on(Tasks, tx)
          .update(1, {}, { set: { state: 'done' } });
        expect(await tx.task.findMany({ where: { state: 'done' } })).toMatchObject([{ title: 'mine' }]);
        expect(await tx.$parent.task.$parent.task.count()).toBe(3);
      });
      expect(await bed.column('tasks', 'title')).toEqual(['mine', 'task 2', 'task 3', 'task 4']);
    });

    it('runs a list of queries as one transaction', async () => {
      const db = (await bed.boot()).as(bob);
      expect(await bed.refusal(() => db.$transaction([rename(db, 1, 'a'), rename(db, 2, 'b')]))).toEqual([403]);
      expect(await bed.refusal(() => db.$transaction([bed.prisma.task.deleteMany()]))).toEqual(['UNSUPPORTED_QUERY']);
      expect(await db.$transaction([rename(db, 1, 'a'), db.task.count({ where: { title: 'a' } })])).toMatchObject([
        { title: 'a' },
        1,
      ]);
    });

    it("keeps the database and the extensions of another client's query in a list", async () => {
      const { as, authz } = await bed.boot();
      const { client } = await trackerClient(bed.database);
      expect(await bed.refusal(() => as(bob).$transaction([guarded(client, authz.for(bob)).task.count()]))).toEqual([
        'UNSUPPORTED_QUERY',
      ]);
      await client.$disconnect();
      const narrowed = guarded(
        () => bed.prisma.$extends({ query: { task: { count: ({ query }) => query({ where: { id: 1 } }) } } }),
        authz.for(bob),
      );
      expect(await as(bob).$transaction([narrowed.task.count(), as(bob).task.count()])).toEqual([1, 3]);
      expect(
        await bed.refusal(() => narrowed.$transaction([rename(narrowed, 1, 'a'), rename(narrowed, 2, 'b')])),
      ).toEqual([403]);
    });

    it('undoes a query that an extension has put in a list', async () => {
      const db = (await bed.boot()).as(bob);
      const paired = db.$extends({
        query: { task: { update: ({ args, query }) => db.$transaction([query(args), rename(db, 3, 'b')]) } },
      });
      expect(await bed.refusal(() => rename(paired, 1, 'a'))).toEqual(['P2025']);
    }, 20_000);

    it('gives its extensions nothing but itself', async () => {
      const db = (await bed.boot()).as(bob).$extends((client) =>
        client.$extends({
          client: {
            total(this: any) {
              return this.task.count();
            },
          },
          model: {
            $allModels: {
              all(this: any) {
                return bed.Prisma.getExtensionContext(this).$parent.$parent.task.findMany();
              },
            },
          },
          query: { task: { findFirst: ({ query }) => query({ where: { id: 3 } }) } },
        }),
      );
      expect([await db.total(), ids(await db.project.all()), await db.task.findFirst()]).toEqual([3, [1, 2, 4], null]);
      expect(await db.$transaction((tx) => tx.total())).toBe(3);
      expect(await bed.refusal(() => db.$extends({ result: {} }))).toEqual(['UNSUPPORTED_QUERY']);
    });

    it("runs the plain client's query extensions, and refuses those that could go round it", async () => {
      const extended = bed.prisma.$extends({
        query: { task: { update: ({ args, query }) => query({ ...args, data: { ...args.data, urgent: true } }) } },
        model: { task: { everything: () => bed.prisma.task.findMany() } },
        result: { label: { name: { needs: { orgId: true }, compute: ({ orgId }) => orgId } } },
      });
      const db = (await bed.boot(undefined, extended)).as(bob);
      expect(await rename(db, 1, 'a')).toMatchObject({ title: 'a', urgent: true });
      expect(await bed.refusal(() => db.task.everything())).toEqual(['UNSUPPORTED_QUERY']);
      expect(await bed.refusal(() => db.task.findMany({ include: { labels: true } }))).toEqual(['UNSUPPORTED_QUERY']);
    });

    it('takes the resources of its own database, and never guesses between two', async () => {
      const others = await Promise.all([1, 2].map(async () => (await trackerClient(bed.database)).client));
      const { providers, ...tracker } = trackerOn(bed.prisma);
      const resources = [
        ...Object.values(trackerResources({ ...tracker, providers }, prismaTracker)),
        resource(
          tableOf<any, string>('OTHER', 'task') as any,
          { actions: { read: nobody }, fields: { read: ['id'] } } as any,
        ),
      ];
      const { authz } = await start(
        { resources },
        { providers: [...providers, { provide: 'OTHER', useValue: others[0] }] },
      );
      const countOn = (client: any) => guarded(client, authz.for(bob)).task.count();
      expect([await countOn(bed.prisma), await countOn(others[0])]).toEqual([3, 0]);
      expect(await bed.refusal(() => countOn(others[1]))).toEqual(['PROVIDER_REPEATED']);
      await Promise.all(others.map((client) => client.$disconnect()));
    });

    it('works with @nestjs-cls/transactional', async () => {
      const [{ ClsModule }, { ClsPluginTransactional, TransactionHost }, { TransactionalAdapterPrisma }] =
        await requireBesideNest('nestjs-cls', '@nestjs-cls/transactional', '@nestjs-cls/transactional-adapter-prisma');
      const providers = [{ provide: PrismaService, useValue: bed.prisma }];
      @Global()
      @Module({ providers, exports: providers })
      class PrismaModule {}
      const adapter = new TransactionalAdapterPrisma({ prismaInjectionToken: PrismaService });
      const { app, authz } = await start(
        { resources: Object.values(trackerResources(trackerOn(bed.prisma), prismaTracker)) },
        {
          imports: [ClsModule.forRoot({ plugins: [new ClsPluginTransactional({ imports: [PrismaModule], adapter })] })],
          providers: [
            {
              provide: 'DB',
              inject: [TransactionHost, AuthzService],
              useFactory: (host, service) => guarded(() => host.tx, service),
            },
          ],
        },
      );
      const db = app.get('DB');
      const together = (...all: number[]) =>
        authz.runAs(bob, () =>
          app.get(TransactionHost).withTransaction(async () => {
            for (const id of all) await rename(db, id, 'x');
          }),
        );
      expect(await bed.refusal(() => together(1, 2))).toEqual([403]);
      await together(1);
      expect(await bed.column('tasks', 'title')).toContain('x');
    });

    it.each([1, 2])('keeps 200 callers apart on a pool of %i', async (poolSize) => {
      const { client } = await trackerClient(bed.database, { poolSize });
      const { authz } = await bed.boot(undefined, client);
      const db = guarded(client, authz);
      const work = async (index: number) => {
        if (index % 50 === 0)
          await rename(db, index % 4 ? 3 : 1, `by ${index}`).catch((error) => expect(error.code).toBe('P2025'));
        const found = await Promise.all([1, 3].map((id) => db.task.findUnique({ where: { id } })));
        return found.map((task) => task && [task.id, 'cost' in task]);
      };
      const users = Array.from({ length: 200 }, (_, index) => [ann, bob, cid][index % 3]);
      const answers = await Promise.all(users.map((user, index) => authz.runAs(user, () => work(index))));
      await client.$disconnect();
      expect(answers).toEqual(users.map((user) => (user === cid ? [null, [3, false]] : [[1, user === ann], null])));
    });
  });
}
