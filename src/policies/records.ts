import { AuthzError, kindOf } from '../core/errors.js';
import { evaluate, later } from '../core/evaluation/evaluate.js';
import { defineKind, Node } from '../core/evaluation/node.js';
import type { Outcome } from '../core/evaluation/outcome.js';
import type { Scope } from '../core/evaluation/scope.js';
import type { Source } from '../core/filters/filter.js';
import { isIdOrList } from '../core/guesses/index.js';

/** An id or a list has none of the fields, and none of the class, that a rule would refuse. */
export function notARecord(source: Source, resource: unknown): AuthzError {
  return new AuthzError(
    'INVALID_RESOURCE',
    `${String(source)} was given ${kindOf(resource)} to judge. Give it one loaded record; for a list, use filter().`,
  );
}

const NEEDING_RECORD = defineKind((node, decision, scope) => {
  const outcome = evaluate(node.operands[0]!, decision, scope);
  return outcome instanceof Promise
    ? later(outcome, assertRecord, node, decision, scope)
    : assertRecord(outcome, node, decision, scope);
});

/** The same rules, but an error where they pass on an id or a list. */
export function needingRecord(rules: Node, question: Source): Node {
  return new Node(NEEDING_RECORD, 'on a record', [rules], question);
}

function assertRecord(outcome: Outcome, node: Node, _: unknown, { holds, resource }: Scope): Outcome {
  if (outcome === true && holds === 'resource' && isIdOrList(resource)) throw notARecord(node.data as Source, resource);
  return outcome;
}
