import fc from 'fast-check';
import { withLookup } from 'nestjs-authz';
import { matcher } from '../../src/core/records/record-reader.js';
import { start } from '../support/apps.js';
import { expectShare, seeded } from '../support/runs.js';
import { folders } from './graph.js';
import { judge, PARENTS, type Tree } from './reference.js';
import { build, IDS, trees } from './trees.js';

const options = seeded(4101, 150, 3000);
const relations = ['via', 'viaSome', 'inherit', 'inheritUntil', 'inheritSome'];
const filterable = ['caller', 'where', 'where'];
const { bare, loaded, lookup, queries } = folders(PARENTS);
const allowed = (tree: Tree) => IDS.filter((id) => judge(tree, id).allowed);
const idsOf = (rows) => rows.map(({ id }) => id);
const renamed = (tree: Tree) => JSON.parse(JSON.stringify(tree).replaceAll('"name":"r', '"name":"own'));
const has = (tree: Tree, pattern: RegExp) => pattern.test(JSON.stringify(tree));

async function forAll(arbitrary: fc.Arbitrary<any>, property: (caller, tree: Tree, id: number) => Promise<void>) {
  const { authz } = await start();
  const holds = (tree, id) => property(authz.for({ id: 1 }), tree, id);
  await fc.assert(fc.asyncProperty(arbitrary, fc.constantFrom(...IDS), holds), options);
}

describe('relations, against the reference', () => {
  it('give the same decision, error, blame and denial on loaded records', async () => {
    let answered = 0;
    await forAll(trees({ relations, errors: true }), async (caller, tree, id) => {
      const expected = await (async () => judge(tree, id))().catch((error) => error.message);
      const requirement = build(tree, []);
      const thrown = await caller.authorize(requirement, loaded[id]).catch((error) => error.message);
      if (typeof expected === 'string') return void expect(thrown).toBe(expected);
      expect(thrown).toBe(expected.allowed ? undefined : (expected.denial ?? 'Forbidden'));
      expect((await caller.explain(requirement, loaded[id])).deniedBy).toBe(expected.blamed ?? null);
      answered++;
    });
    expectShare(answered, options, 0.5);
  });

  it('filter loaded records alike, running each role about the caller and each where() once', () =>
    forAll(trees({ relations }), async (caller, tree) => {
      const [runs, built] = [[] as string[], new Map()];
      expect(idsOf(await caller.filter(build(tree, runs, built), loaded))).toEqual(allowed(tree));
      const once = runs.filter((name) => built.get(name).where || built.get(name).check.length === 0);
      expect(once).toEqual([...new Set(once)]);
    }));

  it('give a filter, a view and a menu that agree', async () => {
    let filters = 0;
    await forAll(trees({ relations, kinds: filterable }), async (caller, tree) => {
      const requirement = build(tree, []);
      const can = await caller.forView({ it: requirement });
      expect(idsOf(loaded.filter((row) => can('it', row)))).toEqual(allowed(tree));
      expect((await caller.checkSome(requirement)) || allowed(tree).length === 0).toBe(true);
      if (has(tree, /implies/)) return;
      expect(idsOf(loaded.filter(matcher(await caller.where(withLookup(requirement, lookup)), 'test')))).toEqual(
        allowed(tree),
      );
      filters++;
    });
    expectShare(filters, options, 0.5);
  });

  it('answer the same on bare rows through a lookup, or refuse what no query can say', async () => {
    const answered = { check: 0, explain: 0, filter: 0 };
    await forAll(trees({ relations }), async (caller, tree, id) => {
      const [runs, built] = [[] as string[], new Map()];
      const requirement = withLookup(build(tree, runs, built), lookup);
      const agrees = (way: keyof typeof answered, answer: Promise<unknown>, expected: unknown) =>
        answer.then(
          (actual) => {
            expect(actual).toEqual(expected);
            answered[way]++;
          },
          (error) => expect([error.code, has(tree, /implies|"check"/)]).toEqual(['NOT_FILTERABLE', true]),
        );
      await agrees('check', caller.check(requirement, bare[id]), judge(tree, id).allowed);
      expect(runs).toEqual([...new Set(runs)]);
      await agrees(
        'explain',
        caller.explain(requirement, bare[id]).then((why) => why.allowed),
        judge(tree, id).allowed,
      );
      await agrees('filter', caller.filter(requirement, bare).then(idsOf), allowed(tree));
    });
    for (const count of Object.values(answered)) expectShare(count, options, 0.5);
  });

  it('make no more queries for a list than for its hardest record', () =>
    forAll(
      trees({ relations, kinds: filterable }).filter((tree) => !has(tree, /implies/)),
      async (caller, tree) => {
        const requirement = withLookup(build(tree, []), lookup);
        const count = async (work) => ((queries.length = 0), await work(), queries.length);
        let most = 0;
        for (const row of bare) most = Math.max(most, await count(() => caller.check(requirement, row)));
        expect(await count(() => caller.checkMany({ it: requirement }, bare))).toBe(most);
      },
    ));

  it('give the same blame and denial around a to-one relation that is looked up', () =>
    forAll(fc.tuple(trees({ kinds: filterable }), trees({})), async (caller, [operand, own]: any) => {
      const tree: Tree = { op: 'and', operands: [{ op: 'via', operand }, renamed(own)] };
      const requirement = withLookup(build(tree, []), lookup);
      for (const id of [1, 3, 4]) {
        const { allowed, blamed, denial } = judge(tree, id);
        expect((await caller.explain(requirement, bare[id])).deniedBy).toBe(blamed ?? null);
        const thrown = await caller.authorize(requirement, bare[id]).catch((error) => error.message);
        expect(thrown).toBe(allowed ? undefined : (denial ?? 'Forbidden'));
      }
    }));
});
