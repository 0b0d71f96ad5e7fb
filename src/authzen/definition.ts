import type { UserContext } from '../core/context.js';
import type { Policy } from '../core/requirements/policy.js';

/** A subject or a resource, as the decision service knows it. */
export interface AuthZenEntity {
  /** Its kind, such as `'user'`. */
  type: string;
  /** Its id within that kind. */
  id: string;
  /** What the service's rules read. It is sent as JSON; for a value that is empty give `null`, never `undefined`. */
  properties?: object;
}

/** `AuthZen`, for the files that it imports. The members are `unknown`, since a subclass may have put anything there. */
export interface AuthZenDefinition extends Policy {
  readonly url: unknown;
  readonly timeout?: unknown;
  readonly batch?: unknown;
  subject(context: UserContext): unknown;
  resource(type: string, record: object): unknown;
  headers?(): unknown;
}
