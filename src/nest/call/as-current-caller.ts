// A role may call a service that asks about the current caller. That must be the caller whom the role is judging.
import type { Caller } from '../../core/evaluation/caller.js';
import { activeCall, Call, type CallHost, surroundingCall } from './call.js';

/**
 * Whether judging this caller needs an async context of its own. It does if a role's question to `AuthzService` would be
 * answered for another user, or count as the handler's check. With no current caller that question just fails.
 */
export function needsOwnCall(caller: Caller): boolean {
  const around = surroundingCall();
  if (around === undefined) return (caller.host as CallHost).actor !== undefined;
  return around.host !== caller.host || !around.isFor(caller.context.user) || around.owesCheck;
}

/** Runs a decision on this caller, making them the current one if need be. `askedBy` is by default the call under way. */
export function judging<T>(caller: Caller, decide: (caller: Caller) => T, askedBy?: Call): T {
  return needsOwnCall(caller) ? asCurrentCaller(caller, decide, askedBy) : decide(caller);
}

/** Makes this caller the current one, until `decide` returns or its promise settles. */
export function asCurrentCaller<T>(
  caller: Caller,
  decide: (caller: Caller) => T,
  askedBy = activeCall(caller.host),
): T {
  const call = Call.ofDecision(caller.plain ?? caller, askedBy);
  const end = (): void => void (call.ended = true);
  let answer: T | undefined;
  try {
    return (answer = call.run(() => decide(caller)));
  } finally {
    if (answer instanceof Promise) answer.then(end, end);
    else end();
  }
}
