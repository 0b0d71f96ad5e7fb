import type { Node } from '../evaluation/node.js';
import { memoize } from '../memoize.js';
import type { ExpectedTable } from '../tables/expected-tables.js';
import type { RelationRequirement } from './relations/relation.js';

/** The resources that a requirement asks, whether or not a decision gets to them. */
export const tablesExpectedBy = memoize((node: Node): readonly ExpectedTable[] => {
  const inner = node.operands.flatMap(tablesExpectedBy);
  const field = node.kind.operands === 'related' ? (node.data as RelationRequirement).path : [];
  const all = inner.map(({ path, table }) => ({ path: [...field, ...path], table }));
  if (node.table) all.unshift({ path: [], table: node.table });
  const isFirst = ({ path, table }: ExpectedTable, index: number): boolean =>
    all.findIndex((other) => other.table === table && String(other.path) === String(path)) === index;
  return all.filter(isFirst);
});
