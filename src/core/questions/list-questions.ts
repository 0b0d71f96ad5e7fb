// The questions that are asked of many loaded resources at once.
import { AuthzError, kindOf } from '../errors.js';
import { Batch } from '../evaluation/batch.js';
import type { Caller } from '../evaluation/caller.js';
import {
  compile,
  compileEach,
  decide,
  decisionOnMany,
  forAnswers,
  judgeEach,
  refuse,
  remembered,
} from '../evaluation/decide.js';
import { type Outcome, Refusal } from '../evaluation/outcome.js';
import { Scope } from '../evaluation/scope.js';
import { shortcutFor, sift } from '../evaluation/sift.js';
import { andThen, isList, isObject } from '../values.js';

/** Keeps a resource's place in the result until it is known to pass. */
const UNSETTLED = Symbol('unsettled');

export async function filterResources<T>(caller: Caller, requirement: unknown, resources: Iterable<T>): Promise<T[]> {
  const list = listOf(resources, 'filter');
  const node = remembered(compile(caller, requirement));
  const decision = forAnswers(decisionOnMany(caller));
  // An audit log hears of each resource, so then each takes the long way.
  const test = caller.host.observer ? undefined : await shortcutFor(node, decision);
  const batch = (decision.batch = new Batch());
  const passed: (T | typeof UNSETTLED)[] = [];
  let waited = false;
  // So does the first, which shows a faulty role even where the shortcut has simplified that role away.
  for (let index = 0; index < list.length; index = test ? sift(test, list, index + 1, passed, list) : index + 1) {
    const resource = list[index]!;
    const outcome = decide(node, decision, Scope.of(resource));
    if (outcome === true) passed.push(resource);
    if (!(outcome instanceof Promise)) continue;
    const place = passed.push(UNSETTLED) - 1;
    await batch.add(outcome, (settled) => settled === true && (passed[place] = resource));
    waited = true;
  }
  await batch.finish();
  return (waited ? passed.filter((each) => each !== UNSETTLED) : passed) as T[];
}

export async function checkMany(caller: Caller, named: unknown, resources: Iterable<unknown>): Promise<object[]> {
  const scopes = Array.from(listOf(resources, 'checkMany'), (resource) => Scope.of(resource));
  const decision = forAnswers(decisionOnMany(caller));
  const answers = scopes.map((): [string, boolean][] => []);
  for (const [name, node] of compileEach(caller, named)) {
    const outcomes = await judgeEach(decision, scopes, (scope) => decide(node, decision, scope));
    outcomes.forEach((outcome, index) => answers[index]!.push([name, outcome === true]));
  }
  return answers.map((entries) => Object.fromEntries(entries));
}

/** Judges every resource, up to the first that fails. With none, the roles about the caller must still pass. */
export async function authorizeAll(caller: Caller, requirement: unknown, resources: readonly unknown[]): Promise<void> {
  const node = remembered(compile(caller, requirement));
  const decision = decisionOnMany(caller);
  if (resources.length === 0) {
    const outcome = await decide(node, decision, Scope.optional());
    if (outcome instanceof Refusal) await refuse(caller, outcome);
  }
  let refusal: Refusal | undefined;
  const note = (outcome: Outcome): Outcome => (outcome instanceof Refusal ? (refusal ??= outcome) : outcome);
  const outcomes = await judgeEach(
    decision,
    resources,
    (resource) => refusal ?? andThen(decide(node, decision, Scope.of(resource)), note),
  );
  const failed = outcomes.find((outcome) => outcome !== true);
  if (failed) await refuse(caller, failed);
}

function listOf<T>(resources: Iterable<T>, method: string): readonly T[] {
  if (isObject(resources) && Symbol.iterator in resources)
    return isList(resources) ? (resources as readonly T[]) : [...resources];
  throw new AuthzError('INVALID_RESOURCE', `${method}() was given ${kindOf(resources)}. Give it an array, awaited.`);
}
