// Reads the objects that the application supplies as roles and permissions.
import { AuthzError } from '../errors.js';
import type { Kind } from '../evaluation/node.js';
import type { Provider } from '../evaluation/provider.js';
import { type Class, isSubclass } from '../values.js';
import { Permission, ResourceRole, Role } from './classes.js';
import { PERMISSION } from './permission.js';
import { CALLER_ROLE, CHECK_ROLE, WHERE_ROLE } from './roles.js';

/** The members whose presence shapes a node. */
export const MEMBERS = ['check', 'where', 'base', 'role', 'load', 'deny'] as const;
export type Members = { readonly [K in (typeof MEMBERS)[number]]?: unknown };

/** A base under one of these names would silently not apply. */
const BASE_SLIPS = ['bases', 'baseRole', 'baseRoles'];

interface Shape {
  readonly kind: Kind;
  readonly members: Members;
  /** What `base()` or `role()` returned; empty when there is no such method. */
  readonly inner: readonly unknown[];
}

export function isRoleOrPermission(type: unknown): type is Class {
  return isSubclass(type, Role) || isSubclass(type, ResourceRole) || isSubclass(type, Permission);
}

export function membersOf(type: Class, provider: Provider): Shape {
  const members: Members = provider.instance ?? provider.prototype;
  const kind = kindOfClass(type, members);
  const reader = kind === PERMISSION ? 'role' : 'base';
  const method = members[reader];
  if (method === undefined) {
    const slip = BASE_SLIPS.find((name) => typeof Reflect.get(members, name) === 'function');
    if (slip) throw invalid(type, `has ${slip}(), which nothing reads. Name it base(), and join several with and().`);
    return { kind, members, inner: [] };
  }
  if (typeof method !== 'function' || /^class\b/.test(String(method))) {
    throw invalid(type, `has a ${reader} that is not a method. Write ${reader}() { return SomeRole; }.`);
  }
  return { kind, members, inner: [method.call(provider.instance ?? withoutState(type, reader, members))] };
}

function kindOfClass(type: Class, { check, where, base, role }: Members): Kind {
  if (isSubclass(type, Permission)) {
    if (role === undefined) throw invalid(type, 'has no role(). Add one that returns what it requires.');
    if ((check ?? where ?? base) === undefined) return PERMISSION;
    throw invalid(type, 'is a Permission, whose check(), where() and base() would never run. Put them in a role.');
  }
  if (isSubclass(type, Role)) {
    if (typeof check !== 'function') throw invalid(type, 'has no check(). Add one.');
    if (where === undefined && check.length < 2) return CALLER_ROLE;
    throw invalid(type, 'is a Role, which never sees a resource. Extend ResourceRole instead.');
  }
  if (typeof where === 'function' && check === undefined) return WHERE_ROLE;
  if (typeof check === 'function' && where === undefined) return CHECK_ROLE;
  throw invalid(type, 'must have either where() or check(), and not both, as they could disagree. Prefer where().');
}

/** A request-scoped class has no instance at boot. Reading its fields would quietly give `undefined`. */
function withoutState(type: Class, reader: string, prototype: object): object {
  return new Proxy(prototype, {
    get(target, key, receiver) {
      if (key in target) return Reflect.get(target, key, receiver) as unknown;
      throw invalid(
        type,
        `is request-scoped, but its ${reader}() reads this.${String(key)}. ` +
          'It is read once for all calls, so let it return a fixed requirement, and use the field in a check.',
      );
    },
  });
}

function invalid(type: Class, problem: string): AuthzError {
  return new AuthzError('INVALID_REQUIREMENT', `${type.name} ${problem}`);
}
