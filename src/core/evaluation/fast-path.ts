// A requirement laid out as jumps between its roles, from the traits that their kinds declare. It gives `checkSync` the
// evaluator's answer, running the same roles in the same order, without the bookkeeping that blame, traces and waiting
// need. A kind that declares no such trait is left to the evaluator.
import type { Caller } from './caller.js';
import type { Test } from './kind.js';
import type { Node } from './node.js';

/** Each test takes one bit of a small integer. */
const MAX_TESTS = 30;
/** Shared parts are written out, so stacked diamonds are left to the evaluator. */
const MAX_JUMPS = 256;

export interface Jump {
  readonly node: Node;
  readonly test: Test;
  readonly bit: number;
  /** Where to go next, or the answer. */
  readonly ifPassed: Jump | boolean;
  readonly ifFailed: Jump | boolean;
}

/** `null` when the requirement needs the evaluator, or is too large. */
export function layOut(root: Node): Jump | null {
  const bits = new Map<Node, number>();
  let budget = MAX_JUMPS;

  // Works from the last operand back, so that each knows where it leads.
  function lay(node: Node, ifPassed: Jump | boolean, ifFailed: Jump | boolean): Jump | null {
    const { requires, test } = node.kind;
    if (--budget < 0 || requires === undefined) return null;
    let next: Jump | boolean | null = requires === 'any' ? ifFailed : ifPassed;
    if (test !== undefined) {
      if (!bits.has(node)) bits.set(node, 1 << bits.size);
      if (bits.size > MAX_TESTS || node.scoped) return null;
      next = { node, test, bit: bits.get(node)!, ifPassed, ifFailed };
    }
    for (let index = node.operands.length - 1; index >= 0 && next !== null; index--) {
      const operand = node.operands[index]!;
      if (requires === 'all') next = lay(operand, next, ifFailed);
      else next = lay(operand, requires === 'any' ? ifPassed : ifFailed, next);
    }
    return next as Jump | null;
  }
  return lay(root, true, false);
}

export function follow(first: Jump, caller: Caller, resource: unknown): boolean {
  let ran = 0;
  let passed = 0;
  for (let jump = first; ;) {
    const { node, bit } = jump;
    if ((ran & bit) === 0 && jump.test.passes(node, caller, resource)) passed |= bit;
    ran |= bit;
    const next = (passed & bit) === 0 ? jump.ifFailed : jump.ifPassed;
    if (next === true || next === false) return next;
    jump = next;
  }
}
