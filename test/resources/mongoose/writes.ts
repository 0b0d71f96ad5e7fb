// Writes on schemas as teams have them. Each is judged by what the driver reads afterwards.
import {
  getConnectionToken,
  getModelToken,
  MongooseModule,
  Prop,
  Schema as Collection,
  SchemaFactory,
} from '@nestjs/mongoose';
import { anyone, is, not, or, resource, viaSome } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/mongoose';
import type { Server } from '../../orm/mongoose/server.js';
import { start } from '../../support/apps.js';
import { failure, misuse, resourceRole, where } from '../../support/roles.js';
import { documentsIn, id, Mixed, ObjectId, OPEN, resourceOf, Schema, Types } from './bed.js';

export function documentWrites(server: Server): void {
  describe("writing Mongoose's documents", () => {
    const bed = documentsIn(server);
    const { model, boot, refusal, stored } = bed;
    const single = async (name: string, fields: string[], actions = {}) => {
      const one = resourceOf(name, { read: [...new Set(['_id', ...fields])], write: fields }, actions);
      return (await boot([one])).on(one);
    };

    it('takes the connection or the model that @nestjs/mongoose provides', async () => {
      class Note {}
      Prop({ type: String })(Note.prototype, 'text');
      Collection()(Note);
      const { name: dbName } = bed.connection;
      for (const [connectionName, options] of [
        [undefined, {}],
        ['archive', { inject: getConnectionToken('archive') }],
        [undefined, { inject: getModelToken('Note') }],
      ] as const) {
        const Notes = resource(tableOf<any>(Note, options), { actions: OPEN, fields: { write: ['text'] } });
        const imports = [
          MongooseModule.forRoot(process.env.AUTHZ_MONGODB_URL!, {
            dbName,
            connectionName,
            autoCreate: false,
            autoIndex: false,
          }),
          MongooseModule.forFeature([{ name: Note.name, schema: SchemaFactory.createForClass(Note) }], connectionName),
        ];
        await (await start({ resources: [Notes] }, { imports })).authz.for(null).on(Notes).create({ text: 'hi' });
      }
      expect(await bed.connection.collection('notes').countDocuments({ text: 'hi' })).toBe(3);
    });

    it('runs setters, hooks and timestamps once, and judges what they stored', async () => {
      const calls: string[] = [];
      const schema = new Schema(
        {
          role: { type: String, lowercase: true },
          mark: { type: String, set: (text) => `${text}!` },
          slug: { type: String, immutable: true },
        },
        { timestamps: true },
      );
      for (const hook of ['save', 'updateMany', 'bulkWrite'] as any[]) schema.pre(hook, () => void calls.push(hook));
      schema.pre('deleteOne', { document: true, query: false }, () => void calls.push('deleteOne'));
      const User = await model('User', schema);
      const NoAdmin = not(where({ role: 'admin' }));
      const users = await single('User', ['role', 'mark', 'slug'], { create: NoAdmin, update: NoAdmin });
      const { _id } = await users.create({ role: 'Guest', mark: 'a', slug: 's' });
      await users.update(_id, { mark: 'b' });
      expect(await stored(User)).toEqual([
        {
          _id,
          role: 'guest',
          mark: 'b!',
          slug: 's',
          __v: 0,
          createdAt: expect.anything(),
          updatedAt: expect.anything(),
        },
      ]);
      expect(calls).toEqual(['save', 'save']);
      expect(await refusal(User, () => users.update(_id, { role: 'ADMIN' }))).toEqual([403]);
      expect(await refusal(User, () => users.create({ role: 'ADMIN' }))).toEqual([403]);
      expect(await refusal(User, () => users.update(_id, { slug: 't' }))).toEqual([403, 'slug']);
      await users.delete(_id);
      expect([await stored(User), calls.slice(4)]).toEqual([[], ['deleteOne']]);
    });

    it('checks the key of a reference, and keeps the hidden keys of an array in their places', async () => {
      await model(
        'Tag',
        { open: Boolean },
        [1, 2, 3, 4].map((n) => ({ _id: id(n), open: n !== 2 })),
      );
      const ref = { type: ObjectId, ref: 'Tag' };
      const Task = await model('Task', { title: String, main: ref, tags: [ref] }, [
        { _id: id(1), main: id(1), tags: [id(3), id(2), id(1), id(9)] },
      ]);
      const Tags = resourceOf('Tag', {}, { read: where({ open: true }) });
      const Tasks = resourceOf(
        'Task',
        { read: ['main', 'tags'], write: ['title', 'main', { tags: { references: Tags.can('read') } }] },
        { update: viaSome('tags', Tags.can('read')) },
      );
      const tasks = (await boot([Tags, Tasks])).on(Tasks);
      for (const key of [id(2), id(9)]) {
        expect(await refusal(Task, () => tasks.update(id(1), { main: String(key) }))).toEqual([403, 'main']);
        expect(await refusal(Task, () => tasks.create({ tags: [String(key)] }))).toEqual([403, 'tags']);
      }
      for (const main of [{ _id: String(id(1)), open: true }, { $ne: null }, 'abc'])
        expect(await refusal(Task, () => tasks.update(id(1), { main }))).toEqual([400, 'main']);
      expect(await refusal(Task, () => tasks.update(id(1), { tags: [] }))).toEqual([403]);
      const shown = await tasks.update(id(1), {
        title: 't',
        main: String(id(3)).toUpperCase(),
        tags: [id(4), id(1)].map(String),
      });
      expect(JSON.stringify(shown)).toBe(JSON.stringify({ main: id(3) }));
      expect(await stored(Task)).toMatchObject([{ title: 't', main: id(3), tags: [id(2), id(1), id(9), id(4)] }]);
    });

    it('takes a key that several documents have for that of none', async () => {
      await model('Team', { code: String }, [{ code: 'twice' }, { code: 'twice' }, { code: 'once' }]);
      const schema = new Schema({ code: String });
      schema.virtual('team', { ref: 'Team', localField: 'code', foreignField: 'code', justOne: true });
      const Task = await model('Task', schema);
      const Tasks = resourceOf('Task', { write: { code: { references: anyone } } });
      const tasks = (await boot([Tasks])).on(Tasks);
      expect(await refusal(Task, () => tasks.create({ code: 'twice' }))).toEqual([403, 'code']);
      await tasks.create({ code: 'once' });
      expect(await stored(Task)).toMatchObject([{ code: 'once' }]);
    });

    it("gives a function Mongoose's own ids, and lets it wait for a document's methods", async () => {
      const schema = new Schema({ owner: ObjectId, size: Number });
      schema.methods.isSmall = function () {
        return this.size < 5;
      };
      const Task = await model('Task', schema);
      const create = resourceRole('Mine', { check: ({ user }, task) => task.owner.equals(user.id) && task.isSmall() });
      const tasks = await single('Task', ['owner', 'size'], { create });
      for (const [owner, size] of [
        [2, 1],
        [1, 9],
      ])
        expect(await refusal(Task, () => tasks.create({ owner: String(id(owner!)), size }))).toEqual([403]);
      await tasks.create({ owner: String(id(1)), size: 1 });
      expect(await stored(Task)).toMatchObject([{ owner: id(1) }]);
    });

    it('takes no key of a value for a path or an operator', async () => {
      const Doc = await model('Doc', { sharing: Mixed, meta: { level: Number, extra: Mixed } }, [{ _id: id(1) }]);
      const Private = not(where({ sharing: is.at(['link', 'scope'], 'world') }));
      const docs = await single('Doc', ['sharing', 'meta'], { create: Private, update: Private });
      for (const write of [(body) => docs.create(body), (body) => docs.update(id(1), body)]) {
        expect(await refusal(Doc, () => write({ sharing: { link: { scope: 'world' } } }))).toEqual([403]);
        for (const value of [
          { 'link.scope': 'world' },
          { $set: { a: 1 } },
          [{ a: { $ref: 'x', $id: 1 } }],
          { _bsontype: 'Long' },
          { 'a\0': 1 },
        ]) {
          expect(await refusal(Doc, () => write({ sharing: value }))).toEqual([400, 'sharing']);
          expect(await refusal(Doc, () => write({ meta: { extra: value } }))).toEqual([400, 'meta']);
        }
        expect(await refusal(Doc, () => write({ meta: { 'extra.a': 1 } }))).toEqual([400, 'meta']);
        expect(await refusal(Doc, () => write({ 'meta.level': 1 }))).toEqual([403, 'meta.level']);
      }
    });

    it('judges an embedded object as it is loaded again, with the defaults of what minimize dropped', async () => {
      const scope = { type: String, default: 'world' };
      const Doc = await model(
        'Doc',
        {
          nested: { scope, note: String },
          child: new Schema({ scope, note: String }, { _id: false }),
          options: { type: Mixed, default: () => ({ scope: 'world' }) },
        },
        [{ _id: id(1), nested: { scope: 'team' }, child: { scope: 'team' }, options: { scope: 'team' } }],
      );
      const world = is.related({ scope: 'world' });
      const update = not(
        or(where({ nested: world }), where({ child: world }), where({ options: is.at(['scope'], 'world') })),
      );
      const docs = await single('Doc', ['nested', 'child', 'options'], { update });
      for (const changes of [
        { nested: {} },
        { nested: { note: 'half' } },
        { child: { note: 'half' } },
        { options: {} },
      ]) {
        expect([changes, ...(await refusal(Doc, () => docs.update(id(1), changes)))]).toEqual([changes, 403]);
      }
      await docs.update(id(1), { nested: { scope: 'me', note: 'n' }, child: null });
      expect(await stored(Doc)).toMatchObject([{ nested: { scope: 'me', note: 'n' }, child: null }]);
    });

    it('answers 400 with the field for what a schema refuses, and 409 for what is taken', async () => {
      const paths = {
        _id: String,
        name: { type: String, required: true, maxLength: 3 },
        price: Schema.Types.Decimal128,
        steps: [{ size: { type: Number, min: 1 } }],
        mail: { type: String, unique: [true, 'Taken'] },
      };
      const Item = await model('Item', paths, [{ _id: 'old' }, { _id: 'a', name: 'a', mail: 'a' }]);
      await Item.createIndexes();
      const items = await single('Item', Object.keys(paths));
      const create = (input) => refusal(Item, () => items.create({ _id: 'b', name: 'b', mail: 'b', ...input }));
      for (const input of [
        { _id: undefined },
        { name: undefined },
        { name: 'long' },
        { price: '1'.repeat(40) },
        { steps: [{ size: 0 }] },
      ]) {
        expect(await create(input)).toEqual([400, ...Object.keys(input)]);
      }
      for (const input of [{ _id: 'a' }, { mail: 'a' }]) expect(await create(input)).toEqual([409]);
      expect({ ...(await items.get('old')) }).toEqual({ _id: 'old', steps: [] });
      expect(await refusal(Item, () => items.update('old', { mail: 'c' }))).toEqual([400, 'name']);
    });

    it('finds and locks a key that is a UUID, also in capitals', async () => {
      const key = 'aaaaaaaa-aaaa-4aaa-8aaa-aaaaaaaaaaaa';
      const Item = await model('Item', { _id: Schema.Types.UUID, name: String });
      const Items = resourceOf('Item', { write: ['_id', 'name'] });
      const items = (await boot([Items])).on(Items);
      await items.create({ _id: key.toUpperCase(), name: 'a' });
      await items.update(key.toUpperCase(), { name: 'b' });
      expect(await refusal(Item, () => items.create({ _id: key }))).toEqual([409]);
      expect(await stored(Item)).toEqual([{ _id: new Types.UUID(key), name: 'b', __v: 0 }]);
    });

    it('writes a path with select: false, keeps the others, and stores no masked value that is sent back', async () => {
      const hidden = { type: String, select: false, required: true };
      const User = await model(
        'User',
        {
          name: String,
          card: { type: String, get: (text) => text && `**${text.slice(-2)}` },
          hash: hidden,
          salt: hidden,
        },
        [{ _id: id(1), card: '1234', hash: 'h', salt: 's' }],
      );
      const users = await single('User', ['name', 'card', 'hash'], { update: not(where({ hash: 'weak' })) });
      expect(await refusal(User, () => users.update(id(1), { hash: 'weak' }))).toEqual([403]);
      const shown = await users.update(id(1), { name: 'n', card: '**34', hash: 'strong' });
      expect({ ...shown }).toEqual({ _id: id(1), name: 'n', card: '**34' });
      expect(await stored(User)).toEqual([{ _id: id(1), name: 'n', card: '1234', hash: 'strong', salt: 's' }]);
    });

    it("writes nothing outside middleware's scope, and deletes by the document's own method", async () => {
      const schema = new Schema({ tenant: String, deletedAt: Date });
      schema.pre('find', function () {
        this.where({ tenant: 'mine', deletedAt: null });
      });
      const softly = function (this: any) {
        return this.set({ deletedAt: new Date() }).save();
      };
      schema.method('deleteOne', softly, { suppressWarning: true });
      const Task = await model('Task', schema, [
        { _id: id(1), tenant: 'mine' },
        { _id: id(2), tenant: 'other' },
      ]);
      const tasks = await single('Task', ['tenant']);
      expect(await refusal(Task, () => tasks.update(id(2), { tenant: 'mine' }))).toEqual([404]);
      expect(await refusal(Task, () => tasks.update(id(1), { tenant: 'other' }))).toEqual([403]);
      expect(await refusal(Task, () => tasks.create({ tenant: 'other' }))).toEqual([403]);
      await tasks.delete(id(1));
      expect((await stored(Task)).map(({ deletedAt }) => Boolean(deletedAt))).toEqual([true, false]);
      expect(await refusal(Task, () => tasks.delete(id(1)))).toEqual([404]);
    });

    it("saves a discriminator by its own schema, and never changes a document's kind", async () => {
      const Event = await model('Event', { title: String });
      Event.discriminator('Sale', new Schema({ price: { type: Number, default: 5 } }));
      const { _id } = await (await single('Sale', ['title'])).create({ title: 'a' });
      const Events = resourceOf('Event', { read: ['__t'], write: ['title'] });
      const events = (await boot([Events])).on(Events);
      await events.update(_id, { title: 'b', __t: 'Sale' });
      expect(await refusal(Event, () => events.update(_id, { __t: 'Click' }))).toEqual([403, '__t']);
      expect(await failure(events.update(_id, {}, { set: { __t: 'Click' } }))).toMatchObject({
        name: 'AuthzError',
        message: expect.stringContaining('discriminator'),
      });
      expect(await stored(Event)).toEqual([{ _id, __t: 'Sale', title: 'b', price: 5, __v: 0 }]);
    });

    it("writes to the tenant's database that client gives, also with a session", async () => {
      const tenant = bed.connection.useDb(`${bed.connection.name}_tenant`);
      try {
        const [Shared, Own] = [
          await model('Task', { title: String }, [{ _id: id(1) }]),
          await model('Task', { title: String }, [{ _id: id(1) }], tenant),
        ];
        for (const [title, client] of [
          ['connection', () => tenant],
          ['model', async () => Own],
        ] as const) {
          const Tasks = resourceOf('Task', { write: ['title'] }, {}, { client });
          const authz = await boot([Tasks]);
          await authz.on(Tasks).update(id(1), { title });
          await bed.connection.transaction((session) => authz.on(Tasks, session).create({ title }));
          expect(await Own.countDocuments({ title })).toBe(2);
        }
        expect(await stored(Shared)).toEqual([{ _id: id(1) }]);
        const Lost = resourceOf('Task', {}, {}, { client: () => null });
        expect(await failure((await boot([Lost])).on(Lost).delete(id(1)))).toEqual(
          misuse('INVALID_OPTIONS', 'client option'),
        );
      } finally {
        await tenant.dropDatabase();
      }
    });
  });
}
