// The metadata keys that the package reads or writes, and that Nest does not document.
import { MetadataScanner } from '@nestjs/core';
import type { Class } from '../../core/values.js';

export type Method = (...args: unknown[]) => unknown;

/**
 * How Nest reaches a handler. A `field` is a GraphQL resolver for which Nest runs only the enhancers it is told to, and
 * an `external` one is bound by another package.
 */
export type HandlerKind = 'http' | 'ws' | 'rpc' | 'graphql' | 'field' | 'external';

const ENHANCER_KEYS = { guard: '__guards__', interceptor: '__interceptors__', filter: '__exceptionFilters__' };
const ROOT_TYPES: readonly unknown[] = ['Query', 'Mutation', 'Subscription'];
const EVENT_HANDLER = 2;
/** `@Res()` and `@Next()`. */
const RAW_RESPONSE_PARAM = /^[12]:/;
const PAYLOAD_PARAM = /^3:/;
const ACK_PARAM = /^13:/;

/** Like `Reflect.getMetadata`, but skips a plain function's prototypes, since searching them all slows the boot. */
function read(key: string, target: object): unknown {
  const parent: unknown = Object.getPrototypeOf(target);
  const isPlain = parent === Function.prototype || typeof parent !== 'function';
  return isPlain ? Reflect.getOwnMetadata(key, target) : Reflect.getMetadata(key, target);
}

/** The methods that Nest looks at, inherited ones included. */
export function methodNames(prototype: object): string[] {
  return new MetadataScanner().getAllMethodNames(prototype);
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

/** Whether it is an `@EventPattern()`, which sends no reply. */
export function handlesEvents(method: object): boolean {
  return read('microservices:handler_type', method) === EVENT_HANDLER;
}

export function isEventStream(method: object): boolean {
  return Boolean(read('__sse__', method));
}

/** Its key is a symbol that only its description gives away, since the package may not be installed. */
export function isTsRest(method: object): boolean {
  return Reflect.getMetadataKeys(method).some(
    (key) => typeof key === 'symbol' && key.description === 'ts-rest-app-route',
  );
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

function parameters(type: Class, name: string): Record<string, { data?: unknown }> {
  return (Reflect.getMetadata('__routeArguments__', type, name) ?? {}) as ReturnType<typeof parameters>;
}

/** What each parameter decorator on this handler was given. */
export function parameterData(type: Class, name: string): unknown[] {
  return Object.values(parameters(type, name)).map((each) => each.data);
}

/** The properties of a message that a handler takes by name, as in `@Payload('id')` and `@MessageBody('id')`. */
export function payloadNames(type: Class, name: string): string[] {
  return Object.entries(parameters(type, name)).flatMap(([key, { data }]) =>
    PAYLOAD_PARAM.test(key) && typeof data === 'string' ? data : [],
  );
}

/** Whether an HTTP handler sends its own response, so that no interceptor can replace it. */
export function sendsOwnResponse(type: Class, name: string): boolean {
  if (Reflect.getMetadata('__responsePassthrough__', type, name)) return false;
  return Object.keys(parameters(type, name)).some((key) => RAW_RESPONSE_PARAM.test(key));
}

/** Whether a gateway's handler takes `@Ack()`, or a gRPC handler is a `@GrpcStreamCall()`. Both answer by themselves. */
export function sendsOwnMessages(type: Class, name: string, method: object): boolean {
  const patterns = [read('microservices:pattern', method)].flat() as ({ streaming?: unknown } | undefined)[];
  return (
    patterns.some((pattern) => pattern?.streaming === 'pt_stream') ||
    Object.keys(parameters(type, name)).some((key) => ACK_PARAM.test(key))
  );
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

/** Gives a wrapper the name, arity and metadata by which Nest and other decorators know the method. */
export function disguise(wrapper: Method, method: Method): Method {
  Object.defineProperties(wrapper, { name: { value: method.name }, length: { value: method.length } });
  for (const key of Reflect.getOwnMetadataKeys(method)) {
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, method), wrapper);
  }
  return wrapper;
}
