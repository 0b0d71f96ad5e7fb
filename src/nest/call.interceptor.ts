import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { Observable, type Observer, type Subscriber } from 'rxjs';
import { ignore } from '../core/values.js';
import { type Call, callOf } from './call.js';
import { isEventStream } from './nest-internals.js';

/**
 * Makes the call current for its handler. It is the innermost interceptor, so that no other can lose the context on the
 * way in, or store a result that must not leave. It holds no state, and serves every application.
 */
export const callInterceptor: NestInterceptor = {
  intercept(execution: ExecutionContext, next: CallHandler): Observable<unknown> | Promise<Observable<unknown>> {
    const call = callOf(execution);
    if (!call?.endpoint?.tracked) return next.handle();
    const handled = new Observable((subscriber) => {
      call.ended = false;
      call.enforced = true;
      if (call.endpoint!.decidesInside) call.duties.threw = false;
      const gate = new Gate(call, subscriber, true);
      subscriber.add(call.run(() => next.handle().subscribe(gate)));
      // A handler that is cut off before its result still runs, and keeps its caller. A stream ends here.
      return () => (call.ended ||= gate.opened || isEventStream(execution.getHandler()));
    });
    const user = call.runtime.options.user && findUser(call);
    return user ? user.then(() => handled) : handled;
  },
};

/** The outermost interceptor of a handler that decides for itself, so that a cache can't answer in its place. */
export const promiseInterceptor: NestInterceptor = {
  intercept(execution: ExecutionContext, next: CallHandler): Observable<unknown> {
    const call = callOf(execution);
    if (!call?.endpoint?.decidesInside) return next.handle();
    return new Observable((subscriber) => next.handle().subscribe(new Gate(call, subscriber, false)));
  },
};

/** So that `checkSync` has a user. A failure is left for the first question: an open handler may ask none. */
function findUser(call: Call): Promise<unknown> | undefined {
  try {
    const caller = call.caller();
    return caller instanceof Promise ? caller.catch(ignore) : undefined;
  } catch {
    return undefined;
  }
}

/** Passes a handler's results on, in order, once the call's duties allow it. */
class Gate implements Observer<unknown> {
  opened = false;
  private queue: Promise<void> | undefined = undefined;

  constructor(
    private readonly call: Call,
    private readonly subscriber: Subscriber<unknown>,
    private readonly endsCall: boolean,
  ) {}

  next(value: unknown): void {
    this.opened = true;
    this.whenAllowed(() => this.subscriber.next(value));
  }

  complete(): void {
    this.whenAllowed(() => this.subscriber.complete());
    this.call.ended ||= this.endsCall;
  }

  error(error: unknown): void {
    this.call.ended ||= this.endsCall;
    if (this.endsCall) this.call.duties.threw = true;
    if (this.queue) void this.queue.then(() => this.fail(error));
    else this.fail(error);
  }

  private whenAllowed(pass: () => void): void {
    const verdict = this.call.dutiesIfAny?.verdict();
    if (!verdict && !this.queue) return pass();
    this.queue = Promise.all([this.queue, verdict]).then(pass, (error) => this.fail(error));
  }

  private fail(error: unknown): void {
    const { call, subscriber } = this;
    if (!subscriber.closed) subscriber.error(call.duties.isFailure(error) ? call.runtime.conceal(error, call) : error);
  }
}
