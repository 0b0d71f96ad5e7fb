// Reads a field of the documents at the end of a path, for orm/who-may-witnesses.ts.
import { ALL, type ExtendedFilterNode, NONE } from '../../core/filters/filter.js';
import { isWalk, readsMany } from '../../core/filters/kinds.js';
import { relatedRows } from '../../core/filters/matcher.js';
import { RecordReader } from '../../core/records/record-reader.js';
import { along, type Alternatives, type PathStep } from '../../core/tables/paths.js';
import { isList, isPlainObject, type Row } from '../../core/values.js';
import { isByValue, pooled, surelyMatching, type Witnesses } from '../who-may-witnesses.js';
import { type Finder, MAX_KEYS, valuesAt } from './finder.js';
import { Join } from './join.js';
import { MongooseTable, type Reference, tableOfModel } from './table.js';
import { relatedIn, translate } from './translate.js';

/** What is known of the record itself, which may be a document with getters. All that it leads to is read lean. */
export interface OwnReader {
  keysOf(row: Row, reference: Reference, join: Join): readonly unknown[];
  followsReference(node: ExtendedFilterNode, table: MongooseTable): boolean;
  judge(node: ExtendedFilterNode, rows: readonly Row[], table: MongooseTable): Promise<boolean[]>;
}

const reader = new RecordReader('whoMay()');

export async function readWitnesses(
  record: Row,
  start: MongooseTable,
  { path, tests }: Alternatives,
  finder: Finder,
  own: OwnReader,
): Promise<Witnesses> {
  const { field } = tests[0]!;
  const wanted = isByValue(tests[0]!) && tests.length <= MAX_KEYS ? pooled(tests) : ALL;
  let [rows, table, isLean]: [readonly Row[], MongooseTable, boolean] = [[record], start, false];
  for (const [index, step] of path.entries()) {
    const related = relatedBy(step, table);
    if (related instanceof MongooseTable) {
      if (isWalk(step)) return { values: [] };
      const inner = rows.flatMap((row) =>
        isLean ? embeddedIn(row, step) : relatedRows(row, { ...step, filter: NONE }, reader),
      );
      const isMet = isLean && !own.followsReference(step.filter, related) && inner.map(surelyMatching(step.filter));
      const passed = isMet || (await own.judge(step.filter, inner, related));
      [rows, table] = [inner.filter((_, place) => passed[place]), related];
      continue;
    }
    let join = new Join(related, table.model);
    const target = tableOfModel(join.target);
    let keys: readonly unknown[];
    if (isWalk(step)) {
      const isOfDocuments = isLean && table.name === target.name && join.target === table.model;
      if (!isOfDocuments || (step.kind === 'inheritSome' && step.rest.length > 0)) return { values: [] };
      const starts = valuesAt(rows, join.foreignField).map((key) => join.cast(key));
      keys = await finder.withAncestors(join, starts, step.kind === 'inheritWhile' ? step.while : ALL);
      join = join.withoutMatch() ?? join;
    } else {
      const held = isLean ? valuesAt(rows, related.localField) : rows.flatMap((row) => own.keysOf(row, related, join));
      keys = held.map((key) => join.cast(key));
    }
    // The last query leaves out the documents that hold none of the values.
    const [rest, next] = [path.slice(index), path[index + 1]];
    const isLast = !own.followsReference(along(rest.slice(1), tests[0]!), target);
    const { filter } = isLast ? (along(rest, wanted) as PathStep) : step;
    rows = await finder.matching(join, keys, filter, next ? pathFor(next, target) : field);
    [table, isLean] = [target, true];
  }
  // A test that a check refuses must not pass by a witness.
  for (const test of wanted === ALL ? tests : [wanted]) translate(test, table, () => false, false);
  return { values: rows.map((row) => row[field]) };
}

function relatedBy(step: PathStep, table: MongooseTable): MongooseTable | Reference {
  const many = step.kind === 'inheritSome' ? (table.related(step.field)?.many ?? true) : readsMany(step);
  return relatedIn(table, step.field, many);
}

/** What a document must have been read with, for this step to start from it. */
function pathFor(step: PathStep, table: MongooseTable): string {
  const related = relatedBy(step, table);
  if (related instanceof MongooseTable) return step.field;
  return isWalk(step) ? new Join(related, table.model).foreignField : related.localField;
}

/** What is stored in another shape than the schema's is no witness. */
function embeddedIn(row: Row, step: PathStep): Row[] {
  const held = row[step.field];
  return (readsMany(step) ? (isList(held) ? held : []) : [held]).filter(isPlainObject);
}
