// All that relies on Nest's metadata keys, or on members of its container that it does not document.
// test/nest/nest-internals.spec.ts fails when Nest changes any of it.
import type { InjectionToken } from '@nestjs/common';
import { ModuleRef, type ModulesContainer } from '@nestjs/core';
import type { Class } from '../core/values.js';

export type NestModule = ModulesContainer extends Map<string, infer M> ? M : never;
export type Wrapper = NestModule['providers'] extends Map<InjectionToken, infer W> ? W : never;
export type Method = (...args: unknown[]) => unknown;

/** How Nest reaches a handler. A `field` is a GraphQL resolver for which Nest runs only the enhancers it is told to. */
export type HandlerKind = 'http' | 'ws' | 'rpc' | 'graphql' | 'field';

const ENHANCER_KEYS = { guard: '__guards__', interceptor: '__interceptors__', filter: '__exceptionFilters__' };
const ROOT_TYPES: readonly unknown[] = ['Query', 'Mutation', 'Subscription'];
/** `@Res()` and `@Next()`. */
const RAW_RESPONSE_PARAM = /^[12]:/;

/** Most reads find nothing, and at boot it adds up to search the prototypes of every plain function for them. */
function read(key: string, target: object): unknown {
  const parent: unknown = Object.getPrototypeOf(target);
  const isPlain = parent === Function.prototype || typeof parent !== 'function';
  return isPlain ? Reflect.getOwnMetadata(key, target) : Reflect.getMetadata(key, target);
}

export function handlerKind(type: Class, name: string, method: Method, isController: boolean): HandlerKind | undefined {
  if (isController) {
    if (read('path', method) !== undefined) return 'http';
    return handlesMessages(method) ? 'rpc' : undefined;
  }
  if (read('websockets:message_mapping', method) && isGateway(type)) return 'ws';
  const holder = [method, type].find((each) => read('graphql:resolver_type', each));
  if (holder === undefined || name === '__resolveType') return undefined;
  const isField = read('graphql:resolve_property', method) || read('graphql:resolve_reference', method);
  if (!ROOT_TYPES.includes(read('graphql:resolver_type', holder))) return isField ? 'field' : undefined;
  return isField || !read('graphql:resolver_type_reference', holder) ? 'graphql' : undefined;
}

/** Whether it has a microservice's pattern, which a route may have too. */
export function handlesMessages(method: object): boolean {
  return read('microservices:handler_type', method) !== undefined;
}

export function isEventStream(method: object): boolean {
  return Boolean(read('__sse__', method));
}

export function isGateway(type: Class): boolean {
  return read('websockets:is_gateway', type) !== undefined;
}

export function enhancersOf(kind: keyof typeof ENHANCER_KEYS, target: object): readonly object[] | undefined {
  return read(ENHANCER_KEYS[kind], target) as object[] | undefined;
}

/** Adds an enhancer to a class or method, once. Nest runs guards and interceptors in order, and tries filters in reverse. */
export function addEnhancer(
  kind: keyof typeof ENHANCER_KEYS,
  target: object,
  enhancer: object,
  at: 'first' | 'last',
): void {
  const present = enhancersOf(kind, target);
  if (present === undefined) return Reflect.defineMetadata(ENHANCER_KEYS[kind], [enhancer], target);
  if (present.at(at === 'first' ? 0 : -1) === enhancer) return;
  const others = present.filter((each) => each !== enhancer);
  Reflect.defineMetadata(ENHANCER_KEYS[kind], at === 'first' ? [enhancer, ...others] : [...others, enhancer], target);
}

/**
 * Nest looks a guard's class up in the handler's module. That is how a class that two applications share reaches the
 * right one. A module that was scanned with the guard already named builds its own.
 */
export function provideGuard(module: NestModule, guard: object): void {
  const token = guard.constructor as InjectionToken;
  if (!module.injectables.has(token)) module.addInjectable({ provide: token, useValue: guard }, 'guard');
}

function parameters(type: Class, name: string): Record<string, { factory?: unknown; data?: unknown }> {
  return (Reflect.getMetadata('__routeArguments__', type, name) ?? {}) as ReturnType<typeof parameters>;
}

/** What each use of a custom parameter decorator on this handler was given. */
export function parameterData(type: Class, name: string, factory: unknown): unknown[] {
  return Object.values(parameters(type, name))
    .filter((each) => each.factory === factory)
    .map((each) => each.data);
}

/** Whether an HTTP handler sends its own response, so that no interceptor can replace it. */
export function sendsOwnResponse(type: Class, name: string): boolean {
  if (Reflect.getMetadata('__responsePassthrough__', type, name)) return false;
  return Object.keys(parameters(type, name)).some((key) => RAW_RESPONSE_PARAM.test(key));
}

/** Whether every GraphQL module of the application runs this kind of enhancer on field resolvers. */
export function fieldsRun(enhancers: 'guards' | 'interceptors', modules: ModulesContainer): boolean {
  return [...modules.values()].every((module) => {
    const options = module.providers.get('GqlModuleOptions')?.instance as
      { fieldResolverEnhancers?: string[] } | undefined;
    return !options || options.fieldResolverEnhancers?.includes(enhancers);
  });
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

/**
 * Where Nest may look for a class's enhancers, and what it may name to a guard. Nest 12 takes the class that was
 * registered, and Nest 11 the constructor of its instance. They differ when a decorator has put a proxy in its place.
 */
export function classAndConstructor(type: Class): Class[] {
  const { constructor } = type.prototype as object;
  return constructor === type || hasForeignConstructor(type) ? [type] : [type, constructor as Class];
}

/** A mixin helper that copies `constructor` makes Nest 11 take the class's handlers for those of another. */
export function hasForeignConstructor({ prototype }: Class): boolean {
  return (prototype as object).constructor?.prototype !== prototype;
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

export function isDurable(wrapper: Wrapper): boolean {
  return wrapper.isDependencyTreeDurable();
}

export function moduleRefOf(wrapper: Wrapper): ModuleRef {
  return wrapper.host!.getProviderByKey<ModuleRef>(ModuleRef).instance;
}
