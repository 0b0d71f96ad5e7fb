// Nest runs global guards, then a class's, then a method's, and authentication may be any of them. So boot gives each
// handler a last guard, and the guards before it only tell it which application the call belongs to.
import {
  type CanActivate,
  type ExecutionContext,
  Inject,
  Injectable,
  type OnModuleInit,
  Optional,
} from '@nestjs/common';
import { DiscoveryService, ModulesContainer } from '@nestjs/core';
import { AuthzError } from '../../core/errors.js';
import type { Class } from '../../core/values.js';
import { demandsAnything } from '../boot/declarations.js';
import type { HandlerRegistry } from '../boot/handler-registry.js';
import { classOf } from '../internals/container.js';
import { distrustPayload } from '../transports/transport-of.js';
import { type Application, APPLICATION, realApplication } from './application.js';
import { Call, type CallHost } from './call.js';
import { admit } from './guard-decision.js';

const GUARDED_CALL = Symbol('nestjs-authz:call');

/** Nest hands one context to all the guards of a call. */
type GuardContext = ExecutionContext & { [GUARDED_CALL]?: Call };

function callOf(execution: GuardContext, host: CallHost, handlers: HandlerRegistry): Call {
  const known = execution[GUARDED_CALL];
  if (known) return known;
  const handler = handlers.find(execution.getClass(), execution.getHandler());
  if (handler.kind !== 'http') distrustPayload(execution);
  return (execution[GUARDED_CALL] = Call.of(host, execution, handler));
}

/** A call that is already judged was admitted, since Nest runs no further guard after a refusal. */
function admitOnce(call: Call): boolean | Promise<boolean> {
  if (call.judged) return true;
  call.judged = true;
  return admit(call);
}

/**
 * The global guard, which `AuthzModule` registers. Its decision comes after every other guard and before every
 * interceptor. Only a route that boot could not find is judged in the global guard's own turn.
 */
@Injectable()
export class AuthzGuard implements CanActivate {
  private readonly host: CallHost;
  private readonly handlers: HandlerRegistry;

  /** @internal */
  constructor(@Inject(APPLICATION) application: object) {
    ({ host: this.host, handlers: this.handlers } = application as Application);
  }

  /** Called by Nest. */
  canActivate(execution: ExecutionContext): boolean | Promise<boolean> {
    const call = callOf(execution, this.host, this.handlers);
    return call.handler!.decidedBy !== 'global guard' || admitOnce(call);
  }
}

/**
 * Stands on each class with handlers, since before Nest 12 gateways get no global guard, and a hybrid application's
 * microservices have none by default. The decorators add it too, so Nest builds it even where boot never ran. That is how
 * a missing `AuthzModule` is reported, and how a lazily loaded module is found.
 */
@Injectable()
export class ClassGuard implements CanActivate, OnModuleInit {
  private readonly host: CallHost | undefined;
  private readonly handlers: HandlerRegistry | undefined;

  constructor(
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Optional() @Inject(APPLICATION) injected?: object,
  ) {
    const application = realApplication(injected);
    this.host = application?.host;
    this.handlers = application?.handlers;
    this.handlers?.onLateModule?.();
  }

  onModuleInit(): void {
    if (this.host) return;
    const discovery = new DiscoveryService(this.modules);
    for (const each of [...discovery.getControllers(), ...discovery.getProviders()]) assertUnguarded(classOf(each));
  }

  canActivate(execution: ExecutionContext): boolean | Promise<boolean> {
    if (!this.host) return assertUnguarded(execution.getClass());
    const call = callOf(execution, this.host, this.handlers!);
    return call.handler!.decidedBy === 'last guard' || admitOnce(call);
  }
}

/** Subclasses and other applications share a method, so its guard holds no state. */
export const lastGuard: CanActivate = {
  canActivate(execution: GuardContext): boolean | Promise<boolean> {
    const call = execution[GUARDED_CALL];
    return call ? admitOnce(call) : assertUnguarded(execution.getClass());
  },
};

const payloadGuard: CanActivate = {
  canActivate(execution: ExecutionContext): true {
    distrustPayload(execution);
    return true;
  },
};

/** The guards of a handler that another package binds, which boot may not have found. Ours go to the end. */
export function arrangeExternalGuards(guards: CanActivate[]): CanActivate[] {
  const isOurs = (guard: CanActivate): boolean =>
    guard instanceof AuthzGuard || guard instanceof ClassGuard || guard === lastGuard;
  return [payloadGuard, ...guards.filter((guard) => !isOurs(guard)), ...guards.filter(isOurs)];
}

function assertUnguarded(type: Class | undefined): true {
  if (!type || !demandsAnything(type)) return true;
  throw new AuthzError(
    'MODULE_MISSING',
    `${type.name} declares requirements, but nothing enforces them. Import AuthzModule.forRoot() in the root module. ` +
      'If it is imported, two copies of nestjs-authz are loaded, such as its ESM and CommonJS builds.',
  );
}
