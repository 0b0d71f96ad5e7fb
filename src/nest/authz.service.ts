import { type ArgumentsHost, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { type AuthzExtra, type AuthzUser, contextOf } from '../core/context.js';
import type { DecisionEvent } from '../core/decision-event.js';
import { Caller, type Weight } from '../core/evaluation/caller.js';
import type { Authorizer } from '../core/questions/authorizer.js';
import { whoMay } from '../core/questions/who-may.js';
import type { AnyRequirement, ResourceArgument } from '../core/requirements/requirement.js';
import type { Later } from '../core/values.js';
import type { HandlerRegistry } from './boot/handler-registry.js';
import type { Providers } from './boot/providers.js';
import { type Application, APPLICATION } from './call/application.js';
import { judging } from './call/as-current-caller.js';
import { attempt, CallAuthorizer, NestAuthorizer, UserAuthorizer } from './call/authorizers.js';
import { activeCall, Call, callWith, noCaller } from './call/call.js';
import type { NestHost } from './call/nest-host.js';
import { runAs } from './call/run-as.js';
import { exemptFromTracing } from './internals/instrumentation.js';

/**
 * Asks about the current caller: in a handler and in all that it calls, until the call ends. With no current caller it
 * fails; it never falls back on a guest.
 */
@Injectable()
export class AuthzService extends NestAuthorizer {
  /** Every decision of the guard and the service, for audit logs. A subscriber that throws changes nothing. */
  readonly decisions$: Observable<DecisionEvent>;

  private readonly host: NestHost;
  private readonly handlers: HandlerRegistry;
  private readonly providers: Providers;

  /** @internal */
  constructor(@Inject(APPLICATION) application: object) {
    super();
    ({ host: this.host, handlers: this.handlers, providers: this.providers } = application as Application);
    this.decisions$ = this.host.decisions$;
  }

  /** The same questions for this user, or with `null` for a guest. Policies derive their view of the user once. */
  for(user: AuthzUser | null | undefined | false): Authorizer {
    // Request-scoped roles share the providers of the call under way.
    const origin = this.providers.anyScoped ? activeCall(this.host) : undefined;
    return new UserAuthorizer(new Caller(this.host, contextOf(user), origin));
  }

  /**
   * Those of the users who pass, in order. It answers as `for(user).check()` does for each, and they share their queries.
   * It never counts as the current caller's check.
   *
   * @example
   * ```ts
   * const recipients = await authz.whoMay(Tasks.can('read'), task, watchers);
   * ```
   */
  whoMay<R extends AnyRequirement, U extends AuthzUser | null | undefined | false>(
    requirement: R,
    resource: ResourceArgument<R>[0],
    users: Iterable<U>,
  ): Promise<U[]> {
    const { host } = this;
    const origin = this.providers.anyScoped ? activeCall(host) : undefined;
    return attempt(() =>
      whoMay(host, requirement, resource, users, (user, decide) =>
        judging(new Caller(host, contextOf(user), origin), decide),
      ),
    );
  }

  /** The same questions for a call's user, from a guard, an interceptor or an exception filter. */
  forContext(execution: ArgumentsHost): Authorizer {
    const known = callWith(execution.getType(), execution.getArgs());
    if (known?.host === this.host) return new CallAuthorizer(known);
    // For a guard that runs before ours. The call is not kept, because authentication may be yet to come.
    const context = execution as Partial<ExecutionContext>;
    const [type, method] = [context.getClass?.(), context.getHandler?.()];
    return new CallAuthorizer(
      Call.of(this.host, execution, type && method ? this.handlers.find(type, method) : undefined),
    );
  }

  /** Runs `work` with this user as the current caller, until it returns or its promise settles. */
  runAs<T>(user: AuthzUser | null | undefined | false, work: () => PromiseLike<T>): Promise<T>;
  /** Runs `work` with this user as the current caller, until it returns. */
  runAs<T>(user: AuthzUser | null | undefined | false, work: () => T): T;
  runAs(user: unknown, work: () => unknown): unknown {
    return runAs(Call.as(this.host, user), work);
  }

  /** Like `check`, without a promise. It throws if it reaches anything asynchronous. */
  checkSync<R extends AnyRequirement>(requirement: R, ...[resource]: ResourceArgument<R>): boolean {
    return new CallAuthorizer(this.host.currentCall()).checkSync(requirement, resource);
  }

  /** The same questions for the current caller, with `ctx.extra` set to this. */
  with(extra: Readonly<Partial<AuthzExtra>>): Authorizer {
    return new CallAuthorizer(this.host.currentCall(), extra);
  }

  /** @internal */
  ask<T>(weight: Weight, answer: (caller: Caller) => Later<T>): Promise<T> {
    const call = this.host.findCall();
    return call ? new CallAuthorizer(call).ask(weight, answer) : Promise.reject(noCaller());
  }
}

exemptFromTracing(AuthzService.prototype);
