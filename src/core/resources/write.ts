// The law of writes: what is committed is a row that the rule allows, as the database stored it. Nothing here imitates
// an ORM. docs/reference/resources.md gives the steps.
import { compile, remembered } from '../evaluation/decide.js';
import type { Decision } from '../evaluation/decision.js';
import { Node } from '../evaluation/node.js';
import { BLAMELESS, type Outcome, Refusal } from '../evaluation/outcome.js';
import type { SentField } from '../fields/body.js';
import { shownField } from '../fields/redact.js';
import { entryOf, memoize } from '../memoize.js';
import type { Connection, Key, StoredRow } from '../tables/connection.js';
import type { Column, Table } from '../tables/table.js';
import { requirementsOf, warnIfUndeclared } from './actions.js';
import { isSameValue } from './column-input.js';
import { CountLocks } from './count-locks.js';
import { Declaration } from './declaration.js';
import { Draft } from './draft.js';
import { findFiltered, findRows, keyIn } from './find-rows.js';
import { movesAmong } from './moves.js';
import type { OpenTable } from './open-table.js';
import { readRequirement } from './read-rules.js';
import { actionNode, outcomeOn } from './reads.js';
import { References } from './references.js';
import { assertAll, Refused, refuseFields } from './refused.js';
import { RowJudge, type RowState } from './row-judge.js';
import type { TableRules } from './table-rules.js';
import { Faults, refusalFor } from './violations.js';
import { type OwnFields, WrittenFields } from './written-fields.js';

/** What must hold of some new rows: with their relations as they were `before` the save, `after` it, or `both`. */
interface Demand {
  readonly node: Node;
  readonly drafts: readonly Draft[];
  readonly relations: 'before' | 'after' | 'both';
  /** Set if it is this field's rule. */
  readonly field?: string;
}

export interface Update {
  readonly key: Key | undefined;
  readonly sent: readonly SentField[];
}

/** One write of any number of rows, inside its transaction. Each step throws `Refused`, which rolls that back. */
export class Write {
  private readonly locks = new CountLocks();
  private readonly judge: RowJudge;
  private readonly references: References;
  private readonly resource: Declaration;
  private readonly refusedFields = new Map<string, string>();
  private firstRefusal: Refusal | undefined = undefined;

  constructor(
    private readonly open: OpenTable,
    private readonly rules: TableRules,
    private readonly decision: Decision,
  ) {
    this.resource = rules.resource;
    this.judge = new RowJudge(open, decision, this.locks);
    this.references = new References(rules, this.judge);
  }

  async create(inputs: readonly (readonly SentField[])[], own: readonly OwnFields[]): Promise<StoredRow[]> {
    const fields = new WrittenFields(this.rules, 'create');
    const drafts = inputs.map((sent) => {
      const draft = new Draft(this.rules, undefined);
      fields.fill(draft, sent, own, new Map());
      return draft;
    });
    fields.assertNoneRefused();
    await this.references.planLinks(drafts, () => false);
    const demands = [...this.creating(drafts), ...this.fieldDemands(drafts)];
    await this.assertKeysGiven(drafts);
    await this.judgeUnsaved(drafts, demands);
    if (this.isOneByOne(drafts))
      return this.oneByOne(inputs, async (write, sent) => (await write.create([sent], own))[0]!);
    return this.references.aroundSave(async () => {
      const keys = await this.saving('create', drafts, (connection, table) => connection.insert(table, drafts));
      return this.judgeSaved(drafts, keys, demands);
    });
  }

  /** With `keepsHiddenLinks`, a list of links that the caller may not read is only added to. */
  async update(
    updates: readonly Update[],
    action: string,
    own: readonly OwnFields[],
    { keepsHiddenLinks = false } = {},
  ): Promise<StoredRow[]> {
    const { rules, resource, judge } = this;
    const { after } = requirementsOf(resource, action, 'An update');
    warnIfUndeclared(resource, action, this.decision.caller);
    const before = actionNode(resource, action, this.decision);
    const setKeys = own.flatMap((fields) => [...fields.keys()]).filter((name) => rules.relationsOf(name).length > 0);
    const names = new Set([...updates.flatMap(({ sent }) => sent.map(({ name }) => name)), ...setKeys]);
    const reads = new Map(
      [...names].flatMap((name) =>
        resource.definition.read.has(name)
          ? [[name, this.compile(readRequirement(resource, rules.table, name))] as const]
          : [],
      ),
    );
    const writes = [...names]
      .flatMap((name) => resource.definition.write.get(name) ?? [])
      .map(({ when }) => this.compile(when));
    const newState = after ? this.compile(after.requirement) : before;
    const locked = await this.lock(
      updates.map(({ key }) => key),
      before,
      [newState, ...reads.values(), ...writes],
    );

    // Two keys of one row are one update.
    const drafts = new Map(locked.map((row) => [row, new Draft(rules, row)]));
    const shown = await this.shownValues(reads, [...drafts.keys()]);
    const fields = new WrittenFields(rules, action);
    updates.forEach(({ sent }, index) =>
      fields.fill(drafts.get(locked[index]!)!, sent, own, shown.get(locked[index]!)!),
    );
    fields.assertNoneRefused();
    const all = [...drafts.values()];
    await this.references.planLinks(all, (draft, field) => shown.get(draft.stored!)!.has(field), keepsHiddenLinks);
    fields.assertLinksKept();
    for (const demand of this.fieldDemands(all)) {
      this.note(
        demand,
        await judge.judge(
          demand.node,
          demand.drafts.map(({ stored }) => stored!),
        ),
      );
    }
    this.assertFieldsPassed();

    const creating = this.creating(all);
    const moves = await movesAmong(
      all,
      action,
      creating.map(({ node }) => node),
      rules,
      judge,
    );
    const demands: Demand[] = [
      { node: newState, drafts: all, relations: 'both' },
      ...creating.map((demand) => ({ ...demand, drafts: moves })),
    ];
    await this.judgeUnsaved(all, demands);
    if (this.isOneByOne(all)) {
      const byRow = new Map<StoredRow, Update[]>();
      updates.forEach((update, index) => entryOf(byRow, locked[index]!, () => []).push(update));
      const rows = await this.oneByOne([...byRow.values()], (write, some) =>
        write.update(some, action, own, { keepsHiddenLinks }),
      );
      const saved = new Map([...byRow.keys()].map((row, index) => [row, rows[index]![0]!]));
      return locked.map((row) => saved.get(row)!);
    }
    const changed = all.filter((draft) => draft.fields.size > 0);
    const rows = await this.references.aroundSave(async () => {
      if (changed.length > 0)
        await this.saving(action, changed, (connection, table) =>
          connection.update(
            table,
            changed.map((draft) => [draft.stored!, draft]),
          ),
        );
      return this.judgeSaved(
        all,
        all.map(({ stored }) => keyIn(stored!.values, rules.table.key)),
        demands,
      );
    });
    const saved = new Map(all.map(({ stored }, index) => [stored!, rows[index]!]));
    return locked.map((row) => saved.get(row)!);
  }

  async delete(keys: readonly (Key | undefined)[]): Promise<void> {
    warnIfUndeclared(this.resource, 'delete', this.decision.caller);
    const rows = [...new Set(await this.lock(keys, actionNode(this.resource, 'delete', this.decision), []))];
    if (this.isOneByOne(rows))
      await this.oneByOne(rows, (write, { values }) => write.delete([keyIn(values, this.rules.table.key)]));
    else await this.saving('delete', [], (connection, table) => connection.delete(table, rows));
  }

  /** Whether the caller may read each row that this write has saved. */
  async readable(rows: readonly StoredRow[]): Promise<boolean[]> {
    this.locks.isOver = true;
    const outcomes = await this.judge.judge(actionNode(this.resource, 'read', this.decision), rows.map(this.stateOf));
    return outcomes.map((outcome) => outcome === true);
  }

  /** Rows that each pass a count may not pass it together, as when the last two admins both leave. */
  private isOneByOne(rows: readonly unknown[]): boolean {
    return rows.length > 1 && this.locks.hasCounted;
  }

  private async oneByOne<T, R>(items: readonly T[], run: (write: Write, item: T) => Promise<R>): Promise<R[]> {
    const results: R[] = [];
    for (const item of items) results.push(await run(new Write(this.open, this.rules, this.decision), item));
    return results;
  }

  /** Each row has one state, so that what was asked about it is not asked again. */
  private readonly stateOf = memoize((row: StoredRow): StoredRow & RowState => ({ ...row, answers: new Map() }));

  /** Step 1. The lookup also answers what the later steps will ask of the same relations. */
  private async lock(
    keys: readonly (Key | undefined)[],
    node: Node,
    later: readonly Node[],
  ): Promise<(StoredRow & RowState)[]> {
    const rows = (await findRows(this.open, keys, { lock: true })).map((row) => row && this.stateOf(row));
    const distinct = [...new Set(rows)];
    // The roles run for a missing row too, or the error of one would show that a hidden row is there.
    const asked = distinct.includes(undefined) ? [] : (distinct as RowState[]);
    await this.judge.ask([node, ...later].map((each) => [each, asked]));
    assertAll([await outcomeOn(this.resource, this.judge, node, distinct)]);
    return rows as (StoredRow & RowState)[];
  }

  /** Who may read is judged before anything is compared, so that no answer depends on a hidden value. */
  private async shownValues(
    reads: ReadonlyMap<string, Node>,
    rows: readonly RowState[],
  ): Promise<Map<RowState, Map<string, unknown>>> {
    const { table, fields } = this.rules;
    const shown = new Map(rows.map((row) => [row, new Map<string, unknown>()]));
    for (const [field, node] of reads) {
      const outcomes = await this.judge.judge(node, rows);
      for (const row of rows.filter((_, index) => outcomes[index] === true)) {
        const value = table.relation(field)
          ? undefined
          : table.column(field)
            ? row.values[field]
            : await shownField(this.decision.caller, fields, fields.read.get(field)!, row.record!, 'An update');
        shown.get(row)!.set(field, value);
      }
    }
    return shown;
  }

  private creating(drafts: readonly Draft[]): Demand[] {
    const { after } = requirementsOf(this.resource, 'create', 'A create');
    const node = actionNode(this.resource, 'create', this.decision);
    if (!after) return [{ node, drafts, relations: 'both' }];
    return [
      { node, drafts, relations: 'before' },
      { node: this.compile(after.requirement), drafts, relations: 'after' },
    ];
  }

  private fieldDemands(drafts: readonly Draft[]): Demand[] {
    const byField = new Map<string, Draft[]>();
    for (const draft of drafts)
      for (const [field, origin] of draft.fields) if (origin === 'input') entryOf(byField, field, () => []).push(draft);
    const { write } = this.resource.definition;
    return Array.from(byField, ([field, own]) => ({
      node: this.compile(write.get(field)!.when),
      drafts: own,
      relations: 'before',
      field,
    }));
  }

  /** A key that `create` follows would be judged as NULL, and the 403 would not say that it is only missing. */
  private async assertKeysGiven(drafts: readonly Draft[]): Promise<void> {
    const { rules, decision } = this;
    const faults = new Faults(rules, decision, 'create', drafts);
    const missing = faults.missingKeys();
    if (missing.length === 0) return;
    const { fields } = await this.judge.readsOf(actionNode(this.resource, 'create', decision));
    const followed = new Set([...fields].flatMap((field) => rules.relationsOf(field).map(([name]) => name)));
    const named = await faults.callersAmong(
      missing.filter((field) => rules.relationsOf(field).some(([name]) => followed.has(name))),
    );
    if (named.length > 0) throw refusalFor({ kind: 'invalid' }, named);
  }

  /** Step 2. Only a refusal counts here: what is still open waits for the save. */
  private async judgeUnsaved(drafts: readonly Draft[], demands: readonly Demand[]): Promise<void> {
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

  /** Step 3. */
  private async saving<T>(
    action: string,
    drafts: readonly Draft[],
    save: (connection: Connection, table: Table) => Promise<T>,
  ): Promise<T> {
    const { connection, table } = this.open;
    try {
      return await save(connection, table);
    } catch (error) {
      const { rules, decision } = this;
      const violation = connection.violationOf(error, table);
      if (!violation) throw await decision.caller.host.fromApplication(error, decision.caller);
      throw refusalFor(violation, await new Faults(rules, decision, action, drafts).behind(violation));
    }
  }

  /** Step 4. */
  private async judgeSaved(
    drafts: readonly Draft[],
    keys: readonly Key[],
    demands: readonly Demand[],
  ): Promise<StoredRow[]> {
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

  private compile(requirement: unknown): Node {
    return remembered(compile(this.decision.caller, requirement));
  }
}

export async function inTransaction<T>(open: OpenTable, work: (inside: OpenTable) => Promise<T>): Promise<T> {
  let isDone = false;
  try {
    return await open.write(async (inside) => {
      const result = await work(inside);
      isDone = true;
      return result;
    });
  } catch (error) {
    // A deferred constraint is checked by the commit.
    const violation = isDone && open.connection.violationOf(error, open.table);
    throw violation ? refusalFor(violation) : error;
  }
}
