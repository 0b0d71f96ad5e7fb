// A requirement laid out as a tree of jumps between its roles, from the traits that their kinds declare. It gives
// `checkSync` the evaluator's answer, running the same roles in the same order, without the bookkeeping that blame, traces
// and waiting need. A kind that declares no such trait is left to the evaluator.
import type { Caller } from './caller.js';
import type { Test } from './kind.js';
import type { Node } from './node.js';

/** Each branch writes out all that follows it, so a long row of alternatives is left to the evaluator. */
const MAX_STEPS = 512;

/** A test and where each result leads, or the answer. */
export type Jump =
  boolean | { readonly node: Node; readonly test: Test; readonly ifPassed: Jump; readonly ifFailed: Jump };

/** Lays out all that comes after a node that has passed, or failed. */
type Rest = (passed: boolean) => Jump | null;

/** `null` when the requirement needs the evaluator, or is too large. */
export function layOut(root: Node): Jump | null {
  /** The results of the tests on the way to the branch being laid out, so that none runs twice. */
  const results = new Map<Node, boolean>();
  let budget = MAX_STEPS;

  function lay(node: Node, from: number, rest: Rest): Jump | null {
    const { requires, test } = node.kind;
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
