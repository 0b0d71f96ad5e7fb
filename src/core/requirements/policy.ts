import { AuthzError } from '../errors.js';
import type { Caller } from '../evaluation/caller.js';
import type { Decision, Scope } from '../evaluation/decision.js';
import type { Node } from '../evaluation/node.js';
import type { Host } from '../host.js';
import type { Class, Later } from '../values.js';
import { Expression } from './requirement.js';

// Symbols keep these members clear of whatever names an application's subclass uses.
export const HOST = Symbol('nestjs-authz:host');
export const START = Symbol('nestjs-authz:start');
export const STOP = Symbol('nestjs-authz:stop');

/** The common base of `Abilities`, `Rbac` and `Acl`. */
export abstract class Policy {
  /** For the compiler only. */
  declare readonly '~policy': true;

  /** @internal The application, unless the policy was built outside one. */
  declare [HOST]: Host | undefined;

  /** @internal Loads rules that every caller shares. */
  [START]?(): Later<unknown>;

  /** @internal Stops keeping those rules fresh. */
  [STOP]?(): void;
}

/** A policy's `can(...)` and the like. It names rules; the core's evaluator judges them. */
export abstract class PolicyQuestion<P extends Policy = Policy> extends Expression {
  #used = false;

  constructor(readonly policy: Class<P>) {
    super();
    if (typeof policy === 'function') return;
    throw new AuthzError(
      'INVALID_POLICY',
      "A policy's question was detached from its class. Call it as Policy.can(...).",
    );
  }

  isFirstUse(): boolean {
    return !this.#used && (this.#used = true);
  }

  /** The rules that concern this caller, as a node. */
  abstract rules(policy: P, decision: Decision, scope: Scope, node: Node): Later<Node>;

  /** Throws if the policy does not know the names in this question. */
  verify?(policy: P): void;

  abstract override toString(): string;
}

/** What a policy derives from a caller, kept with that caller. A failure is not kept. */
export function derived<P extends Policy, T extends object>(
  policy: P,
  decision: Decision,
  derive: (policy: P, caller: Caller) => Later<T>,
): Later<T> {
  const { caller } = decision;
  const value = (caller.memo?.get(policy) as Later<T> | undefined) ?? caller.keep(policy, derive(policy, caller));
  return value instanceof Promise ? decision.wait(value, policy.constructor.name) : value;
}
