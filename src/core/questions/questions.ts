// The questions that can be asked of a requirement, each as a way of running the one evaluator.
import { AuthzError, didYouMean } from '../errors.js';
import type { Caller } from '../evaluation/caller.js';
import { compile, compileEach, decide, decisionOnMany, forAnswers, observed } from '../evaluation/decide.js';
import { Decision } from '../evaluation/decision.js';
import { evaluateWhole } from '../evaluation/evaluate.js';
import type { Node } from '../evaluation/node.js';
import { isSettled, type Outcome, Refusal, toFormula, toOutcome } from '../evaluation/outcome.js';
import { Rows, Scope } from '../evaluation/scope.js';
import { type Explanation, Tracer } from '../evaluation/trace.js';
import type { FilterNode } from '../filters/filter.js';
import { obstacleIn } from '../filters/obstacle.js';
import { tablesExpectedBy } from '../requirements/expected-tables.js';
import { POLICY, type Policy, type PolicyQuestion } from '../requirements/policy.js';
import { listFilter, mayReadRelation } from '../resources/list-filter.js';
import { resourcesOf } from '../resources/resources.js';
import { expecting } from '../tables/expected-tables.js';
import { andThen, type Later } from '../values.js';
import { denyRuleAmong } from './deny-rule.js';
import { follow, layOut } from './fast-path.js';

export function judge(caller: Caller, requirement: unknown, resource: unknown): Later<Outcome> {
  return decide(compile(caller, requirement), new Decision(caller, false), Scope.of(resource));
}

export function check(caller: Caller, requirement: unknown, resource: unknown): Later<boolean> {
  const outcome = decide(compile(caller, requirement), forAnswers(new Decision(caller, false)), Scope.of(resource));
  return andThen(outcome, (settled) => settled === true);
}

export function checkSync(caller: Caller, requirement: unknown, resource: unknown): boolean {
  const node = compile(caller, requirement);
  const { observer, compiler } = caller.host;
  if (observer !== undefined || compiler.forced) return judgeSync(node, caller, resource);
  if (node.kind === POLICY) {
    const question = node.data as PolicyQuestion;
    const policy = node.target as Policy | undefined;
    return (policy && question.shortcut?.(policy, caller, node, resource)) ?? judgeSync(node, caller, resource);
  }
  if (node.fastPath === undefined) node.fastPath = layOut(node);
  return node.fastPath === null ? judgeSync(node, caller, resource) : follow(node.fastPath, caller, resource);
}

function judgeSync(node: Node, caller: Caller, resource: unknown): boolean {
  return decide(node, new Decision(caller, true), Scope.of(resource)) === true;
}

export async function checkEach(caller: Caller, named: unknown, resource: unknown): Promise<Record<string, boolean>> {
  const [decision, scope] = [forAnswers(new Decision(caller, false)), Scope.of(resource)];
  const answers: [string, boolean][] = [];
  for (const [name, node] of compileEach(caller, named)) {
    answers.push([name, (await decide(node, decision, scope)) === true]);
  }
  return Object.fromEntries(answers);
}

/** A run over all resources reaches whatever a run on one can, and the decision remembers it. */
export async function forView(caller: Caller, named: unknown): Promise<(name: string, resource?: unknown) => boolean> {
  const nodes = compileEach(caller, named);
  const [decision, scope] = [forAnswers(decisionOnMany(caller)), new Rows('list')];
  for (const node of nodes.values()) {
    await evaluateWhole(node, decision, scope);
    // With no resource, a policy goes on past a `where` that would have settled every one.
    if ([...node.reachable()].some(({ kind }) => kind === POLICY))
      await evaluateWhole(node, decision, Scope.optional());
  }
  decision.sync = true;
  return (name, resource) => {
    const node = nodes.get(name);
    if (node) return decide(node, decision, Scope.of(resource)) === true;
    const hint = didYouMean(String(name), nodes.keys());
    throw new AuthzError('UNKNOWN_NAME', `A view asked about '${name}', which forView() was not given.${hint}`);
  };
}

export function checkSome(caller: Caller, requirement: unknown): Later<boolean> {
  const outcome = evaluateWhole(compile(caller, requirement), new Decision(caller, false), new Rows('menu'));
  return andThen(outcome, (settled) => !(settled instanceof Refusal));
}

export function where(caller: Caller, requirement: unknown): Later<FilterNode> {
  const node = compile(caller, requirement);
  const filterable = (outcome: Outcome): Outcome => {
    const obstacle = obstacleIn(toFormula(outcome));
    if (obstacle === undefined) return outcome;
    throw new AuthzError('NOT_FILTERABLE', `${node.describe()} can't filter a list: ${obstacle}`);
  };
  const decision = new Decision(caller, false);
  const expected = tablesExpectedBy(node);
  const forList = (outcome: Outcome): Later<Outcome> =>
    expected.length === 0 || isSettled(outcome) || !mayReadRelation(outcome)
      ? outcome
      : listFilter(outcome as FilterNode, expected, decision).then((filter) => toOutcome(filter));
  const work = () => andThen(andThen(evaluateWhole(node, decision, new Rows('query')), filterable), forList);
  return andThen(
    observed(node, caller, work, () => decision.asked),
    (outcome) => expecting(toFormula(outcome) as FilterNode, expected, resourcesOf(caller.host)),
  );
}

export function explain(caller: Caller, requirement: unknown, resource: unknown): Later<Explanation> {
  const decision = new Decision(caller, false);
  const tracer = (decision.tracer = new Tracer());
  return andThen(evaluateWhole(compile(caller, requirement), decision, Scope.of(resource)), (outcome) =>
    outcome instanceof Refusal
      ? andThen(denyRuleAmong(tracer.visits), (rule) => tracer.explain(outcome, rule))
      : tracer.explain(),
  );
}
