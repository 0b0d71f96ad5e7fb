import { Injectable } from '@nestjs/common';
import * as lib from 'nestjs-authz';
import { describeFormula } from '../../src/core/filters/describe.js';
import { matcher } from '../../src/core/records/record-reader.js';
import { stepsOf } from '../../src/core/tables/walks.js';
import { stored } from '../json/support.js';
import { start } from '../support/apps.js';
import { failure, misuse, resourceRole as classRole, subclass } from '../support/roles.js';
import { BARE_TABLE, folders } from './graph.js';

const { anyone, inheritSome, is, not, or, Rbac, resourceRole, withLookup } = lib as any;

const on = (...ids: number[]) => resourceRole(`On ${ids.join()}`, { id: is.oneOf(ids) });
const asUser = async (options = {}): Promise<any> => (await start(options)).authz.for({ id: 1 });
const idsOf = (rows) => rows.map(({ id }) => id);
/** 0 holds 1 and 2, 1 holds 3, and 4 and 5 hold each other. */
const { bare, loaded, lookup } = folders([null, 0, 0, 1, 5, 4]);

/** The ids that pass, once a check, a filter and a lookup have agreed on them. */
async function agreed(caller, requirement): Promise<number[]> {
  const ids: number[] = [];
  for (const row of loaded) if (await caller.check(requirement, row)) ids.push(row.id);
  expect(idsOf(loaded.filter(matcher(await caller.where(requirement), 'test')))).toEqual(ids);
  expect(idsOf(await caller.filter(withLookup(requirement, lookup), bare))).toEqual(ids);
  return ids;
}

/** Each group holds all those of the next layer, directly and by a link. The last layer holds the top again. */
function layers(count: number, width: number, onVisit: () => void) {
  // Only a rule reads a field that is not enumerable.
  const group = (id: number) => Object.defineProperty({ id }, 'rank', { get: () => (onVisit(), id) });
  const top = group(0);
  let above = [top];
  for (let layer = 0; layer <= count; layer++) {
    const groups =
      layer === count ? [top] : Array.from({ length: width }, (_, index) => group(1 + layer * width + index));
    for (const each of above) Object.assign(each, { groups, links: [...groups, null].map((group) => ({ group })) });
    above = groups;
  }
  return top;
}

describe('inheritSome()', () => {
  it('passes on the record and on all that lead to it, through a cycle too', async () => {
    const [caller, rule] = [await asUser(), inheritSome('children', on(3, 4))];
    expect(await agreed(caller, rule)).toEqual([0, 1, 3, 4, 5]);
    expect(await agreed(caller, not(rule))).toEqual([2]);
    expect(await caller.where(inheritSome('children', anyone))).toEqual({ kind: 'all' });
  });

  it('pools two walks only along the same path', async () => {
    const caller = await asUser();
    const rule = or(
      inheritSome('children', on(2)),
      inheritSome(['children', 'children'], on(3)),
      inheritSome('children', on(4)),
    );
    expect(await agreed(caller, rule)).toEqual([0, 2, 3, 4, 5]);
    expect(describeFormula(await caller.where(rule))).toBe(
      'itself or any along children has (id in (2, 4)) or itself or any along children.children has (id = 3)',
    );
  });

  it.each([['groups'], [['links', 'group']]])(
    'visits each of a hundred groups once, whatever the paths, along %p',
    async (path) => {
      let visits = 0;
      const [caller, top] = [await asUser(), layers(11, 9, () => visits++)];
      const Absent = classRole('Absent', { check: (_, { rank }) => rank < 0 });
      expect([await caller.check(inheritSome(path, Absent), top), visits]).toEqual([false, 100]);
      visits = 0;
      expect([
        matcher(await caller.where(inheritSome(path, resourceRole('Last', { rank: -1 }))), 'test')(top),
        visits,
      ]).toEqual([false, 100]);
    },
  );

  it('follows a chain 2,000 deep', async () => {
    const [caller, top] = [await asUser(), layers(2000, 1, () => {})];
    expect(caller.checkSync(not(inheritSome('groups', on(2000))), top)).toBe(false);
  });

  it('is an error on a relation that is not loaded, under not() too', async () => {
    const [caller, rule] = [await asUser(), not(inheritSome(['links', 'group'], on(9)))];
    expect(await failure(caller.check(rule, { id: 1, links: [{}] }))).toEqual(misuse('MISSING_FIELD', 'group'));
    for (const links of [2, [2], [{ group: 2 }]])
      expect(await failure(caller.check(rule, { id: 1, links }))).toEqual(misuse('TYPE_MISMATCH', 'inheritSome()'));
  });

  it("stands in a policy's allow and in its deny", async () => {
    const Teams = subclass(Rbac, 'Teams', {
      roles: () => [],
      define(rules) {
        rules.resource('team');
        rules.allow('*', 'read', 'team', inheritSome('children', on(3, 5)));
        rules.deny('*', 'read', 'team', inheritSome('children', on(2)));
      },
    });
    Injectable()(Teams);
    expect(await agreed(await asUser({ policies: [Teams] }), Teams.can('read', 'team'))).toEqual([1, 3, 4, 5]);
  });

  it('lets a guest pass neither way by a rule about the user', async () => {
    const guest = (await start()).authz.for(null);
    const rule = inheritSome('children', stored({ kind: 'eq', field: 'id', value: { ref: 'user.id' } }));
    expect([await agreed(guest, rule), await agreed(guest, not(rule))]).toEqual([[], []]);
  });

  it('is refused by name in a snapshot', async () => {
    const snapshot = (await asUser()).snapshot({ read: inheritSome('children', on(1)) });
    expect(await failure(snapshot)).toEqual(misuse('NOT_FILTERABLE', /'read'.*no inheritSome/));
  });

  it.each<[unknown[], string]>([
    [[[], anyone], 'INVALID_REQUIREMENT'],
    [['links.group', anyone], 'INVALID_REQUIREMENT'],
    [[['links', undefined], anyone], 'INVALID_REQUIREMENT'],
    [['groups', anyone, { depth: 1 }], 'INVALID_OPTIONS'],
  ])('refuses the arguments %#', (operands, code) => {
    expect(() => inheritSome(...operands)).toThrow(misuse(code, 'inheritSome()'));
  });

  it('needs a path that leads back to its table', () => {
    const table = (more: object): any => ({
      ...BARE_TABLE,
      relation: () => ({ many: true, target: { id: 'Other' } }),
      ...more,
    });
    expect(() => stepsOf(table({}), ['links'])).toThrow(misuse('TYPE_MISMATCH', 'does not lead back'));
    expect(() => stepsOf(BARE_TABLE, ['links'])).toThrow(misuse('UNKNOWN_FIELD', 'links'));
    expect(() => stepsOf(table({ embedded: () => ({}) }), ['links'])).toThrow(misuse('UNSUPPORTED_FILTER', 'embedded'));
    expect(stepsOf(table({ sharesRowsWith: () => true }), ['links'])).toHaveLength(1);
    expect(stepsOf(table({ hasUnknownColumns: true }), ['links'])).toHaveLength(1);
  });
});
