// What `via`, `viaSome`, `inherit` and `inheritSome` share: a requirement that must pass on one of some related records.
import { AuthzError, kindOf } from '../../errors.js';
import { Conditions, type Decision } from '../../evaluation/decision.js';
import { evaluate } from '../../evaluation/evaluate.js';
import { withEntry } from '../../evaluation/memo.js';
import { defineKind, Node } from '../../evaluation/node.js';
import { blame, type Outcome, Refusal, toFormula, toOutcome } from '../../evaluation/outcome.js';
import { Rows, Scope } from '../../evaluation/scope.js';
import { type Formula, NONE, unfilterable } from '../../filters/filter.js';
import { anyOf } from '../../filters/logic.js';
import { andThen, type Later, type Row } from '../../values.js';
import { withoutResource } from '../conditions.js';
import { type Builder, COMPILE, Expression } from '../requirement.js';

export const RELATION = defineKind(run, { resource: 'needs', operands: 'related' });

export abstract class RelationRequirement extends Expression {
  constructor(
    private readonly name: string,
    readonly field: string,
    protected readonly requirement: unknown,
  ) {
    super();
    if (typeof field === 'string' && field !== '' && !field.includes('.')) return;
    throw new AuthzError(
      'INVALID_REQUIREMENT',
      `${name}() starts with the name of one relation, not ${typeof field === 'string' ? `'${field}'` : kindOf(field)}. ` +
        "For a path, nest them: via('project', via('org', OrgAdmin)).",
    );
  }

  /** Whether the requirement is asked of the record itself too. */
  get startsAtRecord(): boolean {
    return true;
  }

  /** The relations that lead to a record on which the requirement is judged. */
  get path(): readonly string[] {
    return [this.field];
  }

  /** The loaded records on which the requirement may pass. They are read no further than the first that does. */
  abstract records(record: Row): Iterable<Row>;

  /** The filter for this row, given the one that a related row must match, and any that a walk needs to go on from a row. */
  abstract filter(inner: Formula, onward?: Formula): Formula;

  /** Judges the node on a record and the relations that it has loaded. */
  onRecord(node: Node, decision: Decision, record: Row): Later<Outcome> {
    return onLoaded(node, decision, this.records(record)[Symbol.iterator](), undefined, []);
  }

  /** Judges the node when a lookup holds the record. */
  lookUp(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
    return andThen(onAnyRow(node, decision), (filter) => {
      if (filter instanceof Refusal) return filter;
      return andThen(scope.judge!(toFormula(filter), this), (rest) =>
        rest === NONE ? blameInside(node, decision) : toOutcome(rest),
      );
    });
  }

  [COMPILE](builder: Builder): Node {
    return new Node(RELATION, this, [builder.operand(this.requirement)], this);
  }

  override toString(): string {
    return `${this.name}('${this.field}')`;
  }
}

function run(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  const relation = node.data as RelationRequirement;
  decision.conditions ??= new Conditions();
  if (scope.holds === 'nothing') {
    if (scope.isMissing) return withoutResource(run, node, decision, scope);
    // A caller who fails on every record, as a guest does, is refused before anything is loaded.
    return andThen(onRows(node, decision, 'list'), (outcome) =>
      outcome instanceof Refusal ? outcome : withoutResource(run, node, decision, scope),
    );
  }
  if (scope.judge) return relation.lookUp(node, decision, scope);
  if (scope.holds === 'resource') return relation.onRecord(node, decision, scope.row(relation));
  return onRows(node, decision, (scope as Rows).purpose === 'list' ? 'list' : 'query');
}

function onRows(node: Node, decision: Decision, purpose: 'list' | 'query'): Later<Outcome> {
  const rows = related(new Rows(purpose));
  // The answer, a refusal too, would hold only for some classes of related record, so each must be judged by itself.
  return andThen(filterOf(node, decision, rows), (filter) => (rows.appliesTo ? unfilterable(node.describe()) : filter));
}

/** The relation's whole filter. A second operand says from which rows a walk goes on. */
function filterOf(node: Node, decision: Decision, rows: Rows): Later<Outcome> {
  const [operand, onward] = node.operands;
  return andThen(evaluate(operand!, decision, rows), (inner) =>
    // A walk over loaded records goes on after a refusal, so a view must have settled the roles that it then asks.
    andThen(onward === undefined || inner === true ? true : evaluate(onward, decision, rows), (goesOn) =>
      inner instanceof Refusal
        ? through(node, inner)
        : toOutcome((node.data as RelationRequirement).filter(toFormula(inner), toFormula(goesOn))),
    ),
  );
}

/** It blames what failed on the first record, and with no record the relation itself. */
function onLoaded(
  node: Node,
  decision: Decision,
  records: Iterator<Row>,
  first: Refusal | undefined,
  rest: Formula[],
  resumed?: Outcome,
): Later<Outcome> {
  for (; ; resumed = undefined) {
    const record = resumed === undefined ? records.next() : undefined;
    if (record?.done) return rest.length > 0 ? anyOf(rest) : through(node, first);
    const outcome = resumed ?? evaluate(node.operands[0]!, decision, related(Scope.of(record!.value)));
    if (outcome === true) return true;
    if (outcome instanceof Promise) return outcome.then(onLoaded.bind(undefined, node, decision, records, first, rest));
    if (outcome instanceof Refusal) first ??= outcome;
    else rest.push(outcome);
  }
}

/** What the node asks of any row, which is the same for all the records of a decision. */
function onAnyRow(node: Node, decision: Decision): Later<Outcome> {
  return once(node, decision, () => filterOf(node, decision, related(new Rows('query'))));
}

/** A database says only that no row passes. So the blame goes to what fails on a row that meets no condition at all. */
function blameInside(node: Node, decision: Decision): Later<Outcome> {
  return once(node.data as RelationRequirement, decision, () => {
    const { tracer } = decision;
    decision.tracer = undefined;
    const unmet = Object.assign(related(new Rows('query')), { judge: () => NONE });
    return andThen(evaluate(node.operands[0]!, decision, unmet), (inner) => {
      decision.tracer = tracer;
      return through(node, inner instanceof Refusal ? inner : undefined);
    });
  });
}

function once(key: object, decision: Decision, work: () => Later<Outcome>): Later<Outcome> {
  return andThen((decision.memo?.get(key) as Outcome | undefined) ?? work(), (outcome) => {
    decision.memo = withEntry(decision.memo, key, outcome);
    return outcome;
  });
}

export function through(node: Node, inner: Refusal | undefined): Refusal {
  return inner === undefined ? blame(node) : inner.orBlaming(node);
}

export function related<S extends Scope>(scope: S): S {
  scope.related = true;
  return scope;
}
