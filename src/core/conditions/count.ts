// `is.count`. Every test of a number is made of "at least so many", which is all that an adapter then has to say.
import { ALL, type Comparator, type ExtendedFilterNode, NONE } from '../filters/filter.js';
import { inFamily, valuesOf } from '../filters/kinds.js';
import { allOf, anyOf, negate } from '../filters/logic.js';
import { invalid, type Parse } from './operator.js';

export const count: Parse = (context, expected, ...condition) => {
  const { field, source } = context;
  // A condition that is given as `undefined` is a mistake, and must not count every row.
  const filter = condition.length > 0 ? context.condition(condition[0]) : ALL;
  const atLeast = (least: number): ExtendedFilterNode =>
    least <= 0 ? ALL : Number.isSafeInteger(least) ? { kind: 'count', field, filter, atLeast: least } : NONE;

  const compared = (how: Comparator, limit: number): ExtendedFilterNode => {
    const [reaches, exceeds] = [atLeast(Math.ceil(limit)), atLeast(Math.floor(limit) + 1)];
    if (how === 'eq') return allOf([reaches, negate(exceeds)]);
    return { gte: reaches, gt: exceeds, lt: negate(reaches), lte: negate(exceeds) }[how];
  };

  const onCount = (test: ExtendedFilterNode): ExtendedFilterNode => {
    if (test.kind === 'all' || test.kind === 'none') return test;
    if (test.kind === 'not') return negate(onCount(test.operand));
    if (test.kind === 'and') return allOf(test.operands.map(onCount));
    if (inFamily('comparison', test) || test.kind === 'oneOf') {
      const [how, limits] = [test.kind === 'oneOf' ? 'eq' : test.kind, valuesOf(test)];
      if (typeof limits[0] === 'number' || typeof limits[0] === 'bigint')
        return anyOf(limits.map((limit) => compared(how, Number(limit))));
    }
    throw invalid(
      source,
      `gives is.count() a test for '${field}' that does not compare with a number. Write is.count(0) or ` +
        'is.count(is.lte(10)). If the limit is stored, let the role look it up.',
    );
  };
  return onCount(context.test(expected));
};
