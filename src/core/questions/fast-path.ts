// A requirement laid out as a tree of jumps between its roles. It gives `checkSync` the evaluator's answer, running the
// same roles in the same order, without the bookkeeping that blame, traces and waiting need.
import type { Caller } from '../evaluation/caller.js';
import { Decision } from '../evaluation/decision.js';
import type { Jump, Kind, Node, Test } from '../evaluation/node.js';
import { Scope } from '../evaluation/scope.js';
import { matchesPlainly } from '../records/plain-equality.js';
import { AND } from '../requirements/and.js';
import { Role } from '../requirements/classes.js';
import { NOT } from '../requirements/not.js';
import { OR } from '../requirements/or.js';
import { PERMISSION, WITH_DENIAL } from '../requirements/permission.js';
import { type AnyResourceRole, CALLER_ROLE, judgeGiven, judgeWhere, WHERE_ROLE } from '../requirements/roles.js';
import { verdict } from '../requirements/verdict.js';
import type { Row } from '../values.js';

/** Each branch writes out all that follows it, so a long row of alternatives is left to the evaluator. */
const MAX_STEPS = 512;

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

/**
 * The kinds that can be laid out: whether all of their operands must pass, any or none, and then a test of their own. A
 * `check(ctx, resource)` is not among them, since a boolean can't say that a failure is an error if negated.
 */
const LAYOUTS = new Map<Kind, { readonly requires: 'all' | 'any' | 'none'; readonly test?: Test }>([
  [AND, { requires: 'all' }],
  [OR, { requires: 'any' }],
  [NOT, { requires: 'none' }],
  [PERMISSION, { requires: 'all' }],
  [WITH_DENIAL, { requires: 'all' }],
  [CALLER_ROLE, { requires: 'all', test: new CallerTest() }],
  [WHERE_ROLE, { requires: 'all', test: new WhereTest() }],
]);

/** Lays out all that comes after a node that has passed, or failed. */
type Rest = (passed: boolean) => Jump | null;

/** `null` when the requirement needs the evaluator, or is too large. */
export function layOut(root: Node): Jump | null {
  /** The results of the tests on the way to the branch being laid out, so that none runs twice. */
  const results = new Map<Node, boolean>();
  let budget = MAX_STEPS;

  function lay(node: Node, from: number, rest: Rest): Jump | null {
    const { requires, test } = LAYOUTS.get(node.kind) ?? {};
    if (results.has(node)) return rest(results.get(node)!);
    if (--budget < 0 || requires === undefined || (test && node.scoped)) return null;
    const operand = node.operands[from];
    if (operand === undefined) return test ? fork(node, test, rest) : rest(requires !== 'any');
    return lay(operand, 0, (passed) =>
      passed === (requires === 'all') ? lay(node, from + 1, rest) : rest(requires === 'any'),
    );
  }

  function fork(node: Node, test: Test, rest: Rest): Jump | null {
    results.set(node, true);
    const ifPassed = rest(true);
    results.set(node, false);
    const ifFailed = ifPassed === null ? null : rest(false);
    results.delete(node);
    return ifPassed === null || ifFailed === null ? null : { node, test, ifPassed, ifFailed };
  }

  return lay(root, 0, (passed) => passed);
}

export function follow(jump: Jump, caller: Caller, resource: unknown): boolean {
  while (jump !== true && jump !== false) {
    jump = jump.test.passes(jump.node, caller, resource) ? jump.ifPassed : jump.ifFailed;
  }
  return jump;
}
