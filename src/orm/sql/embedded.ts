// A relation inside an embedded object. The object's columns are judged on the record, as any others are.
import { ALL, type ExtendedFilterNode, type RelationTest } from '../../core/filters/filter.js';
import { inFamily, isFieldTest, readsMany } from '../../core/filters/kinds.js';
import { memoize } from '../../core/memoize.js';
import { matcher } from '../../core/records/record-reader.js';
import { relationOf } from '../../core/tables/fields.js';
import type { Relation, Table } from '../../core/tables/table.js';
import { unfolded } from '../../core/tables/walks.js';
import type { Row } from '../../core/values.js';

/** An answer that can be given once the query has run. */
export type Pending = () => boolean;

/** `path` leads from the record to the relation, through embedded objects. */
export type Ask = (path: readonly string[], relation: Relation, test: RelationTest) => Pending;

/** One matcher serves all the records, since making it takes as long as the test's list of values is. */
const matcherOf = memoize((test: ExtendedFilterNode) => matcher(test, 'withLookup()'));

/** Whether a field is a relation, or an embedded object that has one at any depth. */
export function leadsToRelation(table: Table, field: string): boolean {
  const embedded = table.embedded(field);
  return embedded ? [...embedded.fields()].some((each) => leadsToRelation(embedded, each)) : !!table.relation(field);
}

/** Judges a filter on `holder`, which is the record or the object embedded at `path`, and asks about its relations. */
export function judge(node: ExtendedFilterNode, table: Table, holder: Row, path: readonly string[], ask: Ask): Pending {
  const inner = (part: ExtendedFilterNode): Pending => judge(part, table, holder, path, ask);
  const onRecord = (test: ExtendedFilterNode): Pending => {
    const result = matcherOf(test)(holder);
    return () => result;
  };
  if (isFieldTest(node) && node.kind !== 'null') return onRecord(node);
  if (!inFamily('logic', node) && !table.embedded(node.field) && !table.relation(node.field)) return onRecord(node);
  switch (node.kind) {
    case 'all':
    case 'none':
      return onRecord(node);
    case 'and':
    case 'or': {
      const operands = node.operands.map(inner);
      return () => operands[node.kind === 'and' ? 'every' : 'some']((operand) => operand());
    }
    case 'not': {
      const operand = inner(node.operand);
      return () => !operand();
    }
    case 'null':
      return inner({ kind: 'not', operand: { kind: 'related', field: node.field, filter: ALL } });
    case 'inherit':
    case 'inheritWhile':
    case 'inheritSome':
      return inner(unfolded(node, table));
    case 'related':
    case 'some':
    case 'count': {
      const { field } = node;
      const embedded = node.kind === 'related' && table.embedded(field);
      if (!embedded) return ask([...path, field], relationOf(table, field, readsMany(node)), node);
      if (!matcherOf({ kind: 'related', field, filter: ALL })(holder)) return () => false;
      return judge(node.filter, embedded, holder[field] as Row, [...path, field], ask);
    }
  }
}
