import type { Condition } from '../../core/conditions/condition.js';
import type { UserContext } from '../../core/context.js';
import { Policy, START, STOP } from '../../core/requirements/policy.js';
import type { AnyRequirement, Expression } from '../../core/requirements/requirement.js';
import type { Awaitable, Class, Later, Subscribable } from '../../core/values.js';
import { invalidName, type RowOf } from '../names.js';
import { isRoleName } from './holdings.js';
import { assertQuestion, CanQuestion, HasRoleQuestion } from './questions.js';
import { storeOf } from './store.js';

/** The name of a role or of an action. */
export type RbacKey = string | number;

/** The name or class of a resource. */
export type RbacResource = RbacKey | Class;

/** A role that a caller holds: everywhere, or only on the resources that match `where`. */
export type HeldRole = RbacKey | { readonly role: RbacKey; readonly where: Condition };

/** What `define` writes to, in any order. Any matching deny refuses; otherwise any matching allow passes. */
export interface RbacRules<
  Action extends RbacKey = RbacKey,
  Resource extends RbacResource = RbacResource,
  RoleName extends RbacKey = RbacKey,
> {
  /** Declares a role, to which its parents' rules apply too. */
  role(name: RoleName, parents?: readonly RoleName[]): void;
  /** Declares a resource, to which its parents' rules apply too. */
  resource(key: Resource, parents?: readonly Resource[]): void;
  /** Allows, if `when` passes. `'*'` is a wildcard; as the role it means anyone signed in. */
  allow(
    role: RoleName | '*',
    action: Action | '*',
    resource: Resource | '*',
    ...when: [] | [when: AnyRequirement]
  ): void;
  /** Refuses, if `when` passes. `'*'` is a wildcard; as the role it includes guests. */
  deny(
    role: RoleName | '*',
    action: Action | '*',
    resource: Resource | '*',
    ...when: [] | [when: AnyRequirement]
  ): void;
}

type Names = { '~names': { action: RbacKey; resource: RbacResource; role: RbacKey } };

/** A policy of named roles, resources and rules that all callers share. The generics narrow those names. */
export abstract class Rbac<
  Action extends RbacKey = RbacKey,
  Resource extends RbacResource = RbacResource,
  RoleName extends RbacKey = RbacKey,
> extends Policy {
  /** For the compiler only. */
  declare readonly '~names': { action: Action; resource: Resource; role: RoleName };

  /** The roles that a guest holds. Without them a guest can do nothing. */
  guestRoles?: readonly HeldRole[];

  /** Each value that it emits reloads the rules. */
  changes?: Subscribable<unknown>;

  /** Reloads the rules this often, in milliseconds. */
  refreshEvery?: number;

  /** Checks throw once the last good reload began more than this many milliseconds ago. */
  maxAge?: number;

  /** Writes the rules: at boot, and at each reload. */
  abstract define(rules: RbacRules<Action, Resource, RoleName>): Awaitable<void>;

  /** A user's roles, once a call or `for(user)`. Unknown names grant nothing. Never called for a guest. */
  abstract roles(context: UserContext): Awaitable<readonly HeldRole[]>;

  /** Runs `define` again and swaps the rules whole. If it fails, it rejects and the old rules stay. */
  async reload(): Promise<void> {
    await storeOf(this).reload();
  }

  /** Asks about a role with no caller: a conditional allow does not count, and a conditional deny does. */
  isAllowed(role: RbacKey, action: Action, resource: Resource): boolean {
    const where = `${this.constructor.name}.isAllowed()`;
    if (!isRoleName(role)) throw invalidName(where, 'the role', role, 'one string or number');
    assertQuestion(where, action, resource);
    return storeOf(this).loaded(where).isAllowed(role, action, resource, where);
  }

  /** The requirement that the caller's roles allow this action on this resource. */
  static can<P extends Names, T extends P['~names']['resource']>(
    this: Class<P>,
    action: P['~names']['action'],
    resource: T,
  ): Expression<RowOf<T> | undefined> {
    return new CanQuestion(this as unknown as Class<Rbac>, action, resource);
  }

  /** The requirement that the caller holds this role, or one that inherits from it. */
  static hasRole<P extends Names>(this: Class<P>, role: P['~names']['role']): Expression {
    return new HasRoleQuestion(this as unknown as Class<Rbac>, role);
  }

  /** @internal */
  override [START](): Later<unknown> {
    return storeOf(this).start();
  }

  /** @internal */
  override [STOP](): void {
    storeOf(this).stop();
  }
}
