// The shared drive, with a collection for each table. A filter can't join them, so lookups and keys answer for the relations.
import { getConnectionToken } from '@nestjs/mongoose';
import fc from 'fast-check';
import { type Connection, mongo, Schema } from 'mongoose';
import * as authzApi from 'nestjs-authz';
import { lookupIn, tableOf, toMongooseFilter } from 'nestjs-authz/mongoose';
import { keyedLists } from '../drive/keyed.js';
import { files, fileTags, folders, grants, linked, type Row, spaces, tags } from '../drive/rows.js';
import { countsOn, rulesOn, walksOn } from '../drive/rules.js';
import { whoMayProof } from '../drive/who-may.js';
import { allowedIds, authz, filterOf, idsOf, matching, refusal, some } from '../support/rules.js';
import { DRIVE_RUNS, itAtScale, SEED, WALK_RUNS } from '../support/runs.js';

const { inherit, inheritSome, is, not, or, via, withLookup } = authzApi as any;
const me: any = authz.for({});
const spaceKey = (region: string | null, code: number | null) =>
  region === null || code === null ? null : `${region}/${code}`;

/** `is.null()` on a path with a ref reads the key, where the plain walk asks whether there is a row. */
const READS_KEY = /via\(space.*parent (is|not|all of)/s;

export function onDrive(connection: () => Connection): void {
  describe('on a shared drive', () => {
    const models: Record<string, any> = {};
    const plain = linked(true);
    const bare: Record<string, any[]> = {};
    let queries = 0;

    beforeAll(async () => {
      const define = async (name: string, fields: object, rows: Row[], virtuals: Record<string, object> = {}) => {
        const schema = new Schema({ id: Number, ...fields, deletedAt: Date }, { strictQuery: 'throw' });
        for (const [field, options] of Object.entries(virtuals)) schema.virtual(field, options);
        schema.pre('find', function () {
          this.where({ deletedAt: null }).setOptions({ sanitizeFilter: true });
          queries++;
        });
        models[name] = connection().model(name, schema);
        await models[name].collection.insertMany(rows.map((row) => ({ ...row })));
        bare[name] = await models[name].find().sort('id');
      };
      const toOne = (ref: string, localField: string, foreignField = 'id') => ({
        ref,
        localField,
        foreignField,
        justOne: true,
      });
      const inFolder = (ref: string) => ({ ref, localField: 'id', foreignField: 'folderId' });
      await define('grants', { folderId: Number, userId: Number }, grants);
      await define(
        'tags',
        { _id: Number, name: String },
        tags.map((tag) => ({ ...tag, _id: tag.id })),
      );
      await define(
        'spaces',
        { _id: String, level: Number, parent: { type: String, ref: 'spaces' } },
        spaces.map((row) => ({
          ...row,
          _id: spaceKey(row.region, row.code),
          parent: spaceKey(row.parentRegion, row.parentCode),
        })),
      );
      await define('folders', { parentId: Number, name: String, ownerId: Number }, folders, {
        parent: toOne('folders', 'parentId'),
        grants: inFolder('grants'),
        files: inFolder('files'),
      });
      const { Decimal128, Int32 } = Schema.Types;
      await define(
        'files',
        {
          ...{
            folderId: Number,
            spaceId: String,
            name: String,
            title: String,
            size: Int32,
            quota: Number,
            ratio: Number,
          },
          ...{ price: Decimal128, createdAt: Date, updatedAt: Date, meta: Object, labels: [String] },
          tags: [{ type: Number, ref: 'tags' }],
        },
        files.map((row) => ({
          ...row,
          spaceId: spaceKey(row.spaceRegion, row.spaceCode),
          price: row.price && new mongo.Decimal128(row.price),
          tags: fileTags.filter(({ fileId }) => fileId === row.id).map(({ tagId }) => tagId),
        })),
        { folder: toOne('folders', 'folderId'), space: toOne('spaces', 'spaceId', '_id') },
      );
    });

    const lookedUp = (requirement: unknown, table = 'files') => withLookup(requirement, lookupIn(models[table]));
    const kept = async (requirement: unknown, table = 'files', rows = bare[table]!) =>
      idsOf(await me.filter(lookedUp(requirement, table), rows));
    const passes = (requirement: unknown, record: Row) => me.check(lookedUp(requirement), record);
    const folder = (...ids: number[]) => matching({ id: is.oneOf(ids) });
    const anyRow = matching({ id: is.gt(0) });
    const granted = matching({ grants: some({ userId: is.gt(0) }) });

    async function counted<T>(work: () => Promise<T>): Promise<[T, number]> {
      const before = queries;
      return [await work(), queries - before];
    }

    whoMayProof({
      lacks: [],
      hasLongPaths: false,
      lookups: (table) => [lookupIn(models[table])],
      rows: (table) => bare[table]!,
      queries: () => queries,
    });

    it("refuses another model's document, under not() too", async () => {
      for (const rule of [granted, authzApi.not(granted)]) {
        await expect(passes(rule, bare.folders![0]!)).rejects.toMatchObject({ code: 'INVALID_RESOURCE' });
      }
    });

    async function agreesOnRandomRules(
      table: 'files' | 'folders',
      depth: number,
      runs: number,
      ways: (rule: any) => Promise<object>,
    ) {
      const rules = rulesOn(table, [], depth);
      let [answered, partial] = [0, 0];
      for (let seed = SEED; answered < runs && seed < SEED + runs * 4; seed++) {
        const rule = fc.sample(rules, { seed, numRuns: 1, unbiased: true })[0]!;
        const { requirement, text } = rule;
        if (READS_KEY.test(text)) continue;
        const ids = idsOf(plain[table].filter((row) => rule.holds(row)) as any);
        const got = await ways(requirement).catch((error) => error);
        if (got instanceof authzApi.AuthzError && /can't name a key/.test(got.message)) continue;
        const right = got instanceof Error ? ids : Object.fromEntries(Object.keys(got).map((way) => [way, ids]));
        expect({ seed, text, got }).toEqual({ seed, text, got: right });
        answered++;
        if (ids.length > 0 && ids.length < plain[table].length) partial++;
      }
      expect(answered).toBe(runs);
      expect(partial).toBeGreaterThan(runs / 2);
    }

    it(`lists the files that check allows, for ${DRIVE_RUNS} random uses of each operator`, async () => {
      const lean = await models.files.find().sort('id').lean();
      await agreesOnRandomRules('files', 0, DRIVE_RUNS, async (rule) => {
        const where = async () => toMongooseFilter(await filterOf(rule), models.files);
        return {
          documents: await allowedIds(rule, {}, bare.files),
          lean: await allowedIds(rule, {}, lean),
          find: idsOf(
            await models.files
              .find(await where(), 'id')
              .sort('id')
              .lean(),
          ),
          $match: idsOf(await models.files.aggregate([{ $match: await where() }, { $sort: { id: 1 } }])),
        };
      });
    }, 600_000);

    it.each<['files' | 'folders', number]>([
      ['files', DRIVE_RUNS],
      ['folders', Math.ceil(DRIVE_RUNS / 2)],
    ])(
      'looks up the %s that a plain walk gives, for %i random rules',
      (table, runs) => agreesOnRandomRules(table, 3, runs, async (rule) => ({ lookup: await kept(rule, table) })),
      600_000,
    );

    const stored = (row: Row): Row => ({ id: row.id, parentId: row.parentId, folderId: row.folderId, name: row.name });
    keyedLists(
      () => ({
        providers: [{ provide: getConnectionToken(), useValue: connection() }],
        tables: { files: tableOf('files'), folders: tableOf('folders') },
        rows: async (table) => bare[table]!,
        ids: async (table, filter) =>
          idsOf(await models[table].find(toMongooseFilter(filter, models[table]), 'id').sort('id').lean()),
        async adding(work) {
          try {
            await work((table, rows) => models[table].collection.insertMany(rows.map(stored)));
          } finally {
            for (const table of ['folders', 'files']) await models[table].collection.deleteMany({ id: { $gte: 1000 } });
          }
        },
      }),
      {
        plain,
        lacks: [],
        spreads: false,
        skips: (text, message) => READS_KEY.test(text) || /can't name a key/.test(message),
      },
    );

    it('counts the related documents that populate() loads', async () => {
      const populate = [{ path: 'folder', populate: ['grants', 'parent'] }, 'space', 'tags'];
      const records = await models.files.find().sort('id').populate(populate);
      const rules = [via('folder', granted), via('folder', via('parent', anyRow)), matching({ space: is.null() })];
      for (const rule of rules) {
        const ids = await kept(rule);
        expect(ids).not.toEqual([]);
        expect([await allowedIds(rule, {}, records), await kept(rule, 'files', records)]).toEqual([ids, ids]);
      }
      const tagged = matching({ tags: some({ id: is.oneOf([2, 3]) }) });
      expect(await allowedIds(tagged, {}, records)).toEqual(await kept(tagged));
    });

    it('ends a walk at a cycle, a dangling key or a document that middleware hides', async () => {
      expect(await kept(inherit('parent', folder(12, 14)), 'folders')).toEqual([12, 13, 14, 15, 16, 17]);
      expect(await kept(inherit('parent', folder(999)), 'folders')).toEqual([]);
      expect(await kept(inherit('parent', folder(2)), 'folders')).toEqual([2, 4, 5, 6]);
      expect(await kept(inherit('parent', folder(3), { depth: 1 }), 'folders')).toEqual([3, 7]);
    });

    it('ends a walk at the nearest document that passes until', async () => {
      const rule = inherit('parent', folder(1, 13), { until: folder(2, 7, 16) });
      expect(await kept(rule, 'folders')).toEqual([1, 3, 13, 14, 15]);
      for (let seed = SEED; seed < SEED + WALK_RUNS; seed++) {
        const { requirement, text, holds } = fc.sample(walksOn([]), { seed, numRuns: 1, unbiased: true })[0]!;
        const got = await kept(requirement, 'folders').catch((error) => error);
        if (got instanceof authzApi.AuthzError && /can't name a key/.test(got.message)) continue;
        expect({ seed, text, got }).toEqual({ seed, text, got: idsOf(plain.folders.filter(holds) as any) });
      }
    }, 600_000);

    it('counts the documents of a virtual and of an array, and refuses a count in a list', async () => {
      for (const table of ['folders', 'files'] as const) {
        for (const { requirement, text, holds } of fc.sample(countsOn(table), {
          seed: SEED,
          numRuns: 4,
          unbiased: true,
        }))
          expect({ text, got: await kept(requirement, table) }).toEqual({
            text,
            got: idsOf(plain[table].filter(holds) as any),
          });
      }
      const twoTags = matching({ tags: is.count(2) });
      const error = refusal('UNSUPPORTED_FILTER', /can't (count|join)/);
      await expect(kept(not(matching({ files: some({ tags: is.count(2) }) })), 'folders')).rejects.toEqual(error);
      await expect(filterOf(twoTags).then((filter) => toMongooseFilter(filter, models.files))).rejects.toEqual(error);
    });

    it('follows an array of refs through a diamond, a cycle and a hidden document, and refuses any other path', async () => {
      const schema = new Schema({ _id: Number, hidden: Boolean, groups: [{ type: Number, ref: 'groups' }] });
      schema.pre('find', function () {
        this.where({ hidden: false });
      });
      const model = connection().model('groups', schema);
      const inside = [[1, 2], [3], [3, 99], [4], [3], [6], [4], [7]];
      await model.collection.insertMany(inside.map((groups, _id) => ({ _id, groups, hidden: _id === 6 })) as any);
      const [rows, rule] = [await model.find().sort('_id').lean(), inheritSome('groups', matching({ _id: 4 }))];
      const passing = async (asked: unknown) =>
        (await me.filter(withLookup(asked, lookupIn(model)), rows)).map(({ _id }: Row) => _id);
      expect([await passing(rule), await passing(not(rule))]).toEqual([
        [0, 1, 2, 3, 4],
        [5, 7],
      ]);
      await expect(kept(not(inheritSome(['files', 'folder'], granted)), 'folders')).rejects.toEqual(
        refusal('UNSUPPORTED_FILTER', 'one array of refs'),
      );
    });

    it('follows a long chain in no more queries than a short one, in an allow and in a ban', async () => {
      const chain = Array.from({ length: 60 }, (_, index) => ({ id: 1001 + index, parentId: 1000 + index }));
      await models.folders.collection.insertMany(chain);
      try {
        const top = via('folder', inherit('parent', folder(1001)));
        const [, few] = await counted(() => passes(top, { folderId: 1003 }));
        expect(await counted(() => passes(top, { folderId: 1060 }))).toEqual([true, few]);
        expect(await passes(not(top), { folderId: 1060 })).toBe(false);
      } finally {
        await models.folders.collection.deleteMany({ id: { $gt: 1000 } });
      }
    });

    it("judges an unsaved record, and a changed key, by the record's own key", async () => {
      const rule = via('folder', folder(7));
      expect(await passes(rule, new models.files({ folderId: 7 }))).toBe(true);
      expect(await passes(rule, models.files.hydrate({ folderId: 7 }).set({ folderId: 8 }))).toBe(false);
      expect(
        await passes(via('folder', matching({ ownerId: 77 })), { folderId: 9, folder: { id: 9, ownerId: 77 } }),
      ).toBe(false);
    });

    it.each<[string, Row, string]>([
      ['a key that is missing', { id: 1 }, 'MISSING_FIELD'],
      ['a key and an object that disagree', { folderId: 7, folder: { id: 8 } }, 'INVALID_RESOURCE'],
      ['a NULL key beside an object', { folderId: null, folder: { id: 8 } }, 'INVALID_RESOURCE'],
      ['null in place of a document that exists', { folderId: 7, folder: null }, 'INVALID_RESOURCE'],
      ['an operator in place of a key', { folderId: { $gt: 0 } }, 'TYPE_MISMATCH'],
      ['a key that is no number', { folderId: 'seven' }, 'TYPE_MISMATCH'],
    ])('fails on %s, under not() too', async (_, record, code) => {
      for (const rule of [via('folder', anyRow), not(via('folder', anyRow))]) {
        await expect(passes(rule, record)).rejects.toEqual(refusal(code, 'folder'));
      }
    });

    it('makes no query when the fields or a NULL key settle it, and as many for a page as for one', async () => {
      const rule = or(matching({ size: 1 }), via('folder', granted));
      expect(await counted(() => passes(rule, { size: 1, folderId: 1 }))).toEqual([true, 0]);
      expect(await counted(() => passes(rule, { size: 2, folderId: null }))).toEqual([false, 0]);
      expect(await counted(() => passes(via('folder', folder(7)), { folderId: 7 }))).toEqual([true, 1]);
      expect(await counted(() => passes(via('folder', folder(7)), { folderId: 8 }))).toEqual([false, 2]);
      expect((await counted(() => kept(via('folder', folder(7)))))[1]).toBe(2);
    });

    itAtScale('looks up more keys than one query holds', async () => {
      const records = Array.from({ length: 50_002 }, (_, id) => ({ id, folderId: 50_002 - id }));
      expect(await kept(via('folder', folder(1, 3)), 'files', records)).toEqual([49_999, 50_001]);
    });
  });
}
