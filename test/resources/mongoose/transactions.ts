import { jest } from '@jest/globals';
import { getConnectionToken } from '@nestjs/mongoose';
import { not, role } from 'nestjs-authz';
import { type Server, serverAt } from '../../orm/mongoose/server.js';
import { start } from '../../support/apps.js';
import { requireBesideNest } from '../../support/require-beside-nest.js';
import { failure, misuse, resourceRole, where } from '../../support/roles.js';
import { documentsIn, id, resourceOf, Schema } from './bed.js';

const standalone = process.env.AUTHZ_MONGODB_STANDALONE_URL;

export function transactions(server: Server): void {
  describe("MongoDB's transactions", () => {
    const bed = documentsIn(server);
    const { model, boot, refusal, stored } = bed;
    const titles = async (Task) => (await stored(Task)).map(({ title }) => title);

    /** Two tasks, one with a version and one without. No title may be stored as 'bad'. */
    async function tasksWith(hooks: (schema: any) => unknown = () => {}, actions = {}, options = {}) {
      const schema = new Schema({ title: { type: String, lowercase: true }, done: Boolean });
      hooks(schema);
      const Task = await model('Task', schema, [
        { _id: id(1), title: 'a', __v: 0 },
        { _id: id(2), title: 'b' },
      ]);
      const Good = not(where({ title: 'bad' }));
      const Tasks = resourceOf(
        'Task',
        { write: ['title', 'done'] },
        { create: Good, update: Good, ...actions },
        options,
      );
      return { Task, Tasks, authz: await boot([Tasks]) };
    }

    it("keeps to a client's own model and database inside another's write", async () => {
      const tenant = bed.connection.useDb(`${bed.connection.name}_other`);
      try {
        await model('Flag', { name: String }, [{ _id: id(1), name: 'usual' }]);
        const beside: any = bed.connection.model('Flag', undefined, 'other_flags');
        await beside.collection.insertOne({ _id: id(1), name: 'beside' });
        await model('Flag', { name: String }, [{ _id: id(1), name: 'apart' }], tenant);
        const Task = await model('Task', { title: String }, [{ _id: id(1) }]);
        for (const [name, client] of [
          ['beside', () => beside],
          ['apart', () => tenant],
        ] as const) {
          const Flags = resourceOf('Flag', { read: ['name'] }, {}, { client });
          let session: unknown;
          const sees = async (...given: unknown[]) => (await authz.on(Flags, ...given).get(id(1))).name === name;
          const update = role('Sees', async () => (await sees()) && sees(session));
          const Tasks = resourceOf('Task', { write: ['title'] }, { update });
          const authz = await boot([Flags, Tasks]);
          await bed.connection.transaction((own) => authz.on(Tasks, (session = own)).update(id(1), { title: name }));
          expect(await titles(Task)).toEqual([name]);
        }
      } finally {
        await tenant.dropDatabase();
      }
    });

    it('follows @Transactional(), and works outside it', async () => {
      const [{ ClsModule }, { ClsPluginTransactional, TransactionHost }] = await requireBesideNest(
        'nestjs-cls',
        '@nestjs-cls/transactional',
      );
      const { connection } = bed;
      // What the adapter for Mongoose gives the plugin.
      const optionsFactory = () => ({
        wrapWithTransaction: (_, work, setSession) =>
          connection.transaction((session) => (setSession(session), work())),
        getFallbackInstance: () => null,
      });
      const plugin = new ClsPluginTransactional({ adapter: { optionsFactory } });
      const Task = await model('Task', { title: String }, [{ _id: id(1) }]);
      const Tasks = resourceOf(
        'Task',
        { write: ['title'] },
        {},
        { inject: TransactionHost, client: (host) => host.tx },
      );
      const providers = [{ provide: getConnectionToken(), useValue: connection }];
      const { authz } = await start(
        { resources: [Tasks] },
        { imports: [ClsModule.forRoot({ plugins: [plugin] })], providers },
      );
      const tasks = authz.for({ id: id(1) } as any).on(Tasks);
      await tasks.update(id(1), { title: 'outside' });
      const undone = TransactionHost.getInstance().withTransaction(async () => {
        await tasks.update(id(1), { title: 'undone' });
        throw new Error('Undone');
      });
      expect([(await failure(undone)).message, await titles(Task)]).toEqual(['Undone', ['outside']]);
    });

    it('locks a document that it does not change, and leaves no trace in it', async () => {
      const { Task, Tasks, authz } = await tasksWith();
      const bytes = async () =>
        (await Task.collection.find({}, { raw: true }).toArray()).map((raw) => Buffer.from(raw).toString('hex'));
      const before = await bytes();
      await bed.connection.transaction(async (session) => {
        await authz.on(Tasks, session).updateMany([id(1), id(2)], {});
        for (const _id of [id(1), id(2)]) {
          const other = await bed.connection.startSession();
          other.startTransaction();
          expect(
            await failure(Task.collection.updateOne({ _id }, { $set: { done: true } }, { session: other })),
          ).toMatchObject({ codeName: 'WriteConflict' });
          await other.endSession();
        }
      });
      expect(await bytes()).toEqual(before);
    });

    it("locks under a validator that allows no other fields, and answers 400 for that validator's refusal", async () => {
      const { Task, Tasks, authz } = await tasksWith();
      const properties = { _id: {}, __v: { minimum: 0 }, title: { maxLength: 3 } };
      await bed.connection.db!.command({
        collMod: 'tasks',
        validator: { $jsonSchema: { additionalProperties: false, properties } },
      });
      await authz.on(Tasks).update(id(1), { title: 'new' });
      expect(await refusal(Task, () => authz.on(Tasks).update(id(1), { title: 'long' }))).toEqual([400, 'title']);
      expect(await titles(Task)).toEqual(['new', 'b']);
    });

    it("starts again after a conflict, with a save's hooks run once and another resource asked anew", async () => {
      let saves = 0;
      await model('Flag', { on: Boolean }, [{ _id: id(1), on: true }]);
      const schema = new Schema({ title: String }).pre('save', () => void saves++);
      const Task = await model('Task', schema, [{ _id: id(1) }]);
      const Flags = resourceOf('Flag', {});
      const Tasks = resourceOf(
        'Task',
        { write: ['title'] },
        {
          update: resourceRole('Flagged', {
            check: async () => (await authz.on(Flags).allowed('read', [id(1)])).length === 1,
          }),
        },
      );
      const authz = await boot([Flags, Tasks]);
      await Promise.all(['a', 'b', 'c', 'd', 'e'].map((title) => authz.on(Tasks).update(id(1), { title })));
      expect([saves, await titles(Task)]).toEqual([5, [expect.stringMatching(/^[a-e]$/)]]);
    });

    it('gives up on a document that stays locked', async () => {
      const { Task, Tasks, authz } = await tasksWith((schema) => schema.pre('find', () => void (waited += 4000)));
      const holder = await bed.connection.startSession();
      holder.startTransaction();
      await Task.collection.updateOne({ _id: id(1) }, { $set: { done: true } }, { session: holder });
      let waited = 0;
      const now = Date.now.bind(Date);
      const clock = jest.spyOn(Date, 'now').mockImplementation(() => now() + waited);
      const error = await failure(authz.on(Tasks).update(id(1), { title: 'late' })).finally(() => clock.mockRestore());
      await holder.endSession();
      expect([error, await titles(Task)]).toEqual([misuse('SERVICE_FAILED', 'gave up'), ['a', 'b']]);
    });

    it('commits nothing of an attempt whose session is killed in the middle', async () => {
      let kills = 1;
      const { Task, Tasks, authz } = await tasksWith((schema) =>
        schema.post('save', async (task) => {
          if (kills-- > 0) await bed.connection.db!.admin().command({ killSessions: [task.$session().id] });
        }),
      );
      await authz.on(Tasks).create({ title: 'once' });
      expect(await titles(Task)).toEqual(['a', 'b', 'once']);
    });

    it("fails the application's commit after a refusal that is caught, with all that came before and after", async () => {
      const { Task, Tasks, authz } = await tasksWith();
      const work = async (session) => {
        await Task.create([{ title: 'before' }], { session });
        expect((await failure(authz.on(Tasks, session).update(id(1), { title: 'BAD' }))).getStatus()).toBe(403);
        await Task.create([{ title: 'after' }], { session });
      };
      const rolledBack = misuse('INVALID_OPTIONS', 'no savepoints');
      expect(await failure(bed.connection.transaction(work))).toEqual(rolledBack);
      const session = await bed.connection.startSession();
      session.startTransaction();
      await work(session);
      expect(await failure(session.commitTransaction())).toEqual(rolledBack);
      expect(await titles(Task)).toEqual(['a', 'b']);
      await session.withTransaction(() => authz.on(Tasks, session).update(id(1), { title: 'next' }));
      await session.endSession();
      expect(await titles(Task)).toEqual(['next', 'b']);
    });

    it.each(['commitTransaction', 'abortTransaction'])(
      'stores no half-judged write when %s comes in the middle of it',
      async (end) => {
        let reached: () => void;
        const saving = new Promise<void>((resolve) => (reached = resolve));
        const { Task, Tasks, authz } = await tasksWith((schema) =>
          schema.pre('save', () => (reached(), bed.connection.db!.command({ ping: 1 }))),
        );
        const session = await bed.connection.startSession();
        session.startTransaction();
        const writes = ['BAD', 'good'].map((title) => failure(authz.on(Tasks, session).create({ title })));
        await saving;
        await Promise.allSettled([session[end]()]);
        await Promise.all(writes);
        await session.endSession();
        expect(await titles(Task)).toEqual(['a', 'b']);
      },
    );

    it('lets no hook commit a write before it is judged', async () => {
      const { Task, Tasks, authz } = await tasksWith((schema) =>
        schema.post('save', (task) => task.$session().commitTransaction()),
      );
      expect(await failure(authz.on(Tasks).create({ title: 'BAD' }))).toEqual(
        misuse('INVALID_OPTIONS', 'tried to end'),
      );
      expect(await titles(Task)).toEqual(['a', 'b']);
    });

    it("joins the transaction of transactionAsyncLocalStorage, and takes a hook's queries into its own", async () => {
      bed.connection.base.set('transactionAsyncLocalStorage', true);
      const Log = await model('Log', { title: String }, [{ title: 'first' }]);
      const { Task, Tasks, authz } = await tasksWith((schema) =>
        schema.post('save', ({ title }) => Log.create({ title })),
      );
      expect(await refusal(Task, () => authz.on(Tasks).create({ title: 'BAD' }))).toEqual([403]);
      const add = (title: string, finish = () => {}) =>
        bed.connection.transaction(async () => {
          const { _id } = await Task.create({ title: 'draft' });
          await authz.on(Tasks).update(_id, { title });
          finish();
        });
      await failure(add('undone', () => JSON.parse('')));
      await add('kept');
      expect([await titles(Task), await titles(Log)]).toEqual([
        ['a', 'b', 'kept'],
        ['first', 'draft', 'kept'],
      ]);
    });

    it('joins the session that client gives', async () => {
      let current: unknown;
      const { Task, Tasks, authz } = await tasksWith(undefined, {}, { client: (connection) => current ?? connection });
      await failure(
        bed.connection.transaction(async (session) => {
          current = session;
          await authz.on(Tasks).update(id(1), { title: 'inside' });
          expect((await Task.findById(id(1)).session(session)).title).toBe('inside');
          throw new Error('undone');
        }),
      ).then(({ message }) => expect(message).toBe('undone'));
      expect(await titles(Task)).toEqual(['a', 'b']);
    });
  });

  if (standalone) {
    describe('a standalone MongoDB', () => {
      const { model, boot, stored } = documentsIn(serverAt(standalone));

      it('is read, and is refused by name for a write', async () => {
        const Task = await model('Task', { title: String }, [{ _id: id(1), title: 'a' }]);
        const Tasks = resourceOf('Task', { read: ['title'], write: ['title'] });
        const tasks = (await boot([Tasks])).on(Tasks);
        expect(await tasks.get(id(1))).toMatchObject({ title: 'a' });
        for (const write of [
          () => tasks.create({}),
          () => tasks.update(id(1), { title: 'b' }),
          () => tasks.delete(id(1)),
        ]) {
          expect(await failure(write)).toEqual(misuse('INVALID_OPTIONS', 'standalone server'));
        }
        expect(await stored(Task)).toEqual([{ _id: id(1), title: 'a' }]);
      });
    });
  }
}
