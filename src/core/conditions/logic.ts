// Builds formulas in their simplest form, so that a filter's size stays in step with the rules behind it.
import { canonical, typeOfValue } from './comparison.js';
import { ALL, type ExtendedFilterNode, type FilterNode, type FilterValue, type Formula, NONE } from './filter.js';

export function allOf(parts: readonly FilterNode[]): FilterNode;
export function allOf(parts: readonly ExtendedFilterNode[]): ExtendedFilterNode;
export function allOf(parts: readonly Formula[]): Formula;
export function allOf(parts: readonly Formula[]): Formula {
  if (parts.length === 1) return parts[0]!;
  if (parts.includes(NONE)) return NONE;
  const required = withoutKnownRows(distinct(parts.filter((part) => part !== ALL).flatMap(conjuncts)));
  return join('and', required.some((part) => part.kind === 'or') ? withoutImplied(required) : required, ALL);
}

export function anyOf(parts: readonly FilterNode[]): FilterNode;
export function anyOf(parts: readonly ExtendedFilterNode[]): ExtendedFilterNode;
export function anyOf(parts: readonly Formula[]): Formula;
export function anyOf(parts: readonly Formula[]): Formula {
  if (parts.length === 1) return parts[0]!;
  if (parts.includes(ALL)) return ALL;
  const options = distinct(parts.filter((part) => part !== NONE).flatMap(disjuncts));
  const fields = options.flatMap(conjuncts).map(subject);
  if (new Set(fields).size === fields.length) return join('or', options, NONE);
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

function conjuncts(formula: Formula): readonly Formula[] {
  return formula.kind === 'and' ? formula.operands : [formula];
}

function disjuncts(formula: Formula): readonly Formula[] {
  return formula.kind === 'or' ? formula.operands : [formula];
}

function distinct(formulas: readonly Formula[]): readonly Formula[] {
  if (new Set(formulas.map(subject)).size === formulas.length) return formulas;
  return [...new Map(formulas.map((formula) => [identity(formula), formula])).values()];
}

/** Tests of different fields can't be the same test, which is far cheaper to see than their identity. */
function subject(formula: Formula): string | Formula {
  if (formula.kind === 'not') return subject(formula.operand);
  return 'field' in formula ? formula.field : formula;
}

/** Equal for equal tests of one field. Anything larger is only equal to itself, which is cheap to tell. */
function identity(formula: Formula): string | Formula {
  if (formula.kind === 'not') {
    const inner = identity(formula.operand);
    return typeof inner === 'string' ? `!${inner}` : formula;
  }
  if (formula.kind === 'null') return `null ${formula.field}`;
  const values = 'value' in formula ? [formula.value] : 'values' in formula && formula.values;
  if (!values || values.length > 32) return formula;
  return JSON.stringify([formula.kind, shape(formula), values.map((value) => String(canonical(value)))]);
}

/** A relation whose row matches something has a row, as when `via` holds a role that this caller always passes. */
function withoutKnownRows(required: readonly Formula[]): readonly Formula[] {
  const onlyExists = (part: Formula): boolean => part.kind === 'related' && part.filter === ALL;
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
  if (!('field' in formula)) return formula.kind;
  const value = 'value' in formula ? formula.value : 'values' in formula ? formula.values[0] : undefined;
  const detail = 'comparator' in formula ? formula.comparator : typeOfValue(value);
  return JSON.stringify([formula.kind === 'oneOf' ? 'eq' : formula.kind, formula.field, detail]);
}

function groupAlike(options: readonly Formula[]): Formula[][] {
  const groups = new Map<string, Formula[]>();
  for (const option of options) {
    const key = shape(option);
    if (!groups.get(key)?.push(option)) groups.set(key, [option]);
  }
  return [...groups.values()];
}

function merge(alike: readonly Formula[]): Formula | readonly Formula[] {
  const first = alike[0]!;
  if (alike.length === 1) return first;
  if (first.kind === 'eq' || first.kind === 'oneOf') {
    const lists = alike as readonly ({ value: FilterValue } | { values: readonly FilterValue[] })[];
    return oneOf(
      first.field,
      lists.flatMap((each) => ('value' in each ? each.value : each.values)),
    );
  }
  if ('values' in first && 'comparator' in first && first.comparator === 'eq') {
    return { ...first, values: [...new Set((alike as readonly (typeof first)[]).flatMap((each) => each.values))] };
  }
  if ('filter' in first) {
    return { ...first, filter: anyOf((alike as readonly (typeof first)[]).map((each) => each.filter)) };
  }
  return factor(alike) ?? alike;
}
