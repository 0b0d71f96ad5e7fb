// Finds the rows that a caller may have, so that a hidden row can't be told from a missing one.
import { remembered } from '../evaluation/decide.js';
import type { Decision } from '../evaluation/decision.js';
import { evaluateWhole } from '../evaluation/evaluate.js';
import { Node } from '../evaluation/node.js';
import { BLAMELESS, type Outcome, Refusal, toFormula } from '../evaluation/outcome.js';
import { Rows } from '../evaluation/scope.js';
import { type ExtendedFilterNode, NONE } from '../filters/filter.js';
import { obstacleIn } from '../filters/obstacle.js';
import type { Key, StoredRow } from '../tables/connection.js';
import type { Later } from '../values.js';
import { requirementsOf } from './actions.js';
import type { Declaration } from './declaration.js';
import { findFiltered, findRows } from './find-rows.js';
import type { OpenTable } from './open-table.js';
import { RowJudge, type RowState, stateOf } from './row-judge.js';

/** The node of what an action asks of a row as it is. */
export function actionNode(resource: Declaration, action: unknown, decision: Decision): Node {
  const asker = decision.caller.context.endpoint ?? 'A call';
  return remembered(decision.caller.host.compiler.compile(requirementsOf(resource, action, asker).before, asker));
}

/** What a requirement comes to for this caller before any row is looked at. */
export function onAnyRow(node: Node, decision: Decision): Later<Outcome> {
  return evaluateWhole(node, decision, new Rows('query'));
}

/** The refusal for a row that is missing or hidden: a 404, or the usual denial for a guest who could read none. */
export async function missingRow(resource: Declaration, decision: Decision, blamed = BLAMELESS): Promise<Refusal> {
  const read = actionNode(resource, 'read', decision);
  const needsSignIn = decision.caller.context.user === null && (await onAnyRow(read, decision)) instanceof Refusal;
  return needsSignIn ? blamed.withoutDenials() : blamed.withoutDenials().within(read);
}

/** The row of each key if it passes, in one query where a filter can say the requirement. */
export async function findAllowed(
  open: OpenTable,
  decision: Decision,
  node: Node,
  keys: readonly (Key | undefined)[],
): Promise<(StoredRow | undefined)[]> {
  const filter = toFormula(await onAnyRow(node, decision));
  if (filter === NONE) return keys.map(() => undefined);
  const matching =
    obstacleIn(filter) === undefined && (await findFiltered(open, keys, { filter: filter as ExtendedFilterNode }));
  if (matching) return matching;
  const rows = await findRows(open, keys);
  const found = [...new Set(rows)].filter((row) => row !== undefined);
  const outcomes = await new RowJudge(open, decision).judge(node, found.map(stateOf));
  const passed = new Set(found.filter((_, index) => outcomes[index] === true));
  return rows.map((row) => (row && passed.has(row) ? row : undefined));
}

/** Judges `read` on every row and then the node, so that a denial never shows that a hidden row is there. */
export async function outcomeOn(
  resource: Declaration,
  judge: RowJudge,
  node: Node,
  rows: readonly (RowState | undefined)[],
): Promise<true | Refusal> {
  const { decision } = judge;
  if (rows.includes(undefined)) return missingRow(resource, decision);
  const [read, found] = [actionNode(resource, 'read', decision), rows as RowState[]];
  await judge.ask([[node, found]]);
  const hidden = (await judge.judge(read, found)).find((outcome) => outcome !== true);
  if (hidden) return missingRow(resource, decision, hidden as Refusal);
  return ((await judge.judge(node, found)).find((outcome) => outcome !== true) as Refusal | undefined) ?? true;
}

/** The rows of all these keys, or the refusal. */
export async function findAll(
  resource: Declaration,
  open: OpenTable,
  decision: Decision,
  node: Node,
  keys: readonly (Key | undefined)[],
): Promise<StoredRow[] | Refusal> {
  const allowed = await findAllowed(open, decision, node, keys);
  if (!allowed.includes(undefined)) return allowed as StoredRow[];
  if (node === actionNode(resource, 'read', decision)) return missingRow(resource, decision);
  // Only the rows themselves can tell a hidden one from one that fails the action.
  const rows = await findRows(open, keys);
  const outcome = await outcomeOn(
    resource,
    new RowJudge(open, decision),
    node,
    rows.map((row) => row && stateOf(row)),
  );
  return outcome === true ? (rows as StoredRow[]) : outcome;
}
