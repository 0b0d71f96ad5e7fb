import type { Decision } from '../evaluation/decision.js';
import { evaluate } from '../evaluation/evaluate.js';
import { defineKind, type Node } from '../evaluation/node.js';
import { BLAMELESS, type Outcome, Refusal } from '../evaluation/outcome.js';
import type { Scope } from '../evaluation/scope.js';
import type { Formula } from '../filters/filter.js';
import { anyOf } from '../filters/logic.js';
import type { Later } from '../values.js';
import { Combination } from './combination.js';
import type { AnyRequirement, Expression, ResourceOf, UnloadedOf } from './requirement.js';

export const OR = defineKind(run);

/** Passes when any operand does. Stops at the first that passes; when none does, blames the last. */
export function or<R extends AnyRequirement[]>(
  ...operands: R
): Expression<ResourceOf<R[number]>, UnloadedOf<R[number]>> {
  return new Combination(OR, 'or', operands);
}

/** `rest` gathers the conditions that remain. `resumed` is the outcome of the operand at `from`, once awaited. */
function run(
  node: Node,
  decision: Decision,
  scope: Scope,
  from = 0,
  rest?: Formula[],
  last = BLAMELESS,
  resumed?: Outcome,
): Later<Outcome> {
  for (let index = from; index < node.operands.length; index++, resumed = undefined) {
    const outcome = resumed ?? evaluate(node.operands[index]!, decision, scope);
    if (outcome === true) return true;
    if (outcome instanceof Refusal)
      last = last.errorIfNegated === undefined ? outcome : outcome.withErrorIfNegated(last.errorIfNegated);
    else if (outcome instanceof Promise)
      return outcome.then(run.bind(undefined, node, decision, scope, index, rest, last));
    else (rest ??= []).push(outcome);
  }
  return rest === undefined ? last : anyOf(rest);
}
