// The questions that can be asked of a requirement, each as a way of running the one evaluator.
import type { FilterNode } from './conditions/filter.js';
import { matcher, type Row } from './conditions/match.js';
import { obstacleIn } from './conditions/obstacle.js';
import { AuthzError, didYouMean, kindOf } from './errors.js';
import { follow, layOut } from './evaluation/branches.js';
import type { Caller } from './evaluation/caller.js';
import { Decision, Scope, Subject } from './evaluation/decision.js';
import { evaluateWhole } from './evaluation/evaluate.js';
import { Kind, type Node } from './evaluation/node.js';
import { type Outcome, Refusal, toFormula } from './evaluation/outcome.js';
import { type Explanation, Tracer } from './evaluation/trace.js';
import { isList, isObject, isPlainObject, type Later, then } from './values.js';

type Shortcut = (resource: Row) => boolean | undefined;

/** Evaluates a whole requirement, and tells the audit log if there is one. */
export function decide(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  return decision.caller.host.observer === undefined
    ? evaluateWhole(node, decision, scope)
    : decideObserved(node, decision, scope);
}

function decideObserved(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  return observed(node, decision.caller, () => evaluateWhole(node, decision, scope));
}

/** Reports the outcome of `work`, or its error, as the decision on `node`. */
function observed(node: Node, caller: Caller, work: () => Later<Outcome>): Later<Outcome> {
  const { host, context } = caller;
  const about = () => ({ requirement: node.describe(), endpoint: context.endpoint, user: context.user });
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

function compile(caller: Caller, requirement: unknown): Node {
  return caller.host.compiler.compile(requirement, caller.context.endpoint ?? 'A check');
}

export function judge(caller: Caller, requirement: unknown, resource: unknown): Later<Outcome> {
  return decide(compile(caller, requirement), new Decision(caller, false), Scope.of(resource));
}

export function checkSync(caller: Caller, requirement: unknown, resource: unknown): boolean {
  const node = compile(caller, requirement);
  const { observer, compiler } = caller.host;
  if (node.kind !== Kind.Policy && observer === undefined && !compiler.forced) {
    if (node.branches === undefined) node.branches = layOut(node);
    if (node.branches !== null) return follow(node.branches, caller, resource);
  }
  return decide(node, new Decision(caller, true), Scope.of(resource)) === true;
}

/** Throws the denial of a refusal. */
export function enforce(caller: Caller, outcome: Outcome): Later<void> {
  return outcome === true ? undefined : refuse(caller, outcome);
}

/** Throws whatever the outcome: a plain 403 when it is no refusal. */
export async function refuse(caller: Caller, outcome: Outcome): Promise<never> {
  throw await caller.host.denial(outcome instanceof Refusal ? outcome : undefined, caller);
}

/** Judges every resource. With none, the roles about the caller must still pass. */
export async function authorizeAll(caller: Caller, requirement: unknown, resources: readonly unknown[]): Promise<void> {
  const node = remembered(compile(caller, requirement));
  const decision = batch(caller);
  if (resources.length === 0) {
    const outcome = await decide(node, decision, new Scope(Subject.Unknown));
    if (outcome instanceof Refusal) await refuse(caller, outcome);
  }
  for (const resource of resources) await enforce(caller, await decide(node, decision, Scope.of(resource)));
}

export async function checkEach(caller: Caller, named: unknown, resource: unknown): Promise<Record<string, boolean>> {
  const [decision, scope] = [new Decision(caller, false), Scope.of(resource)];
  const answers: [string, boolean][] = [];
  for (const [name, node] of compileEach(caller, named)) {
    answers.push([name, (await decide(node, decision, scope)) === true]);
  }
  return Object.fromEntries(answers);
}

/** A run over all resources reaches whatever a run on one can, and the decision remembers it. */
export async function forView(caller: Caller, named: unknown): Promise<(name: string, resource?: unknown) => boolean> {
  const nodes = compileEach(caller, named);
  const [decision, scope] = [batch(caller), new Scope(Subject.Batch)];
  for (const node of nodes.values()) await evaluateWhole(node, decision, scope);
  decision.sync = true;
  return (name, resource) => {
    const node = nodes.get(name);
    if (node) return decide(node, decision, Scope.of(resource)) === true;
    const hint = didYouMean(String(name), nodes.keys());
    throw new AuthzError('UNKNOWN_NAME', `A view asked about '${name}', which forView() was not given.${hint}`);
  };
}

export function checkSome(caller: Caller, requirement: unknown): Later<boolean> {
  const outcome = evaluateWhole(compile(caller, requirement), new Decision(caller, false), new Scope(Subject.Some));
  return then(outcome, (settled) => !(settled instanceof Refusal));
}

export function where(caller: Caller, requirement: unknown): Later<FilterNode> {
  const node = compile(caller, requirement);
  const filterable = (outcome: Outcome): Outcome => {
    const obstacle = obstacleIn(toFormula(outcome));
    if (obstacle === undefined) return outcome;
    throw new AuthzError('NOT_FILTERABLE', `${node.describe()} can't filter a list: ${obstacle}`);
  };
  const work = () => then(evaluateWhole(node, new Decision(caller, false), new Scope(Subject.Rows)), filterable);
  return then(observed(node, caller, work), (outcome) => toFormula(outcome) as FilterNode);
}

export async function filter<T>(caller: Caller, requirement: unknown, resources: Iterable<T>): Promise<T[]> {
  if (!isObject(resources) || !(Symbol.iterator in resources)) {
    throw new AuthzError('INVALID_RESOURCE', `filter() was given ${kindOf(resources)}. Give it an array, awaited.`);
  }
  const node = remembered(compile(caller, requirement));
  const decision = batch(caller);
  // An audit log hears of each resource, so then each takes the long way.
  const test = caller.host.observer ? undefined : await shortcutFor(node, decision);
  const list = isList(resources) ? (resources as readonly T[]) : [...resources];
  const passed: T[] = [];
  for (let index = 0; (index = test ? sift(test, list, index, passed) : index) < list.length; index++) {
    const outcome = decide(node, decision, Scope.of(list[index]));
    if ((outcome instanceof Promise ? await outcome : outcome) === true) passed.push(list[index]!);
  }
  return passed;
}

/** Settles the roles about the caller, and gives a test of what remains, unless that needs a function of theirs. */
async function shortcutFor(node: Node, decision: Decision): Promise<Shortcut | undefined> {
  const scope = new Scope(Subject.Batch);
  const formula = toFormula(await evaluateWhole(node, decision, scope));
  if (obstacleIn(formula) !== undefined) return undefined;
  const [test, { premise }] = [matcher(formula as FilterNode, node.label), scope];
  return premise ? (resource) => (premise(resource) ? test(resource) : undefined) : test;
}

/**
 * Tests resources from `index` on, and gives the index of the first that is at all unusual. That one is left to the
 * evaluator, which either short-circuits past its oddity or names the role that trips on it.
 */
function sift<T>(test: Shortcut, list: readonly T[], index: number, passed: T[]): number {
  try {
    for (; index < list.length; index++) {
      const resource = list[index];
      const allowed = isObject(resource) ? test(resource) : undefined;
      if (allowed === undefined) break;
      if (allowed) passed.push(resource as T);
    }
  } catch {
    // The evaluator is about to meet the same resource.
  }
  return index;
}

export function explain(caller: Caller, requirement: unknown, resource: unknown): Later<Explanation> {
  const decision = new Decision(caller, false);
  const tracer = (decision.tracer = new Tracer());
  return then(evaluateWhole(compile(caller, requirement), decision, Scope.of(resource)), (outcome) =>
    tracer.explain(outcome instanceof Refusal ? outcome : undefined),
  );
}

function batch(caller: Caller): Decision {
  const decision = new Decision(caller, false);
  decision.conditions = new Map();
  return decision;
}

/** For a requirement that one decision runs more than once. */
function remembered(node: Node): Node {
  node.shared = true;
  return node;
}

function compileEach(caller: Caller, named: unknown): Map<string, Node> {
  if (!isPlainObject(named)) {
    throw new AuthzError(
      'INVALID_REQUIREMENT',
      `checkEach() and forView() take named requirements, as in { edit: A, pin: B }, not ${kindOf(named)}.`,
    );
  }
  return new Map(Object.entries(named).map(([name, each]) => [name, remembered(compile(caller, each))]));
}
