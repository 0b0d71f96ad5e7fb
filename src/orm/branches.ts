// A database can't start from an index when an OR stands around a relation, but it can for each side of that OR.
import type { ExtendedFilterNode, Formula } from '../core/filters/filter.js';
import { followsRelation, inFamily, isFieldTest, partsOf } from '../core/filters/kinds.js';
import { allOf, anyOf, conjuncts } from '../core/filters/logic.js';
import type { Table } from '../core/tables/table.js';
import { unfolded } from '../core/tables/walks.js';

/** Past these, planning the alternatives would take longer than they save, or nest deeper than a database allows. */
const [MOST_NODES, DEEPEST] = [60, 12];

/** Whether the filter has an OR around a relation, and an index can find the rows of each of its sides. */
export function isWorthSplitting(filter: ExtendedFilterNode): boolean {
  return branches(filter) && isIndexable(filter) && sizeOf(filter) <= MOST_NODES && depthOf(filter) <= DEEPEST;
}

/** Filters whose rows together are this one's. Those that follow a relation come first, as the likelier to have an index. */
export function alternativesOf(filter: ExtendedFilterNode, table: Table): ExtendedFilterNode[] {
  if (isTreeWalk(filter)) return alternativesOf(unfolded(filter, table), table);
  if (filter.kind === 'or') {
    const own = filter.operands.filter((operand) => !followsRelation(operand));
    const others = filter.operands.filter(followsRelation).flatMap((operand) => alternativesOf(operand, table));
    return own.length > 0 ? [...others, anyOf(own)] : others;
  }
  for (const operand of filter.kind === 'and' ? filter.operands : []) {
    const sides = isIndexable(operand) ? alternativesOf(operand, table) : [];
    const rest = conjuncts(filter).filter((each) => each !== operand);
    if (sides.length > 1) return sides.map((side) => allOf([side, ...rest]));
  }
  return [filter];
}

export function isTreeWalk(
  node: ExtendedFilterNode,
): node is Extract<ExtendedFilterNode, { kind: 'inherit' | 'inheritWhile' }> {
  return node.kind === 'inherit' || node.kind === 'inheritWhile';
}

/** Whether an ordinary index could find its rows. None finds those that lack something. */
export function isIndexable(node: ExtendedFilterNode): boolean {
  if (isFieldTest(node)) return !inFamily('text', node) && node.kind !== 'at' && node.kind !== 'field';
  switch (node.kind) {
    case 'all':
    case 'none':
    case 'not':
    case 'count':
      return false;
    case 'and':
      return node.operands.some(isIndexable);
    case 'or':
      return node.operands.every(isIndexable);
    case 'related':
    case 'some':
    case 'inherit':
    case 'inheritWhile':
    case 'inheritSome':
      return isIndexable(node.filter);
  }
}

/** Whether it has an OR around a relation, as every walk does. */
export function branches(node: ExtendedFilterNode): boolean {
  if (isFieldTest(node)) return false;
  switch (node.kind) {
    case 'all':
    case 'none':
    case 'not':
    case 'count':
      return false;
    case 'and':
      return node.operands.some(branches);
    case 'or':
      return followsRelation(node);
    case 'related':
    case 'some':
      return branches(node.filter);
    case 'inherit':
    case 'inheritWhile':
    case 'inheritSome':
      return true;
  }
}

function sizeOf(node: Formula): number {
  return partsOf(node).reduce((sum, part) => sum + sizeOf(part), 1);
}

function depthOf(node: Formula): number {
  return 1 + Math.max(0, ...partsOf(node).map(depthOf));
}
