// Chooses which instances of request-scoped providers a caller's roles get.
import type { ArgumentsHost } from '@nestjs/common';
import { type ContextId, ContextIdFactory } from '@nestjs/core';
import type { Caller } from '../../core/evaluation/caller.js';
import { entryOf, memoize } from '../../core/memoize.js';
import { HOST } from '../../core/requirements/policy.js';
import { dependenciesOf, isDurable, moduleRefOf, type Wrapper } from '../internals/container.js';
import { transportOf } from '../transports/transport-of.js';

/** As much of a call as is read here. The access matrix gives only an `execution`. */
interface Origin {
  readonly execution?: ArgumentsHost | undefined;
  readonly root?: Origin & { isFor(user: unknown): boolean };
}

interface RequestContextId {
  readonly id: ContextId;
  readonly isNew: boolean;
}

export class ScopedContexts {
  private readonly shared = new WeakMap<object, RequestContextId>();
  private readonly ownContextOf = memoize<Caller, ContextId>(() => ContextIdFactory.create());
  private readonly askersIn = memoize((root: Wrapper) => injectorsOf(this.application, root));

  /** `application` is the token that `AuthzService` and `@Authorize()` inject. */
  constructor(private readonly application: symbol) {}

  /**
   * Roles share the request's providers. But a provider that injects `AuthzService` may cache an answer about the current
   * caller, so another user who is judged in the same request gets a separate instance of it.
   */
  of(caller: Caller, wrapper: Wrapper): ContextId {
    const shared = this.sharedBy(caller, wrapper);
    const { root } = (caller.origin ?? {}) as Origin;
    if (!root || root.isFor(caller.context.user)) return shared;
    const askers = this.askersIn(wrapper);
    if (askers.size === 0) return shared;
    const own = this.ownContextOf(caller.plain ?? caller);
    return {
      ...ContextIdFactory.create(),
      payload: shared.payload,
      getParent: (info) => (askers.has(info.token) && !info.isTreeDurable ? own : (shared.getParent?.(info) ?? shared)),
    };
  }

  /** Joins the providers that Nest has made for this request, or starts such a set. */
  private sharedBy(caller: Caller, wrapper: Wrapper): ContextId {
    const origin = caller.origin as Origin | undefined;
    const [key, execution] = [origin?.root ?? origin ?? caller, origin?.execution];
    const { id, isNew } = entryOf(this.shared, key, () => contextIdOf(execution));
    if (execution && isNew) {
      const { request } = requestOf(execution);
      // A durable provider outlives the request, so it gets only what the application's strategy put in the payload.
      const value = id.getParent && isDurable(wrapper) ? id.payload : Object.assign(request, id.payload);
      moduleRefOf(wrapper).registerRequestByContextId(value, id);
    }
    return id;
  }
}

/** The tokens of a provider and its dependencies that inject `target`, even indirectly. */
function injectorsOf(target: symbol, root: Wrapper): Set<unknown> {
  const injectors = new Map<Wrapper, Wrapper[]>([[root, []]]);
  for (const wrapper of injectors.keys()) {
    // Every policy injects the host, which asks nothing.
    if (wrapper.token === HOST) continue;
    for (const each of dependenciesOf(wrapper)) entryOf(injectors, each, () => []).push(wrapper);
  }
  const found = new Set([...injectors.keys()].filter(({ token }) => token === target));
  for (const wrapper of found) for (const injector of injectors.get(wrapper)!) found.add(injector);
  return new Set([...found].map(({ token }) => token));
}

function requestOf(execution: ArgumentsHost): { request: object; nested: string[] } {
  return transportOf(execution.getType(), execution.getArgs()).request(execution.getArgs());
}

function contextIdOf(execution: ArgumentsHost | undefined): RequestContextId {
  if (!execution) return { id: ContextIdFactory.create(), isNew: true };
  const { request, nested } = requestOf(execution);
  const id = ContextIdFactory.getByRequest(request, nested);
  return { id, isNew: id !== ContextIdFactory.getByRequest(request, nested) };
}
