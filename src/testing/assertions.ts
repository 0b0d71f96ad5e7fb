import { AssertionError } from 'node:assert';
import type { Explanation } from '../core/evaluation/trace.js';
import type { Authorizer } from '../core/questions/authorizer.js';
import type { AnyRequirement, ResourceArgument } from '../core/requirements/requirement.js';

/** Rejects, with the `explain` tree as its message, unless the caller passes. `caller` is usually `authz.for(user)`. */
export async function assertAllowed<R extends AnyRequirement>(
  caller: Authorizer,
  requirement: R,
  ...resource: ResourceArgument<R>
): Promise<void> {
  expectVerdict(await caller.explain(requirement, ...resource), true);
}

/** Rejects, with the `explain` tree as its message, unless the caller is denied. An error is not a denial. */
export async function assertDenied<R extends AnyRequirement>(
  caller: Authorizer,
  requirement: R,
  ...resource: ResourceArgument<R>
): Promise<void> {
  expectVerdict(await caller.explain(requirement, ...resource), false);
}

function expectVerdict(explanation: Explanation, allowed: boolean): void {
  if (explanation.allowed === allowed) return;
  const message = `Expected the caller to be ${allowed ? 'allowed' : 'denied'}, but it was ${explanation.toString()}`;
  throw new AssertionError({ message });
}
