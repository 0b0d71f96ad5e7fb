import { ALL, type Formula, NONE } from '../filters/filter.js';
import type { Node } from './node.js';

/** A failure that does not show that the role is absent. It refuses as any other does, but `not` can't make a pass of it. */
export interface ErrorIfNegated {
  readonly node: Node;
  /**
   * - `no resource`: a policy's rule has a condition, and no resource was given.
   * - `no record`: a role was given an id or a list, and returned `undefined`, as reading a field of one does.
   * - `perhaps no record`: it returned `false` for one. It may be written for ids, so `not` only warns.
   */
  readonly cause: 'no resource' | 'no record' | 'perhaps no record';
}

/** A failure, as the path from the outermost requirement that has a `deny` down to the role to blame. */
export class Refusal {
  constructor(
    readonly node: Node | undefined,
    readonly inner: Refusal | undefined,
    readonly errorIfNegated: ErrorIfNegated | undefined,
    private readonly blamed: Node | undefined,
  ) {}

  /** The nodes on the path, from the outside in. */
  get path(): Node[] {
    const nodes = this.node ? [this.node] : [];
    for (let step = this.inner; step?.node; step = step.inner) nodes.push(step.node);
    return nodes;
  }

  /** The name of the role to blame. */
  get deniedBy(): string | null {
    return this.blamed === undefined ? null : String(this.blamed.label);
  }

  /** The same failure, seen from a node around it whose `deny` comes first. */
  within(node: Node): Refusal {
    return new Refusal(node, this, this.errorIfNegated, this.blamed);
  }

  /** The same blame, with no `deny` to ask. */
  withoutDenials(): Refusal {
    return new Refusal(undefined, undefined, undefined, this.blamed);
  }

  /** The same failure, put down to this node if no role is to blame. */
  orBlaming(node: Node): Refusal {
    return this.blamed === undefined ? new Refusal(this.node, this.inner, this.errorIfNegated, node) : this;
  }

  /** The same failure, with the graver of its own reason and this one. */
  withErrorIfNegated(reason: ErrorIfNegated): Refusal {
    if (this.errorIfNegated !== undefined && reason.cause === 'perhaps no record') return this;
    return new Refusal(this.node, this.inner, reason, this.blamed);
  }
}

export const BLAMELESS = new Refusal(undefined, undefined, undefined, undefined);

/** Passed, refused or, when no single resource settles it, the condition that remains. */
export type Outcome = true | Refusal | Formula;

export function blame(node: Node, reason?: ErrorIfNegated): Refusal {
  return new Refusal(node, undefined, reason, node);
}

export function isSettled(outcome: unknown): outcome is true | Refusal {
  return outcome === true || outcome instanceof Refusal;
}

export function toOutcome(formula: Formula, refusal: Refusal = BLAMELESS): Outcome {
  if (formula === ALL) return true;
  return formula === NONE ? refusal : formula;
}

export function toFormula(outcome: Outcome): Formula {
  if (outcome === true) return ALL;
  return outcome instanceof Refusal ? NONE : outcome;
}
