import { AuthzError } from '../../core/errors.js';
import type { FieldRules } from '../../core/fields/field-rules.js';
import type { Class } from '../../core/values.js';
import { declare } from '../boot/declarations.js';
import { ClassGuard } from '../call/authz.guard.js';
import { addEnhancer } from '../internals/metadata.js';
import { decoratedMethod } from './access.decorators.js';

/** The methods of each prototype that have one. */
const decorated = new WeakMap<object, Set<string | symbol>>();

/**
 * Leaves in the handler's result, a record or a list of them, only the fields that the caller may read. An overriding
 * method keeps it, unless it has one of its own.
 *
 * @param key Names the records in a page such as `{ items, total }`, whose other properties may hold no object.
 *
 * @example
 * ```ts
 * \@Get(':id') \@RequirePermission(ReadUser) \@Redact(UserFields)
 * show(\@AuthorizedResource() user: User) { return user; }
 * ```
 */
export function Redact(rules: FieldRules<never>, key?: string): MethodDecorator {
  return (target: object, name: string | symbol, descriptor: PropertyDescriptor): void => {
    const method = decoratedMethod('Redact', target, name, descriptor);
    const type = target.constructor as Class;
    const faulty = (problem: string): AuthzError =>
      new AuthzError('INVALID_OPTIONS', `@Redact() on ${type.name}.${String(name)} ${problem}`);
    if (key !== undefined && (typeof key !== 'string' || key === '')) {
      throw faulty("takes the name of the page's list as its second argument, as in @Redact(UserFields, 'items').");
    }
    const names = decorated.get(target) ?? new Set();
    if (names.has(name)) throw faulty('stands twice. For several kinds of record, call authz.redact() on each.');
    decorated.set(target, names.add(name));
    declare({ kind: 'Redact', rules, key }, type, name, method);
    addEnhancer('guard', type, ClassGuard, 'last');
  };
}
