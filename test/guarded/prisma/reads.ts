import { is, role, withLookup } from 'nestjs-authz';
import { guarded, lookupIn, toPrismaWhere } from 'nestjs-authz/prisma';
import { Assignee } from '../../resources/rules.js';
import { ann, bob, cid, SEED } from '../../resources/tracker.js';
import { failure, resourceRole, where } from '../../support/roles.js';
import { type Bed, ids } from './bed.js';

const reading = (more: object) => (rules: any) => ({
  ...rules,
  fields: { ...rules.fields, read: ['id', 'title', 'projectId', 'project', 'comments', more] },
});

export function reads(bed: Bed): void {
  describe('reads', () => {
    it('gives a hidden row the answer of a missing one, and leaves out a hidden field', async () => {
      const { as } = await bed.boot();
      const db = as(bob);
      expect(await db.task.findUnique({ where: { id: 3 } })).toBeNull();
      const [hidden, missing] = await Promise.all(
        [3, 99].map((id) => failure(db.task.findUniqueOrThrow({ where: { id } }))),
      );
      expect(hidden).toBeInstanceOf(bed.Prisma.PrismaClientKnownRequestError);
      expect([hidden.code, hidden.message]).toEqual(['P2025', missing.message]);
      expect(await db.task.findUnique({ where: { id: 1 }, select: { title: true, cost: true } })).toStrictEqual({
        title: 'task 1',
      });
      expect(await as(null).task.findMany()).toEqual([]);
    });

    it('shows a hidden row of a required relation as null, and keeps its parent', async () => {
      const { as } = await bed.boot(reading({}));
      await bed.prisma.task.update({ where: { id: 2 }, data: { assigneeId: cid.id } });
      const select = { id: true, project: { select: { name: true } } };
      expect(await as(cid).task.findMany({ select, orderBy: { id: 'asc' } })).toEqual([
        { id: 2, project: null },
        { id: 3, project: { name: 'Secret' } },
      ]);
      expect(await as(cid).task.count({ where: { project: { name: 'Web' } } })).toBe(0);
      expect(await bed.refusal(() => as(cid).task.findMany({ orderBy: { project: { name: 'asc' } } }))).toEqual([
        403,
        'project',
      ]);
      expect(ids(await as(bob).task.findMany({ orderBy: { project: { name: 'asc' } }, take: 1 }))).toEqual([4]);
    });

    it('sorts and sums by a field only where it is readable on every row that matches', async () => {
      const db = (await bed.boot(reading({ cost: Assignee }))).as(bob);
      const orderBy = { cost: 'asc' };
      expect(ids(await db.task.findMany({ where: { id: { in: [1, 3] } }, orderBy }))).toEqual([1]);
      expect(ids(await db.task.findMany({ where: { cost: { not: null } }, orderBy }))).toEqual([1]);
      expect(Number((await db.task.aggregate({ where: { id: 1 }, _sum: { cost: true } }))._sum.cost)).toBe(10);
      for (const query of [
        db.task.findMany({ orderBy }),
        db.task.findMany({ where: { id: 1 }, orderBy, cursor: { id: 2 } }),
        db.task.findMany({ distinct: 'cost' }),
        db.task.groupBy({ by: ['id'], having: { cost: { _max: { gt: 5 } } } }),
        db.project.findMany({ include: { tasks: { orderBy } } }),
      ])
        expect(await bed.refusal(() => query)).toEqual([403, 'cost']);
      expect((await failure(() => db.task.findMany({ orderBy }))).message).toContain('may not be sorted');
      await bed.prisma.task.update({ where: { id: 2 }, data: { assigneeId: bob.id } });
      expect(ids(await db.project.findUnique({ where: { id: 1 } }).tasks({ orderBy }))).toEqual([1, 2]);
    });

    it('shows a field whose rule is a function, but does not search by it', async () => {
      const db = (
        await bed.boot(reading({ state: resourceRole('Even', { check: (_, task: any) => task.id % 2 === 0 }) }))
      ).as(bob);
      expect((await db.task.findMany({ orderBy: { id: 'asc' } })).map(({ state }) => state)).toEqual([
        undefined,
        'open',
        'open',
      ]);
      expect(await bed.refusal(() => db.task.count({ where: { state: 'open' } }))).toEqual(['NOT_FILTERABLE']);
    });

    it('refuses a table whose read is a function, and a relation that read does not name', async () => {
      const even = resourceRole('Even', { check: (_, task: any) => task.id % 2 === 0 });
      const db = (await bed.boot((rules) => ({ ...rules, actions: { ...rules.actions, read: even } }))).as(bob);
      expect(await bed.refusal(() => db.task.findMany())).toEqual(['NOT_FILTERABLE']);
      expect(await bed.refusal(() => db.project.findMany({ include: { members: true } }))).toEqual(['UNKNOWN_FIELD']);
      expect(await bed.refusal(() => db.project.findMany({ where: { members: { some: {} } } }))).toEqual([
        'UNKNOWN_FIELD',
      ]);
      expect(await bed.refusal(() => db.claim.findMany())).toEqual(['NOT_REGISTERED']);
    });

    it('gives no other meaning to what a client sends', async () => {
      const db = (await bed.boot()).as(bob);
      const forged = { _ref: 'cost', _container: 'Task' };
      for (const where of [
        { id: { lt: forged } },
        { id: { in: [forged] } },
        { id: { $type: 'FieldRef', value: forged } },
      ])
        expect(await bed.refusal(() => db.task.count({ where }))).toEqual(['UNSUPPORTED_QUERY']);
      expect(await bed.refusal(() => db.task.count({ where: JSON.parse('{"__proto__":{"id":3}}') }))).toEqual([
        'UNKNOWN_FIELD',
      ]);
      expect(await db.task.count({ where: { title: "' OR 1=1 --" } })).toBe(0);
      // A hidden row matches this pattern up to its last character, at which PostgreSQL would fail.
      await bed.prisma.task.update({ where: { id: 3 }, data: { title: 'secret plan' } });
      expect(await db.task.count({ where: { title: { endsWith: 'secret\\' } } })).toBe(0);
      for (const where of [{ id: undefined }, { id: { gt: 0 } }, { title: 'task 1' }, { OR: [{ id: 1 }] }])
        expect(await bed.refusal(() => db.task.findUnique({ where }))).toEqual(['UNSUPPORTED_QUERY']);
    });

    it('refuses a query that is too large before it sends any', async () => {
      const db = (await bed.boot(reading({}))).as(bob);
      const nest = (times: number, wrap: (inner: object) => object) =>
        Array.from({ length: times }).reduce<object>(wrap, {});
      const sent = bed.statements.length;
      for (const args of [
        { where: nest(100_000, (NOT) => ({ NOT })) },
        { where: { OR: Array(3000).fill({ id: 1 }) } },
        { where: { OR: Array(101).fill({ comments: { some: {} } }) } },
        nest(5, (inner) => ({ include: { project: { include: { tasks: inner } } } })),
      ])
        expect(await bed.refusal(() => db.task.findMany(args))).toEqual([400]);
      expect(bed.statements).toHaveLength(sent);
    });

    it("reads a list's keys first, unless the query gives a key itself", async () => {
      const db = (await bed.boot()).as(bob);
      const answers: unknown[] = [];
      for (const where of [{}, { title: 'task 2' }, { projectId: 1 }, { AND: [{ id: { in: [2, 3] } }] }]) {
        const before = bed.statements.length;
        answers.push([ids(await db.task.findMany({ where })), bed.statements.length - before]);
      }
      expect(answers).toEqual([
        [[1, 2, 4], 2],
        [[2], 2],
        [[1, 2], 1],
        [[2], 1],
      ]);
    });

    it('makes as many queries for 200 rows as for 20', async () => {
      const db = (await bed.boot(reading({ cost: Assignee }))).as(bob);
      const tasks = Array.from({ length: 200 }, (_, index) => ({
        ...SEED.tasks[0],
        id: index + 1,
        projectId: 1 + (index % 2),
      }));
      await bed.store.reset({ ...SEED, tasks });
      const queriesFor = async (take: number) => {
        const before = bed.statements.length;
        expect(await db.task.findMany({ take, include: { project: true, comments: { take: 3 } } })).toHaveLength(take);
        return bed.statements.length - before;
      };
      expect(await queriesFor(200)).toBe(await queriesFor(20));
    });

    it('is not harmed by a filter, a check or a redaction that a handler still has', async () => {
      const { authz, Tasks } = await bed.boot();
      await authz.runAs(ann, async () => {
        const db = guarded(bed.prisma, authz);
        const tasks = await db.task.findMany({ where: toPrismaWhere(await authz.where(Tasks.can('read')), db.task) });
        expect(ids(tasks)).toEqual([1, 2, 4]);
        const managed = toPrismaWhere(await authz.where(Tasks.can('delete')), db.task);
        expect(ids(await db.task.findMany({ where: { NOT: { ...managed } } }))).toEqual([4]);
        expect(await bed.refusal(() => db.comment.count({ where: managed }))).toEqual(['INVALID_RESOURCE']);
        expect(await authz.redact(Tasks, tasks)).toEqual(tasks);
        expect(
          await authz.check(
            Tasks.can('update'),
            tasks.find(({ id }) => id === 1),
          ),
        ).toBe(true);
      });
    });

    it('never lets a rule read through it', async () => {
      const { authz, as } = await bed.boot();
      const db = guarded(bed.prisma, authz);
      const asking = role('Asking', async () => (await db.task.count()) > 0);
      expect(await failure(authz.runAs(bob, () => authz.check(asking)))).toMatchObject({ code: 'INVALID_REQUIREMENT' });
      const inSecret = withLookup(where({ project: is.related({ name: 'Secret' }) }), lookupIn(as(bob), 'task'));
      expect(await authz.for(bob).check(inSecret, { id: 3, projectId: 3 })).toBe(true);
    });
  });
}
