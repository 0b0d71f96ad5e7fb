// The one evaluator. On a resource it decides; on rows it leaves the condition that remains; with a tracer it also says
// why. What each sort of node means is in its own file in `requirements/`. It makes a promise only when a role does: a
// step that may have to wait goes on through `later`, which keeps closures, and their cost, out of the synchronous path.
import type { Later } from '../values.js';
import type { Decision } from './decision.js';
import { assuming, refusalEitherWay } from './fails-either-way.js';
import { inRule } from './in-rule.js';
import { withEntry } from './memo.js';
import type { Node } from './node.js';
import { isSettled, type Outcome, toOutcome } from './outcome.js';
import type { Scope } from './scope.js';

type Step<T> = (value: T, node: Node, decision: Decision, scope: Scope) => Later<Outcome>;

export function later<T>(
  pending: Promise<T>,
  step: Step<T>,
  node: Node,
  decision: Decision,
  scope: Scope,
): Promise<Outcome> {
  return pending.then((value) => step(value, node, decision, scope));
}

/** Judges a requirement that stands inside no other. */
export function evaluateWhole(root: Node, decision: Decision, scope: Scope): Later<Outcome> {
  decision.depth = root.depth;
  const outcome = inRule ? inRule.run(true, evaluate, root, decision, scope) : evaluate(root, decision, scope);
  if (isSettled(outcome)) return outcome;
  return outcome instanceof Promise
    ? later(outcome, conclude, root, decision, scope)
    : conclude(outcome, root, decision);
}

/** What could not be decided counts against the caller, however many negations it stands under. */
function conclude(outcome: Outcome, _: Node, decision: Decision): Outcome {
  return decision.metFailsEitherWay === undefined || isSettled(outcome)
    ? outcome
    : toOutcome(assuming(outcome, false), refusalEitherWay(outcome));
}

export function evaluate(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  if (!node.shared && decision.tracer === undefined) return node.kind.run(node, decision, scope);
  const known = (node.usesResource ? scope.memo : decision.memo)?.get(node) as Outcome | undefined;
  decision.tracer?.enter(node, known !== undefined, scope);
  const outcome = known ?? node.kind.run(node, decision, scope);
  return outcome instanceof Promise
    ? later(outcome, remember, node, decision, scope)
    : remember(outcome, node, decision, scope);
}

function remember(outcome: Outcome, node: Node, decision: Decision, scope: Scope): Outcome {
  decision.tracer?.leave(outcome);
  if (!node.shared) return outcome;
  if (node.usesResource) scope.memo = withEntry(scope.memo, node, outcome);
  else decision.memo = withEntry(decision.memo, node, outcome);
  return outcome;
}
