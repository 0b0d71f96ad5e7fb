import { assertKnownKeys, AuthzError } from '../../errors.js';
import type { Decision } from '../../evaluation/decision.js';
import { evaluate } from '../../evaluation/evaluate.js';
import { Node } from '../../evaluation/node.js';
import { type Outcome, Refusal, toFormula, toOutcome } from '../../evaluation/outcome.js';
import { Scope } from '../../evaluation/scope.js';
import { ALL, type Formula, NONE } from '../../filters/filter.js';
import { allOf, anyOf, inherited } from '../../filters/logic.js';
import { relatedRows } from '../../filters/matcher.js';
import { MAX_INHERIT_DEPTH } from '../../limits.js';
import { RecordReader } from '../../records/record-reader.js';
import { andThen, isPlainObject, type Later, type Row, type Unwrapped } from '../../values.js';
import { Combination } from '../combination.js';
import { NOT } from '../not.js';
import {
  type AnyRequirement,
  type Builder,
  COMPILE,
  type Expression,
  type Requirement,
  type ResourceOf,
} from '../requirement.js';
import { related, RELATION, RelationRequirement, through } from './relation.js';

interface InheritOptions<U> {
  /** How many steps up the ancestor may be. With it, the filter needs no recursive query, but can't be negated. */
  depth?: number;
  /** The walk ends at the first record on which this passes, after judging that record. It counts as negated. */
  until?: U;
}

/** The relations of `T` that lead to another record with the same relation. */
type Parents<T> = { [K in keyof T & string]-?: K extends keyof NonNullable<Unwrapped<T[K]>> ? K : never }[keyof T &
  string];

/**
 * Passes when the requirement passes on the record, or on an ancestor along this to-one relation to its own type.
 *
 * @example
 * ```ts
 * const ReadFile = via('folder', inherit('parent', FolderViewer));
 * // A restricted folder inherits nothing from those above it.
 * const ReadFolder = inherit('parent', FolderViewer, { until: Restricted });
 * ```
 */
export function inherit<const K extends string, R extends AnyRequirement, U extends AnyRequirement = never>(
  field: K,
  requirement: R,
  options?: InheritOptions<U>,
): Expression<
  NonNullable<ResourceOf<R | U>> & {
    readonly [P in K]:
      | (object & NonNullable<ResourceOf<R | U>>)
      | { unwrap(): object & NonNullable<ResourceOf<R | U>>; isInitialized(): boolean }
      | null;
  }
>;
/** The same, checked at once against the resource `T`, whose relation may be optional. */
export function inherit<T>(
  field: Parents<T>,
  requirement: Requirement<NoInfer<T>>,
  options?: InheritOptions<Requirement<NoInfer<T>>>,
): Expression<T>;
export function inherit(field: string, requirement: unknown, options: InheritOptions<unknown> = {}): Expression {
  const faulty = (): AuthzError =>
    new AuthzError(
      'INVALID_OPTIONS',
      `inherit('${field}') ends with { depth }, a whole number from 0 to ${MAX_INHERIT_DEPTH}. For any depth, leave it out.`,
    );
  if (!isPlainObject(options)) throw faulty();
  assertKnownKeys(options, ['depth', 'until'], 'INVALID_OPTIONS', `The third argument of inherit('${field}')`);
  // One that is undefined, as after a circular import, is left for the compiler to refuse.
  const until = 'until' in options ? [options.until] : [];
  if (!('depth' in options)) return new Inherit(field, requirement, Infinity, until);
  const depth = options.depth as number;
  if (!Number.isInteger(depth) || depth < 0 || depth > MAX_INHERIT_DEPTH) throw faulty();
  return new Inherit(field, requirement, depth, until);
}

class Inherit extends RelationRequirement {
  constructor(
    field: string,
    requirement: unknown,
    private readonly depth: number,
    private readonly until: readonly unknown[],
  ) {
    super('inherit', field, requirement);
  }

  *records(record: Row): Iterable<Row> {
    const reader = new RecordReader(this);
    // A set is walked as it grows, and a cycle adds nothing to it.
    const chain = new Set([record]);
    for (const each of chain) {
      yield each;
      if (chain.size > this.depth) return;
      for (const parent of relatedRows(each, { kind: 'inherit', field: this.field, filter: ALL }, reader))
        chain.add(parent);
    }
  }

  override onRecord(node: Node, decision: Decision, record: Row): Later<Outcome> {
    if (this.until.length === 0) return super.onRecord(node, decision, record);
    return new Climb(node, decision, this.records(record)[Symbol.iterator]()).run();
  }

  filter(inner: Formula, onward: Formula = ALL): Formula {
    const { field, depth } = this;
    if (depth === Infinity) return inherited(field, inner, onward);
    let unrolled = inner;
    for (let step = 0; step < depth; step++)
      unrolled = anyOf([inner, allOf([onward, { kind: 'related', field, filter: unrolled }])]);
    return unrolled;
  }

  override [COMPILE](builder: Builder): Node {
    const onward = this.until.map((until) => {
      const { notNegatable } = builder.operand(until);
      if (notNegatable === undefined) return builder.operand(new Combination(NOT, 'until', [until]));
      throw new AuthzError(
        'INVALID_REQUIREMENT',
        `The until of ${this.toString()} is a negated place, so it can't hold ${notNegatable}`,
      );
    });
    const node = new Node(RELATION, this, [builder.operand(this.requirement), ...onward], this);
    if (this.depth === Infinity) return node;
    node.notNegatable = `${this.toString()} with a depth, which would miss a ban that stands higher up. Leave the depth out.`;
    return node;
  }
}

/** Asks each loaded record in turn whether the requirement passes on it, and then whether the walk goes on from it. */
class Climb {
  /** The record's scope, once the requirement has been asked of it. */
  private judged: Scope | undefined = undefined;
  private first: Refusal | undefined = undefined;
  /** What must hold for the walk to have come this far, which is open only if a role could not be decided. */
  private reached: Formula = ALL;
  private readonly options: Formula[] = [];
  private isOver = false;

  constructor(
    private readonly node: Node,
    private readonly decision: Decision,
    private readonly records: Iterator<Row>,
  ) {}

  run(): Later<Outcome> {
    while (!this.isOver) {
      const pending = this.judged ? this.askOnward(this.judged) : this.askNext();
      if (pending) return pending.then(() => this.run());
    }
    return toOutcome(anyOf(this.options), through(this.node, this.first));
  }

  private askNext(): Later<void> {
    const record = this.records.next();
    if (record.done) return void (this.isOver = true);
    this.judged = related(Scope.of(record.value));
    return andThen(evaluate(this.node.operands[0]!, this.decision, this.judged), (outcome) => {
      if (outcome instanceof Refusal) this.first ??= outcome;
      else this.options.push(allOf([this.reached, toFormula(outcome)]));
      this.isOver = outcome === true;
    });
  }

  private askOnward(scope: Scope): Later<void> {
    this.judged = undefined;
    return andThen(evaluate(this.node.operands[1]!, this.decision, scope), (outcome) => {
      this.reached = allOf([this.reached, toFormula(outcome)]);
      this.isOver = this.reached === NONE;
    });
  }
}
