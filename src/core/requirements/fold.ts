// `xor` and `combine`, which need every operand's result and blame none.
import { assertKnownKeys, AuthzError, kindOf } from '../errors.js';
import type { Decision } from '../evaluation/decision.js';
import { evaluate } from '../evaluation/evaluate.js';
import { FailsEitherWay, refusalEitherWay } from '../evaluation/fails-either-way.js';
import { defineKind, type Node } from '../evaluation/node.js';
import { BLAMELESS, type Outcome, toFormula, toOutcome } from '../evaluation/outcome.js';
import type { Scope } from '../evaluation/scope.js';
import { ALL, type Formula, NONE, unfilterable } from '../filters/filter.js';
import { negate, oddOf } from '../filters/logic.js';
import { isObject, type Later } from '../values.js';
import { Combination } from './combination.js';
import { certain } from './not.js';
import type { AnyRequirement, Expression, ResourceOf, UnloadedOf } from './requirement.js';

/** How `combine()` folds its operands' results. */
export interface Fold {
  /** Joins the running value with the next result. The first result starts the fold. */
  op: (running: boolean, next: boolean) => boolean;
  /** Stops as soon as the running value equals this. */
  until?: boolean;
  /** Inverts the final value. */
  negated?: boolean;
}

export const FOLD = defineKind(run, { operands: 'negated' });

/** Passes when an odd number of operands do: of two, exactly one. Blames no role. */
export function xor<R extends AnyRequirement[]>(
  ...operands: R
): Expression<ResourceOf<R[number]>, UnloadedOf<R[number]>> {
  return new Combination(FOLD, 'xor', operands);
}

/** Folds the operands' results with your own function, left to right. Blames no role. */
export function combine<R extends AnyRequirement[]>(
  fold: Fold,
  ...operands: R
): Expression<ResourceOf<R[number]>, UnloadedOf<R[number]>> {
  const isFlag = (value: unknown): boolean => value === undefined || typeof value === 'boolean';
  if (!isObject(fold) || typeof fold.op !== 'function' || !isFlag(fold.until) || !isFlag(fold.negated)) {
    throw new AuthzError(
      'INVALID_REQUIREMENT',
      'combine() starts with { op: (running, next) => boolean, until?: boolean, negated?: boolean }.',
    );
  }
  assertKnownKeys(fold, ['op', 'until', 'negated'], 'INVALID_REQUIREMENT', 'The first argument of combine()');
  return new Combination(FOLD, 'combine', operands, { ...fold });
}

/** For `xor`, `results` holds every operand's; for `combine`, the running value after each operand. */
function run(node: Node, decision: Decision, scope: Scope, results: Formula[] = [], resumed?: Outcome): Later<Outcome> {
  const custom = node.data as Fold | undefined;
  const stop = custom?.until === undefined ? null : toFormula(custom.until || BLAMELESS);
  for (; results.length < node.operands.length && results.at(-1) !== stop; resumed = undefined) {
    const outcome = resumed ?? evaluate(node.operands[results.length]!, decision, scope);
    if (outcome instanceof Promise) return outcome.then(run.bind(undefined, node, decision, scope, results));
    const result = certain(outcome, node, decision);
    results.push(custom ? foldIn(custom, results.at(-1), result, node) : result);
  }
  const result = custom ? results.at(-1)! : oddOf(results);
  return toOutcome(custom?.negated ? negate(result) : result);
}

function foldIn({ op }: Fold, running: Formula | undefined, next: Formula, node: Node): Formula {
  const parts = [running ?? ALL, next];
  const open = parts.find((value) => value !== ALL && value !== NONE);
  if (open !== undefined) {
    // The function can't be given a result that fails either way, and so has none of its own.
    if (refusalEitherWay(open)) return new FailsEitherWay(BLAMELESS);
    const name = node.describe();
    const reason = `${name} folds resource roles with a function, which no query can run. Use and, or and not.`;
    return unfilterable(name, reason, parts);
  }
  if (running === undefined) return next;
  const value: unknown = op(running === ALL, next === ALL);
  if (typeof value === 'boolean') return value ? ALL : NONE;
  throw new AuthzError('INVALID_RESULT', `The op of ${node.describe()} returned ${kindOf(value)}. Return a boolean.`);
}
