import { AuthzError } from './errors.js';
import { isPending } from './values.js';

/**
 * Names the application's types, once, by module augmentation.
 *
 * @example
 * ```ts
 * declare module 'nestjs-authz' {
 *   interface AuthzTypes { user: User; extra: { amount: number } }
 * }
 * ```
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface AuthzTypes {}

/** Filled in by the framework layer, so that the core can name its types without importing it. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface FrameworkTypes {}

/** The application's user type; `unknown` until `AuthzTypes` names one. */
export type AuthzUser = AuthzTypes extends { user: infer U } ? U : unknown;

/** What `authz.with()` hands to roles. */
export type AuthzExtra = AuthzTypes extends { extra: infer E } ? E : Record<string, unknown>;

export type Execution = FrameworkTypes extends { execution: infer E } ? E : never;

/** What roles, permissions and policies know about the caller and the call. */
export interface AuthzContext<U = AuthzUser | null, P = Readonly<Record<string, string>>> {
  /** The caller, or `null` for a guest. */
  readonly user: U;
  /**
   * Route parameters, GraphQL arguments or the message payload, before pipes. The default type fits route
   * parameters; for a payload, which a client shapes as it likes, declare `AuthzContext<User, unknown>`.
   */
  readonly params: P;
  /** The handler, as `'TopicsController.update'`; `undefined` under `for()` and `runAs()`. */
  readonly endpoint: string | undefined;
  /** Nest's execution context; `undefined` under `for()` and `runAs()`. */
  readonly execution: Execution | undefined;
  /** What `authz.with()` was given; otherwise empty. */
  readonly extra: Readonly<Partial<AuthzExtra>>;
}

/** The context as the base classes declare it, so that a subclass may narrow both its user and its params. */
export type AnyContext = AuthzContext<AuthzUser | null, unknown>;

/**
 * The context of a hook that is never called for a guest. A subclass's must be wholly wider or wholly narrower: it
 * narrows an unnamed user type, and may widen a named one to a plain `AuthzContext`.
 */
export type UserContext = AuthzContext<AuthzUser, unknown extends AuthzUser ? unknown : never>;

export function isSignedIn(context: AnyContext): context is UserContext {
  return context.user !== null;
}

const EMPTY = Object.freeze({});

/** Passport leaves `false` for a failed sign-in, so that is a guest too. `0` and `''` are somebody's id. */
export function contextOf(user: unknown, params?: unknown, endpoint?: string, execution?: Execution): AnyContext {
  if (isPending(user)) throw pendingUser();
  const known = user === undefined || user === false ? null : user;
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-assertion -- needed once AuthzTypes names a user
  return { user: known as never, params: params ?? EMPTY, endpoint, execution, extra: EMPTY };
}

function pendingUser(): AuthzError {
  return new AuthzError(
    'INVALID_USER',
    'The user is a promise or an observable, which would count as signed in. Await it, or its firstValueFrom().',
  );
}
