import { isSignedIn } from '../../core/context.js';
import type { Caller } from '../../core/evaluation/caller.js';
import { objectIdOf } from '../../core/filters/digits.js';
import { andThen, isList, isObject, isPlainObject, type Later } from '../../core/values.js';
import { fitsPattern } from '../lookalikes.js';
import { invalidName, quote } from '../names.js';
import type { AclDefinition, AclKey, AclRole } from './definition.js';
import { assertKeys } from './identity-keys.js';

/** A role or group, with the words that `explain` uses for it. */
export interface Holder {
  readonly label: string;
  readonly allowances: unknown;
  readonly restrictions: unknown;
}

export interface Identity {
  /** `null` for a guest. */
  readonly id: AclKey | null;
  readonly roles: readonly AclKey[];
  readonly groups: readonly AclKey[];
  readonly holders: readonly Holder[];
}

const GUEST: Identity = { id: null, roles: [], groups: [], holders: [] };

export function isId(id: unknown): id is AclKey {
  return typeof id === 'string' || typeof id === 'bigint' || Number.isFinite(id) || objectIdOf(id) !== undefined;
}

export function identityOf(policy: AclDefinition, { context }: Caller): Later<Identity> {
  if (!isSignedIn(context)) return GUEST;
  return andThen(policy.identify(context), (given) => read(given, `${policy.constructor.name}.identify()`));
}

function read(given: unknown, where: string): Identity {
  if (!isObject(given)) throw invalidName(where, 'the identity', given, '{ id, roles, groups }');
  if (!isId(given.id)) throw invalidName(where, 'the id', given.id, 'a string, a number or an ObjectId');
  assertKeys(given, 'identity', where);
  const holders: Holder[] = [];
  const members = (list: unknown, what: 'role' | 'group', suffix = ''): (AclRole & { roles?: unknown })[] => {
    if (!isList(list ?? [])) throw invalidName(where, `the ${what}s`, list, 'an array');
    return ((list ?? []) as unknown[]).map((member) => {
      if (!isObject(member) || !isId(member.name))
        throw invalidName(where, `a ${what}`, member, 'an object with a name');
      const label = `${what} ${quote(member.name)}${suffix}`;
      assertKeys(member, what, `${where}, for ${label},`);
      const [allowances, restrictions] = [member.allowances ?? undefined, member.restrictions ?? undefined];
      for (const actions of [allowances, restrictions]) assertActions(actions, `${where}, for ${label},`);
      holders.push({ label, allowances, restrictions });
      return member as unknown as AclRole;
    });
  };
  const own = members(given.roles, 'role');
  const groups = members(given.groups, 'group');
  const roles = [...own, ...groups.flatMap(({ name, roles }) => members(roles, 'role', ` of group ${quote(name)}`))];
  return { id: given.id, roles: roles.map(({ name }) => name), groups: groups.map(({ name }) => name), holders };
}

/** A restriction in a shape that nothing reads would restrict nothing. */
function assertActions(actions: unknown, where: string): void {
  if (actions === undefined || actions === '*') return;
  const isValid = (list: unknown): boolean =>
    list === '*' || (isList(list) && list.every((each) => typeof each === 'string'));
  if (!isPlainObject(actions))
    throw invalidName(where, 'allowances or restrictions', actions, "'*', or actions by type");
  const type = Object.keys(actions).find((key) => !isValid(actions[key]));
  if (type !== undefined)
    throw invalidName(where, `the actions on ${quote(type)}`, actions[type], "an array of names, or '*'");
}

/** Whether allowances or restrictions name this action on this type. */
export function lists(actions: unknown, type: string, action: string): boolean {
  if (!isObject(actions)) return actions === '*';
  return [type, '*'].some((key) => {
    const list = Object.hasOwn(actions, key) && actions[key];
    return isList(list) ? list.includes(action) || list.includes('*') : list === '*';
  });
}

/** Whether they would name it if a `*` inside a name were a wildcard. */
export function listsLookalike(actions: unknown, type: string, action: string): boolean {
  const fits = (own: unknown, name: string): boolean => own === name || fitsPattern(own, name);
  const entries = isObject(actions) ? Object.entries(actions) : [];
  return entries.some(([key, list]) => fits(key, type) && [list].flat().some((own) => fits(own, action)));
}
