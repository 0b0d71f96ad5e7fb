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
import { ModulesContainer } from '@nestjs/core';
import { AuthzError } from '../core/errors.js';
import type { Class } from '../core/values.js';
import { admit } from './admission.js';
import { demandsAnything } from './declarations.js';
import type { Endpoint } from './endpoint.js';
import { classOf } from './nest-internals.js';
import type { Runtime } from './runtime.js';
import { realRuntime, RUNTIME } from './tokens.js';

const ENDPOINT = Symbol('nestjs-authz:endpoint');

/** Nest hands one context to all the guards of a call. */
type Marked = ExecutionContext & { [ENDPOINT]?: Endpoint };

function endpointOf(execution: Marked, runtime: Runtime): Endpoint {
  return (execution[ENDPOINT] ??= runtime.endpoints.find(execution.getClass(), execution.getHandler()));
}

/**
 * The global guard, which `AuthzModule` registers. Its decision comes after every other guard and before every
 * interceptor. Only a handler that boot could not find is judged in the global guard's own turn.
 */
@Injectable()
export class AuthzGuard implements CanActivate {
  private readonly runtime: Runtime;

  /** @internal */
  constructor(@Inject(RUNTIME) runtime: object) {
    this.runtime = runtime as Runtime;
  }

  /** Called by Nest. */
  canActivate(execution: ExecutionContext): boolean | Promise<boolean> {
    const endpoint = endpointOf(execution, this.runtime);
    return endpoint.judgedAt !== 'global' || admit(execution, endpoint);
  }
}

/**
 * Stands on each class with handlers, since Nest 11 gives gateways no global guard and a hybrid application's
 * microservices have none by default. Decorators name it too, so Nest builds it with no `AuthzModule`, and in a lazy
 * module, which is how both are noticed.
 */
@Injectable()
export class ClassGuard implements CanActivate, OnModuleInit {
  private readonly runtime: Runtime | undefined;

  constructor(
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Optional() @Inject(RUNTIME) runtime?: object,
  ) {
    this.runtime = realRuntime(runtime);
    this.runtime?.onLateModule?.();
  }

  onModuleInit(): void {
    if (this.runtime) return;
    for (const { controllers, providers } of this.modules.values()) {
      for (const wrapper of [...controllers.values(), ...providers.values()]) assertUnguarded(classOf(wrapper));
    }
  }

  canActivate(execution: ExecutionContext): boolean | Promise<boolean> {
    if (!this.runtime) return assertUnguarded(execution.getClass());
    const endpoint = endpointOf(execution, this.runtime);
    return endpoint.judgedAt === 'method' || admit(execution, endpoint);
  }
}

/** Subclasses and other applications share a method, so its guard holds no state. */
export const lastGuard: CanActivate = {
  canActivate(execution: Marked): boolean | Promise<boolean> {
    const endpoint = execution[ENDPOINT];
    return endpoint ? admit(execution, endpoint) : assertUnguarded(execution.getClass());
  },
};

function assertUnguarded(type: Class | undefined): true {
  if (!type || !demandsAnything(type)) return true;
  throw new AuthzError(
    'MODULE_MISSING',
    `${type.name} declares requirements, but nothing enforces them. Import AuthzModule.forRoot() in the root module. ` +
      'If it is imported, two copies of nestjs-authz are loaded, such as its ESM and CommonJS builds.',
  );
}
