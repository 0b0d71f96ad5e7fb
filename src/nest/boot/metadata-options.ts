// The metadata keys in the `open` and `handlers` options.
import type { Class } from '../../core/values.js';
import { classAndConstructor } from '../internals/metadata.js';
import type { AuthzOptions } from './authz.options.js';

/** `SetMetadata` marks the function, and some decorators mark its name on the prototype. */
function ownOfMethod(key: string | symbol, type: Class, name: string): unknown {
  const prototype = type.prototype as Record<string, unknown>;
  const method = prototype[name];
  const value: unknown = typeof method === 'function' ? Reflect.getOwnMetadata(key, method) : undefined;
  return value === undefined ? Reflect.getOwnMetadata(key, prototype, name) : value;
}

/** A parent class's mark does not count: it was not written with this class's handlers in mind. */
export function isMarkedOpen(type: Class, name: string, open: AuthzOptions['open']): boolean {
  return Boolean(
    open?.some((key) => {
      if (typeof key === 'function') return false;
      const own = ownOfMethod(key, type, name);
      return own === undefined ? classAndConstructor(type).some((each) => Reflect.getOwnMetadata(key, each)) : own;
    }),
  );
}

/** Whether Nest's `Reflector` finds a mark for this handler that only a parent class has. */
export function inheritsOpenMark(type: Class, name: string, open: AuthzOptions['open']): boolean {
  const isInherited = (key: unknown): boolean =>
    typeof key !== 'function' &&
    ownOfMethod(key as string | symbol, type, name) === undefined &&
    Boolean(Reflect.getMetadata(key, type));
  return open !== undefined && open.some(isInherited) && !isMarkedOpen(type, name, open);
}

export function isBoundExternally(type: Class, name: string, keys: AuthzOptions['handlers']): boolean {
  const isMarked = (key: string | symbol): boolean =>
    ownOfMethod(key, type, name) !== undefined || Reflect.hasMetadata(key, type.prototype as object, name);
  return keys !== undefined && keys.some(isMarked);
}
