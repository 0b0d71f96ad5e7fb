import type { FilterValue, Formula } from './filter.js';
import { inFamily } from './kinds.js';

const SYMBOLS = { eq: '=', lt: '<', lte: '<=', gt: '>', gte: '>=' } as const;

/** A formula for people, such as `authorId = 7 and not locked = true`. */
export function describeFormula(formula: Formula): string {
  if (inFamily('placeholder', formula)) return formula.name;
  if (inFamily('comparison', formula))
    return `${formula.field} ${SYMBOLS[formula.kind]} ${describeValue(formula.value)}`;
  if (inFamily('text', formula)) {
    return `${formula.field} ${formula.kind.replace('With', ' with')} ${describeValue(formula.text)}`;
  }
  switch (formula.kind) {
    case 'all':
    case 'none':
      return String(formula.kind === 'all');
    case 'and':
    case 'or':
      return formula.operands.map(bracketed).join(` ${formula.kind} `);
    case 'not':
      return `not (${describeFormula(formula.operand)})`;
    case 'null':
      return `${formula.field} is null`;
    case 'oneOf':
      return `${formula.field} in (${formula.values.map(describeValue).join(', ')})`;
    case 'decimal':
    case 'objectId':
      return formula.values.length > 1
        ? `${formula.field} in (${formula.values.join(', ')})`
        : `${formula.field} ${SYMBOLS[formula.comparator]} ${formula.values[0]}`;
    case 'field':
      return `${formula.field} ${SYMBOLS[formula.comparator]} ${formula.other}`;
    case 'has':
      return describeFormula({ ...formula.test, field: `some of ${formula.field}` });
    case 'at':
      return describeFormula({ ...formula.test, field: formula.field + JSON.stringify(formula.path) });
    case 'inherit':
      return `itself or some ${formula.field} above has (${describeFormula(formula.filter)})`;
    case 'inheritWhile':
      return `${describeFormula({ ...formula, kind: 'inherit' })} while (${describeFormula(formula.while)})`;
    case 'inheritSome':
      return `itself or any along ${[formula.field, ...formula.rest].join('.')} has (${describeFormula(formula.filter)})`;
    case 'related':
      return `${formula.field} ${formula.filter.kind === 'all' ? 'is there' : `has (${describeFormula(formula.filter)})`}`;
    case 'count':
      return `at least ${formula.atLeast} of ${formula.field} have (${describeFormula(formula.filter)})`;
    case 'some':
      return `some of ${formula.field} has (${describeFormula(formula.filter)})`;
  }
}

function bracketed(formula: Formula): string {
  return formula.kind === 'and' || formula.kind === 'or' ? `(${describeFormula(formula)})` : describeFormula(formula);
}

function describeValue(value: FilterValue): string {
  if (typeof value === 'object') return value.toISOString();
  return typeof value === 'string' ? JSON.stringify(value) : String(value);
}
