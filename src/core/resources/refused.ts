import type { InputProblem } from '../evaluation/caller.js';
import { BLAMELESS, type Outcome, Refusal } from '../evaluation/outcome.js';
import { forbiddenFields } from '../fields/body.js';

/** Ends a call of a resource, and rolls its transaction back. The caller then gets the denial, or else the problem. */
export class Refused extends Error {
  constructor(
    readonly refusal: Refusal,
    readonly problem?: InputProblem,
  ) {
    super('refused');
  }
}

/** Throws the first outcome that is not a pass. */
export function assertAll(outcomes: readonly Outcome[]): void {
  const failed = outcomes.find((outcome) => outcome !== true);
  if (failed) throw new Refused(failed instanceof Refusal ? failed : BLAMELESS);
}

/** A 403 that names fields. `reasons` says why each was refused, for the developer. */
export function refuseFields(reasons: ReadonlyMap<string, string>, refusal = BLAMELESS): void {
  if (reasons.size > 0) throw new Refused(refusal, forbiddenFields(reasons));
}

export function badInput(message: string, fields?: Iterable<string>): Refused {
  return new Refused(BLAMELESS, { status: 400, message, fields: fields && [...new Set(fields)] });
}
