import { matchesPlainly } from '../../core/records/plain-equality.js';
import type { Row } from '../../core/values.js';
import type { Actions } from './aliases.js';
import type { AbilityType } from './definition.js';
import type { Rule } from './rule-list.js';
import { covers, resembles } from './type-matching.js';

/**
 * The answer on a record of exactly this type, if the rules on it compare only with plain values. This is most checks,
 * and they need no node. Whatever is less plain gives `undefined`, and is left to the evaluator.
 */
export function plainAnswer(
  last: Rule | undefined,
  actions: Actions,
  type: AbilityType,
  record: Row,
): boolean | undefined {
  let answer: boolean | undefined;
  for (let rule = last; rule !== undefined; rule = rule.previous) {
    if (!rule.coversAction(actions)) {
      if (!rule.allows && rule.resemblesAction(actions)) return undefined;
    } else if (rule.types !== type && !rule.hasType(covers, type)) {
      if (!rule.allows && rule.hasType(mayBeMeant, type)) return undefined;
    } else {
      if (rule.condition === undefined) return answer ?? rule.allows;
      // It reads on past the rule that decides, since a faulty rule before that one is an error too.
      const matches = matchesPlainly(rule.condition, record);
      if (matches === undefined) return undefined;
      if (matches) answer ??= rule.allows;
    }
  }
  return answer ?? false;
}

function mayBeMeant(own: AbilityType, asked: AbilityType): boolean {
  return (typeof asked === 'string' && typeof own !== 'string') || resembles(own, asked);
}
