import { anyone, nobody, resourceRole } from 'nestjs-authz';
import { Finance, Open } from '../../resources/rules.js';
import { ann, bob, cid } from '../../resources/tracker.js';
import { type Bed, ids } from './bed.js';

export function writes(bed: Bed): void {
  describe('writes', () => {
    it('answers for a hidden row as for a missing one, and never overwrites it', async () => {
      const db = (await bed.boot()).as(bob);
      for (const id of [3, 99]) {
        expect(await bed.refusal(() => db.task.update({ where: { id }, data: { title: 'x' } }))).toEqual(['P2025']);
        expect(await bed.refusal(() => db.task.update({ where: { id, state: 'open' }, data: { title: 'x' } }))).toEqual(
          ['P2025'],
        );
        expect(await bed.refusal(() => db.task.delete({ where: { id } }))).toEqual(['P2025']);
        expect(await db.task.updateMany({ where: { id }, data: { title: 'x' } })).toEqual({ count: 0 });
        for (const project of [{ connect: { id } }, { connect: { id, name: { not: '' } } }])
          expect(await bed.refusal(() => db.task.create({ data: { title: 'x', project } }))).toEqual([
            403,
            'projectId',
          ]);
      }
      const upsert = { where: { id: 'spy' }, create: { id: 'spy', name: 'Mine' }, update: { name: 'Mine' } };
      expect(await bed.refusal(() => db.label.upsert(upsert))).toEqual([409]);
    });

    it('refuses a write of many rows whole', async () => {
      const { as } = await bed.boot();
      expect(await bed.refusal(() => as(bob).task.updateMany({ data: { title: 'x' } }))).toEqual([403]);
      expect(await bed.refusal(() => as(ann).task.deleteMany())).toEqual([403]);
      expect(
        await bed.refusal(() =>
          as(bob).task.createMany({ data: [1, 2].map((projectId) => ({ projectId, title: 'x' })) }),
        ),
      ).toEqual([403]);
      expect(await as(cid).task.updateMany({ data: { title: 'x' } })).toEqual({ count: 1 });
      expect(await bed.column('tasks', 'title')).toEqual(['task 1', 'task 2', 'x', 'task 4']);
      expect(await bed.refusal(() => as(null).task.create({ data: { projectId: 1, title: 'x' } }))).toEqual([401]);
    });

    it('takes an operator for a change of its field, and judges what it stores', async () => {
      const cheap = resourceRole<any>('Cheap', { state: 'open' });
      const { as } = await bed.boot((rules) => ({ ...rules, actions: { ...rules.actions, update: cheap } }));
      const update = (user: any, data: object) =>
        as(user).task.update({ where: { id: 1 }, data, select: { cost: true } });
      expect(await bed.refusal(() => update(bob, { cost: { increment: 0 } }))).toEqual([403, 'cost']);
      expect(await bed.refusal(() => update(ann, { projectId: { increment: 2 } }))).toEqual([400, 'projectId']);
      expect(await bed.refusal(() => update(ann, { projectId: { set: 3 } }))).toEqual([403, 'projectId']);
      expect(Number((await update(ann, { cost: { increment: new bed.Prisma.Decimal('1.5') } })).cost)).toBe(11.5);
    });

    it('judges a nested write on its own resource, with its key as input', async () => {
      const { as } = await bed.boot();
      const change = (user: any, tasks: object) =>
        as(user).project.update({ where: { id: 1 }, data: { name: 'New', tasks } });
      expect(await bed.refusal(() => change(ann, { create: { title: 'x', state: 'closed' } }))).toEqual([403, 'state']);
      expect(await bed.refusal(() => change(ann, { connect: { id: 4 } }))).toEqual([403]);
      expect(await bed.refusal(() => change(ann, { connect: { id: 3 } }))).toEqual(['P2025']);
      expect(await bed.refusal(() => change(ann, { update: { where: { id: 4 }, data: { title: 'x' } } }))).toEqual([
        'P2025',
      ]);
      const comment = { comments: { create: { body: 'x' } } };
      expect(await bed.refusal(() => as(bob).task.update({ where: { id: 1 }, data: comment }))).toEqual([
        403,
        'taskId',
      ]);
      await change(ann, { create: { title: 'x', labels: { connect: { name: 'Idea' } } } });
      expect((await bed.store.rows('tasks')).at(-1)).toMatchObject({ title: 'x', projectId: 1, authorId: ann.id });
      expect(await bed.column('taskLabels', 'labelId')).toEqual(['bug', 'spy', 'idea']);
    });

    it('needs no right to a child that is attached already', async () => {
      const { as } = await bed.boot((rules) => ({ ...rules, actions: { ...rules.actions, update: nobody } }));
      const change = (tasks: object) =>
        as(ann).project.update({ where: { id: 1 }, data: { tasks }, select: { tasks: { select: { id: true } } } });
      for (const tasks of [{ set: [{ id: 1 }, { id: 2 }] }, { connect: { id: 1 } }])
        expect(ids((await change(tasks)).tasks)).toEqual([1, 2]);
      expect(await bed.refusal(() => change({ set: [{ id: 1 }] }))).toEqual([403]);
      expect(await bed.refusal(() => change({ connect: { id: 4 } }))).toEqual([403]);
    });

    it('keeps hidden links through a set, and does not reveal them', async () => {
      const db = (await bed.boot()).as(bob);
      const change = (labels: object) =>
        db.task.update({ where: { id: 1 }, data: { labels }, select: { labels: { select: { id: true } } } });
      for (const id of ['spy', 'none'])
        expect(await bed.refusal(() => change({ connect: { id } }))).toEqual([403, 'labels']);
      await change({ disconnect: { id: 'spy' } });
      expect(await change({ set: [{ id: 'idea' }] })).toEqual({ labels: [{ id: 'idea' }] });
      expect(await bed.column('taskLabels', 'labelId')).toEqual(['idea', 'spy']);
    });

    it('keeps the links of a relation that is hidden on the row', async () => {
      const hiding =
        (...more: object[]) =>
        (rules: any) => ({ ...rules, fields: { ...rules.fields, read: ['id', ...more] } });
      const { as } = await bed.boot(hiding({ labels: Finance }));
      const change = (db: any, labels: object) => db.task.update({ where: { id: 1 }, data: { labels } });
      await change(as(bob), { disconnect: { id: 'bug' } });
      await change(as(bob), { set: [{ id: 'idea' }] });
      expect(await bed.column('taskLabels', 'labelId')).toEqual(['bug', 'idea', 'spy']);
      await change(as(ann), { set: [] });
      expect(await bed.column('taskLabels', 'labelId')).toEqual(['spy']);

      const unlisted = (await bed.boot(hiding())).as(bob);
      await change(unlisted, { connect: { id: 'bug' } });
      await change(unlisted, { connect: { id: 'idea' } });
      expect(await bed.refusal(() => change(unlisted, { set: [] }))).toEqual(['UNKNOWN_FIELD']);
      expect(await bed.column('taskLabels', 'labelId')).toEqual(['bug', 'idea', 'spy']);
    });

    it('skips duplicates, hidden ones too, and nothing else', async () => {
      const db = (await bed.boot()).as(bob);
      const create = (...data: object[]) => db.label.createMany({ data, skipDuplicates: true });
      expect(await bed.refusal(() => create({ id: 'a', name: 'A' }, { id: 'b', name: 'B', orgId: 2 }))).toEqual([
        403,
        'orgId',
      ]);
      expect(await create({ id: 'spy', name: 'Mine' }, { id: 'new', name: 'New' })).toEqual({ count: 1 });
      expect(await db.label.createMany({ data: [] })).toEqual({ count: 0 });
      expect(await bed.column('labels', 'name')).toEqual(['Bug', 'Idea', 'New', 'Spy']);
    });

    it('gives the key of a row that was written but may not be read, and commits nothing that fails', async () => {
      const { as } = await bed.boot((rules) => ({
        ...rules,
        actions: { ...rules.actions, read: Open, create: anyone },
        onCreate: () => ({ state: 'draft' }),
      }));
      const data = { title: 'x', projectId: 1 };
      expect(await bed.refusal(() => as(bob).task.create({ data, include: { project: true } }))).toEqual([
        'UNKNOWN_FIELD',
      ]);
      expect(await as(bob).task.create({ data })).toEqual({ id: (await bed.column('tasks', 'id')).at(-1) });
    });

    it('lets one of two writes through whose where names the old value', async () => {
      const db = (await bed.boot()).as(ann);
      const rename = (title: string) => db.task.updateMany({ where: { id: 1, title: 'task 1' }, data: { title } });
      const counts = await Promise.all(['a', 'b', 'c', 'd'].map(rename));
      expect(counts.filter(({ count }) => count === 1)).toHaveLength(1);
    });
  });
}
