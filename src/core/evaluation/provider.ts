import type { Class } from '../values.js';
import { Caller } from './caller.js';

/** What a provider is registered under. */
export type Token = Class | string | symbol;

/** A provider of which each call has its own instance. */
export interface Scoped {
  readonly instance?: undefined;
  /** Stands in for an instance where there is none yet, as when `base()` is read. */
  readonly prototype: object;
  create(caller: Caller): Promise<object>;
}

export type Provider = { readonly instance: object } | Scoped;

/** A provider of what `make` builds from the instances of others. It is a singleton if they all are. */
export function injecting(injected: readonly Provider[], make: (instances: readonly unknown[]) => object): Provider {
  if (injected.every((provider) => 'instance' in provider)) {
    return { instance: make(injected.map((provider) => provider.instance)) };
  }
  return {
    prototype: Object.prototype,
    async create(caller) {
      const instances: unknown[] = [];
      for (const each of injected) instances.push('create' in each ? await each.create(caller) : each.instance);
      return make(instances);
    },
  };
}
