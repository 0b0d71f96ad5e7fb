import { ALL, type Formula, NONE } from '../conditions/filter.js';
import { Kind, type Node } from './node.js';

/** A failure, as the path from the outermost requirement that has a `deny` down to the role to blame. */
export class Refusal {
  constructor(
    readonly node: Node | undefined,
    readonly inner: Refusal | undefined,
    /** Set when a policy refused only for want of a resource. Such a "no" must never be turned into a "yes". */
    readonly guessedBy: Node | undefined,
  ) {}

  /** The nodes on the path, from the outside in. */
  get path(): Node[] {
    const nodes = this.node ? [this.node] : [];
    for (let step = this.inner; step?.node; step = step.inner) nodes.push(step.node);
    return nodes;
  }

  /** The name of the role to blame. */
  get deniedBy(): string | null {
    const last = this.path.at(-1);
    return last === undefined || last.kind === Kind.Named ? null : String(last.label);
  }
}

export const BLAMELESS = new Refusal(undefined, undefined, undefined);

/** Passed, refused or, when no single resource is being judged, the condition that remains. */
export type Outcome = true | Refusal | Formula;

export function blame(node: Node): Refusal {
  return new Refusal(node, undefined, undefined);
}

export function toOutcome(formula: Formula, refusal: Refusal = BLAMELESS): Outcome {
  if (formula === ALL) return true;
  return formula === NONE ? refusal : formula;
}

export function toFormula(outcome: Outcome): Formula {
  if (outcome === true) return ALL;
  return outcome instanceof Refusal ? NONE : outcome;
}
