// A relation inside an embedded object. The object's columns are judged on the record, as any others are.
import { ALL, type ExtendedFilterNode, type RelationTest } from '../../core/filters/filter.js';
import { memoize } from '../../core/memoize.js';
import { matcher } from '../../core/records/record-reader.js';
import { isObject, type Row } from '../../core/values.js';
import { relationOf } from '../model.js';
import type { SqlRelation, SqlTable } from './table.js';

/** An answer that can be given once the query has run. */
export type Pending = () => boolean;

/** `path` leads from the record to the relation, through embedded objects. */
export type Ask<S> = (path: readonly string[], relation: SqlRelation<S>, test: RelationTest) => Pending;

/** One matcher serves all the records, since making it takes as long as the test's list of values is. */
const matcherOf = memoize((test: ExtendedFilterNode) => matcher(test, 'withLookup()'));

export function valueAt(record: unknown, path: readonly string[]): unknown {
  return path.reduce((holder, name) => (isObject(holder) ? holder[name] : undefined), record);
}

/** Whether an embedded object has a relation, at any depth. */
export function holdsRelation<S>(table: SqlTable<S>): boolean {
  return [...table.fields()].some((field) => {
    const relation = table.relation(field);
    return relation && (!('embedded' in relation) || holdsRelation(relation.embedded));
  });
}

/** Judges a filter on `holder`, which is the record or the object embedded at `path`, and asks about its relations. */
export function judge<S>(
  node: ExtendedFilterNode,
  table: SqlTable<S>,
  holder: Row,
  path: readonly string[],
  ask: Ask<S>,
): Pending {
  const inner = (part: ExtendedFilterNode): Pending => judge(part, table, holder, path, ask);
  const onRecord = (test: ExtendedFilterNode): boolean => matcherOf(test)(holder);
  if ('operands' in node) {
    const operands = node.operands.map(inner);
    return () => operands[node.kind === 'and' ? 'every' : 'some']((operand) => operand());
  }
  if (node.kind === 'not') {
    const operand = inner(node.operand);
    return () => !operand();
  }
  if (!('filter' in node || node.kind === 'null') || !table.relation(node.field)) {
    const result = onRecord(node);
    return () => result;
  }
  const { field } = node;
  if (node.kind === 'null') return inner({ kind: 'not', operand: { kind: 'related', field, filter: ALL } });
  if (node.kind === 'inherit')
    return inner({ kind: 'or', operands: [node.filter, { kind: 'related', field, filter: node }] });
  const relation = relationOf(table, field, node.kind === 'some');
  if (!('embedded' in relation)) return ask([...path, field], relation, node);
  if (!onRecord({ kind: 'related', field, filter: ALL })) return () => false;
  return judge(node.filter, relation.embedded, holder[field] as Row, [...path, field], ask);
}
