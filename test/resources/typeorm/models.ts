import { and, anyone, is, not, resource, resourceRole, signedIn, via } from 'nestjs-authz';
import { applyFilter, tableOf, toFindWhere } from 'nestjs-authz/typeorm';
import { DataSource, EntitySchema } from 'typeorm';
import { connectTypeOrm } from '../../orm/subjects/typeorm.js';
import type { Database } from '../../orm/support/databases.js';
import { start } from '../../support/apps.js';
import { failure, misuse, where } from '../../support/roles.js';
import { teamEntities } from './entities.js';

const UUID = '0b9e6f1c-5c1d-4f6a-9a3e-7d2b8c4e1a55';
const OTHER_UUID = '7c0d2a9e-1b3f-4c5d-8e6f-a1b2c3d4e5f6';
const TABLES = ['t_posts', 't_notes', 't_doc_tags', 't_docs', 't_tags', 't_folders'];
const Owner = resourceRole<any>('Owner', ({ user }: any) => ({ ownerId: user.id }));
const onCreate = ({ user }: any) => ({ ownerId: user.id });

export function typeOrmModels(database: () => Database): void {
  describe('on entities as teams have them', () => {
    const { entities, calls } = teamEntities();
    const { Folder, Doc, Note, Post, Poll, Ad } = entities;
    let source: DataSource;
    const query = (sql: string) => database().query(sql);
    const first = async (table: string) => (await query(`SELECT * FROM ${table} ORDER BY 1`))[0];
    const dump = async () => {
      const all: unknown[] = [];
      for (const table of TABLES) all.push(await query(`SELECT * FROM ${table} ORDER BY 1`));
      return all;
    };

    async function refusal(work: () => Promise<unknown>) {
      const before = await dump();
      const error = await failure(work);
      if (!error.getStatus) throw error;
      expect(await dump()).toEqual(before);
      return [error.getStatus(), ...(error.getResponse().fields ?? [])];
    }

    /** `rule` is asked of each write. The caller is user 1. */
    async function boot(entity: any, rule: any, write: any[], more: object = {}) {
      const Rows: any = resource(tableOf<any>(entity), {
        actions: { read: anyone, create: rule, update: rule, delete: rule },
        fields: { read: ['id'], write },
        ...more,
      });
      const Folders = resource(tableOf(Folder), { actions: { read: Owner }, fields: { read: ['id'] } });
      const { authz } = await start(
        { resources: [Rows, Folders] },
        { providers: [{ provide: DataSource, useValue: source }] },
      );
      const me = authz.for({ id: 1 } as any);
      return { me, Rows, Folders, rows: me.on(Rows) as any };
    }

    beforeAll(async () => {
      source = await connectTypeOrm(database(), Object.values(entities));
      await source.synchronize();
    });
    afterAll(() => source.destroy());
    beforeEach(async () => {
      for (const table of TABLES) await query(`DELETE FROM ${table}`);
      await query(
        `INSERT INTO t_folders (id, "ownerId", name) VALUES (1, 1, 'mine'), (2, 2, 'theirs'), (3, 1, 'other')`,
      );
      await query('INSERT INTO t_tags VALUES (1)');
      await query(
        `INSERT INTO t_docs (id, "ownerId", title, token, "folderId", "isSecret") VALUES (500, 1, 'doc', 'stored', 1, true)`,
      );
      await query('INSERT INTO t_doc_tags VALUES (500, 1)');
      await query(`INSERT INTO t_notes (id, "ownerId", "docId", "folderId") VALUES ('${UUID}', 2, 500, 1)`);
      await query("INSERT INTO t_posts (id, kind) VALUES (1, 'poll'), (2, 'ad')");
      calls.length = 0;
    });

    it('keeps the relations and hidden columns that a class gives a first value', async () => {
      const { rows } = await boot(Doc, Owner, ['title']);
      const record = await rows.get(500, { unredacted: true });
      expect([record instanceof Doc, record.folder, record.tags, record.notes, record.token]).toEqual([
        true,
        undefined,
        undefined,
        undefined,
        undefined,
      ]);
      await rows.update(500, { title: 'new' });
      expect(await first('t_docs')).toMatchObject({ title: 'new', token: 'stored', folderId: 1 });
      expect([await query('SELECT * FROM t_doc_tags'), await first('t_notes')]).toMatchObject([[{}], { docId: 500 }]);
    });

    it('runs each listener once, counts the version, and judges what a listener has made', async () => {
      const { rows } = await boot(Doc, where({ title: is.not('admin'), version: is.lt(3) }), ['title'], { onCreate });
      const { id } = await rows.create({ title: 'new' });
      await rows.update(500, { title: ' a ' });
      await rows.delete(id);
      expect([calls, await query('SELECT title, version FROM t_docs')]).toEqual([
        ['insert', 'update', 'remove'],
        [{ title: 'a', version: 2 }],
      ]);
      expect(await refusal(() => rows.update(500, { title: 'third' }))).toEqual([403]);
      await query('UPDATE t_docs SET version = 1');
      expect(await refusal(() => rows.update(500, { title: ' admin ' }))).toEqual([403]);
    });

    it('judges and writes a column that is not selected', async () => {
      const { rows } = await boot(Doc, not(where({ isLocked: true })), ['token', 'isLocked', 'address']);
      expect(await refusal(() => rows.update(500, { isLocked: true }))).toEqual([403]);
      await rows.update(500, { token: null, address: 'a@b' });
      expect(await first('t_docs')).toMatchObject({ token: null, email: 'a@b' });
      await query('UPDATE t_docs SET "isLocked" = true');
      expect(await refusal(() => rows.update(500, { isLocked: false }))).toEqual([403]);
    });

    it('judges a transformed and a generated column as they are stored', async () => {
      const { rows } = await boot(
        Doc,
        and(not(where({ price: is.gte(10) })), where({ sides: is.lte(10) })),
        ['price', 'pages', 'ownerId'],
        {},
      );
      expect(await refusal(() => rows.update(500, { price: 9.999 }))).toEqual([403]);
      expect(await refusal(() => rows.update(500, { pages: 6 }))).toEqual([403]);
      expect(await refusal(() => rows.create({ pages: 6, ownerId: 1 }))).toEqual([403]);
      expect(await refusal(() => rows.update(500, { ownerId: 2 }))).toEqual([403, 'ownerId']);
      await rows.update(500, { price: 9.99, pages: 5 });
      expect(await first('t_docs')).toMatchObject({ price: 999, sides: 10 });
    });

    it('judges half an embedded object with the half that is stored', async () => {
      const Both = where({ sharing: is.at(['isPublic'], true) });
      const { rows } = await boot(Doc, not(and(Both, where({ sharing: is.at(['isSecret'], true) }))), ['sharing']);
      expect(await refusal(() => rows.update(500, { sharing: { isPublic: true } }))).toEqual([403]);
      expect(await refusal(() => rows.update(500, { sharing: { isPublic: 'perhaps' } }))).toEqual([400, 'sharing']);
      await rows.update(500, { sharing: { isPublic: true, isSecret: false } });
      const { isPublic, isSecret } = await first('t_docs');
      expect([Number(isPublic), Number(isSecret)]).toEqual([1, 0]);
    });

    it('reads a day only in the form that the rule compares', async () => {
      await query('UPDATE t_docs SET "startsOn" = \'2030-06-01\'');
      const { rows } = await boot(Doc, where({ startsOn: is.gte('2030-06-01') }), ['startsOn']);
      expect(await refusal(() => rows.update(500, { startsOn: '20300101' }))).toEqual([400, 'startsOn']);
      expect(await refusal(() => rows.update(500, { startsOn: '2030-01-01T00:00:00.000Z' }))).toEqual([403]);
      await rows.update(500, { startsOn: '2041-01-01T00:00:00.000Z' });
      expect((await rows.get(500, { unredacted: true })).startsOn).toBe('2041-01-01');
    });

    it('writes a relation with no property for its key as that key, and cascades nothing', async () => {
      const fields = { read: ['id', 'folderKey'], write: ['folder'] };
      const { rows } = await boot(Doc, not(via('folder', where({ name: 'other' }))), [], { onCreate, fields });
      const folders = await query('SELECT * FROM t_folders ORDER BY id');
      for (const folder of [2, 9]) expect(await refusal(() => rows.update(500, { folder }))).toEqual([403, 'folder']);
      expect(await refusal(() => rows.update(500, { folder: { id: 1, name: 'renamed' } }))).toEqual([400, 'folder']);
      expect(await refusal(() => rows.update(500, { folder: 3 }))).toEqual([403]);
      expect(await refusal(() => rows.update(500, { folderKey: 3 }))).toEqual([403, 'folderKey']);
      await rows.update(500, { folder: null });
      expect((await first('t_docs')).folderId).toBeNull();
      expect(await rows.update(500, { folder: '1' })).toMatchObject({ folderKey: 1 });
      await rows.create({ folder: 1 });
      expect(await query('SELECT "folderId" FROM t_docs')).toEqual([{ folderId: 1 }, { folderId: 1 }]);
      expect(await query('SELECT * FROM t_folders ORDER BY id')).toEqual(folders);
    });

    it('stops the boot at a field that is not stored', async () => {
      for (const field of ['folderKey', 'isLong'])
        expect(await failure(boot(Doc, anyone, [field]))).toEqual(misuse('INVALID_OPTIONS', 'not stored'));
    });

    it('writes a lazy relation, and leaves it to be loaded afterwards', async () => {
      const { rows } = await boot(Note, via('folder', Owner), ['id', 'folder', { docId: { references: anyone } }], {
        onCreate,
      });
      await rows.create({ id: OTHER_UUID, folder: 1, docId: 500 });
      await rows.update(UUID, { folder: 3 });
      expect(await query('SELECT "folderId", "docId" FROM t_notes ORDER BY id')).toEqual([
        { folderId: 3, docId: 500 },
        { folderId: 1, docId: 500 },
      ]);
      expect(await (await rows.get(UUID, { unredacted: true })).folder).toMatchObject({ name: 'other' });
      expect(calls).toEqual(['insert']);
    });

    it('never takes over a row by a key that the client made, and reads a UUID in capitals', async () => {
      const { rows } = await boot(Note, where({ approverId: is.not(OTHER_UUID) }), ['id', 'approverId'], { onCreate });
      expect(await refusal(() => rows.create({ id: UUID }))).toEqual([409]);
      expect(await refusal(() => rows.create({ id: UUID.toUpperCase() }))).toEqual([409]);
      expect(await refusal(() => rows.update(UUID, { approverId: OTHER_UUID.toUpperCase() }))).toEqual([403]);
      expect(await refusal(() => rows.update(UUID, { approverId: 'nobody' }))).toEqual([400, 'approverId']);
    });

    it('judges what a setter does', async () => {
      const { rows } = await boot(Note, where({ isLive: false }), ['status']);
      expect(await refusal(() => rows.update(UUID, { status: 'live' }))).toEqual([403]);
      await rows.update(UUID, { status: 'review' });
      expect((await first('t_notes')).status).toBe('review');
    });

    it("keeps to a child entity's own rows, and never changes what kind a row is", async () => {
      const polls = (await boot(Poll, signedIn, ['id', 'title', 'votes'])).rows;
      for (const work of [() => polls.get(2), () => polls.update(2, { title: 'x' }), () => polls.delete(2)])
        expect(await refusal(work)).toEqual([404]);
      expect(await refusal(() => polls.create({ id: 2 }))).toEqual([409]);
      await polls.create({ id: 3, votes: 1 });
      await polls.update(1, { votes: 2 });
      const posts = (await boot(Post, signedIn, ['title'])).rows;
      await posts.updateMany([1, 2], { title: 'any' });
      expect(await query('SELECT kind, title, votes FROM t_posts ORDER BY id')).toEqual([
        { kind: 'poll', title: 'any', votes: 2 },
        { kind: 'ad', title: 'any', votes: null },
        { kind: 'poll', title: '', votes: 1 },
      ]);
    });

    it('refuses two resources that share rows, and takes one for each child entity', async () => {
      const withResources = async (on: DataSource, ...targets: any[]) => {
        const resources = targets.map((each) => resource(tableOf<any>(each), { actions: { read: anyone } }));
        const { authz } = await start({ resources }, { providers: [{ provide: DataSource, useValue: on }] });
        return resources.map((each) => authz.for({ id: 1 } as any).on(each));
      };
      expect(await failure(withResources(source, Post, Poll))).toEqual(misuse('PROVIDER_REPEATED', 'Poll and Post'));
      const [polls, ads] = await withResources(source, Poll, Ad);
      expect([await polls!.allowed('read', [1, 2]), await ads!.allowed('read', [1, 2])]).toEqual([[1], [2]]);
      const twins = ['One', 'Two'].map(
        (name) =>
          new EntitySchema<any>({ name, tableName: 't_tags', columns: { id: { type: Number, primary: true } } }),
      );
      const other = await connectTypeOrm(database(), twins);
      const error = await failure(withResources(other, ...twins)).finally(() => other.destroy());
      expect(error).toEqual(misuse('PROVIDER_REPEATED', 'One and Two'));
    });

    it("refuses a resource's filter for another table", async () => {
      const { me, Folders } = await boot(Doc, anyone, []);
      const filter = await me.where(Folders.can('read'));
      const [docs, folders] = [source.getRepository(Doc), source.getRepository(Folder)];
      expect(() => toFindWhere(filter, docs)).toThrow(misuse('INVALID_RESOURCE', 'toFindWhere()'));
      expect(() => applyFilter(docs.createQueryBuilder(), filter)).toThrow(misuse('INVALID_RESOURCE', 'applyFilter()'));
      expect([
        await folders.countBy(toFindWhere(filter, folders)),
        await applyFilter(folders.createQueryBuilder(), filter).getCount(),
      ]).toEqual([2, 2]);
    });
  });
}
