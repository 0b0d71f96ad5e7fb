import { parseCondition } from '../../core/conditions/parse.js';
import { isSignedIn } from '../../core/context.js';
import { assertKnownKeys } from '../../core/errors.js';
import type { Caller } from '../../core/evaluation/caller.js';
import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import { entryOf } from '../../core/memoize.js';
import { andThen, isList, isObject, type Later } from '../../core/values.js';
import { invalidName, quote } from '../names.js';
import { isRoleName } from './keys.js';
import type { Rbac } from './rbac.js';

/** A caller's roles, by name, so that they outlast a reload. */
export interface HeldRoles {
  readonly everywhere: readonly unknown[];
  /** Those held only on some resources. All the conditions of one role are one filter. */
  readonly somewhere: ReadonlyMap<unknown, ExtendedFilterNode> | undefined;
}

export function heldRolesOf(policy: Rbac, { context }: Caller): Later<HeldRoles> {
  if (!isSignedIn(context)) return guestRolesOf(policy);
  const roles = policy.roles(context);
  return areNames(roles) ? { everywhere: roles, somewhere: undefined } : readOrWait(roles, policy);
}

/** The caller's roles, if they are known without waiting and each is held everywhere. */
export function plainRolesOf(policy: Rbac, caller: Caller): readonly unknown[] | undefined {
  // A promise has neither member, which is quicker to see than its class.
  let held = caller.get(policy) as Partial<HeldRoles> | undefined;
  if (held === undefined) {
    held = heldRolesOf(policy, caller) as Partial<HeldRoles>;
    if (held.everywhere === undefined) void caller.keep(policy, held);
    else caller.set(policy, held);
  }
  return held.somewhere === undefined ? held.everywhere : undefined;
}

function areNames(roles: unknown): roles is readonly unknown[] {
  if (!isList(roles)) return false;
  for (let index = 0; index < roles.length; index++) if (!isRoleName(roles[index])) return false;
  return true;
}

export function guestRolesOf(policy: Rbac): HeldRoles {
  return readHeldRoles(policy.guestRoles ?? [], policy, 'guestRoles');
}

/** It stands apart so that the common case makes no closure. */
function readOrWait(roles: unknown, policy: Rbac): Later<HeldRoles> {
  return andThen(roles, (settled) => readHeldRoles(settled, policy, 'roles()'));
}

function readHeldRoles(roles: unknown, policy: Rbac, hook: string): HeldRoles {
  if (!isList(roles))
    throw invalidName(policy.constructor.name, hook, roles, 'an array of roles, empty if there are none');
  if (areNames(roles)) return { everywhere: roles, somewhere: undefined };
  return withConditions(roles, `${policy.constructor.name}.${hook}`);
}

function withConditions(roles: readonly unknown[], where: string): HeldRoles {
  const conditions = new Map<unknown, unknown[]>();
  for (const held of roles) {
    if (isRoleName(held)) continue;
    if (!isObject(held) || !isRoleName(held.role)) {
      throw invalidName(where, 'a role', held, 'a string, a number, or { role, where } with one of those');
    }
    assertKnownKeys(held, ['role', 'where'], 'INVALID_POLICY', `A role of ${where}`);
    entryOf(conditions, held.role, () => []).push(held.where);
  }
  const somewhere = new Map<unknown, ExtendedFilterNode>();
  for (const [role, each] of conditions) somewhere.set(role, parseCondition(each, `role ${quote(role)} in ${where}`));
  return { everywhere: roles.filter(isRoleName), somewhere };
}
