import { Injectable } from '@nestjs/common';
import fc from 'fast-check';
import * as lib from 'nestjs-authz';
import { describeFormula } from '../../src/core/filters/describe.js';
import { matcher } from '../../src/core/records/record-reader.js';
import { start } from '../support/apps.js';
import { failure, misuse, subclass, where } from '../support/roles.js';
import { seeded } from '../support/runs.js';
import { folders } from './graph.js';

const { Abilities, is, not, or, via, withLookup } = lib as any;

const asUser = async (options = {}): Promise<any> => (await start(options)).authz.for({ id: 1 });
const idsOf = (rows) => rows.map(({ id }) => id);
const counting = (...operands: unknown[]) => where({ children: is.count(...operands) });
/** Folder 0 has three children, 1 has two, 2 has one, and the others none. */
const { bare, loaded, lookup } = folders([null, 0, 0, 0, 1, 1, 2]);

/** The ids that pass, once a check, a filter and a lookup have agreed on them. */
async function agreed(caller, requirement): Promise<number[]> {
  const ids: number[] = [];
  for (const row of loaded) if (await caller.check(requirement, row)) ids.push(row.id);
  expect(idsOf(loaded.filter(matcher(await caller.where(requirement), 'test')))).toEqual(ids);
  expect(idsOf(await caller.filter(withLookup(requirement, lookup), bare))).toEqual(ids);
  return ids;
}

describe('is.count()', () => {
  it('meets any test of a number as that number would, under not() too', async () => {
    const caller = await asUser();
    const limit = fc.constantFrom<any>(-1, 0, 0.5, 1, 2, 2n, 2.5, 3, 4, Infinity, -Infinity, 2 ** 60);
    const plain = fc.oneof(
      limit,
      fc.tuple(fc.constantFrom('lt', 'lte', 'gt', 'gte'), limit).map(([how, value]) => is[how](value)),
      fc.array(limit, { maxLength: 3 }).map((limits) => is.oneOf(limits)),
    );
    const tests = fc.oneof(
      plain,
      plain.map((test) => is.not(test)),
      fc.tuple(plain, plain).map((both) => is.allOf(...both)),
    );
    const holds = async (test, ids: number[] | null) => {
      const sizeOf = ({ children }) => children.filter(({ id }) => ids?.includes(id) ?? true).length;
      const passes = (row) => caller.checkSync(where({ size: test }), { size: sizeOf(row) });
      const rule = ids ? counting(test, { id: is.oneOf(ids) }) : counting(test);
      expect(await agreed(caller, rule)).toEqual(idsOf(loaded.filter(passes)));
      expect(await agreed(caller, not(rule))).toEqual(idsOf(loaded.filter((row) => !passes(row))));
    };
    await fc.assert(fc.asyncProperty(tests, fc.option(fc.subarray(idsOf(loaded))), holds), seeded(2401, 100, 500));
  });

  it('does not pool two counts, which would add their rows up', async () => {
    const twoOf = (...ids: number[]) => counting(is.gte(2), { id: is.oneOf(ids) });
    expect(await agreed(await asUser(), or(twoOf(1, 4), twoOf(2, 5)))).toEqual([]);
  });

  it("stands behind a relation, and in a policy's allow and deny", async () => {
    class Folder {}
    const Limits = subclass(Abilities, 'Limits', {
      define(they) {
        they.can('fill', Folder, { children: is.count(is.gte(1)) });
        they.cannot('fill', Folder, { children: is.count(is.gt(2)) });
      },
    });
    Injectable()(Limits);
    const caller = await asUser({ policies: [Limits] });
    expect(await agreed(caller, via('parent', counting(2)))).toEqual([4, 5]);
    expect(await agreed(caller, Limits.can('fill', Folder))).toEqual([1, 2]);
  });

  it('counts none in a relation that is null, and is an error on one that is not loaded', async () => {
    const caller = await asUser();
    expect(await caller.check(counting(0), { children: null })).toBe(true);
    for (const rule of [counting(is.lte(1)), not(counting(is.lte(1)))]) {
      expect(await failure(caller.check(rule, {}))).toEqual(misuse('MISSING_FIELD', 'children'));
      for (const children of [3, { id: 1 }, [1, 2]])
        expect(await failure(caller.check(rule, { children }))).toEqual(misuse('TYPE_MISMATCH', 'is.count()'));
    }
  });

  it.each<[unknown[], string]>([
    [[], 'undefined'],
    [['3'], 'does not compare with a number'],
    [[is.null()], 'does not compare with a number'],
    [[is.lte(is.field('limit'))], 'look it up'],
    [[NaN], 'compares'],
    [[1, undefined], 'Give an object of fields'],
  ])('refuses %p', async (operands, message) => {
    expect(await failure((await asUser()).where(counting(...operands)))).toEqual(misuse('INVALID_CONDITION', message));
  });

  it('shows in a filter, and is refused by name in a snapshot', async () => {
    const [caller, rule] = [await asUser(), counting(is.lte(10), { id: 1 })];
    expect(describeFormula(await caller.where(rule))).toBe('not (at least 11 of children have (id = 1))');
    expect(await failure(caller.snapshot({ add: rule }))).toEqual(misuse('NOT_FILTERABLE', /'add'.*is.count/));
  });
});
