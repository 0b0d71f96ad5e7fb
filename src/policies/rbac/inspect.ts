import { HOST } from '../../core/requirements/policy.js';
import { invalidName } from '../names.js';
import { Coverage } from './coverage.js';
import type { RbacKey, RbacResource } from './definition.js';
import type { Hierarchy, Member } from './hierarchy.js';
import { ANY, assertQuestion, assertRoleName } from './keys.js';
import { Rbac } from './rbac.js';
import type { RuleSet } from './rule-set.js';
import { storeOf } from './rule-store.js';

/** One version of an `Rbac`'s rules, read-only. A later reload does not change it. */
export interface RbacInspection<
  Action extends RbacKey = RbacKey,
  Resource extends RbacResource = RbacResource,
  RoleName extends RbacKey = RbacKey,
> {
  /** The roles with their own parents, in the order that they were declared. */
  readonly roles: readonly { readonly name: RoleName; readonly parents: readonly RoleName[] }[];
  /** The resources with their own parents, in the order that they were declared. */
  readonly resources: readonly { readonly name: Resource; readonly parents: readonly Resource[] }[];
  /** The rules as they were written. */
  readonly rules: readonly {
    readonly effect: 'allow' | 'deny';
    readonly role: RoleName | '*';
    readonly action: Action | '*';
    readonly resource: Resource | '*';
    /** The name of the rule's requirement, or `null` if it always applies. */
    readonly condition: string | null;
  }[];
  /** What someone who holds just this role may do, once inheritance and denies are counted. */
  permissionsOf(role: RbacKey): {
    /** An action that a rule on this resource names, or `'*'` for all the actions that none does. */
    action: Action | '*';
    resource: Resource;
    /** Whether it depends on a rule's requirement. `isAllowed` is true exactly where this is false. */
    conditional: boolean;
    /** Only beside `'*'`: the named actions that are refused all the same. */
    except?: Action[];
  }[];
  /** The roles that may do this, once inheritance and denies are counted. */
  rolesThatMay(
    action: Action,
    resource: Resource,
  ): {
    role: RoleName;
    /** Whether it depends on a rule's requirement. */
    conditional: boolean;
  }[];
}

/** Stands for the actions that no rule names. */
const OTHER_ACTION = Symbol('any other action');

/**
 * Gives a read-only view of a policy's current rules, for admin pages. It decides nothing: guard with `can(...)`.
 *
 * @example
 * ```ts
 * inspectRbac(rbac).rolesThatMay('edit', 'course'); // [{ role: 'teacher', conditional: false }]
 * ```
 */
export function inspectRbac<Action extends RbacKey, Resource extends RbacResource, RoleName extends RbacKey>(
  rbac: Rbac<Action, Resource, RoleName>,
): RbacInspection<Action, Resource, RoleName> {
  if (!(rbac instanceof Rbac)) throw invalidName('inspectRbac()', 'the policy', rbac, 'the injected Rbac itself');
  const set = storeOf(rbac).loaded(`inspectRbac(${rbac.constructor.name})`);
  // Outside an application nothing can be compiled, but a role class and most role functions know their name.
  const nameOf = (when: unknown): string =>
    rbac[HOST]?.compiler.compile(when, 'A rule').describe() ?? (when as { name?: string }).name ?? 'a requirement';
  const rules = set.rules.map(({ allows, role, action, resource, when }) => {
    const condition = when === undefined ? null : nameOf(when);
    return Object.freeze({ effect: allows ? 'allow' : 'deny', role, action, resource, condition });
  });
  return Object.freeze({
    roles: membersOf(set.roles),
    resources: membersOf(set.resources),
    rules: Object.freeze(rules),
    permissionsOf: (role: unknown) => permissionsOf(set, role),
    rolesThatMay: (action: unknown, resource: unknown) => rolesThatMay(set, action, resource),
  }) as RbacInspection<Action, Resource, RoleName>;
}

function membersOf<M extends Member>({ members }: Hierarchy<M>): readonly object[] {
  return Object.freeze(
    Array.from(members.values(), ({ key, parents }) =>
      Object.freeze({ name: key, parents: Object.freeze([...new Set(parents.map((parent) => parent.key))]) }),
    ),
  );
}

function permissionsOf(set: RuleSet, role: unknown): object[] {
  const where = `permissionsOf() of ${set.policy}`;
  assertRoleName(where, role);
  const written = [...new Set(set.rules.map(({ action }) => action))].filter((action) => action !== ANY);
  return [...set.resources.members.keys()].flatMap((resource) => {
    const verdictOn = (action: unknown): string => new Coverage(set, action, resource, where).verdictFor(set, role);
    const otherwise = verdictOn(OTHER_ACTION);
    const covering = set.covering(resource, where);
    const [permissions, except]: [object[], unknown[]] = [[], []];
    for (const action of written) {
      const isNamed = covering.some(({ byAction }) => byAction?.has(action));
      // A deny on a lookalike of the resource may still single the action out.
      if (!isNamed && set.resources.patterns.size === 0) continue;
      const verdict = verdictOn(action);
      if (!isNamed && verdict === otherwise) continue;
      if (verdict === 'never') except.push(action);
      else permissions.push({ action, resource, conditional: verdict !== 'always' });
    }
    if (otherwise !== 'never') permissions.push({ action: ANY, resource, conditional: otherwise !== 'always', except });
    return permissions;
  });
}

function rolesThatMay(set: RuleSet, action: unknown, resource: unknown): object[] {
  const where = `rolesThatMay() of ${set.policy}`;
  assertQuestion(where, action, resource);
  const coverage = new Coverage(set, action, resource, where);
  return [...set.roles.members.keys()].flatMap((role) => {
    const verdict = coverage.verdictFor(set, role);
    return verdict === 'never' ? [] : [{ role, conditional: verdict !== 'always' }];
  });
}
