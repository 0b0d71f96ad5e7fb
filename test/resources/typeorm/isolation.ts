import { is, resourceRole, via } from 'nestjs-authz';
import type { Dialect } from '../../orm/support/databases.js';
import { failure, misuse } from '../../support/roles.js';
import type { Bed } from '../suite.js';
import { bob } from '../tracker.js';

export function countsAtEachLevel(bed: Bed, dialect: Dialect): void {
  it.each(['READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'])(
    "does not miss, in the application's %s transaction, a seat that was taken since it began",
    async (level) => {
      const create = via('project', resourceRole<any>('HasRoom', { tasks: is.count(is.lte(3)) }));
      const { authz, Tasks } = await bed.boot((rules) => ({ ...rules, actions: { ...rules.actions, create } }));
      const seat = { title: 'seat', projectId: 1 };
      const source = (bed.tracker.providers[0] as any).useValue;
      const error = await failure(
        source.transaction(level, async (manager) => {
          await manager.query('SELECT * FROM r_orgs');
          await authz.for(bob).on(Tasks).create(seat);
          await authz.for(bob).on(Tasks, manager).create(seat);
        }),
      );
      // MySQL's SERIALIZABLE makes each read a locking one.
      if (level === 'READ COMMITTED' || (level === 'SERIALIZABLE' && dialect === 'mysql'))
        expect(error.getStatus()).toBe(403);
      else expect(error).toEqual(misuse('INVALID_OPTIONS', /counts Project.tasks.*READ COMMITTED/));
      expect((await bed.store.rows('tasks')).filter(({ projectId }) => projectId === 1)).toHaveLength(3);
    },
  );
}
