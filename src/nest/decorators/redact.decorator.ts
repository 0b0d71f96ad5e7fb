import { assertKnownKeys, AuthzError } from '../../core/errors.js';
import type { FieldRules } from '../../core/fields/field-rules.js';
import type { AnyResource } from '../../core/resources/resource.js';
import { isList } from '../../core/values.js';
import { declaredOn } from '../boot/declarations.js';
import { decoratedMethod, decorator } from './access.decorators.js';

/**
 * Leaves in the handler's result, a record or a list of them, only the fields that the caller may read. An overriding
 * method keeps it, unless it has one of its own.
 *
 * @param rules Field rules, or a resource.
 * @param key Names the records in a page such as `{ items, total }`, whose other properties may hold no object. It may
 * be a path through objects and lists, as in `'edges.node'`.
 *
 * @example
 * ```ts
 * \@Get(':id') \@RequirePermission(ReadUser) \@Redact(UserFields)
 * show(\@AuthorizedResource() user: User) { return user; }
 * ```
 */
export function Redact(
  rules: FieldRules<never> | AnyResource,
  key?: string,
  options: {
    /** The paths beside the key whose objects hold no record, as in `['pageInfo']`. They are sent as they are. */
    readonly noRecords?: readonly string[];
  } = {},
): MethodDecorator {
  return (target: object, name: string | symbol, descriptor: PropertyDescriptor): void => {
    decoratedMethod('Redact', target, name, descriptor);
    const faulty = (problem: string): AuthzError =>
      new AuthzError('INVALID_OPTIONS', `@Redact() on ${target.constructor.name}.${String(name)} ${problem}`);
    if (key !== undefined && (typeof key !== 'string' || key === '')) {
      throw faulty("takes the name of the page's list as its second argument, as in @Redact(UserFields, 'items').");
    }
    assertKnownKeys(options, ['noRecords'], 'INVALID_OPTIONS', 'The third argument of @Redact()');
    const { noRecords = [] } = options;
    const isBeside = (path: unknown): boolean =>
      typeof path === 'string' && key !== undefined && !`${key}.`.startsWith(`${path}.`) && !path.startsWith(`${key}.`);
    if (!isList(noRecords) || !noRecords.every(isBeside)) {
      throw faulty(
        "takes as noRecords the paths that lie beside its key, as in @Redact(Tasks, 'edges.node', { noRecords: ['pageInfo'] }).",
      );
    }
    if (declaredOn(target, name).some(({ kind }) => kind === 'Redact')) {
      throw faulty('stands twice. For several kinds of record, call authz.redact() on each.');
    }
    decorator({ kind: 'Redact', rules, key, noRecords })(target, name, descriptor);
  };
}
