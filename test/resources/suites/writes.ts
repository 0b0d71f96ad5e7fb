import {
  and,
  anyone,
  decimal,
  inherit,
  is,
  not,
  or,
  resource,
  resourceRole as shortRole,
  via,
  viaSome,
} from 'nestjs-authz';
import { start } from '../../support/apps.js';
import { failure, misuse, resourceRole, where } from '../../support/roles.js';
import { Assignee, Finance, Open } from '../rules.js';
import type { Bed } from '../suite.js';
import { ann, bob, cid, SEED } from '../tracker.js';

const withActions = (actions: (own: any) => object) => (rules) => ({
  ...rules,
  actions: { ...rules.actions, ...actions(rules.actions) },
});
const withWrite = (write: unknown[]) => (rules) => ({ ...rules, fields: { ...rules.fields, write } });

export function writes(bed: Bed): void {
  const { boot, refusal, row } = bed;
  const { key: primary = 'id' } = bed.subject;
  const has = (feature) => !bed.subject.lacks?.includes(feature);

  describe('create', () => {
    it('reads input as clients send it, adds what onCreate gives, and shows the stored row', async () => {
      const { authz, Tasks } = await boot();
      const input = {
        title: 'new',
        projectId: '1',
        urgent: 'true',
        dueAt: '2030-01-02T03:04:05.678Z',
        settings: { set: { a: [1] } },
      };
      const task = await authz.for(bob).on(Tasks).create(input);
      expect(task).toMatchObject({
        title: 'new',
        projectId: 1,
        authorId: 2,
        state: 'open',
        urgent: true,
        settings: input.settings,
      });
      expect(new Date(task.dueAt).toISOString()).toBe(input.dueAt);
      // A copy keeps its class, which in Sequelize has a getter for every column.
      expect([task.cost, Object.hasOwn(task, 'cost')]).toEqual([undefined, false]);
      expect(await row('tasks', task.id)).toMatchObject({ title: 'new', projectId: 1, authorId: 2, urgent: 1 });
    });

    it('refuses a guest, a row that fails the action, and fields that may not be written', async () => {
      const { authz, Tasks } = await boot();
      const create = (user, input) =>
        refusal(() =>
          authz
            .for(user)
            .on(Tasks)
            .create({ title: 'new', projectId: 1, ...input }),
        );
      expect(await create(null, {})).toEqual([401]);
      expect(await create(bob, { projectId: 2 })).toEqual([403]);
      expect(await create(bob, { cost: 5 })).toEqual([403, 'cost']);
      expect(await create(bob, { authorId: 1, state: 'closed', id: 7, project: { id: 1 } })).toEqual([
        403,
        'authorId',
        'state',
        'id',
        'project',
      ]);
      expect(await authz.for(bob).on(Tasks).create({ title: 'new', projectId: 1, authorId: '2' })).toMatchObject({
        authorId: 2,
      });
    });

    it('refuses a missing target and a hidden one alike, by the name of the key', async () => {
      const { authz, Tasks, Comments } = await boot();
      for (const id of [3, 99]) {
        expect(await refusal(() => authz.for(bob).on(Tasks).create({ title: 'new', projectId: id }))).toEqual([
          403,
          'projectId',
        ]);
        expect(
          await refusal(() =>
            authz
              .for(bob)
              .on(Comments)
              .create({ body: 'hi' }, { set: { taskId: String(id) } }),
          ),
        ).toEqual([403, 'taskId']);
      }
      expect(
        await authz
          .for(bob)
          .on(Comments)
          .create({ body: 'hi' }, { set: { taskId: '2' } }),
      ).toMatchObject({ taskId: 2 });
    });

    it('names a field whose value its column cannot hold', async () => {
      const { authz, Tasks } = await boot();
      const bad = {
        title: [5, null, {}, ['a'], 'a\0b', { contains: 'x' }],
        projectId: ['abc', 1.5, '1e30', null, { increment: 1 }, [1], true],
        cost: ['much', {}, true],
        dueAt: ['tomorrow', '2030-02-30', '20300101', 5],
        urgent: ['yes', 1, null],
      };
      if (bed.isServer && bed.store.hasSavepoints)
        [bad.title, bad.cost] = [
          [...bad.title, 'x'.repeat(21)],
          [...bad.cost, '1000000'],
        ];
      for (const [field, values] of Object.entries(bad)) {
        for (const value of values) {
          const answer = await refusal(() =>
            authz
              .for(ann)
              .on(Tasks)
              .create({ title: 'new', projectId: 1, [field]: value }),
          );
          expect([value, ...answer]).toEqual([value, 400, field]);
        }
      }
      expect(await refusal(() => authz.for(ann).on(Tasks).create('text'))).toEqual([400]);
    });

    it('names a required field that is left out, and none that was fine', async () => {
      const { authz, Tasks } = await boot();
      const tasks = authz.for(ann).on(Tasks);
      const untitled = [400, ...(has('defaults') || bed.store.namesColumns ? ['title'] : [])];
      expect(await refusal(() => tasks.create({ projectId: 1 }))).toEqual(untitled);
      expect(await refusal(() => tasks.createMany([{ projectId: 1, title: 'new' }, { projectId: 1 }]))).toEqual(
        untitled,
      );
      expect(await refusal(() => tasks.create({ title: 'new' }))).toEqual([400, 'projectId']);
    });

    it('names no missing field that the caller may not write', async () => {
      for (const write of [['projectId'], ['projectId', { title: Finance }]]) {
        const { authz, Tasks } = await boot(withWrite(write));
        expect(await refusal(() => authz.for(bob).on(Tasks).create({ projectId: 1 }))).toEqual([400]);
      }
    });

    it('never overwrites, and says nothing of the row that has the value', async () => {
      const { authz, Labels } = await boot();
      const labels = authz.for(ann).on(Labels);
      expect(await refusal(() => labels.create({ [primary]: 'spy', name: 'Mine now' }))).toEqual([409]);
      const error = await failure(labels.create({ [primary]: 'other', name: 'Spy' }));
      expect([error.getStatus(), error.cause, /Spy/.test(JSON.stringify(error))]).toEqual([409, undefined, false]);
      expect(await labels.create({ [primary]: 'todo', name: 'To do' })).toMatchObject({ id: 'todo', orgId: 1 });
    });

    it("can't grant the right that it needs", async () => {
      const { authz, Members } = await boot();
      expect(
        await refusal(() => authz.for(bob).on(Members).create({ projectId: 3, userId: 2, role: 'admin' })),
      ).toEqual([403]);
      await authz.for(cid).on(Members).create({ projectId: 3, userId: 2, role: 'reader' });
      expect(await bed.store.rows('members')).toHaveLength(6);
    });

    it('gives only the key of a row that the caller may not read', async () => {
      const { authz, Tasks } = await boot(withActions(() => ({ read: Assignee })));
      expect(await authz.for(bob).on(Tasks).create({ title: 'new', projectId: 1 })).toEqual({
        [primary]: expect.any(Number),
      });
    });

    it('judges a default once it is stored, and the two sides of a pair by their own relations', async () => {
      const Alone = via('project', not(viaSome('tasks', where({ title: 'once' }))));
      const { authz, Tasks } = await boot(
        withActions(() => ({ create: { before: and(Open, Alone), after: not(Alone) } })),
      );
      await authz.for(bob).on(Tasks).create({ title: 'once', projectId: 1 });
      expect(await refusal(() => authz.for(bob).on(Tasks).create({ title: 'once', projectId: 1 }))).toEqual([403]);
      expect(await refusal(() => authz.for(bob).on(Tasks).create({ title: 'other', projectId: 2 }))).toEqual([403]);
      const closed = await boot(withActions(() => ({ create: not(Open) })));
      expect(
        await refusal(() => closed.authz.for(bob).on(closed.Tasks).create({ title: 'new', projectId: 1 })),
      ).toEqual([403]);
    });

    it('creates all or none', async () => {
      const { authz, Tasks } = await boot();
      const tasks = authz.for(bob).on(Tasks);
      const inputs = ['a', 'b', 'c'].map((title) => ({ title, projectId: 1 }));
      expect(await refusal(() => tasks.createMany([...inputs, { title: 'd', projectId: 2 }]))).toEqual([403]);
      const made = await tasks.createMany(inputs);
      for (const [index, { id }] of made.entries()) expect((await row('tasks', id)).title).toBe(inputs[index]!.title);
    });
  });

  describe('update', () => {
    it('saves the changes, and takes back what was shown', async () => {
      const { authz, Tasks } = await boot();
      const tasks = authz.for(bob).on(Tasks);
      await tasks.update(1, { dueAt: '2030-01-02T03:04:05Z', settings: { a: 1 } });
      const shown = JSON.parse(JSON.stringify(await tasks.get(1)));
      expect(await tasks.update('1', { ...shown, [primary]: '1', title: 'renamed' })).toMatchObject({
        title: 'renamed',
        settings: { a: 1 },
      });
      expect(await row('tasks', 1)).toMatchObject({ title: 'renamed', cost: 10, assigneeId: 2 });
      expect(await tasks.update(1, { settings: null, dueAt: null })).toMatchObject({ settings: null, dueAt: null });
    });

    it('hides a row before it judges a field, and confirms no guess at a hidden value', async () => {
      const { authz, Tasks } = await boot();
      const update = (key, changes) => refusal(() => authz.for(bob).on(Tasks).update(key, changes));
      for (const key of [3, 99, 'x']) expect(await update(key, { nothing: 1 })).toEqual([404]);
      expect(await update(2, { title: 'mine' })).toEqual([403]);
      for (const cost of [10, 11]) expect(await update(1, { cost })).toEqual([403, 'cost']);
      expect(await update(1, { id: 9, state: 'closed', deletedAt: '2030-01-01' })).toEqual([
        403,
        'id',
        'state',
        'deletedAt',
      ]);
      expect(await refusal(() => authz.for(null).on(Tasks).update(1, {}))).toEqual([401]);
    });

    it('asks the action of both states, unless it is a pair', async () => {
      const { authz, Tasks } = await boot();
      const tasks = authz.for(bob).on(Tasks);
      expect(await refusal(() => tasks.update(1, { assigneeId: 1 }))).toEqual([403]);
      expect(await refusal(() => tasks.update(1, { title: 'x' }, { action: 'close' }))).toEqual([403, 'title']);
      expect(await tasks.update(1, { state: 'closed' }, { action: 'close' })).toMatchObject({ state: 'closed' });
      expect(await refusal(() => tasks.update(1, {}, { action: 'close', set: { state: 'closed' } }))).toEqual([403]);
      await tasks.update(1, { assigneeId: 1 }, { action: 'handOver' });
      expect((await row('tasks', 1)).assigneeId).toBe(1);
    });

    it('gives only the key of a row that was handed away', async () => {
      const { authz, Tasks } = await boot(withActions(() => ({ read: Assignee })));
      expect(await authz.for(bob).on(Tasks).update(1, { assigneeId: 1 }, { action: 'handOver' })).toEqual({
        [primary]: 1,
      });
    });

    it('takes a move for a create, unless an action of its own is listed for the key', async () => {
      const { authz, Tasks } = await boot();
      expect(await refusal(() => authz.for(bob).on(Tasks).update(1, { projectId: 3 }))).toEqual([403, 'projectId']);
      expect(await refusal(() => authz.for(bob).on(Tasks).update(1, { projectId: 2 }))).toEqual([403]);
      expect(
        await refusal(() =>
          authz
            .for(bob)
            .on(Tasks)
            .update(1, {}, { action: 'handOver', set: { projectId: 2 } }),
        ),
      ).toEqual([403]);
      const free = await boot(withWrite([{ projectId: { on: ['handOver'] } }]));
      await free.authz.for(bob).on(free.Tasks).update(1, { projectId: 2 }, { action: 'handOver' });
      expect((await row('tasks', 1)).projectId).toBe(2);
    });

    it('confirms no guess at a hidden key in set', async () => {
      const { authz, Tasks } = await boot((rules) => ({
        actions: { ...rules.actions, read: anyone, update: anyone },
        fields: { ...rules.fields, read: ['id', { projectId: Assignee }] },
      }));
      for (const projectId of [3, 99])
        expect(await refusal(() => authz.for(bob).on(Tasks).update(3, {}, { set: { projectId } }))).toEqual([
          403,
          'projectId',
        ]);
      expect(
        await authz
          .for(cid)
          .on(Tasks)
          .update(3, {}, { set: { projectId: 3 } }),
      ).toMatchObject({ projectId: 3 });
    });

    it('takes it for one too where create follows the key inside inherit()', async () => {
      const { tables, providers } = bed.tracker;
      const create = inherit<any>('parent', via('org', where({ name: 'Acme' })), { depth: 1 });
      const Projects = resource(tables.projects, {
        actions: { read: anyone, update: anyone, create },
        fields: { write: { orgId: { references: anyone } } },
      });
      const Orgs = resource(tables.orgs, { actions: {} });
      const projects = (await start({ resources: [Projects, Orgs] }, { providers })).authz.for(bob).on(Projects);
      expect(await refusal(() => projects.update(1, { orgId: 2 }))).toEqual([403]);
      await projects.update(3, { orgId: 1 });
      expect((await row('projects', 3)).orgId).toBe(1);
    });

    it("fails alike for a hidden row and a missing one when a field's rule throws", async () => {
      const Down = resourceRole('Down', { where: () => Promise.reject(new Error('down')) });
      const { authz, Tasks } = await boot(withWrite([{ title: Down }]));
      for (const id of [3, 99])
        expect((await failure(authz.for(bob).on(Tasks).update(id, { title: 'new' }))).message).toBe('down');
    });

    it('takes it for one too where the caller fails create before its relation', async () => {
      const { authz, Tasks } = await boot(withActions(({ create }) => ({ create: and(not(anyone), create) })));
      expect(await refusal(() => authz.for(bob).on(Tasks).update(1, { projectId: 2 }))).toEqual([403]);
    });

    it('asks a function of references again when a column that it read changes', async () => {
      const references = (task) => (task.urgent ? shortRole<any>('Web', { name: 'Web' }) : anyone);
      const { authz, Tasks } = await boot((rules) =>
        withActions(() => ({ update: anyone }))(
          withWrite([{ urgent: anyone, title: anyone, projectId: { references } }])(rules),
        ),
      );
      const tasks = authz.for(ann).on(Tasks);
      expect(await refusal(() => tasks.update(4, { urgent: true }))).toEqual([403, 'projectId']);
      await tasks.update(4, { title: 'calm' });
      await tasks.update(1, { urgent: true });
      expect(await refusal(() => tasks.update(1, { projectId: 2 }))).toEqual([403, 'projectId']);
      expect(await refusal(() => tasks.create({ title: 'new', projectId: 2, urgent: true }))).toEqual([
        403,
        'projectId',
      ]);
      expect(await tasks.create({ title: 'new', projectId: 2 })).toMatchObject({ urgent: false });
    });

    it('refuses a missing target and a forbidden one alike where references waits for the save', async () => {
      const references = (task) => (task[primary] > 0 ? shortRole<any>('Web', { name: 'Web' }) : anyone);
      const { authz, Tasks } = await boot((rules) =>
        withActions(() => ({ create: where({ title: 'new' }) }))(
          withWrite([{ title: anyone, projectId: { references } }])(rules),
        ),
      );
      const create = (title, projectId) => authz.for(ann).on(Tasks).create({ title, projectId });
      for (const id of [3, 99])
        expect([await refusal(() => create('new', id)), await refusal(() => create('other', id))]).toEqual([
          [403, 'projectId'],
          [403],
        ]);
      expect(await create('new', 1)).toMatchObject({ projectId: 1 });
    });

    it('does not let a new row meet its own references, though they read a default', async () => {
      const references = (task) => (task.urgent ? anyone : viaSome('tasks', where({ authorId: 2 })));
      const { authz, Tasks } = await boot(withWrite([{ title: anyone, projectId: { references } }]));
      expect(await refusal(() => authz.for(bob).on(Tasks).create({ title: 'new', projectId: 1 }))).toEqual([
        403,
        'projectId',
      ]);
    });

    it('does not let it either where they read a column that waits for the save, or that a hook changes', async () => {
      const hasMine = viaSome('tasks', where({ authorId: 2 }));
      const bootWith = (references) => boot(withWrite([{ title: anyone, projectId: { references } }]));
      const create = ({ authz, Tasks }: any, title = 'new') => authz.for(bob).on(Tasks).create({ title, projectId: 1 });
      const omitted = await bootWith((task) => (task.assigneeId ? anyone : hasMine));
      const made = await bootWith((task) => (task[primary].toString() ? hasMine : anyone));
      for (const app of [omitted, made]) expect(await refusal(() => create(app))).toEqual([403, 'projectId']);
      expect(made.logs.warnings).toEqual([expect.stringContaining("the references of 'projectId' follows a relation")]);
      if (has('hooks')) {
        const hooked = await bootWith((task) => (task.assigneeId ? hasMine : anyone));
        expect(await refusal(() => create(hooked, 'assign:2'))).toEqual([403, 'projectId']);
      }
      await create(await boot());
      expect(await create(omitted)).toMatchObject({ projectId: 1 });
    });

    it('takes `in` for a read of a column that waits for the save', async () => {
      const references = (task) =>
        'title' in task && !('colour' in task) && 'assigneeId' in task ? not(anyone) : anyone;
      const { authz, Tasks } = await boot(withWrite([{ title: anyone, projectId: { references } }]));
      const create = () => authz.for(bob).on(Tasks).create({ title: 'new', projectId: 1 });
      expect(await refusal(create)).toEqual([403, 'projectId']);
    });

    it('shows no hidden target by the failure of a save that references waits for', async () => {
      const references = (task) => (task[primary] > 0 ? shortRole<any>('Web', { name: 'Web' }) : anyone);
      const { authz, Tasks } = await boot((rules) =>
        withActions(() => ({ create: anyone }))(withWrite([{ title: anyone, projectId: { references } }])(rules)),
      );
      const untitled = (projectId) => refusal(() => authz.for(ann).on(Tasks).create({ projectId }));
      expect([await untitled(3), await untitled(99), (await untitled(1))[0]]).toEqual([
        [403, 'projectId'],
        [403, 'projectId'],
        400,
      ]);
    });

    it('judges a function on the new row before the save, and on the stored one', async () => {
      const Short = resourceRole('Short', { check: (_, task) => task.title.length < 8 });
      const { authz, Tasks } = await boot(
        withActions(() => ({
          update: Short,
          create: and(Short, resourceRole('Keyed', { check: (_, task) => task.id >= 1000 })),
        })),
      );
      expect(await refusal(() => authz.for(bob).on(Tasks).update(1, { title: 'much too long' }))).toEqual([403]);
      expect(await authz.for(bob).on(Tasks).update(1, { title: 'short' })).toMatchObject({ title: 'short' });
      expect(await refusal(() => authz.for(bob).on(Tasks).create({ title: 'much too long', projectId: 1 }))).toEqual([
        403,
      ]);
      expect(await authz.for(bob).on(Tasks).create({ title: 'short', projectId: 1 })).toMatchObject({ title: 'short' });
    });

    if (bed.isServer && bed.store?.hasSavepoints !== false && has('composite keys')) {
      it('judges a decimal as the database has rounded it', async () => {
        const { authz, Tasks } = await boot(withActions(() => ({ update: where({ cost: is.lt(decimal(100)) }) })));
        expect(await refusal(() => authz.for(ann).on(Tasks).update(1, { cost: '99.999' }))).toEqual([403]);
        await authz.for(ann).on(Tasks).update(1, { cost: 99.994 });
        expect((await row('tasks', 1)).cost).toBe(99.99);
      });
    }

    if (has('composite keys')) {
      it('judges relations as they were and as they are, and never changes a key', async () => {
        const { authz, Members } = await boot();
        const [members, own] = [authz.for(ann).on(Members), { projectId: 1, userId: 1 }];
        expect(await refusal(() => members.update(own, { role: 'reader' }))).toEqual([403]);
        expect(await refusal(() => members.update(own, { projectId: 3 }))).toEqual([403, 'projectId']);
        expect(await refusal(() => members.update({ projectId: 2, userId: 1 }, { role: 'admin' }))).toEqual([403]);
        expect(await members.update(own, { role: 'reader' }, { action: 'leave' })).toMatchObject({ role: 'reader' });
      });
    }

    if (has('hooks')) {
      it('rolls back what a hook has made of the row', async () => {
        const { authz, Tasks } = await boot(withActions(({ update }) => ({ update: and(update, Open) })));
        const tasks = authz.for(bob).on(Tasks);
        for (const title of ['close:', 'assign:1', 'move:2', 'move:3'])
          expect(await refusal(() => tasks.update(1, { title }))).toEqual([403]);
        expect(await refusal(() => tasks.create({ title: 'move:2', projectId: 1 }))).toEqual([403]);
        expect(await tasks.create({ title: 'close:', projectId: 1 })).toMatchObject({ state: 'closed' });
        expect(await authz.for(ann).on(Tasks).update(2, { title: 'assign:2' })).toMatchObject({ assigneeId: 2 });
      });

      it('has asked beforehand about a relation that only the stored row needs', async () => {
        const { authz, Tasks } = await boot();
        await authz.for(ann).on(Tasks).update(2, { assigneeId: 1 });
        expect(await authz.for(ann).on(Tasks).update(2, { title: 'assign:2' })).toMatchObject({ assigneeId: 2 });
      });
    }

    it('sees a relation that the save has made true, and goes on if the action still passes', async () => {
      const HasTwin = via('project', shortRole<any>('HasTwin', { tasks: is.some({ title: 'twin' }) }));
      const { authz, Tasks } = await boot(
        withActions(({ update }) => ({ update: and(update, not(HasTwin)), close: or(not(HasTwin), HasTwin) })),
      );
      const tasks = authz.for(ann).on(Tasks);
      expect(await refusal(() => tasks.update(2, { title: 'twin' }))).toEqual([403]);
      await tasks.update(2, {}, { action: 'close', set: { title: 'twin' } });
      expect((await bed.store.rows('tasks')).filter(({ title }) => title === 'twin')).toMatchObject([{ id: 2 }]);
    });

    it('updates all or none, in a number of queries that does not grow but for the saves', async () => {
      const many = Array.from({ length: 60 }, (_, index) => ({ ...SEED.tasks[1], id: 100 + index }));
      await bed.store.reset({ ...SEED, tasks: [...SEED.tasks, ...many] });
      const { authz, Tasks } = await boot();
      const tasks = authz.for(ann).on(Tasks);
      expect(await refusal(() => tasks.updateMany([1, 4], { title: 'all' }))).toEqual([403]);
      const queries = async (keys) => {
        const sent = bed.tracker.statements.length;
        await tasks.updateMany(keys, { title: `all ${keys.length}` });
        return bed.tracker.statements.length - sent;
      };
      const [few, more] = [await queries([100, 101, 102]), await queries(many.map(({ id }) => id))];
      expect(more - few).toBeLessThanOrEqual(57 * (bed.subject.name === 'Prisma' ? 3 : 1));
      expect((await bed.store.rows('tasks')).filter(({ title }) => title === 'all 60')).toHaveLength(60);
      expect((await tasks.updateMany([2, '2', 1], { urgent: true })).map(({ id }) => id)).toEqual([2, 2, 1]);
    });

    it('refuses a value of the application that is missing', async () => {
      const { authz, Tasks } = await boot();
      expect(
        await failure(
          authz
            .for(ann)
            .on(Tasks)
            .update(1, {}, { set: { assigneeId: undefined } }),
        ),
      ).toEqual(misuse('INVALID_RESULT', 'undefined'));
      expect(await failure(authz.for(ann).on(Tasks, undefined).update(1, {}))).toEqual(
        misuse('INVALID_OPTIONS', 'as its transaction'),
      );
    });
  });

  if (has('many-to-many')) {
    describe('a many-to-many relation', () => {
      const linked = async () =>
        (await bed.store.rows('taskLabels')).map(({ taskId, labelId }) => `${taskId} ${labelId}`);

      it('is written as keys, and keeps the links that the caller cannot see', async () => {
        const { authz, Tasks } = await boot();
        const tasks = authz.for(ann).on(Tasks);
        await tasks.update(1, { labels: ['idea'] });
        expect(await linked()).toEqual(['1 idea', '1 spy']);
        await tasks.update(1, { labels: [] });
        const { id } = await tasks.create({ title: 'new', projectId: 1, labels: ['bug', 'idea', 'bug'] });
        expect(await linked()).toEqual(['1 spy', `${id} bug`, `${id} idea`]);
      });

      it('is no change if it is sent back, also under an action that may not write it', async () => {
        const { authz, Tasks } = await boot();
        const close = (labels) => authz.for(bob).on(Tasks).update(1, { state: 'closed', labels }, { action: 'close' });
        for (const labels of [[], ['bug', 'spy'], ['bug', 'idea']])
          expect(await refusal(() => close(labels))).toEqual([403, 'labels']);
        await close(['bug']);
        expect([(await row('tasks', 1)).state, await linked()]).toEqual(['closed', ['1 bug', '1 spy']]);
      });

      it('refuses a hidden key alike, whether it is linked or not', async () => {
        const { authz, Tasks } = await boot();
        const update = (key, labels) => refusal(() => authz.for(ann).on(Tasks).update(key, { labels }));
        for (const key of [1, 2])
          for (const label of ['spy', 'none']) expect(await update(key, ['bug', label])).toEqual([403, 'labels']);
        for (const labels of ['bug', [null], [{ id: 'bug' }], { set: [] }])
          expect(await update(1, labels)).toEqual([400, 'labels']);
      });

      it('asks a function of references about the links that a row has when a column that it read changes', async () => {
        const references = (task) => (task.urgent ? shortRole<any>('Idea', { name: 'Idea' }) : anyone);
        const { authz, Tasks } = await boot(withWrite([{ urgent: anyone, labels: { references } }]));
        const tasks = authz.for(ann).on(Tasks);
        expect(await refusal(() => tasks.update(1, { urgent: true }))).toEqual([403, 'labels']);
        await tasks.update(2, { urgent: true, labels: ['idea'] });
        expect((await row('tasks', 2)).urgent).toBe(1);
      });

      it('asks references of a link that is removed, and the action of the new links', async () => {
        const kept = await boot(withWrite([{ labels: { references: shortRole<any>('Idea', { name: 'Idea' }) } }]));
        const tasks = kept.authz.for(ann).on(kept.Tasks);
        expect(await refusal(() => tasks.update(1, { labels: [] }))).toEqual([403, 'labels']);
        await tasks.update(1, { labels: ['bug', 'idea'] });
        const { authz, Tasks } = await boot(
          withActions(() => ({ update: or(not(viaSome('labels', where({ name: 'Bug' }))), Assignee) })),
        );
        expect(
          await refusal(() =>
            authz
              .for(ann)
              .on(Tasks)
              .update(2, { labels: ['bug'] }),
          ),
        ).toEqual([403]);
      });
    });
  }

  describe('delete', () => {
    it('deletes what the action allows, all or none', async () => {
      const { authz, Tasks, Comments } = await boot();
      expect(await refusal(() => authz.for(bob).on(Tasks).delete(1))).toEqual([403]);
      expect(await refusal(() => authz.for(ann).on(Tasks).deleteMany([1, 3]))).toEqual([404]);
      await authz.for(bob).on(Comments).delete(1);
      expect(await bed.store.rows('comments')).toEqual([]);
      await authz.for(ann).on(Tasks).deleteMany([1, 2]);
      const left = await bed.store.rows('tasks');
      expect(left.filter(({ deletedAt }) => !deletedAt).map(({ id }) => id)).toEqual([3, 4]);
      expect(left).toHaveLength(has('soft deletes') ? 4 : 2);
      expect(await refusal(() => authz.for(ann).on(Tasks).update(1, { title: 'back' }))).toEqual([404]);
      expect(
        await refusal(() =>
          authz
            .for(ann)
            .on(Comments)
            .create({ body: 'late' }, { set: { taskId: 1 } }),
        ),
      ).toEqual([403, 'taskId']);
    });

    it('is a conflict while rows refer to it', async () => {
      const { authz, Projects } = await boot();
      if (bed.isServer && bed.store.hasSavepoints)
        expect(await refusal(() => authz.for(ann).on(Projects).delete(1))).toEqual([409]);
      expect(await refusal(() => authz.for(bob).on(Projects).delete(1))).toEqual([403]);
    });
  });

  it('sends one audit event for each call, with the key and never the record', async () => {
    const { authz, Tasks } = await boot();
    const events: any[] = [];
    authz.decisions$.subscribe((event) => events.push(event));
    await authz.for(bob).on(Tasks).update('1', { title: 'secret title' });
    await failure(authz.for(bob).on(Tasks).deleteMany([1, 2]));
    const common = { user: bob, endpoint: undefined, requirement: expect.any(String) };
    expect(events).toEqual([
      {
        ...common,
        outcome: 'allowed',
        deniedBy: null,
        action: 'update',
        resource: { name: expect.any(String), key: 1 },
      },
      {
        ...common,
        outcome: 'denied',
        deniedBy: 'Member as admin',
        action: 'delete',
        resource: { name: expect.any(String), key: [1, 2] },
      },
    ]);
  });
}
