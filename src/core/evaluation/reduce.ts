// Splits a filter on one row into tests of the row's own columns, and questions about its relations.
import { AuthzError } from '../errors.js';
import { ALL, type Formula, NONE, type RelationTest, type Source } from '../filters/filter.js';
import { inFamily, type WalkKind } from '../filters/kinds.js';
import { mapParts, negate } from '../filters/logic.js';
import type { FieldNode } from '../filters/matcher.js';
import { obstacleIn } from '../filters/obstacle.js';
import type { Relations } from '../tables/lookup.js';
import { unfolded } from '../tables/walks.js';
import { judgeAround } from './fails-either-way.js';

export interface RowTests {
  /** Who judges, for errors. */
  readonly name: Source;
  readonly relations: Relations;
  column(test: FieldNode): Formula;
  /** Its filter is never `none`. */
  relation(test: RelationTest): Formula;
}

/** What remains of the filter once `row` has been asked about each of its tests. */
export function reduceOnRow(part: Formula, source: Source, row: RowTests): Formula {
  const reduce = (inner: Formula): Formula => reduceOnRow(inner, source, row);
  const refusal = (problem: string): AuthzError =>
    new AuthzError('NOT_FILTERABLE', `${String(row.name)} can't ${problem}`);
  // An `inherit` with a depth of 0 is no relation, so what no query can say may stand here by itself.
  if (part.kind === 'unfilterable') throw refusal(`judge ${String(source)}: ${part.reason}`);
  if (inFamily('logic', part) || inFamily('placeholder', part)) return mapParts(part, reduce);
  const { field } = part;
  if (!inFamily('relation', part)) {
    const isOfRelation = part.kind === 'null' && row.relations.cardinalityOf(field, part) !== undefined;
    return isOfRelation ? negate(reduce({ kind: 'related', field, filter: ALL })) : row.column(part);
  }
  const obstacle = obstacleIn(part);
  const around = obstacle !== undefined && judgeAround(part, reduce);
  if (around) return around;
  if (obstacle) throw refusal(`look '${field}' up: ${obstacle}`);
  if (row.relations.cardinalityOf(field, part as FieldNode) === undefined) return row.column(part as FieldNode);
  switch (part.kind) {
    case 'inherit':
    case 'inheritWhile':
    case 'inheritSome':
      return reduce(unfolded(part as Formula & { kind: WalkKind }, row.relations.table));
    case 'related':
    case 'some':
    case 'count':
      return part.filter === NONE ? NONE : row.relation(part as RelationTest);
  }
}
