import { anyone, is, resourceRole, via } from 'nestjs-authz';
import { failure } from '../../support/roles.js';
import { LONG } from '../../support/runs.js';
import type { Bed } from '../suite.js';
import { ann, bob, type Tracker } from '../tracker.js';

const inProject = (name: string, condition: any) => via('project', resourceRole<any>(name, condition));
const atMost = (limit: number) => inProject('HasRoom', { tasks: is.count(is.lte(limit)) });
const ownAtMost = (limit: number) =>
  inProject('OneEach', ({ user }: any) => ({ tasks: is.count(is.lte(limit), { assigneeId: user.id, title: 'vote' }) }));

const statusOf = (work: Promise<unknown>) =>
  work.then(
    () => 200,
    (error) => error.getStatus?.() ?? Promise.reject(error),
  );

/** Web starts with two tasks, and Docs with one. */
export function countedWrites(bed: Bed): void {
  // MongoDB aborts all writers but one, and they give up in time. On a busy machine, twenty of them would.
  const [crowd, seats] = bed.subject.name === 'Mongoose' ? [4, 4] : [20, 10];
  const atOnce = <T>(work: (index: number) => Promise<T>) =>
    Promise.all(Array.from({ length: crowd }, (_, index) => work(index)));

  describe('a write under is.count()', () => {
    let wide: Tracker | undefined;
    beforeAll(async () => void (wide = LONG && bed.isServer ? await bed.connect({ poolSize: 20 }) : undefined));
    afterAll(() => wide?.close());

    const boot = (actions: object, write: object[] = []) =>
      bed.boot(
        (rules) => ({
          ...rules,
          actions: { ...rules.actions, ...actions },
          fields: {
            ...rules.fields,
            write: [...rules.fields.write.filter((each) => !write.length || each !== 'projectId'), ...write],
          },
        }),
        wide,
      );
    const tasksOf = async (projectId: number) =>
      (await bed.store.rows('tasks')).filter((task) => task.projectId === projectId && !task.deletedAt);

    it.each<[string, object, object[]]>([
      ['an action', { create: atMost(seats) }, []],
      ['the after of a pair', { create: { before: anyone, after: atMost(seats) } }, []],
      [
        'references',
        {},
        [{ projectId: { references: resourceRole<any>('HasRoom', { tasks: is.count(is.lt(seats)) }) } }],
      ],
    ])(`fills ${seats} seats and no more when ${crowd} create at once, by %s`, async (_, actions, write) => {
      const { authz, Tasks } = await boot(actions, write);
      const statuses = await atOnce(() => statusOf(authz.for(bob).on(Tasks).create({ title: 'seat', projectId: 1 })));
      expect(statuses.sort()).toEqual([...Array(seats - 2).fill(200), ...Array(crowd - seats + 2).fill(403)]);
      expect(await tasksOf(1)).toHaveLength(seats);
    });

    it.each([
      ['before', { before: ownAtMost(0), after: anyone }],
      ['after', { before: anyone, after: ownAtMost(1) }],
    ])(`takes one vote each when ${crowd} vote at once, counted %s the save`, async (_, create) => {
      const { authz, Tasks } = await boot({ create });
      const vote = (user) => authz.for(user).on(Tasks).create({ title: 'vote', projectId: 1, assigneeId: user.id });
      await atOnce((index) => statusOf(vote(index % 2 ? ann : bob)));
      const votes = (await tasksOf(1)).filter(({ title }) => title === 'vote');
      expect(votes.map(({ assigneeId }) => assigneeId).sort()).toEqual([1, 2]);
    });

    it('counts a list of new rows together, and a row that is moved in', async () => {
      const { authz, Tasks } = await boot({ create: atMost(3) });
      const tasks = authz.for(ann).on(Tasks);
      const seat = { title: 'seat', projectId: 2 };
      expect(await bed.refusal(() => tasks.createMany([seat, seat, seat]))).toEqual([403]);
      await tasks.createMany([seat, seat]);
      await tasks.update(1, { assigneeId: ann.id });
      expect(await bed.refusal(() => tasks.update(1, { projectId: 2 }))).toEqual([403]);
    });

    it('judges each row of a list once those before it are written', async () => {
      const HasSpare = inProject('HasSpare', { tasks: is.count(is.gte(2), { state: 'open' }) });
      const references = resourceRole<any>('HasRoom', { tasks: is.count(is.lt(3)) });
      const { authz, Tasks } = await boot({ delete: HasSpare, close: { before: HasSpare, after: anyone } }, [
        { projectId: { references } },
      ]);
      const [tasks, seat] = [authz.for(ann).on(Tasks), { title: 'seat', projectId: 1 }];
      const close = (keys: number[]) => tasks.updateMany(keys, { state: 'closed' }, { action: 'close' });
      for (const write of [() => tasks.deleteMany([1, 2]), () => close([1, 2])])
        expect(await bed.refusal(write)).toEqual([403]);
      expect(await bed.refusal(() => tasks.createMany([seat, seat]))).toEqual([403, 'projectId']);
      await tasks.create(seat);
      expect(await close([2, 1, 2])).toMatchObject(
        ['task 2', 'task 1', 'task 2'].map((title) => ({ title, state: 'closed' })),
      );
      expect((await tasksOf(1)).map(({ state }) => state)).toEqual(['closed', 'closed', 'open']);
    });

    it('leaves the last row when all are deleted at once', async () => {
      const { authz, Tasks } = await boot({ delete: inProject('HasSpare', { tasks: is.count(is.gte(2)) }) });
      const statuses = await Promise.all([1, 2].map((id) => statusOf(authz.for(ann).on(Tasks).delete(id))));
      expect([statuses.sort(), (await tasksOf(1)).length]).toEqual([[200, 403], 1]);
    });

    it("holds in the application's transactions, or is an error there", async () => {
      const { authz, Tasks } = await boot({ create: atMost(4) });
      const create = () =>
        (wide ?? bed.tracker).transaction((transaction) =>
          authz.for(bob).on(Tasks, transaction).create({ title: 'seat', projectId: 1 }),
        );
      await create();
      if (wide) await Promise.allSettled(Array.from({ length: 6 }, create));
      else await create();
      expect(await tasksOf(1)).toHaveLength(4);
      expect(await bed.refusal(create)).toEqual([403]);
    });

    it('stops the boot at a count of what is no to-many relation', async () => {
      const create = resourceRole<any>('Wrong', { project: is.count(1) });
      expect((await failure(boot({ create }))).message).toMatch('as a to-many relation');
    });
  });
}
