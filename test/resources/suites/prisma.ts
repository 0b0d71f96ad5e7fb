// What Prisma alone has: extensions, omit, stored names and its own forms of values.
import { anyone, is, not, resource, role } from 'nestjs-authz';
import { tableOf, toPrismaWhere } from 'nestjs-authz/prisma';
import type { Database } from '../../orm/support/databases.js';
import { start } from '../../support/apps.js';
import { failure, misuse, resourceRole, where } from '../../support/roles.js';
import { createPrismaModels, PrismaService, trackerClient, trackerOn } from '../subjects/prisma.js';
import type { Bed } from '../suite.js';
import { ann, bob, dump, SEED } from '../tracker.js';

const UUID = '0b9e7a52-6f0c-4c1d-9a3e-5d2f8c7b1a46';

export function prismaResources(bed: Bed, database: () => Database): void {
  const { refusal } = bed;
  let prisma: any;
  let Prisma: any;
  let statements: string[];
  const claims = () => database().query('SELECT title, secret, amount FROM "expense claims" ORDER BY title');

  /** A resource of one model, which allows all that `actions` does not speak of. */
  async function open(client: any, model: string, actions: object, fields: string[], options?: object) {
    const rules: any = {
      actions: { read: anyone, create: anyone, update: anyone, delete: anyone, ...actions },
      fields: { read: fields, write: fields.filter((field) => field !== 'shout') },
    };
    const Rows: any = resource(tableOf(PrismaService, model, options), rules);
    const { authz } = await start({ resources: [Rows] }, { providers: [{ provide: PrismaService, useValue: client }] });
    return authz.for(ann).on(Rows) as any;
  }
  const openClaims = (client: any, actions = {}, more: string[] = [], options?: object) =>
    open(
      client,
      'claim',
      actions,
      ['id', 'ownerId', 'approverId', 'title', 'secret', 'amount', 'details', ...more],
      options,
    );
  const claim = { id: UUID, ownerId: 1, title: 'taxi' };

  describe('models of Prisma', () => {
    beforeAll(async () => {
      ({ client: prisma, Prisma, statements } = await trackerClient(database(), { omit: { claim: { secret: true } } }));
      await createPrismaModels(database());
    });
    beforeEach(() => database().query('DELETE FROM "expense claims"'));
    afterAll(() => prisma.$disconnect());

    it('locks and saves by the names that @map gives, with a key that the client makes and a timestamp', async () => {
      const rows = await openClaims(prisma, {}, ['updatedAt']);
      const made = await rows.create({ ownerId: 1, title: 'taxi' });
      expect(made).toMatchObject({ id: expect.stringMatching(/^[\da-f-]{36}$/), amount: 1 });
      await prisma.claim.updateMany({ data: { updatedAt: new Date(0) } });
      expect(+(await rows.update(made.id, { title: 'train' })).updatedAt).toBeGreaterThanOrEqual(+made.updatedAt);
      expect(await claims()).toMatchObject([{ title: 'train' }]);
      await rows.delete(made.id);
      expect(await claims()).toEqual([]);
    });

    it('takes a named composite key of an enum, a day, a decimal and a bigint', async () => {
      const rates = await open(prisma, 'rate', {}, ['shift', 'day', 'grade', 'serial', 'note']);
      // libSQL's driver reads no integer past 2^53 by default.
      const serial = bed.isServer ? 2n ** 53n + 1n : 5n;
      const key = { shift: 'late', day: '2030-01-02', grade: '1.5', serial: String(serial) };
      await rates.createMany([
        { ...key, note: 'a' },
        { ...key, shift: 'early', note: 'b' },
      ]);
      expect(await rates.update(key, { note: 'c' })).toMatchObject({ shift: 'late', serial, note: 'c' });
      expect(await refusal(() => rates.update({ ...key, serial: serial - 1n }, { note: 'd' }))).toEqual([404]);
      await rates.delete({ ...key, shift: 'early' });
      expect(await database().query('SELECT note FROM "Rate"')).toEqual([{ note: 'c' }]);
    });

    it('reads a UUID in capitals as the column stores it', async () => {
      const rows = await openClaims(prisma, { update: not(where({ approverId: UUID })) });
      await rows.create(claim);
      const update = rows.update(database().dialect === 'postgres' ? UUID.toUpperCase() : UUID, {
        approverId: UUID.toUpperCase(),
      });
      // Elsewhere it is text, which is stored as it is sent.
      if (database().dialect === 'postgres') expect(await refusal(() => update)).toEqual([403]);
      else await update;
      expect((await prisma.claim.findFirst()).approverId).not.toBe(UUID);
    });

    it('stores JSON as it is sent, whatever Prisma would take it for, and null as NULL', async () => {
      const rows = await openClaims(prisma);
      await rows.create(claim);
      const odd = [
        { $type: 'Enum', value: 'DbNull' },
        { __prismaRawParameters__: true, values: 5 },
        { set: 1 },
        { a: { $type: 'DateTime', value: 'x' } },
        [null, { increment: 1 }],
        'DbNull',
        'null',
        0,
        false,
      ];
      for (const details of odd) {
        expect((await rows.update(UUID, { details })).details).toEqual(details);
        const [{ text }] = await database().query(
          `SELECT CAST(details AS ${database().dialect === 'mysql' ? 'char' : 'text'}) AS text FROM "expense claims"`,
        );
        expect(JSON.parse(text)).toEqual(details);
      }
      await rows.update(UUID, { details: null });
      expect(await prisma.claim.count({ where: { details: { equals: Prisma.DbNull } } })).toBe(1);
      if (database().dialect !== 'postgres') return;
      const history = odd.slice(0, 6);
      expect((await (await openClaims(prisma, {}, ['history'])).update(UUID, { history })).history).toEqual(history);
    });

    it('answers 400 for a missing field, a failed CHECK and a number that is too large', async () => {
      const rows = await openClaims(prisma);
      expect(await refusal(() => rows.create({ ownerId: 1, amount: 2 }))).toEqual([400, 'title']);
      expect(await refusal(() => rows.create({ ...claim, amount: 0 }))).toEqual([400]);
      if (bed.isServer)
        expect(await refusal(() => rows.create({ ...claim, amount: 2 ** 31 }))).toEqual([400, 'amount']);
      expect(await claims()).toEqual([]);
    });

    it('judges a column that omit or an extension hides, and does not show it', async () => {
      const hiding = (more) =>
        prisma.$extends({ query: { claim: { findMany: ({ args, query }) => query({ ...args, ...more }) } } });
      await prisma.claim.create({ data: { ...claim, secret: 'frozen' } });
      for (const client of [
        prisma,
        hiding({ omit: { amount: true } }),
        hiding({ select: { id: true, title: true } }),
      ]) {
        const rows = await openClaims(client, { update: not(where({ secret: 'frozen', amount: 1 })) });
        expect(await refusal(() => rows.update(UUID, { title: 'train' }))).toEqual([403]);
        const Thawed = resourceRole('Thawed', { check: (_, { secret }) => !secret });
        expect(await (await openClaims(client, { update: Thawed })).allowed('update', [UUID])).toEqual([]);
        expect(Object.keys(await rows.get(UUID, { unredacted: true }))).toEqual(
          Object.keys((await client.claim.findMany())[0]),
        );
      }
      expect(await claims()).toMatchObject([{ title: 'taxi' }]);
    });

    it('shows what a result extension computes, and judges the column that it covers', async () => {
      const result = {
        claim: {
          shout: { needs: { title: true, secret: true }, compute: ({ title, secret }) => `${title} ${secret}!` },
          amount: { needs: { amount: true }, compute: () => 0 },
        },
      };
      const rows = await openClaims(prisma, { update: where({ amount: is.lt(10) }) }, ['shout'], {
        client: (own) => own.$extends({ result }),
      });
      expect(await rows.create({ ...claim, secret: 'now' })).toMatchObject({ shout: 'taxi now!', amount: 0 });
      await prisma.claim.updateMany({ data: { amount: 50 } });
      expect(await refusal(() => rows.update(UUID, { title: 'train' }))).toEqual([403]);
      expect(await claims()).toMatchObject([{ title: 'taxi', amount: 50 }]);
    });

    it('runs a query extension once for each save, on plain values, and keeps to its scope', async () => {
      const seen: unknown[] = [];
      const note = ({ operation, args, query }) => (seen.push([operation, args.data?.details]), query(args));
      const findMany = async ({ args, query }) =>
        JSON.parse(JSON.stringify(await query({ take: 1, ...args, where: { ...args.where, ownerId: 1 } })));
      const rows = await openClaims(
        prisma.$extends({ query: { claim: { create: note, update: note, delete: note, findMany } } }),
      );
      const made = await rows.createMany([
        { ...claim, details: { a: 1 } },
        { ownerId: 1, title: 'hotel' },
      ]);
      await rows.update(UUID, { details: null });
      await rows.delete(made[1].id);
      expect(seen).toEqual([
        ['create', { a: 1 }],
        ['create', undefined],
        ['update', null],
        ['delete', undefined],
      ]);
      expect(await refusal(() => rows.update(UUID, { ownerId: 2 }))).toEqual([403]);
      await prisma.claim.updateMany({ data: { ownerId: 2 } });
      expect(await refusal(() => rows.update(UUID, { title: 'train' }))).toEqual([404]);
      expect(await claims()).toMatchObject([{ title: 'taxi' }]);
    });

    it("keeps each resource's own extensions inside another's write", async () => {
      const findMany = ({ args, query }) => query({ ...args, where: { AND: [args.where, { id: 1 }] } });
      const Orgs: any = resource<any, string>(
        tableOf(PrismaService, 'org', { client: (own: any) => own.$extends({ query: { org: { findMany } } }) }),
        { actions: { read: anyone } },
      );
      const seen: unknown[] = [];
      const Asks = role('Asks', async () => seen.push(await authz.for(ann).on(Orgs).allowed('read', [1, 2])) > 0);
      const Claims: any = resource<any, string>(tableOf(PrismaService, 'claim'), {
        actions: { create: Asks },
        fields: { write: ['ownerId', 'title'] },
      });
      const { authz } = await start({ resources: [Orgs, Claims] }, { providers: trackerOn(prisma).providers });
      await authz.for(ann).on(Claims).create({ ownerId: 1, title: 'taxi' });
      expect([seen[0], await claims()]).toMatchObject([[1], [{ title: 'taxi' }]]);
    });

    it('refuses an extension that takes a write out of its transaction, before anything is stored', async () => {
      const rewrap = async ({ args, query }) => (await prisma.$transaction([query(args)]))[0];
      const reroute = ({ operation, args }) => prisma.claim[operation](args);
      // On SQLite the other transaction would wait for this one.
      for (const query of bed.isServer
        ? [{ $allOperations: rewrap }, { create: rewrap }, { $allOperations: reroute }]
        : [{ findMany: () => [] }]) {
        const rows = await openClaims(prisma.$extends({ query: { claim: query } }));
        expect(await failure(rows.create(claim))).toEqual(
          misuse('INVALID_OPTIONS', 'An extension of the Prisma client'),
        );
      }
      expect(await claims()).toEqual([]);
    });

    it('compares text exactly, whatever its collation', async () => {
      await prisma.claim.create({ data: { ...claim, title: 'Taxi' } });
      for (const [read, allowed] of [
        [where({ title: 'taxi' }), []],
        [where({ title: is.contains('tax') }), []],
        [not(where({ title: 'taxi' })), [UUID]],
        [where({ title: is.gt('a') }), []],
      ]) {
        expect(await (await openClaims(prisma, { read })).allowed('read', [UUID])).toEqual(allowed);
      }
    });

    it('finds more keys than SQLite takes parameters, and links as many', async () => {
      const labels = Array.from({ length: 1200 }, (_, index) => ({ id: `l${index}`, orgId: 1, name: `l${index}` }));
      await prisma.label.createMany({ data: labels });
      const { authz, Tasks, Labels } = await bed.boot();
      const keys = labels.map(({ id }) => id);
      expect(
        await authz
          .for(ann)
          .on(Labels)
          .allowed('read', [...keys, 'spy']),
      ).toEqual(keys);
      await authz.for(ann).on(Tasks).update(2, { labels: keys });
      expect(await bed.store.rows('taskLabels')).toHaveLength(1202);
      await authz.for(ann).on(Tasks).update(2, { labels: [] });
      expect(await bed.store.rows('taskLabels')).toEqual(SEED.taskLabels);
    }, 120_000);

    it("refuses another table's filter", async () => {
      const { authz, Tasks } = await bed.boot();
      const filter = await authz.for(bob).where(Tasks.can('read'));
      expect(await prisma.task.count({ where: toPrismaWhere(filter, prisma.task) })).toBe(3);
      expect(await failure(async () => toPrismaWhere(filter, prisma.comment))).toEqual(
        misuse('INVALID_RESOURCE', 'about Comment'),
      );
    });

    it('stops the boot at a model, a provider or a database that it cannot use', async () => {
      for (const model of ['clam', 'Claim'])
        expect(await failure(open(prisma, model, {}, []))).toEqual(misuse('NOT_REGISTERED', "Did you mean 'claim'"));
      expect(await failure(open({}, 'claim', {}, []))).toEqual(misuse('INVALID_OPTIONS', 'a Prisma 6 or 7 client'));
      expect(await failure(async () => tableOf(undefined as never, 'claim'))).toEqual(
        misuse('INVALID_OPTIONS', 'import each other'),
      );
      for (const activeProvider of ['mongodb', 'sqlserver', 'cockroachdb']) {
        const other = Object.create(prisma, { _engineConfig: { value: { ...prisma._engineConfig, activeProvider } } });
        expect(await failure(open(other, 'claim', {}, []))).toEqual(
          misuse('INVALID_OPTIONS', `Prisma on ${activeProvider}`),
        );
      }
    });

    it('locks a row once in an update', async () => {
      const rows = await openClaims(prisma, { update: where({ ownerId: 1 }) });
      await rows.create(claim);
      const sent = statements.length;
      await rows.update(UUID, { title: 'train' });
      expect(statements.slice(sent).filter((sql) => /FOR (NO KEY )?UPDATE/.test(sql))).toHaveLength(
        bed.isServer ? 1 : 0,
      );
      expect(await claims()).toMatchObject([{ title: 'train' }]);
    });

    it("fails the application's transaction if a refused write cannot be undone", async () => {
      const $executeRawUnsafe = ({ args, query }) =>
        args[0].startsWith('ROLLBACK TO') ? Promise.reject(new Error('lost')) : query(args);
      const tracker = trackerOn(prisma.$extends({ query: { $executeRawUnsafe } }));
      const { authz, Tasks } = await bed.boot(
        (rules) => ({
          ...rules,
          actions: { ...rules.actions, create: { before: anyone, after: where({ title: 'good' }) } },
        }),
        tracker,
      );
      const before = await dump(bed.store);
      const engine = prisma._engine;
      const send = engine.transaction.bind(engine);
      // On MySQL, Prisma 7 sends the statements of a savepoint itself.
      const loseOneRollback = () => {
        engine.transaction = (action, ...rest) =>
          action === 'rollback'
            ? (delete engine.transaction, send('commit', ...rest).then(() => Promise.reject(new Error('lost'))))
            : send(action, ...rest);
      };
      const caught = (transaction) => {
        if (database().dialect === 'mysql' && transaction.$transaction) loseOneRollback();
        return refused(transaction);
      };
      const refused = (transaction) =>
        failure(authz.for(bob).on(Tasks, transaction).create({ title: 'bad', projectId: 1 }));
      const nested = (transaction) =>
        transaction.$transaction ? failure(transaction.$transaction(caught)) : caught(transaction);
      for (const work of [caught, nested])
        expect(await failure(tracker.transaction(work))).toMatchObject({ code: 'P2028' });
      expect(await dump(bed.store)).toEqual(before);
    });
  });
}
