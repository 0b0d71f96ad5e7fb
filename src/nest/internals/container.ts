// The members of Nest's container that the package relies on, and that Nest does not document.
import type { InjectionToken } from '@nestjs/common';
import { ModuleRef, type ModulesContainer } from '@nestjs/core';
import { type Class, isObject, type Row } from '../../core/values.js';

export type NestModule = ModulesContainer extends Map<string, infer M> ? M : never;
export type Wrapper = NestModule['providers'] extends Map<InjectionToken, infer W> ? W : never;

/**
 * Nest looks a guard's class up in the handler's module. That is how a class that two applications share reaches the
 * right one. A module that was scanned with the guard already named builds its own.
 */
export function provideGuard(module: NestModule, guard: object): void {
  const token = guard.constructor as InjectionToken;
  if (!module.injectables.has(token)) module.addInjectable({ provide: token, useValue: guard }, 'guard');
}

/** The provider of this token in each module that has one. `DiscoveryService` would go through all providers. */
export function providersOf(token: InjectionToken, modules: Iterable<NestModule>): Wrapper[] {
  return [...modules].flatMap(({ providers }) => providers.get(token) ?? []);
}

/** The class that a provider will be an instance of, as far as that is known before it is built. */
export function classOf(wrapper: Wrapper): Class | undefined {
  if (wrapper.metatype && !wrapper.inject) return wrapper.metatype as Class;
  const instance: unknown = wrapper.instance;
  if (typeof instance === 'object' && instance !== null && !(instance instanceof Promise)) {
    const type: unknown = (Object.getPrototypeOf(instance) as object | null)?.constructor;
    if (typeof type === 'function' && type !== Object && type.prototype) return type as Class;
  }
  return typeof wrapper.token === 'function' && wrapper.token.prototype ? (wrapper.token as Class) : undefined;
}

/** Until Nest has built a singleton, its instance is a stand-in whose constructor has not run. */
export function isPlaceholder(wrapper: Wrapper): boolean {
  return Boolean(wrapper.metatype) && wrapper.initTime === undefined && isSingleton(wrapper);
}

/** With no decorator on a class, TypeScript records no types, and Nest calls its constructor with no arguments. */
export function lacksInjectable({ metatype, inject }: Wrapper): boolean {
  if (!metatype || inject || metatype.length === 0) return false;
  return !['design:paramtypes', 'self:paramtypes'].some((key) => Reflect.hasOwnMetadata(key, metatype));
}

export function isSingleton(wrapper: Wrapper): boolean {
  return wrapper.isDependencyTreeStatic() && !wrapper.isTransient;
}

export function isAlias(wrapper: Wrapper): boolean {
  return wrapper.isAlias;
}

export function isDurable(wrapper: Wrapper): boolean {
  return wrapper.isDependencyTreeDurable();
}

/** The providers that Nest injects into this one. */
export function dependenciesOf(wrapper: Wrapper): Wrapper[] {
  const properties = wrapper.getPropertiesMetadata()?.map((each) => each.wrapper) ?? [];
  return [...(wrapper.getCtorMetadata() ?? []), ...properties].filter(Boolean);
}

/** The tokens that a factory's `inject` or a class's decorators name. Nest looks up a scoped one's only in a request. */
export function tokensOf({ metatype, inject }: Wrapper): unknown[] {
  const declared = (key: string): Row[] => ((metatype && Reflect.getMetadata(key, metatype)) ?? []) as Row[];
  const given: unknown[] = inject ?? [
    ...declared('design:paramtypes'),
    ...declared('self:paramtypes').map(({ param }) => param),
    ...declared('self:properties_metadata').map(({ type }) => type),
  ];
  return given
    .map((each) => (isObject(each) && 'token' in each ? each.token : each))
    .map((each) => (isObject(each) && 'forwardRef' in each ? (each.forwardRef as () => unknown)() : each));
}

/** All that Nest builds for a module, and injects providers into. */
export function membersOf({ providers, controllers, injectables, middlewares }: NestModule): Wrapper[] {
  return [providers, controllers, injectables, middlewares].flatMap((each) => [...each.values()] as Wrapper[]);
}

/** The modules whose exports this one can inject: its imports, and those that they export in their turn. */
export function importsOf(module: NestModule): Set<NestModule> {
  // Nest's own walk allows for an import that is undefined.
  const reached = new Set([...module.imports].filter(Boolean));
  for (const { imports, exports } of reached)
    for (const each of imports) if (each && exports.has(each.metatype)) reached.add(each);
  return reached;
}

export function moduleRefOf(wrapper: Wrapper): ModuleRef {
  return wrapper.host!.getProviderByKey<ModuleRef>(ModuleRef).instance;
}
