// Answers the questions of `withLookup()`: what is embedded on the records as they are, and references by the database.
import { ALL, type ExtendedFilterNode } from '../../core/filters/filter.js';
import { partsOf } from '../../core/filters/kinds.js';
import { relatedRows } from '../../core/filters/matcher.js';
import { withoutGetters } from '../../core/guesses/mongoose.js';
import { fieldOf, hasFields } from '../../core/guesses/index.js';
import { matcher, RecordReader } from '../../core/records/record-reader.js';
import type { LookupQuestion, Relations, WriteSchema } from '../../core/tables/lookup.js';
import { isList, type Row } from '../../core/values.js';
import { relationOf } from '../model.js';
import { disagreement } from '../record-keys.js';
import { Fields, type Reference } from './fields.js';
import { Finder } from './finder.js';
import { Link, textOf } from './link.js';
import { hasGetter, isModel, type Model, shareCollection } from './model.js';
import { type Following, needsDepth } from './translate.js';

const SOURCE = 'withLookup()';
const reader = new RecordReader(SOURCE);

export class MongooseRelations implements Relations {
  private readonly fields: Fields;

  constructor(
    model: Model,
    private readonly session: unknown,
    private readonly readPreference: string | undefined,
  ) {
    this.fields = new Fields(model);
  }

  get writes(): WriteSchema {
    const { fields } = this;
    return {
      isColumn: (field) => fields.model.schema.path(field) !== undefined || fields.relation(field) !== undefined,
      keyOf(field) {
        const relation = fields.relation(field);
        if (!relation || 'inside' in relation || relation.many) return undefined;
        const { target, foreignField } = new Link(relation, fields.model);
        const isTree = shareCollection(target, fields.model);
        return { fields: [relation.localField], ofParent: isTree ? [foreignField] : undefined };
      },
    };
  }

  kindOf(
    field: string,
    test: ExtendedFilterNode = { kind: 'related', field, filter: ALL },
  ): 'one' | 'many' | undefined {
    if (!followsReference(test, this.fields)) return undefined;
    return this.fields.relation(field)!.many ? 'many' : 'one';
  }

  /** Another tenant's model has the same name but not the same collection, and a discriminator the reverse. */
  otherModelOf({ constructor: other }: Row): string | undefined {
    const own = this.fields.model;
    if (!isModel(other) || shareCollection(own, other)) return undefined;
    if (other.modelName !== own.modelName) return other.modelName;
    return `${other.modelName} in another ${other.db === own.db ? 'collection' : 'database'}`;
  }

  hasNullKey(record: Row, field: string): boolean {
    const relation = this.fields.relation(field);
    if (!relation || 'inside' in relation || relation.hasGetter || (relation.key && hasGetter(relation.key.type)))
      return false;
    if (this.fieldsOf([record]).redeclaring(field, true)) return false;
    return fieldOf(record, relation.localField, 'compare') === null && !fieldOf(record, field, 'follow');
  }

  async answer(questions: readonly LookupQuestion[]): Promise<boolean[][]> {
    // A document remembers the session that loaded it, which is the one that populate() would use.
    const { $session } = questions[0]?.records[0] ?? {};
    const session: unknown =
      this.session ?? (typeof $session === 'function' && $session.call(questions[0]!.records[0]));
    const { readPreference } = this;
    // Mongoose takes the session of the current transaction, and the schema's read preference, only if none is named.
    const finder = new Finder({ ...(session ? { session } : {}), ...(readPreference && { readPreference }) });
    const answers: boolean[][] = [];
    // A transaction runs one query at a time.
    for (const { test, records } of questions) answers.push(await judge(test, records, this.fieldsOf(records), finder));
    return answers;
  }

  /** A document says which schema it has, while a plain row may have that of any discriminator. */
  private fieldsOf(records: readonly Row[]): Fields {
    const classes = [...new Set<unknown>(records.map((record) => record.constructor))];
    return classes.every(isModel) ? Fields.of(this.fields.model, classes) : this.fields;
  }
}

/** `is.null()` on a stored reference reads its key, as it does in a list. */
function followsReference(node: ExtendedFilterNode, fields: Fields): boolean {
  if (!('field' in node)) return partsOf(node).some((part) => followsReference(part as ExtendedFilterNode, fields));
  const relation = fields.relation(node.field);
  if (!relation) return false;
  if ('inside' in relation) return 'filter' in node && followsReference(node.filter, relation.inside);
  return 'filter' in node || (node.kind === 'null' && relation.isVirtual);
}

async function judge(
  node: ExtendedFilterNode,
  rows: readonly Row[],
  fields: Fields,
  finder: Finder,
): Promise<boolean[]> {
  if (!followsReference(node, fields)) return rows.map(matcher(node, SOURCE));
  if ('operand' in node) return (await judge(node.operand, rows, fields, finder)).map((passed) => !passed);
  if ('operands' in node) {
    const answers: boolean[][] = [];
    for (const operand of node.operands) answers.push(await judge(operand, rows, fields, finder));
    return rows.map((_, index) => answers[node.kind === 'and' ? 'every' : 'some']((each) => each[index]));
  }
  if (node.kind === 'null') {
    return judge({ kind: 'not', operand: { kind: 'related', field: node.field, filter: ALL } }, rows, fields, finder);
  }
  const following = node as Following;
  const relation = relationOf(fields, following.field, node.kind === 'some');
  if (node.kind === 'inherit') throw needsDepth(`${fields.name}.${node.field}`);
  fields.assertDeclaredOnce(following.field, true);
  if (!('inside' in relation)) return follow(following, relation, rows, fields.model, finder);
  const embedded = rows.map((row) => relatedRows(row, following, reader));
  const answers = await judge(following.filter, embedded.flat(), relation.inside, finder);
  let end = 0;
  return embedded.map(({ length }) => answers.slice(end, (end += length)).includes(true));
}

async function follow(
  node: Following,
  reference: Reference,
  rows: readonly Row[],
  model: Model,
  finder: Finder,
): Promise<boolean[]> {
  const link = new Link(reference, model);
  const keys = rows.map((row) =>
    keysOf(row, reference.localField, hasGetter(link.key.type)).map((key) => link.cast(key)),
  );
  const reaches = (passed: Set<string>) => (own: readonly unknown[]) => own.some((key) => passed.has(textOf(key)));

  if (reference.isVirtual && !reference.many) {
    const loaded = rows.map((row) => fieldOf(row, node.field, 'follow'));
    const differs = loaded.some((related, index) => {
      const stored = hasFields(related) ? fieldOf(related, link.foreignField, 'compare') : undefined;
      if (stored === undefined) return hasFields(related) && keys[index]!.length === 0;
      const theirs = [stored ?? []].flat().map((key) => textOf(link.cast(key)));
      return !reaches(new Set(theirs))(keys[index]!);
    });
    const saidToBeGone = keys.filter((_, index) => loaded[index] === null).flat();
    if (differs || (await finder.passing(link, saidToBeGone, ALL)).size > 0) throw disagreement(link.label);
  }
  return keys.map(reaches(await finder.passing(link, keys.flat(), node.filter)));
}

/** `populate()` follows the key that is stored, whatever a getter makes of it. */
function keysOf(row: Row, path: string, isBehindGetter: boolean): readonly unknown[] {
  const held = path.split('.').reduce<unknown>((holder, field, index, { length }) => {
    if (holder === null) return null;
    const value = reader.read(holder as Row, { kind: 'null', field });
    return isBehindGetter && index === length - 1 ? withoutGetters(holder as Row, field) : value;
  }, row);
  return (isList(held) ? held : [held]).filter((key) => key !== null);
}
