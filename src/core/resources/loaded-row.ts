import { compile, decisionOnMany } from '../evaluation/decide.js';
import type { Decision } from '../evaluation/decision.js';
import { evaluateWhole } from '../evaluation/evaluate.js';
import type { Refusal } from '../evaluation/outcome.js';
import { Scope } from '../evaluation/scope.js';
import { Can } from './can.js';
import type { Declaration } from './declaration.js';
import { missingRow } from './reads.js';
import { resourcesOf } from './resources.js';

/** What a permission's `load()` gave for a `can()` inside it. The guard hides it as it does a `KeyedRow`. */
export class LoadedRow {
  /** It has no loader, so that a permission inside the resource is judged on this row. */
  private readonly decision: Decision;

  constructor(
    private readonly of: Declaration,
    guard: Decision,
    /** `undefined` if there is none. */
    private readonly record: unknown,
  ) {
    this.decision = decisionOnMany(guard.caller);
    this.decision.memo = guard.memo;
  }

  async isReadable(): Promise<boolean> {
    const { of, decision, record } = this;
    if (record === undefined) return false;
    const read = compile(decision.caller, new Can(resourcesOf, of, 'read'));
    return (await evaluateWhole(read, decision, Scope.of(record))) === true;
  }

  missing(): Promise<Refusal> {
    return missingRow(this.of, this.decision);
  }
}
