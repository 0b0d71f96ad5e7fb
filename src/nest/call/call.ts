import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import type { ArgumentsHost, ExecutionContext } from '@nestjs/common';
import { contextOf } from '../../core/context.js';
import { AuthzError } from '../../core/errors.js';
import { Caller, type Host, type Weight } from '../../core/evaluation/caller.js';
import type { Refusal } from '../../core/evaluation/outcome.js';
import { ignore, isObject, isThenable, type Later } from '../../core/values.js';
import type { Handler } from '../boot/handler.js';
import { http, isSent } from '../transports/http.js';
import type { Args, Argument, Transport } from '../transports/transport.js';
import { transportOf } from '../transports/transport-of.js';
import { PendingChecks } from './pending-checks.js';

/** What a call needs from its application. */
export interface CallHost extends Host {
  /** Set by `actAs()` in tests. */
  readonly actor: object | undefined;
  userOf(execution: ExecutionContext, transport: Transport): unknown;
  /** The error with which the guard refuses. It goes straight to Nest, so it need not be marked as a denial. */
  guardDenial(refusal: Refusal, caller: Caller): Promise<unknown>;
}

const CALL = Symbol('nestjs-authz:call');
type CallHolder = { [CALL]?: Call | undefined };

// One for the process, since before Node 24 each one slows every promise. A call knows its own application.
const storage = new AsyncLocalStorage<Call>();

function enter<T>(call: Call, work: () => T): T {
  storage.enterWith(call);
  return work();
}

/** The call that the guard admitted or refused with these arguments. */
export function callWith(type: string | undefined, args: Args): Call | undefined {
  return (args as CallHolder)[CALL] ?? (transportOf(type, args).identity?.(args) as CallHolder | undefined)?.[CALL];
}

function detach(call: Call): void {
  const [request, response] = call.execution!.getArgs<[CallHolder, Argument]>();
  // A route that called next() shares its request with the following route, whose call must stay attached.
  if (request[CALL] === call && isSent(response)) request[CALL] = undefined;
}

/** The call under way: of this application or, with none named, of any. */
export function activeCall(host?: Host): Call | undefined {
  let call = storage.getStore();
  while (call && host && call.host !== host) call = call.outer;
  return call?.isOver ? undefined : call;
}

/** The call whose async context this code runs in, even if it has ended or is another application's. */
export function surroundingCall(): Call | undefined {
  return storage.getStore();
}

export function noCaller(): AuthzError {
  return new AuthzError(
    'NO_CALLER',
    'There is no current caller: this code runs outside a handler, or after its call has ended. Name one with ' +
      'authz.for(user) or authz.runAs(user, fn); in a guard, interceptor or filter use authz.forContext(context). ' +
      'A role that asks about the current caller needs runAs(), not for(), outside a handler. ' +
      "Handlers have none with currentCaller: false, nor GraphQL fields without 'guards' in fieldResolverEnhancers.",
  );
}

/** One run of a handler, of `runAs()`, or of a decision that needs its own current caller: who calls, and what they have asked. */
export class Call {
  /** Whether one of our guards has begun to decide it. */
  judged = false;
  ended = false;
  /** Another application's call, inside which this one runs. */
  outer: Call | undefined = undefined;
  /** For the call of a decision, the call that asked for it. */
  askedBy: Call | undefined = undefined;
  /** The call whose request-scoped providers this one shares. */
  root: Call = this;
  /** What the guard has loaded for each of the handler's `resourceParameters`. */
  resources: readonly unknown[] | undefined = undefined;
  /** Whether a stream keeps the call open after its handler has returned. */
  streaming = false;
  /** How many of its results are still to be released. */
  private awaitedResults = 0;
  private known: Later<Caller> | undefined = undefined;
  private asked: PendingChecks | undefined = undefined;

  private constructor(
    readonly host: CallHost,
    /** `runAs()` takes this and the transport from the call around it, so that a denial has that transport's form. */
    readonly execution: ArgumentsHost | undefined,
    readonly transport: Transport | undefined,
    readonly handler: Handler | undefined,
  ) {}

  static of(host: CallHost, execution: ArgumentsHost, handler: Handler | undefined): Call {
    return new Call(host, execution, transportOf(execution.getType(), execution.getArgs()), handler);
  }

  static as(host: CallHost, user: unknown): Call {
    const around = activeCall(host);
    const call = new Call(host, around?.execution, around?.transport, undefined);
    if (around?.execution) call.root = around.root;
    call.known = new Caller(host, contextOf(user), around?.execution ? around : call);
    return call;
  }

  /** The call in which the application's code runs while this caller is judged. */
  static ofDecision(caller: Caller, askedBy: Call | undefined): Call {
    const call = new Call(caller.host as CallHost, askedBy?.execution, askedBy?.transport, undefined);
    call.known = caller;
    call.askedBy = askedBy;
    call.root = askedBy?.root ?? call;
    return call;
  }

  /** Work that a role started and did not await keeps its caller until the call that asked about that caller ends. */
  get isOver(): boolean {
    return this.ended && (this.askedBy === undefined || this.askedBy.known !== this.known || this.askedBy.isOver);
  }

  /** Inside another call it always becomes current, even with `currentCaller: false`, or it would see that call's user. */
  get becomesCurrent(): boolean {
    return this.handler!.hasCurrentCaller || activeCall(this.host) !== undefined;
  }

  /** Whether this is known to be the call's user. It does not run the `user` option, which may itself be asking. */
  isFor(user: unknown): boolean {
    return this.known instanceof Caller && this.known.context.user === user;
  }

  /** Whether its handler has `@ChecksInHandler()` or `@Authorize()`, and that check is still to come. */
  get owesCheck(): boolean {
    return this.handler?.decidesInside === true && !this.checks.answered;
  }

  /** Notes a question. One that a role asks, or that is about somebody else, can refuse the call but is not its check. */
  watch<T>(weight: Weight, promise: Promise<T>, about: 'caller' | 'other'): Promise<T> {
    if (this.askedBy) return this.askedBy.watch(weight, promise, 'other');
    return this.checks.watch(about === 'other' && weight === 'checks' ? 'informs' : weight, promise, about);
  }

  /** Leaves the call with its arguments, for `callWith()`. Async context would not outlast every interceptor. */
  attach(): void {
    const args = this.execution!.getArgs<Args & unknown[]>();
    const identity = this.transport!.identity?.(args);
    if (isObject(identity)) (identity as CallHolder)[CALL] = this;
    // On HTTP, Nest makes a new list of arguments for guards, interceptors and the handler, so only the request helps.
    if (this.transport !== http) (args as CallHolder)[CALL] = this;
  }

  /**
   * Takes the call off its request if the response is sent by the end of this tick, since no exception filter can then
   * need it. Nest 12's requests outlive a garbage collection, and so would all that a call holds.
   */
  detachOnceAnswered(): void {
    if (this.transport === http) process.nextTick(detach, this);
  }

  /** The user is looked up once, when first needed. */
  caller(): Later<Caller> {
    if (this.known) return this.known;
    const user = this.host.userOf(this.execution as ExecutionContext, this.transport!);
    if (!isThenable(user)) return this.callerFor(user);
    this.known = Promise.resolve(user).then(this.callerFor.bind(this));
    this.known.catch(ignore);
    return this.known;
  }

  private callerFor(user: unknown): Caller {
    const execution = this.execution as ExecutionContext;
    const context = contextOf(user, this.transport!.params(execution.getArgs()), this.handler?.name, execution);
    return (this.known = new Caller(this.host, context, this));
  }

  get checks(): PendingChecks {
    return (this.asked ??= new PendingChecks(this, this.handler));
  }

  /** `undefined` where nothing was asked and no check is demanded, which saves most calls an object. */
  get checksIfAny(): PendingChecks | undefined {
    return this.handler?.mustRun ? this.checks : this.asked;
  }

  /** Whether a result is still to come, which a check that nobody awaits can hold back. */
  get awaitsResult(): boolean {
    return this.awaitedResults > 0;
  }

  /** Opens the call until a matching `end()`. An interceptor that retries opens it again. */
  begin(): void {
    this.awaitedResults++;
    this.ended = false;
  }

  end(): void {
    this.ended = --this.awaitedResults === 0 && !this.streaming;
  }

  /** Runs `work`, and all that it starts, with this as the current call. */
  run<T>(work: () => T): T {
    const around = storage.getStore();
    if (around === this) return work();
    this.outer = around?.host === this.host || around?.ended ? around.outer : around;
    // From Node 24 on, `storage.run()` copies the whole context on the way out as well. A resource puts the old one back.
    return new AsyncResource('nestjs-authz').runInAsyncScope(enter<T>, undefined, this, work);
  }
}
