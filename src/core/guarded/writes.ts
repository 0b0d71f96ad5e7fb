import { Caller } from '../evaluation/caller.js';
import type { Decision } from '../evaluation/decision.js';
import type { SentField } from '../fields/body.js';
import { entryOf } from '../memoize.js';
import { findRows } from '../resources/find-rows.js';
import { OpenTable } from '../resources/open-table.js';
import { TableRules } from '../resources/table-rules.js';
import { Write } from '../resources/write.js';
import { assertMayCreateSome, bodyOf, listOf, ownFieldsOfCreate } from '../resources/write-input.js';
import type { Connection, Key, StoredRow } from '../tables/connection.js';
import type { Table } from '../tables/table.js';

/** What the writes need of their query. */
interface Access {
  readonly caller: Caller;
  rulesOf(table: Table): TableRules;
  open(table: Table, connection: Connection): OpenTable;
  forgetKeys(): void;
}

/**
 * The law of writes, for each operation of one query. An input is the application's data by field, in which an `OrmValue`
 * stands for an operator. The key that a nested write takes from its parent is input too. Each method throws a `Refused`.
 */
export class GuardedWrites {
  readonly connection: Connection;

  constructor(
    private readonly access: Access,
    private readonly open: OpenTable,
    private readonly decision: Decision,
  ) {
    this.connection = open.connection;
  }

  async create(table: Table, inputs: readonly unknown[]): Promise<StoredRow[]> {
    const { resource } = this.access.rulesOf(table);
    if (inputs.length === 0) return [];
    await assertMayCreateSome(resource, this.decision);
    const sent = listOf(inputs).map(bodyOf);
    return this.on(table).create(sent, await ownFieldsOfCreate(resource, this.access.caller, {}));
  }

  /** The rows are ones that the caller may read. If one has become hidden since, the write is refused as for a missing row. */
  async update(table: Table, rows: readonly (readonly [Key, unknown])[]): Promise<StoredRow[]> {
    const bodies = new Map<unknown, SentField[]>();
    const updates = (listOf(rows) as typeof rows).map(([key, input]) => ({
      key,
      sent: entryOf(bodies, input, bodyOf),
    }));
    // To the caller a hidden list is an empty one, so what they send back says nothing of its links.
    return updates.length === 0 ? [] : this.on(table).update(updates, 'update', [], { keepsHiddenLinks: true });
  }

  async delete(table: Table, keys: readonly Key[]): Promise<void> {
    if (keys.length > 0) await this.on(table).delete(listOf(keys) as Key[]);
  }

  /** Locks rows before they are written, so that the condition which found them can be asked again. */
  async lock(table: Table, keys: readonly Key[]): Promise<void> {
    await findRows(this.open.beside(table), keys, { lock: true });
  }

  private on(table: Table): Write {
    this.access.open(table, this.connection);
    this.access.forgetKeys();
    return new Write(this.open.beside(table), this.access.rulesOf(table), this.decision);
  }
}
