import { AuthzError } from '../errors.js';
import type { Caller, Host } from '../evaluation/caller.js';
import type { Decision } from '../evaluation/decision.js';
import { evaluate, later } from '../evaluation/evaluate.js';
import { FailsEitherWay, refusalEitherWay } from '../evaluation/fails-either-way.js';
import { defineKind, Node } from '../evaluation/node.js';
import { blame, type Outcome, Refusal } from '../evaluation/outcome.js';
import { Scope } from '../evaluation/scope.js';
import { MAX_DEPTH } from '../limits.js';
import { andThen, type Class, type Later } from '../values.js';
import { notNegatableIn } from './not.js';
import { type Builder, COMPILE, Expression } from './requirement.js';
import { FAIL, PASS } from './rule-nodes.js';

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

export function assertAttached(policy: unknown): void {
  if (typeof policy === 'function') return;
  throw new AuthzError(
    'INVALID_POLICY',
    "A policy's question was detached from its class. Call it as Policy.can(...).",
  );
}

export const QUESTION_SLOTS = 2048;
let questionsMade = 0;

/** A policy's `can(...)` and the like. It names rules; the core's evaluator judges them. */
export abstract class PolicyQuestion<P extends Policy = Policy> extends Expression {
  #used = false;
  /** @internal Its place in a compiler's table of recent questions, which others may share. */
  readonly slot = questionsMade++ % QUESTION_SLOTS;

  constructor(readonly policy: Class<P>) {
    super();
    assertAttached(policy);
  }

  isFirstUse(): boolean {
    return !this.#used && (this.#used = true);
  }

  /** @internal */
  [COMPILE](builder: Pick<Builder, 'provider'>): Node {
    const provider = builder.provider(this.policy);
    if ((provider.instance ?? provider.prototype) instanceof Policy) {
      return new Node(POLICY, this, undefined, this).bind(provider);
    }
    throw new AuthzError(
      'INVALID_POLICY',
      `The provider of ${this.policy.name} is not a policy. Replace a policy only with a subclass of Abilities, Rbac or Acl.`,
    );
  }

  /** The rules that concern this caller, as a node. */
  abstract rules(policy: P, decision: Decision, scope: Scope, node: Node): Later<Node>;

  /** What `rules` would come to, if that needs no waiting and no role, and could be negated. */
  shortcut?(policy: P, caller: Caller, node: Node, resource: unknown): boolean | undefined;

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
  const value = derivedFor(policy, decision.caller, derive);
  return value instanceof Promise ? decision.wait(value, policy.constructor.name) : value;
}

/** The same with no decision, for a `shortcut`, which must leave a promise to one. */
export function derivedFor<P extends Policy, T extends object>(
  policy: P,
  caller: Caller,
  derive: (policy: P, caller: Caller) => Later<T>,
): Later<T> {
  return (caller.get(policy) as Later<T> | undefined) ?? caller.keep(policy, derive(policy, caller));
}

/** A policy's question, which is its node's `data`. */
export const POLICY = defineKind(
  (node, decision, scope) =>
    node.target === undefined ? consultScoped(node, decision, scope) : consult(node.target, node, decision, scope),
  { resource: 'reads' },
);

function consultScoped(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  return andThen(decision.targetOf(node), (policy) => consult(policy, node, decision, scope));
}

function consult(policy: object, node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  const rules = (node.data as PolicyQuestion).rules(policy as Policy, decision, scope, node);
  return rules instanceof Promise ? later(rules, apply, node, decision, scope) : apply(rules, node, decision, scope);
}

function apply(rules: Node, node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  if (rules === PASS) return true;
  if (rules === FAIL) return blame(node);
  // Rules are only known now, so the compiler could neither measure them nor see a cycle through them.
  const outer = decision.depth;
  decision.depth += rules.depth + 1;
  if (decision.depth > MAX_DEPTH) {
    throw new AuthzError(
      'TOO_DEEP',
      `The rules of ${node.describe()} nest more than ${MAX_DEPTH} levels deep. ` +
        "Does a rule's requirement ask the same question again?",
    );
  }
  const outcome = evaluate(rules, decision, scope.isMissing ? Scope.optional() : scope);
  return outcome instanceof Promise
    ? outcome.then(conclude.bind(undefined, rules, node, decision, scope, outer))
    : conclude(rules, node, decision, scope, outer, outcome);
}

/** A policy takes the blame itself, so that the order of its rules never shows in a denial. */
function conclude(rules: Node, node: Node, decision: Decision, scope: Scope, depth: number, outcome: Outcome): Outcome {
  decision.depth = depth;
  const notNegatable = rules.notNegatable ?? notNegatableIn(rules, decision);
  if (notNegatable !== undefined) (decision.notNegatable ??= new Map()).set(node, notNegatable);
  if (outcome === true) return true;
  if (outcome instanceof Refusal) return blame(node, outcome.errorIfNegated);
  if (scope.isMissing) return blame(node, { node, cause: 'no resource' });
  return decision.metFailsEitherWay && refusalEitherWay(outcome) ? new FailsEitherWay(blame(node)) : outcome;
}
