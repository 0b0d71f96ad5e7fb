// Makes one node of the rules that concern a question, in which the last that matches decides.
import { AuthzError } from '../../core/errors.js';
import type { Node } from '../../core/evaluation/node.js';
import { unfilterable } from '../../core/filters/filter.js';
import { isRoleOrPermission } from '../../core/requirements/read-class.js';
import {
  allNodes,
  anyNode,
  checkNode,
  conditionNode,
  FAIL,
  namedNode,
  unfilterableNode,
  PASS,
  unlessNode,
} from '../../core/requirements/rule-nodes.js';
import { quote } from '../names.js';
import type { AbilityType } from './definition.js';
import type { Rule } from './rule-list.js';

/** A rule that applies to some of the resources that are asked about. */
export interface Candidate {
  readonly rule: Rule;
  /** Set if the rule is about only a subclass of this type. */
  readonly subclassOf: AbilityType | undefined;
  /** The candidate that was written after it. */
  readonly next: Candidate | undefined;
}

/** `base` always applies, and was written before them all. A run of rules with one effect is one level, however long. */
export function chain(base: Rule | undefined, earliest: Candidate | undefined, tracing: boolean): Node {
  let allows = base !== undefined && base.allows;
  let result = tracing ? traced(base) : allows ? PASS : FAIL;
  let each = earliest;
  while (each !== undefined && each.rule.allows === allows) each = each.next;
  if (each !== undefined && each.next === undefined && result === FAIL) return conditionOf(each);
  while (each !== undefined) {
    allows = !allows;
    const run: Node[] = [];
    for (; each !== undefined && each.rule.allows === allows; each = each.next) run.push(conditionOf(each));
    run.reverse();
    result = allows ? anyNode([...run, result]) : allNodes([unlessNode(anyNode(run)), result]);
  }
  return result;
}

function conditionOf({ rule, subclassOf }: Candidate): Node {
  if (subclassOf !== undefined) return aboutSubclass(rule, subclassOf);
  if (typeof rule.condition !== 'function') return conditionNode(rule, rule.condition);
  if (isRoleOrPermission(rule.condition)) {
    throw new AuthzError(
      'INVALID_CONDITION',
      `${rule.toString()} has ${rule.condition.name} as its condition. Give a condition or a function of the resource, ` +
        "and join a role to the policy's can(...) with and().",
    );
  }
  return checkNode(rule);
}

function traced(base: Rule | undefined): Node {
  if (base === undefined) return namedNode('no other rule allows it', FAIL);
  const matched = namedNode(base.toString(), PASS);
  return base.allows ? matched : unlessNode(matched);
}

function aboutSubclass(rule: Rule, type: AbilityType): Node {
  const reason =
    `${rule.toString()} is about a subclass of ${quote(type)}, and a query can't tell its rows apart. ` +
    'List each class on its own, or put a condition on the column that tells them apart.';
  return unfilterableNode(rule, unfilterable(rule.toString(), reason));
}
