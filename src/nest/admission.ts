// What the guard does with one call.
import { type ExecutionContext, NotFoundException } from '@nestjs/common';
import { AuthzError } from '../core/errors.js';
import type { Caller } from '../core/evaluation/caller.js';
import { Decision, Scope, Subject } from '../core/evaluation/decision.js';
import type { Node } from '../core/evaluation/node.js';
import { decide, refuse } from '../core/questions.js';
import type { Permission } from '../core/requirements/classes.js';
import { type Later, then } from '../core/values.js';
import { Call, callOf } from './call.js';
import type { Endpoint } from './endpoint.js';
import { inTransport, isAnswer } from './transports.js';

export function admit(execution: ExecutionContext, endpoint: Endpoint): Later<true> {
  if (endpoint.checksInHandler && endpoint.judgedAt !== 'method') throw unwatchable(endpoint);
  if (!endpoint.tracked && endpoint.requirements.length === 0) return true;
  // Had an earlier guard of ours refused this call, Nest would not have come this far.
  if (callOf(execution)?.execution === execution) return true;
  const call = Call.guarded(execution, endpoint);
  if (endpoint.requirements.length === 0) return true;
  const admission = new Admission(call, endpoint);
  return endpoint.tracked ? call.run(() => admission.run()) : admission.run();
}

function unwatchable({ name }: Endpoint): AuthzError {
  return new AuthzError(
    'UNGUARDED_HANDLER',
    `${name} is marked @ChecksInHandler(), but was built or replaced in a way that hides it from the module. ` +
      'Register its class as it is, and do not rebind the method; or use @RequirePermission().',
  );
}

class Admission {
  /** What `load` or `user` threw. Unlike a role's error, it may be meant for the client. */
  private aside: unknown = undefined;

  constructor(
    private readonly call: Call,
    private readonly endpoint: Endpoint,
  ) {}

  run(): Later<true> {
    try {
      const admitted = then(
        this.apart(() => this.call.caller()),
        (caller) => this.judge(caller),
      );
      return admitted instanceof Promise ? admitted.catch((error) => this.fail(error)) : admitted;
    } catch (error) {
      return this.fail(error);
    }
  }

  private judge(caller: Caller): Later<true> {
    const { node, loaders } = this.endpoint.compiled();
    const decision = new Decision(caller, false);
    decision.scopeOf = (permission) => this.scopeOf(permission, decision);
    return then(decide(node, decision, new Scope(Subject.Missing)), (outcome) =>
      outcome === true ? this.loadRest(loaders, 0, decision) : refuse(caller, outcome),
    );
  }

  /** A missing record is a 404 also for a caller who passed without it. */
  private loadRest(loaders: readonly Node[], index: number, decision: Decision): Later<true> {
    const permission = loaders[index];
    if (permission) {
      const scope = this.scopeOf(permission, decision);
      return then(scope.subject === Subject.Known || scope.load!(), () => this.loadRest(loaders, index + 1, decision));
    }
    // What roles and loaders asked the service is not the handler's doing.
    if (this.endpoint.checksInHandler) this.call.duties.answered = false;
    return true;
  }

  private scopeOf(permission: Node, decision: Decision): Scope {
    const scopes = (this.call.scopes ??= new Map<Node, Scope>());
    let scope = scopes.get(permission);
    if (!scope)
      scopes.set(permission, (scope = new LazyScope(() => this.apart(() => this.load(permission, decision)))));
    return scope;
  }

  private load(permission: Node, decision: Decision): Later<unknown> {
    const found = then(decision.targetOf(permission), (target) =>
      (target as Permission).load!(decision.caller.context),
    );
    return then(found, (resource) => {
      if (resource === undefined || resource === null || resource === false) throw new NotFoundException();
      return resource;
    });
  }

  private apart<T>(work: () => Later<T>): Later<T> {
    const note = (error: unknown): never => {
      this.aside = error;
      throw error;
    };
    try {
      const result = work();
      return result instanceof Promise ? result.catch(note) : result;
    } catch (error) {
      return note(error);
    }
  }

  private async fail(error: unknown): Promise<never> {
    const { call } = this;
    call.ended = true;
    if (call.duties.isDenial(error)) throw error;
    const meant = this.aside === error && isAnswer(error);
    throw meant ? await inTransport(error, call.execution) : call.runtime.conceal(error, call);
  }
}

class LazyScope extends Scope {
  constructor(private readonly find: () => Later<unknown>) {
    super(Subject.Unloaded);
  }

  override load(): Later<unknown> {
    return then(this.find(), (resource) => {
      this.resource = resource;
      this.subject = Subject.Known;
    });
  }
}
