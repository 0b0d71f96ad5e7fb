import type { AnyContext } from '../../core/context.js';
import { AuthzError } from '../../core/errors.js';
import type { Caller, Weight } from '../../core/evaluation/caller.js';
import { Authorizer } from '../../core/questions/authorizer.js';
import { checkSync } from '../../core/questions/questions.js';
import { andThen, ignore, isObject, type Later } from '../../core/values.js';
import { asCurrentCaller, judging, needsOwnCall } from './as-current-caller.js';
import { activeCall, type Call, surroundingCall } from './call.js';
import { markFailure } from './errors.js';

/** Marks a question's error as a failure. A thrown string can't be marked, and GraphQL would show it, so it is wrapped. */
function failed(error: unknown): unknown {
  return markFailure(isObject(error) || !activeCall()?.execution ? error : new Error(String(error), { cause: error }));
}

export abstract class NestAuthorizer extends Authorizer {
  /** @internal */
  askNow<T>(caller: Caller, answer: () => T): T {
    try {
      return judging(caller, answer);
    } catch (error) {
      throw failed(error);
    }
  }
}

/** Asks for a call's user, and lets the call know what was asked. */
export class CallAuthorizer extends NestAuthorizer {
  private withExtra: Caller | undefined;

  constructor(
    private readonly call: Call,
    private readonly extra?: AnyContext['extra'],
  ) {
    super();
  }

  ask<T>(weight: Weight, answer: (caller: Caller) => Later<T>): Promise<T> {
    const { call } = this;
    const promise = attempt(() => andThen(this.caller(), (caller) => judging(caller, answer, call)));
    return call.watch(weight, promise, isInDecision() ? 'other' : 'caller');
  }

  checkSync(requirement: unknown, resource?: unknown): boolean {
    try {
      const caller = this.caller();
      if (caller instanceof Promise) {
        caller.catch(ignore);
        throw new AuthzError(
          'ASYNC_IN_SYNC_CHECK',
          "The module's user option has not answered yet. Await check() instead.",
        );
      }
      const allowed = checkSyncAs(caller, requirement, resource, this.call);
      if (this.call.owesCheck && !isInDecision()) this.call.checks.noteAnswer();
      return allowed;
    } catch (error) {
      throw failed(error);
    }
  }

  with(extra: AnyContext['extra']): Authorizer {
    return new CallAuthorizer(this.call, extra);
  }

  private caller(): Later<Caller> {
    const { call, extra } = this;
    return extra === undefined
      ? call.caller()
      : andThen(call.caller(), (caller) => (this.withExtra ??= caller.with(extra)));
  }
}

/** Asks for a user who was named outright. Their `deny`, or an `authorize` that nothing awaits, refuses the current call. */
export class UserAuthorizer extends NestAuthorizer {
  constructor(private readonly caller: Caller) {
    super();
  }

  ask<T>(weight: Weight, answer: (caller: Caller) => Later<T>): Promise<T> {
    const promise = attempt(() => judging(this.caller, answer));
    return activeCall(this.caller.host)?.watch(weight, promise, 'other') ?? promise;
  }

  checkSync(requirement: unknown, resource?: unknown): boolean {
    try {
      // One call fewer lets V8 compile a policy's whole check as one function.
      const { caller } = this;
      return needsOwnCall(caller)
        ? checkSyncAs(caller, requirement, resource, undefined)
        : checkSync(caller, requirement, resource);
    } catch (error) {
      throw failed(error);
    }
  }

  with(extra: AnyContext['extra']): Authorizer {
    return new UserAuthorizer(this.caller.with(extra));
  }
}

function isInDecision(): boolean {
  return surroundingCall()?.askedBy !== undefined;
}

/** Does what `judging()` does, but makes no closure on the usual path, where one would cost tens of nanoseconds. */
function checkSyncAs(caller: Caller, requirement: unknown, resource: unknown, askedBy: Call | undefined): boolean {
  return needsOwnCall(caller)
    ? asCurrentCaller(caller, checkSync.bind(undefined, caller, requirement, resource), askedBy)
    : checkSync(caller, requirement, resource);
}

export async function attempt<T>(work: () => Later<T>): Promise<T> {
  try {
    const answer = work();
    return answer instanceof Promise ? await answer : answer;
  } catch (error) {
    throw failed(error);
  }
}
