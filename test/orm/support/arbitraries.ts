import fc from 'fast-check';
import { and, type AnyRequirement, anyone, type Condition, is, nobody, not, or, signedIn, xor } from 'nestjs-authz';
import { ACTIONS, BIGS, DATES, GROUPS, SCORES, STATES, STRINGS, Topic, UUIDS } from './rows.js';
import { type Caller, matching, related, some, TopicAbilities, TopicAcl, TopicRbac } from './rules.js';

type Tests = Record<string, fc.Arbitrary<unknown>>;

const weighted = <T>(...options: [number, fc.Arbitrary<T>][]) =>
  fc.oneof(...options.map(([weight, arbitrary]) => ({ weight, arbitrary })));

const sometimesNegated = (test: fc.Arbitrary<any>) =>
  weighted<unknown>([3, test], [1, test.map((each) => is.not(each))]);

/** `misfits` are of the field's type, but its column can't hold them. */
function testsOf(values: readonly any[], misfits: readonly any[] = []): fc.Arbitrary<unknown> {
  const usual = fc.constantFrom(...values);
  const value = misfits.length > 0 ? weighted([5, usual], [1, fc.constantFrom(...misfits)]) : usual;
  const order = fc.tuple(fc.constantFrom('lt', 'lte', 'gt', 'gte'), value).map(([name, each]) => is[name](each));
  return sometimesNegated(
    weighted<unknown>(
      [3, value],
      [3, fc.array(value, { maxLength: 5 }).map((list) => is.oneOf(list))],
      [typeof values[0] === 'boolean' ? 0 : 3, order],
      [1, fc.constant(is.null())],
    ),
  );
}

function conditionOf(tests: Tests): fc.Arbitrary<Condition> {
  const entry = fc.oneof(...Object.entries(tests).map(([field, test]) => fc.tuple(fc.constant(field), test)));
  const fields = (count: number) =>
    fc.array(entry, { minLength: count, maxLength: count }).map((entries) => Object.fromEntries(entries) as Condition);
  return weighted<Condition>([5, fields(1)], [1, fields(2)], [3, fc.array(fields(1), { maxLength: 3 })]);
}

const toOne = (tests: Tests) =>
  sometimesNegated(weighted<unknown>([4, conditionOf(tests).map(related)], [1, fc.constant(is.null())]));
const toMany = (tests: Tests) => sometimesNegated(conditionOf(tests).map(some));

const userId = testsOf([1, 2, 3, 2n], [1.5, 2 ** 40]);
const flag = testsOf([true, false]);
const group = testsOf(GROUPS);

const columns: Tests = {
  authorId: userId,
  title: testsOf(STRINGS),
  rank: testsOf([-2, -1, 0, 1, 2], [-1.5, -0.5, 0.5]),
  score: testsOf([...SCORES, 1n]),
  locked: flag,
  big: testsOf([...BIGS, 1], [2n ** 63n]),
  uid: testsOf([...UUIDS, UUIDS[0]!.toUpperCase()], ['not a uuid']),
  createdAt: testsOf(DATES),
  state: testsOf(STATES, ['OPEN']),
};
const board = toOne({ name: testsOf(STRINGS), open: flag, members: toMany({ userId, role: group }) });
const condition = conditionOf({
  ...columns,
  board,
  parent: toOne({ ...columns, board }),
  shares: toMany({ userId, groupId: group, action: testsOf(ACTIONS) }),
});

const leaf = weighted<AnyRequirement>(
  [8, condition.map(matching)],
  [3, fc.constant(TopicAbilities.can('read', Topic))],
  [3, fc.constantFrom(TopicRbac.can('read', 'topic'), TopicRbac.hasRole('reader'))],
  [3, fc.constantFrom(...ACTIONS).map((action) => TopicAcl.can(action, 'topics'))],
  [1, fc.constantFrom(anyone, nobody, signedIn)],
);

function requirementOf(depth: number): fc.Arbitrary<AnyRequirement> {
  if (depth === 0) return leaf;
  const operand = requirementOf(depth - 1) as fc.Arbitrary<any>;
  const combined = fc
    .tuple(fc.constantFrom(and, or, xor), operand, fc.array(operand, { minLength: 1, maxLength: 2 }))
    .map(([combinator, first, rest]) => combinator(first, ...rest));
  return weighted<AnyRequirement>([2, leaf], [1, operand.map((each) => not(each))], [3, combined]);
}

export const requirements = requirementOf(2);

const roleName = fc.constantFrom('reader', 'reader', 'visitor', 'intern', 'banned');
const topicActions = fc.record({ topics: fc.subarray(ACTIONS) });
const rarely = <T>(arbitrary: fc.Arbitrary<T>) => weighted<T | null>([4, fc.constant(null)], [1, arbitrary]);

const user: fc.Arbitrary<Caller> = fc.record({
  abilities: fc.array(
    fc.tuple(
      fc.constantFrom(true, true, false),
      weighted<Condition | undefined>([6, condition], [1, fc.constant(undefined)]),
    ),
    { minLength: 1, maxLength: 4 },
  ),
  roles: fc.array(weighted<any>([1, roleName], [4, fc.record({ role: roleName, where: condition })]), {
    minLength: 1,
    maxLength: 3,
  }),
  identity: fc.record({
    id: fc.constantFrom(1, 2, 3),
    groups: fc.array(
      fc.record({
        name: fc.constantFrom(...GROUPS),
        allowances: rarely(topicActions),
        restrictions: rarely(topicActions),
      }),
      { maxLength: 2 },
    ),
  }),
});

export const callers = weighted<Caller | null>([12, user], [1, fc.constant(null)]);
