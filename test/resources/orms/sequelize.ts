// Resources on models as teams write them. A write is judged by what plain SQL reads afterwards.
import { AsyncLocalStorage } from 'node:async_hooks';
import { SequelizeModule } from '@nestjs/sequelize';
import { anyone, is, not, resource, resourceRole, via } from 'nestjs-authz';
import { tableOf, toSequelizeWhere } from 'nestjs-authz/sequelize';
import { DataTypes, Model, Sequelize } from 'sequelize';
import { Column, Model as DecoratedModel, Table } from 'sequelize-typescript';
import { connectSequelize, optionsFor } from '../../orm/subjects/sequelize.js';
import type { Database } from '../../orm/support/databases.js';
import { closing, start } from '../../support/apps.js';
import { failure, misuse, where } from '../../support/roles.js';
import type { Bed } from '../suite.js';
import { ann, bob } from '../tracker.js';

const { BIGINT, BOOLEAN, INTEGER, STRING, UUID, UUIDV4 } = DataTypes;
const OPEN = { read: anyone, create: anyone, update: anyone, delete: anyone };
const Mine = resourceRole<any>('Mine', ({ user }: any) => ({ owner: user.id }));

export function sequelizeResources(bed: Bed, database: () => Database): void {
  const connect = (more = {}) => closing(connectSequelize(database(), more));
  const rows = (table: string, columns: string) => database().query(`SELECT ${columns} FROM ${table} ORDER BY 1`);
  const answer = async (work: Promise<unknown>) => {
    const error = await failure(work);
    if (!error.getStatus) throw error;
    return [error.getStatus(), ...(error.getResponse().fields ?? [])];
  };
  /** Gives each model's resource, as Ann uses it. */
  async function boot(...entries: [model: any, rules: any, options?: any][]) {
    const resources: any[] = entries.map(([model, rules, options]) => resource(tableOf(model, options), rules));
    const providers = entries.map(([model]) => ({ provide: `${model.name}Repository`, useValue: model }));
    const { authz } = await start({ resources }, { providers });
    return { authz, resources, on: resources.map((each): any => authz.for(ann).on(each)) };
  }
  const listing = (...names: string[]) => ({ read: ['id', ...names], write: names });

  describe("Sequelize's models", () => {
    it('runs setters, hooks and timestamps once, and judges what they have stored', async () => {
      const status = {
        type: STRING(5),
        set(this: any, value: string) {
          this.setDataValue('published', value.trim() === 'live');
          this.setDataValue('status', value.trim());
        },
      };
      const hooks = { beforeSave: (post) => void post.saves++ };
      const attributes = { status, published: BOOLEAN, saves: { type: INTEGER, defaultValue: 0 } };
      const Post = connect().define('s_posts', attributes, { timestamps: true, version: true, hooks });
      await Post.sync();
      const Draft = not(where({ published: true }));
      const { on } = await boot([
        Post,
        { actions: { ...OPEN, create: Draft, update: Draft }, fields: listing('status', 'createdAt') },
      ]);
      expect(await answer(on[0].create({ status: 'live' }))).toEqual([403]);
      const { id, createdAt } = await on[0].create({ status: '  draft  ' });
      expect(createdAt).toBeInstanceOf(Date);
      expect(await answer(on[0].update(id, { status: ' live' }))).toEqual([403]);
      expect(await answer(on[0].update(id, { createdAt: '2020-01-01' }))).toEqual([403, 'createdAt']);
      await on[0].update(id, { status: 'later' });
      expect(await rows('s_posts', 'status, saves, version')).toEqual([{ status: 'later', saves: 2, version: 1 }]);
    });

    it('refuses two resources that share rows', async () => {
      const sequelize = connect();
      const [One, Two] = ['One', 'Two'].map((name) => sequelize.define(name, {}, { tableName: 's_twins' }));
      const error = await failure(boot([One, { actions: OPEN }], [Two, { actions: OPEN }]));
      expect(error).toEqual(misuse('PROVIDER_REPEATED', 'One and Two'));
    });

    it('asks the database for the engine of a model that names none', async () => {
      const isMysql = database().dialect === 'mysql';
      await database().query(`CREATE TABLE s_loose (id integer PRIMARY KEY)${isMysql ? ' ENGINE = MyISAM' : ''}`);
      const Loose = connect().define('s_loose', {}, { tableName: 's_loose', timestamps: false });
      const { on } = await boot([Loose, { actions: OPEN, fields: { read: ['id'], write: ['id'] } }]);
      const result = await on[0].create({ id: 1 }).catch((error) => error);
      expect([result, await rows('s_loose', 'id')]).toEqual(
        isMysql ? [misuse('INVALID_OPTIONS', 'MyISAM'), []] : [{ id: 1 }, [{ id: 1 }]],
      );
    });

    it('judges a column as its getter shows it, and refuses a key that a getter changes', async () => {
      const shouted = (name: string) =>
        function (this: any) {
          return this.getDataValue(name)?.toUpperCase();
        };
      const sequelize = connect();
      class Door extends Model {
        get isShut() {
          return this.get('state') === 'SHUT';
        }
      }
      const big = {
        type: BIGINT,
        primaryKey: true,
        autoIncrement: true,
        get(this: any) {
          return this.getDataValue('id') && Number(this.getDataValue('id'));
        },
      };
      Door.init({ id: big, state: { type: STRING, get: shouted('state') } }, { sequelize, tableName: 's_doors' });
      const Code: any = sequelize.define('s_codes', { id: { type: STRING(9), primaryKey: true, get: shouted('id') } });
      await sequelize.sync();
      await Promise.all([Door.create({ id: 50, state: 'shut' }), Code.create({ id: 'a' })]);
      const actions = { ...OPEN, read: not(where({ state: 'SHUT' })) };
      const { on } = await boot(
        [Door, { actions, fields: { read: ['id', 'state', 'isShut'], write: ['state'] } }],
        [Code, { actions: OPEN }],
      );
      const { id } = await on[0].create({ state: 'ajar' });
      expect(await on[0].get(id)).toMatchObject({ id, state: 'AJAR', isShut: false });
      expect(await answer(on[0].get(50))).toEqual([404]);
      expect(await answer(on[0].update(id, { state: 'shut' }))).toEqual([403]);
      expect(await failure(on[1].get('a'))).toEqual(misuse('INVALID_OPTIONS', 'a key whose getter changes it'));
    });

    it("answers a validator's refusal with a 400 that names the field", async () => {
      const validate = {
        differ(this: any) {
          if (this.email === this.name) throw new Error('Same');
        },
      };
      const User = connect().define(
        's_users',
        { email: { type: STRING, validate: { isEmail: true } }, name: { type: STRING, allowNull: false } },
        { validate },
      );
      await User.sync();
      const { on } = await boot([User, { actions: OPEN, fields: listing('email', 'name') }]);
      expect(await answer(on[0].create({ email: 'nobody', name: 'a' }))).toEqual([400, 'email']);
      expect(await answer(on[0].create({ email: 'a@example.com' }))).toEqual([400, 'name']);
      const { id } = await on[0].create({ email: 'a@example.com', name: 'a' });
      expect(await answer(on[0].update(id, { name: 'a@example.com' }))).toEqual([400, 'name']);
      expect(await rows('s_users', 'name')).toEqual([{ name: 'a' }]);
    });

    it.each([
      ['excludes', { exclude: ['owner'] }],
      ['does not list', ['text', 'hidden', 'bookId']],
    ])('keeps to the default scope, and judges a column that it %s', async (_, attributes) => {
      const sequelize = connect();
      const Book: any = sequelize.define('s_books', { open: BOOLEAN });
      const Page: any = sequelize.define('s_pages', {
        text: STRING,
        owner: INTEGER,
        hidden: { type: BOOLEAN, defaultValue: false },
      });
      Page.belongsTo(Book, { as: 'book', foreignKey: 'bookId' });
      await Page.drop();
      await sequelize.sync({ force: true });
      await Book.bulkCreate([
        { id: 1, open: true },
        { id: 2, open: false },
      ]);
      await Page.bulkCreate(
        [{}, {}, { owner: 2 }, { hidden: true }, { bookId: 2 }].map((more, index) => ({
          id: index + 1,
          text: 'old',
          owner: 1,
          bookId: 1,
          ...more,
        })),
      );
      const scope = {
        attributes,
        where: { hidden: false },
        include: [{ association: 'book', where: { open: true } }],
        limit: 1,
        order: [['text', 'DESC']],
      };
      Page.addScope('defaultScope', scope, { override: true });
      const { on } = await boot([Page, { actions: { ...OPEN, read: Mine }, fields: listing('text', 'hidden') }]);
      expect(await on[0].allowed('read', [1, 2, 3, 4, 5])).toEqual([1, 2]);
      const page = await on[0].get(1, { unredacted: true });
      expect([page.toJSON(), page.book]).toEqual([{ id: 1, text: 'old', hidden: false, bookId: 1 }, undefined]);
      for (const id of [3, 4, 5]) expect(await answer(on[0].update(id, { text: 'new' }))).toEqual([404]);
      expect(await answer(on[0].update(1, { hidden: true }))).toEqual([403]);
      await on[0].updateMany([1, 2], { text: 'new' });
      expect((await rows('s_pages', 'id, text, owner')).map(({ text, owner }) => text + owner)).toEqual([
        'new1',
        'new1',
        'old2',
        'old1',
        'old1',
      ]);
    });

    it('makes a UUID, and reads one in capitals as the row that it is', async () => {
      const Claim = connect().define('s_claims', {
        id: { type: UUID, primaryKey: true, defaultValue: UUIDV4 },
        approver: UUID,
      });
      await Claim.sync();
      const me = 'abcdef00-0000-4000-8000-000000000001';
      const { on } = await boot([
        Claim,
        { actions: { ...OPEN, update: not(where({ approver: me })) }, fields: listing('approver') },
      ]);
      const { id } = await on[0].create({});
      expect(await rows('s_claims', 'id')).toEqual([{ id }]);
      expect(await answer(on[0].update(id, { approver: me }))).toEqual([403]);
      expect(await answer(on[0].update(id.toUpperCase(), { approver: me.toUpperCase() }))).toEqual([403]);
      expect(await answer(on[0].create({ approver: 'abc' }))).toEqual([400, 'approver']);
      await on[0].update(id, { approver: id.toUpperCase() });
      expect(await rows('s_claims', 'approver')).toEqual([{ approver: id }]);
    });

    it("writes the links of a junction's scope, and no others", async () => {
      const sequelize = connect();
      const [Photo, Tag] = ['s_photos', 's_tags'].map((name): any => sequelize.define(name, {}));
      const Link = sequelize.define('s_links', {
        id: { type: INTEGER, primaryKey: true, autoIncrement: true },
        kind: STRING,
      });
      Photo.belongsToMany(Tag, {
        as: 'tags',
        through: { model: Link, unique: false, scope: { kind: 'photo' } },
        foreignKey: 'item',
        otherKey: 'tag',
        constraints: false,
      });
      await sequelize.sync();
      await Promise.all([Photo.create({ id: 1 }), Tag.bulkCreate([{ id: 1 }, { id: 2 }])]);
      await Link.bulkCreate([
        { kind: 'photo', item: 1, tag: 1 },
        { kind: 'film', item: 1, tag: 1 },
        { kind: 'film', item: 1, tag: 2 },
      ]);
      const { on } = await boot([Photo, { actions: OPEN, fields: { write: { tags: { references: anyone } } } }]);
      await on[0].update(1, { tags: [2] });
      expect((await rows('s_links', 'id, kind, tag')).map(({ kind, tag }) => kind + tag)).toEqual([
        'film1',
        'film2',
        'photo2',
      ]);
    });

    it("keeps to a tenant's schema, also in a given transaction and inside another table's write", async () => {
      const sequelize = connect();
      const Team: any = sequelize.define('s_teams', { owner: INTEGER });
      const Note: any = sequelize.define('s_notes', { text: STRING, team_id: INTEGER });
      Note.belongsTo(Team, { as: 'team', foreignKey: 'team_id', constraints: false });
      for (const [tenant, owner] of [
        ['', 2],
        ['one', 1],
        ['two', 2],
      ] as const) {
        if (tenant && database().dialect === 'postgres') await sequelize.createSchema(tenant, {});
        for (const model of [Team, Note]) await model.schema(tenant).sync({ force: true });
        await Team.schema(tenant).create({ id: 1, owner });
      }
      const options = {
        client: (model, { user }) => model.schema(user.tenant),
        related: (model, schema) => model.schema(schema),
      };
      const Leads = resourceRole<any>('Leads', async ({ user }: any) => ({
        team_id: is.oneOf(await app.authz.for(user).on(app.resources[1]).allowed('read', [1])),
      }));
      const actions = { read: anyone, create: via('team', Mine), update: Leads };
      const app = await boot(
        [Note, { actions, fields: listing('text', 'team_id') }, options],
        [Team, { actions: { read: Mine } }, options],
      );
      const notes = (tenant: string, ...transaction: [any?]): any =>
        app.authz.for({ ...ann, tenant }).on(app.resources[0], ...transaction);
      const { id } = await sequelize.transaction((transaction): any =>
        notes('one', transaction).create({ text: 'a', team_id: 1 }),
      );
      await notes('one').update(id, { text: 'b' });
      expect(await answer(notes('two').create({ text: 'a', team_id: 1 }))).toEqual([403, 'team_id']);
      expect(await answer(notes('two').get(id))).toEqual([404]);
      const texts = async (tenant) => (await Note.schema(tenant).findAll()).map(({ text }) => text);
      expect([await texts(''), await texts('one'), await texts('two')]).toEqual([[], ['b'], []]);

      const unsaid = await boot([
        Note,
        { actions, fields: { write: { team_id: { references: anyone } } } },
        { client: options.client },
      ]);
      expect(
        await failure(
          unsaid.authz
            .for({ ...ann, tenant: 'two' })
            .on(unsaid.resources[0])
            .create({ team_id: 1 }),
        ),
      ).toEqual(misuse('UNSUPPORTED_FILTER', 'the option related'));
      const foreign = connect().transaction((transaction) => notes('one', transaction).get(id));
      expect(await failure(foreign)).toEqual(misuse('NOT_REGISTERED', 'its own database'));
    });
  });

  describe("Sequelize's transactions", () => {
    it('joins the one that useCLS() has made ambient, and drops what a refused write put off until the commit', async () => {
      const storage = new AsyncLocalStorage<Map<string, unknown>>();
      const namespace = {
        bind: (work) => work,
        run: (work) => storage.run(new Map(storage.getStore()), work),
        get: (key) => storage.getStore()?.get(key),
        set: (key, value) => storage.getStore()!.set(key, value),
      };
      Sequelize.useCLS(namespace);
      closing({ close: () => delete (Sequelize as any)._cls });
      const [sequelize, sent] = [connect({ pool: { max: 1 } }), [] as string[]];
      const afterCreate = (mail, { transaction }) => transaction.afterCommit(() => void sent.push(mail.text));
      const Mail = sequelize.define('s_mails', { text: STRING }, { hooks: { afterCreate } as any });
      await Mail.sync();
      const { on } = await boot([
        Mail,
        {
          actions: { read: anyone, create: { before: anyone, after: where({ text: 'good' }) } },
          fields: listing('text'),
        },
      ]);
      const undone = sequelize.transaction(async () => {
        await on[0].get((await on[0].create({ text: 'good' })).id);
        throw new Error('Undone');
      });
      expect([(await failure(undone)).message, await rows('s_mails', 'text')]).toEqual(['Undone', []]);
      await sequelize.transaction(async () => {
        await on[0].create({ text: 'good' });
        expect([await answer(on[0].create({ text: 'bad' })), sent]).toEqual([[403], []]);
      });
      expect([await rows('s_mails', 'text'), sent]).toEqual([[{ text: 'good' }], ['good']]);
    });

    it('commits nothing once its connection is cut, and refuses an engine with no transactions', async () => {
      const { dialect } = database();
      if (dialect === 'sqlite') return expect(bed.store.isServer).toBe(false);
      const sequelize = connect();
      async function afterCreate({ text }, { transaction }) {
        if (text === 'cut')
          await database().query('SELECT pg_terminate_backend(?, 5000)', [transaction.connection.processID]);
      }
      const Wire = sequelize.define('s_wires', { text: STRING }, { engine: 'MyISAM', hooks: { afterCreate } as any });
      await Wire.sync();
      const { on } = await boot([Wire, { actions: OPEN, fields: listing('text') }]);
      const error = await failure(on[0].create({ text: 'cut' }));
      expect(await rows('s_wires', 'text')).toEqual([]);
      if (dialect === 'mysql') return expect(error).toEqual(misuse('INVALID_OPTIONS', 'MyISAM'));
      expect(error.getStatus).toBeUndefined();
      expect(await on[0].create({ text: 'whole' })).toMatchObject({ text: 'whole' });
    });
  });

  describe("Sequelize's wiring", () => {
    it.each([false, true])(
      'takes the model that @nestjs/sequelize provides, with repositoryMode %s',
      async (repositoryMode) => {
        @Table({ tableName: 's_cats', modelName: 'cat' })
        class Cat extends DecoratedModel {
          @Column(INTEGER) declare owner: number;
        }
        const Cats: any = resource(tableOf(Cat), {
          actions: { read: Mine, create: Mine },
          fields: { read: ['id'], write: ['owner'] },
        });
        const options = {
          ...optionsFor(database()),
          uri: database().dialect === 'sqlite' ? undefined : database().url,
          autoLoadModels: true,
          sync: { force: true },
          repositoryMode,
        };
        const { authz } = await start(
          { resources: [Cats] },
          { imports: [SequelizeModule.forRoot(options), SequelizeModule.forFeature([Cat])] },
        );
        const { id }: any = await authz.for(ann).on(Cats).create({ owner: 1 });
        expect(await answer(authz.for(bob).on(Cats).get(id))).toEqual([404]);
        expect(await rows('s_cats', 'owner')).toEqual([{ owner: 1 }]);
      },
    );

    it("refuses another table's filter, another model, and options that it would lose", async () => {
      const sequelize = connect();
      const [Left, Right] = ['s_left', 's_right'].map((name): any => sequelize.define(name, { owner: INTEGER }));
      const { authz, resources, on } = await boot([Left, { actions: { read: Mine } }, { client: () => Right }]);
      const filter = await authz.for(ann).where(resources[0].can('read'));
      expect(toSequelizeWhere(filter, Left.unscoped())).toBeDefined();
      expect(await failure(() => toSequelizeWhere(filter, Right))).toEqual(
        misuse('INVALID_RESOURCE', 'toSequelizeWhere()'),
      );
      expect(await failure(on[0].get(1))).toEqual(misuse('INVALID_OPTIONS', 'another class'));
      for (const model of [undefined, 'Left', Left.schema('one'), Left.unscoped()])
        expect(await failure(() => tableOf(model))).toEqual(misuse('INVALID_OPTIONS', 'tableOf() was given'));
      expect(await failure(() => tableOf(Left, { related: Right.name }))).toEqual(misuse('INVALID_OPTIONS', 'related'));
    });
  });
}
