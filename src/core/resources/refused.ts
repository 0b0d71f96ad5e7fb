import type { DecisionEvent } from '../decision-event.js';
import { Caller, type InputProblem } from '../evaluation/caller.js';
import { enforce, observed } from '../evaluation/decide.js';
import { Node } from '../evaluation/node.js';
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

/** A unique value that another row has. */
export class Taken extends Refused {
  constructor() {
    super(BLAMELESS, { status: 409, message: 'A value that must be unique is taken.' });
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

/** The 403 for a query whose order or totals would give a hidden field away. */
export function hiddenField(field: string): Refused {
  const problem = forbiddenFields(new Map([[field, 'is hidden on a row that matches']]));
  return new Refused(BLAMELESS, { ...problem, message: 'Some fields may not be sorted, grouped or summed by.' });
}

export function badInput(message: string, fields?: Iterable<string>): Refused {
  return new Refused(BLAMELESS, { status: 400, message, fields: fields && [...new Set(fields)] });
}

/** A guarded client's query that is past one of its limits. */
export function tooLarge(problem: string): Refused {
  return badInput(`The query ${problem}.`);
}

/** Runs `work` as one decision on `node`: it tells the audit log, and throws a `Refused` as the caller's denial. */
export async function answering<T>(
  caller: Caller,
  node: Node,
  about: () => Partial<DecisionEvent>,
  work: () => Promise<T>,
): Promise<T> {
  let result: T | undefined;
  let problem = undefined as InputProblem | undefined;
  const decide = async (): Promise<Outcome> => {
    try {
      result = await work();
      return true;
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      // Bad input and a conflict are no verdict on the caller.
      if (error.problem?.status) throw await caller.host.refuseInput(error.problem, caller);
      problem = error.problem;
      return error.refusal;
    }
  };
  const outcome = await observed(node, caller, decide, about);
  if (problem) throw await caller.host.refuseInput(problem, caller);
  await enforce(caller, outcome);
  return result!;
}
