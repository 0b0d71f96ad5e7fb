import { AuthzError } from '../../core/errors.js';
import type { AnyRequirement } from '../../core/requirements/requirement.js';
import type { Class } from '../../core/values.js';
import { type Declaration, declare, needsGuard } from '../boot/declarations.js';
import { ClassGuard } from '../call/authz.guard.js';
import { addEnhancer, type Method } from '../internals/metadata.js';

/**
 * Requires all of these, on a handler or on every handler of a class. The application's, the class's and the handler's
 * requirements all apply, in that order, and a subclass or an overriding method keeps its parent's.
 */
export function RequirePermission(
  ...requirements: [AnyRequirement, ...AnyRequirement[]]
): ClassDecorator & MethodDecorator;
/** The same, for a list that is built elsewhere. An empty one is an error. */
export function RequirePermission<R extends AnyRequirement[]>(
  ...requirements: R & (R extends [] ? never : unknown)
): ClassDecorator & MethodDecorator;
export function RequirePermission(...requirements: unknown[]): ClassDecorator & MethodDecorator {
  return decorator({ kind: 'RequirePermission', requirements });
}

/**
 * Judges as `@RequirePermission()` would, and sends the audit event with `enforced: false`. It never refuses or fails a
 * call, and does not count for `strict`. Use it to try a rule beside the one that it is to replace.
 */
export function TryPermission(
  ...requirements: [AnyRequirement, ...AnyRequirement[]]
): ClassDecorator & MethodDecorator {
  return decorator({ kind: 'TryPermission', requirements });
}

/**
 * Lifts the application's requirement and, on a handler, its own class's. It never lifts one on the same handler or one
 * that a subclass adds, and an overriding method does not inherit it.
 */
export function AllowAnyone(): ClassDecorator & MethodDecorator {
  return decorator({ kind: 'AllowAnyone' });
}

/**
 * The handler promises to call `authorize`, `check`, `checkSync`, `filter`, `where` or a method of `on()` for the current caller. If it ends
 * before one of them has answered, the client gets an error in place of the result.
 */
export function ChecksInHandler(): ClassDecorator & MethodDecorator {
  return decorator({ kind: 'ChecksInHandler' });
}

export function decorator(declaration: Declaration): ClassDecorator & MethodDecorator {
  return (target: object, name?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const method = name === undefined ? undefined : decoratedMethod(declaration.kind, target, name, descriptor);
    const type = (method ? target.constructor : target) as Class;
    if ('requirements' in declaration && declaration.requirements.length === 0) {
      throw new AuthzError(
        'INVALID_REQUIREMENT',
        `@${declaration.kind}() on ${type.name}${method ? `.${String(name)}` : ''} names no requirement. ` +
          'Give it one, such as signedIn, or say @AllowAnyone().',
      );
    }
    // One decorator may be kept in a constant and used in many places, each of which is a declaration of its own.
    declare({ ...declaration }, type, name, method);
    if (needsGuard(declaration)) addEnhancer('guard', type, ClassGuard, 'last');
  };
}

export function decoratedMethod(
  kind: string,
  target: object,
  name: string | symbol | undefined,
  descriptor?: PropertyDescriptor,
): Method {
  if (typeof target !== 'function' && typeof descriptor?.value === 'function') return descriptor.value as Method;
  const member = name === undefined ? '' : `.${String(name)}`;
  const owner = typeof target === 'function' ? target.name : target.constructor.name;
  throw new AuthzError(
    'UNGUARDED_HANDLER',
    `@${kind}() on ${owner}${member} would guard nothing. Put it on an instance method.`,
  );
}
