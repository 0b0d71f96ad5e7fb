import type { DenyFunction } from '../denial.js';
import { assertKnownKeys, AuthzError } from '../errors.js';
import { isObject } from '../values.js';
import { type AnyRequirement, Expression, type ResourceOf, type UnloadedOf } from './requirement.js';

/** How `combine()` folds its operands' results. */
export interface Fold {
  /** Joins the running value with the next result. The first result starts the fold. */
  op: (running: boolean, next: boolean) => boolean;
  /** Stops as soon as the running value equals this. */
  until?: boolean;
  /** Inverts the final value. */
  negated?: boolean;
}

export type Operator = 'and' | 'or' | 'not' | 'xor' | 'combine' | 'withDenial';

export class Combination extends Expression {
  constructor(
    readonly operator: Operator,
    // Checked when compiled, where the error can name the handler or role that holds them.
    readonly operands: readonly unknown[],
    readonly fold?: Fold,
    readonly deny?: DenyFunction,
  ) {
    super();
    if (operands.length === 0) {
      throw new AuthzError(
        'INVALID_REQUIREMENT',
        `${operator}() has no operands. Give it at least one, or say anyone or nobody.`,
      );
    }
  }
}

// The return types are spelled out: under `declaration`, an application could not name an alias for them.

/** Passes when every operand does. Stops at the first that fails, and blames it. */
export function and<R extends AnyRequirement[]>(
  ...operands: R
): Expression<ResourceOf<R[number]>, UnloadedOf<R[number]>> {
  return new Combination('and', operands);
}

/** Passes when any operand does. Stops at the first that passes; when none does, blames the last. */
export function or<R extends AnyRequirement[]>(
  ...operands: R
): Expression<ResourceOf<R[number]>, UnloadedOf<R[number]>> {
  return new Combination('or', operands);
}

/** Passes when an odd number of operands do: of two, exactly one. Blames no role. */
export function xor<R extends AnyRequirement[]>(
  ...operands: R
): Expression<ResourceOf<R[number]>, UnloadedOf<R[number]>> {
  return new Combination('xor', operands);
}

/** Passes when the operand fails, as a role with a base does for guests: write `and(signedIn, not(X))`. */
export function not<R extends AnyRequirement>(...operand: [operand: R]): Expression<ResourceOf<R>, UnloadedOf<R>> {
  if (operand.length > 1) {
    throw new AuthzError('INVALID_REQUIREMENT', 'not() takes one operand. For "none of these" write not(or(A, B)).');
  }
  return new Combination('not', operand);
}

/** Folds the operands' results with your own function, left to right. Blames no role. */
export function combine<R extends AnyRequirement[]>(
  fold: Fold,
  ...operands: R
): Expression<ResourceOf<R[number]>, UnloadedOf<R[number]>> {
  const isFlag = (value: unknown): boolean => value === undefined || typeof value === 'boolean';
  if (!isObject(fold) || typeof fold.op !== 'function' || !isFlag(fold.until) || !isFlag(fold.negated)) {
    throw new AuthzError(
      'INVALID_REQUIREMENT',
      'combine() starts with { op: (running, next) => boolean, until?: boolean, negated?: boolean }.',
    );
  }
  assertKnownKeys(fold, ['op', 'until', 'negated'], 'INVALID_REQUIREMENT', 'The first argument of combine()');
  return new Combination('combine', operands, { ...fold });
}

/** The same requirement with another denial, which comes before those inside it. */
export function withDenial<R extends AnyRequirement>(
  requirement: R,
  deny: DenyFunction,
): Expression<ResourceOf<R>, UnloadedOf<R>> {
  if (typeof deny !== 'function') {
    throw new AuthzError('INVALID_DENIAL', "withDenial() takes a function: withDenial(X, () => redirect('/signin')).");
  }
  return new Combination('withDenial', [requirement], undefined, deny);
}
