// The three kinds of role, which is where the evaluator meets the application's code. Each has its base, if any, as its
// only operand.
import { type Formula, opaque } from '../conditions/filter.js';
import { allOf } from '../conditions/logic.js';
import type { Row } from '../conditions/matcher.js';
import { matchesPlainly } from '../conditions/plain-equality.js';
import type { Caller } from '../evaluation/caller.js';
import { Decision } from '../evaluation/decision.js';
import { evaluate } from '../evaluation/evaluate.js';
import { defineKind, type Run, type Test } from '../evaluation/kind.js';
import { withEntry } from '../evaluation/memo.js';
import type { Node } from '../evaluation/node.js';
import { blame, type Outcome, Refusal, toFormula } from '../evaluation/outcome.js';
import { Scope } from '../evaluation/scope.js';
import { undecidedRefusal } from '../evaluation/undecided.js';
import { andThen, isThenable, type Later } from '../values.js';
import type { ResourceRole, Role } from './classes.js';
import { judgeCondition, withoutResource } from './conditions.js';
import { verdict } from './verdict.js';

type AnyResourceRole = Required<ResourceRole<unknown>>;

class CallerTest implements Test {
  passes(node: Node, caller: Caller): boolean {
    const result = (node.target as Role).check(caller.context);
    return result === true || (result !== false && result !== undefined && meansYes(result, node, caller));
  }
}

class WhereTest implements Test {
  passes(node: Node, caller: Caller, resource: unknown): boolean {
    if (resource === undefined || resource === null) return passesWithout(node, caller);
    const given = (node.target as AnyResourceRole).where(caller.context);
    return matchesPlainly(given, resource as Row) ?? matchesGiven(given, node, caller, resource);
  }
}

// What is rare stands apart, since V8 inlines only so much code.

function meansYes(result: unknown, node: Node, caller: Caller): boolean {
  return verdict(result, node, new Decision(caller, true)) === true;
}

function passesWithout(node: Node, caller: Caller): boolean {
  return judgeWhere(node, new Decision(caller, true), new Scope('nothing')) === true;
}

function matchesGiven(given: unknown, node: Node, caller: Caller, resource: unknown): boolean {
  return judgeGiven(node, new Decision(caller, true), Scope.of(resource), given) === true;
}

/** `check(ctx)`. */
export const CALLER_ROLE = defineKind(afterBase(judgeCaller), {
  isRole: true,
  requires: 'all',
  test: new CallerTest(),
});

/** `where(ctx)`. */
export const WHERE_ROLE = defineKind(afterBase(judgeWhere), {
  isRole: true,
  needsResource: true,
  requires: 'all',
  test: new WhereTest(),
});

/** `check(ctx, resource)`. It has no fast path, which could not tell a doubtful "no" from a plain one. */
export const CHECK_ROLE = defineKind(afterBase(judgeCheck), { isRole: true, needsResource: true });

/** Runs a role's own test once its base has passed, or has left a condition that the rows must meet too. */
export function afterBase(own: Run): Run {
  const resume = (node: Node, decision: Decision, scope: Scope, base: Outcome): Later<Outcome> => {
    if (base === true) return own(node, decision, scope);
    if (base instanceof Refusal) return base;
    // A lookup asks again once it knows the base, and until then the role may not count on it.
    if (scope.holds === 'resource' && scope.judge && !undecidedRefusal(base)) return base;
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

function judgeWhere(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  if (scope.holds === 'nothing') return withoutResource(judgeWhere, node, decision, scope);
  const role = decision.targetOf(node);
  if (role instanceof Promise) return role.then(judgeWhere.bind(undefined, node, decision, scope));
  const given = decision.conditions?.given.get(node) ?? (role as AnyResourceRole).where(decision.caller.context);
  return judgeGiven(node, decision, scope, given);
}

function judgeGiven(node: Node, decision: Decision, scope: Scope, given: unknown): Later<Outcome> {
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
    return verdict((role as AnyResourceRole).check(decision.caller.context, resource), node, decision, resource);
  }
  const name = node.describe();
  return opaque(
    name,
    `${name} decides with a function, which no query can run. ` +
      'Give it a condition instead (for a role, where() in place of check()), or use authz.filter() on loaded rows.',
  );
}
