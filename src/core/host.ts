import type { Weight } from './authorizer.js';
import type { AuthzUser } from './context.js';
import type { Caller } from './evaluation/caller.js';
import type { Compiler } from './evaluation/compiler.js';
import type { Refusal } from './evaluation/outcome.js';
import type { Token } from './requirements/function-role.js';
import type { Later } from './values.js';

/** A provider of which each call has its own instance. */
export interface Scoped {
  readonly instance?: undefined;
  /** Stands in for an instance where there is none yet, as when `base()` is read. */
  readonly prototype: object;
  create(caller: Caller): Promise<object>;
}

export type Provider = { readonly instance: object } | Scoped;

/** One decision, as an audit log sees it. It holds no resource. */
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
  /** What was thrown, when the outcome is `error`. */
  readonly error?: unknown;
}

/** What the core needs from the application that it runs in. */
export interface Host {
  readonly compiler: Compiler;
  /** Set only while someone listens, so that decisions otherwise cost nothing extra. */
  readonly observer: ((event: DecisionEvent) => void) | undefined;
  provider(token: Token): Provider | undefined;
  /** The error that refuses a caller; with no refusal, a plain 403. */
  denial(refusal: Refusal | undefined, caller: Caller): Promise<unknown>;
  /** Throws when no call is under way. */
  currentCaller(): Later<Caller>;
  /** Lets a named user's `deny`, or an `authorize` that nothing awaits, refuse the call under way, if there is one. */
  bindCurrentCall<T>(weight: Weight, answer: Promise<T>): Promise<T>;
  logError(message: string, error: unknown): void;
}
