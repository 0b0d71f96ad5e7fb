import fc from 'fast-check';
import { matcher } from '../../src/core/records/record-reader.js';
import { start } from '../support/apps.js';
import { expectShare, seeded } from '../support/runs.js';
import { judge, type Tree } from './reference.js';
import { build, IDS, trees } from './trees.js';

const rows = IDS.map((id) => ({ id }));
const options = seeded(20261, 200, 2000);

async function forAll(arbitrary: fc.Arbitrary<Tree>, property: (caller, tree: Tree, id: number) => Promise<void>) {
  const { authz } = await start();
  const holds = (tree, id) => property(authz.for({ id: 1 }), tree, id);
  await fc.assert(fc.asyncProperty(arbitrary, fc.constantFrom(...IDS), holds), options);
}

const allowedRows = (tree: Tree) => rows.filter(({ id }) => judge(tree, id).allowed);

describe('the evaluator, against the reference', () => {
  it('gives the same decision or error, running the same roles in the same order and none twice', async () => {
    let answered = 0;
    await forAll(trees({ errors: true }), async (caller, tree, id) => {
      const [expectedRuns, runs] = [[], []];
      const expected = await (async () => judge(tree, id, expectedRuns).allowed)().catch((error) => error.message);
      expect(await caller.check(build(tree, runs), { id }).catch((error) => error.message)).toBe(expected);
      expect(runs).toEqual([...new Set(expectedRuns)]);
      if (typeof expected === 'boolean') answered++;
    });
    expectShare(answered, options, 0.5);
  });

  it('blames the same role and picks the same denial', () =>
    forAll(trees({}), async (caller, tree, id) => {
      const { allowed, blamed, denial } = judge(tree, id);
      const requirement = build(tree, []);
      expect(await caller.explain(requirement, { id })).toMatchObject({ allowed, deniedBy: blamed ?? null });
      const thrown = await caller.authorize(requirement, { id }).catch((error) => error.message);
      expect(thrown).toBe(allowed ? undefined : (denial ?? 'Forbidden'));
    }));

  it('does the same synchronously, whether it lays the requirement out as jumps or not', async () => {
    const attempt = (work) => {
      try {
        return work();
      } catch (error: any) {
        return error.message;
      }
    };
    let [plain, answered] = [0, 0];
    await forAll(trees({ deliveries: ['value'], errors: true }), async (caller, tree, id) => {
      const [expectedRuns, runs] = [[], []];
      const requirement = build(tree, runs);
      const answer = attempt(() => caller.checkSync(requirement, { id }));
      expect(answer).toBe(attempt(() => judge(tree, id, expectedRuns).allowed));
      if (typeof answer === 'boolean') answered++;
      expect(runs).toEqual([...new Set(expectedRuns)]);
      if (!/xor|implies/.test(JSON.stringify(tree))) plain++;
    });
    expect([plain > options.numRuns * 0.2, plain < options.numRuns * 0.8]).toEqual([true, true]);
    expectShare(answered, options, 0.5);
  });

  it('filters to the resources that pass, running each role about the caller and each where() once', () =>
    forAll(trees({}), async (caller, tree) => {
      const [runs, built] = [[] as string[], new Map()];
      expect(await caller.filter(build(tree, runs, built), rows)).toEqual(allowedRows(tree));
      const once = runs.filter((name) => built.get(name).where || built.get(name).check.length === 0);
      expect(once).toEqual([...new Set(once)]);
    }));

  it('leaves a filter that selects those resources, unless a custom fold is in the way', async () => {
    let filters = 0;
    await forAll(trees({ kinds: ['caller', 'where', 'where'] }), async (caller, tree) => {
      const filter = await caller
        .where(build(tree, []))
        .catch((error) => void expect(error.message).toMatch(/combine\(/));
      if (!filter) return;
      filters++;
      expect(rows.filter(matcher(filter, 'test'))).toEqual(allowedRows(tree));
    });
    expect(filters).toBeGreaterThan(options.numRuns * 0.7);
  });

  it('gives a view the same answers, with nothing left to wait for', () =>
    forAll(trees({ kinds: ['caller', 'where'] }), async (caller, tree) => {
      const can = await caller.forView({ it: build(tree, []) });
      expect(rows.filter((row) => can('it', row))).toEqual(allowedRows(tree));
    }));

  it('never tells a menu that nothing passes when something does', () =>
    forAll(trees({}), async (caller, tree) => {
      const some = await caller.checkSome(build(tree, []));
      expect(some || allowedRows(tree).length === 0).toBe(true);
    }));
});
