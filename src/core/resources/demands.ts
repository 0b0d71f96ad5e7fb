// Steps 2 and 4 of a write: judging its new rows before the save, and again as the database stored them.
import type { Node } from '../evaluation/node.js';
import { BLAMELESS, type Outcome, Refusal } from '../evaluation/outcome.js';
import { memoize } from '../memoize.js';
import type { Key, StoredRow } from '../tables/connection.js';
import type { Column } from '../tables/table.js';
import { isSameValue } from './column-input.js';
import type { Draft } from './draft.js';
import { findFiltered, findRows } from './find-rows.js';
import type { OpenTable } from './open-table.js';
import type { References } from './references.js';
import { assertAll, Refused, refuseFields } from './refused.js';
import type { RowJudge, RowState } from './row-judge.js';
import type { TableRules } from './table-rules.js';

/** What must hold of some new rows: with their relations as they were `before` the save, `after` it, or `both`. */
export interface Demand {
  readonly node: Node;
  readonly drafts: readonly Draft[];
  readonly relations: 'before' | 'after' | 'both';
  /** Set if it is this field's rule. */
  readonly field?: string;
}

/** Each method throws `Refused` for a demand that is not met. */
export class DemandJudge {
  private readonly refusedFields = new Map<string, string>();
  private firstRefusal: Refusal | undefined = undefined;

  constructor(
    private readonly open: OpenTable,
    private readonly rules: TableRules,
    private readonly judge: RowJudge,
    private readonly references: References,
  ) {}

  /** Each row has one state, so that what was asked about it is not asked again. */
  readonly stateOf = memoize((row: StoredRow): StoredRow & RowState => ({ ...row, answers: new Map() }));

  /** On the rows as they were locked, before any change. */
  async judgeStored(demands: readonly Demand[]): Promise<void> {
    for (const demand of demands) {
      const rows = demand.drafts.map(({ stored }) => stored!);
      this.note(demand, await this.judge.judge(demand.node, rows));
    }
    this.assertFieldsPassed();
  }

  /** Step 2. Only a refusal counts here: what is still open waits for the save. */
  async judgeUnsaved(drafts: readonly Draft[], demands: readonly Demand[]): Promise<void> {
    const { judge } = this;
    await this.references.checkWritten(drafts);
    const early = demands.filter(({ relations, drafts }) => relations !== 'after' && drafts.length > 0);
    const statesOf = (demand: Demand): RowState[] => demand.drafts.map((draft) => draft.state(judge));
    await judge.ask(early.map((demand) => [demand.node, statesOf(demand)]));
    for (const demand of early)
      this.note(
        demand,
        (await judge.judge(demand.node, statesOf(demand))).filter((outcome) => outcome instanceof Refusal),
      );
    this.assertFieldsPassed();
    // A save shares a lock on the row that its key points at, so two that lock that row only afterwards would deadlock.
    for (const demand of demands)
      if (demand.relations === 'after' && demand.drafts.length > 0) await judge.lockFor(demand.node, statesOf(demand));
  }

  /** Step 4. */
  async judgeSaved(drafts: readonly Draft[], keys: readonly Key[], demands: readonly Demand[]): Promise<StoredRow[]> {
    const { judge } = this;
    const found = await this.readBack(drafts, keys);
    // A row that has left its model's scope can't be judged.
    if (found.length !== drafts.length || found.includes(undefined)) throw new Refused(BLAMELESS);
    const rows = found as StoredRow[];
    const present = new Map(drafts.map((draft, index) => [draft, this.stateOf(rows[index]!)]));
    const past = new Map(
      Array.from(present, ([draft, row]) => [draft, { ...row, answers: draft.state(judge).answers, isPast: true }]),
    );
    await this.assertKeysKept(present, demands);
    await this.references.checkSaved(drafts, rows);

    const again: [Node, RowState[]][] = [];
    for (const demand of demands) {
      const { node, relations, drafts: own } = demand;
      if (relations !== 'after')
        this.note(
          demand,
          await judge.judge(
            node,
            own.map((draft) => past.get(draft)!),
          ),
        );
      const unsettled = own.filter(
        (draft) => relations === 'after' || (relations === 'both' && judge.hasFollowed(past.get(draft)!)),
      );
      if (unsettled.length > 0) again.push([node, unsettled.map((draft) => present.get(draft)!)]);
    }
    this.assertFieldsPassed();
    await judge.ask(again);
    for (const [node, states] of again) assertAll(await judge.judge(node, states));
    return rows;
  }

  /**
   * In MySQL's REPEATABLE READ, only a locking read is sure to see a row as it now is. For one row, the same query asks
   * whether its relations still give the answers from before the save. They nearly always do, which spares a lookup.
   */
  private async readBack(drafts: readonly Draft[], keys: readonly Key[]): Promise<(StoredRow | undefined)[]> {
    const { open, judge } = this;
    const unsaved = drafts[0]!.state(judge);
    const filter = drafts.length === 1 ? judge.filterOfAnswers(unsaved) : undefined;
    const found = filter && (await findFiltered(open, keys, { filter, lock: true }));
    if (!found?.[0]) return findRows(open, keys, { lock: true });
    for (const [key, answer] of unsaved.answers) this.stateOf(found[0]).answers.set(key, answer);
    return found;
  }

  /** The answers from before the save are about the keys that were judged, so those must be the ones that are stored. */
  private async assertKeysKept(rows: ReadonlyMap<Draft, RowState>, demands: readonly Demand[]): Promise<void> {
    const { table, foreignKeys } = this.rules;
    const followed = new Set<Column>(table.key);
    for (const { node } of demands.filter(({ drafts }) => drafts.length > 0)) {
      for (const field of (await this.judge.readsOf(node)).fields) {
        for (const [, { links }] of this.rules.relationsOf(field)) for (const [own] of links) followed.add(own);
      }
    }
    const keys = [
      ...new Set([...followed, ...[...foreignKeys.values()].flatMap(({ links }) => links.map(([own]) => own))]),
    ];
    for (const [draft, { values }] of rows) {
      const judged = draft.state(this.judge).values;
      const isKept = (column: Column): boolean =>
        column.type.kind === 'list' ||
        !(column.name in judged && (followed.has(column) || draft.changed.has(column.name))) ||
        isSameValue(column, values[column.name], judged[column.name]);
      if (!keys.every(isKept)) throw new Refused(BLAMELESS);
    }
  }

  /** An action's failure ends the write at once. Fields are gathered, so that one answer names them all. */
  private note({ field }: Demand, outcomes: readonly Outcome[]): void {
    if (field === undefined) return assertAll(outcomes);
    const failed = outcomes.find((outcome) => outcome !== true);
    if (!failed) return;
    const refusal = failed instanceof Refusal ? failed : BLAMELESS;
    this.refusedFields.set(field, `is denied by ${refusal.deniedBy ?? 'its rule'}`);
    this.firstRefusal ??= refusal;
  }

  private assertFieldsPassed(): void {
    refuseFields(this.refusedFields, this.firstRefusal);
  }
}
