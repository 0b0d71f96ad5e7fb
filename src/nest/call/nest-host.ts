import {
  BadRequestException,
  ConflictException,
  NotFoundException,
  type ExecutionContext,
  ForbiddenException,
} from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import type { Subscriber } from 'rxjs';
import type { DecisionEvent } from '../../core/decision-event.js';
import { DenialResponse } from '../../core/denial.js';
import type { Caller, InputProblem } from '../../core/evaluation/caller.js';
import { chooseDenial } from '../../core/evaluation/choose-denial.js';
import type { Refusal } from '../../core/evaluation/outcome.js';
import type { Provider, Token } from '../../core/evaluation/provider.js';
import { Compiler } from '../../core/requirements/compiler.js';
import { HOST, Policy } from '../../core/requirements/policy.js';
import type { Later } from '../../core/values.js';
import type { AuthzOptions } from '../boot/authz.options.js';
import { logError, logger } from '../boot/logger.js';
import type { Providers } from '../boot/providers.js';
import { SafeObservable } from '../internals/safe-observable.js';
import { withoutStack } from '../internals/stack-trace.js';
import { http } from '../transports/http.js';
import { refusingFields, type Transport } from '../transports/transport.js';
import { activeCall, Call, type CallHost, noCaller } from './call.js';
import { inTransport, isAnswer, markDenial, plainDenial } from './errors.js';
import { addChallenge, ResponseException } from './http-denials.js';

/** Answers what the core asks of the application that it runs in: providers, the current caller, and denials. */
export class NestHost implements CallHost {
  readonly compiler: Compiler = new Compiler(this);
  readonly decisions$ = new SafeObservable<DecisionEvent>(
    (error) => logError('A subscriber of decisions$ failed.', error),
    (subscriber) => this.subscribe(subscriber),
  );
  readonly logError = logError;
  observer: ((event: DecisionEvent) => void) | undefined = undefined;
  options: AuthzOptions = {};
  /** Set by `actAs()` in tests. */
  actor: { readonly user: unknown } | undefined = undefined;
  /** Set once boot is over, for the policies that lazily loaded modules bring. */
  onLatePolicy: ((policy: Policy) => void) | undefined = undefined;
  private readonly subscribers = new Set<Subscriber<DecisionEvent>>();
  private readonly warned = new Set<string>();

  constructor(
    private readonly providers: Providers,
    private readonly server: HttpAdapterHost,
  ) {}

  provider(token: Token): Provider | undefined {
    const provider = this.providers.find(token);
    if (provider?.instance instanceof Policy) {
      provider.instance[HOST] = this;
      this.onLatePolicy?.(provider.instance);
    }
    return provider;
  }

  userOf(execution: ExecutionContext, transport: Transport): unknown {
    if (this.actor) return this.actor.user;
    return this.options.user ? this.options.user(execution) : transport.user(execution.getArgs());
  }

  findCall(): Call | undefined {
    return activeCall(this) ?? (this.actor && Call.as(this, this.actor.user));
  }

  currentCall(): Call {
    const call = this.findCall();
    if (call) return call;
    throw noCaller();
  }

  currentCaller(): Later<Caller> {
    return this.currentCall().caller();
  }

  warnOnce(message: string): void {
    if (this.warned.size < this.warned.add(message).size) logger.warn(message);
  }

  async refuseInput({ status, message, fields, cause }: InputProblem, caller: Caller): Promise<unknown> {
    const call = (caller.origin as Call | undefined) ?? activeCall(this);
    const error =
      status === 409
        ? new ConflictException(message)
        : fields
          ? refusingFields(status ?? 403, message, fields, cause)
          : new BadRequestException(message);
    return markDenial(await inTransport(error, call?.transport));
  }

  notFound(): Error {
    return new NotFoundException();
  }

  async fromApplication(error: unknown, caller: Caller): Promise<unknown> {
    const call = (caller.origin as Call | undefined) ?? activeCall(this);
    return isAnswer(error) ? markDenial(await inTransport(error, call?.transport)) : error;
  }

  denial(refusal: Refusal | undefined, caller: Caller): Promise<unknown> {
    return this.denialOr(plainDenial, refusal, caller).then(markDenial);
  }

  /** A stack would show none of the application's code here, and be most of a refusal's cost. */
  guardDenial(refusal: Refusal, caller: Caller): Promise<unknown> {
    return this.denialOr((user) => withoutStack(() => plainDenial(user)), refusal, caller);
  }

  completeDecisions(): void {
    for (const subscriber of [...this.subscribers]) subscriber.complete();
  }

  private subscribe(subscriber: Subscriber<DecisionEvent>): () => void {
    this.subscribers.add(subscriber);
    this.observer ??= (event) => [...this.subscribers].forEach((each) => each.next(event));
    return () => {
      this.subscribers.delete(subscriber);
      if (this.subscribers.size === 0) this.observer = undefined;
    };
  }

  private async denialOr(fallback: typeof plainDenial, refusal: Refusal | undefined, caller: Caller): Promise<unknown> {
    const call = (caller.origin as Call | undefined) ?? activeCall(this);
    const { deny, challenge } = this.options;
    const isHttp = call?.transport === http;
    let denial = refusal ? await chooseDenial(refusal, caller, deny) : new ForbiddenException();
    if (denial instanceof DenialResponse) {
      denial = isHttp ? new ResponseException(denial, this.server.httpAdapter) : undefined;
    }
    denial ??= fallback(caller.context.user);
    if (isHttp && challenge) addChallenge(denial, challenge, call.execution!, this.server.httpAdapter);
    return inTransport(denial, call?.transport);
  }
}
