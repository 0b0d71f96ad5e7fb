import type { AnyContext, AuthzContext, AuthzUser } from '../context.js';
import { assertKnownKeys, AuthzError } from '../errors.js';
import { Node } from '../evaluation/node.js';
import { injecting, type Token } from '../evaluation/provider.js';
import { type Class, isList } from '../values.js';
import type { CheckResult } from './classes.js';
import { type Builder, COMPILE, Expression } from './requirement.js';
import { CALLER_ROLE } from './roles.js';

type Injected<I extends readonly Token[]> = { [K in keyof I]: I[K] extends Class<infer T> ? T : unknown };

/** Declared as a method so that, like a role class, it may narrow its context and what string tokens inject. */
type RoleFunction<C, D extends readonly unknown[]> = { check(context: C, ...injected: D): CheckResult }['check'];

class FunctionRole extends Expression {
  constructor(
    readonly name: string,
    readonly check: (context: AnyContext, ...injected: unknown[]) => unknown,
    readonly inject: readonly Token[],
  ) {
    super();
  }

  [COMPILE](builder: Builder): Node {
    const { name, check, inject } = this;
    if (check.length > inject.length + 1) {
      builder.host.warnOnce(
        `The function of role('${name}') takes an argument that nothing injects, so it is always undefined. A role() ` +
          'never sees a resource: use resourceRole() or a ResourceRole for that, and { inject } for a provider.',
      );
    }
    const providers = inject.map((token) => builder.provider(token, `role('${name}')`));
    const target = (injected: readonly unknown[]): object => ({
      check: injected.length === 0 ? check : (context: AnyContext) => check(context, ...injected),
    });
    return new Node(CALLER_ROLE, name).bind(injecting(providers, target));
  }
}

/**
 * Makes a role about the caller from a function. The providers named in `inject` follow the context as arguments.
 *
 * @example
 * ```ts
 * const hasScope = (scope: string) => role(`scope ${scope}`, ({ user }) => user?.scopes.includes(scope));
 * ```
 */
export function role<const I extends readonly Token[] = [], P = AuthzContext['params']>(
  name: string,
  check: RoleFunction<AuthzContext<AuthzUser | null, P>, Injected<I>>,
  options: { inject?: I } = {},
): Expression {
  if (typeof name !== 'string' || name === '' || typeof check !== 'function') {
    throw new AuthzError('INVALID_REQUIREMENT', "role() takes a name and a function: role('admin', (ctx) => ...).");
  }
  assertKnownKeys(options, ['inject'], 'INVALID_OPTIONS', `The third argument of role('${name}')`);
  const { inject = [] } = options;
  if (!isList(inject)) {
    throw new AuthzError('INVALID_OPTIONS', `role('${name}') needs inject to be an array of provider tokens.`);
  }
  return new FunctionRole(name, check as FunctionRole['check'], [...inject]);
}

/** Passes every caller, guests included. */
export const anyone: Expression = role('anyone', () => true);

/** Passes no caller. */
export const nobody: Expression = role('nobody', () => false);

/** Passes every caller but a guest. */
export const signedIn: Expression = role('signedIn', ({ user }) => user !== null);
