// The one evaluator. On a known resource it decides; on rows it leaves the condition that remains; with a tracer it
// also says why. It makes a promise only when a role does: each step that may have to wait has a `…Later` twin, which
// also keeps closures, and their cost, out of the synchronous path.
import { ALL, type Formula, NONE, opaque } from '../conditions/filter.js';
import { allOf, anyOf, negate, oddOf } from '../conditions/logic.js';
import { AuthzError, kindOf } from '../errors.js';
import { MAX_DEPTH } from '../limits.js';
import type { Fold } from '../requirements/combinators.js';
import type { PolicyQuestion, Policy } from '../requirements/policy.js';
import { type Later, then } from '../values.js';
import { type Decision, Scope, Subject } from './decision.js';
import { judgeCaller, judgeResource } from './leaves.js';
import { withEntry } from './memo.js';
import { FAIL, Kind, type Node, PASS } from './node.js';
import { blame, BLAMELESS, type Outcome, Refusal, toFormula, toOutcome } from './outcome.js';

type Step<T> = (value: T, node: Node, decision: Decision, scope: Scope) => Later<Outcome>;

function later<T>(pending: Promise<T>, step: Step<T>, node: Node, decision: Decision, scope: Scope): Promise<Outcome> {
  return pending.then((value) => step(value, node, decision, scope));
}

export function evaluateWhole(root: Node, decision: Decision, scope: Scope): Later<Outcome> {
  decision.depth = root.depth;
  return evaluate(root, decision, scope);
}

function evaluate(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  if (!node.shared && decision.tracer === undefined) return run(node, decision, scope);
  const known = (node.usesResource ? scope.memo : decision.memo)?.get(node) as Outcome | undefined;
  decision.tracer?.enter(node, known !== undefined);
  const outcome = known ?? run(node, decision, scope);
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

function run(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  switch (node.kind) {
    case Kind.CallerRole:
    case Kind.WhereRole:
    case Kind.CheckRole: {
      const base = node.operands.length === 0 || evaluate(node.operands[0]!, decision, scope);
      return base instanceof Promise
        ? later(base, afterBase, node, decision, scope)
        : afterBase(base, node, decision, scope);
    }
    case Kind.Or:
      return or(node, decision, scope, 0, undefined, BLAMELESS);
    case Kind.And:
      return and(node, decision, scope, 0, undefined);
    case Kind.Named: {
      const own = node.loads && decision.loader !== undefined ? decision.loader.scopeOf(node) : scope;
      const inner = evaluate(node.operands[0]!, decision, own);
      if (!node.denies && own.claim === undefined) return inner;
      return inner instanceof Promise ? later(inner, named, node, decision, own) : named(inner, node, decision, own);
    }
    case Kind.Policy:
      return node.target === undefined
        ? consultScoped(node, decision, scope)
        : consult(node.target, node, decision, scope);
    case Kind.Not: {
      const inner = evaluate(node.operands[0]!, decision, scope);
      return inner instanceof Promise ? later(inner, not, node, decision, scope) : not(inner, node);
    }
    case Kind.Xor:
    case Kind.Fold:
      return fold(node, decision, scope, []);
    case Kind.Pass:
      return true;
    case Kind.Fail:
      return blame(node);
    default:
      return judgeResource(node, decision, scope);
  }
}

function afterBase(base: Outcome, node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  if (base !== true && base instanceof Refusal) return base;
  const own = node.kind === Kind.CallerRole ? judgeCaller(node, decision) : judgeResource(node, decision, scope);
  return base === true ? own : both(base, own);
}

function both(base: Formula, own: Later<Outcome>): Later<Outcome> {
  if (own instanceof Promise) return own.then((outcome) => both(base, outcome));
  return own instanceof Refusal ? own : allOf([base, toFormula(own)]);
}

function named(inner: Outcome, node: Node, _: Decision, scope: Scope): Outcome {
  if (inner === true) return true;
  if (inner instanceof Refusal) return node.denies ? new Refusal(node, inner, inner.guessedBy) : inner;
  return node.loads && scope.claim ? scope.claim(inner) : inner;
}

/** `rest` gathers the conditions that remain. `resumed` is the outcome of the operand at `from`, once awaited. */
function and(
  node: Node,
  decision: Decision,
  scope: Scope,
  from: number,
  rest: Formula[] | undefined,
  resumed?: Outcome,
): Later<Outcome> {
  for (let index = from; index < node.operands.length; index++, resumed = undefined) {
    const outcome = resumed ?? evaluate(node.operands[index]!, decision, scope);
    if (outcome === true) continue;
    if (outcome instanceof Refusal) return outcome;
    if (outcome instanceof Promise) return outcome.then(and.bind(undefined, node, decision, scope, index, rest));
    (rest ??= []).push(outcome);
  }
  return rest === undefined || allOf(rest);
}

function or(
  node: Node,
  decision: Decision,
  scope: Scope,
  from: number,
  rest: Formula[] | undefined,
  last: Refusal,
  resumed?: Outcome,
): Later<Outcome> {
  for (let index = from; index < node.operands.length; index++, resumed = undefined) {
    const outcome = resumed ?? evaluate(node.operands[index]!, decision, scope);
    if (outcome === true) return true;
    if (outcome instanceof Refusal) {
      last = last.guessedBy === undefined ? outcome : new Refusal(outcome.node, outcome.inner, last.guessedBy);
    } else if (outcome instanceof Promise) {
      return outcome.then(or.bind(undefined, node, decision, scope, index, rest, last));
    } else (rest ??= []).push(outcome);
  }
  return rest === undefined ? last : anyOf(rest);
}

function not(inner: Outcome, node: Node): Outcome {
  return toOutcome(negate(certain(inner, node)));
}

/** An outcome that may be inverted. */
function certain(outcome: Outcome, under: Node): Formula {
  if (!(outcome instanceof Refusal) || outcome.guessedBy === undefined) return toFormula(outcome);
  throw new AuthzError(
    'MISSING_RESOURCE',
    `${outcome.guessedBy.describe()} depends on the resource, but stands under ${String(under.label)}() with none. ` +
      'Pass the resource, or for the guard return it from a Permission that has load().',
  );
}

/** For `xor`, `results` holds every operand's; for `combine`, the running value after each operand. */
function fold(node: Node, decision: Decision, scope: Scope, results: Formula[], resumed?: Outcome): Later<Outcome> {
  const custom = node.data as Fold | undefined;
  const stop = custom?.until === undefined ? null : toFormula(custom.until || BLAMELESS);
  for (; results.length < node.operands.length && results.at(-1) !== stop; resumed = undefined) {
    const outcome = resumed ?? evaluate(node.operands[results.length]!, decision, scope);
    if (outcome instanceof Promise) return outcome.then(fold.bind(undefined, node, decision, scope, results));
    const result = certain(outcome, node);
    results.push(custom ? foldIn(custom, results.at(-1), result, node) : result);
  }
  const result = custom ? results.at(-1)! : oddOf(results);
  return toOutcome(custom?.negated ? negate(result) : result);
}

function foldIn({ op }: Fold, running: Formula | undefined, next: Formula, node: Node): Formula {
  if ([running ?? ALL, next].some((value) => value !== ALL && value !== NONE)) {
    const name = node.describe();
    return opaque(name, `${name} folds resource roles with a function, which no query can run. Use and, or and not.`);
  }
  if (running === undefined) return next;
  const value: unknown = op(running === ALL, next === ALL);
  if (typeof value === 'boolean') return value ? ALL : NONE;
  throw new AuthzError('INVALID_RESULT', `The op of ${node.describe()} returned ${kindOf(value)}. Return a boolean.`);
}

function consultScoped(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  return then(decision.targetOf(node), (policy) => consult(policy, node, decision, scope));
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
  const outcome = evaluate(rules, decision, scope.subject === Subject.Missing ? new Scope(Subject.Unknown) : scope);
  return outcome instanceof Promise
    ? outcome.then(conclude.bind(undefined, node, decision, scope, outer))
    : conclude(node, decision, scope, outer, outcome);
}

/** A policy takes the blame itself, so that the order of its rules never shows in a denial. */
function conclude(node: Node, decision: Decision, scope: Scope, depth: number, outcome: Outcome): Outcome {
  decision.depth = depth;
  if (outcome === true) return true;
  if (outcome instanceof Refusal) return blame(node);
  return scope.subject === Subject.Missing ? new Refusal(node, undefined, node) : outcome;
}
