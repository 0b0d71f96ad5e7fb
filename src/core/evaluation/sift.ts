// Tests many loaded records against one filter, and leaves the evaluator only those that are unusual.
import { AuthzError } from '../errors.js';
import type { ExtendedFilterNode, Formula } from '../filters/filter.js';
import { obstacleIn } from '../filters/obstacle.js';
import { matcher } from '../records/record-reader.js';
import { isObject, type Row } from '../values.js';
import { Decision } from './decision.js';
import { evaluateWhole } from './evaluate.js';
import { Node } from './node.js';
import { toFormula } from './outcome.js';
import { Rows } from './scope.js';

export type Shortcut = (resource: Row) => boolean | undefined;

const LOOK_AHEAD = 64;

/** Settles the roles about the caller, and gives a test of what remains, unless that needs a function of theirs. */
export async function shortcutFor(node: Node, decision: Decision): Promise<Shortcut | undefined> {
  const scope = new Rows('list');
  let formula: Formula;
  try {
    formula = toFormula(await evaluateWhole(node, decision, scope));
  } catch (error) {
    // A faulty condition counts only on a resource that reaches it, as it does in a single check.
    if (error instanceof AuthzError && error.code === 'INVALID_CONDITION') return undefined;
    throw error;
  }
  if (obstacleIn(formula) !== undefined) return undefined;
  const [test, { appliesTo }] = [matcher(formula as ExtendedFilterNode, node.label), scope];
  return appliesTo ? (resource) => (appliesTo(resource) ? test(resource) : undefined) : test;
}

/**
 * Tests resources from `index` on, and gives the index of the first that is at all unusual. That one is left to the
 * evaluator, which either short-circuits past its oddity or names the role that trips on it. For each resource that
 * passes, its entry in `marks` is added to `passed`.
 */
export function sift<T>(
  test: Shortcut,
  list: readonly unknown[],
  index: number,
  passed: T[],
  marks: readonly T[],
): number {
  try {
    for (let end = index; index < end || index < (end = endOfObjects(list, index)); index++) {
      const allowed = test(list[index] as Row);
      if (allowed === undefined) break;
      if (allowed) passed.push(marks[index]!);
    }
  } catch {
    // The evaluator is about to meet the same resource.
  }
  return index;
}

/** Looks some way ahead, because a processor fetches records from memory many at a time only in so short a loop. */
function endOfObjects(list: readonly unknown[], index: number): number {
  const end = Math.min(index + LOOK_AHEAD, list.length);
  while (index < end && isObject(list[index])) index++;
  return index;
}
