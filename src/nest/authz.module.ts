import { randomUUID } from 'node:crypto';
import { type DynamicModule, Module, type Provider } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { assertKnownKeys, AuthzError, kindOf } from '../core/errors.js';
import { HOST } from '../core/requirements/policy.js';
import type { AnyResource } from '../core/resources/resource.js';
import { resourcesOf } from '../core/resources/resources.js';
import { isList } from '../core/values.js';
import { AuthzService } from './authz.service.js';
import {
  type AuthzModuleAsyncOptions,
  type AuthzModuleOptions,
  type AuthzOptionsFactory,
  type AuthzProviders,
  invalidOption,
  listedClasses,
  OPTION_KEYS,
  PROVIDER_KEYS,
} from './boot/authz.options.js';
import { Bootstrap } from './bootstrap.js';
import { APPLICATION, applicationProviders, OPTIONS, realApplication } from './call/application.js';
import { AuthzGuard } from './call/authz.guard.js';

/** Guards every handler of the application, and provides `AuthzService`. Import it once; it is global. */
@Module({})
export class AuthzModule {
  /** Sets the module up with options that are known now. */
  static forRoot(options: AuthzModuleOptions = {}): DynamicModule {
    assertKnownKeys(options, [...PROVIDER_KEYS, ...OPTION_KEYS], 'INVALID_OPTIONS', 'AuthzModule.forRoot()');
    const own = Object.entries(options).filter(([key]) => OPTION_KEYS.includes(key));
    return dynamicModule(options, [{ provide: OPTIONS, useFactory: () => Object.fromEntries(own) }]);
  }

  /** Registers resources. Import it in any module, beside the one `forRoot()`. */
  static forFeature(resources: readonly AnyResource[]): DynamicModule {
    return { module: AuthzFeatureModule, providers: [registering(resources, 'AuthzModule.forFeature()')] };
  }

  /** Sets the module up with options that other providers give. */
  static forRootAsync(options: AuthzModuleAsyncOptions): DynamicModule {
    const keys = [...PROVIDER_KEYS, 'useFactory', 'inject', 'useClass', 'useExisting'];
    assertKnownKeys(options, keys, 'INVALID_OPTIONS', 'AuthzModule.forRootAsync()');
    const { useFactory, inject = [], useClass, useExisting } = options;
    if ([useFactory, useClass, useExisting].filter(Boolean).length !== 1) {
      throw invalidOption('needs exactly one of useFactory, useClass and useExisting in forRootAsync().');
    }
    if (useFactory)
      return dynamicModule(options, [{ provide: OPTIONS, useFactory: useFactory as () => unknown, inject }]);
    const ask = (factory: AuthzOptionsFactory): unknown => factory.createAuthzOptions();
    const provider = { provide: OPTIONS, useFactory: ask, inject: [(useClass ?? useExisting)!] };
    return dynamicModule(options, useClass ? [useClass, provider] : [provider]);
  }
}

@Module({})
class AuthzFeatureModule {}

function registering(resources: unknown, place: string): Provider {
  if (!isList(resources)) throw invalidOption(`was given ${kindOf(resources)} as its resources. Give an array.`);
  const useFactory = (injected: unknown): void => {
    const application = realApplication(injected);
    if (!application) {
      throw new AuthzError(
        'MODULE_MISSING',
        `${place} registers resources, but nothing enforces them. Import AuthzModule.forRoot() in the root module.`,
      );
    }
    const registry = resourcesOf(application.host);
    const added = registry.register(resources, place);
    // Boot reports mistakes together. After it, as in a lazily loaded module, the rest wait for the first use.
    if (application.handlers.onLateModule) for (const each of added) registry.assertRegistered(each);
  };
  // Nest 10 takes dynamic modules that look alike for one.
  return {
    provide: `nestjs-authz resources ${randomUUID()}`,
    useFactory,
    inject: [{ token: APPLICATION, optional: true }],
  };
}

function dynamicModule(given: AuthzProviders, options: Provider[]): DynamicModule {
  const classes = listedClasses(given);
  return {
    module: AuthzModule,
    global: true,
    imports: given.imports ?? [],
    providers: [
      ...options,
      // Nest 10 takes dynamic modules that look alike for one, and would drop the options of the second in silence.
      { provide: 'nestjs-authz registration', useValue: randomUUID() },
      ...classes,
      ...(given.resources === undefined ? [] : [registering(given.resources, "AuthzModule's resources option")]),
      ...applicationProviders,
      Bootstrap,
      AuthzService,
      { provide: APP_GUARD, useClass: AuthzGuard },
    ],
    exports: [APPLICATION, HOST, AuthzService, ...classes],
  };
}
