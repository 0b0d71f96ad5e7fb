import fc from 'fast-check';
import { and, anyone, fieldRules, is, nobody, not, or, resourceRole, via, withLookup } from 'nestjs-authz';
import { lookupIn } from 'nestjs-authz/typeorm';
import { Column, DataSource, Entity, ManyToOne, PrimaryColumn } from 'typeorm';
import { failure, misuse, where } from '../support/roles.js';
import { expectShare, seeded } from '../support/runs.js';
import { Admin, admin, ann, as, Author, bob, statusOf } from './support.js';

@Entity()
class Team {
  @PrimaryColumn('int') id!: number;
  @Column('int') leadId!: number;
}

class Place {
  @Column('text', { nullable: true }) city!: string | null;
}

@Entity()
class Task {
  @PrimaryColumn('int') id!: number;
  @Column('int') authorId!: number;
  @Column('int') level!: number;
  @Column('text') title!: string;
  @Column('simple-json') meta!: object;
  @Column(() => Place) place!: Place;
  @Column('int', { nullable: true }) teamId!: number | null;
  @ManyToOne(() => Team) team!: Team | null;
  /** It has no property for its key. */
  @ManyToOne(() => Team) reviewers!: Team | null;
  get isUrgent() {
    return this.level > 1;
  }
}

const source = new DataSource({ type: 'sqljs', entities: [Team, Task], synchronize: true });
const tasks = source.getRepository(Task);
const whole = (when: any) => ({ when, whole: true }) as const;
const Lead = resourceRole<Team>('Lead', ({ user }: any) => ({ leadId: user.id }));
const lookedUp = (requirement: any) => withLookup(requirement, lookupIn(tasks));
const stored = { id: 1, authorId: 1, level: 1, title: 'a', meta: { a: 1 }, place: { city: 'Oslo' }, teamId: 1 };
const reset = () => tasks.save(tasks.create({ ...structuredClone(stored), reviewers: { id: 1 } }));
const load = (relations = {}) => tasks.findOneOrFail({ where: { id: 1 }, relations });

beforeAll(async () => {
  await source.initialize();
  await source.getRepository(Team).save([1, 2, 3].map((id) => ({ id, leadId: id === 2 ? 2 : 1 })));
});
beforeEach(reset);
afterAll(() => source.destroy());

describe('a TypeORM entity', () => {
  it('shows its getters and its embedded objects', async () => {
    const rules = fieldRules<Task>({ read: { isUrgent: anyone, place: whole(anyone), team: whole(nobody) } });
    expect(JSON.stringify(await (await as(ann)).redact(rules, await load({ team: true })))).toBe(
      '{"isUrgent":false,"place":{"city":"Oslo"}}',
    );
  });

  it('is judged by the key of a sent { id }, where it has no property for the key', async () => {
    const [authz, rules] = [await as(ann), fieldRules<Task>({ write: { title: anyone, reviewers: whole(anyone) } })];
    const update = async (body) =>
      authz.authorizeUpdate(lookedUp(via('reviewers', Lead)), await load({ reviewers: true }), body, rules);
    for (const body of [{ title: 'b' }, { reviewers: { id: 3 } }]) expect(await update(body)).toEqual(body);
    for (const reviewers of [{ id: 2 }, null]) expect(await statusOf(update({ reviewers }))).toBe(403);
    expect(await failure(update({ reviewers: 2 }))).toEqual(misuse('TYPE_MISMATCH'));
  });

  it('is not judged by a stale or a forged relation where the lookup is of another table', async () => {
    const [authz, rules] = [await as(ann), fieldRules<Task>({ write: { teamId: anyone, team: whole(anyone) } })];
    const Miswired = withLookup(via('team', Lead), lookupIn(source.getRepository(Team)));
    for (const body of [{ teamId: 2 }, { team: { id: 2, leadId: 1 } }]) {
      const task = await load({ team: true });
      expect(await failure(authz.authorizeUpdate(Miswired, task, body, rules))).toEqual(
        misuse('INVALID_RESOURCE', 'an instance of Task, but its lookup is in another table'),
      );
      expect(await failure(authz.check(not(Miswired), task))).toEqual(misuse('INVALID_RESOURCE'));
      expect(await failure(authz.authorizeUpdate(Miswired, { ...task }, body, rules))).toEqual(
        misuse('MISSING_FIELD', /'team'.*'teamId'.*lookupIn\(\)/),
      );
    }
  });

  it('is refused by a lookup of another table that judges only the new state', async () => {
    const [authz, rules] = [await as(ann), fieldRules<Task>({ write: { title: anyone } })];
    const Miswired = withLookup(not(via('team', where({ leadId: 2 }))), lookupIn(source.getRepository(Team)));
    const [task, refused] = [await load({ team: true }), misuse('INVALID_RESOURCE', 'an instance of Task')];
    expect(await failure(authz.authorizeUpdate({ before: anyone, after: Miswired }, task, {}, rules))).toEqual(refused);
    expect(await failure(authz.authorizeCreate(Miswired, task, {}, rules))).toEqual(refused);
  });

  it('is not judged by is.null() on a moved relation that the lookup does not know', async () => {
    const [authz, rules] = [await as(ann), fieldRules<any>({ write: { boardId: anyone, title: anyone } })];
    const update = (requirement, row, body) => authz.authorizeUpdate(lookedUp(requirement), row, body, rules);
    const [Unfiled, unknown] = [where({ board: is.null() }), misuse('MISSING_FIELD', /'board'.*'boardId'.*lookupIn/)];
    expect(await failure(update(Unfiled, { boardId: null, board: null }, { boardId: 2 }))).toEqual(unknown);
    expect(await failure(update(not(Unfiled), { boardId: 1, board: { id: 1 } }, { boardId: null }))).toEqual(unknown);
    expect(await update(Unfiled, { boardId: null, board: null }, { title: 'b' })).toEqual({ title: 'b' });
    expect(await update(not(Unfiled), { boardId: 1, board: 'a name' }, { boardId: 2 })).toEqual({ boardId: 2 });
  });

  it('has JSON read beside a field that is named like its key, but no sent relation read as JSON', async () => {
    const [authz, rules] = [await as(ann), fieldRules<any>({ write: { metaId: anyone, reviewers: whole(anyone) } })];
    const update = (after, body) =>
      authz.authorizeUpdate({ before: anyone, after: lookedUp(after) }, stored, body, rules);
    expect(await update(where({ meta: is.at(['a'], 1) }), { metaId: 2 })).toEqual({ metaId: 2 });
    expect(await statusOf(update(not(where({ reviewers: is.at(['leadId'], 2) })), { reviewers: { id: 2 } }))).toBe(403);
  });

  it('has an embedded object judged as it would be, once a lookup says that it is no relation', async () => {
    const [authz, rules] = [await as(ann), fieldRules<Task>({ write: { place: whole(anyone) } })];
    const update = async (body) =>
      authz.authorizeUpdate(lookedUp(via('place', where({ city: 'Oslo' }))), await load(), body, rules);
    expect(await update({})).toEqual({});
    expect(await statusOf(update({ place: { city: 'Rome' } }))).toBe(403);
  });
});

it('leaves, after any write that passes, a row that passes too and differs only in writable fields', async () => {
  const TeamLead = lookedUp(via('team', Lead));
  const roles = fc.constantFrom<any>(
    anyone,
    Author,
    TeamLead,
    where({ isUrgent: false }),
    not(where({ teamId: 2 })),
    or(Admin, Author),
  );
  const fieldRule = fc.oneof({ arbitrary: fc.constant(anyone), weight: 3 }, roles, fc.constant(nobody));
  const columns = { authorId: [1, 2], level: [0, 1, 2], title: ['a', 'b'], teamId: [1, 2, 3, null] };
  const proper = fc.record(
    {
      ...Object.fromEntries(
        Object.entries(columns).map(([name, values]) => [name, fc.constantFrom<unknown>(...values, undefined)]),
      ),
      meta: fc.constantFrom({ a: 1 }, { a: 2 }),
    },
    { requiredKeys: [] },
  );
  const tricks = fc.constantFrom<object>(
    ...[{ id: 2 }, { team: { id: 2 } }, { team: 2 }, { teamId: '2' }, { teamId: [2] }, { teamId: () => '2' }],
    ...[{ 'place.city': 'Rome' }, { level: { increment: 1 } }, { isUrgent: false, level: 2 }, { reviewers: { id: 2 } }],
  );
  const writes = fc.record({
    user: fc.constantFrom(ann, ann, bob, admin),
    requirement: fc.tuple(roles, roles).map((pair) => and(...pair)),
    write: fc.record({
      authorId: fieldRule,
      level: fieldRule,
      title: fieldRule,
      teamId: fieldRule,
      meta: fieldRule.map(whole),
    }),
    body: fc.tuple(proper, fc.option(tricks, { freq: 2 })).map((parts) => Object.assign({}, ...parts)),
    relations: fc.constantFrom({}, { team: true }),
    merges: fc.boolean(),
  });
  const callers = new Map(await Promise.all([ann, bob, admin].map(async (user) => [user, await as(user)] as const)));
  const read = { id: anyone, title: anyone, level: Author };
  const raw = async () => source.query<any[]>('SELECT * FROM task');
  let saved = 0;
  const property = fc.asyncProperty(writes, async ({ user, requirement, write, body, relations, merges }) => {
    const [authz, rules] = [callers.get(user), fieldRules<any>({ read, write })];
    await reset();
    const [task, [before]] = [await load(relations), await raw()];
    const writable = (await authz.fields(rules, task)).write;
    const changes = await authz.authorizeUpdate(requirement, task, body, rules).catch((error) => {
      if (error.getStatus?.() !== 403 && error.code !== 'TYPE_MISMATCH') throw error;
    });
    if (changes === undefined || Object.keys(changes).length === 0) return;
    // A value of the wrong type that no rule reads is for the ORM to refuse.
    await (merges ? tasks.save(Object.assign(task, changes)) : tasks.update(1, changes)).then(
      () => saved++,
      () => {},
    );
    const rows = await raw();
    expect(rows).toHaveLength(1);
    expect(writable).toEqual(expect.arrayContaining(Object.keys(before).filter((key) => before[key] !== rows[0][key])));
    expect(await authz.check(requirement, await load())).toBe(true);
  });
  const options = seeded(13, 120, 3000);
  await fc.assert(property, options);
  expect(saved).toBeGreaterThan(3);
  expectShare(saved, options, 0.03);
});
