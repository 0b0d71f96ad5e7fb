// Builds formulas in their simplest form, so that a filter's size stays in step with the rules behind it.
import { entryOf } from '../memoize.js';
import { canonical, typeOfValue } from './comparison.js';
import {
  ALL,
  type ExtendedFilterNode,
  type FilterNode,
  type FilterValue,
  type Formula,
  NONE,
  type RelationTest,
  type ValueTest,
} from './filter.js';
import { filterText } from './key.js';
import {
  inFamily,
  isFieldTest,
  isReadApart,
  isValueTest,
  isWalk,
  type KindIn,
  partsOf,
  traitsOf,
  valuesOf,
} from './kinds.js';

export function allOf(parts: readonly FilterNode[]): FilterNode;
export function allOf(parts: readonly ExtendedFilterNode[]): ExtendedFilterNode;
export function allOf(parts: readonly Formula[]): Formula;
export function allOf(parts: readonly Formula[]): Formula {
  if (parts.length === 1) return parts[0]!;
  if (parts.includes(NONE)) return NONE;
  const required = withoutKnownRows(distinct(flattened('and', parts, ALL)));
  return join('and', required.some((part) => part.kind === 'or') ? withoutImplied(required) : required, ALL);
}

export function anyOf(parts: readonly FilterNode[]): FilterNode;
export function anyOf(parts: readonly ExtendedFilterNode[]): ExtendedFilterNode;
export function anyOf(parts: readonly Formula[]): Formula;
export function anyOf(parts: readonly Formula[]): Formula {
  if (parts.length === 1) return parts[0]!;
  if (parts.includes(ALL)) return ALL;
  const options = distinct(flattened('or', parts, NONE));
  if (differInSubject(flattened('and', options))) return join('or', options, NONE);
  return factor(options) ?? join('or', groupAlike(options).flatMap(merge), NONE);
}

export function negate(operand: FilterNode): FilterNode;
export function negate(operand: ExtendedFilterNode): ExtendedFilterNode;
export function negate(operand: Formula): Formula;
export function negate(operand: Formula): Formula {
  if (operand === ALL) return NONE;
  if (operand === NONE) return ALL;
  return operand.kind === 'not' ? operand.operand : { kind: 'not', operand };
}

/** True when an odd number of parts are. Halving keeps the size quadratic, where a chain would double at each step. */
export function oddOf(parts: readonly Formula[]): Formula {
  if (parts.length === 1) return parts[0]!;
  const middle = parts.length >> 1;
  const [left, right] = [oddOf(parts.slice(0, middle)), oddOf(parts.slice(middle))];
  return anyOf([allOf([left, negate(right)]), allOf([negate(left), right])]);
}

/** A relation's node with another filter. No row matches `none`, and a walk counts the row itself. */
export function withFilter<F extends Formula>(node: { kind: KindIn<'relation'>; field: string }, filter: F): F {
  const whole = { ...node, filter } as F;
  return filter === NONE || (filter === ALL && isWalk(whole)) ? filter : whole;
}

/** The row or an ancestor matches `filter`, and each row below that one matches `onward`. */
export function inherited(field: string, filter: Formula, onward: Formula): Formula {
  if (onward === NONE || filter === ALL || filter === NONE) return filter;
  return onward === ALL ? { kind: 'inherit', field, filter } : { kind: 'inheritWhile', field, filter, while: onward };
}

/** The same formula in its simplest form, with each of its parts replaced. */
export function mapParts(formula: Formula, replace: (part: Formula) => Formula): Formula {
  if (isFieldTest(formula) || inFamily('placeholder', formula)) return formula;
  switch (formula.kind) {
    case 'all':
    case 'none':
      return formula;
    case 'and':
    case 'or':
      return (formula.kind === 'and' ? allOf : anyOf)(formula.operands.map(replace));
    case 'not':
      return negate(replace(formula.operand));
    case 'related':
    case 'some':
    case 'count':
    case 'inherit':
    case 'inheritSome':
      return withFilter(formula, replace(formula.filter));
    case 'inheritWhile':
      return inherited(formula.field, replace(formula.filter), replace(formula.while));
  }
}

/** Whether each row that meets `known` meets `wanted`, as far as their parts show it. A "no" proves nothing. */
export function implies(known: Formula, wanted: Formula): boolean {
  const facts = conjuncts(known).map((fact) => disjuncts(fact).map(identity));
  return conjuncts(wanted).every((part) => {
    const options = new Set(disjuncts(part).map(identity));
    return part === ALL || options.has(known) || facts.some((fact) => fact.every((each) => options.has(each)));
  });
}

export function oneOf(field: string, given: readonly FilterValue[]): FilterNode {
  const values = [...new Map(given.map((value) => [canonical(value), value])).values()];
  if (values.length === 0) return NONE;
  return values.length === 1 ? { kind: 'eq', field, value: values[0]! } : { kind: 'oneOf', field, values };
}

function join(kind: 'and' | 'or', operands: readonly Formula[], empty: Formula): Formula {
  return operands.length > 1 ? { kind, operands } : (operands[0] ?? empty);
}

export function conjuncts<F extends Formula>(formula: F): readonly F[] {
  return formula.kind === 'and' ? (formula.operands as readonly F[]) : [formula];
}

function disjuncts(formula: Formula): readonly Formula[] {
  return formula.kind === 'or' ? formula.operands : [formula];
}

/** `flatMap` would take several times as long. */
function flattened(kind: 'and' | 'or', parts: readonly Formula[], leftOut?: Formula): Formula[] {
  const operands: Formula[] = [];
  for (const part of parts) {
    if (part.kind === kind) for (const operand of part.operands) operands.push(operand);
    else if (part !== leftOut) operands.push(part);
  }
  return operands;
}

function differInSubject(formulas: readonly Formula[]): boolean {
  if (formulas.length === 2) return subject(formulas[0]!) !== subject(formulas[1]!);
  return new Set(formulas.map(subject)).size === formulas.length;
}

function distinct(formulas: readonly Formula[]): readonly Formula[] {
  if (differInSubject(formulas)) return formulas;
  return [...new Map(formulas.map((formula) => [identity(formula), formula])).values()];
}

/** Tests of different fields can't be the same test, which is far cheaper to see than their identity. */
function subject(formula: Formula): string | Formula {
  if (formula.kind === 'not') return subject(formula.operand);
  return inFamily('logic', formula) || inFamily('placeholder', formula) ? formula : formula.field;
}

/** Equal for equal tests of one field. Anything larger is only equal to itself, which is cheap to tell. */
function identity(formula: Formula): string | Formula {
  if (formula.kind === 'not') {
    const inner = identity(formula.operand);
    return typeof inner === 'string' ? `!${inner}` : formula;
  }
  if (formula.kind === 'null') return `null ${formula.field}`;
  if (!isValueTest(formula) || valuesOf(formula).length > 32) return formula;
  return JSON.stringify([formula.kind, shape(formula), valuesOf(formula).map((value) => String(canonical(value)))]);
}

/** A relation whose row matches something has a row, as when `via` holds a role that this caller always passes. */
function withoutKnownRows(required: readonly Formula[]): readonly Formula[] {
  const onlyExists = (part: Formula): boolean => part.kind === 'related' && part.filter === ALL && !isReadApart(part);
  if (!required.some(onlyExists)) return required;
  const known = new Set(required.map((part) => part.kind === 'related' && !onlyExists(part) && part.field));
  return required.filter((part) => !onlyExists(part) || known.size < known.add(subject(part) as string).size);
}

/** `(a | b) & b` is `b`, as when a permission to edit builds on one to read. */
function withoutImplied(required: readonly Formula[]): Formula[] {
  const known = new Set(required.map(identity));
  return required.filter((part) => part.kind !== 'or' || !part.operands.some((option) => known.has(identity(option))));
}

/** `(a & b) | (a & c)` is `a & (b | c)`. Roles that share a base would otherwise repeat it, level upon level. */
function factor(options: readonly Formula[]): Formula | undefined {
  if (options.length < 2) return undefined;
  let common = conjuncts(options[0]!);
  for (const option of options) {
    const own = new Set(conjuncts(option).map(identity));
    common = common.filter((part) => own.has(identity(part)));
    if (common.length === 0) return undefined;
  }
  const shared = new Set(common.map(identity));
  const rests = options.map((option) => allOf(conjuncts(option).filter((part) => !shared.has(identity(part)))));
  return allOf([...common, anyOf(rests)]);
}

/** Options of one shape differ only in their values, as the tenants of a role do. */
function shape(formula: Formula): string {
  if (formula.kind === 'and') return `and ${formula.operands.map(shape).join()}`;
  if (inFamily('logic', formula) || inFamily('placeholder', formula)) return formula.kind;
  // Whatever else a relation's node holds must be equal, or pooling two filters would lose it.
  if (inFamily('relation', formula))
    return traitsOf(formula).merges ? filterText({ ...formula, filter: ALL }) : `${formula.kind} ${formula.field}`;
  const type = isValueTest(formula) ? typeOfValue(valuesOf(formula)[0]) : undefined;
  const detail = inFamily('digits', formula) || formula.kind === 'field' ? formula.comparator : type;
  return JSON.stringify([formula.kind === 'oneOf' ? 'eq' : formula.kind, formula.field, detail]);
}

function groupAlike(options: readonly Formula[]): Formula[][] {
  const groups = new Map<string, Formula[]>();
  for (const option of options) entryOf(groups, shape(option), () => []).push(option);
  return [...groups.values()];
}

function merge(alike: readonly Formula[]): Formula | readonly Formula[] {
  const first = alike[0]!;
  if (alike.length === 1) return first;
  switch (traitsOf(first).merges?.(first)) {
    case 'values': {
      const [test, values] = [first as ValueTest, (alike as readonly ValueTest[]).flatMap(valuesOf)];
      return inFamily('digits', test)
        ? { ...test, values: [...new Set(values as string[])] }
        : oneOf(test.field, values);
    }
    case 'filter':
      return { ...(first as RelationTest), filter: anyOf(alike.flatMap(partsOf)) };
    case undefined:
      return factor(alike) ?? alike;
  }
}
