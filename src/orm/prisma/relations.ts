import { kindOf } from '../../core/errors.js';
import { typeOfValue } from '../../core/filters/comparison.js';
import { ALL, type ExtendedFilterNode, type RelationTest } from '../../core/filters/filter.js';
import { readsMany } from '../../core/filters/kinds.js';
import { relationOf } from '../../core/tables/fields.js';
import type { LookupQuestion, Relations, Visibility } from '../../core/tables/lookup.js';
import type { Later, Row } from '../../core/values.js';
import type { Alternatives } from '../../core/tables/paths.js';
import { type Fit, fitOf } from '../key-fit.js';
import { valueTypesOf } from '../narrow.js';
import { disagreement, hasNullKey, labelOf, type RelationPath, startOf, unfitKey } from '../record-keys.js';
import { visibilityIn } from '../sql/visibility.js';
import { answerByWitnesses } from '../who-may-witnesses.js';
import { isUnextended, type PrismaClient, Sender } from './client.js';
import type { Key } from './find-keys.js';
import { planned } from './planned.js';
import { search, withReadsMarked } from './search.js';
import { mostValuesIn, readWitnesses } from './who-may-witnesses.js';
import type { PrismaColumn, PrismaTable } from './table.js';
import { withKeys } from './with-keys.js';

/** Asks each question of the related model, so that the record itself need not be stored. */
export class PrismaRelations implements Relations {
  constructor(
    private readonly client: object,
    readonly table: PrismaTable,
  ) {}

  cardinalityOf(field: string): 'one' | 'many' | undefined {
    const relation = this.table.relation(field);
    return relation && (relation.many ? 'many' : 'one');
  }

  hasNullKey(record: Row, field: string): boolean {
    return hasNullKey(record, this.table, field);
  }

  planned(filter: ExtendedFilterNode): Promise<ExtendedFilterNode> {
    return planned(new Sender(this.client as PrismaClient), this.table, filter);
  }

  visibility(): Promise<Visibility> {
    const { provider } = this.table;
    const dialect = provider === 'mysql' || provider === 'sqlite' ? provider : 'postgres';
    return visibilityIn(dialect, (text) => new Sender(this.client as PrismaClient).query(text));
  }

  beforeSplit(test: RelationTest): RelationTest {
    return isUnextended(this.client as PrismaClient) ? test : (withReadsMarked(test) as RelationTest);
  }

  answer(questions: readonly LookupQuestion[]): Promise<boolean[][]> {
    return Promise.all(
      questions.map((question) =>
        question.each ? this.answerEach(question, question.each) : this.answerOne(question),
      ),
    );
  }

  private async answerEach({ test, records }: LookupQuestion, each: Alternatives): Promise<boolean[]> {
    const { client, table } = this;
    const ask = async (asked: RelationTest): Promise<boolean> => (await this.answerOne({ test: asked, records }))[0]!;
    const relation = relationOf(table, test.field, readsMany(test));
    const via = { table, path: [test.field], relation };
    const start = startOf(records[0]!, via);
    const fits = start?.values.map((value, index) => checkKey(value, relation.links[index]![0], via));
    // The plain question reports a key that is at fault.
    const isUnusual = start?.claimsNoRow === true || fits?.includes('doubtful');
    if (!start || (isUnusual && !(await ask(test)))) return each.tests.map(() => false);
    const read = () => readWitnesses(client as PrismaClient, table, start.values, each);
    return answerByWitnesses(each, { read, ask, mostValues: mostValuesIn(table) });
  }

  withKeys(filter: ExtendedFilterNode, among?: ExtendedFilterNode): Later<ExtendedFilterNode> {
    return withKeys(this.client as PrismaClient, this.table, filter, among);
  }

  private async answerOne({ test, records }: LookupQuestion): Promise<boolean[]> {
    const relation = relationOf(this.table, test.field, readsMany(test));
    const via = { table: this.table, path: [test.field], relation };
    const starts = records.map((record) => startOf(record, via));
    const keysWhere = (claimsNoRow: boolean): Key[] =>
      starts.flatMap((start) => (start?.claimsNoRow === claimsNoRow ? [start.values] : []));
    const [asked, rowless] = [keysWhere(false), keysWhere(true)];
    const doubtful = [...asked, ...rowless].filter((key) =>
      key.map((value, index) => checkKey(value, relation.links[index]![0], via)).includes('doubtful'),
    );
    if (test.kind === 'related' && !doubtful.every(await this.search({ ...test, filter: ALL }, doubtful))) {
      throw unfitKey([via], 'a value');
    }
    if (rowless.some(await this.search({ ...test, filter: ALL }, rowless))) throw disagreement(labelOf(via));
    const passes = await this.search(test, asked);
    return starts.map((start) => start !== null && !start.claimsNoRow && passes(start.values));
  }

  private search(test: RelationTest, keys: readonly Key[]): Promise<(key: Key) => boolean> {
    return search(this.client as PrismaClient, this.table, test, keys);
  }
}

/** Prisma takes a key only in its field's own type and range. It would read an object as a condition. */
function checkKey(value: unknown, { type, typeName, native }: PrismaColumn, relation: RelationPath): Fit {
  if (typeName === 'Bytes' && ArrayBuffer.isView(value)) return 'fits';
  const isOfType = type.kind === 'decimal' || valueTypesOf(type).includes(typeOfValue(value)!);
  const isBadId = native === 'ObjectId' && !/^[\da-f]{24}$/i.test(String(value));
  const fit = isOfType && !isBadId ? fitOf(value, type) : 'unfit';
  if (fit === 'unfit' || (fit === 'doubtful' && type.kind === 'integer')) throw unfitKey([relation], kindOf(value));
  return fit;
}
