// Walks and counts, which Prisma can't say, so that the adapter goes from row to row.
import * as authzApi from 'nestjs-authz';
import { guarded, lookupIn, tableOf, toPrismaWhere } from 'nestjs-authz/prisma';
import { start } from '../../support/apps.js';
import { agreedUsers, byChecks } from '../../support/who-may.js';
import { type KeyedDrive, keyedLists } from '../drive/keyed.js';
import { fillDrive } from '../drive/proof.js';
import { files, fileTags, folders, linked, type Row, spaces } from '../drive/rows.js';
import { addRows } from '../drive/tables.js';
import { linkTags, MODELS, prismaDrive } from '../subjects/prisma-drive.js';
import { connectPrisma } from '../subjects/prisma.js';
import type { Database, Dialect } from '../support/databases.js';
import { authz, idsOf, matching, refusal } from '../support/rules.js';
import { itAtScale } from '../support/runs.js';

const { and, anyone, inherit, inheritSome, is, not, or, resource, resourceRole, via, viaSome, withLookup } =
  authzApi as any;

const orderBy = { id: 'asc' };
const folder = (...ids: number[]) => matching({ id: is.oneOf(ids) });
const many = (length: number, row: (id: number) => Row) => Array.from({ length }, (_, index) => row(1001 + index));

export function prismaWalks(dialect: Dialect, database: () => Database): void {
  describe('Prisma, under a walk or a count', () => {
    let prisma: any;
    let drive: KeyedDrive;
    const table = (model: string) => tableOf<any, string>('PRISMA', model);

    beforeAll(async () => {
      await fillDrive(database(), 'exact_');
      await linkTags(database());
      prisma = await connectPrisma(database());
      drive = {
        providers: [{ provide: 'PRISMA', useValue: prisma }],
        tables: { files: table('file'), folders: table('folder') },
        rows: (name) => prisma[MODELS[name]].findMany({ orderBy }),
        async ids(name, filter) {
          const model = prisma[MODELS[name]];
          return idsOf(await model.findMany({ select: { id: true }, where: toPrismaWhere(filter, model), orderBy }));
        },
        async guarded(authorizer, name, id) {
          const model = guarded(prisma, authorizer)[MODELS[name]];
          return [idsOf(await model.findMany({ orderBy })), (await model.findUnique({ where: { id } })) !== null];
        },
        async adding(work) {
          try {
            await work((name, rows) => addRows(database(), `exact_${name}`, rows));
          } finally {
            for (const name of ['folders', 'files'])
              await database().query(`DELETE FROM exact_${name} WHERE id >= 1000`);
          }
        },
      };
    });
    afterAll(() => prisma?.$disconnect());

    keyedLists(() => drive, {
      plain: linked(false),
      lacks: dialect === 'postgres' ? [] : ['lists'],
      spreads: true,
      skips: (_, message) => prismaDrive.mayRefuse!(dialect)!.test(message) && !/count/.test(message),
    });

    /** An application with one model's resource. */
    async function boot(model: string, read: unknown, given = prisma) {
      const Rows = resource(table(model), { actions: { read }, fields: { read: [model === 'space' ? 'code' : 'id'] } });
      const { authz } = await start({ resources: [Rows] }, { providers: [{ provide: 'PRISMA', useValue: given }] });
      const me: any = authz.for({});
      const where = async () => toPrismaWhere(await me.where(Rows.can('read')), prisma[model]);
      return {
        me,
        Rows,
        where,
        db: guarded(given, me)[model],
        listed: async () => idsOf(await prisma[model].findMany({ where: await where(), orderBy })),
        allowed: (ids: number[]) => me.on(Rows).allowed('read', ids),
      };
    }
    const extended = (findMany: (call: any) => unknown) => prisma.$extends({ query: { $allModels: { findMany } } });

    it('asks nothing for a rule that it can say', async () => {
      const { where } = await boot(
        'file',
        via('folder', folder(1)),
        extended(() => Promise.reject(new Error('asked'))),
      );
      expect(await where()).toEqual({ AND: [{ folder: { is: { id: { equals: 1 } } } }] });
    });

    it('walks a many-to-many relation with many paths in a query or two for each level', async () => {
      const tagged = (tag: number) => fileTags.filter(({ tagId }) => tagId === tag && tag !== 999);
      const reached = new Set([fileTags[0]!.fileId]);
      for (const id of reached)
        for (const link of fileTags)
          if (link.fileId === id) for (const each of tagged(link.tagId)) reached.add(each.fileId);
      const rule = inheritSome(['tags', 'files'], folder(fileTags[0]!.fileId));
      expect(reached.size).toBeGreaterThan(30);
      for (const [read, passes] of [
        [rule, true],
        [not(rule), false],
      ]) {
        let queries = 0;
        const { listed, allowed } = await boot(
          'file',
          read,
          extended(({ args, query }) => (queries++, query(args))),
        );
        const expected = idsOf(files).filter((id) => reached.has(id) === passes);
        expect(await allowed(idsOf(files))).toEqual(expected);
        expect(queries).toBeLessThan(20);
        expect(await listed()).toEqual(expected);
      }
    });

    it('lists by composite keys', async () => {
      const top = inherit('parent', matching({ region: 'eu', code: 2 }));
      const names = async (read: unknown) =>
        (await (await boot('space', read)).db.findMany({ orderBy: [{ code: 'asc' }] })).length;
      expect([await names(top), await names(not(top))]).toEqual([2, spaces.length - 2]);
    });

    itAtScale(
      'lists by as many composite keys as it says, and no more',
      async () => {
        const most = dialect === 'sqlite' ? 450 : 1000;
        const space = (id: number) => ({ ...spaces[0], region: `r${id}`, code: id, parentRegion: 'eu', parentCode: 1 });
        const { db } = await boot('space', inherit('parent', matching({ region: 'eu', code: 1 })));
        try {
          await addRows(database(), 'exact_spaces', many(most - 3, space));
          expect(await db.count()).toBe(most);
          await addRows(database(), 'exact_spaces', [space(1000)]);
          await expect(db.count()).rejects.toEqual(refusal('UNSUPPORTED_FILTER', `over ${most} could`));
        } finally {
          await database().query('DELETE FROM exact_spaces WHERE code >= 1000');
        }
      },
      120_000,
    );

    if (dialect === 'mysql') {
      it('follows a key that only the collation takes for its parent', async () => {
        const collate = (name: string) =>
          database().query(`ALTER TABLE exact_spaces CONVERT TO CHARACTER SET utf8mb4 COLLATE ${name}`);
        const [{ name }] = (await database().query(
          'SELECT COLLATION(region) AS name FROM exact_spaces LIMIT 1',
        )) as any;
        const inside = ['EU', 'eu', 'éu'].map((parentRegion, index) => ({
          ...spaces[1],
          code: 1000 + index,
          parentRegion,
        }));
        try {
          await collate('utf8mb4_general_ci');
          await addRows(database(), 'exact_spaces', inside);
          const top = inherit('parent', matching({ level: 0, code: 1 }));
          const where = { code: { gte: 1000 } };
          for (const [read, count] of [
            [top, 3],
            [not(top), 0],
          ]) {
            const { me, Rows, db } = await boot('space', read);
            expect([(await me.filter(Rows.can('read'), inside)).length, await db.count({ where })]).toEqual([
              count,
              count,
            ]);
          }
        } finally {
          await database().query('DELETE FROM exact_spaces WHERE code >= 1000');
          await collate(name);
        }
      });
    }

    it.each<[string, (call: any) => unknown]>([
      ['caps take', ({ args, query }) => query({ ...args, take: 1 })],
      [
        'thins the rows and their columns',
        ({ args, query }) => query({ ...args, distinct: 'ownerId', select: { id: true } }),
      ],
      ['slices the result', async ({ args, query }) => (await query(args)).slice(0, 1)],
    ])('loses no step to an extension that %s', async (_, findMany) => {
      const [rows, client] = [await drive.rows('folders'), extended(findMany)];
      const ban = not(inherit('parent', folder(1, 13)));
      const { me, listed } = await boot('folder', ban, client);
      const expected = [9, 10, 11, 12, 21, 22];
      expect(idsOf(await me.filter(withLookup(ban, lookupIn<any>(client, 'folder')), rows))).toEqual(expected);
      expect(await listed()).toEqual(expected);
    });

    it("ends a walk at a row that an extension's where hides, in a lookup and in a list", async () => {
      const client = extended(({ args, query }) =>
        query({ ...args, where: { AND: [args.where, { id: { not: 7 } }] } }),
      );
      const { listed, allowed } = await boot('folder', inherit('parent', folder(3)), client);
      expect([await listed(), await allowed(idsOf(folders))]).toEqual([[3], [3]]);
    });

    describe('whoMay, under an extension that hides rows', () => {
      const users = Array.from({ length: 9 }, (_, index) => ({ id: index + 1 }));
      const mine = (where: (id: number) => object) => resourceRole('Mine', ({ user }: any) => where(user.id));
      const Mine = mine((id) => ({ id }));
      const up = (rule: unknown) => via('parent', rule);
      const hiding = (hidden: string, id: number) =>
        prisma.$extends({
          query: {
            [hidden]: {
              $allOperations: ({ args, query }: any) =>
                query({ ...args, where: { AND: [args.where, { id: { not: id } }] } }),
            },
          },
        });
      const passing = async (rule: unknown, lookup: unknown, record: Row) =>
        idsOf(await agreedUsers(authz, withLookup(rule, lookup), record, users));

      // Folder 6 is in 5, which is in 4, which is hidden. Each user has the folder of their own id.
      const NoneAbove = not(
        inherit(
          'parent',
          mine((id) => ({ id: id + 100 })),
        ),
      );
      /** Two operands of one row differ by user, so the tests are simplified first. Users 1 to 6 come back to folder 6. */
      const inFive = (rule: unknown) =>
        up(
          viaSome(
            'children',
            and(
              mine((id) => ({ id: is.gte(id) })),
              rule,
            ),
          ),
        );
      it.each<[string, unknown, number[]]>([
        ['no walk, so that the row is joined and not hidden', up(up(Mine)), [4]],
        ['a walk beside a column', up(up(or(Mine, inherit('parent', folder(9))))), []],
        ['a count beside a column', up(up(or(Mine, matching({ children: is.count(is.gte(5)) })))), []],
        [
          'a walk for some users',
          up(
            up(
              or(
                Mine,
                mine((id) => (id === 1 ? { parent: is.inherited({ id: 1 }) } : { id: is.lt(0) })),
              ),
            ),
          ),
          [4],
        ],
        ['a walk that no row passes', inFive(up(up(NoneAbove))), []],
        ['such a walk beside a join', inFive(up(and(up(NoneAbove), up(folder(4))))), []],
      ])('answers as a check does, with %s', async (_, rule, passed) => {
        const lookup = lookupIn<any>(hiding('folder', 4), 'folder');
        expect(await passing(rule, lookup, folders[5]!)).toEqual(passed);
        expect(await passing(not(rule), lookup, folders[5]!)).toEqual(
          idsOf(users).filter((id) => !passed.includes(id)),
        );
      });

      it('answers as a check does, with a count behind a many-to-many relation', async () => {
        const { fileId, tagId } = fileTags[0]!;
        const rule = viaSome('tags', or(Mine, matching({ files: is.count(is.gte(1000)) })));
        const by = (client: any) => passing(rule, lookupIn<any>(client, 'file'), { id: fileId });
        expect(await by(prisma)).toContain(tagId);
        expect(await by(hiding('tag', tagId))).not.toContain(tagId);
      });

      it('refuses one that drops a row from the result, which would lift its ban', async () => {
        const client = extended(async ({ args, query }) => (await query(args)).filter(({ id }: Row) => id !== 4));
        const error = refusal('INVALID_OPTIONS', "Hide them in the query's where");
        for (const rule of [not(inherit('parent', Mine)), up(up(or(Mine, inherit('parent', folder(9)))))]) {
          const requirement = withLookup(rule, lookupIn<any>(client, 'folder'));
          await expect(byChecks(authz, requirement, folders[5], users)).rejects.toEqual(error);
          await expect(authz.whoMay(requirement, folders[5] as never, users)).rejects.toEqual(error);
        }
      });
    });

    it('refuses an extension that answers a step by itself', async () => {
      const client = extended(() => Promise.resolve([]));
      const ban = not(inherit('parent', folder(1)));
      const { me, listed } = await boot('folder', ban, client);
      const error = refusal('INVALID_OPTIONS', 'without calling query');
      await expect(me.check(withLookup(ban, lookupIn<any>(client, 'folder')), folders[7])).rejects.toEqual(error);
      await expect(listed()).rejects.toEqual(error);
    });

    it('walks through an extension that runs each query in a transaction, as for row-level security', async () => {
      const client = extended(
        async ({ args, query }) => (await prisma.$transaction([prisma.tag.count(), query(args)]))[1],
      );
      const { listed, allowed } = await boot('folder', inherit('parent', folder(3)), client);
      expect([await listed(), await allowed([2, 8])]).toEqual([[3, 7, 8], [8]]);
    });

    it('walks on the primary, past an extension for replicas', async () => {
      const client = extended(({ args, query, __internalParams }) =>
        __internalParams.transaction ? query(args) : Promise.reject(new Error('replica')),
      ).$extends({ client: { $primary: () => prisma } });
      const rule = inherit('parent', folder(3));
      const { me, listed } = await boot('folder', rule, client);
      expect(await listed()).toEqual([3, 7, 8]);
      expect(await me.check(withLookup(rule, lookupIn<any>(client, 'folder')), folders[7])).toBe(true);
    });

    it('refuses inherit() along a relation to another table', async () => {
      const { me, Rows } = await boot('file', anyone);
      await expect(me.where(and(Rows.can('read'), not(inherit('folder', folder(1)))))).rejects.toEqual(
        refusal('TYPE_MISMATCH', 'via'),
      );
    });

    const limit = dialect === 'sqlite' ? 900 : 10_000;
    (dialect === 'sqlite' ? it : itAtScale)(
      'refuses a list past the limit, but not one that a grant or a column narrows, nor one row',
      async () => {
        await drive.adding(async (add) => {
          await add(
            'folders',
            many(limit, (id) => ({ ...folders[0], id, parentId: 9 })),
          );
          const ban = not(inherit('parent', folder(3)));
          const all = await boot('folder', ban);
          const error = refusal('UNSUPPORTED_FILTER', `over ${limit} could. Join the rule by and`);
          await expect(all.listed()).rejects.toEqual(error);
          await expect(all.db.count()).rejects.toEqual(error);
          expect(await all.db.findUnique({ where: { id: 1500 } })).toEqual({ id: 1500 });
          expect(await all.db.findUnique({ where: { id: 8 } })).toBeNull();
          const inFiles = await boot('file', not(via('folder', not(ban))));
          expect(await inFiles.db.findUnique({ where: { id: 1 } })).toEqual({ id: 1 });

          const listed = async (read: unknown, model = 'folder') => (await boot(model, read)).listed();
          expect(await listed(and(ban, inherit('parent', folder(1))))).toEqual([1, 2, 4, 5, 6, 18, 19, 20]);
          const first = matching({ id: is.lte(4) });
          expect(await listed(and(ban, first))).toEqual([1, 2, 4]);
          expect(await listed(and(via('folder', ban), first), 'file')).toEqual([1, 3, 4]);
          expect(await listed(and(inherit('parent', folder(9)), matching({ id: is.oneOf([1, 1500]) })))).toEqual([
            1500,
          ]);
          const nearly = await listed(and(ban, matching({ id: is.gt(1000) })));
          expect(nearly).toHaveLength(limit);
        });
      },
      120_000,
    );

    itAtScale(
      'follows a chain 2,000 deep, in an allow and in a ban',
      async () => {
        await drive.adding(async (add) => {
          await add(
            'folders',
            many(2000, (id) => ({ ...folders[0], id, parentId: id - 1 })),
          );
          await add('files', [{ ...files[0], id: 1000, folderId: 3000 }]);
          const top = via('folder', inherit('parent', folder(1001)));
          const [allow, ban] = [await boot('file', top), await boot('file', not(top))];
          expect([await allow.allowed([1, 1000]), await ban.allowed([1, 1000])]).toEqual([[1000], [1]]);
          // The walk is the same on each database, and takes a query for each level.
          if (dialect === 'postgres')
            expect([await allow.listed(), await ban.listed()]).toEqual([[1000], idsOf(files)]);
        });
      },
      300_000,
    );
  });
}
