// The law of writes: what is committed is a row that the rule allows, as the database stored it. Nothing here imitates
// an ORM. docs/reference/resources.md gives the steps.
import { compile, remembered } from '../evaluation/decide.js';
import type { Decision } from '../evaluation/decision.js';
import { Node } from '../evaluation/node.js';
import type { SentField } from '../fields/body.js';
import { shownField } from '../fields/redact.js';
import { entryOf } from '../memoize.js';
import type { Connection, Key, StoredRow } from '../tables/connection.js';
import type { Table } from '../tables/table.js';
import { requirementsOf, warnIfUndeclared } from './actions.js';
import { CountLocks } from './count-locks.js';
import { Declaration } from './declaration.js';
import { type Demand, DemandJudge } from './demands.js';
import { Draft } from './draft.js';
import { findRows, keyIn } from './find-rows.js';
import { movesAmong } from './moves.js';
import type { OpenTable } from './open-table.js';
import { readRequirement } from './read-rules.js';
import { actionNode, outcomeOn } from './reads.js';
import { References } from './references.js';
import { assertAll } from './refused.js';
import { RowJudge, type RowState } from './row-judge.js';
import type { TableRules } from './table-rules.js';
import { Faults, refusalFor } from './violations.js';
import { type OwnFields, WrittenFields } from './written-fields.js';

export interface Update {
  readonly key: Key | undefined;
  readonly sent: readonly SentField[];
}

/** One write of any number of rows, inside its transaction. Each step throws `Refused`, which rolls that back. */
export class Write {
  private readonly locks = new CountLocks();
  private readonly judge: RowJudge;
  private readonly references: References;
  private readonly demands: DemandJudge;
  private readonly resource: Declaration;

  constructor(
    private readonly open: OpenTable,
    private readonly rules: TableRules,
    private readonly decision: Decision,
  ) {
    this.resource = rules.resource;
    this.judge = new RowJudge(open, decision, this.locks);
    this.references = new References(rules, this.judge);
    this.demands = new DemandJudge(open, rules, this.judge, this.references);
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
    await this.demands.judgeUnsaved(drafts, demands);
    if (this.isOneByOne(drafts))
      return this.oneByOne(inputs, async (write, sent) => (await write.create([sent], own))[0]!);
    return this.references.aroundSave(async () => {
      const keys = await this.saving('create', drafts, (connection, table) => connection.insert(table, drafts));
      return this.demands.judgeSaved(drafts, keys, demands);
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
    await this.demands.judgeStored(this.fieldDemands(all));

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
    await this.demands.judgeUnsaved(all, demands);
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
      return this.demands.judgeSaved(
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
    const outcomes = await this.judge.judge(
      actionNode(this.resource, 'read', this.decision),
      rows.map(this.demands.stateOf),
    );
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

  /** Step 1. The lookup also answers what the later steps will ask of the same relations. */
  private async lock(
    keys: readonly (Key | undefined)[],
    node: Node,
    later: readonly Node[],
  ): Promise<(StoredRow & RowState)[]> {
    const rows = (await findRows(this.open, keys, { lock: true })).map((row) => row && this.demands.stateOf(row));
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
