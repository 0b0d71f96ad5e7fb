// A package named in the `handlers` option may call its methods straight, with no guards. Such a call must fail.
import { AuthzError } from '../../core/errors.js';
import type { Class } from '../../core/values.js';
import { disguise, type Method } from '../internals/metadata.js';
import { activeCall } from './call.js';

/** For each wrapper, the classes in which it has requirements. Others may inherit the same method. */
const guardedIn = new WeakMap<Method, Set<object>>();

/** Replaces a method with one that runs only as the handler of a call that the guard has admitted. */
export function requireGuards(type: Class, name: string): void {
  const prototype = type.prototype as Record<string, Method>;
  let owner = prototype;
  while (!Object.hasOwn(owner, name)) owner = Object.getPrototypeOf(owner) as typeof owner;
  if (!guardedIn.has(owner[name]!)) owner[name] = wrap(owner[name]!, name);
  guardedIn.get(owner[name]!)!.add(prototype);
}

function wrap(method: Method, name: string): Method {
  const classes = new Set<object>();
  const isA = (self: unknown, prototype: object): boolean =>
    Object.prototype.isPrototypeOf.call(prototype, self as object);
  const wrapper = disguise(function (this: object | undefined, ...args) {
    const call = activeCall();
    const handler = call?.awaitsResult ? call.handler : undefined;
    const admitted = handler?.methodName === name && isA(this, handler.type.prototype as object);
    if (admitted || (this && ![...classes].some((each) => isA(this, each)))) return method.apply(this, args);
    throw new AuthzError(
      'UNGUARDED_HANDLER',
      `${this?.constructor.name ?? 'A class'}.${name} has requirements, but was called without Nest's guards. If its ` +
        "package runs none, leave it out of the module's handlers option, and check in the method with " +
        'authz.for(user).authorize().',
    );
  }, method);
  guardedIn.set(wrapper, classes);
  return wrapper;
}
