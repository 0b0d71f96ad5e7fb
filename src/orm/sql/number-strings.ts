// Orders a column of no known type against a string such as '500'. Its rows may be numbers that the driver reads as
// strings, or text, so each is asked which it is. Wherever a check answers, that gives the same answer.
import type { Ordering } from '../comparison.js';
import type { Syntax } from './adapter.js';
import { fill, type Fragment, template } from './fragment.js';

const NUMBER = '^-?[0-9]+([.][0-9]+)?$';

/** Whether `{0}` is printed as `NUMBER`, which is `{1}`. */
const IS_NUMBER = {
  postgres: template('concat({0}) COLLATE "C" ~ {1}'),
  // Its `$` also matches before a final line break, which in MySQL is any of Unicode's.
  mysql: template("concat({0}) REGEXP {1} AND right({0}, 1) REGEXP '[0-9]'"),
  sqlite: template(
    "({0} GLOB '[0-9]*' OR {0} GLOB '-[0-9]*') AND {0} GLOB '*[0-9]' AND " +
      "substr({0}, 2) NOT GLOB '*[^0-9.]*' AND {0} NOT GLOB '*.*.*'",
  ),
};

/** Whole numbers of one length are in order as text, which unlike a cast is exact for any number of digits. */
const DIFFERS_IN_FORM = template("(length({0}) <> length({1}) OR replace(replace({0}, '.', ''), '-', '') <> {0})");

/** Chooses for each row between two ways to write the same test. */
export function byValueOrText<S>(
  { value }: Ordering,
  column: Fragment<S>,
  { dialect, param }: Syntax<S>,
  tests: { readonly byValue: Fragment<S>; readonly byText: Fragment<S> },
): Fragment<S> {
  const isNumber = [fill<S>(IS_NUMBER[dialect.name!], column, param(NUMBER))];
  if (/^\d+$/.test(value as string)) {
    const [printed, limit] = [fill<S>(dialect.printed, column), fill<S>(dialect.string, param(value as string))];
    isNumber.push([' AND ', fill<S>(DIFFERS_IN_FORM, printed, limit)]);
  }
  return ['CASE WHEN ', isNumber, ' THEN ', tests.byValue, ' ELSE ', tests.byText, ' END'];
}
