import { AuthzError } from '../errors.js';
import type { Source } from '../filters/filter.js';
import type { ExpectedTable } from '../tables/expected-tables.js';
import type { Later } from '../values.js';
import { Caller } from './caller.js';
import { Decision } from './decision.js';
import type { Outcome } from './outcome.js';
import type { Provider, Scoped } from './provider.js';
import { Scope } from './scope.js';

/** How a node is judged. */
export type Run = (node: Node, decision: Decision, scope: Scope) => Later<Outcome>;

/** What the nodes of one sort of requirement have in common. Each file in `requirements/` defines its own. */
export interface Kind {
  readonly run: Run;
  /** Whether it looks at the resource itself. A policy only `reads` one: with none, a condition counts against the caller. */
  readonly resource: 'ignores' | 'reads' | 'needs';
  /**
   * What its operands are to it: `parts` that must pass, the `base` of a role, `negated` ones whose failure can make it
   * pass, or ones that are judged on `related` records, where no permission loads.
   */
  readonly operands: 'parts' | 'base' | 'negated' | 'related';
}

export function defineKind(run: Run, traits: Partial<Omit<Kind, 'run'>> = {}): Kind {
  return { run, resource: 'ignores', operands: 'parts', ...traits };
}

/** A requirement as `checkSync` runs it: a role's test and where each result leads, or the answer. */
export type Jump =
  boolean | { readonly node: Node; readonly test: Test; readonly ifPassed: Jump; readonly ifFailed: Jump };

/** Each has a class of its own, which lets V8 inline it where a function would not. */
export interface Test {
  passes(node: Node, caller: Caller, resource: unknown): boolean;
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
  /** Set if it may fail where it should have passed, so that it can't stand under `not` or in a deny. It says why. */
  notNegatable: string | undefined = undefined;
  depth = 1;
  /** The same requirement as jumps, once `checkSync` has asked for it; `null` if it can't be laid out. */
  fastPath: Jump | null | undefined = undefined;
  /** Its kind may keep here what it has worked out for this application. */
  prepared: unknown = undefined;
  /** Set if it is a resource's, and so judges only rows of this table. */
  table: ExpectedTable['table'] | undefined = undefined;
  /** Whether it is described with its operands, as in `or(A, B)`. */
  isOperator = false;

  constructor(
    public kind: Kind,
    readonly label: Source,
    readonly operands: readonly Node[] = LEAF,
    readonly data?: unknown,
  ) {
    this.usesResource = kind.resource !== 'ignores';
    for (let index = 0; index < operands.length; index++) {
      const operand = operands[index]!;
      this.usesResource ||= operand.usesResource;
      this.notNegatable ??= operand.notNegatable;
      if (operand.depth >= this.depth) this.depth = operand.depth + 1;
    }
    if (this.notNegatable !== undefined && kind.operands === 'negated') throw cannotNegate(this.notNegatable);
  }

  static operator(kind: Kind, name: string, operands: readonly Node[], data?: unknown): Node {
    const node = new Node(kind, name, operands, data);
    node.isOperator = true;
    return node;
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
    if (!this.isOperator) return name;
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

export function cannotNegate(notNegatable: string): AuthzError {
  return new AuthzError('INVALID_REQUIREMENT', `not(), xor(), combine() and a deny can't hold ${notNegatable}`);
}
