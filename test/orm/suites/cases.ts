import { and, type AnyRequirement, anyone, type Condition, is, nobody, not, or, xor } from 'nestjs-authz';
import type { Queries, Subject } from '../subjects/subject.js';
import type { Database, Dialect } from '../support/databases.js';
import { ACTIONS, BIGS, DATES, STRINGS, Topic, topics, UUIDS } from '../support/rows.js';
import type { Caller } from '../support/rules.js';
import {
  allowedIds,
  filterFor,
  filterForTenants,
  filterOf,
  idsOf,
  matching,
  refusal,
  related,
  some,
} from '../support/rules.js';
import { TopicAbilities, TopicAcl } from '../support/rules.js';
import { itAtScale } from '../support/runs.js';
import { resetTopics } from '../support/tables.js';

/** The ways in which list filters are known to go wrong, for any adapter. */
export function knownTraps(
  subject: Pick<Subject, 'name' | 'prefix' | 'knowsColumns' | 'ordersText' | 'comparesDates'>,
  dialect: Dialect | 'mongodb',
  queries: () => Queries,
  database?: () => Database,
): void {
  const prefix = subject.prefix ?? '';
  // There Prisma takes 999 parameters, and has no escape for LIKE. Its own suite tests what it does then.
  const prismaOnSqlite = subject.name === 'Prisma' && dialect === 'sqlite';

  async function agreed(requirement: AnyRequirement, caller?: Caller | null): Promise<number[]> {
    const ids = await queries().ids(await filterOf(requirement, caller));
    expect(ids).toEqual(await allowedIds(requirement, caller));
    return ids;
  }

  /** The condition and its negation must each select something, and what `check` does. */
  async function splits(condition: Condition): Promise<void> {
    expect(await agreed(matching(condition))).not.toEqual([]);
    expect(await agreed(not(matching(condition)))).not.toEqual([]);
  }

  async function storedIds(touched?: number): Promise<number[]> {
    if (!database) return queries().stored!.ids(touched);
    const where = touched === undefined ? '1 = 1' : `touched = ${touched}`;
    return idsOf(await database().query(`SELECT id FROM ${prefix}topics WHERE ${where} ORDER BY id`));
  }

  it('keeps NULL rows under not, xor and is.not(is.oneOf())', async () => {
    const orphans = expect.arrayContaining(idsOf(topics.filter((topic) => topic.authorId === null)));
    expect(await agreed(not(matching({ authorId: 1 })))).toEqual(orphans);
    expect(await agreed(xor(matching({ authorId: is.gt(1) }), matching({ id: is.gt(0) })))).toEqual(orphans);
    expect(await agreed(matching({ authorId: is.not(is.oneOf([1, 2])) }))).toEqual(orphans);
  });

  it('judges a missing to-one relation as check does', async () => {
    await splits({ board: is.null() });
    await splits({ board: related({ open: true }) });
    await splits({ board: related({ open: is.not(true) }) });
    await splits({ parent: related({ parent: related({ board: is.null() }) }) });
  });

  it('judges an empty to-many relation as check does', async () => {
    await splits({ shares: some({ userId: is.not(1) }) });
    await splits({ board: related({ members: is.not(some({ id: is.gt(0) })) }) });
  });

  it.each<[string, AnyRequirement]>([
    ['no role', nobody],
    ['no ability', TopicAbilities.can('read', Topic)],
    ['an empty list', matching({ authorId: is.oneOf([]) })],
    ['an empty list in a relation', and(matching({ locked: true }), matching({ shares: is.some([]) }))],
  ])('finds, counts, updates and deletes nothing for %s', async (_, requirement) => {
    const filter = await filterOf(requirement);
    expect(await queries().ids(filter)).toEqual([]);
    expect(await queries().count(filter)).toBe(0);
    await queries().update(filter);
    await queries().delete(filter);
    expect(await storedIds(0)).toEqual(idsOf(topics));
  });

  it('finds everything for a caller who may have it', async () => {
    expect(await agreed(anyone)).toEqual(idsOf(topics));
  });

  it('updates and deletes only the allowed rows', async () => {
    const requirement = or(matching({ title: 'alice' }), not(matching({ shares: some({ userId: 1 }) })));
    const allowed = await allowedIds(requirement);
    try {
      await queries().update(await filterOf(requirement));
      expect(await storedIds(1)).toEqual(allowed);
      await queries().delete(await filterOf(requirement));
      expect(await storedIds()).toEqual(idsOf(topics).filter((id) => !allowed.includes(id)));
    } finally {
      await (database ? resetTopics(database(), prefix) : queries().stored!.reset());
    }
  });

  it('gives three full pages and a count of 30 when a relation permits 30 of 100 rows', async () => {
    const filter = await filterFor({ shares: some({ id: is.gt(0) }) });
    const pages = [];
    for (const skip of [0, 10, 20, 30]) pages.push(await queries().ids(filter, skip, 10));
    expect(pages.map((page) => page.length)).toEqual([10, 10, 10, 0]);
    expect(pages.flat()).toEqual(idsOf(topics.slice(0, 30)));
    expect(await queries().count(filter)).toBe(30);
  });

  it('follows allow, deny and allow in every order', async () => {
    const rules = [
      [true, { authorId: is.lte(2) }],
      [false, { rank: is.gte(0) }],
      [true, { locked: true }],
    ] as const;
    const results = new Set<string>();
    for (const order of ['012', '021', '102', '120', '201', '210']) {
      const abilities = [...order].map((index) => rules[Number(index)]!);
      results.add(String(await agreed(TopicAbilities.can('read', Topic), { abilities })));
    }
    expect(results.size).toBe(4);
  });

  it('binds Acl lists by restrictions and allowances', async () => {
    const readableWith = (limits: object) =>
      agreed(TopicAcl.can('read', 'topics'), { identity: { id: 1, groups: [{ name: 'staff', ...limits }] } });
    const readable = await readableWith({});
    expect(readable).not.toEqual([]);
    expect(await readableWith({ allowances: { topics: ['read'] } })).toEqual(readable);
    expect(await readableWith({ allowances: { topics: ['update'] } })).toEqual([]);
    expect(await readableWith({ restrictions: { topics: ['read'] } })).toEqual([]);
  });

  if (!prismaOnSqlite) {
    it("searches Acl lists literally and with the action's case", async () => {
      for (const action of ACTIONS) expect(await agreed(TopicAcl.can(action, 'topics'), null)).not.toEqual([]);
    });
  }

  it('tells strings apart by case, accents, trailing spaces, quotes and wildcards', async () => {
    for (const title of STRINGS) await splits({ title });
    await splits({ title: is.oneOf(['alice', 'a_c']) });
  });

  if (subject.ordersText !== false) {
    it('orders strings by code point', async () => {
      for (const title of ['Alice', 'alice', 'Ａ']) await splits({ title: is.gt(title) });
    });
  }

  it('reads columns whose names are reserved words', async () => {
    await splits({ rank: 1, groupId: is.oneOf(['staff', 'interns']) });
  });

  it('tells bigints past 2^53 apart', async () => {
    for (const big of BIGS) await splits({ big });
    await splits({ big: is.oneOf([BIGS[2]!, BIGS[5]!]) });
    await splits({ big: is.gt(BIGS[1]!) });
    await splits({ big: 2 ** 53 + 2 });
  });

  it('matches a UUID only as the ORM reads it', async () => {
    await splits({ uid: UUIDS[0]! });
    expect(await agreed(matching({ uid: UUIDS[0]!.toUpperCase() }))).toEqual([]);
  });

  if (subject.comparesDates === false) {
    it('refuses a date that the driver would shift, also under not', async () => {
      const early = matching({ createdAt: is.lt(DATES[1]!) });
      for (const rule of [early, not(early)]) {
        await expect(queries().ids(await filterOf(rule))).rejects.toEqual(
          refusal('UNSUPPORTED_FILTER', "'dialect' option"),
        );
      }
    });
  } else if (subject.knowsColumns || dialect !== 'sqlite') {
    it('compares dates to the millisecond, however finely they are stored', async () => {
      for (const date of [DATES[1]!, DATES[3]!]) {
        for (const test of [date, is.lt(date), is.lte(date), is.gt(date), is.gte(date)])
          await splits({ createdAt: test });
      }
    });
  }

  if (!prismaOnSqlite) {
    itAtScale('serves a caller with 5,000 tenant roles', async () => {
      const ids = await queries().ids(await filterForTenants(5000, 5));
      expect(ids).toEqual(idsOf(topics.filter((topic) => topic.boardId !== null && topic.boardId >= 5)));
    });

    itAtScale('serves 1,200 alternatives that no IN can hold', async () => {
      const pairs = Array.from({ length: 1200 }, (_, index) => ({ id: index, authorId: 1 + (index % 3) }));
      const ids = await queries().ids(await filterFor(pairs));
      expect(ids).toEqual(idsOf(topics.filter(({ id, authorId }) => authorId === 1 + (id % 3))));
    });
  }

  it('fails on an unknown field, also under not', async () => {
    const filter = await filterFor({ autorId: is.not(1) });
    await expect(queries().ids(filter)).rejects.toEqual(
      subject.knowsColumns ? refusal('UNKNOWN_FIELD', "Did you mean 'authorId'") : expect.anything(),
    );
  });

  it.each(['alice\0', '\ud83d'])('refuses the string %j, which a driver would change', async (title) => {
    await expect(queries().ids(await filterFor({ title }))).rejects.toEqual(refusal('UNSUPPORTED_FILTER', 'NUL'));
  });

  if (!subject.knowsColumns) return;

  it.each<Condition>([{ title: 5 }, { authorId: '1' }, { locked: 1 }, { createdAt: '2024-02-29' }, { state: 1 }])(
    'refuses %j, which the database would coerce',
    async (condition) => {
      const error = refusal('TYPE_MISMATCH', 'Convert the value');
      await expect(queries().ids(await filterFor(condition))).rejects.toEqual(error);
    },
  );

  it.each<[string, Condition]>([
    ['is a relation', { board: 1 }],
    ['is a column', { title: related({ id: 1 }) }],
    ['is to-one', { board: some({ id: 1 }) }],
    ['is to-many', { shares: is.null() }],
  ])('says so when a misused field %s', async (message, condition) => {
    await expect(queries().ids(await filterFor(condition))).rejects.toEqual(refusal('TYPE_MISMATCH', message));
  });

  it("answers for values that a column can't hold", async () => {
    const misfits: Condition[] = [
      { authorId: 1.5 },
      { authorId: 2 ** 40 },
      { uid: 'nonsense' },
      { state: 'OPEN' },
      { big: 2n ** 70n },
    ];
    expect(await agreed(matching(misfits))).toEqual([]);
    expect(await agreed(not(matching(misfits)))).toEqual(idsOf(topics));
    for (const test of [is.lt(1.5), is.gte(-0.5), is.lt(Infinity), is.gt(-(2n ** 70n))]) await splits({ rank: test });
  });
}
