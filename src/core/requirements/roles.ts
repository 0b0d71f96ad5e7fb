// The three kinds of role, which is where the evaluator meets the application's code. Each has its base, if any, as its
// only operand.
import { Decision } from '../evaluation/decision.js';
import { evaluate } from '../evaluation/evaluate.js';
import { refusalEitherWay } from '../evaluation/fails-either-way.js';
import { withEntry } from '../evaluation/memo.js';
import { defineKind, type Node, type Run } from '../evaluation/node.js';
import { blame, type Outcome, Refusal, toFormula } from '../evaluation/outcome.js';
import { Scope } from '../evaluation/scope.js';
import { type Formula, unfilterable } from '../filters/filter.js';
import { allOf } from '../filters/logic.js';
import { shownToFunction } from '../records/redacted-copies.js';
import { andThen, isThenable, type Later } from '../values.js';
import type { ResourceRole, Role } from './classes.js';
import { judgeCondition, withoutResource } from './conditions.js';
import { verdict } from './verdict.js';

export type AnyResourceRole = Required<ResourceRole<unknown>>;

/** `check(ctx)`. */
export const CALLER_ROLE = defineKind(afterBase(judgeCaller), { operands: 'base' });

/** `where(ctx)`. */
export const WHERE_ROLE = defineKind(afterBase(judgeWhere), { resource: 'needs', operands: 'base' });

/** `check(ctx, resource)`. */
export const CHECK_ROLE = defineKind(afterBase(judgeCheck), { resource: 'needs', operands: 'base' });

/** Runs a role's own test once its base has passed, or has left a condition that the rows must meet too. */
export function afterBase(own: Run): Run {
  const resume = (node: Node, decision: Decision, scope: Scope, base: Outcome): Later<Outcome> => {
    if (base === true) return own(node, decision, scope);
    if (base instanceof Refusal) return base;
    // A lookup asks again once it knows the base, and until then the role may not count on it.
    if (scope.holds === 'resource' && scope.judge && !refusalEitherWay(base)) {
      decision.awaitsBase = true;
      return base;
    }
    return both(base, own(node, decision, scope));
  };
  return (node, decision, scope) => {
    const base = node.operands.length === 0 || evaluate(node.operands[0]!, decision, scope);
    if (base === true) return own(node, decision, scope);
    return base instanceof Promise
      ? base.then(resume.bind(undefined, node, decision, scope))
      : resume(node, decision, scope, base);
  };
}

function both(base: Formula, own: Later<Outcome>): Later<Outcome> {
  if (own instanceof Promise) return own.then((outcome) => both(base, outcome));
  return own instanceof Refusal ? own : allOf([base, toFormula(own)]);
}

function judgeCaller(node: Node, decision: Decision): Later<Outcome> {
  const { target } = node;
  if (target === undefined || node.usesResource) return prepareAndJudgeCaller(node, decision);
  return verdict((target as Role).check(decision.caller.context), node, decision);
}

/** A role whose base needs the resource is reached once for each resource, but its own check still runs only once. */
function prepareAndJudgeCaller(node: Node, decision: Decision): Later<Outcome> {
  const check = (role: object): Later<Outcome> =>
    verdict((role as Role).check(decision.caller.context), node, decision);
  const outcome = (decision.memo?.get(node) as Outcome | undefined) ?? andThen(decision.targetOf(node), check);
  return andThen(outcome, (settled) => {
    decision.memo = withEntry(decision.memo, node, settled);
    return settled;
  });
}

export function judgeWhere(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  if (scope.holds === 'nothing') return withoutResource(judgeWhere, node, decision, scope);
  const role = decision.targetOf(node);
  if (role instanceof Promise) return role.then(judgeWhere.bind(undefined, node, decision, scope));
  const given = decision.conditions?.given.get(node) ?? (role as AnyResourceRole).where(decision.caller.context);
  return judgeGiven(node, decision, scope, given);
}

export function judgeGiven(node: Node, decision: Decision, scope: Scope, given: unknown): Later<Outcome> {
  if (isThenable(given))
    return decision.wait(given, node.label).then(judgeGiven.bind(undefined, node, decision, scope));
  decision.conditions?.given.set(node, given);
  return typeof given === 'boolean' ? given || blame(node) : judgeCondition(given, node, decision, scope);
}

function judgeCheck(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  if (scope.holds === 'nothing') return withoutResource(judgeCheck, node, decision, scope);
  const role = decision.targetOf(node);
  if (role instanceof Promise) return role.then(judgeCheck.bind(undefined, node, decision, scope));
  if (scope.holds === 'resource') {
    const resource = scope.row(node.label);
    const result = (role as AnyResourceRole).check(decision.caller.context, shownToFunction(resource, node.label));
    return verdict(result, node, decision, resource);
  }
  const name = node.describe();
  return unfilterable(
    name,
    `${name} decides with a function, which no query can run. ` +
      'Give it a condition instead (for a role, where() in place of check()), or use authz.filter() on loaded rows.',
  );
}
