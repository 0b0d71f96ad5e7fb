// Resources on entities as teams write them. A write is judged by what plain SQL reads afterwards.
import { EntityManager, EntitySchema, Type, types } from '@mikro-orm/core';
import { anyone, is, not, resource, resourceRole, role, via } from 'nestjs-authz';
import { tableOf, toMikroOrmWhere } from 'nestjs-authz/mikro-orm';
import { connectMikroOrm } from '../../orm/subjects/mikro-orm.js';
import type { Database } from '../../orm/support/databases.js';
import { closing, start } from '../../support/apps.js';
import { failure, misuse, where } from '../../support/roles.js';
import type { Bed } from '../suite.js';
import { ann } from '../tracker.js';

const OPEN = { read: anyone, create: anyone, update: anyone, delete: anyone };
const Mine = resourceRole<any>('Mine', ({ user }: any) => ({ owner: user.id }));
const id = { type: 'integer', primary: true };
const optional = (type: unknown, more = {}) => ({ type, nullable: true, ...more });
const toOne = (entity: () => unknown, more = {}) => ({ kind: 'm:1', entity, ...more });
const listing = (...names: string[]) => ({ read: ['id', ...names], write: names });
const entity = (name: string, properties: object, more = {}): any =>
  new EntitySchema<any>({ name, tableName: `m_${name.toLowerCase()}`, properties, ...more } as any);

async function answer(work: Promise<unknown>): Promise<unknown[]> {
  const error = await failure(work);
  if (!error.getStatus) throw error;
  return [error.getStatus(), ...(error.getResponse().fields ?? [])];
}

/** Gives each entity's resource, as Ann uses it. */
async function boot({ em }: { em: unknown }, ...entries: [entity: any, rules: any, options?: any][]) {
  const resources: any[] = entries.map(([each, rules, options]) => resource(tableOf(each, options), rules));
  const { authz } = await start({ resources }, { providers: [{ provide: EntityManager, useValue: em }] });
  return { authz, resources, on: resources.map((each): any => authz.for(ann).on(each)) };
}

export function mikroOrmResources(bed: Bed, database: () => Database): void {
  const rows = (table: string, columns: string) => database().query(`SELECT ${columns} FROM ${table} ORDER BY 1`);
  const insert = (table: string, values: string) => database().query(`INSERT INTO ${table} VALUES ${values}`);
  async function connect(entities: unknown[], more = {}): Promise<any> {
    const orm = closing(await connectMikroOrm(database(), entities, more));
    await orm.schema.execute(await orm.schema.getCreateSchemaSQL({ wrap: false }));
    return orm;
  }

  describe("MikroORM's entities", () => {
    it('takes a reference as its key, and judges the mirror of that key', async () => {
      const Board = entity('Board', { id, owner: { type: 'integer' } });
      const Card = entity('Card', {
        id,
        state: optional('string'),
        board: toOne(() => Board, { ref: true }),
        boardId: { type: 'integer', persist: false },
      });
      const orm = await connect([Board, Card]);
      await insert('m_board (id, owner)', '(1, 1), (2, 1), (3, 2), (4, 1)');
      const actions = {
        read: anyone,
        create: where({ boardId: is.oneOf([1, 2, 3]) }),
        update: where([{ state: is.null() }, { boardId: 1 }]),
      };
      const boards: [any, any] = [Board, { actions: { read: Mine } }];
      const { on } = await boot(
        orm,
        [Card, { actions, fields: { read: ['id', 'boardId'], write: ['state', 'board'] } }],
        boards,
      );
      const card = await on[0].create({ board: '2' });
      expect({ ...card }).toEqual({ id: card.id, boardId: 2 });
      expect(await answer(on[0].create({ board: 4 }))).toEqual([403]);
      expect(await answer(on[0].create({ board: { owner: 1 } }))).toEqual([400, 'board']);
      expect(await answer(on[0].update(card.id, { board: 3 }))).toEqual([403, 'board']);
      expect(await answer(on[0].update(card.id, { board: 4 }))).toEqual([403]);
      expect(await answer(on[0].update(card.id, { state: 'live' }))).toEqual([403]);
      expect(await answer(on[0].update(card.id, { state: 'live', boardId: 1 }))).toEqual([403, 'boardId']);
      expect(await on[0].update(card.id, { state: 'live', board: 1 })).toMatchObject({ boardId: 1 });
      expect(await rows('m_card', 'state, board_id')).toEqual([{ state: 'live', board_id: 1 }]);
      const booted = boot(orm, [Card, { actions, fields: { write: ['boardId'] } }], boards);
      expect((await failure(booted)).message).toContain("'boardId' in write, which only shows a column");
    });

    it('takes composite keys made of references, and refuses a relation that shares a column', async () => {
      const Shop = entity('Shop', { id, owner: optional('integer') });
      const Shelf = entity('Shelf', {
        shop: toOne(() => Shop, { primary: true }),
        code: { type: 'string', length: 9, primary: true },
        owner: optional('integer'),
      });
      const Item = entity('Item', { id, shelf: toOne(() => Shelf, { nullable: true }) });
      const Box = entity('Box', {
        id,
        shop: toOne(() => Shop),
        shelf: toOne(() => Shelf, { fieldNames: ['shop_id', 'code'], ownColumns: ['code'] }),
      });
      const orm = await connect([Shop, Shelf, Item, Box]);
      await insert('m_shop (id)', '(1), (2)');
      const shelves: [any, any] = [
        Shelf,
        { actions: { ...OPEN, read: Mine }, fields: { write: ['shop', 'code', 'owner'] } },
      ];
      const { on } = await boot(
        orm,
        shelves,
        [Item, { actions: { ...OPEN, create: via('shelf', Mine) }, fields: { read: ['id'], write: ['shelf'] } }],
        [Shop, { actions: OPEN }],
      );
      await on[0].createMany([
        { shop: 1, code: 'a', owner: 1 },
        { shop: 2, code: 'a', owner: 2 },
        { shop: 2, code: 'b', owner: 1 },
      ]);
      expect(
        await on[0].allowed('read', [
          { shop: '1', code: 'a' },
          { shop: 2, code: 'a' },
        ]),
      ).toEqual([{ shop: '1', code: 'a' }]);
      const item = await on[1].create({ shelf: { shop: 1, code: 'a' } });
      expect(await answer(on[1].update(item.id, { shelf: { shop: 2, code: 'a' } }))).toEqual([403, 'shelf']);
      await on[1].update(item.id, { shelf: { shop: 2, code: 'b' } });
      expect(await rows('m_item', 'shelf_shop_id, shelf_code')).toEqual([{ shelf_shop_id: 2, shelf_code: 'b' }]);
      const booted = boot(orm, [Box, { actions: OPEN, fields: { write: { shelf: { references: anyone } } } }]);
      expect((await failure(booted)).message).toContain("shares a column with 'shop'");
    });

    it('merges an embeddable, replaces JSON, and judges custom types and lazy columns as they are stored', async () => {
      class Lowered extends Type<string, string> {
        override convertToDatabaseValue = (value: string) => value?.toLowerCase();
        override getColumnType = () => 'varchar(9)';
      }
      const Access = new EntitySchema<any>({
        name: 'Access',
        embeddable: true,
        properties: { secret: { type: 'boolean' }, listed: { type: 'boolean' } },
      });
      const Doc = entity('Doc', {
        id: { type: types.bigint, primary: true },
        access: { kind: 'embedded', entity: () => Access },
        tag: optional(Lowered),
        body: optional('string', { lazy: true }),
        size: optional(types.bigint),
        data: optional('json'),
      });
      const orm = await connect([Doc, Access], { assign: { mergeObjectProperties: true } });
      const Safe = not(
        where([{ access: is.related({ secret: true, listed: true }) }, { tag: 'admin' }, { body: 'locked' }]),
      );
      const { on } = await boot(orm, [
        Doc,
        { actions: { ...OPEN, update: Safe }, fields: listing('access', 'tag', 'body', 'size', 'data') },
      ]);
      const doc = await on[0].create({ access: { secret: true, listed: false }, size: 5, data: { a: 1 }, body: 'old' });
      for (const changes of [{ access: { listed: true } }, { tag: 'ADMIN' }, { body: 'locked' }])
        expect(await answer(on[0].update(doc.id, changes))).toEqual([403]);
      expect(await answer(on[0].update(doc.id, { access: null }))).toEqual([400, 'access']);
      const data = { $ne: null, sql: '1' };
      const saved = await on[0].update(String(doc.id), {
        access: { secret: false },
        tag: 'Mine',
        size: '12345678901',
        data,
      });
      expect(saved).toMatchObject({
        access: { secret: false, listed: false },
        tag: 'mine',
        size: 12345678901n,
        body: 'old',
      });
      expect(saved.data).toEqual(data);
      expect(await rows('m_doc', 'tag, body')).toEqual([{ tag: 'mine', body: 'old' }]);
    });

    it("runs a class's defaults and hooks once, and names a missing value", async () => {
      class Page {
        id!: number;
        saves = 0;
        title!: string;
        get heading() {
          return this.title.toUpperCase();
        }
      }
      const count = ({ entity: page }) => void page.saves++;
      const properties = {
        id,
        title: { type: 'string' },
        saves: { type: 'integer' },
        version: { type: 'integer', version: true },
      };
      const orm = await connect([
        entity('Page', properties, { class: Page, hooks: { beforeCreate: [count], beforeUpdate: [count] } }),
      ]);
      const { on } = await boot(orm, [
        Page,
        {
          actions: { ...OPEN, update: where({ saves: is.lt(3) }) },
          fields: { read: ['id', 'heading'], write: ['title'] },
        },
      ]);
      expect(await answer(on[0].create({}))).toEqual([400, 'title']);
      const page = await on[0].create({ title: 'a' });
      expect((await on[0].update(page.id, { title: 'b' })).heading).toBe('B');
      expect(await answer(on[0].update(page.id, { title: 'c' }))).toEqual([403]);
      expect(await rows('m_page', 'title, saves, version')).toEqual([{ title: 'b', saves: 2, version: 2 }]);
    });

    it('reads a UUID in capitals as the one that it is, also where it is stored as text', async () => {
      const own = '0b9f6c1e-7a2d-4c3b-9e8f-1a2b3c4d5e6f';
      const properties = { named: optional('uuid'), typed: optional(types.uuid), made: optional(new types.uuid()) };
      const [Claim, names] = [entity('Claim', { id, ...properties }), Object.keys(properties)];
      const create = not(where(names.map((name) => ({ [name]: own }))));
      const { on } = await boot(await connect([Claim]), [
        Claim,
        { actions: { ...OPEN, create }, fields: listing(...names) },
      ]);
      for (const name of names)
        expect([name, await answer(on[0].create({ [name]: own.toUpperCase() }))]).toEqual([name, [403]]);
      await on[0].create({ named: own.replace('0', 'A') });
      expect(await rows('m_claim', 'named')).toEqual([{ named: own.replace('0', 'a') }]);
    });

    it('refuses two resources that share rows, and takes one for each subclass', async () => {
      const Pet = entity(
        'Pet',
        { id, kind: { type: 'string' } },
        { discriminatorColumn: 'kind', discriminatorValue: 'pet' },
      );
      const below = (base: unknown, name: string) =>
        entity(name, {}, { extends: base, tableName: undefined, discriminatorValue: name.toLowerCase() });
      const [Cat, Dog] = [below(Pet, 'Cat'), below(Pet, 'Dog')];
      const Pug = below(Dog, 'Pug');
      const orm = await connect([Pet, Cat, Dog, Pug]);
      await insert('m_pet (id, kind)', "(1, 'cat'), (2, 'dog')");
      const withResources = (on: any, ...all: any[]) =>
        boot(on, ...all.map((each): [any, any] => [each, { actions: OPEN }]));
      expect(await failure(withResources(orm, Pet, Cat))).toEqual(misuse('PROVIDER_REPEATED', 'Cat and Pet'));
      expect(await failure(withResources(orm, Dog, Pug))).toEqual(misuse('PROVIDER_REPEATED', 'Dog and Pug'));
      const { on } = await withResources(orm, Cat, Dog);
      expect([await on[0].allowed('read', [1, 2]), await on[1].allowed('read', [1, 2])]).toEqual([[1], [2]]);
      const twins = ['One', 'Two'].map((name) => entity(name, { id }, { tableName: 'm_pet' }));
      const other = closing(
        await connectMikroOrm(database(), twins, { discovery: { checkDuplicateTableNames: false } }),
      );
      expect(await failure(withResources(other, ...twins))).toEqual(misuse('PROVIDER_REPEATED', 'One and Two'));
    });

    it('asks the database for the engine of a table', async () => {
      const [Loose, isMysql] = [entity('Loose', { id }), database().dialect === 'mysql'];
      const orm = await connect([Loose]);
      if (isMysql) await database().query('ALTER TABLE m_loose ENGINE = MyISAM');
      const { on } = await boot(orm, [Loose, { actions: OPEN, fields: { read: ['id'], write: ['id'] } }]);
      const result = await on[0].create({ id: 1 }).catch((error) => error);
      expect([result, await rows('m_loose', 'id')]).toEqual(
        isMysql ? [misuse('INVALID_OPTIONS', 'MyISAM'), []] : [{ id: 1 }, [{ id: 1 }]],
      );
    });

    it('never takes a new row for one that is there', async () => {
      const Node = entity('Node', { id, owner: optional('integer'), parent: toOne(() => Node, { nullable: true }) });
      const orm = await connect([Node]);
      await insert('m_node (id, owner)', '(70, 2)');
      const { on } = await boot(orm, [
        Node,
        { actions: OPEN, fields: { read: ['id', 'owner'], write: ['id', 'owner', 'parent'] } },
      ]);
      for (const inputs of [
        [{ id: 70, parent: 70, owner: 1 }],
        [{ parent: 70 }, { id: 70, owner: 1 }],
        [{ id: 80 }, { id: 80 }],
      ]) {
        expect(await answer(on[0].createMany(inputs))).toEqual([409]);
      }
      const made = await on[0].createMany([{ owner: 3 }, { id: 900, owner: 4 }, { owner: 5 }]);
      expect([made.map(({ owner }) => owner), (await rows('m_node', 'owner')).map(({ owner }) => owner)]).toEqual([
        [3, 4, 5],
        [2, 3, 4, 5],
      ]);
    });

    it('misses what a filter hides, and keeps the key of a row that one hides', async () => {
      const filters = { open: { name: 'open', cond: ({ shut }) => ({ owner: { $ne: shut } }), default: true } };
      const Room = entity('Room', { id, owner: { type: 'integer' } }, { filters });
      const Desk = entity('Desk', {
        id,
        name: optional('string'),
        room: toOne(() => Room),
        spare: toOne(() => Room, { nullable: true }),
      });
      const em = (await connect([Room, Desk])).em.fork();
      em.setFilterParams('open', { shut: 2 });
      await insert('m_room (id, owner)', '(1, 1), (2, 2)');
      await insert('m_desk (id, room_id, spare_id)', '(1, 1, 2), (2, 2, NULL)');
      const { on } = await boot(
        { em },
        [Room, { actions: OPEN, fields: listing('owner') }],
        [Desk, { actions: OPEN, fields: { write: ['name', 'spare'] } }],
      );
      expect([await on[0].allowed('read', [1, 2]), await on[1].allowed('read', [1, 2])]).toEqual([[1], [1]]);
      expect(await answer(on[0].update(1, { owner: 2 }))).toEqual([403]);
      expect(await answer(on[1].update(2, { name: 'a' }))).toEqual([404]);
      await on[1].update(1, { name: 'a' });
      expect((await rows('m_desk', 'id, name, spare_id'))[0]).toEqual({ id: 1, name: 'a', spare_id: 2 });
      await on[1].update(1, { spare: null });
      expect((await rows('m_desk', 'id, spare_id'))[0].spare_id).toBeNull();
    });

    it('writes a collection from either of its ends', async () => {
      const Tag = entity('Tag', { id, photos: { kind: 'm:n', entity: () => Photo, mappedBy: 'tags' } });
      const Photo = entity('Photo', {
        id,
        tags: { kind: 'm:n', entity: () => Tag, inversedBy: 'photos', fixedOrder: true, pivotTable: 'm_links' },
      });
      const orm = await connect([Tag, Photo]);
      await insert('m_tag (id)', '(1), (2)');
      await insert('m_photo (id)', '(5), (6)');
      const rules = (field: string) => ({ actions: OPEN, fields: { write: { [field]: { references: anyone } } } });
      const { on } = await boot(orm, [Photo, rules('tags')], [Tag, rules('photos')]);
      await on[0].update(5, { tags: [1, 2] });
      await on[1].update(2, { photos: [6] });
      expect(await rows('m_links', 'photo_id, tag_id')).toEqual([
        { photo_id: 5, tag_id: 1 },
        { photo_id: 6, tag_id: 2 },
      ]);
    });
  });

  describe("MikroORM's entity manager", () => {
    it('lends its transaction, and keeps its identity map and its pending changes to itself', async () => {
      const Note = entity('Note', { id, text: { type: 'string' }, owner: optional('integer') });
      const orm = await connect([Note], { resultCache: { global: 60_000 }, flushMode: 'always' });
      await insert('m_note (id, text, owner)', "(1, 'old', 1), (2, 'old', 2)");
      const rules = { actions: { read: Mine, update: not(where({ text: 'bad' })) }, fields: listing('text') };
      const texts = async () => (await rows('m_note', 'id, text')).map(({ text }) => text);
      const em = orm.em.fork();
      const [mine, other] = await em.find(Note, {}, { orderBy: { id: 'asc' } });
      other.owner = 1;
      const { on } = await boot({ em }, [Note, rules]);
      expect([await answer(on[0].get(2)), await answer(on[0].update(1, { text: 'bad' }))]).toEqual([[404], [403]]);
      expect((await on[0].get(1)).text).toBe('old');
      await on[0].update(1, { text: 'new' });
      expect([(await on[0].get(1)).text, mine.text, await rows('m_note', 'owner')]).toEqual([
        'new',
        'old',
        [{ owner: 1 }, { owner: 2 }],
      ]);

      const [ambient] = (await boot(orm, [Note, rules])).on;
      const undone = orm.em.transactional(async () => {
        await ambient.update(1, { text: 'undone' });
        throw new Error('Undone');
      });
      expect([(await failure(undone)).message, await texts()]).toEqual(['Undone', ['new', 'old']]);
    });

    it("fails the application's transaction where a refused write can't be undone", async () => {
      let isBroken = false;
      const onQuery = (sql: string) => (isBroken && sql.startsWith('ROLLBACK TO') ? 'RELEASE SAVEPOINT nowhere' : sql);
      const Vote = entity('Vote', { id, owner: optional('integer') });
      const orm = await connect([Vote], { onQuery });
      const { on } = await boot(orm, [
        Vote,
        { actions: { create: { before: anyone, after: Mine } }, fields: { write: ['owner'] } },
      ]);
      isBroken = true;
      const caught = orm.em.transactional(() => answer(on[0].create({ owner: 2 })));
      expect([await failure(caught), await rows('m_vote', 'id')]).toEqual([
        misuse('INVALID_RESULT', "can't be committed"),
        [],
      ]);
    });

    it("keeps to a tenant's schema in a given transaction, and commits nothing once its connection is cut", async () => {
      if (database().dialect !== 'postgres') return expect(bed.isServer).toBe(database().dialect === 'mysql');
      async function cut({ entity: memo, em }) {
        if (memo.text !== 'cut') return;
        const [{ pid }] = await em.execute('SELECT pg_backend_pid() AS pid');
        await database().query('SELECT pg_terminate_backend(?, 5000)', [pid]);
      }
      const Team = entity('Team', { id, owner: { type: 'integer' } }, { schema: '*' });
      const Memo = entity(
        'Memo',
        { id, text: optional('string'), team: toOne(() => Team) },
        { schema: '*', hooks: { afterCreate: [cut] } },
      );
      const orm = await connect([Team, Memo]);
      // MikroORM 7 would wait for ever for the connection that was cut to come back to its pool.
      const close = orm.close.bind(orm);
      orm.close = () => void close();
      for (const [schema, owner] of [
        ['one', 1],
        ['two', 2],
      ] as const) {
        await orm.schema.execute(await orm.schema.getCreateSchemaSQL({ schema, wrap: false }));
        await insert(`${schema}.m_team (id, owner)`, `(1, ${owner})`);
      }
      const client = (em, { user }) => em.fork({ schema: user.tenant });
      const rules = {
        actions: { read: anyone, create: via('team', Mine) },
        fields: { read: ['id'], write: ['text', { team: { references: anyone } }] },
      };
      const { authz, resources } = await boot(orm, [Memo, rules, { client }]);
      const memos = (tenant: string, ...transaction: [any?]): any =>
        authz.for({ ...ann, tenant }).on(resources[0], ...transaction);
      await orm.em.transactional((em) => memos('one', em).create({ text: 'a', team: 1 }));
      expect(await answer(memos('two').create({ text: 'b', team: 1 }))).toEqual([403]);
      expect([await rows('one.m_memo', 'text'), await rows('two.m_memo', 'text')]).toEqual([[{ text: 'a' }], []]);
      expect((await failure(memos('one').create({ text: 'cut', team: 1 }))).getStatus).toBeUndefined();
      await memos('one').create({ text: 'whole', team: 1 });
      expect(await rows('one.m_memo', 'text')).toEqual([{ text: 'a' }, { text: 'whole' }]);
    });

    it("keeps a resource out of the tenant's schema of the write that asks it", async () => {
      if (database().dialect !== 'postgres') return expect(bed.isServer).toBe(database().dialect === 'mysql');
      const seen: unknown[] = [];
      const look = async () => seen.push((await on[1].get(1)).owner) > 0;
      const Flag = entity('Flag', { id, owner: { type: 'integer' } }, { schema: '*' });
      const Slip = entity('Slip', { id }, { schema: '*', hooks: { afterCreate: [look] } });
      const orm = await connect([Flag, Slip]);
      for (const [schema, owner] of [
        ['public', 1],
        ['three', 3],
      ] as const) {
        await orm.schema.execute(
          await orm.schema
            .getCreateSchemaSQL({ schema, wrap: false })
            .then((sql) => sql.replaceAll(/create table (?!if)/g, 'create table if not exists ')),
        );
        await insert(`${schema}.m_flag (id, owner)`, `(1, ${owner})`);
      }
      const { on } = await boot(
        orm,
        [
          Slip,
          { actions: { read: anyone, create: role('Looks', look) } },
          { client: (em) => em.fork({ schema: 'three' }) },
        ],
        [Flag, { actions: OPEN, fields: listing('owner') }],
      );
      await on[0].create({});
      expect([new Set(seen), await rows('three.m_slip', 'id')]).toEqual([new Set([1]), [{ id: 1 }]]);
    });

    it("refuses another table's filter, another database's transaction, and what has no transactions", async () => {
      const [Left, Right, Stray] = ['Left', 'Right', 'Stray'].map((name) =>
        entity(name, { id, owner: optional('integer') }),
      );
      const orm = await connect([Left, Right], { disableTransactions: true });
      const rules = { actions: { read: Mine, create: anyone } };
      const { authz, resources, on } = await boot(orm, [Left, rules, { client: () => orm }]);
      const filter = await authz.for(ann).where(resources[0].can('read'));
      expect(await orm.em.fork().find(Left, toMikroOrmWhere(filter, orm.em, Left))).toEqual([]);
      expect(await failure(() => toMikroOrmWhere(filter, orm.em, Right))).toEqual(
        misuse('INVALID_RESOURCE', 'toMikroOrmWhere()'),
      );
      expect(await failure(on[0].create({}))).toEqual(misuse('INVALID_OPTIONS', 'disableTransactions'));
      const forked = await boot({ em: orm.em.fork() }, [Left, rules, { client: (em) => em }]);
      const foreign = bed.tracker.transaction((em) => forked.authz.for(ann).on(forked.resources[0], em).get(1));
      expect(await failure(foreign)).toEqual(misuse('INVALID_OPTIONS', 'another database'));
      expect(await failure(boot(orm, [Stray, rules]))).toEqual(misuse('NOT_REGISTERED', 'Stray is not among'));
      expect(await failure(boot(orm, [Left, rules, { softDelete: 'owner' }]))).toEqual(
        misuse('INVALID_OPTIONS', 'nullable date'),
      );
      expect(await failure(() => tableOf(undefined as any))).toEqual(misuse('INVALID_OPTIONS', 'import each other'));
      // The project does not install MikroORM's driver for MongoDB.
      const mongo = Object.assign(orm.em.fork(), { getPlatform: () => new (class MongoPlatform {})() });
      expect(await failure(boot({ em: mongo }, [Left, rules]))).toEqual(
        misuse('INVALID_OPTIONS', "MikroORM's MongoPlatform"),
      );
    });
  });
}
