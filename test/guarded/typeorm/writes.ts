import { In, MoreThan } from 'typeorm';
import { Finance } from '../../resources/rules.js';
import { ann, bob, cid, dump } from '../../resources/tracker.js';
import { failure } from '../../support/roles.js';
import { type Bed, reading } from './bed.js';

export function writes(bed: Bed): void {
  it('inserts by the rules, and gives the keys', async () => {
    const db = (await bed.boot()).as(bob);
    const { identifiers } = await db.insert('Task', [
      { title: 'a', projectId: 1 },
      { title: 'b', project: { id: 1 } },
    ]);
    expect(await bed.row('tasks', identifiers[1].id)).toMatchObject({ title: 'b', projectId: 1, authorId: 2 });
    expect(
      await bed.refusal(() =>
        db.insert('Task', [
          { title: 'a', projectId: 1 },
          { title: 'b', projectId: 3 },
        ]),
      ),
    ).toEqual([403, 'projectId']);
    expect(await bed.refusal(() => db.insert('Task', { title: 'a', projectId: 1, cost: 1 }))).toEqual([403, 'cost']);
  });

  it('updates the readable rows that match, or none if one is refused', async () => {
    const { as } = await bed.boot();
    expect((await as(bob).update('Task', [1, 3], { title: 'x' })).affected).toBe(1);
    expect((await as(bob).update('Task', { cost: MoreThan(1) }, { title: 'y' })).affected).toBe(0);
    expect(
      (
        await as(bob)
          .createQueryBuilder()
          .update('Task')
          .set({ urgent: true })
          .where('title = :title', { title: 'x' })
          .execute()
      ).affected,
    ).toBe(1);
    expect((await bed.store.rows('tasks')).map(({ title, urgent }) => [title, urgent])).toEqual([
      ['x', 1],
      ['task 2', 0],
      ['task 3', 0],
      ['task 4', 0],
    ]);
    expect(await bed.refusal(() => as(bob).update('Task', { id: In([1, 2]) }, { title: 'z' }))).toEqual([403]);
    expect(await bed.refusal(() => as(bob).update('Task', 1, { state: 'closed', novel: 1 }))).toEqual([
      403,
      'state',
      'novel',
    ]);
    expect(await bed.refusal(() => as(bob).update('Task', 1, { title: () => 'cost' }))).toEqual(['UNSUPPORTED_QUERY']);
    expect(await bed.refusal(() => as(bob).createQueryBuilder().update('Task').set({ title: 'z' }).execute())).toEqual([
      403,
    ]);
  });

  it('applies only one of the updates that wait for the same value', async () => {
    const { as } = await bed.boot();
    const results = await Promise.all(
      [1, 2, 3, 4].map((each) => as(ann).update('Task', { id: 1, title: 'task 1' }, { title: `by ${each}` })),
    );
    expect(results.map(({ affected }) => affected).sort()).toEqual([0, 0, 0, 1]);
  });

  it('takes an increment for a change of its field', async () => {
    const { as } = await bed.boot();
    await Promise.all([
      as(ann).increment('Task', { id: 1 }, 'cost', 5),
      as(ann).decrement('Task', { id: 1 }, 'cost', -2),
    ]);
    expect((await bed.row('tasks', 1)).cost).toBe(17);
    expect(await bed.refusal(() => as(bob).increment('Task', { id: 1 }, 'cost', 1))).toEqual([403, 'cost']);
    expect(await bed.refusal(() => as(ann).increment('Task', { id: 1 }, 'cost', '1 + id'))).toEqual([
      'UNSUPPORTED_QUERY',
    ]);
  });

  it('deletes by the rule of delete, and only in the way that the resource does', async () => {
    const { as } = await bed.boot();
    expect(await bed.refusal(() => as(bob).softDelete('Task', 1))).toEqual([403]);
    expect(await bed.refusal(() => as(ann).remove('Comment', { id: 1 }))).toEqual([403]);
    expect(await bed.refusal(() => as(ann).delete('Task', 1))).toEqual(['UNSUPPORTED_QUERY']);
    expect(await bed.refusal(() => as(bob).softDelete('Comment', 1))).toEqual(['UNSUPPORTED_QUERY']);
    expect((await as(cid).delete('Comment', 1)).affected).toBe(0);
    expect((await as(bob).delete('Comment', 1)).affected).toBe(1);
    expect((await as(ann).softDelete('Task', [1, 3])).affected).toBe(1);
    await as(ann).softRemove('Task', [{ id: 2 }, { id: 3 }]);
    await as(ann).remove('Member', { projectId: 1, userId: 2 });
    const { tasks, comments, members } = await dump(bed.store);
    expect([tasks.map(({ deletedAt }) => deletedAt !== null), comments.length, members.length]).toEqual([
      [true, true, false, false],
      0,
      4,
    ]);
  });

  it('never overwrites a hidden row by an upsert or a save', async () => {
    const db = (await bed.boot()).as(bob);
    await db.upsert(
      'Label',
      [
        { id: 'bug', name: 'Fault' },
        { id: 'new', name: 'New' },
      ],
      ['id'],
    );
    expect((await bed.store.rows('labels')).map(({ name }) => name)).toEqual(['Fault', 'Idea', 'New', 'Spy']);
    expect(await bed.refusal(() => db.upsert('Label', { id: 'spy', name: 'Mine' }, ['id']))).toEqual([409]);
    expect(await bed.refusal(() => db.save('Label', { id: 'spy', name: 'Mine' }))).toEqual([409]);
    for (const id of [3, 77])
      expect(await bed.refusal(() => db.save('Task', { id, title: 'Mine', projectId: 1 }))).toEqual([403, 'id']);
  });

  it('loads, changes and saves, and keeps what is hidden', async () => {
    await bed.database.query('UPDATE "r_tasks" SET "assigneeId" = 2 WHERE id = 3');
    const db = (await bed.boot(reading('project'))).as(bob);
    const [first, second, third] = await db.find('Task', {
      relations: { labels: true, comments: true },
      order: { id: 'ASC' },
    });
    expect(third.project).toBeNull();
    Object.assign(first, { title: 'changed', labels: [{ id: 'idea' }] });
    third.title = 'also';
    await db.save('Task', [first, second, third]);
    const { tasks, taskLabels } = await dump(bed.store);
    expect(tasks.map(({ title, cost, projectId }) => [title, cost, projectId])).toEqual([
      ['changed', 10, 1],
      ['task 2', 10, 1],
      ['also', 10, 3],
      ['task 4', 10, 2],
    ]);
    expect(taskLabels.map(({ labelId }) => labelId)).toEqual(['idea', 'spy']);
    expect(await bed.refusal(() => db.save('Task', { id: 1, labels: [{ id: 'spy' }] }))).toEqual([403, 'labels']);
    expect(await bed.refusal(() => db.save('Task', { id: 1, project: { id: 2 } }))).toEqual([403]);
    expect(await db.save('Task', await db.preload('Task', { id: 1, urgent: true }))).toMatchObject({
      title: 'changed',
      urgent: true,
    });
  });

  it('keeps the links of a relation that is hidden on the row', async () => {
    const { as } = await bed.boot((rules) => ({
      ...rules,
      fields: { ...rules.fields, read: ['id', { labels: Finance }] },
    }));
    const task = await as(bob).findOne('Task', { where: { id: 1 }, relations: { labels: true } });
    await as(bob).save('Task', { ...task, labels: [...(task.labels ?? []), { id: 'idea' }] });
    expect((await dump(bed.store)).taskLabels.map(({ labelId }) => labelId)).toEqual(['bug', 'idea', 'spy']);
  });

  it("undoes a refused write in the application's transaction, which goes on", async () => {
    await (await bed.boot()).as(bob).transaction(async (manager) => {
      await failure(
        manager.save('Task', [
          { id: 1, title: 'undone' },
          { id: 2, title: 'refused' },
        ]),
      );
      await manager.update('Task', 1, { urgent: true });
    });
    expect(await bed.row('tasks', 1)).toMatchObject({ title: 'task 1', urgent: 1 });
  });
}
