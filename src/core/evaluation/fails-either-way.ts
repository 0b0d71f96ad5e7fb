// A role may be neither held nor not held, as one that refers to the user is for a guest. It passes no allow, and lifts no
// deny. It stands in the formula until the whole requirement is judged, and then counts against the caller.
import { ALL, type Formula, NONE } from '../filters/filter.js';
import { inFamily, partsOf, traitsOf } from '../filters/kinds.js';
import { allOf, anyOf, mapParts } from '../filters/logic.js';
import { BLAMELESS, type Refusal } from './outcome.js';

/** A kind that returns one also sets `decision.metFailsEitherWay`. */
export class FailsEitherWay {
  readonly kind = 'failsEitherWay';
  readonly name = 'undecided';

  constructor(
    /** What the caller is told, if it is what refuses them. */
    readonly refusal: Refusal,
  ) {}
}

/** The refusal that a formula ends in if all of its parts fail either way, and otherwise `undefined`. */
export function refusalEitherWay(formula: Formula): Refusal | undefined {
  if (formula instanceof FailsEitherWay) return formula.refusal;
  const refusals = inFamily('logic', formula) ? partsOf(formula).map(refusalEitherWay) : [];
  if (refusals.length === 0 || refusals.includes(undefined)) return undefined;
  return formula.kind === 'not' ? BLAMELESS : refusals.at(formula.kind === 'or' ? -1 : 0);
}

/** The formula with each such part settled in the way that helps it to pass, or with `false` to fail. */
export function assuming(formula: Formula, best: boolean): Formula {
  if (formula instanceof FailsEitherWay) return best ? ALL : NONE;
  return mapParts(formula, (part) => assuming(part, traitsOf(formula).moreRowsHelp === best));
}

/** Lets `judge` see a formula without such parts. `undefined` if it has none. */
export function judgeAround(formula: Formula, judge: (decided: Formula) => Formula): Formula | undefined {
  const found = firstIn(formula);
  if (found === undefined) return undefined;
  const judged = (best: boolean): Formula => {
    const decided = assuming(formula, best);
    return decided === ALL || decided === NONE ? decided : judge(decided);
  };
  return anyOf([judged(false), allOf([found, judged(true)])]);
}

function firstIn(formula: Formula): FailsEitherWay | undefined {
  if (inFamily('placeholder', formula)) return formula instanceof FailsEitherWay ? formula : undefined;
  return partsOf(formula).map(firstIn).find(Boolean);
}
