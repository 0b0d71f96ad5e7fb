import { AuthzError } from '../errors.js';
import type { Decision } from '../evaluation/decision.js';
import { evaluate, later } from '../evaluation/evaluate.js';
import { cannotNegate, defineKind, type Node } from '../evaluation/node.js';
import { type Outcome, Refusal, toFormula, toOutcome } from '../evaluation/outcome.js';
import type { Formula } from '../filters/filter.js';
import { negate } from '../filters/logic.js';
import { Combination } from './combination.js';
import type { AnyRequirement, Expression, ResourceOf, UnloadedOf } from './requirement.js';

export const NOT = defineKind(
  (node, decision, scope) => {
    const inner = evaluate(node.operands[0]!, decision, scope);
    return inner instanceof Promise ? later(inner, invert, node, decision, scope) : invert(inner, node, decision);
  },
  { operands: 'negated' },
);

/** Passes when the operand fails, as a role with a base does for guests: write `and(signedIn, not(X))`. */
export function not<R extends AnyRequirement>(...operand: [operand: R]): Expression<ResourceOf<R>, UnloadedOf<R>> {
  if (operand.length > 1) {
    throw new AuthzError('INVALID_REQUIREMENT', 'not() takes one operand. For "none of these" write not(or(A, B)).');
  }
  return new Combination(NOT, 'not', operand);
}

function invert(inner: Outcome, node: Node, decision: Decision): Outcome {
  return toOutcome(negate(certain(inner, node, decision)));
}

/** An outcome that `under` may invert. */
export function certain(outcome: Outcome, under: Node, decision: Decision): Formula {
  const notNegatable = notNegatableIn(under, decision);
  if (notNegatable !== undefined) throw cannotNegate(notNegatable);
  if (!(outcome instanceof Refusal) || outcome.errorIfNegated === undefined) return toFormula(outcome);
  const { node, cause } = outcome.errorIfNegated;
  const place = under.label === 'unless' ? 'in a deny' : `under ${String(under.label)}()`;
  if (cause === 'perhaps no record') {
    decision.caller.host.warnOnce(
      `${node.describe()} stands ${place}, and said no to an id or a list, which lets the caller in. Unless it is written ` +
        'for ids, give it the loaded record.',
    );
    return toFormula(outcome);
  }
  throw cause === 'no resource'
    ? new AuthzError(
        'MISSING_RESOURCE',
        `${node.describe()} depends on the resource, but stands ${place} with none. ` +
          'Pass the resource, or for the guard return it from a Permission that has load().',
      )
    : new AuthzError(
        'INVALID_RESOURCE',
        `${node.describe()} stands ${place}, and returned undefined for an id or a list. Give it one loaded record; ` +
          'for a list, use filter(). If it is meant for ids, let it return false.',
      );
}

/** A policy's rules are known only once it is asked, so the compiler could not see that they can't be negated. */
export function notNegatableIn(root: Node, { notNegatable }: Decision): string | undefined {
  if (notNegatable !== undefined)
    for (const node of root.reachable()) if (notNegatable.has(node)) return notNegatable.get(node);
  return undefined;
}
