// Answers the questions of `withLookup()`: what is embedded on the records as they are, and references by the database.
import { AuthzError } from '../../core/errors.js';
import { ALL, type ExtendedFilterNode, NONE, type RelationTest } from '../../core/filters/filter.js';
import { inFamily, isFieldTest, partsOf, readsMany, rowsNeededBy } from '../../core/filters/kinds.js';
import { negate } from '../../core/filters/logic.js';
import { relatedRows } from '../../core/filters/matcher.js';
import { fieldOf, hasFields } from '../../core/guesses/index.js';
import { withoutGetters } from '../../core/guesses/mongoose.js';
import { matcher, RecordReader } from '../../core/records/record-reader.js';
import { ColumnValues } from '../../core/tables/connection.js';
import type { LookupQuestion, Relations, Visibility } from '../../core/tables/lookup.js';
import { isList, type Later, type Row } from '../../core/values.js';
import { along, type Alternatives } from '../../core/tables/paths.js';
import { disagreement } from '../record-keys.js';
import { answerByWitnesses } from '../who-may-witnesses.js';
import { Finder, MAX_KEYS } from './finder.js';
import { Join, textOf } from './join.js';
import { isModel, type Model, shareCollection } from './model.js';
import { readWitnesses } from './who-may-witnesses.js';
import { MongooseTable, type Reference, tableOfModel } from './table.js';
import { cannotSpread, needsDepth, relatedIn } from './translate.js';
import { withKeys } from './with-keys.js';

const SOURCE = 'withLookup()';
const reader = new RecordReader(SOURCE);

export class MongooseRelations implements Relations {
  readonly table: MongooseTable;

  constructor(
    model: Model,
    private readonly session: unknown,
    private readonly readPreference: string | undefined,
  ) {
    this.table = tableOfModel(model);
  }

  cardinalityOf(
    field: string,
    test: ExtendedFilterNode = { kind: 'related', field, filter: ALL },
  ): 'one' | 'many' | undefined {
    if (!followsReference(test, this.table)) return undefined;
    return this.table.related(field)!.many ? 'many' : 'one';
  }

  /** Another tenant's model has the same name but not the same collection, and a discriminator the reverse. */
  otherModelOf({ constructor: other }: Row): string | undefined {
    const own = this.table.model;
    if (!isModel(other) || shareCollection(own, other)) return undefined;
    if (other.modelName !== own.modelName) return other.modelName;
    return `${other.modelName} in another ${other.db === own.db ? 'collection' : 'database'}`;
  }

  hasNullKey(record: Row, field: string): boolean {
    const relation = this.table.relation(field);
    if (!relation || relation.hasGetter() || relation.key?.hasGetter) return false;
    if (this.tableFor([record]).redeclaring(field, true)) return false;
    return fieldOf(record, relation.localField, 'compare') === null && !fieldOf(record, field, 'follow');
  }

  /** A transaction that locks a document which another has locked since it began fails with a write conflict. */
  visibility(): Visibility {
    return 'current';
  }

  async answer(questions: readonly LookupQuestion[]): Promise<boolean[][]> {
    const finder = new Finder(this.optionsFor(questions[0]?.records[0]));
    const answers: boolean[][] = [];
    // A transaction runs one query at a time.
    for (const { test, records, each } of questions) {
      const table = this.tableFor(records);
      answers.push(await (each ? judgeEach(each, records[0]!, table, finder) : judge(test, records, table, finder)));
    }
    return answers;
  }

  withKeys(filter: ExtendedFilterNode): Later<ExtendedFilterNode> {
    const [{ table }, options] = [this, this.optionsFor(undefined)];
    return withKeys(table, filter, options, (node, rows) => judge(node, rows, table, new Finder(options)));
  }

  /** The session and the read preference of its queries. */
  protected optionsFor(record: Row | undefined): Row {
    // A document remembers the session that loaded it, which is the one that populate() would use.
    const session: unknown = this.session ?? (typeof record?.$session === 'function' && record.$session.call(record));
    const { readPreference } = this;
    // Mongoose takes the session of the current transaction, and the schema's read preference, only if none is named.
    return { ...(session ? { session } : {}), ...(readPreference && { readPreference }) };
  }

  /** A document says which schema it has, while a plain row may have that of any discriminator. */
  private tableFor(records: readonly Row[]): MongooseTable {
    const classes = [...new Set<unknown>(records.map((record) => record.constructor))];
    if (!classes.every(isModel)) return this.table;
    const { model } = this.table;
    const others = classes.filter(({ schema }) => schema !== model.schema);
    if (others.length === 0 && !model.schema.discriminators) return this.table;
    return MongooseTable.of(model, () =>
      others.map(({ modelName, schema }) => ({ name: `model ${modelName}`, schema })),
    );
  }
}

/** `is.null()` on a stored reference reads its key, as it does in a list. */
function followsReference(node: ExtendedFilterNode, table: MongooseTable): boolean {
  if (isFieldTest(node)) return node.kind === 'null' && table.relation(node.field)?.isVirtual === true;
  if (!inFamily('relation', node)) return partsOf(node).some((part) => followsReference(part as typeof node, table));
  const embedded = table.embedded(node.field);
  // The path may go on from an embedded object to a reference.
  if (embedded && node.kind === 'inheritSome' && node.rest.length > 0) return true;
  if (!embedded) return table.relation(node.field) !== undefined;
  return partsOf(node).some((part) => followsReference(part as typeof node, embedded));
}

async function judge(
  node: ExtendedFilterNode,
  rows: readonly Row[],
  table: MongooseTable,
  finder: Finder,
): Promise<boolean[]> {
  if (!followsReference(node, table)) return rows.map(matcher(node, SOURCE));
  // The one test of a field that follows a reference is `is.null()`.
  if (isFieldTest(node)) return judge(negate({ kind: 'related', field: node.field, filter: ALL }), rows, table, finder);
  switch (node.kind) {
    case 'all':
    case 'none':
      return rows.map(() => node.kind === 'all');
    case 'not':
      return (await judge(node.operand, rows, table, finder)).map((passed) => !passed);
    case 'and':
    case 'or': {
      const answers: boolean[][] = [];
      for (const operand of node.operands) answers.push(await judge(operand, rows, table, finder));
      return rows.map((_, index) => answers[node.kind === 'and' ? 'every' : 'some']((each) => each[index]));
    }
    case 'inheritSome':
      throw cannotSpread(`${table.name}.${node.field}`);
    case 'inherit':
    case 'inheritWhile':
      relatedIn(table, node.field, false);
      throw needsDepth(`${table.name}.${node.field}`);
    case 'related':
    case 'some':
    case 'count':
      return judgeRelated(node, rows, table, finder);
  }
}

async function judgeEach(each: Alternatives, record: Row, table: MongooseTable, finder: Finder): Promise<boolean[]> {
  const { path, tests } = each;
  const ask = async (test: ExtendedFilterNode): Promise<boolean> => (await judge(test, [record], table, finder))[0]!;
  const first = along(path, tests[0]!);
  if (!followsReference(first, table)) return Promise.all(tests.map((test) => ask(along(path, test))));
  const read = () =>
    readWitnesses(record, table, each, finder, {
      followsReference,
      judge: (node, rows, within) => judge(node, rows, within, finder),
      keysOf: (row, { localField }, { key }) => keysOf(row, localField, key.hasGetter),
    });
  const answers = await answerByWitnesses(each, { read, ask, mostValues: MAX_KEYS });
  // Only a question in the usual way refuses what a check would of the record or the path. A "no" has taken one already.
  if (answers.every(Boolean)) await ask(first);
  return answers;
}

async function judgeRelated(
  node: RelationTest,
  rows: readonly Row[],
  table: MongooseTable,
  finder: Finder,
): Promise<boolean[]> {
  const related = relatedIn(table, node.field, readsMany(node));
  if (!(related instanceof MongooseTable)) return follow(node, related, rows, table.model, finder);
  const embedded = rows.map((row) =>
    relatedRows(row, node.kind === 'count' ? { ...node, kind: 'some', filter: NONE } : node, reader),
  );
  const answers = await judge(node.filter, embedded.flat(), related, finder);
  let end = 0;
  return embedded.map(({ length }) => answers.slice(end, (end += length)).filter(Boolean).length >= rowsNeededBy(node));
}

async function follow(
  node: RelationTest,
  reference: Reference,
  rows: readonly Row[],
  model: Model,
  finder: Finder,
): Promise<boolean[]> {
  const join = new Join(reference, model);
  if (join.key.hasGetter && rows.some((row) => row instanceof ColumnValues)) {
    throw new AuthzError(
      'UNSUPPORTED_FILTER',
      `A resource can't follow ${join.label}, since its key ${join.key.label} has a getter. Move the getter to a virtual.`,
    );
  }
  const keys = rows.map((row) => keysOf(row, reference.localField, join.key.hasGetter).map((key) => join.cast(key)));
  const reaches = (passed: Set<string>) => (own: readonly unknown[]) => own.some((key) => passed.has(textOf(key)));

  if (reference.isVirtual && !reference.many) {
    const loaded = rows.map((row) => fieldOf(row, node.field, 'follow'));
    const differs = loaded.some((related, index) => {
      const stored = hasFields(related) ? fieldOf(related, join.foreignField, 'compare') : undefined;
      if (stored === undefined) return hasFields(related) && keys[index]!.length === 0;
      const theirs = [stored ?? []].flat().map((key) => textOf(join.cast(key)));
      return !reaches(new Set(theirs))(keys[index]!);
    });
    const saidToBeGone = keys.filter((_, index) => loaded[index] === null).flat();
    if (differs || (await finder.passing(join, saidToBeGone, ALL)).size > 0) throw disagreement(join.label);
  }
  const atLeast = rowsNeededBy(node);
  if (atLeast > 1 && !reference.isVirtual) {
    const passed = await finder.passing(join, keys.flat(), node.filter);
    return keys.map((own) => own.filter((key) => passed.has(textOf(key))).length >= atLeast);
  }
  return keys.map(reaches(await finder.passing(join, keys.flat(), node.filter, atLeast)));
}

/** `populate()` follows the key that is stored, whatever a getter makes of it. */
function keysOf(row: Row, path: string, isBehindGetter: boolean): readonly unknown[] {
  const steps = row instanceof ColumnValues && path in row ? [path] : path.split('.');
  const held = steps.reduce<unknown>((holder, field, index, { length }) => {
    if (holder === null) return null;
    const value = reader.read(holder as Row, { kind: 'null', field });
    return isBehindGetter && index === length - 1 ? withoutGetters(holder as Row, field) : value;
  }, row);
  return (isList(held) ? held : [held]).filter((key) => key !== null);
}
