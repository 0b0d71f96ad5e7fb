import { type AnyContext, EMPTY } from '../context.js';
import { AuthzError } from '../errors.js';
import type { Host } from '../host.js';
import { isThenable, type Later } from '../values.js';
import { Memo } from './memo.js';

/** @internal Someone who asks, with what policies have derived from them and their request-scoped providers. */
export class Caller extends Memo {
  constructor(
    readonly host: Host,
    readonly context: AnyContext,
    /** The call that this caller belongs to, which only the host understands. */
    readonly origin: object | undefined,
  ) {
    super();
  }

  /** A caller who is not making a request: a job, a test, or somebody else. */
  static of(host: Host, user: unknown, origin: object | undefined): Caller {
    const context = { user: userOrGuest(user), params: EMPTY, endpoint: undefined, execution: undefined, extra: EMPTY };
    return new Caller(host, context, origin);
  }

  /** Policies may read `extra`, so the new caller shares nothing that they derived. */
  with(extra: AnyContext['extra']): Caller {
    return new Caller(this.host, { ...this.context, extra }, this.origin);
  }

  /** Keeps a value; or a promise, until its value takes its place or it fails. */
  keep<T>(key: object, value: Later<T>): Later<T> {
    if (value instanceof Promise) this.replaceWhenSettled(key, value);
    return this.set(key, value);
  }

  private replaceWhenSettled(key: object, promise: Promise<unknown>): void {
    promise.then(
      (value) => this.set(key, value),
      () => this.set(key, undefined),
    );
  }
}

/** Passport leaves `false` for a failed sign-in. `0` and `''` are somebody's id. */
export function userOrGuest(user: unknown): unknown {
  if (user === undefined || user === false) return null;
  if (isThenable(user)) {
    throw new AuthzError('INVALID_USER', 'The user is a promise, which would count as signed in. Await it first.');
  }
  return user;
}
