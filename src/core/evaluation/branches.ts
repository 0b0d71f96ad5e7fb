// A requirement of plain roles under and, or and not, laid out as jumps. It gives `checkSync` the evaluator's answer,
// running the same roles in the same order, without the bookkeeping that blame, traces and waiting need.
import { matchesPlainly } from '../conditions/match.js';
import type { ResourceRole, Role } from '../requirements/classes.js';
import type { Caller } from './caller.js';
import { Decision, Scope } from './decision.js';
import { judgeCondition, judgeResource, verdict } from './leaves.js';
import { Kind, type Node } from './node.js';

/** Each role takes one bit of a small integer. */
const MAX_ROLES = 30;
/** Shared parts are written out, so stacked diamonds are left to the evaluator. */
const MAX_BRANCHES = 256;

export interface Branch {
  readonly role: Node;
  readonly bit: number;
  /** Where to go next, or the answer. */
  readonly ifPassed: Branch | boolean;
  readonly ifFailed: Branch | boolean;
}

/** `null` when the requirement holds anything else, or is too large. */
export function layOut(root: Node): Branch | null {
  const bits = new Map<Node, number>();
  let budget = MAX_BRANCHES;

  // Works from the last operand back, so that each knows where it leads.
  function lay(node: Node, ifPassed: Branch | boolean, ifFailed: Branch | boolean): Branch | null {
    if (--budget < 0) return null;
    let next: Branch | boolean | null = node.kind === Kind.Or ? ifFailed : ifPassed;
    if (node.isRole) {
      if (!bits.has(node)) bits.set(node, 1 << bits.size);
      if (bits.size > MAX_ROLES || node.scoped) return null;
      next = { role: node, bit: bits.get(node)!, ifPassed, ifFailed };
    } else if (node.kind === Kind.Not) return lay(node.operands[0]!, ifFailed, ifPassed);
    else if (node.kind !== Kind.And && node.kind !== Kind.Or && node.kind !== Kind.Named) return null;
    for (let index = node.operands.length - 1; index >= 0 && next !== null; index--) {
      const operand = node.operands[index]!;
      next = node.kind === Kind.Or ? lay(operand, ifPassed, next) : lay(operand, next, ifFailed);
    }
    return next as Branch | null;
  }
  return lay(root, true, false);
}

export function follow(first: Branch, caller: Caller, resource: unknown): boolean {
  let ran = 0;
  let passed = 0;
  for (let branch = first; ;) {
    const { bit } = branch;
    if ((ran & bit) === 0 && passes(branch.role, caller, resource)) passed |= bit;
    ran |= bit;
    const next = (passed & bit) === 0 ? branch.ifFailed : branch.ifPassed;
    if (next === true || next === false) return next;
    branch = next;
  }
}

/** Settles the usual results itself, and hands any other to the evaluator's own code for that role. */
function passes(role: Node, caller: Caller, resource: unknown): boolean {
  if (role.kind === Kind.CallerRole) {
    const result = (role.target as Role).check(caller.context);
    if (typeof result === 'boolean') return result;
    return result !== undefined && verdict(result, role, new Decision(caller, true)) === true;
  }
  if (role.kind === Kind.CheckRole || resource === undefined || resource === null) {
    return judgeResource(role, new Decision(caller, true), Scope.of(resource)) === true;
  }
  const condition = (role.target as Required<ResourceRole<unknown>>).where(caller.context);
  return (
    matchesPlainly(condition, resource as Record<string, unknown>) ??
    judgeCondition(condition, role, new Decision(caller, true), Scope.of(resource)) === true
  );
}
