// whoMay on the shared drive, held to a check for each user. The rules are random, and read the user.
import fc from 'fast-check';
import * as authzApi from 'nestjs-authz';
import { expectShare, seeded } from '../../support/runs.js';
import { byChecks } from '../../support/who-may.js';
import { authz } from '../support/rules.js';
import { SEED } from '../support/runs.js';
import { NAMES, PRICES, type Row, SCALARS } from './rows.js';
import { RELATIONS } from './rules.js';
import type { Feature, Table } from './subject.js';

const { and, decimal, inherit, inheritSome, is, not, or, resourceRole, role, via, viaSome, withLookup, xor } =
  authzApi as any;

type Kind = keyof typeof RELATIONS;

interface Rule {
  readonly requirement: any;
  readonly text: string;
}

const userAt = (index: number) => ({
  id: index + 1,
  ids: [[], [index], [index % 4, index + 2], [5, index + 6, 1000]][index % 4]!,
  name: NAMES[index % NAMES.length]!,
  level: index % 4,
});

const USERS = Array.from({ length: 9 }, (_, index) => userAt(index));
const ASKED = [null, ...USERS, USERS[1]!, undefined];

/** A field's test for a user, and what an ORM must have for it. */
type Test = readonly [field: string, test: (user: (typeof USERS)[number]) => unknown, needs?: Feature];

const BY_NAME: Test[] = [
  ['name', ({ name }) => name],
  ['name', ({ name }) => is.startsWith(name || 'p')],
];
const byId = (field: string): Test[] => [
  [field, ({ id }) => id],
  [field, ({ id }) => id],
  [field, ({ ids }) => is.oneOf(ids)],
  [field, () => is.gt(1)],
];

const TESTS: Record<Kind, Test[]> = {
  grants: [...byId('userId'), ['id', ({ id }) => is.lte(id * 2)]],
  folders: [...byId('ownerId'), ...BY_NAME, ['id', ({ id }) => id]],
  tags: [...byId('id'), ...BY_NAME],
  spaces: [
    ['level', ({ level }) => level],
    ['level', ({ level }) => is.lte(level)],
  ],
  files: [
    ...BY_NAME,
    ['size', ({ level }) => level],
    ['ratio', ({ level }) => level / 2],
    ['name', ({ name }) => is.gte(name)],
    ['createdAt', ({ id }) => is.gte(new Date(Date.UTC(2024, 1, 29) + (id - 1) * 250))],
    ['price', ({ id }) => decimal(PRICES[id % PRICES.length]), 'decimals'],
    ['labels', ({ name }) => is.has(name), 'lists'],
    ['meta', ({ id }) => is.at(['tier'], SCALARS[(id * 2) % SCALARS.length]), 'json'],
  ],
};

const ROUNDS = { folders: [['parent'], ['files', 'folder', 'parent']], spaces: [['parent']] };

function personalRules(
  lacks: readonly Feature[],
  hasLongPaths: boolean,
): (kind: Kind, depth: number) => fc.Arbitrary<Rule> {
  const testsOf = (kind: Kind) => fc.constantFrom(...TESTS[kind].filter(([, , needs]) => !lacks.includes(needs!)));
  const meeting = (text: string, where: (user: any) => object): Rule => ({
    requirement: resourceRole(text, ({ user }: any) => where(user)),
    text,
  });
  const joined = (combinator: any, ...rules: Rule[]): Rule => ({
    requirement: combinator(...rules.map(({ requirement }) => requirement)),
    text: `${combinator.name}(${rules.map(({ text }) => text).join(', ')})`,
  });
  const around = (name: string, make: (...inner: any[]) => unknown) =>
    Object.defineProperty(make, 'name', { value: name });
  const odd: Rule = { requirement: role('Odd', async ({ user }: any) => user?.id % 2 === 1), text: 'Odd' };

  const known = new Map<string, fc.Arbitrary<Rule>>();
  function rules(kind: Kind, depth: number): fc.Arbitrary<Rule> {
    const name = `${kind} ${depth}`;
    if (!known.has(name)) known.set(name, depth === 0 ? columns(kind) : compound(kind, depth - 1));
    return known.get(name)!;
  }

  function columns(kind: Kind): fc.Arbitrary<Rule> {
    return fc
      .array(testsOf(kind), { minLength: 1, maxLength: 2 })
      .map((tests) =>
        meeting(String(tests.map(([field, test]) => `${field} ${String(test)}`)), (user) =>
          Object.fromEntries(tests.map(([field, test]) => [field, test(user)])),
        ),
      );
  }

  function compound(kind: Kind, depth: number): fc.Arbitrary<Rule> {
    const same = rules(kind, depth);
    const options = [
      same.map((rule) => joined(not, rule)),
      fc
        .tuple(fc.constantFrom(and, or, or, xor), same, fc.oneof(same, same, fc.constant(odd)))
        .map((drawn) => joined(...drawn)),
    ];
    if (RELATIONS[kind].length === 0) options.push(columns(kind), columns(kind));
    for (const [field, target, many] of RELATIONS[kind]) {
      if (field === 'tags' && lacks.includes('manyToMany')) continue;
      if (field === 'space' && lacks.includes('compositeKeys')) continue;
      const across = around(`via ${field}`, (inner) => (many ? viaSome : via)(field, inner));
      options.push(rules(target, depth).map((rule) => joined(across, rule)));
      if (!many) continue;
      const counts = fc.tuple(testsOf(target), fc.constantFrom(is.lte(1), is.gte(2), 1)).map(([[name, test], count]) =>
        meeting(`count of ${field} with ${name} ${String(test)}`, (user) => ({
          [field]: is.count(count, { [name]: test(user) }),
        })),
      );
      if (field === 'grants') options.push(counts, options.at(-1)!);
    }
    if (kind !== 'folders' && kind !== 'spaces') return fc.oneof(...options);
    const walks = [around('inherit to 2', (inner) => inherit('parent', inner, { depth: 2 }))];
    walks.push(around('inherit', (inner) => inherit('parent', inner)));
    for (const path of hasLongPaths ? ROUNDS[kind] : [])
      walks.push(around(`inheritSome ${path.join('.')}`, (inner) => inheritSome(path, inner)));
    const until = around('inherit until', (inner, last) => inherit('parent', inner, { until: last }));
    options.push(fc.tuple(same, rules(kind, 0)).map((drawn) => joined(until, ...drawn)));
    options.push(fc.tuple(fc.constantFrom(...walks), same).map((drawn) => joined(...drawn)));
    return fc.oneof(...options);
  }
  return rules;
}

export interface WhoMaySubject {
  readonly lacks: readonly Feature[];
  /** Whether `inheritSome` can follow any path. */
  readonly hasLongPaths: boolean;
  /** Each lookup of the table is tried in turn. */
  lookups(table: Table): readonly authzApi.Lookup[];
  rows(table: Table): readonly Row[];
  queries(): number;
}

export function whoMayProof(subject: WhoMaySubject): void {
  const { lacks } = subject;
  const whoMay = (requirement: any, record: Row, users: readonly any[]) =>
    authz.whoMay(requirement, record as never, users);

  describe('whoMay', () => {
    const runs = seeded(SEED, 16, 60);
    it(`gives the users whom a check allows, for ${runs.numRuns} random rules`, async () => {
      const rules = personalRules(lacks, subject.hasLongPaths);
      let [answered, partial] = [0, 0];
      for (let seed = runs.seed; seed < runs.seed + runs.numRuns; seed++) {
        const table = seed % 4 ? 'folders' : 'files';
        const draw = fc.tuple(rules(table, 2 + (seed % 3)), fc.constantFrom(...subject.rows(table)));
        const [rule, record] = fc.sample(draw, { seed, numRuns: 1, unbiased: true })[0]!;
        const lookups = subject.lookups(table);
        const { text } = rule;
        const requirement = withLookup(rule.requirement, lookups[(seed >> 2) % lookups.length]);
        const right = await byChecks(authz, requirement, record, ASKED).catch((error) => error);
        // What one query can't say may be answered in parts, so a rule that a check refuses shows nothing.
        if (right instanceof authzApi.AuthzError && /UNSUPPORTED_FILTER|INVALID_REQUIREMENT/.test(right.code)) continue;
        const got = await whoMay(requirement, record, ASKED).catch((error) => error);
        expect({ seed, text, id: record.id, got }).toEqual({ seed, text, id: record.id, got: right });
        if (!Array.isArray(right)) continue;
        answered++;
        const passed = USERS.filter((user) => right.includes(user)).length;
        if (passed > 0 && passed < USERS.length) partial++;
      }
      expectShare(answered, runs, 0.5);
      expectShare(partial, runs, 0.2);
    }, 600_000);

    const mine = (where: (user: any) => object) => resourceRole('Mine', ({ user }: any) => where(user));
    const Granted = mine(({ id }) => ({ grants: is.some({ userId: id }) }));
    const Owner = mine(({ id }) => ({ ownerId: id }));

    it.each<[string, unknown]>([
      ['an id in a tree', inherit('parent', or(Owner, Granted))],
      ['a ban', not(via('parent', and(Granted, not(Owner))))],
      [
        'a list of ids',
        via(
          'parent',
          mine(({ ids }) => ({ grants: is.some({ userId: is.oneOf(ids) }) })),
        ),
      ],
      [
        'a name',
        viaSome(
          'files',
          mine(({ id, name }) => ({ name: id < 20 ? name : `user ${id}` })),
        ),
      ],
      ['two values of one row', mine(({ id }) => ({ grants: is.some({ userId: id, id: is.not(id + 1) }) }))],
      ['a count', mine(({ id }) => ({ grants: is.count(is.lte(1), { userId: id }) }))],
      ['a walk that each user ends', inherit('parent', Granted, { until: Owner })],
    ])('makes no more queries for 400 users than for 40, with %s', async (_, rule) => {
      const requirement = withLookup(rule, subject.lookups('folders')[0]);
      const record = subject.rows('folders').find(({ id }) => id === 6)!;
      const [few, many] = [40, 400].map((length) => Array.from({ length }, (_, index) => userAt(index)));
      const counted = async (users: unknown[]) => {
        const before = subject.queries();
        return { passed: await whoMay(requirement, record, users), queries: subject.queries() - before };
      };
      const [first, second] = [await counted(few!), await counted(many!)];
      expect(first.passed).toEqual(await byChecks(authz, requirement, record, few!));
      expect(second.passed.slice(0, first.passed.length)).toEqual(first.passed);
      expect(second.queries).toBeLessThanOrEqual(first.queries);
    });

    it("fails on a user's value of the wrong type, and on a key that is at fault, under not() too", async () => {
      for (const lookup of subject.lookups('folders')) {
        for (const rule of [via('parent', Granted), not(via('parent', Granted))]) {
          const [requirement, record] = [withLookup(rule, lookup), subject.rows('folders')[3]!];
          await expect(whoMay(requirement, { id: 4 }, USERS)).rejects.toMatchObject({ code: 'MISSING_FIELD' });
          const forged = { parentId: 2, parent: null };
          await expect(whoMay(requirement, forged, USERS)).rejects.toMatchObject({ code: 'INVALID_RESOURCE' });
          const users = [...USERS, { id: '1' }];
          const outcome = (answer: Promise<unknown>) => answer.catch((error) => error.code);
          expect(await outcome(whoMay(requirement, record, users))).toEqual(
            await outcome(byChecks(authz, requirement, record, users)),
          );
        }
      }
    });
  });
}
