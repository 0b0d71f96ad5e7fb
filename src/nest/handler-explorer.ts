import { DiscoveryService, type ModulesContainer } from '@nestjs/core';
import type { Class } from '../core/values.js';
import { Declarations } from './boot/declarations.js';
import { Handler, type HandlerSettings } from './boot/handler.js';
import type { ExploredClass } from './boot/handler-registry.js';
import { isBoundExternally } from './boot/metadata-options.js';
import { ClassGuard, lastGuard } from './call/authz.guard.js';
import { controllerFilter, resolverFilter } from './call/exception.filters.js';
import { requireGuards } from './call/guards-required.js';
import { checkedInterceptor } from './call/run-handler.js';
import { classOf, type Wrapper } from './internals/container.js';
import {
  addEnhancer,
  classAndConstructor,
  enhancersOf,
  handlerKind,
  type Method,
  methodNames,
} from './internals/metadata.js';

/** Finds an application's handlers, and gives each its guard and filter. */
export class HandlerExplorer {
  constructor(
    private readonly modules: ModulesContainer,
    private readonly settings: HandlerSettings,
    private readonly classes: Map<unknown, ExploredClass>,
  ) {}

  /**
   * Takes in what the early run could not know: what factories made, and lazily loaded modules. New classes that fail `check` are
   * forgotten, so that loading their module again fails again.
   */
  exploreLate(check: (added: readonly ExploredClass[]) => void): void {
    const known = this.classes.size;
    this.explore(false);
    const added = [...this.classes.values()].slice(known);
    try {
      check(added);
    } catch (error) {
      for (const { type } of added) this.classes.delete(type.prototype);
      throw error;
    }
  }

  /** The `early` run must come while providers are built: Nest binds gateways and microservices before any hook. */
  explore(early: boolean): void {
    const discovery = new DiscoveryService(this.modules);
    for (const module of this.modules.values()) {
      for (const wrapper of discovery.getControllers({}, [module])) this.exploreClass(wrapper, true, early);
      for (const wrapper of discovery.getProviders({}, [module])) this.exploreClass(wrapper, false, early);
    }
  }

  private exploreClass(wrapper: Wrapper, isController: boolean, early: boolean): void {
    const type = classOf(wrapper);
    const known = type && this.classes.get(type.prototype);
    if (!type || (known && (known.isController || !isController))) return;
    const prototype = type.prototype as Record<string, Method>;
    const declarations = new Declarations(type);
    const methods = methodNames(prototype);
    const handlers = new Map<object, Handler>();
    for (const name of methods) {
      const method = prototype[name]!;
      const kind =
        handlerKind(type, name, method, isController) ??
        (known && handlerKind(type, name, method, false)) ??
        (isBoundExternally(type, name, this.settings.options.handlers) ? 'external' : undefined);
      if (!kind) continue;
      const handler = new Handler(this.settings, type, name, declarations, kind, early ? 'last guard' : 'global guard');
      if (handler.isExternal && (handler.requirements.length > 0 || handler.checksInHandler || handler.redaction))
        requireGuards(type, name);
      if (early) enhanceMethod(handler, prototype[name]!);
      handlers.set(prototype[name]!, handler);
    }
    if (early && handlers.size > 0) enhanceClass(type, [...handlers.values()]);
    this.classes.set(prototype, { type, wrapper, isController, declarations, methods, handlers });
  }
}

function enhanceClass(type: Class, handlers: readonly Handler[]): void {
  const filter = filterFor(handlers[0]!);
  for (const target of classAndConstructor(type)) {
    addEnhancer('guard', target, ClassGuard, 'last');
    if (filter) addEnhancer('filter', target, filter, 'last');
  }
}

/** Subclasses and other applications share the method, so the enhancers added here must hold no application's state. */
function enhanceMethod(handler: Handler, method: Method): void {
  addEnhancer('guard', method, lastGuard, 'last');
  if (handler.mustRun) addEnhancer('interceptor', method, checkedInterceptor, 'first');
  const filter = enhancersOf('filter', method) && filterFor(handler);
  if (filter) addEnhancer('filter', method, filter, 'last');
}

function filterFor({ kind }: Handler): object | undefined {
  if (kind === 'graphql' || kind === 'field') return resolverFilter;
  return kind === 'external' ? undefined : controllerFilter;
}
