import { AuthzError, kindOf } from '../../errors.js';
import { Conditions, type Decision } from '../../evaluation/decision.js';
import { evaluate } from '../../evaluation/evaluate.js';
import { LookupScope, OpenQuestions } from '../../evaluation/lookup-scope.js';
import { withEntry } from '../../evaluation/memo.js';
import { defineKind, Node } from '../../evaluation/node.js';
import { isSettled, type Outcome, Refusal, toFormula } from '../../evaluation/outcome.js';
import type { Rows, Scope } from '../../evaluation/scope.js';
import { unfilterable } from '../../filters/filter.js';
import { assertExpected } from '../../tables/expected-tables.js';
import { Lookup } from '../../tables/lookup.js';
import { andThen, type Later } from '../../values.js';
import { tablesExpectedBy } from '../expected-tables.js';
import {
  type AnyRequirement,
  type Builder,
  COMPILE,
  Expression,
  type ResourceOf,
  type UnloadedOf,
} from '../requirement.js';

type Scalar = string | number | bigint | boolean | Date | { toFixed(): string } | { toHexString(): string };

/** The keys of `T` that may hold a relation. */
export type RelationKeys<T> = {
  [K in keyof T]-?: NonNullable<T[K]> extends Scalar | readonly Scalar[] ? never : K;
}[keyof T];

/** `T`, with no relation needed. */
export type Columns<T> = unknown extends T
  ? unknown
  : T extends object
    ? object & { [K in keyof T as K extends RelationKeys<T> ? never : K]: T[K] } & {
        readonly [K in RelationKeys<T>]?: unknown;
      }
    : T;

export const WITH_LOOKUP = defineKind(run);

/**
 * Answers as the requirement does, but needs no relation loaded: columns are judged on the record as it is given, and
 * relations by the database.
 *
 * @example
 * ```ts
 * role() { return withLookup(ReadTask, lookupIn(this.tasks)); }
 * ```
 */
export function withLookup<R extends AnyRequirement>(
  requirement: R,
  lookup: Lookup,
): Expression<Columns<ResourceOf<R>>, Columns<UnloadedOf<R>>> {
  if (lookup instanceof Lookup) return new WithLookup(requirement, lookup);
  throw new AuthzError(
    'INVALID_REQUIREMENT',
    `withLookup() was given ${kindOf(lookup)} as its lookup. Give what an adapter's lookupIn() returns.`,
  );
}

interface Prepared {
  readonly again: readonly Node[];
  /** Whether it matters which part is to blame. */
  readonly denies: boolean;
}

class WithLookup extends Expression {
  constructor(
    private readonly requirement: unknown,
    private readonly lookup: Lookup,
  ) {
    super();
  }

  [COMPILE](builder: Builder): Node {
    return preparedForLookup(
      Node.operator(WITH_LOOKUP, 'withLookup', [builder.operand(this.requirement)], this.lookup),
    );
  }
}

/** Readies a node whose one operand `lookUp` will judge. */
export function preparedForLookup(node: Node): Node {
  const inner = node.operands[0]!;
  // Each is judged again once the database has answered, and what was settled before must not run twice.
  const again = [...inner.reachable((each) => each.kind.operands !== 'related')];
  for (const each of again) each.shared = true;
  node.prepared = { again, denies: [...inner.reachable()].some((each) => each.denies) } satisfies Prepared;
  return node;
}

function run(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  // Inside a resource, that resource's connection answers.
  if (scope.table) return evaluate(node.operands[0]!, decision, scope);
  if (scope.holds === 'rows') return withNoLookup(node, decision, scope);
  const open = new OpenQuestions(node, decision, node.data as Lookup);
  const expected = tablesExpectedBy(node);
  if (expected.length > 0) assertExpected(open.service.relations.table, expected, node.describe());
  return lookUp(node, decision, new LookupScope(scope, open));
}

/** On rows in general there is no record to look anything up for. */
export function withNoLookup(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  decision.conditions ??= new Conditions();
  const outcome = evaluate(node.operands[0]!, decision, scope);
  if ((scope as Rows).purpose !== 'list') return outcome;
  // Testing a list's records against the filter would read their loaded relations.
  return andThen(outcome, (rest) => (isSettled(rest) ? rest : unfilterable(node.describe())));
}

/** Judges the columns, asks the database about all the relations that then still matter, and judges again. */
export function lookUp(node: Node, decision: Decision, scope: LookupScope): Later<Outcome> {
  decision.conditions ??= new Conditions();
  return andThen(evaluate(node.operands[0]!, decision, scope), (outcome) => {
    if (outcome === true) return true;
    const { crowd } = decision;
    const isLast = crowd?.last === node && !decision.awaitsBase && !isSettled(outcome);
    if (isLast && crowd.takesOver(outcome, scope.open.service.relations)) return outcome;
    // A column may settle that the answer is no. But a relation before it may hide the record, with a denial of its own.
    const needsAll = !decision.answersOnly && (node.prepared as Prepared).denies;
    const answered = scope.open.answer(needsAll ? undefined : toFormula(outcome));
    return answered === undefined ? outcome : answered.then(() => lookUp(node, decision, afresh(node, scope)));
  });
}

function afresh(node: Node, last: LookupScope): LookupScope {
  const scope = last.afresh();
  for (const each of (node.prepared as Prepared).again) {
    const outcome = last.memo?.get(each);
    // A failure that blames another node may have passed over one that was still open.
    const stands = outcome instanceof Refusal ? outcome.node === each && !outcome.inner : outcome === true;
    if (stands) scope.memo = withEntry(scope.memo, each, outcome);
  }
  return scope;
}

/** The lookups that judge the record of this requirement itself. */
export function lookupsIn(root: Node): Lookup[] {
  const nodes = [...root.reachable((node) => node.kind.operands !== 'related')];
  return nodes.flatMap((node) => (node.kind === WITH_LOOKUP ? [node.data as Lookup] : []));
}
