import { AuthzError } from '../errors.js';
import type { Caller } from '../evaluation/caller.js';
import { compileEach, decisionOnMany } from '../evaluation/decide.js';
import { evaluateWhole } from '../evaluation/evaluate.js';
import { toFormula } from '../evaluation/outcome.js';
import { Rows } from '../evaluation/scope.js';
import { digitsOf } from '../filters/digits.js';
import type { ExtendedFilterNode, Formula } from '../filters/filter.js';
import { isValueTest, partsOf, valuesOf } from '../filters/kinds.js';
import { obstacleIn } from '../filters/obstacle.js';
import type { JsonRule, Snapshot } from './form.js';
import { lackOfForm, writeRule } from './write.js';

/** A record that went through JSON has no class, just as a row has none, so each requirement is judged as for a query. */
export async function snapshot(caller: Caller, named: unknown): Promise<Snapshot> {
  const [decision, scope] = [decisionOnMany(caller), new Rows('query')];
  const rules: [string, JsonRule][] = [];
  for (const [name, node] of compileEach(caller, named)) {
    const formula = toFormula(await evaluateWhole(node, decision, scope));
    const obstacle = obstacleIn(formula) ?? lostInJson(formula);
    if (obstacle !== undefined) {
      throw new AuthzError(
        'NOT_FILTERABLE',
        `A snapshot can't hold '${name}', which is ${node.describe()}: ${obstacle} ` +
          'Or answer it on the server with checkMany(), and send the answers with the records.',
      );
    }
    rules.push([name, writeRule(formula as ExtendedFilterNode)]);
  }
  return Object.fromEntries(rules);
}

/** The client learns the type of a field from the value that it is compared with. */
function lostInJson(formula: Formula): string | undefined {
  if (formula.kind === 'field') {
    return `is.field() compares '${formula.field}' with '${formula.other}', and JSON does not say what type they have.`;
  }
  if (formula.kind === 'has') return lostInJson(formula.test);
  const values = isValueTest(formula) ? valuesOf(formula) : [];
  if (!values.some(isRounded)) return lackOfForm(formula) ?? partsOf(formula).map(lostInJson).find(Boolean);
  return 'it holds a number past 2^53, which a bigint and a decimal column would read differently. Give a bigint.';
}

function isRounded(value: unknown): boolean {
  return Number.isInteger(value) && digitsOf(value) !== String(BigInt(value as number));
}
