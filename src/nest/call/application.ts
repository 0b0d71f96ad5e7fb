import { Inject, Optional } from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { AuthzError } from '../../core/errors.js';
import { HOST, Policy } from '../../core/requirements/policy.js';
import { HandlerRegistry } from '../boot/handler-registry.js';
import { Providers } from '../boot/providers.js';
import { ScopedContexts } from '../boot/scoped-contexts.js';
import { NestHost } from './nest-host.js';

export const APPLICATION = Symbol('nestjs-authz application');
export const OPTIONS = Symbol('nestjs-authz options');

/**
 * The parts that one application has. Whatever injects this takes the ones it needs, and keeps those: instrumentation
 * may put the provider itself behind a Proxy, which has another identity.
 */
export interface Application {
  readonly host: NestHost;
  readonly providers: Providers;
  readonly handlers: HandlerRegistry;
}

/** These depend on none of the user's providers, so that any of those can inject `AuthzService` without a cycle. */
export const applicationProviders = [
  {
    provide: APPLICATION,
    inject: [ModulesContainer, HttpAdapterHost],
    useFactory(modules: ModulesContainer, http: HttpAdapterHost): Application {
      const providers = new Providers(modules, new ScopedContexts(APPLICATION));
      const host = new NestHost(providers, http);
      return { host, providers, handlers: new HandlerRegistry(host) };
    },
  },
  { provide: HOST, inject: [APPLICATION], useFactory: ({ host }: Application): NestHost => host },
];

// Every policy that Nest builds learns its application, also a request-scoped or lazily loaded one.
Inject(HOST)(Policy.prototype, HOST);
Optional()(Policy.prototype, HOST);

/** What was injected for an optional `APPLICATION`, unless it is a stand-in from a testing module's `useMocker()`. */
export function realApplication(injected: unknown): Application | undefined {
  const application = injected as Application | undefined;
  return application?.host instanceof NestHost ? application : undefined;
}

/** A Nest application, a `TestingModule` or a `ModuleRef`. */
export interface AuthzApp {
  get(token: symbol, options: { strict: false }): unknown;
}

export function applicationOf(app: AuthzApp): Application {
  let provided: unknown;
  try {
    provided = app.get(APPLICATION, { strict: false });
  } catch (cause) {
    throw new AuthzError('MODULE_MISSING', 'This is not an application that imports AuthzModule.forRoot().', { cause });
  }
  const application = realApplication(provided);
  if (application) return application;
  throw new AuthzError(
    'NOT_REGISTERED',
    "Nest has not built this application's providers, as with preview: true, so its roles and options can't be read. " +
      'Create it without preview. It need not be started, and a testing module can override what connects to a database.',
  );
}
