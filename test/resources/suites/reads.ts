import { and, anyone, not, or, via } from 'nestjs-authz';
import { failure, misuse, resourceRole, where } from '../../support/roles.js';
import { Assignee, Finance } from '../rules.js';
import type { Bed } from '../suite.js';
import { ann, bob, cid } from '../tracker.js';

export function reads(bed: Bed): void {
  const { boot, refusal } = bed;
  const { key: primary = 'id' } = bed.subject;

  describe('get', () => {
    it('gives the readable fields of a readable row, with no relations, in one query', async () => {
      const { authz, Tasks } = await boot();
      const sent = bed.tracker.statements.length;
      const task = await authz.for(bob).on(Tasks).get('2');
      expect(bed.tracker.statements.length - sent).toBeLessThanOrEqual(bed.store.hasSavepoints ? 1 : 4);
      expect({ ...task }).toEqual({
        id: 2,
        [primary]: 2,
        title: 'task 2',
        state: 'open',
        projectId: 1,
        assigneeId: null,
        authorId: 1,
        dueAt: null,
        urgent: false,
        settings: null,
      });
      expect(Number((await authz.for(ann).on(Tasks).get(2)).cost)).toBe(10);
      expect(Number((await authz.for(bob).on(Tasks).get(2, { unredacted: true })).cost)).toBe(10);
    });

    it('answers alike for a hidden row, a missing one and a key that no row could have', async () => {
      const { authz, Tasks } = await boot();
      const tasks = authz.for(bob).on(Tasks);
      const answer = async (key) => (await failure(tasks.get(key, { action: 'update' }))).getResponse();
      const hidden = await answer(3);
      expect(hidden).toEqual({ statusCode: 404, message: 'Not Found' });
      expect(await answer(99)).toEqual(hidden);
      const sent = bed.tracker.statements.length;
      for (const key of ['abc', '1e30', 1e30, 1.5, [1], {}, { gt: 0 }, null, undefined, '', true, '1 OR 1=1'])
        expect(await answer(key)).toEqual(hidden);
      expect(bed.tracker.statements.length).toBe(sent);
    });

    it("gives a readable row the action's denial, and a guest 401 only where the rule lets them read nothing", async () => {
      const { authz, Tasks } = await boot();
      expect(await refusal(() => authz.for(bob).on(Tasks).get(2, { action: 'update' }))).toEqual([403]);
      for (const key of [1, 99]) expect(await refusal(() => authz.for(null).on(Tasks).get(key))).toEqual([401]);
      const open = await boot((rules) => ({ ...rules, actions: { ...rules.actions, read: where({ projectId: 2 }) } }));
      expect(await open.authz.for(null).on(open.Tasks).get(4)).toMatchObject({ id: 4 });
      for (const key of [1, 99])
        expect(await refusal(() => open.authz.for(null).on(open.Tasks).get(key))).toEqual([404]);
    });

    it('judges a rule that is a function on the loaded row, and lets it read no relation', async () => {
      const Even = resourceRole('Even', { check: (_, task) => task.id % 2 === 0 });
      const Unlocked = resourceRole('Unlocked', { check: (_, task) => !task.project?.locked });
      const { authz, Tasks } = await boot((rules) => ({
        ...rules,
        actions: { ...rules.actions, read: and(rules.actions.read, Even), peek: Unlocked },
      }));
      const tasks = authz.for(bob).on(Tasks);
      expect(await tasks.allowed('read', [1, 2, 3, 4])).toEqual([2, 4]);
      expect(await failure(tasks.get(2, { action: 'peek' }))).toEqual(misuse('MISSING_FIELD', "relation 'project'"));
    });

    if (!bed.subject.lacks?.includes('composite keys')) {
      it('takes a composite key as an object', async () => {
        const { authz, Members } = await boot();
        const members = authz.for(bob).on(Members);
        expect(await members.get({ projectId: '1', userId: 1 })).toMatchObject({ role: 'admin' });
        for (const key of [1, { projectId: 1 }, { projectId: 3, userId: 3 }, { projectId: 1, userId: 1, role: 'x' }]) {
          expect(await refusal(() => members.get(key))).toEqual([404]);
        }
      });
    }
  });

  describe('lists of keys', () => {
    it('gives all of them in order, or nothing', async () => {
      const { authz, Tasks } = await boot();
      const tasks = authz.for(bob).on(Tasks);
      expect((await tasks.getMany([4, '1', 4])).map(({ id }) => id)).toEqual([4, 1, 4]);
      expect(await tasks.getMany([])).toEqual([]);
      expect(await refusal(() => tasks.getMany([1, 3]))).toEqual([404]);
      expect(await refusal(() => tasks.getMany([1, 2], { action: 'update' }))).toEqual([403]);
      expect(await refusal(() => tasks.getMany([2, 3], { action: 'update' }))).toEqual([404]);
      expect(await tasks.allowed('read', [4, 3, 'x', '1', 99])).toEqual([4, '1']);
      expect(await tasks.allowed('update', [1, 2, 3, 4])).toEqual([1]);
    });

    it('refuses a list that is too long, or none, before any query', async () => {
      const { authz, Tasks } = await boot();
      const sent = bed.tracker.statements.length;
      for (const keys of [Array(10_001).fill(1), '1,2', undefined]) {
        expect((await failure(authz.for(bob).on(Tasks).getMany(keys))).getStatus()).toBe(400);
      }
      expect(bed.tracker.statements.length).toBe(sent);
    });
  });

  describe('can()', () => {
    it('judges a record without its relations, also under not and inside via', async () => {
      const { authz, Tasks, Comments } = await boot();
      const task = await authz.for(cid).on(Tasks).get(3, { unredacted: true });
      expect(await authz.for(cid).check(Tasks.can('update'), task)).toBe(true);
      expect(await authz.for(ann).check(Tasks.can('read'), task)).toBe(false);
      expect(await authz.for(ann).check(not(Tasks.can('read')), task)).toBe(true);
      expect(await authz.for(null).check(Tasks.can('read'), task)).toBe(false);
      expect(await authz.for(cid).check(Tasks.can('read', { field: 'cost' }), task)).toBe(false);
      expect(await authz.for(ann).on(Comments).allowed('read', [1])).toEqual([1]);
      expect(await authz.for(cid).on(Comments).allowed('read', [1])).toEqual([]);
    });

    it('denies a hidden record as a missing one, and a readable one as forbidden', async () => {
      const { authz, Tasks } = await boot();
      const [hidden, readable] = [
        await authz.for(cid).on(Tasks).get(3, { unredacted: true }),
        await authz.for(ann).on(Tasks).get(4, { unredacted: true }),
      ];
      expect(await refusal(() => authz.for(ann).authorize(Tasks.can('delete'), hidden))).toEqual([404]);
      expect(await refusal(() => authz.for(ann).authorize(Tasks.can('delete'), readable))).toEqual([403]);
    });

    it("refuses another table's record", async () => {
      const { authz, Tasks, Projects } = await boot();
      const project = await authz.for(ann).on(Projects).get(1, { unredacted: true });
      expect(
        await failure(
          authz
            .for(ann)
            .check(or(Finance, Tasks.can('read')), project)
            .then(() => authz.for(bob).check(Tasks.can('read'), project)),
        ),
      ).toEqual(misuse('INVALID_RESOURCE'));
    });

    it("stops the boot at another table's rule, or at a field that the table lacks", async () => {
      const withRead = (read) =>
        failure(boot((rules) => ({ ...rules, actions: { ...rules.actions, read: read(rules) } })));
      expect(await withRead(() => via('projekt', anyone))).toMatchObject({ name: 'AuthzError' });
      const misspelt = await failure(boot((rules) => ({ ...rules, fields: { read: ['titel'] } })));
      expect(misspelt).toEqual(misuse('UNKNOWN_FIELD', "Did you mean 'title'"));
    });
  });

  describe('redaction', () => {
    it("shows a loaded relation by its own table's resource", async () => {
      const { authz, Projects } = await boot((rules) => ({ ...rules, actions: { ...rules.actions, read: Assignee } }));
      const [web] = await bed.tracker.projectsWithTasks();
      const shown = JSON.parse(JSON.stringify(await authz.for(bob).redact(Projects, web)));
      expect(shown).toMatchObject({ id: 1, name: 'Web', tasks: [{ id: 1, title: 'task 1' }] });
      expect(shown.tasks[0]).not.toHaveProperty('cost');
    });

    it('hides a relation whose key is hidden, from its other end too', async () => {
      const { authz, Projects } = await boot((rules) => ({
        ...rules,
        fields: { read: ['id', { projectId: Assignee }] },
      }));
      const [web] = await bed.tracker.projectsWithTasks();
      expect((await authz.for(bob).redact(Projects, web)).tasks.map(({ id }) => id)).toEqual([1]);
      expect((await authz.for(ann).redact(Projects, web)).tasks).toEqual([]);
    });

    it('lets its own copies through again, but not for another user or with something added', async () => {
      const { authz, Tasks } = await boot();
      const copy = await authz.for(ann).on(Tasks).get(1);
      expect(await authz.for(ann).redact(Tasks, copy)).toBe(copy);
      const other = await authz.for(bob).redact(Tasks, copy);
      expect([other.title, other.cost]).toEqual(['task 1', undefined]);
      expect(await authz.for(ann).redact(Tasks, Object.assign(copy, { secret: 1 }))).not.toHaveProperty('secret');
    });

    it('names the fields for a form and for a search', async () => {
      const { authz, Tasks } = await boot();
      const task = await authz.for(bob).on(Tasks).get(1, { unredacted: true });
      const { read, write } = await authz.for(bob).fields(Tasks, task);
      expect([read.includes('title'), read.includes('cost'), write.includes('title'), write.includes('cost')]).toEqual([
        true,
        false,
        true,
        false,
      ]);
      expect(await authz.for(bob).queryableFields(Tasks)).toEqual([
        primary,
        'title',
        'state',
        'projectId',
        'assigneeId',
        'authorId',
        'dueAt',
        'urgent',
      ]);
    });
  });
}
