// A resource's list under a rule that follows a reference. The keys are those that the reference stores, where a filter can
// say that, and otherwise the ids of the listed documents themselves.
import { typeOfValue } from '../../core/filters/comparison.js';
import { objectIdOf } from '../../core/filters/digits.js';
import {
  ALL,
  type ExtendedFilterNode,
  type FilterValue,
  NONE,
  type RelationTest,
  type ValueTest,
} from '../../core/filters/filter.js';
import { hasCount, readsMany } from '../../core/filters/kinds.js';
import { anyOf, oneOf } from '../../core/filters/logic.js';
import type { Key } from '../../core/tables/connection.js';
import type { Step } from '../../core/tables/walks.js';
import { isObject, type Later, type Row } from '../../core/values.js';
import { inexact } from '../comparison.js';
import { KeyedList, MOST_KEYS, type Place } from '../keys/keyed-list.js';
import { firstRounds, Sayable } from '../keys/sayable.js';
import type { MongooseColumn } from './column.js';
import { findDocuments } from './find-documents.js';
import { Finder, valuesAt } from './finder.js';
import { Join, textOf } from './join.js';
import { and, finished, not, type Query } from './query.js';
import { readKeys } from './read-keys.js';
import { MongooseTable, type Reference } from './table.js';
import { cannotJoin, relatedIn, translate } from './translate.js';
import { holdsAnotherType } from './values.js';

const IN_MONGODB = new Sayable<MongooseTable>((table, test) => {
  const related = relatedIn(table, test.field, readsMany(test));
  return related instanceof MongooseTable ? related : undefined;
});

/** Judges a filter on loaded documents, as a check does. */
type Judge = (filter: ExtendedFilterNode, records: readonly Row[]) => Promise<boolean[]>;

/** @param options The session and the read preference, for each query. */
export function withKeys(
  table: MongooseTable,
  filter: ExtendedFilterNode,
  options: Row,
  judge: Judge,
): Later<ExtendedFilterNode> {
  return IN_MONGODB.says(table, filter) ? filter : new MongooseList(options, judge).withKeys(table, filter);
}

class MongooseList extends KeyedList<MongooseTable> {
  constructor(
    private readonly options: Row,
    private readonly judge: Judge,
  ) {
    super(IN_MONGODB);
  }

  protected limitOf(): number {
    return MOST_KEYS;
  }

  protected async keysOf(table: MongooseTable, filter: ExtendedFilterNode): Promise<Key[] | undefined> {
    return (await this.valuesOf(table, filter, idOf(table)))?.map((id) => [id]);
  }

  protected async passing(table: MongooseTable, filter: ExtendedFilterNode, keys: readonly Key[]): Promise<Key[]> {
    const key = idOf(table);
    const itself = { label: table.name, key, isVirtual: false, localField: '_id', hasGetter: () => false };
    const join = new Join({ ...itself, options: { ref: table.model } }, table.model);
    const ids = keys.map(([id]) => join.cast(id));
    let passed: Set<string>;
    if (hasCount(filter)) {
      // The items of an array can only be counted on its document.
      const rows = await findDocuments(table, key, ids, this.options);
      const answers = await this.judge(
        firstRounds(table, filter, () => true),
        rows.map(({ values }) => values),
      );
      passed = new Set(rows.flatMap(({ values }, index) => (answers[index] ? [textOf(join.cast(values._id))] : [])));
    } else passed = await new Finder(this.options).passing(join, ids, filter);
    return keys.filter((_, index) => passed.has(textOf(ids[index])));
  }

  protected named(table: MongooseTable, keys: readonly Key[]): ExtendedFilterNode {
    return holding(
      idOf(table),
      keys.map(([id]) => id as FilterValue),
    );
  }

  protected async byRelatedKeys(
    { table, within }: Place<MongooseTable>,
    test: RelationTest,
    negated: boolean,
  ): Promise<ExtendedFilterNode | undefined> {
    const reference = table.relation(test.field);
    const key = reference && plainKeyOf(table, reference);
    // No filter says that each item of an array is among some keys.
    if (!key || (negated && key.operand.isList)) return undefined;
    const found = negated ? undefined : await this.farKeys(table, test);
    if (!found && key.operand.isList) return undefined;
    const candidates = found ?? (await this.storedKeys(table, within, key));
    const join = new Join(reference, table.model);
    const cast = candidates.map((each) => join.cast(each));
    const passed = await new Finder(this.options).passing(join, cast, test.filter);
    const keys = candidates.filter((_, index) => passed.has(textOf(cast[index])) !== negated);
    this.spend(table, keys.length);
    return anyOf([holding(key, keys), negated && key.name !== '_id' ? { kind: 'null', field: key.field } : NONE]);
  }

  protected override async reaching(table: MongooseTable, test: RelationTest): Promise<ExtendedFilterNode> {
    const keys = await this.farKeys(table, test);
    return keys ? holding(table.relation(test.field)!.key!, keys) : ALL;
  }

  /** Middleware may read the options that a schema declares for populating, and show other documents by them. */
  protected override findsRowsOf(table: MongooseTable, { field }: Step): boolean {
    return Object.keys(new Join(table.relation(field)!, table.model).options).length === 0;
  }

  /** The keys that lead to a document which could match, as the reference stores them. */
  private async farKeys(table: MongooseTable, { field, filter }: RelationTest): Promise<FilterValue[] | undefined> {
    const relation = table.relation(field)!;
    const [key, target, far] = [plainKeyOf(table, relation), relation.target as MongooseTable, relation.links[0]![1]];
    const isAlike = key && KINDS[key.operand.instance] === KINDS[(far as MongooseColumn).operand.instance];
    if (!isAlike || !this.findsRowsOf(table, { field, relation })) return undefined;
    return this.valuesOf(target, await this.narrowed(target, filter), far as MongooseColumn);
  }

  /** A column's values in the documents that match, or `undefined` if either are over the limit. */
  private async valuesOf(
    table: MongooseTable,
    filter: ExtendedFilterNode,
    column: MongooseColumn,
  ): Promise<FilterValue[] | undefined> {
    const { model } = table;
    const query = queryOf(table, filter);
    if (query === false) return [];
    const options = { ...this.options, lean: true, autopopulate: false };
    const documents = await readKeys(model, () => finished(query, model), [column.name], options, MOST_KEYS);
    const values = filterValues(valuesAt(documents, column.name), column);
    return Math.max(documents.length, values.length) > MOST_KEYS ? undefined : values;
  }

  /** Each key that one of these documents has. Many may share it, so the database groups them. */
  private async storedKeys(
    table: MongooseTable,
    within: ExtendedFilterNode,
    key: MongooseColumn,
  ): Promise<FilterValue[]> {
    const { model } = table;
    const query = and(queryOf(table, within), not({ [key.path]: null }), not(holdsAnotherType(key.operand)));
    const groups =
      query === false
        ? []
        : await model.aggregate(
            [{ $match: finished(query, model) }, { $group: { _id: `$${key.path}` } }, { $limit: MOST_KEYS + 1 }],
            { ...this.options, collation: { locale: 'simple' } },
          );
    if (groups.length > MOST_KEYS) throw this.tooMany(table);
    const byDefault = typeof key.default === 'object' ? [key.default.value] : [];
    return filterValues([...groups.map(({ _id }) => _id), ...byDefault], key);
  }
}

/** For each of Mongoose's types that a key may have, what a filter compares it with. */
const KINDS: Readonly<Record<string, string | undefined>> = {
  ObjectId: 'objectId',
  UUID: 'uuid',
  String: 'string',
  Date: 'date',
  Number: 'number',
  Double: 'number',
  Int32: 'number',
  BigInt: 'number',
};

function idOf(table: MongooseTable): MongooseColumn {
  const [id] = table.key;
  if (id && KINDS[id.operand.instance]) return id;
  throw inexact(
    `${table.name}._id`,
    'a list that follows a ref names documents by it. Make it an ObjectId, a UUID, a text, a number or a date.',
  );
}

/** The field that stores a reference's key, if a filter can compare it. */
function plainKeyOf(table: MongooseTable, { key, localField }: Reference): MongooseColumn | undefined {
  return key && key === table.column(localField) && KINDS[key.operand.instance] && !key.hasGetter ? key : undefined;
}

/** Values as the driver has read them. One of another type than the schema's is no key that a query would find. */
function filterValues(stored: readonly unknown[], { operand }: MongooseColumn): FilterValue[] {
  const kind = KINDS[operand.instance];
  const read = (value: unknown): unknown => {
    if (kind === 'objectId') return objectIdOf(value);
    const type = isObject(value) && value._bsontype;
    if (kind === 'uuid')
      return type === 'Binary'
        ? /^(\w{8})(\w{4})(\w{4})(\w{4})(\w{12})$/.exec(textOf(value))?.slice(1).join('-')
        : undefined;
    const plain = type === 'Long' ? BigInt(textOf(value)) : value;
    return typeOfValue(plain) === kind ? plain : undefined;
  };
  const values = stored.map(read).filter((value) => value !== undefined) as FilterValue[];
  return [...new Map(values.map((value) => [textOf(value), value])).values()];
}

/** The column is one of these values, or is an array that has one. */
function holding({ field, operand }: MongooseColumn, values: readonly FilterValue[]): ExtendedFilterNode {
  if (values.length === 0) return NONE;
  const test =
    operand.instance === 'ObjectId'
      ? ({ kind: 'objectId', field, comparator: 'eq', values: values as string[] } as const)
      : (oneOf(field, values) as ValueTest);
  return operand.isList ? { kind: 'has', field, test } : test;
}

function queryOf(table: MongooseTable, filter: ExtendedFilterNode): Query {
  return translate(filter, table, cannotJoin, false);
}
