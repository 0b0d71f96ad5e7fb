import type { Decision } from '../evaluation/decision.js';
import { evaluate } from '../evaluation/evaluate.js';
import { defineKind, type Node } from '../evaluation/node.js';
import { type Outcome, Refusal } from '../evaluation/outcome.js';
import type { Scope } from '../evaluation/scope.js';
import type { Formula } from '../filters/filter.js';
import { allOf } from '../filters/logic.js';
import type { Later } from '../values.js';
import { Combination } from './combination.js';
import type { AnyRequirement, Expression, ResourceOf, UnloadedOf } from './requirement.js';

export const AND = defineKind(run);

// The return types of combinators are spelled out: under `declaration`, an application could not name an alias for them.

/** Passes when every operand does. Stops at the first that fails, and blames it. */
export function and<R extends AnyRequirement[]>(
  ...operands: R
): Expression<ResourceOf<R[number]>, UnloadedOf<R[number]>> {
  return new Combination(AND, 'and', operands);
}

/** `rest` gathers the conditions that remain. `resumed` is the outcome of the operand at `from`, once awaited. */
function run(
  node: Node,
  decision: Decision,
  scope: Scope,
  from = 0,
  rest?: Formula[],
  resumed?: Outcome,
): Later<Outcome> {
  for (let index = from; index < node.operands.length; index++, resumed = undefined) {
    const outcome = resumed ?? evaluate(node.operands[index]!, decision, scope);
    if (outcome === true) continue;
    if (outcome instanceof Refusal) return outcome;
    if (outcome instanceof Promise) return outcome.then(run.bind(undefined, node, decision, scope, index, rest));
    (rest ??= []).push(outcome);
  }
  return rest === undefined || allOf(rest);
}
