// Prisma's transactions and locks, with other connections beside them.
import { Injectable, Module } from '@nestjs/common';
import { anyone, resource } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/prisma';
import { setTimeout } from 'node:timers/promises';
import { adapterFor } from '../../orm/subjects/prisma.js';
import type { Database, Dialect } from '../../orm/support/databases.js';
import { start } from '../../support/apps.js';
import { requireBesideNest } from '../../support/require-beside-nest.js';
import { failure, misuse, resourceRole, where } from '../../support/roles.js';
import { trackerResources } from '../rules.js';
import { PrismaService, prismaTracker, trackerClient, trackerOn } from '../subjects/prisma.js';
import type { Bed } from '../suite.js';
import { ann, bob, dump } from '../tracker.js';

const onlyGood = (rules) => ({
  ...rules,
  actions: { ...rules.actions, create: { before: anyone, after: where({ title: 'good' }) } },
});

export function prismaTransactions(bed: Bed, database: () => Database, dialect: Dialect): void {
  const { row } = bed;
  const clients: any[] = [];
  const connect = async (options?: object) => {
    const made = await trackerClient(database(), options);
    clients.push(made.client);
    return made;
  };

  describe('transactions of Prisma', () => {
    afterEach(() => Promise.all(clients.splice(0).map((client) => client.$disconnect())));

    it('joins @Transactional(), where a refusal can be caught, and works outside it', async () => {
      const [
        { ClsModule },
        { ClsPluginTransactional, Transactional, TransactionHost },
        { TransactionalAdapterPrisma },
      ] = await requireBesideNest(
        'nestjs-cls',
        '@nestjs-cls/transactional',
        '@nestjs-cls/transactional-adapter-prisma',
      );
      const { PrismaClient } = await import(`../../orm/prisma/generated/tracker-${dialect}/client/client.js`);
      class Service extends PrismaClient {}
      const prisma = new (Service as any)({ adapter: await adapterFor(database(), 1) });
      clients.push(prisma);
      @Module({ providers: [{ provide: PrismaService, useValue: prisma }], exports: [PrismaService] })
      class PrismaModule {}
      @Injectable()
      class Unit {
        @Transactional({ timeout: 60_000 })
        async run(work: () => Promise<unknown>) {
          return work();
        }
      }
      const adapter = new TransactionalAdapterPrisma({ prismaInjectionToken: PrismaService });
      const cls = ClsModule.forRoot({ plugins: [new ClsPluginTransactional({ imports: [PrismaModule], adapter })] });
      const resources = trackerResources(
        trackerOn(prisma, [], { inject: TransactionHost, client: (host) => host.tx }),
        prismaTracker,
        onlyGood,
      );
      const { app, authz } = await start(
        { resources: Object.values(resources) },
        { imports: [cls], providers: [Unit] },
      );
      const tasks: any = authz.for(bob).on(resources.Tasks);
      const create = (title) => tasks.create({ title, projectId: 1 });
      const titles = async () => (await bed.store.rows('tasks')).slice(4).map(({ title }) => title);

      expect(await bed.refusal(() => create('bad'))).toEqual([403]);
      expect(await bed.refusal(() => app.get(Unit).run(() => create('good').then(() => create('bad'))))).toEqual([403]);
      await app.get(Unit).run(async () => {
        const { id } = await create('good');
        expect((await failure(create('bad'))).getStatus()).toBe(403);
        expect(
          (await failure(authz.for(bob).on(resources.Labels).create({ id: 'spy', name: 'Taken' }))).getStatus(),
        ).toBe(409);
        expect(await tasks.get(id)).toMatchObject({ title: 'good' });
        expect(await titles()).toEqual([]);
      });
      await create('good');
      expect(await titles()).toEqual(['good', 'good']);
    });

    it("outlasts the client's limits on a transaction, while it waits for a lock or a connection", async () => {
      const { client } = await connect({ poolSize: 1, transactionOptions: { timeout: 20, maxWait: 20 } });
      const { authz, Tasks } = await bed.boot(undefined, trackerOn(client));
      await client.task.count();
      // SQLite's writers wait for each other only within one client.
      const holder = bed.isServer ? bed.tracker : trackerOn(client);
      const { waiting } = await holder.transaction(async (transaction) => {
        await transaction.task.update({ where: { id: 1 }, data: { title: 'first' } });
        const waiting = Promise.all([1, 2].map((id) => authz.for(ann).on(Tasks).update(id, { urgent: true })));
        await setTimeout(200);
        return { waiting };
      });
      expect(await waiting).toMatchObject([{ title: 'first', urgent: true }, { urgent: true }]);
    });

    if (dialect === 'postgres') {
      it('locks a model in the schema that it names', async () => {
        const { client } = await connect({ generated: 'archive', driver: { schema: 'nowhere' } });
        await database().query('CREATE SCHEMA archive');
        await database().query('CREATE TABLE archive."Memo" (id integer PRIMARY KEY)');
        await database().query('INSERT INTO archive."Memo" VALUES (1), (2)');
        const Memos: any = resource<any, string>(tableOf(PrismaService, 'memo'), {
          actions: { read: anyone, delete: anyone },
        });
        const { authz } = await start({ resources: [Memos] }, { providers: trackerOn(client).providers });
        await authz.for(ann).on(Memos).delete(1);
        expect(await database().query('SELECT id FROM archive."Memo"')).toEqual([{ id: 2 }]);
      });

      it('creates 10,000 rows', async () => {
        const { authz, Labels } = await bed.boot();
        await authz
          .for(ann)
          .on(Labels)
          .createMany(Array.from({ length: 10_000 }, (_, index) => ({ id: `l${index}`, name: `l${index}` })));
        expect(await bed.store.rows('labels')).toHaveLength(10_003);
      }, 300_000);

      it('commits nothing if its connection is cut after the save', async () => {
        const { client } = await trackerClient(database());
        // Prisma 6 never gives back a connection on which ROLLBACK has failed, so its $disconnect() would not end.
        clients.push({ $disconnect: () => void client.$disconnect() });
        const Cut = resourceRole('Cut', {
          async check() {
            const [{ cut }] = await database().query(
              "SELECT count(pg_terminate_backend(pid))::int AS cut FROM pg_locks WHERE relation = 'r_tasks'::regclass AND mode = 'RowExclusiveLock' " +
                'AND database = (SELECT oid FROM pg_database WHERE datname = current_database())',
            );
            cuts += cut;
            await setTimeout(50);
            return true;
          },
        });
        let cuts = 0;
        const { authz, Tasks } = await bed.boot(
          (rules) => ({ ...rules, actions: { ...rules.actions, update: Cut } }),
          trackerOn(client),
        );
        const before = await dump(bed.store);
        expect((await failure(authz.for(ann).on(Tasks).update(1, { title: 'cut' }))).getStatus).toBeUndefined();
        expect([cuts, await dump(bed.store)]).toEqual([1, before]);
        expect(await authz.for(ann).on(Tasks).get(1)).toMatchObject({ title: 'task 1' });
      });
    }

    if (dialect !== 'sqlite') {
      it("locks the row in a tenant's schema, which only the driver adapter knows", async () => {
        const name = `tenant_${process.pid}_${Date.now()}`;
        const { query } = database();
        await query(`CREATE SCHEMA ${name}`);
        try {
          await query(`CREATE TABLE ${name}.r_orgs (id integer PRIMARY KEY, name varchar(20))`);
          await query(`INSERT INTO ${name}.r_orgs VALUES (1, 'Tenant')`);
          const url =
            dialect === 'mysql' ? Object.assign(new URL(database().url), { pathname: name }).href : database().url;
          const { client } = await trackerClient(
            { dialect, url },
            { driver: dialect === 'postgres' ? { schema: name } : undefined },
          );
          clients.push(client);
          const isLocked = async (table) =>
            (await query(`SELECT id FROM ${table} WHERE id = 1 FOR UPDATE SKIP LOCKED`)).length === 0;
          const locks: boolean[][] = [];
          const Watch = resourceRole('Watch', {
            check: async () => locks.push([await isLocked(`${name}.r_orgs`), await isLocked('r_orgs')]) > 0,
          });
          const table = tableOf<any, 'org'>('CLIENTS', 'org', { client: (all, { user }: any) => all[user.id] });
          const Orgs: any = resource<any, string>(table, {
            actions: { read: anyone, update: Watch },
            fields: { read: ['name'], write: ['name'] },
          });
          const { authz } = await start(
            { resources: [Orgs] },
            { providers: [{ provide: 'CLIENTS', useValue: { [ann.id]: client } }] },
          );
          await authz.for(ann).on(Orgs).update(1, { name: 'Renamed' });
          expect(locks[0]).toEqual([true, false]);
          expect([(await query(`SELECT name FROM ${name}.r_orgs`))[0].name, (await row('orgs', 1)).name]).toEqual([
            'Renamed',
            'Acme',
          ]);
        } finally {
          await query(`DROP SCHEMA ${name}${dialect === 'postgres' ? ' CASCADE' : ''}`);
        }
      });

      it('never judges a row as an older snapshot shows it', async () => {
        const { authz, Tasks } = await bed.boot();
        const { client } = await connect();
        const stale = async (transaction) => {
          await transaction.task.count();
          await database().query(`UPDATE r_tasks SET "assigneeId" = 1 WHERE id = 1`);
          await authz.for(bob).on(Tasks, transaction).update(1, { assigneeId: 2, title: 'mine' });
        };
        await failure(client.$transaction(stale, { isolationLevel: 'RepeatableRead', timeout: 60_000 }));
        expect(await row('tasks', 1)).toMatchObject({ assigneeId: 1, title: 'task 1' });
      });

      it('reads the primary, past an extension for replicas', async () => {
        const { client } = await connect();
        const $allOperations = ({ args, query, __internalParams }) =>
          __internalParams.transaction ? query(args) : Promise.reject(new Error('replica'));
        const tracker = trackerOn(client.$extends({ client: { $primary: () => client }, query: { $allOperations } }));
        const { authz, Tasks } = await bed.boot(undefined, tracker);
        const task = await authz.for(bob).on(Tasks).get(2, { unredacted: true });
        expect(await authz.for(bob).check(Tasks.can('read'), task)).toBe(true);
      });
    }

    if (dialect === 'mysql') {
      it('refuses a table that cannot roll back', async () => {
        const { client } = await connect();
        await database().query('CREATE TABLE "Memo" (id integer PRIMARY KEY) ENGINE = MyISAM');
        const Memos: any = resource<any, string>(tableOf(PrismaService, 'memo'), {
          actions: { create: anyone },
          fields: { write: ['id'] },
        });
        const { authz } = await start({ resources: [Memos] }, { providers: trackerOn(client).providers });
        expect(await failure(authz.for(ann).on(Memos).create({ id: 1 }))).toEqual(misuse('INVALID_OPTIONS', 'MyISAM'));
        expect(await client.memo.count()).toBe(0);
      });
    }
  });
}
