import type { Weight } from '../core/authorizer.js';
import { AuthzError } from '../core/errors.js';
import { ignore, isObject } from '../core/values.js';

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

/** What must hold before a call's result may leave, whatever its handler forgot to await. */
export class Duties {
  /** Whether a question that keeps the promise of `@ChecksInHandler()` has been answered. */
  answered = false;
  private readonly unawaited = new Set<Promise<unknown>>();
  private readonly denials = new WeakSet<object>();
  private readonly failures = new WeakSet<object>();

  constructor(
    private readonly call: { readonly enforced: boolean; readonly ended: boolean },
    /** The handler's name, if it is marked `@ChecksInHandler()`. */
    private readonly promisedBy: string | undefined,
  ) {}

  /** Where no verdict will be asked for, a forgotten rejection is left for Node to report. */
  private get enforced(): boolean {
    return this.call.enforced && !this.call.ended;
  }

  watch<T>(weight: Weight, promise: Promise<T>): Promise<T> {
    if (weight === 'denies') this.refuse(promise);
    if (!this.enforced || !(weight === 'authorizes' || (weight === 'checks' && this.promisedBy))) return promise;
    const watched = new Watched<T>((resolve, reject) => void promise.then(resolve, reject));
    watched.catch(ignore);
    this.unawaited.add(promise);
    watched.onAwait = () => {
      this.unawaited.delete(promise);
      promise.then(
        () => (this.answered = true),
        (error) => (this.answered ||= this.isDenial(error)),
      );
    };
    return watched;
  }

  refuse(denial: Promise<unknown>): void {
    if (!this.enforced) return;
    denial.catch(ignore);
    this.unawaited.add(denial);
  }

  /** `undefined` when the result may leave now; otherwise a promise that rejects if it may not. */
  verdict(): Promise<void> | undefined {
    const broken = this.promisedBy !== undefined && !this.answered;
    if (this.unawaited.size === 0 && !broken) return undefined;
    return Promise.all(this.unawaited).then(() => {
      if (!broken) return;
      throw new AuthzError(
        'NOT_CHECKED',
        `${this.promisedBy} is marked @ChecksInHandler(), but its result was ready before a check had answered. ` +
          'On every path, await authorize, check, filter or where, or call checkSync, for the current caller. ' +
          'A question asked through for(user) does not count, and neither does a cached result.',
      );
    });
  }

  noteDenial<E>(error: E): E {
    if (isObject(error)) this.denials.add(error);
    return error;
  }

  noteFailure<E>(error: E): E {
    if (isObject(error) && !this.denials.has(error)) this.failures.add(error);
    return error;
  }

  isDenial(error: unknown): boolean {
    return this.denials.has(error as object);
  }

  /** Whether this error came out of a decision, so that the client must not see it. */
  isFailure(error: unknown): boolean {
    return error instanceof AuthzError || this.failures.has(error as object);
  }
}
