import { AuthzError } from '../../core/errors.js';
import type { Weight } from '../../core/evaluation/caller.js';
import { ignore } from '../../core/values.js';
import type { Handler } from '../boot/handler.js';
import { isDenial } from './errors.js';

/** A promise that tells when it is awaited. That works because `await` calls the `then` of a subclass of Promise. */
class AwaitTrackingPromise<T> extends Promise<T> {
  onAwait: (() => void) | undefined;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A = T, B = never>(
    resolved?: ((value: T) => A | PromiseLike<A>) | null,
    rejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.onAwait?.();
    return super.then(resolved, rejected);
  }
}

/** What must hold before a call's result may leave, whatever its handler forgot to await. */
export class PendingChecks {
  /** Whether the check that `@ChecksInHandler()` or `@Authorize()` demands has been awaited and answered. */
  answered = false;
  /** Whether the handler's last run ended in an error. What an interceptor makes of that is not the handler's result. */
  threw = false;
  /** How the handler's last run went, if it has `@Redact()`. */
  redaction: 'done' | { readonly error: unknown } | undefined = undefined;
  private readonly unawaited = new Set<Promise<unknown>>();

  constructor(
    private readonly call: { readonly awaitsResult: boolean },
    private readonly handler: Handler | undefined,
  ) {}

  /** Notes a question until it is awaited. One about another user can refuse the call, but is not the handler's check. */
  watch<T>(weight: Weight, promise: Promise<T>, about: 'caller' | 'other'): Promise<T> {
    // With no result left to hold back, a rejection that nobody awaits is left for Node to report.
    if (!this.call.awaitsResult) return promise;
    if (weight === 'denies') {
      promise.catch(ignore);
      this.unawaited.add(promise);
    }
    if (!(weight === 'authorizes' || (weight === 'checks' && this.handler?.decidesInside))) return promise;
    const tracked = new AwaitTrackingPromise<T>((resolve, reject) => void promise.then(resolve, reject));
    tracked.catch(ignore);
    this.unawaited.add(promise);
    tracked.onAwait = () => {
      this.unawaited.delete(promise);
      if (about === 'other') return;
      promise.then(
        () => (this.answered = true),
        (error) => (this.answered ||= isDenial(error)),
      );
    };
    return tracked;
  }

  /** Counts a `checkSync` as the handler's check, but only while the handler runs: not in a loader or an interceptor. */
  noteAnswer(): void {
    this.answered ||= this.call.awaitsResult;
  }

  /** `undefined` when the result may leave now; otherwise a promise that rejects if it may not. */
  verdict(): Promise<unknown> | undefined {
    const unmet = this.handler && this.unmetDeclaration(this.handler);
    if (!unmet) return this.unawaitedChecks();
    return Promise.all(this.unawaited).then(() => {
      throw unmet.error;
    });
  }

  private unmetDeclaration(handler: Handler): { readonly error: unknown } | undefined {
    if (handler.decidesInside && !this.answered && !this.threw) return { error: notChecked(handler) };
    // What an interceptor gives in place of an error may be another caller's copy.
    return handler.redaction && this.redaction !== 'done'
      ? (this.redaction ?? { error: notRedacted(handler) })
      : undefined;
  }

  /** Waits for the checks that nobody awaited, without demanding yet that the handler has made one. */
  unawaitedChecks(): Promise<unknown> | undefined {
    return this.unawaited.size === 0 ? undefined : Promise.all(this.unawaited);
  }
}

function notRedacted({ name }: Handler): AuthzError {
  return new AuthzError(
    'NOT_CHECKED',
    `${name} is marked @Redact(), but something answered in its place, as a cache does, with a result that may have ` +
      'been made for another caller. Cache the records inside the handler instead.',
  );
}

function notChecked({ name, checksInHandler }: Handler): AuthzError {
  return new AuthzError(
    'NOT_CHECKED',
    checksInHandler
      ? `${name} is marked @ChecksInHandler(), but its result was ready before a check had answered. ` +
          "If it used an ORM's plain client, no rule was applied and any write stands: wrap the client in guarded(), or use authz.on(). " +
          'Otherwise, on every path, await authorize, check, filter or where, or call checkSync, for the current caller. ' +
          'A question asked through for(user) does not count, and neither does a cached result.'
      : `${name} is guarded by @Authorize(), but something answered in its place, as a cache does. ` +
          'Guard it with @RequirePermission(), which decides before any interceptor.',
  );
}
