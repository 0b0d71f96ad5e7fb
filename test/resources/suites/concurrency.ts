import { and, anyone, not, role } from 'nestjs-authz';
import { failure, where } from '../../support/roles.js';
import type { Bed } from '../suite.js';
import { ann, bob, dump } from '../tracker.js';

const statusOf = (work: Promise<unknown>) =>
  work.then(
    () => 200,
    (error) => error.getStatus?.() ?? Promise.reject(error),
  );

export function concurrentWrites(bed: Bed): void {
  const { boot, row } = bed;

  describe('writes that overlap', () => {
    it('lets one of many closes pass', async () => {
      const { authz, Tasks } = await boot();
      const close = () => statusOf(authz.for(bob).on(Tasks).update(1, { state: 'closed' }, { action: 'close' }));
      expect((await Promise.all([close(), close(), close(), close()])).sort()).toEqual([200, 403, 403, 403]);
    });

    it('leaves no row that fails, from two writes that each pass', async () => {
      const update = not(where({ urgent: true, title: 'calm' }));
      const { authz, Tasks } = await boot((rules) => ({ ...rules, actions: { ...rules.actions, update } }));
      const tasks = authz.for(ann).on(Tasks);
      for (const id of [1, 2, 4]) {
        const statuses = await Promise.all([
          statusOf(tasks.update(id, { urgent: true })),
          statusOf(tasks.update(id, { title: 'calm' })),
        ]);
        expect(statuses.sort()).toEqual([200, 403]);
        const { urgent, title } = await row('tasks', id);
        expect(Number(urgent) + Number(title === 'calm')).toBe(1);
      }
    });

    it('does not deadlock a pool of one, though a role asks another resource', async () => {
      const tracker = await bed.connect({ poolSize: 1 });
      try {
        const SeesWeb = role(
          'SeesWeb',
          async ({ user }) => (await app.authz.for(user).on(app.Projects).allowed('read', [1])).length === 1,
        );
        const app = await boot(
          (rules) => ({ ...rules, actions: { ...rules.actions, update: and(rules.actions.update, SeesWeb) } }),
          tracker,
        );
        const tasks = app.authz.for(ann).on(app.Tasks);
        await Promise.all([1, 2, 1, 2].map((id) => tasks.update(id, { title: `pooled ${id}` })));
        expect((await row('tasks', 2)).title).toBe('pooled 2');
      } finally {
        await tracker.close();
      }
    });
  });

  describe("in the application's transaction", () => {
    const closed = (rules) => ({
      ...rules,
      actions: { ...rules.actions, create: { before: anyone, after: where({ title: 'good' }) } },
    });

    it('commits a parent and its children together, or neither', async () => {
      const { authz, Tasks, Comments } = await boot();
      const add = (body) =>
        bed.tracker.transaction(async (transaction) => {
          const { id } = await authz.for(bob).on(Tasks, transaction).create({ title: 'parent', projectId: 1 });
          expect(await authz.for(bob).on(Tasks, transaction).get(id)).toMatchObject({ title: 'parent' });
          return authz
            .for(bob)
            .on(Comments, transaction)
            .create({ body }, { set: { taskId: id } });
        });
      expect(await bed.refusal(() => add(5))).toEqual([400, 'body']);
      const { taskId } = await add('child');
      expect((await row('tasks', taskId)).title).toBe('parent');
    });

    it('commits nothing of the writes beside one that fails the whole transaction', async () => {
      const { authz, Tasks } = await boot(closed);
      for (const first of [{ title: 5 }, { title: 'bad' }, 'no body']) {
        const inputs = [first, { title: 'good', projectId: 1 }, { title: 'bad', projectId: 1 }];
        const started: Promise<unknown>[] = [];
        await bed.refusal(() =>
          bed.tracker
            .transaction((transaction) => {
              for (const input of inputs) started.push(authz.for(bob).on(Tasks, transaction).create(input));
              return Promise.all(started);
            })
            .finally(() => Promise.allSettled(started)),
        );
      }
    });

    it('commits nothing of a refusal that is caught, also among writes that run at once', async () => {
      const { authz, Tasks } = await boot(closed);
      const before = await dump(bed.store);
      const whole = bed.tracker.transaction((transaction) => {
        const create = (title) => statusOf(authz.for(bob).on(Tasks, transaction).create({ title, projectId: 1 }));
        return Promise.all(['good', 'bad', 'good', 'bad'].map(create));
      });
      if (!bed.store.hasSavepoints) {
        await failure(whole);
        return expect(await dump(bed.store)).toEqual(before);
      }
      expect(await whole).toEqual([200, 403, 200, 403]);
      expect((await bed.store.rows('tasks')).slice(4).map(({ title }) => title)).toEqual(['good', 'good']);
    });
  });
}
