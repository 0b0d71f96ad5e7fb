import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { AuthzError } from '../core/errors.js';
import type { Node } from '../core/evaluation/node.js';
import type { Class } from '../core/values.js';
import { ClassGuard, lastGuard } from './authz.guard.js';
import { callInterceptor, promiseInterceptor } from './call.interceptor.js';
import { Declarations, demandsAnything } from './declarations.js';
import { Endpoint } from './endpoint.js';
import {
  addEnhancer,
  classAndConstructor,
  classOf,
  enhancersOf,
  handlerKind,
  type Method,
  type NestModule,
  provideGuard,
  type Wrapper,
} from './nest-internals.js';
import { responseFilter } from './response.filter.js';
import type { Runtime } from './runtime.js';

/** A class that Nest instantiates. */
export interface Surveyed {
  readonly type: Class;
  readonly wrapper: Wrapper;
  readonly isController: boolean;
  readonly declarations: Declarations;
  readonly methods: readonly string[];
  readonly handlers: Map<object, Endpoint>;
}

/** Finds an application's handlers, gives each its enhancers, and tells the guard which one a call is for. */
export class Endpoints {
  /** The permissions that load in each requirement, which many handlers share. */
  readonly loaders = new WeakMap<Node, readonly Node[]>();
  /** By prototype, which a class shares with a proxy or constructor that a decorator put in its place. */
  private readonly classes = new Map<unknown, Surveyed>();
  private readonly strays = new WeakMap<Class, WeakMap<object, Endpoint>>();
  private readonly scanner = new MetadataScanner();

  constructor(
    private readonly runtime: Runtime,
    private readonly modules: ModulesContainer,
  ) {}

  get surveyed(): Surveyed[] {
    return [...this.classes.values()];
  }

  get all(): Endpoint[] {
    return this.surveyed.flatMap(({ handlers }) => [...handlers.values()]);
  }

  /** Must run while providers are being built: Nest binds gateways and microservices before any lifecycle hook. */
  equip(): void {
    const guard = new ClassGuard(this.modules, this.runtime);
    for (const module of this.modules.values()) {
      provideGuard(module, guard);
      this.survey(module, true);
    }
  }

  /**
   * Takes in what was not known then: what factories made, and lazily loaded modules. New classes that fail `check` are
   * forgotten, so that loading their module again fails again.
   */
  surveyLate(check: (added: readonly Surveyed[]) => void): void {
    const known = this.classes.size;
    for (const module of this.modules.values()) this.survey(module, false);
    const added = this.surveyed.slice(known);
    try {
      check(added);
    } catch (error) {
      for (const { type } of added) this.classes.delete(type.prototype);
      throw error;
    }
  }

  find(type: Class, handler: object): Endpoint {
    const handlers = this.classes.get(type.prototype)?.handlers;
    const found = handlers?.get(handler) ?? this.strays.get(type)?.get(handler);
    if (found) return found;
    // A wrapper that copied a handler's metadata has the very same list of guards, the last one included.
    const guards = enhancersOf('guard', handler);
    const copied = [...(handlers ?? [])].filter(([method]) => guards && enhancersOf('guard', method) === guards);
    const endpoint = copied.length === 1 ? copied[0]![1] : this.stray(type, handler as Method);
    this.strays.set(type, (this.strays.get(type) ?? new WeakMap()).set(handler, endpoint));
    return endpoint;
  }

  private survey(module: NestModule, equip: boolean): void {
    for (const wrapper of module.controllers.values()) this.surveyClass(wrapper, true, equip);
    for (const wrapper of module.providers.values()) this.surveyClass(wrapper, false, equip);
  }

  private surveyClass(wrapper: Wrapper, listedAsController: boolean, equip: boolean): void {
    const type = classOf(wrapper);
    const known = type && this.classes.get(type.prototype);
    if (!type || (known && (known.isController || !listedAsController))) return;
    const prototype = type.prototype as Record<string, Method>;
    const declarations = new Declarations(type);
    const methods = this.scanner.getAllMethodNames(prototype);
    const handlers = new Map<object, Endpoint>();
    for (const name of methods) {
      const method = prototype[name]!;
      const kind =
        handlerKind(type, name, method, listedAsController) ?? (known && handlerKind(type, name, method, false));
      if (!kind) continue;
      const endpoint = new Endpoint(this.runtime, type, name, declarations, kind, equip ? 'method' : 'global');
      if (equip) this.equipHandler(endpoint, method);
      handlers.set(method, endpoint);
    }
    if (equip && handlers.size > 0) this.equipClass(type, [...handlers.values()], listedAsController);
    this.classes.set(prototype, { type, wrapper, isController: listedAsController, declarations, methods, handlers });
  }

  private equipClass(type: Class, endpoints: readonly Endpoint[], isController: boolean): void {
    for (const target of classAndConstructor(type)) {
      addEnhancer('guard', target, ClassGuard, 'last');
      if (isController) addEnhancer('filter', target, responseFilter, 'last');
      if (endpoints.some((each) => each.decidesInside)) addEnhancer('interceptor', target, promiseInterceptor, 'first');
    }
  }

  /** Subclasses and other applications share the method, so nothing that is added here belongs to this one. */
  private equipHandler(endpoint: Endpoint, method: Method): void {
    addEnhancer('guard', method, lastGuard, 'last');
    if (endpoint.tracked) addEnhancer('interceptor', method, callInterceptor, 'last');
    if (enhancersOf('filter', method)) addEnhancer('filter', method, responseFilter, 'last');
  }

  /** A handler that is not the function that boot saw, such as one that its constructor bound. */
  private stray(type: Class, handler: Method): Endpoint {
    const prototype = type.prototype as Record<string, unknown>;
    const instance = this.classes.get(prototype)?.wrapper.instance as Record<string, unknown> | undefined;
    const names = this.scanner.getAllMethodNames(prototype);
    const name =
      names.find((each) => prototype[each] === handler || instance?.[each] === handler) ??
      names.find((each) => each === handler.name.replace(/^(bound )+/, ''));
    const declarations = new Declarations(type);
    if (name === undefined && declarations.names.size > 0 && demandsAnything(type)) {
      throw new AuthzError(
        'UNGUARDED_HANDLER',
        `A handler of ${type.name} was replaced by a function with neither its name nor its metadata, so its ` +
          'requirements are unknown. Let the wrapper copy the metadata of the method that it wraps.',
      );
    }
    const replaced =
      name === undefined ? undefined : this.classes.get(prototype)?.handlers.get(prototype[name] as object);
    const judgedAt = replaced?.judgedAt === 'method' ? 'class' : 'global';
    return new Endpoint(this.runtime, type, name ?? handler.name, declarations, replaced?.kind, judgedAt);
  }
}
