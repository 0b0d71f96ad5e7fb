import { Observable, type Observer, type Subscriber } from 'rxjs';
import { isEventStream } from '../internals/metadata.js';
import type { Call } from './call.js';
import { outgoing } from './errors.js';

/** Subscribes to a handler's observable as the current call, which ends with it. */
export function releaseStream(call: Call, results: Observable<unknown>): Observable<unknown> {
  let open = true;
  const end = (): void => {
    if (open) call.end();
    open = false;
  };
  return new Observable((subscriber) => {
    if (!open) call.begin();
    open = true;
    const checked = new CheckedObserver(call, subscriber, end);
    subscriber.add(call.run(() => results.subscribe(checked)));
    // Unsubscribing ends a stream's call. Before a first result, as after a timeout, the work goes on and keeps its caller.
    return () => {
      if (checked.emitted || isEventStream(call.handler!.method)) end();
    };
  });
}

/** Passes on what the interceptors emit only once the call's checks have passed, since they may answer from a cache. */
export function checkStream(call: Call, results: Observable<unknown>): Observable<unknown> {
  return new Observable((subscriber) => results.subscribe(new CheckedObserver(call, subscriber)));
}

/** Passes results on, in order, once the call's pending checks allow it. */
class CheckedObserver implements Observer<unknown> {
  emitted = false;
  private queue: Promise<void> | undefined = undefined;

  constructor(
    private readonly call: Call,
    private readonly subscriber: Subscriber<unknown>,
    /** Ends the call. It is given for the handler's own results, and not for an interceptor's. */
    private readonly end?: () => void,
  ) {}

  next(value: unknown): void {
    this.emitted = true;
    this.whenAllowed(() => this.subscriber.next(value));
  }

  complete(): void {
    this.whenAllowed(() => this.subscriber.complete());
    this.end?.();
  }

  error(error: unknown): void {
    if (!this.end) return this.after(() => this.subscriber.error(error));
    this.end();
    this.call.checks.threw = true;
    this.after(() => this.fail(error));
  }

  private after(work: () => void): void {
    if (this.queue) void this.queue.then(work);
    else work();
  }

  private whenAllowed(pass: () => void): void {
    const verdict = this.call.checksIfAny?.verdict();
    if (!verdict && !this.queue) return pass();
    this.queue = Promise.all([this.queue, verdict]).then(pass, (error) => this.fail(error));
  }

  private fail(error: unknown): void {
    if (!this.subscriber.closed) this.subscriber.error(outgoing(error, this.call));
  }
}
