import type { ExtendedFilterNode, RelationTest } from '../../core/filters/filter.js';
import { allOf, conjuncts, negate } from '../../core/filters/logic.js';
import type { Relation } from '../../core/tables/table.js';
import { isTreeWalk } from '../branches.js';
import { isWholeKey } from '../key-owner.js';

/**
 * "Its folder is shared and is under no ban", as "its folder is shared, and it has no folder that is under a ban". Each walk
 * is then a set that the row's own key is tested against. Inside an EXISTS, a database would try it on every folder.
 * `undefined` if there is nothing to take apart, or if the relation might lead to two rows.
 */
export function withWalksApart(node: RelationTest, relation: Relation): ExtendedFilterNode | undefined {
  const parts = conjuncts(node.filter);
  const walks = parts.filter((part) => isTreeWalk(part.kind === 'not' ? part.operand : part));
  if (walks.length === 0 || isTreeWalk(node.filter)) return undefined;
  if (relation.junction || !isWholeKey(relation.target.key, relation.links, 1)) return undefined;
  const related = (filter: ExtendedFilterNode): ExtendedFilterNode => ({ ...node, filter });
  return allOf([
    related(allOf(parts.filter((part) => !walks.includes(part)))),
    ...walks.map((walk) => (walk.kind === 'not' ? negate(related(walk.operand)) : related(walk))),
  ]);
}
