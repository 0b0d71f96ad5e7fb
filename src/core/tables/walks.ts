// What a walk over a table's relations comes to on one row.
import type { ExtendedFilterNode, Formula } from '../filters/filter.js';
import type { WalkKind } from '../filters/kinds.js';

/** The same filter with its first round written out: the row matches, or one that it leads to matches the whole walk. */
export function unfolded(walk: Extract<ExtendedFilterNode, { kind: WalkKind }>): ExtendedFilterNode;
export function unfolded(walk: Formula & { kind: WalkKind }): Formula;
export function unfolded(walk: Formula & { kind: WalkKind }): Formula {
  const above: Formula = { kind: 'related', field: walk.field, filter: walk };
  switch (walk.kind) {
    case 'inherit':
      return { kind: 'or', operands: [walk.filter, above] };
    case 'inheritWhile':
      return { kind: 'or', operands: [walk.filter, { kind: 'and', operands: [walk.while, above] }] };
  }
}
