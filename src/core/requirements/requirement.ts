import type { Host } from '../evaluation/caller.js';
import type { Node } from '../evaluation/node.js';
import type { Provider, Token } from '../evaluation/provider.js';
import type { Class } from '../values.js';

export const COMPILE = Symbol('nestjs-authz:compile');

/** @internal What a requirement is given to make its node with. */
export interface Builder {
  /** The node of a requirement that stands inside this one. */
  operand(requirement: unknown): Node;
  /** `injectedBy` names the role that injects it, if one does. */
  provider(token: Token, injectedBy?: string): Provider;
  readonly host: Host;
}

/** Tells the compiler which resource a requirement is judged on. The property does not exist at run time. */
export interface Accepts<T> {
  readonly '~accepts': (resource: T) => void;
}

/**
 * Anything that can be required: a role or permission (its class or an instance), a combination, or a policy's
 * `can(...)`. `T` is the resource that it needs; the default needs none.
 */
export type Requirement<T = unknown> = Accepts<T> | Class<Accepts<T>>;

/** A requirement on any resource, or on none. */
export type AnyRequirement = Requirement<never>;

type Instance<R> = R extends Class<infer I> ? I : R;
type Acceptor<I> = I extends { readonly '~accepts': infer F } ? F : never;
type UnloadedAcceptor<I> = I extends { readonly '~unloaded': infer F }
  ? F
  : I extends { load: unknown }
    ? (resource: unknown) => void
    : Acceptor<I>;
type Parameter<F> = [F] extends [(resource: infer T) => void] ? T : never;

/** The resource that satisfies every requirement of the union `R`. */
export type ResourceOf<R> = Parameter<Acceptor<Instance<R>>>;

/** The same, leaving out permissions that load their own. */
export type UnloadedOf<R> = Parameter<UnloadedAcceptor<Instance<R>>>;

/** The `resource` argument of a question: required exactly where a resource role needs it. */
export type ResourceArgument<R> =
  undefined extends ResourceOf<R> ? [resource?: ResourceOf<R>] : [resource: ResourceOf<R>];

/** What may stand inside a role or permission about `T`: requirements on `T`, and those that load for themselves. */
export type Within<T> =
  Requirement<T> | Class<Accepts<never> & { load: unknown }> | { readonly '~unloaded': (resource: T) => void };

/**
 * A requirement that a function of the library built. It is judged on a `T`; `U` is the part of `T` that no permission
 * inside it loads.
 */
export abstract class Expression<T = unknown, U = T> {
  /** For the compiler only. */
  declare readonly '~accepts': (resource: T) => void;
  /** For the compiler only. */
  declare readonly '~unloaded': (resource: U) => void;

  /** @internal Makes its node, once for each application. */
  abstract [COMPILE](builder: Builder): Node;
}
