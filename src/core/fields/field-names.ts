// The questions whose answer is the names of fields.
import type { Caller } from '../evaluation/caller.js';
import { decisionOnMany } from '../evaluation/decide.js';
import type { Decision } from '../evaluation/decision.js';
import { evaluateWhole } from '../evaluation/evaluate.js';
import { type Outcome, Refusal, toFormula } from '../evaluation/outcome.js';
import { Rows, Scope } from '../evaluation/scope.js';
import { implies } from '../filters/logic.js';
import { type AnyFieldRules, compileList, compileReads, rulesToRead } from './field-rules.js';
import { recordFrom } from './field-values.js';
import type { FieldRule, RuleList } from './rule-list.js';

/** The outcome of each of these rules of a list. A requirement that they share runs once. */
export async function judgeRules(
  list: RuleList,
  rules: readonly FieldRule[],
  decision: Decision,
  scope: Scope,
  origin: string,
): Promise<Outcome[]> {
  const nodes = compileList(list, decision.caller.host.compiler, origin);
  const outcomes: Outcome[] = [];
  for (const { index } of rules) outcomes.push(await evaluateWhole(nodes[index]!, decision, scope));
  return outcomes;
}

/** Those of the `wanted` read rules that pass. On rows, `when` must pass on some, and they on each of those. */
export async function readable(
  rules: AnyFieldRules,
  wanted: readonly FieldRule[],
  decision: Decision,
  scope: Scope,
  origin: string,
): Promise<FieldRule[]> {
  const { when } = compileReads(rules, decision.caller.host.compiler, origin);
  if (wanted.length === 0) return [];
  const visible = await evaluateWhole(when, decision, scope);
  if (scope.holds === 'rows' ? visible instanceof Refusal : visible !== true) return [];
  const outcomes = await judgeRules(rules.read, wanted, decision, scope, origin);
  return wanted.filter((_, index) => implies(toFormula(visible), toFormula(outcomes[index]!)));
}

export async function fieldsOf(caller: Caller, given: unknown, record: unknown): Promise<object> {
  const decision = decisionOnMany(caller);
  const rules = await rulesToRead(given, decision, 'The rules of fields()');
  const scope = Scope.of(recordFrom(record, 'fields()'));
  const outcomes = await judgeRules(rules.write, rules.write.all, decision, scope, 'fields()');
  const read = await readable(rules, rules.read.all, decision, scope, 'fields()');
  return { read: namesOf(read), write: namesOf(rules.write.all.filter((_, index) => outcomes[index] === true)) };
}

export async function queryableFields(caller: Caller, given: unknown): Promise<string[]> {
  const decision = decisionOnMany(caller);
  const rules = await rulesToRead(given, decision, 'The rules of queryableFields()');
  const plain = rules.read.all.filter(({ holds, isQueryable }) => isQueryable ?? holds === 'value');
  return namesOf(await readable(rules, plain, decision, new Rows('query'), 'queryableFields()'));
}

function namesOf(rules: readonly FieldRule[]): string[] {
  return rules.map(({ name }) => name);
}
