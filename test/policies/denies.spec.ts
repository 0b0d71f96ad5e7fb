// Which rule an explanation names, and denies in a tree.
import * as lib from 'nestjs-authz';
import { folders } from '../core/graph.js';
import { failure, misuse } from '../support/roles.js';
import { abilities, acl, passing, rbac } from './support.js';

const { and, anyone, inherit, is, nobody, not, or, resourceRole, storedRole, via, viaSome, withLookup, xor } =
  lib as any;

const on = (...ids: number[]) => resourceRole(`On ${ids.join()}`, { id: is.oneOf(ids) });
const idsOf = (rows) => rows.map(({ id }) => id);
/** A chain from 0 down to 3, and 4 by itself. */
const { bare, loaded, lookup } = folders([null, 0, 1, 2, null]);

const define = (rules) => {
  for (const role of ['editor', 'muted', 'nobody']) rules.role(role);
  rules.resource('folder');
  rules.allow('editor', 'edit', 'folder', on(1, 2, 4));
  rules.deny('editor', 'edit', 'folder', on(0, 4));
  rules.deny('editor', 'edit', 'folder', on(2));
  rules.deny('muted', '*', 'folder');
};

/** For each folder, the condition of the rule that is named, once loaded relations and a lookup have agreed on it. */
async function named(caller, requirement): Promise<(string | null)[]> {
  const nameOf = async (asked, row) => {
    const { denyRule } = await caller.explain(asked, row);
    return denyRule ? (denyRule.children[0] ?? denyRule).name : null;
  };
  const names = await Promise.all(loaded.map((row) => nameOf(requirement, row)));
  expect(await Promise.all(bare.map((row) => nameOf(withLookup(requirement, lookup), row)))).toEqual(names);
  return names;
}

describe('denyRule', () => {
  it("is the step of an Rbac's deny, whichever branch deniedBy blames", async () => {
    const { authz, can } = await rbac(define);
    const why = await authz.for({ roles: ['editor'] }).explain(or(can('edit', 'folder'), on(9)), loaded[2]);
    expect(why.deniedBy).toBe('On 9');
    expect(String(why.denyRule)).toBe("✓ deny('editor', 'edit', 'folder')\n  ✓ On 2 where id = 2");
    expect(JSON.parse(JSON.stringify(why))).toEqual(why);
  });

  const [low, two] = ['On 0,4', 'On 2'];
  it.each<[string, (edit) => unknown, (string | null)[]]>([
    ['by itself, and none where only an allow is lacking', (edit) => edit, [null, null, two, null, low]],
    ['none in a branch that another made up for', (edit) => and(or(edit, anyone), nobody), Array(5).fill(null)],
    ['none that helped the caller', (edit) => and(not(edit), nobody), Array(5).fill(null)],
    ['none under xor', (edit) => xor(edit, nobody), Array(5).fill(null)],
    ['one whose outcome was remembered', (edit) => and(or(edit, anyone), edit), [null, null, two, null, low]],
    ['behind via', (edit) => via('parent', edit), [null, null, null, two, null]],
    ['behind viaSome', (edit) => viaSome('children', edit), [null, two, null, null, null]],
    ['inside inherit', (edit) => inherit('parent', and(not(on(1)), edit)), [null, null, two, two, low]],
    ['up to until', (edit) => inherit('parent', edit, { until: on(2, 3) }), [null, null, two, null, low]],
    [
      'on any ancestor, negated twice',
      (edit) => not(inherit('parent', and(on(2), not(edit)))),
      [null, null, two, two, null],
    ],
    [
      'behind one relation after another',
      (edit) => viaSome('children', via('parent', inherit('parent', edit, { depth: 0 }))),
      [null, null, two, null, null],
    ],
    [
      'behind a relation that was asked before',
      (edit) => {
        const below = viaSome('children', edit);
        return and(or(below, anyone), via('parent', below));
      },
      [null, null, two, null, null],
    ],
  ])('names the rule that matched: %s', async (_, around, names) => {
    const { authz, can } = await rbac(define);
    expect(await named(authz.for({ roles: ['editor'] }), around(can('edit', 'folder')))).toEqual(names);
  });

  it('names the deny of a role that is held on some records, and not that role', async () => {
    const { authz, can } = await rbac(define);
    const caller = authz.for({ roles: ['editor', { role: 'muted', where: { id: 1 } }] });
    const muted = "deny('muted', '*', 'folder')";
    expect((await named(caller, inherit('parent', can('edit', 'folder')))).slice(0, 2)).toEqual([null, muted]);
  });

  it('names only a deny that always applies when there is no record', async () => {
    const { authz, can } = await rbac(define);
    const why = (...roles: string[]) => authz.for({ roles }).explain(can('edit', 'folder'));
    expect((await why('editor', 'muted')).denyRule?.name).toBe("deny('muted', '*', 'folder')");
    expect(await why('editor')).not.toHaveProperty('denyRule');
  });

  it('names a deny about the user, which holds for a guest', async () => {
    const own = storedRole(
      'own',
      { version: 1, where: { kind: 'eq', field: 'id', value: { ref: 'user.id' } } },
      { fields: { id: 'number' }, values: { 'user.id': ({ user }) => user.id } },
    );
    const { authz, can } = await rbac(
      (rules) => {
        rules.role('guest');
        rules.resource('folder');
        rules.allow('guest', 'read', 'folder');
        rules.deny('guest', 'read', 'folder', own);
      },
      { guestRoles: ['guest'] },
    );
    expect(await named(authz.for(null), inherit('parent', can('read', 'folder')))).toEqual(Array(5).fill('own'));
  });

  it('names a cannot, unless a later can overrides it', async () => {
    const { authz, can } = await abilities((they) => {
      they.cannot('edit', 'folder');
      they.can('edit', 'folder', { id: is.oneOf([1, 2, 3]) });
      they.cannot('edit', 'folder', { id: is.oneOf([2, 3]) });
      they.can('edit', 'folder', { id: 3 });
    });
    const [first, third] = [1, 3].map((number) => `rule ${number}: cannot('edit', 'folder')`);
    expect(await named(authz.for({}), and(can('edit', 'folder'), nobody))).toEqual([first, null, third, null, first]);
  });

  it("names an Acl's restriction", async () => {
    const { authz, can } = await acl((types) => types.add('folder'));
    const caller = authz.for({ id: 1, roles: [{ name: 'muted', restrictions: '*' }] });
    const why = await caller.explain(or(via('parent', can('edit', 'folder')), nobody), loaded[1]);
    expect(why.denyRule?.name).toBe("a restriction of role 'muted'");
  });
});

describe('a policy in a tree', () => {
  const below = (id: number) => ({ parent: is.inherited({ id }) });

  async function allowed(caller, requirement): Promise<number[]> {
    const ids = idsOf(await passing(caller, requirement, loaded));
    expect(idsOf(await caller.filter(withLookup(requirement, lookup), bare))).toEqual(ids);
    return ids;
  }

  it.each([
    ['below the allow', 0, 2, [0, 1]],
    ['above the allow', 2, 1, []],
    ['elsewhere', 1, 4, [1, 2, 3]],
  ])('keeps a deny that stands %s, when the rules hold the walk', async (_, granted, denied, ids) => {
    const roles = await rbac((rules) => {
      rules.role('editor');
      rules.resource('folder');
      rules.allow('editor', 'edit', 'folder');
      rules.deny('editor', 'edit', 'folder', inherit('parent', on(denied)));
    });
    const editor = roles.authz.for({ roles: [{ role: 'editor', where: below(granted) }] });
    expect(await allowed(editor, roles.can('edit', 'folder'))).toEqual(ids);

    const { authz, can } = await abilities((they) => {
      they.can('edit', 'folder', below(granted));
      they.cannot('edit', 'folder', below(denied));
    });
    expect(await allowed(authz.for({}), can('edit', 'folder'))).toEqual(ids);
  });

  it('negates is.inherited() exactly, and fails on a parent that is not loaded', async () => {
    const caller = (await rbac(define)).authz.for(null);
    const outside = resourceRole('Outside', { parent: is.not(is.inherited({ id: 1 })) });
    expect(await allowed(caller, outside)).toEqual([0, 4]);
    expect(await failure(caller.check(outside, bare[2]))).toEqual(misuse('MISSING_FIELD', 'parent'));
    expect(() => resourceRole('Any', { parent: is.inherited(undefined) })).toThrow('Give an object of fields');
  });
});
