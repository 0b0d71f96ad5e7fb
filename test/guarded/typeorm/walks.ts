import * as lib from 'nestjs-authz';
import { ann, SEED } from '../../resources/tracker.js';
import { type Bed, ids } from './bed.js';

const { inherit, inheritSome, is, not, resourceRole, via } = lib as any;

const matching = (condition: object) => resourceRole('Matches', condition);
const acting = (actions: object) => (rules: any) => ({ ...rules, actions: { ...rules.actions, ...actions } });

export function walks(bed: Bed): void {
  it.each([
    ['until', via('project', inherit('parent', matching({ id: 1 }), { until: matching({ id: 3 }) })), [1, 2, 4]],
    ['inheritSome', not(inheritSome(['project', 'parent', 'tasks'], matching({ id: 4 }))), [1, 2]],
    // Ann may not read the third project or its member, who counts all the same.
    ['is.count', via('project', matching({ members: is.count(1) })), [3]],
  ])('gives the rows of a rule with %s', async (_, read, expected) => {
    await bed.store.reset({
      ...SEED,
      projects: SEED.projects.map((row) => ({ ...row, parentId: row.id - 1 || null })),
    });
    const { as } = await bed.boot(acting({ read }));
    expect(ids(await as(ann).find(bed.entities.tasks))).toEqual(expected);
  });

  it('keeps to a count when several save at once', async () => {
    const { as } = await bed.boot(acting({ create: via('project', matching({ tasks: is.count(is.lte(4)) })) }));
    const save = () => as(ann).save(bed.entities.tasks, { title: 'seat', projectId: 1 });
    const results = await Promise.allSettled(Array.from({ length: 5 }, save));
    expect(results.map((result: any) => result.reason?.getStatus() ?? 200).sort()).toEqual([200, 200, 403, 403, 403]);
    expect((await bed.store.rows('tasks')).filter(({ projectId }) => projectId === 1)).toHaveLength(4);
  });
}
