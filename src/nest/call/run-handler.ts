// Runs a handler, with its pipes, as the current call, and releases its result. This is inside every interceptor, so that
// none can lose the context on the way in, or store a result that must not leave.
import { type CallHandler, type ExecutionContext, type NestInterceptor, StreamableFile } from '@nestjs/common';
import { type Observable, of } from 'rxjs';
import { ignore, isObservable, isPlainObject } from '../../core/values.js';
import { onceEnded, wrapListeners } from '../internals/grpc.js';
import { isTsRest, type Method } from '../internals/metadata.js';
import type { HandlerStart, Invoke } from '../internals/pipeline.js';
import { graphql } from '../transports/graphql.js';
import type { Args, Incoming } from '../transports/transport.js';
import { type Call, callWith } from './call.js';
import { outgoing } from './errors.js';
import { mapPromises } from './nested-promises.js';
import { redactResult } from './redact-result.js';
import { checkStream, releaseStream } from './release-stream.js';

/** Takes over each call that the guard has admitted. */
export function takeOverCall(start: HandlerStart): HandlerStart {
  const [given, args, instance, method, invoke, type] = start;
  const call = callWith(type, args as Args);
  // After a route has called next(), the request still holds that route's call, which is not this handler's.
  if (!call?.becomesCurrent || (call.execution as ExecutionContext).getHandler() !== method) return start;
  const intercepted = given.length > 0;
  const interceptors =
    intercepted && call.handler!.mustRun
      ? [checkedInterceptor, ...given.filter((each) => each !== checkedInterceptor)]
      : given;
  return [interceptors, args, instance, method, () => runHandler(call, invoke, intercepted), type];
}

/** The outermost interceptor of a handler that must run, so that a cache can't answer in its place. */
export const checkedInterceptor: NestInterceptor = {
  intercept(execution: ExecutionContext, next: CallHandler): Observable<unknown> {
    const call = callWith(execution.getType(), execution.getArgs());
    return call?.handler!.mustRun ? checkStream(call, next.handle()) : next.handle();
  },
};

function runHandler(call: Call, invoke: Invoke, intercepted: boolean): Promise<unknown> {
  const incoming = call.transport!.incoming?.(call.execution!.getArgs());
  if (incoming) bindIncoming(call, incoming);
  const user = call.handler!.findsUserFirst && findUser(call);
  return user ? user.then(() => run(call, invoke, intercepted)) : run(call, invoke, intercepted);
}

/** Waits for the user, since `checkSync` can't. If that fails, the first question throws: an open handler may ask none. */
function findUser(call: Call): Promise<unknown> | undefined {
  try {
    const caller = call.caller();
    return caller instanceof Promise ? caller.catch(ignore) : undefined;
  } catch {
    return undefined;
  }
}

/** Makes the call current for the listeners of its incoming stream. */
function bindIncoming(call: Call, { stream, outlastsHandler }: Incoming): void {
  wrapListeners(stream, (emit) => call.run(emit));
  if (!outlastsHandler) return;
  call.streaming = true;
  onceEnded(stream, () => {
    call.streaming = false;
    call.ended = !call.awaitsResult;
  });
}

function run(call: Call, invoke: Invoke, intercepted: boolean): Promise<unknown> {
  call.begin();
  if (call.handler!.mustRun) call.checks.threw = false;
  return call.run(call.handler!.redaction ? () => invokeAndRedact(call, invoke) : invoke).then(
    (result) => release(call, result, intercepted),
    (error) => fail(call, error),
  );
}

async function invokeAndRedact(call: Call, invoke: Invoke): Promise<unknown> {
  try {
    const result = await invoke();
    return isImplementation(result) && isTsRest(call.handler!.method) ? result : await redactResult(call, result);
  } catch (error) {
    call.checks.redaction = { error };
    throw error;
  }
}

/** Gives what Nest gets in place of a handler's result, and sees to it that the call ends. */
function release(call: Call, result: unknown, intercepted: boolean): unknown {
  if (isObservable(result)) return releaseStream(call, result as Observable<unknown>);
  if (call.transport === graphql) {
    result = mapPromises(result, call.checksIfAny !== undefined, (promise) => run(call, async () => promise, false));
  } else if (intercepted && isImplementation(result) && isTsRest(call.handler!.method)) {
    return releaseImplementation(call, result);
  }
  // In a stream, the operators of interceptors get the result while the call is current. Nest must see a file to close it.
  if (intercepted && !(result instanceof StreamableFile)) return releaseStream(call, of(result));
  if (!intercepted) call.detachOnceAnswered();
  return endWith(call, result, call.checksIfAny?.verdict());
}

function endWith(call: Call, result: unknown, verdict: Promise<unknown> | undefined): unknown {
  call.end();
  return verdict ? verdict.then(() => result).catch((error) => rethrow(call, error)) : result;
}

function fail(call: Call, error: unknown): never {
  call.end();
  if (call.handler!.mustRun) call.checks.threw = true;
  return rethrow(call, error);
}

function rethrow(call: Call, error: unknown): never {
  throw outgoing(error, call);
}

/** ts-rest's handlers return a function, or one for each route, which its interceptor then calls to do the work. */
function isImplementation(result: unknown): result is Method | Record<string, Method> {
  if (!isPlainObject(result)) return typeof result === 'function';
  let found = false;
  for (const key in result) if (!(found = typeof result[key] === 'function')) return false;
  return found;
}

function releaseImplementation(call: Call, result: Method | Record<string, Method>): unknown {
  const asHandler =
    (work: Method): Method =>
    (...args) =>
      run(call, async () => await work.apply(result, args), false);
  const wrapped =
    typeof result === 'function'
      ? asHandler(result)
      : Object.fromEntries(Object.entries(result).map(([name, work]) => [name, asHandler(work)]));
  return endWith(call, wrapped, call.checksIfAny?.unawaitedChecks());
}
