// What a walk over a table's relations comes to on one row.
import { AuthzError } from '../errors.js';
import type { ExtendedFilterNode, Formula } from '../filters/filter.js';
import type { WalkKind } from '../filters/kinds.js';
import { relationOf } from './fields.js';
import type { Relation, Table } from './table.js';

/** The same filter with its first round written out: the row matches, or one that it leads to matches the whole walk. */
export function unfolded(walk: Extract<ExtendedFilterNode, { kind: WalkKind }>, table: Table): ExtendedFilterNode;
export function unfolded(walk: Formula & { kind: WalkKind }, table: Table): Formula;
export function unfolded(walk: Formula & { kind: WalkKind }, table: Table): Formula {
  const above: Formula = { kind: 'related', field: walk.field, filter: walk };
  switch (walk.kind) {
    case 'inherit':
      return { kind: 'or', operands: [walk.filter, above] };
    case 'inheritSome': {
      const onward = stepsOf(table, [walk.field, ...walk.rest]).reduceRight<Formula>(
        (filter, { field, relation }) => ({ kind: relation.many ? 'some' : 'related', field, filter }),
        walk,
      );
      return { kind: 'or', operands: [walk.filter, onward] };
    }
    case 'inheritWhile':
      return { kind: 'or', operands: [walk.filter, { kind: 'and', operands: [walk.while, above] }] };
  }
}

/** One relation of a path. */
export interface Step {
  readonly field: string;
  readonly relation: Relation;
}

/** The relations of the path of an `inheritSome`, which must lead back to the table that it starts from. */
export function stepsOf(table: Table, path: readonly string[]): Step[] {
  let reached = table;
  const steps = path.map((field) => {
    if (reached.embedded(field)) {
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `A query can't repeat a path through ${reached.name}.${field}, which is embedded. Give inheritSome() relations of the rows themselves.`,
      );
    }
    const relation = relationOf(reached, field, reached.relation(field)?.many ?? true);
    reached = relation.target;
    return { field, relation };
  });
  // A table that is known by its name alone may be called by an alias.
  if (table.hasUnknownColumns ?? table.sharesRowsWith?.(reached) ?? reached.id === table.id) return steps;
  throw notBack(table, path);
}

export function notBack({ name }: Table, path: readonly string[]): AuthzError {
  return new AuthzError(
    'TYPE_MISMATCH',
    `inheritSome() follows ${name}.${path.join('.')}, which does not lead back to rows of the same table with those same ` +
      "relations. Through a junction entity, give both relations, as in ['memberships', 'group']. For another table, use viaSome().",
  );
}
