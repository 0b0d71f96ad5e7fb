// What every question starts with: a compiled requirement, and a decision that the audit log hears of.
import type { DecisionEvent } from '../decision-event.js';
import { AuthzError, kindOf } from '../errors.js';
import { isPlainObject, type Later } from '../values.js';
import { Batch } from './batch.js';
import type { Caller } from './caller.js';
import { Conditions, Decision } from './decision.js';
import { evaluateWhole } from './evaluate.js';
import type { Node } from './node.js';
import { type Outcome, Refusal } from './outcome.js';
import type { Scope } from './scope.js';

/** Evaluates a whole requirement, and tells the audit log if there is one. */
export function decide(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  return decision.caller.host.observer === undefined
    ? evaluateWhole(node, decision, scope)
    : decideObserved(node, decision, scope);
}

function decideObserved(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  return observed(
    node,
    decision.caller,
    () => evaluateWhole(node, decision, scope),
    () => decision.asked,
  );
}

/** Reports the outcome of `work`, or its error, as the decision on `node`. */
export function observed(
  node: Node,
  caller: Caller,
  work: () => Later<Outcome>,
  more?: () => Partial<DecisionEvent> | undefined,
): Later<Outcome> {
  const { host, context } = caller;
  const about = () => ({ requirement: node.describe(), endpoint: context.endpoint, user: context.user, ...more?.() });
  const decided = (outcome: Outcome): Outcome => {
    const refusal = outcome instanceof Refusal ? outcome : undefined;
    host.observer?.({ ...about(), outcome: refusal ? 'denied' : 'allowed', deniedBy: refusal?.deniedBy ?? null });
    return outcome;
  };
  const failed = (error: unknown): never => {
    host.observer?.({ ...about(), outcome: 'error', deniedBy: null, error });
    throw error;
  };
  let outcome: Later<Outcome>;
  try {
    outcome = work();
  } catch (error) {
    return failed(error);
  }
  return outcome instanceof Promise ? outcome.then(decided, failed) : decided(outcome);
}

export function compile(caller: Caller, requirement: unknown): Node {
  return caller.host.compiler.compile(requirement, caller.context.endpoint ?? 'A check');
}

/** The same decision, told that no denial will be chosen from it, which can spare it a query. */
export function forAnswers(decision: Decision): Decision {
  decision.answersOnly = true;
  return decision;
}

/** A decision that judges many resources. */
export function decisionOnMany(caller: Caller): Decision {
  const decision = new Decision(caller, false);
  decision.conditions = new Conditions();
  return decision;
}

/** Runs `judge` for each item, and gives the outcomes in order. A database or a service is asked once for all of them. */
export async function judgeEach<T>(
  decision: Decision,
  items: readonly T[],
  judge: (item: T) => Later<Outcome>,
): Promise<Outcome[]> {
  const batch = (decision.batch = new Batch());
  const outcomes = new Array<Outcome>(items.length);
  for (let index = 0; index < items.length; index++) {
    const outcome = judge(items[index]!);
    if (outcome instanceof Promise) await batch.add(outcome, (settled) => (outcomes[index] = settled));
    else outcomes[index] = outcome;
  }
  await batch.finish();
  decision.batch = undefined;
  return outcomes;
}

export function compileEach(caller: Caller, named: unknown): Map<string, Node> {
  if (!isPlainObject(named)) {
    throw new AuthzError(
      'INVALID_REQUIREMENT',
      'checkEach(), checkMany(), forView() and snapshot() take named requirements, as in { edit: A, pin: B }, ' +
        `not ${kindOf(named)}.`,
    );
  }
  return new Map(Object.entries(named).map(([name, each]) => [name, remembered(compile(caller, each))]));
}

/** For a requirement that one decision runs more than once. */
export function remembered(node: Node): Node {
  node.shared = true;
  return node;
}

/** Throws the denial of a refusal. */
export function enforce(caller: Caller, outcome: Outcome): Later<void> {
  return outcome === true ? undefined : refuse(caller, outcome);
}

/** Throws whatever the outcome: a plain 403 when it is no refusal. */
export async function refuse(caller: Caller, outcome: Outcome): Promise<never> {
  throw await caller.host.denial(outcome instanceof Refusal ? outcome : undefined, caller);
}
