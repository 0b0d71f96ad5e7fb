// Wraps the providers that TypeOrmModule.forFeature() has made, so that their tokens and autoLoadEntities stay its own.
import { AuthzError } from '../../../core/errors.js';
import { guardedFactories } from '../../../core/guarded/providers.js';
import type { Row } from '../../../core/values.js';

interface Factory {
  readonly provide: unknown;
  readonly inject?: readonly unknown[];
  readonly useFactory: (...given: unknown[]) => unknown;
}

export function withGuardedProviders(
  feature: Row,
  token: unknown,
  guard: (client: unknown, authz: unknown) => unknown,
): Row {
  const given = (feature.providers ?? []) as Factory[];
  if (feature.imports !== undefined || given.some((provider) => typeof provider.useFactory !== 'function')) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      'guarded() was given a module with more than repositories. Give TypeOrmModule.forFeature([…]).',
    );
  }
  const providers = given.map((provider) => ({
    ...provider,
    inject: [{ token, optional: true }, ...(provider.inject ?? [])],
    useFactory: async (authz: unknown, ...rest: unknown[]) => {
      if (authz !== undefined) return guard(await provider.useFactory(...rest), authz);
      // Nest's own error would send the reader to TypeOrmModule.
      throw new AuthzError(
        'MODULE_MISSING',
        'guarded() was given a class that no module provides. Give AuthzService, and import AuthzModule.forRoot() in the root module.',
      );
    },
  }));
  for (const { useFactory } of providers) guardedFactories.add(useFactory);
  return { ...feature, providers, exports: providers };
}
