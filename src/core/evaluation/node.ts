import type { Source } from '../conditions/filter.js';
import { AuthzError } from '../errors.js';
import type { Provider, Scoped } from '../provider.js';

/** What the nodes of one sort of requirement have in common. Each file in `requirements/` defines its own. */
export interface Kind {
  /** Judges a node. `kind.ts` gives this its full type. */
  run(node: Node, decision: object, scope: object): unknown;
  /** Whether it looks at the resource itself. */
  readonly readsResource: boolean;
  /** Whether it can't be judged without one. A policy can, and then counts a condition against the caller. */
  readonly needsResource: boolean;
  /** A role, whose only operand, if any, is its base. */
  readonly isRole: boolean;
  /** Whether it is described with its operands, as in `or(A, B)`. */
  readonly isOperator: boolean;
  /** Whether an operand's failure can make it pass. */
  readonly inverts: boolean;
  /** Whether its operand is judged on other records, where no permission loads. */
  readonly followsRelation: boolean;
  /** For the fast path: whether all its operands must pass, any, or none. Without it the evaluator is needed. */
  readonly requires: 'all' | 'any' | 'none' | undefined;
  /** For the fast path: its own test, once its operands have passed. */
  readonly test: { passes(node: Node, caller: object, resource: unknown): boolean } | undefined;
  /** For `checkSync` of this node alone: its answer where that is plain, and `undefined` where it needs the evaluator. */
  shortcut?(node: Node, caller: object, resource: unknown): boolean | undefined;
}

const LEAF: readonly Node[] = [];

/** A compiled requirement. All kinds share one shape, which keeps the evaluator's reads fast. */
export class Node {
  /** The object whose methods are called, when it is a singleton. */
  target: object | undefined = undefined;
  /** Otherwise, where each call gets its own. */
  scoped: Scoped | undefined = undefined;
  /** Whether the target has a `deny`. */
  denies = false;
  /** Whether the target has a `load`. */
  loads = false;
  /** Whether a decision can reach this node twice, and so must remember its outcome. */
  shared = false;
  /** Whether another node has it as an operand. */
  adopted = false;
  /** Whether its outcome can differ from one resource to the next. */
  usesResource: boolean;
  /** Set if it may fail where it should have passed, so that its failure must never let anyone in. It says why. */
  oneSided: string | undefined = undefined;
  depth = 1;
  /** The same requirement as jumps, once `checkSync` has asked for it; `null` if it can't be laid out. */
  fastPath: object | boolean | null | undefined = undefined;
  /** Its kind may keep here what it has worked out for this application. */
  prepared: unknown = undefined;

  constructor(
    public kind: Kind,
    readonly label: Source,
    readonly operands: readonly Node[] = LEAF,
    readonly data?: unknown,
  ) {
    this.usesResource = kind.readsResource;
    for (let index = 0; index < operands.length; index++) {
      const operand = operands[index]!;
      this.usesResource ||= operand.usesResource;
      this.oneSided ??= operand.oneSided;
      if (operand.depth >= this.depth) this.depth = operand.depth + 1;
    }
    if (this.oneSided !== undefined && kind.inverts) throw notInvertible(this.oneSided);
  }

  /** Gives it the provider whose methods it calls. */
  bind(provider: Provider): this {
    if (provider.instance) this.target = provider.instance;
    else this.scoped = provider;
    return this;
  }

  /** A short name for errors and events. */
  describe(levels = 3): string {
    const name = String(this.label);
    if (!this.kind.isOperator) return name;
    const shown = levels === 0 ? [] : this.operands.slice(0, 6).map((operand) => operand.describe(levels - 1));
    if (shown.length < this.operands.length) shown.push('…');
    return `${name}(${shown.join(', ')})`;
  }

  /** This node and all below it, each once. It does not look inside those for which `enters` is false. */
  reachable(enters?: (node: Node) => boolean): Set<Node> {
    const nodes = new Set<Node>([this]);
    for (const node of nodes) if (enters?.(node) !== false) for (const operand of node.operands) nodes.add(operand);
    return nodes;
  }
}

export function notInvertible(oneSided: string): AuthzError {
  return new AuthzError('INVALID_REQUIREMENT', `not(), xor(), combine() and a deny can't hold ${oneSided}`);
}
