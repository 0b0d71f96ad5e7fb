import { judgeEach } from '../evaluation/decide.js';
import type { Decision } from '../evaluation/decision.js';
import { evaluateWhole } from '../evaluation/evaluate.js';
import type { Node } from '../evaluation/node.js';
import type { Outcome } from '../evaluation/outcome.js';
import { Scope } from '../evaluation/scope.js';
import { shortcutFor, sift } from '../evaluation/sift.js';
import type { Later, Row } from '../values.js';

/** For each record, 1 if it passed. */
export type Passes = Uint8Array;

/** Below this many records, working a shortcut out costs more than it saves. */
const FEW = 8;

/** Records on which several requirements are judged. A role runs once on each, and a lookup once for all. */
export class RecordBatch {
  private scopes: (Scope | undefined)[] = [];

  constructor(
    private readonly decision: Decision,
    public records: readonly Row[],
  ) {}

  async judge(node: Node): Promise<Passes> {
    const { decision, records } = this;
    const passes = new Uint8Array(records.length);
    if (!node.usesResource) return passes.fill(Number(records.length > 0 && (await this.on(node, 0)) === true));
    const test = records.length < FEW ? undefined : await shortcutFor(node, decision);
    const [indexes, passed, rest] = [[...records.keys()], [] as number[], [] as number[]];
    // The first always takes the long way, which shows a faulty role even where the test has simplified it away.
    for (let at = 0; at < records.length; at = test ? sift(test, records, at + 1, passed, indexes) : at + 1)
      rest.push(at);
    for (const index of passed) passes[index] = 1;
    const outcomes = await judgeEach(decision, rest, (index) => this.on(node, index));
    rest.forEach((index, position) => (passes[index] = Number(outcomes[position] === true)));
    return passes;
  }

  /** The outcome on one record, which is remembered if it has been judged before. */
  on(node: Node, index: number): Later<Outcome> {
    return evaluateWhole(node, this.decision, (this.scopes[index] ??= Scope.of(this.records[index])));
  }

  /** Goes on with only the records that passed. */
  keep(passes: Passes): void {
    const { records, scopes } = this;
    const kept = [...records.keys()].filter((index) => passes[index]);
    [this.records, this.scopes] = [kept.map((index) => records[index]!), kept.map((index) => scopes[index])];
  }
}
