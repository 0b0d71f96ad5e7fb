// The operators that hold other operators, or a condition on related rows.
import { ALL, type ExtendedFilterNode } from '../filters/filter.js';
import { inFamily, isValueTest, valuesOf } from '../filters/kinds.js';
import { allOf, inherited as inheritedAlong, negate } from '../filters/logic.js';
import { isList } from '../values.js';
import { invalid, type Parse } from './operator.js';

export const at: Parse = (context, given, expected) => {
  const { field, source } = context;
  if (!isList(given) || given.length === 0 || [...given].some((key) => typeof key !== 'string')) {
    throw invalid(
      source,
      `gives is.at() no path for '${field}'. Give an array of keys, as in is.at(['plan', 'tier'], 'pro').`,
    );
  }
  const path = given as readonly string[];

  // Logic stays outside, so that an adapter only ever meets one test at a path.
  const atPath = (test: ExtendedFilterNode): ExtendedFilterNode => {
    if (test.kind === 'all' || test.kind === 'none') return test;
    if (test.kind === 'not') return negate(atPath(test.operand));
    if (test.kind === 'and') return allOf(test.operands.map(atPath));
    if (test.kind === 'at') return { ...test, path: [...path, ...test.path] };
    if (fitsJson(test)) return { kind: 'at', field, path, test: test as never };
    throw invalid(
      source,
      `gives is.at() a test for '${field}' that JSON can't meet. Compare with strings, finite numbers or booleans.`,
    );
  };
  return atPath(context.test(expected));
};

function fitsJson(test: ExtendedFilterNode): boolean {
  if (test.kind === 'has') return fitsJson(test.test);
  if (!isValueTest(test) || inFamily('digits', test)) return test.kind === 'null';
  return valuesOf(test).every((each) => typeof each === 'string' || typeof each === 'boolean' || Number.isFinite(each));
}

export const not: Parse = (context, expected) => negate(context.test(expected));

export const isNull: Parse = ({ field }) => ({ kind: 'null', field });

export const eachOf: Parse = (context, ...operands) => {
  if (operands.length > 0) return allOf(operands.map((operand) => context.test(operand)));
  throw invalid(
    context.source,
    `gives is.allOf() nothing for '${context.field}', which would match everything. Give an operator.`,
  );
};

export const related: Parse = (context, condition) => ({
  kind: 'related',
  field: context.field,
  filter: context.condition(condition),
});

export const inherited: Parse = (context, condition) =>
  inheritedAlong(context.field, context.condition(condition), ALL) as ExtendedFilterNode;

export const some: Parse = (context, condition) => ({
  kind: 'some',
  field: context.field,
  filter: context.condition(condition),
});

export const every: Parse = (context, condition) =>
  negate({ kind: 'some', field: context.field, filter: negate(context.condition(condition)) });

export const empty: Parse = ({ field }) => negate({ kind: 'some', field, filter: ALL });
