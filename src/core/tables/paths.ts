import { ALL, type ExtendedFilterNode, type FieldTest } from '../filters/filter.js';

/** One relation or walk of a path. Its `filter` is what a row that it reaches must meet for the path to go on. */
export type PathStep = Extract<
  ExtendedFilterNode,
  { kind: 'related' | 'some' | 'inherit' | 'inheritWhile' | 'inheritSome' }
>;

/** Asks, for each test, whether the path leads from a record to a row that passes it. */
export interface Alternatives {
  /** It starts with a `related` or a `some`. */
  readonly path: readonly PathStep[];
  /** Two or more, of one kind and one field. None is a `oneOf` or a `null`. */
  readonly tests: readonly FieldTest[];
}

/** The filter that asks for a row at the end of the path which matches `last`. It holds `last` itself, unsimplified. */
export function along(path: readonly PathStep[], last: ExtendedFilterNode): ExtendedFilterNode {
  return path.reduceRight((inner, step) => {
    const operands = [step.filter, inner].filter((part) => part !== ALL);
    return { ...step, filter: operands.length > 1 ? { kind: 'and', operands } : (operands[0] ?? ALL) };
  }, last);
}
