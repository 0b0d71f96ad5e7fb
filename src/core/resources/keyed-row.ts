import { decisionOnMany } from '../evaluation/decide.js';
import type { Decision } from '../evaluation/decision.js';
import { Memo } from '../evaluation/memo.js';
import type { Node } from '../evaluation/node.js';
import { blame, type Outcome, Refusal } from '../evaluation/outcome.js';
import { Scope } from '../evaluation/scope.js';
import type { Key, StoredRow } from '../tables/connection.js';
import { ignore, type Row } from '../values.js';
import type { Declaration } from './declaration.js';
import { findRows, readKey, shownKey } from './find-rows.js';
import type { OpenTable } from './open-table.js';
import { actionNode, findAllowed, missingRow, onAnyRow } from './reads.js';
import type { Resources } from './resources.js';
import { RowJudge, stateOf } from './row-judge.js';

interface Address {
  readonly open: OpenTable;
  /** `undefined` if no row could have the one that was sent. */
  readonly key: Key | undefined;
}

/** The row that a route's key names, for the guard. A hidden row and a missing one take the same way through it. */
export class KeyedRow extends Scope {
  /** It has no loader, so that a permission inside the resource is judged on this row. */
  private readonly decision: Decision;
  private address: Promise<Address> | undefined = undefined;
  /** `undefined` until it is known, and `null` if the row is missing or hidden. */
  private readable: StoredRow | null | undefined = undefined;

  constructor(
    private readonly of: Declaration,
    private readonly guard: Decision,
    private readonly resources: Resources,
    /** Gives the key as the client sent it. */
    private readonly sent: () => unknown,
  ) {
    super('nothing');
    this.decision = decisionOnMany(guard.caller);
    // A role about the caller runs once, whether it stands inside the resource or beside it.
    this.decision.memo = guard.memo ??= new Memo();
  }

  /** Judges the node of a `can()`: in one query if it passes, and on the same row as any `can()` before it. */
  async decide(node: Node): Promise<Outcome> {
    const { of, decision } = this;
    const asked = node.operands[0]!;
    if (decision.caller.host.observer) await this.audit((node.data as { action: string }).action);
    if (this.readable === undefined) {
      const allowed = await this.findIf(asked);
      if (allowed || asked === actionNode(of, 'read', decision)) this.readable = allowed;
      if (allowed) return true;
    }
    const row = await this.readableRow();
    if (!row) return blame(node);
    const [outcome] = await new RowJudge((await this.find()).open, decision).judge(asked, [stateOf(row)]);
    return outcome === true || (outcome as Refusal).orBlaming(node);
  }

  /** Its record, whether or not the caller may read it. `undefined` if there is none. */
  async record(): Promise<Row | undefined> {
    if (this.readable) return this.readable.record;
    const { open, key } = await this.find();
    return (await findRows(open, [key]))[0]?.record;
  }

  /** The row, if it is there and the caller may know of it. */
  async readableRow(): Promise<StoredRow | null> {
    if (this.readable === undefined) this.readable = await this.findIf(actionNode(this.of, 'read', this.decision));
    return this.readable;
  }

  async isReadable(): Promise<boolean> {
    return (await this.readableRow()) !== null;
  }

  /** The refusal for a row that is missing or hidden. */
  missing(): Promise<Refusal> {
    return missingRow(this.of, this.decision);
  }

  private async findIf(requirement: Node): Promise<StoredRow | null> {
    const { decision } = this;
    // The key's function and the connection may need a user, so neither is asked for a caller who passes on no row.
    if ((await onAnyRow(requirement, decision)) instanceof Refusal) return null;
    const { open, key } = await this.find();
    return (await findAllowed(open, decision, requirement, [key]))[0] ?? null;
  }

  /** The last `can()` to be asked is the one that settles an `and` or an `or`. */
  private async audit(action: string): Promise<void> {
    // An error comes up again wherever the decision needs the key.
    const { open, key } = (await this.find().catch(ignore)) ?? {};
    this.guard.asked = { resource: { name: this.of.name, key: key && shownKey(open!.table.key, key) }, action };
  }

  private find(): Promise<Address> {
    return (this.address ??= (async () => {
      const open = await this.resources.open(this.of, this.decision);
      return { open, key: readKey(open.table.key, await this.sent()) };
    })());
  }
}
