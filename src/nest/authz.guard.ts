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
import { classOf } from './nest-internals.js';
import type { Runtime } from './runtime.js';
import { RUNTIME } from './tokens.js';

/**
 * The global guard; `AuthzModule` registers it. It decides after every other guard and before every interceptor.
 *
 * Nest runs global guards first, before authentication. So at boot each handler gets a last guard of its own, and this
 * one leaves the call to that. It judges only the handlers that boot could not find.
 */
@Injectable()
export class AuthzGuard implements CanActivate, OnModuleInit {
  private readonly runtime: Runtime | undefined;

  /** @internal Decorators name this guard too, so Nest builds it even with no `AuthzModule`, and in a lazy module. */
  constructor(
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Optional() @Inject(RUNTIME) runtime?: object,
  ) {
    this.runtime = runtime as Runtime | undefined;
    this.runtime?.onLateModule?.();
  }

  /** Stops the boot of an application that declares requirements but does not import the module. */
  onModuleInit(): void {
    if (this.runtime) return;
    for (const { controllers, providers } of this.modules.values()) {
      for (const wrapper of [...controllers.values(), ...providers.values()]) assertUnguarded(classOf(wrapper));
    }
  }

  /** Called by Nest. */
  canActivate(execution: ExecutionContext): boolean | Promise<boolean> {
    const { runtime } = this;
    if (!runtime) return assertUnguarded(execution.getClass());
    const endpoint = runtime.endpoints.find(execution.getClass(), execution.getHandler());
    return endpoint.equipped || admit(runtime, execution, endpoint);
  }
}

/** The guard that boot appends to each handler. An application without the module may meet it on a shared class. */
@Injectable()
export class LastGuard implements CanActivate {
  constructor(@Optional() @Inject(RUNTIME) private readonly runtime?: object) {}

  canActivate(execution: ExecutionContext): boolean | Promise<boolean> {
    const runtime = this.runtime as Runtime | undefined;
    return !runtime || admit(runtime, execution, runtime.endpoints.find(execution.getClass(), execution.getHandler()));
  }
}

function assertUnguarded(type: Class | undefined): true {
  if (!type || !demandsAnything(type)) return true;
  throw new AuthzError(
    'MODULE_MISSING',
    `${type.name} declares requirements, but nothing enforces them. Import AuthzModule.forRoot() in the root module. ` +
      'If it is imported, two copies of nestjs-authz are loaded, such as its ESM and CommonJS builds.',
  );
}
