// What is left of a filter for an ORM that has no recursive query, can't count, and perhaps can't join.
import { AuthzError } from '../../core/errors.js';
import { ALL, type ExtendedFilterNode, type RelationTest } from '../../core/filters/filter.js';
import { inFamily, isFieldTest, isWalk, partsOf, rowsNeededBy, type WalkKind } from '../../core/filters/kinds.js';
import { allOf, anyOf, mapParts, negate, withFilter } from '../../core/filters/logic.js';
import { relationOf } from '../../core/tables/fields.js';
import type { Table } from '../../core/tables/table.js';
import { type Step, stepsOf, unfolded } from '../../core/tables/walks.js';

export type Walk = Extract<ExtendedFilterNode, { kind: WalkKind }>;

/** A filter as its outermost step, with each `not` around it carried inward. */
export type Part =
  | { readonly is: 'sayable'; readonly filter: ExtendedFilterNode }
  | { readonly is: 'junction'; readonly kind: 'and' | 'or'; readonly operands: readonly ExtendedFilterNode[] }
  | { readonly is: 'walk'; readonly walk: Walk; readonly negated: boolean }
  | { readonly is: 'relation'; readonly test: RelationTest; readonly negated: boolean };

export const JUNCTIONS = { and: allOf, or: anyOf };

export class Sayable<T extends Table> {
  /** @param joined The table behind a test's field, if the ORM's own filter can go on there. */
  constructor(readonly joined: (table: T, test: RelationTest) => T | undefined) {}

  says(table: T, node: ExtendedFilterNode): boolean {
    const test = relationTestIn(table, node);
    if (!test) return !isWalk(node) && partsOf(node).every((part) => this.says(table, part as ExtendedFilterNode));
    const target = this.joined(table, test);
    return target !== undefined && rowsNeededBy(test) === 1 && this.says(target, test.filter);
  }

  partOf(table: T, node: ExtendedFilterNode, negated = false): Part {
    const signed = (each: ExtendedFilterNode): ExtendedFilterNode => (negated ? negate(each) : each);
    if (this.says(table, node)) return { is: 'sayable', filter: signed(node) };
    if (node.kind === 'not') return this.partOf(table, node.operand, !negated);
    if (node.kind === 'and' || node.kind === 'or')
      return {
        is: 'junction',
        kind: (node.kind === 'and') !== negated ? 'and' : 'or',
        operands: node.operands.map(signed),
      };
    if (isWalk(node)) return { is: 'walk', walk: node, negated };
    return { is: 'relation', test: relationTestIn(table, node)!, negated: negated !== isFieldTest(node) };
  }

  /** A filter that the ORM can say, and that each row matches which matches `node`. Of a walk it keeps the first round. */
  loosened(table: T, node: ExtendedFilterNode, unfolding?: Walk): ExtendedFilterNode {
    const part = this.partOf(table, node);
    switch (part.is) {
      case 'sayable':
        return part.filter;
      case 'junction':
        return JUNCTIONS[part.kind](part.operands.map((operand) => this.loosened(table, operand, unfolding)));
      case 'walk': {
        if (part.walk === unfolding) return ALL;
        pathOf(part.walk, table);
        const first = unfolded(part.walk, table);
        return this.loosened(table, part.negated ? negate(first) : first, part.walk);
      }
      case 'relation': {
        const { test, negated } = part;
        const target = this.joined(table, test);
        if (!target || (negated && rowsNeededBy(test) > 1)) return ALL;
        if (!negated) return anyRow(test, this.loosened(target, test.filter, unfolding));
        return negate(anyRow(test, negate(this.loosened(target, negate(test.filter), unfolding))));
      }
    }
  }
}

/** The test's relation has a row that matches this filter. */
export function anyRow(
  { kind, field }: Pick<RelationTest, 'kind' | 'field'>,
  filter: ExtendedFilterNode,
): ExtendedFilterNode {
  return withFilter({ kind: kind === 'related' ? kind : 'some', field }, filter);
}

/** The same filter, with the first round written out of each of these walks that starts at the row itself. */
export function firstRounds(
  table: Table,
  node: ExtendedFilterNode,
  picks: (walk: Walk) => boolean,
): ExtendedFilterNode {
  if (isWalk(node) && picks(node)) return firstRounds(table, unfolded(node, table), picks);
  if (!inFamily('logic', node)) return node;
  return mapParts(node, (part) => firstRounds(table, part as ExtendedFilterNode, picks)) as ExtendedFilterNode;
}

/** The relations of one round of a walk. */
export function pathOf(walk: Walk, table: Table): Step[] {
  const { field } = walk;
  if (walk.kind === 'inheritSome') return stepsOf(table, [field, ...walk.rest]);
  if (table.embedded(field)) return stepsOf(table, [field]);
  const relation = relationOf(table, field, false);
  if (table.sharesRowsWith?.(relation.target) ?? relation.target.id === table.id) return [{ field, relation }];
  throw new AuthzError(
    'TYPE_MISMATCH',
    `inherit() follows ${table.name}.${field}, which does not lead to rows of the same table. Use via() for another table.`,
  );
}

/** For `is.null()` on a relation that is no column, it is the test which that negates. */
function relationTestIn(table: Table, node: ExtendedFilterNode): RelationTest | undefined {
  if (node.kind === 'related' || node.kind === 'some' || node.kind === 'count') return node;
  const isOfRelation = node.kind === 'null' && !table.column(node.field) && table.relation(node.field);
  return isOfRelation ? { kind: 'related', field: node.field, filter: ALL } : undefined;
}
