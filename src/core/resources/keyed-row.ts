import type { Decision } from '../evaluation/decision.js';
import { Node } from '../evaluation/node.js';
import { blame, type Outcome, Refusal } from '../evaluation/outcome.js';
import { Scope } from '../evaluation/scope.js';
import type { Key, StoredRow } from '../tables/connection.js';
import type { Later, Row } from '../values.js';
import type { Declaration } from './declaration.js';
import { findRows, readKey, shownKey } from './find-rows.js';
import { OpenTable } from './open-table.js';
import { actionNode, findAllowed, missingRow } from './reads.js';
import { RowJudge, stateOf } from './row-judge.js';

/** The row that a route's key names, for the guard. It is loaded when something needs it, by that same query if possible. */
export class KeyedRow extends Scope {
  /** `undefined` until it has been looked for, and `null` if it is not there. */
  private stored: StoredRow | null | undefined = undefined;
  private key: Promise<unknown> | undefined = undefined;
  private isReadable: boolean | undefined = undefined;

  constructor(
    private readonly of: Declaration,
    private readonly decision: Decision,
    /** Gives the key as the client sent it. */
    private readonly sent: () => unknown,
    /** `checkedTable` for its resource. */
    private readonly open: () => Later<OpenTable>,
  ) {
    super('nothing');
  }

  /** Judges the node of a `can()`. A missing row fails it just as a hidden one does. */
  async decide(node: Node): Promise<Outcome> {
    const { decision } = this;
    const [open, key] = await this.find((node.data as { action: string }).action);
    const [allowed] = await findAllowed(open, decision, node.operands[0]!, [key]);
    if (allowed) [this.stored, this.isReadable] = [allowed, true];
    else if (node.operands[0] === actionNode(this.of, 'read', decision)) this.isReadable = false;
    if (allowed || this.isReadable === false) return allowed ? true : blame(node);
    const stored = await this.storedRow();
    if (!stored) return blame(node);
    const [outcome] = await new RowJudge(open, decision).judge(node.operands[0]!, [stateOf(stored)]);
    return outcome instanceof Refusal ? outcome.orBlaming(node) : outcome!;
  }

  /** Its record, whether or not the caller may read it. `undefined` if there is none. */
  async record(): Promise<Row | undefined> {
    return (await this.storedRow())?.record;
  }

  /** What takes the place of the guard's refusal if the caller may not know of the row. */
  async hiding(refusal: Refusal): Promise<Refusal | undefined> {
    const { of, decision } = this;
    const [open, key] = await this.find();
    this.isReadable ??= (await findAllowed(open, decision, actionNode(of, 'read', decision), [key]))[0] !== undefined;
    return this.isReadable ? undefined : missingRow(of, decision, refusal);
  }

  private async storedRow(): Promise<StoredRow | null> {
    const [open, key] = await this.find();
    return (this.stored ??= (await findRows(open, [key]))[0] ?? null);
  }

  private async find(action?: string): Promise<[OpenTable, Key | undefined]> {
    const open = await this.open();
    const sent = await (this.key ??= Promise.resolve(this.sent()));
    const key = readKey(open.table.key, sent);
    if (action !== undefined)
      this.decision.asked ??= { resource: { name: this.of.name, key: key && shownKey(open.table.key, key) }, action };
    return [open, key];
  }
}
