import { randomUUID } from 'node:crypto';
import { type DynamicModule, Module, type Provider } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { assertKnownKeys } from '../core/errors.js';
import { HOST } from '../core/requirements/policy.js';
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
import { APPLICATION, applicationProviders, OPTIONS } from './call/application.js';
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
      ...applicationProviders,
      Bootstrap,
      AuthzService,
      { provide: APP_GUARD, useClass: AuthzGuard },
    ],
    exports: [APPLICATION, HOST, AuthzService, ...classes],
  };
}
