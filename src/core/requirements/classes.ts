import type { Condition } from '../conditions/condition.js';
import type { AnyContext } from '../context.js';
import type { Denial } from '../denial.js';
import type { Awaitable, Subscribable } from '../values.js';
import type { AnyRequirement, Within } from './requirement.js';

/** What a `check` returns: `true` passes; `false`, `null` and `undefined` fail. Of an observable, the last value. */
export type CheckResult = Awaitable<boolean | null | undefined | Subscribable<boolean | null | undefined>>;

/** A fact about the caller. */
export abstract class Role {
  /** For the compiler only. */
  declare readonly '~accepts': (resource: unknown) => void;

  /** Whether the caller has this role. It runs at most once in a decision, and only after `base()` has passed. */
  abstract check(context: AnyContext): CheckResult;

  /** A requirement that must pass first. Read once. */
  base?(): AnyRequirement;

  /** The denial when this role is to blame. */
  deny?(context: AnyContext): Awaitable<Denial>;
}

/** A fact about the caller and one resource. Define `where` or `check`, not both. */
export abstract class ResourceRole<T> {
  /** For the compiler only. */
  declare readonly '~accepts': (resource: T) => void;

  /** The resources on which the caller has this role. It serves single checks and lists alike. */
  where?(context: AnyContext): Awaitable<Condition<T> | boolean>;

  /** For what no query can say. `authz.where()` refuses a list that depends on it. */
  check?(context: AnyContext, resource: T): CheckResult;

  /** A requirement that must pass first. Read once. */
  base?(): Within<T>;

  /** The denial when this role is to blame. */
  deny?(context: AnyContext): Awaitable<Denial>;
}

/** Gives a requirement a name and, for the guard, a way to load its resource. */
export abstract class Permission<T = unknown> {
  /** For the compiler only. */
  declare readonly '~accepts': (resource: T) => void;

  /** What this permission requires. Read once. */
  abstract role(): Within<unknown extends T ? undefined : T>;

  /** Finds the resource for the guard, at most once a call. Finding nothing is a 404. */
  load?(context: AnyContext): Awaitable<T | null | undefined>;

  /** The denial when this permission fails. It comes before the blamed role's. */
  deny?(context: AnyContext): Awaitable<Denial>;
}
