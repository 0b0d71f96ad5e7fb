import { AuthzError } from '../../core/errors.js';
import type { Weight } from '../../core/evaluation/caller.js';
import { ignore } from '../../core/values.js';
import type { Handler } from '../boot/handler.js';
import { isDenial } from './errors.js';

/** A promise that tells when someone waits for it. `await` calls `then` on a subclass. */
class Watched<T> extends Promise<T> {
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

type Promiser = Pick<Handler, 'name' | 'checksInHandler' | 'decidesInside' | 'redaction'>;

/** What must hold before a call's result may leave, whatever its handler forgot to await. */
export class PendingChecks {
  /** Whether a question that keeps the promise of `@ChecksInHandler()` has been answered. */
  answered = false;
  /** Whether the handler's last run ended in an error. What an interceptor makes of that is not the handler's result. */
  threw = false;
  /** How the handler's last run went, if it has `@Redact()`. */
  redaction: 'done' | { readonly error: unknown } | undefined = undefined;
  private readonly unawaited = new Set<Promise<unknown>>();

  constructor(
    private readonly call: { readonly awaitsResult: boolean },
    /** The handler, if it is marked `@ChecksInHandler()`, `@Authorize()` or `@Redact()`. */
    private readonly promisedBy: Promiser | undefined,
  ) {}

  /** A question about somebody else can refuse the call, but says nothing of the caller. */
  watch<T>(weight: Weight, promise: Promise<T>, about: 'caller' | 'other'): Promise<T> {
    // Where no verdict will be asked for, a forgotten rejection is left for Node to report.
    if (!this.call.awaitsResult) return promise;
    if (weight === 'denies') {
      promise.catch(ignore);
      this.unawaited.add(promise);
    }
    if (!(weight === 'authorizes' || (weight === 'checks' && this.promisedBy?.decidesInside))) return promise;
    const watched = new Watched<T>((resolve, reject) => void promise.then(resolve, reject));
    watched.catch(ignore);
    this.unawaited.add(promise);
    watched.onAwait = () => {
      this.unawaited.delete(promise);
      if (about === 'other') return;
      promise.then(
        () => (this.answered = true),
        (error) => (this.answered ||= isDenial(error)),
      );
    };
    return watched;
  }

  /** What a role, a loader or an interceptor asks is not the handler's doing. */
  noteAnswer(): void {
    this.answered ||= this.call.awaitsResult;
  }

  /** `undefined` when the result may leave now; otherwise a promise that rejects if it may not. */
  verdict(): Promise<unknown> | undefined {
    const broken = this.promisedBy && this.brokenPromise(this.promisedBy);
    if (!broken) return this.unawaitedChecks();
    return Promise.all(this.unawaited).then(() => {
      throw broken.error;
    });
  }

  private brokenPromise(handler: Promiser): { readonly error: unknown } | undefined {
    if (handler.decidesInside && !this.answered && !this.threw) return { error: notChecked(handler) };
    // What an interceptor gives in place of an error may be another caller's copy.
    return handler.redaction && this.redaction !== 'done'
      ? (this.redaction ?? { error: notRedacted(handler) })
      : undefined;
  }

  /** The same, for a handler that has more to do. */
  unawaitedChecks(): Promise<unknown> | undefined {
    return this.unawaited.size === 0 ? undefined : Promise.all(this.unawaited);
  }
}

function notRedacted({ name }: Promiser): AuthzError {
  return new AuthzError(
    'NOT_CHECKED',
    `${name} is marked @Redact(), but something answered in its place, as a cache does, with a result that may have ` +
      'been made for another caller. Cache the records inside the handler instead.',
  );
}

function notChecked({ name, checksInHandler }: Promiser): AuthzError {
  return new AuthzError(
    'NOT_CHECKED',
    checksInHandler
      ? `${name} is marked @ChecksInHandler(), but its result was ready before a check had answered. ` +
          'On every path, await authorize, check, filter or where, or call checkSync, for the current caller. ' +
          'A question asked through for(user) does not count, and neither does a cached result.'
      : `${name} is guarded by @Authorize(), but something answered in its place, as a cache does. ` +
          'Guard it with @RequirePermission(), which decides before any interceptor.',
  );
}
