import type { AuthzUser } from '../core/context.js';
import { AuthzError } from '../core/errors.js';
import { POLICY } from '../core/requirements/policy.js';
import type { AnyRequirement } from '../core/requirements/requirement.js';
import { applicationOf, type AuthzApp } from '../nest/call/application.js';

/**
 * Makes a role or permission pass or fail in this application, without running it or its base. Its `deny` still gives
 * the denial. The function that it returns undoes it.
 */
export function forceRole(app: AuthzApp, role: AnyRequirement, passes: boolean): () => void {
  const { compiler } = applicationOf(app).host;
  const node = compiler.compile(role, 'forceRole()');
  if (typeof passes !== 'boolean' || node.kind === POLICY) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      "forceRole() takes a role or permission, and true or false. Each policy's can(...) is a new requirement, so " +
        'force the permission that returns it, or use actAs().',
    );
  }
  return compiler.force(node, passes);
}

/**
 * Makes this user, or with `null` a guest, the caller of every call to this application, and of code that runs outside
 * any. The application's own authentication guards still run. The function that it returns undoes it.
 */
export function actAs(app: AuthzApp, user: AuthzUser | null): () => void {
  const { host } = applicationOf(app);
  const { actor } = host;
  host.actor = { user };
  return () => void (host.actor = actor);
}
