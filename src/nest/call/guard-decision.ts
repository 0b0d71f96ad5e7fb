// What the guard does with one call: find the user, decide, and load what the decision and the handler need.
import { NotFoundException } from '@nestjs/common';
import { AuthzError } from '../../core/errors.js';
import type { Caller } from '../../core/evaluation/caller.js';
import { decide } from '../../core/evaluation/decide.js';
import { Decision } from '../../core/evaluation/decision.js';
import { type Memo, withEntry } from '../../core/evaluation/memo.js';
import type { Node } from '../../core/evaluation/node.js';
import type { Outcome, Refusal } from '../../core/evaluation/outcome.js';
import { Scope } from '../../core/evaluation/scope.js';
import type { Permission } from '../../core/requirements/classes.js';
import { andThen, ignore, isObservable, isThenable, type Later } from '../../core/values.js';
import type { Handler } from '../boot/handler.js';
import type { Call } from './call.js';
import { conceal, inTransport, isAnswer, isDenial, refused } from './errors.js';

/** Gives `true`, or throws what the client gets. */
export function admit(call: Call): Later<true> {
  const handler = call.handler!;
  if (handler.checksInHandler && handler.kind === undefined) throw unwatchable(handler);
  const isCurrent = call.becomesCurrent;
  if (isCurrent || handler.requirements.length > 0) call.attach();
  if (handler.requirements.length === 0) return true;
  const decision = new GuardDecision(call, handler);
  return isCurrent ? call.run(() => decision.run()) : decision.run();
}

function unwatchable({ name }: Handler): AuthzError {
  return new AuthzError(
    'UNGUARDED_HANDLER',
    `${name} is marked @ChecksInHandler(), but boot did not find it to be a handler. If another package binds it, ` +
      "list that package's metadata key in the module's handlers option; or use @RequirePermission().",
  );
}

/** Which rules are conditional is known only for each caller, so boot can't say this. */
function noRecord(handler: Handler, question: Node): string {
  return (
    `${handler.name} refused a caller because ${question.describe()} depends on the record, and nothing loads one. ` +
    'To judge the record, return the question from a Permission that has load().'
  );
}

class GuardDecision {
  private decision: Decision | undefined = undefined;
  private scopes: Memo | undefined = undefined;
  /** What a `load` threw. Unlike a role's error, it may be meant for the client. */
  loadError: unknown = undefined;

  constructor(
    private readonly call: Call,
    private readonly handler: Handler,
  ) {}

  run(): Later<true> {
    let outcome: Later<Outcome>;
    try {
      outcome = andThen(this.call.caller(), (caller) => this.judge(caller));
    } catch (error) {
      return this.fail(error);
    }
    return outcome instanceof Promise
      ? outcome.then(this.conclude.bind(this), this.fail.bind(this))
      : this.conclude(outcome);
  }

  private judge(caller: Caller): Later<Outcome> {
    const decision = (this.decision = new Decision(caller, false));
    decision.loader = this;
    return decide(this.handler.compiled().node, decision, new Scope('nothing'));
  }

  private conclude(outcome: Outcome): Later<true> {
    if (outcome !== true) return this.refuse(outcome as Refusal);
    const { loaders } = this.handler.compiled();
    return loaders.every((permission) => this.scopeOf(permission).holds === 'resource') ? this.pass() : this.loadRest();
  }

  /** A missing record is a 404 also for a caller who passed without it. */
  private async loadRest(): Promise<true> {
    try {
      for (const permission of this.handler.compiled().loaders) await this.scopeOf(permission).load!(ignore);
    } catch (error) {
      return this.fail(error);
    }
    return this.pass();
  }

  private refuse(refusal: Refusal): Promise<never> {
    const { call } = this;
    if (refusal.errorIfNegated?.cause === 'no resource')
      call.host.warnOnce(noRecord(this.handler, refusal.errorIfNegated.node));
    return call.host.guardDenial(refusal, this.decision!.caller).then((denial) => {
      call.ended = true;
      throw refused(denial, call);
    }, this.fail.bind(this));
  }

  private pass(): true {
    this.call.resources = this.handler.compiled().resources.map((permission) => this.scopeOf(permission).resource);
    return true;
  }

  private async fail(error: unknown): Promise<never> {
    const { call } = this;
    call.ended = true;
    if (isDenial(error) && this.loadError === error) throw refused(error, call);
    // Before there is a decision, only the module's `user` has run.
    const meant = (this.decision === undefined || this.loadError === error) && isAnswer(error);
    throw meant ? refused(await inTransport(error, call.transport), call) : conceal(error, call);
  }

  within(permission: Node, judge: (scope: Scope) => Later<Outcome>): Later<Outcome> {
    return judge(this.scopeOf(permission));
  }

  private scopeOf(permission: Node): Scope {
    let scope = this.scopes?.get(permission) as Scope | undefined;
    if (!scope)
      this.scopes = withEntry(this.scopes, permission, (scope = new LazyScope(permission, this.decision!, this)));
    return scope;
  }
}

class LazyScope extends Scope {
  constructor(
    private readonly permission: Node,
    private readonly decision: Decision,
    private readonly guard: GuardDecision,
  ) {
    super('nothing');
  }

  override load<T>(next: () => Later<T>): Later<T> {
    if (this.holds === 'resource') return next();
    const { decision } = this;
    let found: unknown;
    try {
      found = andThen(decision.targetOf(this.permission), (target) =>
        (target as Permission).load!(decision.caller.context),
      );
    } catch (error) {
      this.fail(error);
    }
    if (!isThenable(found)) return this.take(found, next);
    return Promise.resolve(found).then((resource) => this.take(resource, next), this.fail.bind(this));
  }

  private take<T>(resource: unknown, next: () => Later<T>): Later<T> {
    if (resource === undefined || resource === null || resource === false) this.fail(new NotFoundException());
    if (isObservable(resource)) {
      throw new AuthzError(
        'INVALID_RESOURCE',
        `The load() of ${this.permission.describe()} gave an observable, not the resource. Wrap it in firstValueFrom().`,
      );
    }
    this.resource = resource;
    this.holds = 'resource';
    return next();
  }

  private fail(error: unknown): never {
    throw (this.guard.loadError = error);
  }
}
