import { Injectable } from '@nestjs/common';
import * as lib from 'nestjs-authz';
import { describeFormula } from '../../src/core/filters/describe.js';
import { writeRule } from '../../src/core/json/write.js';
import { matcher } from '../../src/core/records/record-reader.js';
import { start } from '../support/apps.js';
import { failure, misuse, resourceRole as classRole, subclass } from '../support/roles.js';
import { folders } from './graph.js';

const { anyone, inherit, is, nobody, not, or, Rbac, resourceRole, withLookup } = lib as any;

const on = (...ids: number[]) => resourceRole(`On ${ids.join()}`, { id: is.oneOf(ids) });
const asUser = async (options = {}): Promise<any> => (await start(options)).authz.for({ id: 1 });
const idsOf = (rows) => rows.map(({ id }) => id);
/** A chain from 0 down to 4, and a cycle of 5 and 6. */
const { bare, loaded, lookup } = folders([null, 0, 1, 2, 3, 6, 5]);

/** The ids that pass, once a check, a filter and a lookup have agreed on them. */
async function agreed(caller, requirement): Promise<number[]> {
  const ids: number[] = [];
  for (const row of loaded) if (await caller.check(requirement, row)) ids.push(row.id);
  expect(idsOf(loaded.filter(matcher(await caller.where(requirement), 'test')))).toEqual(ids);
  expect(idsOf(await caller.filter(withLookup(requirement, lookup), bare))).toEqual(ids);
  return ids;
}

describe('inherit() with until', () => {
  it.each<[string, unknown, object, number[]]>([
    ['ends at the nearest record that passes it', on(0), { until: on(2) }, [0, 1]],
    ['judges that record first', on(2), { until: on(2) }, [2, 3, 4]],
    ['ends in a cycle', on(5), { until: on(6) }, [5]],
    ['keeps to a depth too', on(0, 2), { until: on(1), depth: 1 }, [0, 2, 3]],
    ['is the record alone if it always passes', on(1), { until: anyone }, [1]],
    ['is a whole walk if it never does', on(3), { until: nobody }, [3, 4]],
  ])('%s', async (_, requirement, options, ids) => {
    expect(await agreed(await asUser(), inherit('parent', requirement, options))).toEqual(ids);
  });

  it('does not pool two walks that end in different places', async () => {
    const rule = or(inherit('parent', on(0), { until: on(1) }), inherit('parent', on(2), { until: on(4) }));
    const caller = await asUser();
    expect(await agreed(caller, rule)).toEqual([0, 2, 3]);
    expect(await agreed(caller, not(rule))).toEqual([1, 4, 5, 6]);
  });

  it('needs no parent loaded above the record that ends it', async () => {
    const [caller, rule] = [await asUser(), inherit('parent', on(0), { until: on(2) })];
    expect(await caller.check(rule, { id: 3, parent: { id: 2 } })).toBe(false);
    expect(await failure(caller.check(not(rule), { id: 3 }))).toEqual(misuse('MISSING_FIELD', 'parent'));
    expect(await failure(caller.filter(rule, [{ id: 3, parent: 2 }]))).toEqual(misuse('TYPE_MISMATCH', 'inherit()'));
  });

  it('climbs a chain 2,000 deep, with a role that waits too', async () => {
    let bottom: any = null;
    for (let id = 0; id < 2000; id++) bottom = { id, parent: bottom };
    const caller = await asUser();
    for (const [end, allowed] of [
      [0, true],
      [1, false],
    ] as const) {
      expect(caller.checkSync(inherit('parent', on(0), { until: on(end) }), bottom)).toBe(allowed);
      const until = classRole('Ends', { check: async (_, { id }) => id === end });
      expect(await caller.check(inherit('parent', on(0), { until }), bottom)).toBe(allowed);
    }
  });

  it('is a negated place', async () => {
    const near = inherit('parent', on(1), { depth: 1 });
    const Near = subclass(Rbac, 'Near', {
      roles: () => [],
      define: (rules) => (rules.resource('f'), rules.allow('*', 'read', 'f', near)),
    });
    Injectable()(Near);
    const caller = await asUser({ policies: [Near] });
    for (const until of [near, Near.can('read', 'f')]) {
      const rule = inherit('parent', on(0), { until });
      expect(await failure(caller.check(rule, loaded[4]))).toEqual(misuse('INVALID_REQUIREMENT', 'with a depth'));
      expect(await failure(caller.where(rule))).toEqual(misuse('INVALID_REQUIREMENT', 'with a depth'));
    }
  });

  it('refuses an until that is undefined', async () => {
    const rule = inherit('parent', on(0), { until: undefined });
    expect(await failure((await asUser()).check(rule, loaded[1]))).toEqual(misuse('INVALID_REQUIREMENT', 'undefined'));
  });

  it("stands in a policy's allow and in its deny", async () => {
    const Wiki = subclass(Rbac, 'Wiki', {
      roles: () => [],
      define(rules) {
        rules.resource('page');
        rules.allow('*', 'read', 'page', inherit('parent', on(0), { until: on(4) }));
        rules.deny('*', 'read', 'page', inherit('parent', on(1), { until: on(3) }));
      },
    });
    Injectable()(Wiki);
    expect(await agreed(await asUser({ policies: [Wiki] }), Wiki.can('read', 'page'))).toEqual([0, 3]);
  });

  it('shows in an explanation and in a filter', async () => {
    const [caller, rule] = [await asUser(), inherit('parent', on(0), { until: on(2) })];
    expect(String(await caller.explain(rule, loaded[2])).split('\n')).toEqual([
      'denied by On 0',
      "✗ inherit('parent')",
      '  ✗ On 0 where id = 0',
      '  ✗ until',
      '    ✓ On 2 where id = 2',
    ]);
    expect(describeFormula(await caller.where(rule))).toBe(
      'itself or some parent above has (id = 0) while (not (id = 2))',
    );
  });

  it('is refused by name in a snapshot, unless it has a depth', async () => {
    const [caller, rule] = [await asUser(), inherit('parent', on(0), { until: on(2) })];
    expect(await failure(caller.snapshot({ read: not(rule) }))).toEqual(misuse('NOT_FILTERABLE', /'read'.*with until/));
    const filter = await caller.where(rule);
    expect(() => writeRule(filter)).toThrow('with until');
    const { read } = await caller.snapshot({ read: inherit('parent', on(0), { until: on(2), depth: 2 }) });
    expect(read.version).toBe(1);
  });
});
