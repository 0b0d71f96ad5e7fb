import { jest } from '@jest/globals';
import { not } from 'nestjs-authz';
import { type Server, serverAt } from '../../orm/mongoose/server.js';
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
