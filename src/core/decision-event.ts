import type { AuthzUser } from './context.js';

/** One decision, as an audit log sees it. It never holds a record. */
export interface DecisionEvent {
  /** What was required, such as `'TopicAdminPermission'` or `'or(AdminRole, signedIn)'`. */
  readonly requirement: string;
  /** For `where`, `denied` means that no row can pass. */
  readonly outcome: 'allowed' | 'denied' | 'error';
  /** The name of the role to blame, if a denial has one. */
  readonly deniedBy: string | null;
  /** The handler, as in `AuthzContext`. */
  readonly endpoint: string | undefined;
  /** The caller, or `null` for a guest. */
  readonly user: AuthzUser | null;
  /** The resource that was asked, if one was. */
  readonly resource?: {
    /** The name of its table. */
    readonly name: string;
    /** The row's key, a list of them for a method that takes a list, or `undefined` where there is no row to name. */
    readonly key: unknown;
  };
  /** The action that the resource was asked about. */
  readonly action?: string;
  /** Set if it was only tried, by `@TryPermission()`, and the call went on whatever the outcome. */
  readonly enforced?: false;
  /** What was thrown, when the outcome is `error`. */
  readonly error?: unknown;
}
