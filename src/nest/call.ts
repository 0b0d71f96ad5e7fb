import { AsyncLocalStorage } from 'node:async_hooks';
import { type ArgumentsHost, type ExecutionContext, ForbiddenException } from '@nestjs/common';
import { contextOf } from '../core/context.js';
import { Caller } from '../core/evaluation/caller.js';
import { ignore, isThenable, type Later } from '../core/values.js';
import { Duties } from './duties.js';
import type { Endpoint } from './endpoint.js';
import type { Runtime } from './runtime.js';
import { carrierOf, paramsOf } from './transports.js';

const CALL = Symbol('nestjs-authz:call');
// One for the process, since before Node 24 each one slows every promise. A call knows its own application.
const storage = new AsyncLocalStorage<Call>();

/** The call that the guard admitted or refused with these arguments. */
export function callOf(host: ArgumentsHost): Call | undefined {
  return (carrierOf(host) as { [CALL]?: Call })[CALL];
}

/** The call under way: of this application or, with none named, of any. */
export function activeCall(runtime?: Runtime): Call | undefined {
  let call = storage.getStore();
  while (call && runtime && call.runtime !== runtime) call = call.outer;
  return call?.ended ? undefined : call;
}

/** One run of a handler, or of `runAs()`. */
export class Call {
  ended = false;
  /** Whether something will ask for the verdict of its duties. */
  enforced = false;
  /** Another application's call, inside which this one runs. */
  outer: Call | undefined = undefined;
  /** What the guard has loaded for each of the endpoint's `parameters`. */
  resources: readonly unknown[] | undefined = undefined;
  private known: Later<Caller> | undefined = undefined;
  private owed: Duties | undefined = undefined;

  private constructor(
    readonly runtime: Runtime,
    /** For `runAs()`, that of the call around it, which still decides how a denial travels. */
    readonly execution: ArgumentsHost | undefined,
    readonly endpoint: Endpoint | undefined,
  ) {}

  static guarded(execution: ExecutionContext, endpoint: Endpoint): Call {
    return ((carrierOf(execution) as { [CALL]?: Call })[CALL] = new Call(endpoint.runtime, execution, endpoint));
  }

  /** For a guard that runs before ours. It is not kept, because authentication may be yet to come. */
  static unguarded(runtime: Runtime, host: ArgumentsHost): Call {
    const execution = host as Partial<ExecutionContext>;
    const [type, handler] = [execution.getClass?.(), execution.getHandler?.()];
    return new Call(runtime, host, type && handler ? runtime.endpoints.find(type, handler) : undefined);
  }

  static as(runtime: Runtime, user: unknown): Call {
    const around = activeCall(runtime);
    const call = new Call(runtime, around?.execution, undefined);
    call.known = new Caller(runtime, contextOf(user), around?.execution ? around : call);
    return call;
  }

  get duties(): Duties {
    return (this.owed ??= new Duties(this, this.endpoint?.decidesInside ? this.endpoint : undefined));
  }

  /** The duties, if there can be any. Most calls ask nothing, and are spared making them. */
  get dutiesIfAny(): Duties | undefined {
    return this.endpoint?.decidesInside ? this.duties : this.owed;
  }

  /** The user is looked up once, when first needed. */
  caller(): Later<Caller> {
    if (this.known) return this.known;
    const user = this.runtime.userOf(this.execution as ExecutionContext);
    if (!isThenable(user)) return this.meet(user);
    this.known = Promise.resolve(user).then(this.meet.bind(this));
    this.known.catch(ignore);
    return this.known;
  }

  private meet(user: unknown): Caller {
    const execution = this.execution as ExecutionContext;
    const context = contextOf(user, paramsOf(execution), this.endpoint?.name, execution);
    return (this.known = new Caller(this.runtime, context, this));
  }

  /** Runs `work`, and all that it starts, with this as the current call. */
  run<T>(work: () => T): T {
    const around = storage.getStore();
    if (around !== this) this.outer = around?.runtime === this.runtime || around?.ended ? around.outer : around;
    return storage.run(this, work);
  }

  /** Runs `work` as the whole of this call. */
  perform(work: () => unknown): unknown {
    this.enforced = true;
    let pending = false;
    try {
      return this.run(() => {
        const result = work();
        if ((pending = isThenable(result))) return this.finish(result);
        const verdict = this.duties.verdict();
        if (!verdict) return result;
        verdict.catch(ignore);
        // The denial is still to be chosen, and a synchronous caller can't wait for it.
        throw new ForbiddenException();
      });
    } finally {
      this.ended = !pending;
    }
  }

  private async finish(pending: unknown): Promise<unknown> {
    try {
      const result = await pending;
      await this.duties.verdict();
      return result;
    } finally {
      this.ended = true;
    }
  }
}
