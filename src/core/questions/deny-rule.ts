// Finds, among the steps of a refused decision, the rule of a policy that refused.
import { assuming } from '../evaluation/fails-either-way.js';
import { toFormula } from '../evaluation/outcome.js';
import type { TraceStep, Visit } from '../evaluation/trace.js';
import { ALL, type Formula, NONE } from '../filters/filter.js';
import { allOf, negate } from '../filters/logic.js';
import { obstacleIn } from '../filters/obstacle.js';
import { AND } from '../requirements/and.js';
import { FOLD } from '../requirements/fold.js';
import { NOT } from '../requirements/not.js';
import { OR } from '../requirements/or.js';
import { RELATION, type RelationRequirement } from '../requirements/relations/relation.js';
import { andThen, type Later } from '../values.js';

/** What a step must have come to, if it is to be a reason for the refusal. */
interface Place {
  readonly passes: boolean;
  /** Whether it stands straight under a policy's `unless`. */
  readonly isAmongDenies: boolean;
  /** The rows on which the steps around it are reasons too. Only behind a lookup's relation is that not all or none. */
  readonly where: Formula;
  /** Whether the decision has reached a row that meets the filter. */
  readonly reaches: (filter: Formula) => Later<boolean>;
  /** The steps that have been searched whole. A role that is used twice at each level would double the work each time. */
  readonly searched: Set<Visit>;
}

/** `visits` are a tracer's, of a decision that has refused. */
export function denyRuleAmong(visits: readonly Visit[]): Later<TraceStep | undefined> {
  const top: Place = {
    passes: false,
    isAmongDenies: false,
    where: ALL,
    reaches: (filter) => filter === ALL,
    searched: new Set(),
  };
  return firstReached(new Search(visits).rulesIn(visits.at(-1)!, top));
}

function firstReached(rules: Iterator<[Visit, Place], void>): Later<TraceStep | undefined> {
  const next = rules.next();
  if (next.done) return undefined;
  const [{ step }, { where, reaches }] = next.value;
  return andThen(reaches(where), (isReached) => (isReached ? step : firstReached(rules)));
}

class Search {
  private readonly parents: readonly Visit[];

  constructor(visits: readonly Visit[]) {
    this.parents = visits.filter(({ children }) => children.length > 0);
  }

  *rulesIn(visit: Visit, around: Place): Generator<[Visit, Place], void> {
    const { kind, label, isOperator } = visit.node;
    const outcome = toFormula(visit.outcome);
    // What fails either way, as a rule about the user does for a guest, counts against the caller wherever it stands.
    const where = assuming(allOf([around.where, around.passes ? outcome : negate(outcome)]), true);
    if (where === NONE || obstacleIn(where) !== undefined || kind === FOLD) return;
    const place = { ...around, where };
    if (around.isAmongDenies && !(isOperator && (kind === AND || kind === OR))) {
      yield [visit, place];
      return;
    }

    const first = this.firstOf(visit);
    if (place.searched.has(first)) return;
    if (where === ALL) place.searched.add(first);
    const { children } = first;
    let inner: Place = place;
    if (kind === NOT) inner = { ...place, passes: !place.passes, isAmongDenies: label === 'unless' && !place.passes };
    else if (kind === RELATION) inner = behind(visit, children, place);
    for (const child of children) {
      // An `and` among denies is a role's condition, and then its rules.
      if (!(place.isAmongDenies && kind === AND && child !== children.at(-1))) yield* this.rulesIn(child, inner);
      if (kind === AND) inner = { ...inner, where: allOf([inner.where, toFormula(child.outcome)]) };
    }
  }

  /** The steps inside a requirement are there only where it was judged, and not where its outcome was remembered. */
  private firstOf(visit: Visit): Visit {
    const { node, scope, step, children } = visit;
    const isOfAnyRow = node.kind === RELATION && scope.judge !== undefined;
    if (children.length > 0 || !(step.repeated || isOfAnyRow)) return visit;
    const isSame = (other: Visit): boolean =>
      other.scope === scope || !node.usesResource || (!step.repeated && isOnRows(other.children));
    return this.parents.find((other) => other.node === node && isSame(other)) ?? visit;
  }
}

/** Whether these steps were judged for any row, and so only a query can tell which of them matched. */
function isOnRows([first]: readonly Visit[]): boolean {
  return first !== undefined && first.scope.holds === 'rows' && first.scope.judge === undefined;
}

function behind({ node, scope }: Visit, children: readonly Visit[], place: Place): Place {
  if (!isOnRows(children)) return place;
  const onward = children[1] ? assuming(toFormula(children[1].outcome), true) : ALL;
  const reaches = (inner: Formula): Later<boolean> => {
    const filter = allOf([place.where, (node.data as RelationRequirement).filter(inner, onward)]);
    return scope.judge ? andThen(scope.judge(filter, node.label), (rest) => rest === ALL) : place.reaches(filter);
  };
  return { ...place, where: ALL, reaches, searched: new Set() };
}
