import type { Condition } from '../conditions/condition.js';
import { parseCondition } from '../conditions/parse.js';
import type { AnyContext, AuthzContext, AuthzUser } from '../context.js';
import { assertKnownKeys, AuthzError } from '../errors.js';
import { Node } from '../evaluation/node.js';
import { injecting, type Token } from '../evaluation/provider.js';
import type { ExtendedFilterNode } from '../filters/filter.js';
import { type Awaitable, isList, isPlainObject } from '../values.js';
import { AND } from './and.js';
import { Combination } from './combination.js';
import { signedIn } from './function-role.js';
import { type Builder, COMPILE, Expression, type Requirement } from './requirement.js';
import { WHERE_ROLE } from './roles.js';

/** Declared as a method so that it may narrow its context, and annotate what is injected. */
type WhereFunction<T, U> = {
  where(context: AuthzContext<U>, ...injected: unknown[]): Awaitable<Condition<T> | boolean>;
}['where'];

interface ResourceRoleOptions<T> {
  /** A requirement that must pass first. */
  base?: Requirement<T>;
  /** The providers that follow the context as the function's arguments. */
  inject?: readonly Token[];
}

/** A resource role whose function also runs for a guest, whose `user` is `null`. */
export function resourceRole<T = unknown>(
  name: string,
  where: NoInfer<WhereFunction<T, AuthzUser | null>>,
  options: NoInfer<ResourceRoleOptions<T>> & {
    /** The function runs for a guest too. */
    guests: true;
  },
): Expression<T>;
/**
 * Makes a role about the caller and a resource, which needs no registering. A plain condition holds for guests too. A
 * function has the base `signedIn`, so its `user` is never `null`.
 *
 * @example
 * ```ts
 * const Published = resourceRole<Topic>('Published', { draft: false });
 * const Author = resourceRole<Topic>('Author', ({ user }) => ({ authorId: user.id }));
 * ```
 */
export function resourceRole<T = unknown>(
  name: string,
  where: NoInfer<Condition<T> | WhereFunction<T, AuthzUser>>,
  options?: NoInfer<ResourceRoleOptions<T>> & {
    /** Keeps guests out of a plain condition too. A function never runs for them unless this is `true`. */
    guests?: false;
  },
): Expression<T>;
export function resourceRole(name: string, where: unknown, options: object = {}): Expression {
  if (typeof name !== 'string' || name === '') {
    throw new AuthzError(
      'INVALID_REQUIREMENT',
      "resourceRole() takes a name, then a condition or a function that gives one: resourceRole('Open', { locked: false }).",
    );
  }
  const place = `resourceRole('${name}')`;
  const faulty = (problem: string): AuthzError => new AuthzError('INVALID_OPTIONS', `${place} ${problem}`);
  if (!isPlainObject(options))
    throw faulty('takes an object of options as its third argument, as in { base: AdminRole }.');
  assertKnownKeys(options, ['base', 'inject', 'guests'], 'INVALID_OPTIONS', `The third argument of ${place}`);
  const { inject = [], guests = false } = options;
  if (!isList(inject)) throw faulty('needs inject to be an array of provider tokens.');
  if (typeof guests !== 'boolean') throw faulty('needs guests to be true or false.');

  // A base that is undefined, as after a circular import, is left for the compiler to refuse.
  const bases = 'base' in options ? [options.base] : [];
  if (typeof where !== 'function') {
    const filter = parseCondition(where, place);
    if (inject.length > 0) throw faulty('has a plain condition, into which nothing can be injected. Give a function.');
    if (options.guests === false) bases.unshift(signedIn);
    return new ShortRole(name, () => where, [], bases, filter);
  }
  if (where.length > inject.length + 1) {
    throw faulty(
      'has a function with an argument that nothing injects. It is not given the resource, but returns a condition on ' +
        'it; name providers in { inject }.',
    );
  }
  return new ShortRole(
    name,
    where as ShortRole['where'],
    [...inject] as Token[],
    guests ? bases : [signedIn, ...bases],
  );
}

class ShortRole extends Expression {
  constructor(
    private readonly name: string,
    readonly where: (context: AnyContext, ...injected: unknown[]) => unknown,
    private readonly inject: readonly Token[],
    private readonly bases: readonly unknown[],
    /** A plain condition, which the boot can hold to a table. */
    private readonly filter?: ExtendedFilterNode,
  ) {
    super();
  }

  [COMPILE](builder: Builder): Node {
    const { name, where, inject, bases } = this;
    const operands = (bases.length > 1 ? [new Combination(AND, 'and', bases)] : bases).map((base) =>
      builder.operand(base),
    );
    const providers = inject.map((token) => builder.provider(token, `resourceRole('${name}')`));
    const target = (injected: readonly unknown[]): object => ({
      where: injected.length === 0 ? where : (context: AnyContext) => where(context, ...injected),
    });
    return new Node(WHERE_ROLE, name, operands, this.filter).bind(injecting(providers, target));
  }
}
