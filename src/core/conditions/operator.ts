import { AuthzError } from '../errors.js';
import type { ExtendedFilterNode, Source } from '../filters/filter.js';

/** Where an operator stands in a condition, and how it reads what stands inside it. */
export interface OperatorContext {
  readonly field: string;
  readonly source: Source;
  /** The filter for a value or an operator on this same field. */
  test(expected: unknown): ExtendedFilterNode;
  /** The filter for a condition on a related row. */
  condition(condition: unknown): ExtendedFilterNode;
}

/** Checks an operator's arguments, and gives its filter. */
export type Parse = (context: OperatorContext, ...operands: unknown[]) => ExtendedFilterNode;

/** What the functions of `is` build. Being a class, it can't arrive in JSON. */
export class FieldOperator {
  constructor(
    readonly parse: Parse,
    // Checked when used, where the error can name the role and the field.
    readonly operands: readonly unknown[],
  ) {}
}

export function invalid(source: Source, problem: string): AuthzError {
  return new AuthzError('INVALID_CONDITION', `The condition of ${String(source)} ${problem}`);
}
