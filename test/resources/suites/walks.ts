import { anyone, inherit, inheritSome, is, not, resourceRole, via } from 'nestjs-authz';
import { failure } from '../../support/roles.js';
import type { Bed } from '../suite.js';
import { ann, SEED } from '../tracker.js';

const named = (name: string) => resourceRole<any>(name, { name });

export function walksInRules(bed: Bed): void {
  const { key } = bed.subject;
  const boot = (actions: object) => bed.boot((rules) => ({ ...rules, actions: { ...rules.actions, ...actions } }));

  describe("a walk in a resource's rules", () => {
    it('ends at until, for reads and for writes', async () => {
      await bed.store.reset({
        ...SEED,
        projects: SEED.projects.map((row) => ({ ...row, parentId: row.id - 1 || null })),
      });
      const read = via('project', inherit('parent', named('Web'), { until: named('Secret') }));
      const create = via('project', inherit('parent', named('Web'), { until: named('Docs') }));
      const { authz, Tasks } = await boot({ read, create });
      const tasks = authz.for(ann).on(Tasks);
      expect(await tasks.allowed('read', [1, 2, 3, 4])).toEqual([1, 2, 4]);
      expect(await bed.refusal(() => tasks.create({ title: 'new', projectId: 2 }))).toEqual([403]);
      expect(await tasks.create({ title: 'new', projectId: 1 })).toMatchObject({ title: 'new' });
    });

    it("stops the boot at a path that does not lead back, and at a field that until's table lacks", async () => {
      expect((await failure(boot({ read: inheritSome<any>('comments', anyone) }))).message).toMatch(
        'does not lead back',
      );
      const until = resourceRole<any>('Wrong', { title: is.null() });
      expect((await failure(boot({ read: via('project', inherit('parent', anyone, { until })) }))).message).toMatch(
        'title',
      );
    });

    // Mongoose follows only an array of refs.
    if (key) return;

    it('follows a path from the row itself', async () => {
      const banned = inheritSome<any>(['project', 'tasks'], resourceRole<any>('Second', { title: 'task 2' }));
      const { authz, Tasks } = await boot({ read: not(banned), update: anyone });
      const tasks = authz.for(ann).on(Tasks);
      expect(await tasks.allowed('read', [1, 2, 3, 4])).toEqual([3, 4]);
      expect(await bed.refusal(() => tasks.update(4, { projectId: 1 }))).toEqual([403]);
      expect(await tasks.update(4, { title: 'kept' })).toMatchObject({ title: 'kept' });
    });
  });
}
