// Where the package steps into the way that Nest runs a handler, which Nest does not document. Nothing is allowed
// because of these hooks: if Nest passed one by, guards would still decide, and handlers would have no current caller.
import type { CanActivate, NestInterceptor, Type } from '@nestjs/common';
import type { ExternalContextCreator } from '@nestjs/core';

/** Applies the pipes and calls the handler. */
export type Invoke = () => Promise<unknown>;

/** The arguments with which Nest starts a handler, once its guards have passed. */
export type HandlerStart = [
  interceptors: readonly NestInterceptor[],
  args: unknown[],
  instance: object,
  method: object,
  invoke: Invoke,
  type?: string,
];

interface CreatorMembers {
  interceptorsConsumer: { intercept: (...start: HandlerStart) => unknown };
  guardsContextCreator: { create: (...args: unknown[]) => CanActivate[] };
}

const hooked = new WeakSet<object>();

/**
 * Every transport hands its calls to one class of Nest's, with or without interceptors. A hook there does the work of
 * an innermost interceptor, without turning each result into an observable, which is slow and changes how `@Sse()`
 * answers. The class is shared by the process, so the hook is set once, and must hold no state.
 */
export function hookPipeline(creator: ExternalContextCreator, change: (start: HandlerStart) => HandlerStart): void {
  const { interceptorsConsumer } = creator as unknown as CreatorMembers;
  const prototype = Object.getPrototypeOf(interceptorsConsumer) as typeof interceptorsConsumer;
  if (hooked.has(prototype)) return;
  hooked.add(prototype);
  const { intercept } = prototype;
  prototype.intercept = function (...start) {
    return intercept.apply(this, change(start));
  };
}

/** Lets `arrange` change the guards of each handler that GraphQL or another package binds in this application. */
export function hookExternalGuards(
  creator: ExternalContextCreator,
  arrange: (guards: CanActivate[]) => CanActivate[],
): void {
  const { guardsContextCreator } = creator as unknown as CreatorMembers;
  const create = guardsContextCreator.create.bind(guardsContextCreator);
  guardsContextCreator.create = (...args) => arrange(create(...args));
}

/** A class for `@Catch()` that stands for the errors which pass a test. Nest picks a filter with `instanceof`. */
export function errorsThat(test: (error: unknown) => boolean): Type {
  return Object.defineProperty(class {}, Symbol.hasInstance, { value: test });
}
