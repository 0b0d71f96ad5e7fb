import * as lib from 'nestjs-authz';
import { guarded } from 'nestjs-authz/prisma';
import { trackerOn } from '../../resources/subjects/prisma.js';
import { ann, SEED } from '../../resources/tracker.js';
import { start } from '../../support/apps.js';
import { type Bed, ids } from './bed.js';

const { anyone, inherit, inheritSome, is, not, resource, resourceRole, via } = lib as any;

const matching = (condition: object) => resourceRole('Matches', condition);
const under = (id: number) => inherit('parent', matching({ id }));

export function walks(bed: Bed): void {
  describe('a rule that Prisma cannot say', () => {
    // Each project is inside the one before it.
    beforeEach(() =>
      bed.store.reset({ ...SEED, projects: SEED.projects.map((row) => ({ ...row, parentId: row.id - 1 || null })) }),
    );

    async function boot(read: unknown, { name = anyone, task = anyone } = {}): Promise<any> {
      const { tables, providers } = trackerOn(bed.prisma);
      const open = { create: anyone, update: anyone, delete: anyone };
      const resources = [
        resource(tables.projects, {
          actions: { ...open, read },
          fields: {
            read: ['id', 'parentId', 'parent', 'children', 'tasks', { name }],
            write: ['name', 'parentId', { orgId: { references: anyone } }],
          },
        }),
        resource(tables.tasks, {
          actions: { ...open, read: task },
          fields: { read: ['id', 'projectId', 'project'], write: ['title', 'projectId'] },
        }),
      ];
      return guarded(bed.prisma, (await start({ resources }, { providers })).authz.for(ann));
    }

    it.each([
      ['until', via('project', inherit('parent', matching({ id: 1 }), { until: matching({ id: 3 }) })), [1, 2, 4]],
      ['inheritSome', not(inheritSome(['project', 'parent', 'tasks'], matching({ id: 4 }))), [1, 2]],
      ['is.count', via('project', matching({ members: is.count(1) })), [3]],
    ])('gives the rows of a rule with %s, and those that are included', async (_, task, expected) => {
      const db = await boot(anyone, { task });
      expect([ids(await db.task.findMany()), await db.task.count()]).toEqual([expected, expected.length]);
      const projects = await db.project.findMany({ include: { tasks: true, _count: { select: { tasks: true } } } });
      expect(ids(projects.flatMap(({ tasks }) => tasks))).toEqual(expected);
      expect(projects.map(({ _count }) => _count.tasks)).toEqual(projects.map(({ tasks }) => tasks.length));
    });

    it('hides a banned row behind a relation, in results and in conditions', async () => {
      const db = await boot(not(under(2)));
      const tasks = await db.task.findMany({ include: { project: true }, orderBy: { id: 'asc' } });
      expect(tasks.map(({ project }) => project?.id ?? null)).toEqual([1, 1, null, null]);
      expect(ids(await db.task.findMany({ where: { project: { id: { gt: 0 } } } }))).toEqual([1, 2]);
      expect(ids(await db.task.findMany({ where: { NOT: { project: { id: 3 } } } }))).toEqual([1, 2, 3, 4]);
      expect(ids(await db.project.findMany({ where: { children: { none: {} } } }))).toEqual([1]);
    });

    it('lifts no ban in a check of a row whose hidden relations it has left out', async () => {
      const { tables, providers } = trackerOn(bed.prisma);
      const Free = not(via('project', matching({ id: 3 })));
      const Projects = resource(tables.projects, {
        actions: { read: not(under(3)) },
        fields: { read: ['id', 'parentId', 'children'] },
      });
      const Tasks = resource(tables.tasks, {
        actions: { read: anyone, update: Free },
        fields: { read: ['id', 'project', { projectId: not(matching({ id: 4 })) }] },
      });
      await bed.prisma.task.update({ where: { id: 4 }, data: { projectId: 3 } });
      const me = (await start({ resources: [Projects, Tasks] }, { providers })).authz.for(ann);
      const db: any = guarded(bed.prisma, me);
      const [free, , banned, keyless] = await db.task.findMany({ include: { project: true }, orderBy: { id: 'asc' } });
      const parent = await db.project.findUnique({ where: { id: 2 }, include: { children: true } });
      const asked = [
        [Free, banned],
        [matching({ project: is.null() }), banned],
        [matching({ children: is.empty() }), parent],
        [Tasks.can('update'), keyless],
        [Tasks.can('update'), banned],
        [Tasks.can('update'), free],
      ];
      const answers = asked.map(([rule, row]) => me.check(rule, row).catch(({ code }) => code));
      expect(await Promise.all(answers)).toEqual([...Array(4).fill('MISSING_FIELD'), false, true]);
    });

    it('hides a field, in results and in conditions', async () => {
      const db = await boot(anyone, { name: not(under(2)) });
      const projects = await db.project.findMany({ orderBy: { id: 'asc' } });
      expect(projects.map(({ name }) => name)).toEqual(['Web', undefined, undefined]);
      expect(ids(await db.project.findMany({ where: { name: { not: 'x' } } }))).toEqual([1]);
      expect(await bed.refusal(() => db.project.findMany({ orderBy: { name: 'asc' } }))).toEqual([403, 'name']);
    });

    it('gives back the rows that a write has added to the tree', async () => {
      const db = await boot(under(2));
      const data = { children: { create: { name: 'a', orgId: 1, children: { create: { name: 'b', orgId: 1 } } } } };
      const include = { children: { include: { children: true } } };
      // A condition on a relation has the keys found before the write.
      const where = { id: 3, parent: { id: 2 } };
      expect(await db.project.update({ where, data, include })).toMatchObject({
        children: [{ name: 'a', children: [{ name: 'b' }] }],
      });
      expect(await db.project.updateMany({ data: { name: 'c' } })).toEqual({ count: 4 });
      expect(await bed.column('projects', 'name')).toEqual(['Web', 'c', 'c', 'c', 'c']);
      expect(await bed.refusal(() => db.project.update({ where: { id: 1 }, data: { name: 'd' } }))).toEqual(['P2025']);
    });
  });
}
