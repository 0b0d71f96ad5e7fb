// What policies build their rules from, once they know the caller.
import { defineKind, type Kind, Node } from '../evaluation/node.js';
import { blame } from '../evaluation/outcome.js';
import type { ExtendedFilterNode, Source, Unfilterable } from '../filters/filter.js';
import { AND } from './and.js';
import { judgeCondition, judgeFilter, onResource } from './conditions.js';
import { NOT } from './not.js';
import { OR } from './or.js';
import { PERMISSION } from './permission.js';
import { CHECK_ROLE } from './roles.js';

export const PASS = new Node(
  defineKind(() => true),
  'always',
);
export const FAIL = new Node(
  defineKind((node) => blame(node)),
  'never',
);

const READS = { resource: 'reads' } as const;
const CONDITION = defineKind(
  onResource((node, decision, scope) => judgeCondition(node.data, node, decision, scope)),
  READS,
);
const FILTER = defineKind(
  onResource((node, decision, scope) =>
    judgeFilter({ filter: node.data as ExtendedFilterNode }, node, decision, scope),
  ),
  READS,
);
const UNFILTERABLE = defineKind(
  onResource((node) => node.data as Unfilterable),
  READS,
);

export function allNodes(operands: readonly Node[]): Node {
  return joinNodes(AND, 'and', operands, PASS, FAIL);
}

export function anyNode(operands: readonly Node[]): Node {
  return joinNodes(OR, 'or', operands, FAIL, PASS);
}

function joinNodes(kind: Kind, label: string, all: readonly Node[], neutral: Node, decisive: Node): Node {
  if (all.includes(decisive)) return decisive;
  const operands = all.includes(neutral) ? all.filter((operand) => operand !== neutral) : all;
  return operands.length > 1 ? Node.operator(kind, label, operands) : (operands[0] ?? neutral);
}

/**
 * Passes unless a rule that refuses matches. For `explain`, the operand is a rule's own node, an `or` of such operands, or
 * an `and` that ends with one.
 */
export function unlessNode(operand: Node): Node {
  if (operand === PASS) return FAIL;
  return operand === FAIL ? PASS : Node.operator(NOT, 'unless', [operand]);
}

/** Gives a node a line of its own in `explain`. */
export function namedNode(name: string, node: Node): Node {
  return node === PASS || node === FAIL ? new Node(node.kind, name) : new Node(PERMISSION, name, [node]);
}

/** A condition as its author wrote it. */
export function conditionNode(source: Source, condition: unknown): Node {
  return new Node(CONDITION, source, undefined, condition);
}

export function filterNode(source: Source, filter: ExtendedFilterNode): Node {
  return new Node(FILTER, source, undefined, filter);
}

/** A rule that decides with a function of the resource. */
export function checkNode(rule: Source & { check(context: unknown, resource: unknown): unknown }): Node {
  return new Node(CHECK_ROLE, rule).bind({ instance: rule });
}

/** Rules that depend on the resource in a way that no filter can say. */
export function unfilterableNode(source: Source, unfilterable: Unfilterable): Node {
  return new Node(UNFILTERABLE, source, undefined, unfilterable);
}
