import * as authzApi from 'nestjs-authz';
import { lookupIn, toSequelizeWhere } from 'nestjs-authz/sequelize';
import { DataTypes, literal, Op, Sequelize } from 'sequelize';
import { relationsProof } from '../drive/proof.js';
import { sequelizeDrive } from '../subjects/sequelize-drive.js';
import { connectSequelize, topicsIn } from '../subjects/sequelize.js';
import type { Database, Dialect } from '../support/databases.js';
import { allowedIds, authz, filterOf, idsOf, matching, refusal } from '../support/rules.js';
import { inAnApplication } from './sequelize-application.js';
import { sequelizeOrigins } from './sequelize-origins.js';
import { sequelizeRecords } from './sequelize-records.js';

const { decimal, is, not, via, viaSome, withLookup } = authzApi as any;
const { BIGINT, BLOB, BOOLEAN, CHAR, DATE, DATEONLY, DECIMAL, INTEGER, REAL, STRING, TIME, UUID, VIRTUAL } = DataTypes;
const me: any = authz.for({});
const order = ['id'];

/** What only Sequelize has. */
export function sequelizeTests(dialect: Dialect, database: () => Database): void {
  relationsProof(sequelizeDrive, dialect, database);
  inAnApplication(database);
  sequelizeRecords(database);
  sequelizeOrigins(dialect, database);

  describe('Sequelize itself', () => {
    let sequelize: Sequelize;
    let count = 0;
    beforeAll(
      () => void (sequelize = connectSequelize(database(), dialect === 'sqlite' ? {} : { timezone: '+02:00' })),
    );
    afterAll(() => sequelize.close());

    /** A table that Sequelize makes and fills. Its rows are numbered from 1. */
    async function table(attributes: any, rows: object[], options: object = {}): Promise<any> {
      const model: any = sequelize.define(`Item${++count}`, attributes, { tableName: `items_${count}`, ...options });
      await model.sync();
      await model.bulkCreate(rows.map((row, index) => ({ id: index + 1, ...row })));
      return model;
    }

    const whereFor = async (rule: any, model: any) => toSequelizeWhere(await filterOf(rule), model);
    const found = async (model: any, options: object) => idsOf(await model.findAll({ order, ...options }));
    const listed = async (model: any, rule: any) => found(model, { where: await whereFor(rule, model) });

    /** The rule selects these and its negation the rest: in a list, on loaded instances, and by a lookup. */
    async function selects(model: any, rule: any, ids: number[], include: unknown[] = []): Promise<void> {
      const [bare, loaded] = [await model.findAll({ order }), await model.findAll({ order, include })];
      for (const [each, right] of [
        [rule, ids],
        [not(rule), idsOf(bare).filter((id) => !ids.includes(id))],
      ]) {
        expect({
          list: await listed(model, each),
          check: await allowedIds(each, {}, loaded),
          lookup: idsOf(await me.filter(withLookup(each, lookupIn(model)), bare)),
        }).toEqual({ list: right, check: right, lookup: right });
      }
    }

    it('keeps $, ?, quotes and the words that Sequelize looks for as text, in every statement', async () => {
      const names = [
        '$1',
        '$$',
        '$',
        '$name',
        '?',
        ':name',
        "\\'",
        'a\\',
        '"',
        '/*',
        'sqlite_master',
        'PRAGMA TABLE_INFO',
      ];
      names.push('create temporary table', '$$PLACEHOLDER$$', "$&$'", 'é\n😀');
      const model = await table({ name: STRING, hits: INTEGER }, []);
      // bulkCreate() would itself trip over some of them.
      for (const name of names) await model.create({ name, hits: 0 });
      const bound = { bind: { name: 'x' }, attributes: ['id', [literal('lower($name)'), 'x']] };
      for (const [index, name] of names.entries()) {
        const where = await whereFor(matching({ name }), model);
        for (const more of [{}, bound, { replacements: { name: 'x' } }, { replacements: ['x'] }]) {
          expect({ name, ids: await found(model, { where, ...more }) }).toEqual({ name, ids: [index + 1] });
        }
        await model.update({ hits: index }, { where });
        await model.increment('hits', { where });
      }
      expect((await model.findAll({ order })).map((row: any) => row.hits)).toEqual(names.map((_, index) => index + 1));
      await model.destroy({ where: await whereFor(not(matching({ name: is.startsWith('$$') })), model) });
      expect(await found(model, {})).toEqual([2, 14]);
    });

    it("holds beside a model's scopes and other filters, and overwrites none", async () => {
      const rows = [1, 2, 3, 4].map((n) => ({ owner: n % 2, tenant: n > 2 ? 2 : 1 }));
      const defaultScope = { where: { [Op.and]: [{ tenant: 1 }] } };
      const model = await table({ owner: INTEGER, tenant: INTEGER }, rows, {
        defaultScope,
        scopes: { even: { where: { owner: 0 } } },
      });
      const where = await whereFor(matching({ owner: 1 }), model);
      expect(await found(model, { where })).toEqual([1]);
      expect(await found(model.scope('even'), { where })).toEqual([]);
      expect(await found(model.scope({ where }), { where: { [Op.and]: [{ tenant: 2 }] } })).toEqual([3]);
      const all = model.unscoped();
      expect(await found(all, { where: { ...where, [Op.or]: [{ id: 2 }, { id: 3 }], owner: [0, 1] } })).toEqual([3]);
      expect(await found(all, { where: { ...where, ...(await whereFor(matching({ tenant: 2 }), model)) } })).toEqual([
        3,
      ]);
      expect(await found(all, { where: { [Op.or]: [where, { id: 2 }] } })).toEqual([1, 2, 3]);
      expect(await all.findOne({ where: { id: 2, ...where } })).toBeNull();
      expect(await all.sum('id', { where })).toBe(4);
      expect(await model.update({ owner: 5 }, { where })).toEqual([1]);
      expect(await model.destroy({ where })).toBe(0);
    });

    it('soft-deletes and restores only the allowed rows, with hooks for each or without', async () => {
      const model = await table({ name: STRING }, [{ name: '$1' }, { name: 'b' }, { name: '$1' }], {
        paranoid: true,
        timestamps: true,
      });
      const where = await whereFor(matching({ name: '$1' }), model);
      for (const individualHooks of [false, true]) {
        await model.destroy({ where, individualHooks });
        expect([await found(model, {}), await found(model, { where })]).toEqual([[2], []]);
        expect(await found(model, { where, paranoid: false })).toEqual([1, 3]);
        await model.restore({ where: await whereFor(not(matching({ id: 3 })), model), individualHooks });
        expect(await found(model, {})).toEqual([1, 2]);
        await model.restore({ where });
      }
    });

    it('filters the rows of an include, joined or separate, and pages beside a required one', async () => {
      const { topics, boards } = topicsIn(sequelize);
      const rule = matching({ title: is.not('alice'), shares: is.some({ userId: 1 }) });
      const [where, allowed] = [await whereFor(rule, topics), await allowedIds(rule)];
      const every = await topics.findAll({ where, attributes: ['id', 'boardId'], order });
      const onBoards = idsOf(every.filter((topic: any) => topic.boardId !== null));
      for (const [more, outer] of [[{}], [{ separate: true }], [{ limit: 50 }], [{}, { limit: 50 }]] as object[][]) {
        const rows = await boards.findAll({
          include: { association: 'topics', attributes: ['id', 'boardId'], where, ...more },
          ...outer,
        });
        expect(idsOf(rows.flatMap((board: any) => board.topics)).sort((a, b) => a - b)).toEqual(onBoards);
      }
      const include = [
        { association: 'shares', required: true },
        'board',
        { association: 'parent', attributes: ['id'] },
      ];
      const page = await topics.findAndCountAll({
        where,
        attributes: ['id', 'boardId', 'parentId'],
        include,
        order,
        limit: 5,
        offset: 2,
        distinct: true,
      });
      expect([idsOf(page.rows), page.count]).toEqual([allowed.slice(2, 7), allowed.length]);
      expect(idsOf(await (await boards.findByPk(1)).getTopics({ where, attributes: ['id'], order }))).toEqual(
        idsOf(every.filter((topic: any) => topic.boardId === 1)),
      );
      await expect(boards.findAll({ where })).rejects.toEqual(
        refusal('UNSUPPORTED_FILTER', 'Topic was put in a query of Board'),
      );
    });

    it('counts the related rows that an include loads, under scopes and paranoid', async () => {
      const paranoid = { paranoid: true, timestamps: true };
      const deletedAt = new Date();
      const users = await table(
        { isActive: BOOLEAN },
        [{ isActive: true }, { isActive: false }, { isActive: true, deletedAt }],
        {
          ...paranoid,
          defaultScope: { where: { isActive: true } },
        },
      );
      const posts = await table(
        { authorId: INTEGER, code: STRING },
        [1, 2, 3, null].map((authorId, n) => ({ authorId, code: `c${n}` })),
      );
      const notes = await table({ ownerCode: STRING, kind: STRING }, [
        { ownerCode: 'c0', kind: 'page' },
        { ownerCode: 'c1', kind: 'post' },
      ]);
      const links = await table(
        { id: { type: INTEGER, primaryKey: true }, postId: INTEGER, userId: INTEGER, role: STRING },
        [
          { postId: 1, userId: 1, role: 'reader' },
          { postId: 2, userId: 1, role: 'editor', deletedAt },
          { postId: 3, userId: 2, role: 'editor' },
          { postId: 4, userId: 1, role: 'editor' },
        ],
        { ...paranoid, defaultScope: { where: { role: 'reader' } } },
      );
      const constraints = false;
      const toNotes = { foreignKey: 'ownerCode', sourceKey: 'code', scope: { kind: 'post' }, constraints };
      posts.belongsTo(users, { as: 'author', foreignKey: 'authorId', constraints });
      posts.belongsTo(users.unscoped(), { as: 'anyAuthor', foreignKey: 'authorId', constraints });
      posts.hasMany(notes, { as: 'notes', ...toNotes });
      posts.hasOne(notes, { as: 'note', ...toNotes });
      const through = { model: links, scope: { role: 'editor' } };
      posts.belongsToMany(users, { as: 'editors', through, foreignKey: 'postId', otherKey: 'userId', constraints });

      const include = Object.keys(posts.associations).map((association) => ({ association, required: false }));
      const anyRow = matching({ id: is.gt(0) });
      await selects(posts, via('author', anyRow), [1], include);
      await selects(posts, via('anyAuthor', anyRow), [1, 2], include);
      await selects(posts, viaSome('notes', anyRow), [2], include);
      await selects(posts, via('note', anyRow), [2], include);
      await selects(posts, viaSome('editors', anyRow), [4], include);
    });

    it('follows a scope on a JSON path, dotted or nested', async () => {
      const rows = [{ extraData: { state: 'live' } }, { extraData: { state: 'gone' } }, {}];
      const users = await table({ extraData: DataTypes.JSON }, rows, {
        defaultScope: { where: { 'extraData.state': 'live' } },
      });
      const posts = await table({ authorId: INTEGER }, [{ authorId: 1 }, { authorId: 2 }, { authorId: 3 }]);
      const key = { foreignKey: 'authorId', constraints: false };
      posts.belongsTo(users, { as: 'author', ...key });
      posts.belongsTo(users.scope({ where: { extraData: { state: 'gone' } } }), { as: 'former', ...key });
      const include = ['author', 'former'].map((association) => ({ association, required: false }));
      await selects(posts, matching({ author: is.not(is.null()) }), [1], include);
      await selects(posts, matching({ former: is.not(is.null()) }), [2], include);
    });

    it("refuses a relation whose scope it can't write", async () => {
      const users = await table({ name: STRING }, [{}]);
      const posts = await table({ authorId: INTEGER }, [{ authorId: 1 }]);
      const toPosts = users.hasMany(posts, { as: 'posts', foreignKey: 'authorId' });
      const scopes = [
        { limit: 1 },
        { include: [{ association: toPosts, where: { id: 1 } }] },
        { where: { name: '$1' } },
        { where: literal(`${users.name}.id = 1`) },
      ];
      for (const [index, scope] of scopes.entries()) {
        posts.belongsTo(users.scope(scope), { as: `author${index}`, foreignKey: 'authorId' });
        await expect(listed(posts, matching({ [`author${index}`]: is.null() }))).rejects.toEqual(
          refusal('UNSUPPORTED_FILTER', 'scope'),
        );
      }
      posts.belongsTo(users.scope({ include: [toPosts], where: literal('1 = 0 OR 1 = 1') }), {
        as: 'author',
        foreignKey: 'authorId',
      });
      expect(await listed(posts, via('author', matching({ id: 1 })))).toEqual([1]);
      expect(await listed(posts, via('author', matching({ id: 2 })))).toEqual([]);
    });

    it('reads a missing relation of a raw, nested row as missing', async () => {
      const { topics } = topicsIn(sequelize);
      const rows = await topics.findAll({
        attributes: ['id', 'boardId'],
        include: 'board',
        raw: true,
        nest: true,
        order,
      });
      for (const rule of [matching({ board: is.null() }), via('board', not(matching({ name: 'alice' })))]) {
        const ids = await allowedIds(rule);
        expect(await allowedIds(rule, {}, rows)).toEqual(ids);
        expect(idsOf(await me.filter(withLookup(rule, lookupIn(topics)), rows))).toEqual(ids);
      }
      const joined = await topics.findOne({ attributes: ['id'], include: 'shares', raw: true, nest: true });
      await expect(me.check(not(matching({ shares: is.some({ userId: 1 }) })), joined)).rejects.toEqual(
        refusal('TYPE_MISMATCH', 'array'),
      );
    });

    it('compares the types that it makes columns of', async () => {
      const [at, uid] = [new Date('2024-03-01T23:00:00Z'), '0b7e1c52-3f0a-4d6e-9c11-fd2f6a7b8c9d'];
      const later = (milliseconds: number) => new Date(at.getTime() + milliseconds);
      const model = await table(
        {
          at: DATE,
          day: DATEONLY,
          clock: TIME,
          price: DECIMAL(8, 2),
          big: BIGINT,
          ratio: REAL,
          uid: UUID,
          code: CHAR(2),
          note: 'VARCHAR(9)',
        },
        [
          { at, day: '2024-03-01', clock: '09:00:00', price: '90.00', big: 5, ratio: 0.1, uid, code: 'ab', note: 'a' },
          {
            at: later(1000),
            day: '2024-03-02',
            clock: '18:00:00',
            price: '500.50',
            big: 50,
            ratio: 2,
            code: 'AB',
            note: 'A',
          },
          {},
        ],
      );
      const conditions = [
        ...[
          { at },
          { at: is.lt(later(500)) },
          { day: '2024-03-01' },
          { day: is.lt('2024-03-02') },
          { clock: is.lt('12:00:00') },
        ],
        ...[
          { price: is.lte(decimal('500')) },
          { big: is.lt(decimal(6)) },
          { ratio: 0.1 },
          { uid },
          { code: 'ab' },
          { note: 'a' },
        ],
        { big: dialect === 'postgres' ? '5' : 5 },
      ];
      for (const condition of conditions) await selects(model, matching(condition as any), [1]);
      await selects(model, matching({ at: is.gte(later(1)) }), [2]);
    });

    it('reads JSON under keys that Sequelize would take for a path or a cast', async () => {
      const model = await table({ meta: DataTypes.JSON }, [
        { meta: { 'a.b::int': '$1' } },
        { meta: { a: { b: '$1' } } },
        {},
      ]);
      await selects(model, matching({ meta: is.at(['a.b::int'], '$1') }), [1]);
      await selects(model, matching({ meta: is.null() }), [3]);
    });

    it('allows only a getter that gives a number another type', async () => {
      const getter = (type: any, read: (stored: any, row: any) => unknown) => ({
        type,
        get(this: any, name: string) {
          const stored = this.getDataValue(name);
          return stored === null ? null : read(stored, this);
        },
      });
      const model = await table(
        {
          price: getter(DECIMAL(8, 2), Number),
          cents: getter(BIGINT, (stored) => stored / 100),
          masked: getter(BIGINT, (stored, row) => (row.price ? Number(stored) : 0)),
          zeroed: { type: BIGINT, get: () => 0 },
          email: getter(STRING, (stored) => stored.toLowerCase()),
          ...{ label: VIRTUAL, photo: BLOB, ownerId: INTEGER },
        },
        [{ price: '90.00' }, { price: '500.50' }],
      );
      await selects(model, matching({ price: is.lt(100) }), [1]);
      for (const [condition, message] of [
        [{ cents: 1 }, 'changes'],
        [{ masked: 1 }, 'conversion|getter'],
        [{ zeroed: is.null() }, 'NULL'],
        [{ email: 'a' }, 'getter'],
        [{ label: 'a' }, 'virtual'],
        [{ photo: 'a' }, 'BLOB'],
        [{ owner_id: 1 }, "attribute 'ownerId'"],
      ] as any) {
        await expect(listed(model, not(matching(condition)))).rejects.toEqual(refusal(expect.any(String), message));
      }
    });

    it('looks up by text, UUID and big keys, and by a key that has just been set', async () => {
      const uid = '0b7e1c52-3f0a-4d6e-9c11-fd2f6a7b8c9d';
      const keys = { name: STRING, uid: UUID, big: BIGINT };
      const owners = await table(keys, [{ name: "$1 'é", uid, big: 7 }]);
      const model = await table(keys, [
        { name: "$1 'é", uid, big: 7 },
        { name: '?', uid: uid.replace('0', '1'), big: 8 },
      ]);
      for (const key of Object.keys(keys)) {
        const as = `by_${key}`;
        model.belongsTo(owners, { as, foreignKey: key, targetKey: key, constraints: false });
        const rule = via(as, matching({ id: 1 }));
        await selects(model, rule, [1], [as]);
        const [first, second] = await model.findAll({ order });
        expect(await me.check(withLookup(rule, lookupIn(model)), second.set(key, first[key]))).toBe(true);
      }
    });

    it("refuses another model's instance in a lookup, but not that of a scope", async () => {
      const [owners, model] = [await table({}, [{}]), await table({ ownerId: INTEGER }, [{ ownerId: 1 }])];
      model.belongsTo(owners, { as: 'owner', foreignKey: 'ownerId', constraints: false });
      const rule = withLookup(not(matching({ owner: is.null() })), lookupIn(model));
      expect(await me.check(rule, await model.unscoped().findOne())).toBe(true);
      await expect(me.check(rule, await owners.findOne())).rejects.toEqual(
        refusal('INVALID_RESOURCE', 'another table'),
      );
    });

    it('looks up inside the transaction that it is given, and passes a failure on', async () => {
      const owners = await table({}, [{}]);
      const model = await table({ ownerId: INTEGER }, [{}]);
      model.belongsTo(owners, { as: 'owner', foreignKey: 'ownerId', constraints: false });
      const transaction = await sequelize.transaction();
      const ownerless = withLookup(
        matching({ owner: is.null() }),
        lookupIn(() => model, { transaction: () => transaction }),
      );
      await owners.bulkCreate([{ id: 2 }], { transaction });
      const answer = await me.check(ownerless, model.build({ ownerId: 2 }));
      await transaction.rollback();
      expect(answer).toBe(false);
      await expect(me.check(ownerless, { ownerId: 2 })).rejects.toThrow('rollback');
    });

    if (dialect === 'postgres') {
      it('reads and writes in another schema', async () => {
        await sequelize.createSchema('other', {});
        const here = await table({ owner: INTEGER }, [{ owner: 1 }, { owner: 2 }]);
        const there = here.schema('other');
        await there.sync();
        await there.bulkCreate([
          { id: 1, owner: 2 },
          { id: 2, owner: 1 },
        ]);
        const where = await whereFor(matching({ owner: 1 }), here);
        await there.update({ owner: 1 }, { where });
        await there.destroy({ where });
        expect([await found(here, {}), await found(there, {})]).toEqual([[1, 2], [1]]);
      });
    }

    it('needs a filter, a model and a database that it knows', () => {
      const { topics } = topicsIn(sequelize);
      const invalid = refusal('INVALID_OPTIONS', 'InjectModel|lookupIn');
      expect(() => toSequelizeWhere(undefined as any, topics)).toThrow(
        refusal('UNSUPPORTED_FILTER', 'in place of a filter'),
      );
      expect(() => toSequelizeWhere({ kind: 'all' }, topics.build())).toThrow(invalid);
      for (const given of [
        [sequelize],
        [class Topic {}],
        [topics, { transaction: {} }],
        [topics, { paranoid: false }],
      ]) {
        expect(() => (lookupIn as any)(...given)).toThrow(invalid);
      }
      const elsewhere = new Sequelize({ dialect: 'mssql', dialectModule: {} }).define('Topic', {});
      expect(() => toSequelizeWhere({ kind: 'all' }, elsewhere)).toThrow(refusal('UNSUPPORTED_FILTER', 'mssql'));
    });
  });
}
