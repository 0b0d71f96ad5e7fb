import type { AnyContext } from '../context.js';
import type { Host } from '../host.js';
import type { Later } from '../values.js';
import { type Memo, withEntry } from './memo.js';

/** Someone who asks, with what policies have derived from them and their request-scoped providers. */
export class Caller {
  memo: Memo | undefined = undefined;

  constructor(
    readonly host: Host,
    readonly context: AnyContext,
    /** The call that this caller belongs to, which only the host understands. */
    readonly origin: object | undefined,
  ) {}

  /** Policies may read `extra`, so the new caller shares nothing that they derived. */
  with(extra: AnyContext['extra']): Caller {
    return new Caller(this.host, { ...this.context, extra }, this.origin);
  }

  /** Keeps a value; or a promise, until its value takes its place or it fails. */
  keep<T>(key: object, value: Later<T>): Later<T> {
    if (value instanceof Promise) this.replaceWhenSettled(key, value);
    this.memo = withEntry(this.memo, key, value);
    return value;
  }

  private replaceWhenSettled(key: object, promise: Promise<unknown>): void {
    promise.then(
      (value) => this.memo!.set(key, value),
      () => this.memo!.set(key, undefined),
    );
  }
}
