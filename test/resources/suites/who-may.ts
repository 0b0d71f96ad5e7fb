import { is, not, or, resourceRole, via } from 'nestjs-authz';
import { Assignee } from '../rules.js';
import type { Bed } from '../suite.js';
import { ann, bob, cid, SEED } from '../tracker.js';

const Member = resourceRole<any>('Member', ({ user }: any) => ({ members: is.some({ userId: user.id }) }));
const Admin = resourceRole<any>('Admin', ({ user }: any) => ({ members: is.some({ userId: user.id, role: 'admin' }) }));

export function whoMayRead(bed: Bed): void {
  const boot = async (read: unknown) => {
    const booted = await bed.boot((rules) => ({ ...rules, actions: { ...rules.actions, read } }));
    const [project] = await bed.tracker.projectsWithTasks();
    return { ...booted, task: project.tasks[0] };
  };

  describe('whoMay', () => {
    it("gives those who pass a resource's action", async () => {
      const { authz, Tasks } = await bed.boot();
      const task = await authz.for(ann).on(Tasks).get(2, { unredacted: true });
      expect(await authz.whoMay(Tasks.can('read'), task, [cid, bob, null, ann, bob])).toEqual([bob, ann, bob]);
      expect(await authz.whoMay(Tasks.can('update'), task, [cid, bob, ann])).toEqual([ann]);
      expect(await authz.whoMay(not(Tasks.can('read')), task, [cid, bob, ann])).toEqual([cid]);
    });

    it('asks for 2,000 users in a few queries, however many are members', async () => {
      const members = Array.from({ length: 300 }, (_, index) => ({
        projectId: 1,
        userId: 100 + index,
        role: 'reader',
      }));
      const admin = { projectId: 2, userId: 1999, role: 'admin' };
      const projects = SEED.projects.map((row) => ({ ...row, parentId: row.id + 1 }));
      await bed.store.reset({
        ...SEED,
        projects,
        members: [...members, admin, { ...admin, userId: 7, role: 'reader' }],
      });
      const { authz, Tasks, task } = await boot(or(Assignee, via('project', or(Member, via('parent', Admin)))));
      const users = Array.from({ length: 2000 }, (_, id) => ({ id }));
      const before = bed.tracker.statements.length;
      const passed = await authz.whoMay(Tasks.can('read'), task, users);
      expect(passed.map(({ id }: any) => id)).toEqual([2, ...members.map(({ userId }) => userId), 1999]);
      // MongoDB joins nothing, and Prisma takes 999 parameters on SQLite.
      const { name } = bed.subject;
      const most = name === 'Mongoose' || (name === 'Prisma' && !bed.isServer) ? 25 : 5;
      expect(bed.tracker.statements.length - before).toBeLessThanOrEqual(most);
    });
  });
}
