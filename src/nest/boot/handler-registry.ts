import { AuthzError } from '../../core/errors.js';
import type { Class } from '../../core/values.js';
import type { Wrapper } from '../internals/container.js';
import { enhancersOf, type Method, methodNames } from '../internals/metadata.js';
import { Declarations, demandsAnything } from './declarations.js';
import { Handler, type HandlerSettings } from './handler.js';

/** A class that Nest instantiates. */
export interface ExploredClass {
  readonly type: Class;
  readonly wrapper: Wrapper;
  readonly isController: boolean;
  readonly declarations: Declarations;
  readonly methods: readonly string[];
  /** By method. */
  readonly handlers: Map<object, Handler>;
}

/** An application's handlers. It tells the guard which one a call is for. */
export class HandlerRegistry {
  /** By prototype, which a class shares with a proxy or constructor that a decorator put in its place. */
  readonly classes = new Map<unknown, ExploredClass>();
  /** Set once boot is over, for the classes that lazily loaded modules bring. */
  onLateModule: (() => void) | undefined = undefined;
  /** By the function that Nest calls, where that is not the method that boot saw. */
  private readonly replaced = new WeakMap<Class, WeakMap<object, Handler>>();

  constructor(private readonly settings: HandlerSettings) {}

  get all(): Handler[] {
    return [...this.classes.values()].flatMap(({ handlers }) => [...handlers.values()]);
  }

  find(type: Class, method: object): Handler {
    const explored = this.classes.get(type.prototype);
    const found = explored?.handlers.get(method) ?? this.replaced.get(type)?.get(method);
    if (found) return found;
    const handler = byMetadata(explored, method) ?? this.byName(type, explored, method as Method);
    this.replaced.set(type, (this.replaced.get(type) ?? new WeakMap()).set(method, handler));
    return handler;
  }

  /** For a function that has none of the method's metadata, such as one that a constructor bound. */
  private byName(type: Class, explored: ExploredClass | undefined, method: Method): Handler {
    const prototype = type.prototype as Record<string, unknown>;
    const instance = explored?.wrapper.instance as Record<string, unknown> | undefined;
    const names = methodNames(prototype);
    const name =
      names.find((each) => prototype[each] === method || instance?.[each] === method) ??
      names.find((each) => each === method.name.replace(/^(bound )+/, ''));
    const declarations = new Declarations(type);
    if (name === undefined && declarations.names.size > 0 && demandsAnything(type)) {
      throw new AuthzError(
        'UNGUARDED_HANDLER',
        `A handler of ${type.name} was replaced by a function with neither its name nor its metadata, so its ` +
          'requirements are unknown. Let the wrapper copy the metadata of the method that it wraps.',
      );
    }
    const original = [...(explored?.handlers.values() ?? [])].find(({ methodName }) => methodName === name);
    const decidedBy = original?.decidedBy === 'last guard' ? 'class guard' : 'global guard';
    return new Handler(this.settings, type, name ?? method.name, declarations, original?.kind, decidedBy);
  }
}

/** A tracer's wrapper copies its handler's metadata, so the handler is the one that has the very same array of guards. */
function byMetadata(explored: ExploredClass | undefined, wrapper: object): Handler | undefined {
  const guards = enhancersOf('guard', wrapper);
  const found = [...(explored?.handlers ?? [])].filter(([method]) => guards && enhancersOf('guard', method) === guards);
  return found.length === 1 ? found[0]![1] : undefined;
}
