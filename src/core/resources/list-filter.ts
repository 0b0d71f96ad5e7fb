// A resource knows its table, so the filter of its list may ask the database first. Only relations give it cause to.
import type { Decision } from '../evaluation/decision.js';
import type { ExtendedFilterNode, Formula } from '../filters/filter.js';
import { followsRelation, inFamily, partsOf } from '../filters/kinds.js';
import type { ExpectedTable } from '../tables/expected-tables.js';
import type { TableSource } from '../tables/resource-table.js';
import type { Table } from '../tables/table.js';
import type { OpenTable } from './open-table.js';
import { resourcesOf } from './resources.js';

/** Only the table can tell whether `is.null()` reads a column or a relation. */
export function mayReadRelation(node: Formula, table?: Table): boolean {
  if (node.kind === 'null') return !table?.column(node.field);
  return inFamily('relation', node) || partsOf(node).some((part) => mayReadRelation(part, table));
}

/** The same rows, in a filter that the table's ORM can say. */
export async function withKeys(
  open: OpenTable,
  filter: ExtendedFilterNode,
  among?: ExtendedFilterNode,
): Promise<ExtendedFilterNode> {
  const relations = mayReadRelation(filter, open.table) && open.connection.relations(open.table);
  return relations && relations.withKeys ? open.inTurn(async () => relations.withKeys!(filter, among)) : filter;
}

/** The same rows, in a filter that costs what the caller can see. */
export async function planned(open: OpenTable, filter: ExtendedFilterNode): Promise<ExtendedFilterNode> {
  const relations = followsRelation(filter) && open.connection.relations(open.table);
  return relations && relations.planned ? open.inTurn(async () => relations.planned!(filter)) : filter;
}

/** Both, if the requirement asks a resource about the rows themselves. */
export async function listFilter(
  filter: ExtendedFilterNode,
  expected: readonly ExpectedTable[],
  decision: Decision,
): Promise<ExtendedFilterNode> {
  const [own, ...others] = expected.filter(({ path }) => path.length === 0);
  // The adapter refuses a filter that is about two tables.
  if (!own || others.length > 0) return filter;
  const resources = resourcesOf(decision.caller.host);
  const resource = resources.find({ source: own.table as TableSource }, own.table.id)!;
  if (!mayReadRelation(filter, resources.tableOf(resource))) return filter;
  const open = await resources.open(resource, decision);
  return planned(open, await withKeys(open, filter));
}
