import { is, resourceRole, via } from 'nestjs-authz';
import { ann } from '../../resources/tracker.js';
import type { Bed } from './bed.js';

export function counts(bed: Bed): void {
  describe('a rule with is.count()', () => {
    const HasRoom = via('project', resourceRole<any>('HasRoom', { tasks: is.count(is.lte(4)) }));
    const boot = (actions: object) => bed.boot((rules) => ({ ...rules, actions: { ...rules.actions, ...actions } }));

    it('holds when several create at once', async () => {
      const { as } = await boot({ create: HasRoom });
      const create = () => (as(ann) as any).task.create({ data: { title: 'seat', projectId: 1 } });
      const results = await Promise.allSettled(Array.from({ length: 5 }, create));
      expect(results.map((result: any) => result.reason?.getStatus() ?? 200).sort()).toEqual([200, 200, 403, 403, 403]);
      expect((await bed.column('tasks', 'projectId')).filter((id) => id === 1)).toHaveLength(4);
    });
  });
}
