// One call of `authz.on()`: it checks its arguments, opens the connection, tells the audit log, and shows the result.
import type { Caller } from '../evaluation/caller.js';
import { decisionOnMany } from '../evaluation/decide.js';
import { Decision } from '../evaluation/decision.js';
import { Node } from '../evaluation/node.js';
import { Refusal } from '../evaluation/outcome.js';
import { redactVisible } from '../fields/redact.js';
import { markRedacted } from '../records/redacted-copies.js';
import type { Key, StoredRow } from '../tables/connection.js';
import type { Row } from '../values.js';
import { requirementsOf } from './actions.js';
import type { Declaration } from './declaration.js';
import { keyIn, readKey, shownKey } from './find-rows.js';
import { OpenTable } from './open-table.js';
import { actionNode, findAll, findAllowed, missingRow, onAnyRow } from './reads.js';
import { answering, Refused } from './refused.js';
import { resourcesOf } from './resources.js';
import { TableRules } from './table-rules.js';
import { inTransaction, Write } from './write.js';
import { assertMayCreateSome, bodyOf, listOf, ownFieldsOfCreate } from './write-input.js';
import { ownFields } from './written-fields.js';

export class Operation {
  private readonly decision: Decision;
  private readonly node: Node;
  /** The keys, once they have been read. */
  private audited: unknown[] = [];
  private open: OpenTable | undefined = undefined;

  constructor(
    private readonly caller: Caller,
    private readonly resource: Declaration,
    /** Holds the application's transaction, if it gave one. */
    private readonly transaction: readonly unknown[],
    private readonly action: string,
    /** Whether it was given a list. */
    private readonly isMany: boolean,
  ) {
    this.decision = decisionOnMany(caller);
    resourcesOf(caller.host).assertRegistered(resource);
    this.node = actionNode(resource, action, this.decision);
  }

  get(sent: unknown, unredacted: boolean): Promise<Row[]> {
    return this.run(sent, async (list) => {
      const { open, rules, keys } = await this.openFor(list);
      const rows = await findAll(this.resource, open, this.decision, this.node, keys);
      if (rows instanceof Refusal) throw new Refused(rows);
      const records = rows.map(({ record }) => record);
      return unredacted ? records : redactVisible(this.decision, rules.fields, records);
    });
  }

  allowed(sent: unknown): Promise<unknown[]> {
    return this.run(sent, async (list) => {
      const { open, keys } = await this.openFor(list);
      const rows = await findAllowed(open, this.decision, this.node, keys);
      return list.filter((_, index) => rows[index]);
    });
  }

  create(inputs: unknown, set: unknown): Promise<Row[]> {
    const { resource, decision, caller } = this;
    return this.run(inputs, async (list) => {
      await assertMayCreateSome(resource, decision);
      const { open, rules } = await this.openFor([]);
      const sent = list.map(bodyOf);
      const own = await ownFieldsOfCreate(resource, caller, set);
      return this.write(open, rules, async (write) => {
        const rows = await write.create(sent, own);
        this.audited = rows.map(({ values }) => shownKey(rules.table.key, keyIn(values, rules.table.key)));
        return this.show(rows, await write.readable(rows), rules);
      });
    });
  }

  update(sentKeys: unknown, changes: unknown, set: unknown): Promise<Row[]> {
    const { resource, action } = this;
    return this.run(sentKeys, async (list) => {
      const own = [ownFields(set, 'set', resource.name)];
      const { open, rules, keys } = await this.openExisting(list);
      const sent = bodyOf(changes);
      return this.write(open, rules, async (write) => {
        const rows = await write.update(
          keys.map((key) => ({ key, sent })),
          action,
          own,
        );
        // An action that is no pair has asked `read` of the new rows already.
        const isPair = requirementsOf(resource, action, 'An update').after !== undefined;
        return this.show(rows, isPair ? await write.readable(rows) : rows.map(() => true), rules);
      });
    });
  }

  delete(sent: unknown): Promise<unknown> {
    return this.run(sent, async (list) => {
      const { open, rules, keys } = await this.openExisting(list);
      await this.write(open, rules, (write) => write.delete(keys));
      return [];
    });
  }

  private run<T>(given: unknown, work: (list: readonly unknown[]) => Promise<T[]>): Promise<T[]> {
    const { caller, resource, action, isMany } = this;
    const about = () => ({
      requirement: `${resource.name}.can('${action}')`,
      resource: { name: resource.name, key: isMany ? this.audited : this.audited[0] },
      action,
    });
    return answering(caller, this.node, about, async () => {
      try {
        const list = isMany ? listOf(given) : [given];
        return list.length > 0 ? await work(list) : [];
      } catch (error) {
        await this.open?.settled();
        throw error;
      }
    });
  }

  private async openFor(
    sent: readonly unknown[],
  ): Promise<{ open: OpenTable; rules: TableRules; keys: (Key | undefined)[] }> {
    const { resource, decision, caller } = this;
    const open = (this.open = await resourcesOf(caller.host).open(resource, decision, this.transaction));
    const columns = open.table.key;
    const keys = sent.map((each) => readKey(columns, each));
    if (caller.host.observer) this.audited = keys.map((key) => key && shownKey(columns, key));
    return { open, keys, rules: resourcesOf(caller.host).rulesOf(resource, open.table) };
  }

  /** No transaction is opened for a key that no row could have, nor for a caller who could read none. */
  private async openExisting(sent: readonly unknown[]): ReturnType<Operation['openFor']> {
    const { resource, decision } = this;
    const opened = await this.openFor(sent);
    const early = await onAnyRow(actionNode(resource, 'read', decision), decision);
    if (early instanceof Refusal) throw new Refused(await missingRow(resource, decision, early));
    if (opened.keys.includes(undefined)) throw new Refused(await missingRow(resource, decision));
    return opened;
  }

  private write<T>(open: OpenTable, rules: TableRules, work: (write: Write) => Promise<T>): Promise<T> {
    const { decision, resource } = this;
    const memo = decision.memo!;
    return inTransaction(open, (inside) => {
      // An attempt that is made again must keep nothing of the last one's transaction.
      decision.memo = memo.copy().set(resource, inside);
      return work(new Write(inside, rules, decision));
    });
  }

  /** It runs before the commit, so that no error follows one. A row that the caller may not read is its key alone. */
  private async show(
    rows: readonly StoredRow[],
    readable: readonly boolean[],
    { table, fields }: TableRules,
  ): Promise<Row[]> {
    const copies = await redactVisible(
      this.decision,
      fields,
      rows.flatMap(({ record }, index) => (readable[index] ? [record] : [])),
    );
    const keyAlone = ({ values }: StoredRow): Row =>
      Object.fromEntries(table.key.map(({ name }) => [name, values[name]]));
    let next = 0;
    return rows.map((row, index) =>
      readable[index] ? copies[next++]! : markRedacted(keyAlone(row), fields, this.caller),
    );
  }
}
