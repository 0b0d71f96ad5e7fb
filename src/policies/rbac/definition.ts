// What an application writes to define an `Rbac`.
import type { Condition } from '../../core/conditions/condition.js';
import type { AnyRequirement } from '../../core/requirements/requirement.js';
import type { Class } from '../../core/values.js';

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
