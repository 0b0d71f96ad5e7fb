// Each write is judged by the tables afterwards, against the tracker's rules written out on plain rows.
import fc from 'fast-check';
import { In } from 'typeorm';
import { ann, bob, cid, dump } from '../../resources/tracker.js';
import { expectShare, seeded } from '../../support/runs.js';
import type { Bed } from './bed.js';
import { dataOf, diceOf, upTo } from './world.js';

export function randomWrites(bed: Bed): void {
  it('stores exactly what the rules allow', async () => {
    const { as } = await bed.boot();
    let changes = 0;
    const property = fc.asyncProperty(fc.noShrink(fc.noBias(fc.nat())), async (seed) => {
      const dice = diceOf(seed);
      const { pick, below } = dice;
      await bed.store.reset(dataOf(dice));
      const [before, user] = [await dump(bed.store), pick<any>([ann, bob, cid])];
      const db = as(user);
      const roleIn = (id: number) =>
        before.members.find(({ projectId, userId }) => projectId === id && userId === user.id)?.role;
      const mayRead = (task) =>
        task.deletedAt === null && (task.assigneeId === user.id || roleIn(task.projectId) !== undefined);
      const mayUpdate = (task) => task.assigneeId === user.id || roleIn(task.projectId) === 'admin';
      const mayLink = (id: string) => before.labels.find((label) => label.id === id).orgId === user.orgId;
      const keys = [...new Set(upTo(1 + below(2)).map(() => 1 + below(10)))];
      const input: any = pick([
        { title: 'new' },
        { title: 'new' },
        { cost: 7 },
        { projectId: 1 + below(4), title: 'new' },
      ]);
      const mayChange = (task) =>
        mayUpdate(task) &&
        mayUpdate({ ...task, ...input }) &&
        (!input.cost || user.isFinance) &&
        ([undefined, task.projectId].includes(input.projectId) ||
          ['admin', 'writer'].includes(roleIn(input.projectId)));

      const after = JSON.parse(JSON.stringify(before));
      const reached = after.tasks.filter((task) => keys.includes(task.id) && mayRead(task));
      const kind = pick(['update', 'save', 'save', 'softDelete']);
      const labels = upTo(4)
        .map((id) => `l${id}`)
        .filter((id) => below(mayLink(id) ? 2 : 12) === 0);
      const isAllowed = reached.every((task) =>
        kind === 'softDelete'
          ? roleIn(task.projectId) === 'admin'
          : mayChange(task) && (kind === 'update' || labels.every(mayLink)),
      );
      for (const task of reached) {
        Object.assign(task, kind === 'softDelete' ? { deletedAt: expect.anything() } : input);
        if (kind !== 'save') continue;
        after.taskLabels = [
          ...after.taskLabels.filter(({ taskId, labelId }) => taskId !== task.id || !mayLink(labelId)),
          ...labels.map((labelId) => ({ taskId: task.id, labelId })),
        ];
        after.taskLabels.sort((one, other) => one.taskId - other.taskId || one.labelId.localeCompare(other.labelId));
      }

      const save = async () => {
        const tasks = await db.find('Task', { where: { id: In(keys) }, relations: { labels: true, comments: true } });
        return db.save(
          'Task',
          tasks.map((task) => Object.assign(task, input, { labels: labels.map((id) => ({ id })) })),
        );
      };
      const status = await (kind === 'save' ? save() : db[kind]('Task', keys, input)).then(
        () => 200,
        (error) => error.getStatus?.() ?? error,
      );
      expect(status).toBe(isAllowed ? 200 : 403);
      expect(JSON.parse(JSON.stringify(await dump(bed.store)))).toEqual(
        isAllowed ? after : JSON.parse(JSON.stringify(before)),
      );
      if (isAllowed && reached.length > 0) changes++;
    });
    const runs = seeded(23, 40, 100);
    await fc.assert(property, runs);
    expectShare(changes, runs, 0.05);
  }, 120_000);
}
