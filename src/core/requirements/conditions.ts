// How a condition, of a role or of a policy's rule, is judged on whatever the scope holds.
import { parseCondition } from '../conditions/parse.js';
import { AuthzError } from '../errors.js';
import type { Decision } from '../evaluation/decision.js';
import type { Node, Run } from '../evaluation/node.js';
import { blame, type Outcome, toOutcome } from '../evaluation/outcome.js';
import type { Scope } from '../evaluation/scope.js';
import { ALL, type ExtendedFilterNode, NONE, unfilterable } from '../filters/filter.js';
import type { Matcher } from '../filters/matcher.js';
import { matchesPlainly } from '../records/plain-equality.js';
import { matcher } from '../records/record-reader.js';
import { andThen, type Later, type Row } from '../values.js';

/** Makes sure that `run` has a resource or rows to judge. */
export function onResource(run: Run): Run {
  return (node, decision, scope) =>
    scope.holds === 'nothing' ? withoutResource(run, node, decision, scope) : run(node, decision, scope);
}

/** Loads the resource and goes on with `run`, if the scope can. */
export function withoutResource(run: Run, node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  if (scope.load) return scope.load(() => run(node, decision, scope));
  if (scope.optional) return unfilterable('depends on the resource', 'No resource was given.');
  throw new AuthzError(
    'MISSING_RESOURCE',
    `${node.describe()} needs a resource, but was given none. Pass it after the requirement, as in ` +
      'authz.authorize(requirement, resource); if it was looked up, answer 404 first when it was not found.',
  );
}

export function judgeCondition(condition: unknown, node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  if (scope.holds === 'resource' && decision.tracer === undefined) {
    const matches = matchesPlainly(condition, scope.resource as Row);
    if (matches !== undefined) return matches || blame(node);
  }
  const known = decision.conditions?.parsed;
  const parsed = known?.get(condition) ?? { filter: parseCondition(condition, node.label) };
  known?.set(condition, parsed);
  return judgeFilter(parsed, node, decision, scope);
}

/** It keeps the filter's matcher beside the filter, for the next record. */
export function judgeFilter(
  parsed: { readonly filter: ExtendedFilterNode; matches?: Matcher },
  node: Node,
  decision: Decision,
  scope: Scope,
): Later<Outcome> {
  const { filter } = parsed;
  decision.tracer?.note(filter);
  if (scope.judge) return andThen(scope.judge(filter, node.label), (rest) => toOutcome(rest, blame(node)));
  if (scope.holds === 'rows') {
    const isOpen = filter !== ALL && filter !== NONE;
    return toOutcome(isOpen && decision.standInFor ? decision.standInFor(node) : filter, blame(node));
  }
  return (parsed.matches ??= matcher(filter, node.label))(scope.row(node.label)) || blame(node);
}
