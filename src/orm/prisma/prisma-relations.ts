import { kindOf } from '../../core/errors.js';
import { typeOfValue } from '../../core/filters/comparison.js';
import { ALL, type RelationTest } from '../../core/filters/filter.js';
import type { LookupQuestion, Relations, WriteSchema } from '../../core/tables/lookup.js';
import { type Fit, fitOf } from '../key-fit.js';
import { relationOf } from '../model.js';
import { valueTypesOf } from '../narrow.js';
import { disagreement, hasNullKey, type KeyedRelation, propertyKey, startOf, unfitKey } from '../record-keys.js';
import { findKeys, type Key } from './find-keys.js';
import { linkOf } from './links.js';
import { modelIn, type PrismaColumn, type PrismaModel } from './prisma-model.js';
import type { Schema } from './schema.js';
import { translate } from './translate.js';

/** Asks each question of the related model, so that the record itself need not be stored. */
export class PrismaRelations implements Relations {
  private readonly model: PrismaModel;

  constructor(
    private readonly client: object,
    private readonly schema: Schema,
    name: string,
  ) {
    this.model = modelIn(schema, name, client);
  }

  get writes(): WriteSchema {
    const { model, schema } = this;
    return {
      isColumn: (field) => model.column(field) !== undefined,
      keyOf(field) {
        const relation = model.relation(field);
        if (!relation || relation.many) return undefined;
        const { own, related } = linkOf(schema, model.name, field);
        return { fields: own, ofParent: relation.model.name === model.name ? related : undefined };
      },
    };
  }

  kindOf(field: string): 'one' | 'many' | undefined {
    const relation = this.model.relation(field);
    return relation && (relation.many ? 'many' : 'one');
  }

  hasNullKey(record: Record<string, unknown>, field: string): boolean {
    return hasNullKey(record, () => this.keysOf(field));
  }

  answer(questions: readonly LookupQuestion[]): Promise<boolean[][]> {
    return Promise.all(questions.map((question) => this.answerOne(question)));
  }

  private async answerOne({ test, records }: LookupQuestion): Promise<boolean[]> {
    relationOf(this.model, test.field, test.kind === 'some');
    const keyed = this.keysOf(test.field);
    const starts = records.map((record) => startOf(record, keyed));
    const keysWhere = (claimsNoRow: boolean): Key[] =>
      starts.flatMap((start) => (start?.claimsNoRow === claimsNoRow ? [start.values] : []));
    const [asked, rowless] = [keysWhere(false), keysWhere(true)];
    const doubtful = [...asked, ...rowless].filter((key) =>
      key
        .map((value, index) => checkKey(value, this.model.column(keyed.links[index]![0].name)!, keyed))
        .includes('doubtful'),
    );
    if (test.kind === 'related' && !doubtful.every(await this.search({ ...test, filter: ALL }, doubtful))) {
      throw unfitKey([keyed], 'a value');
    }
    if (rowless.some(await this.search({ ...test, filter: ALL }, rowless))) throw disagreement(keyed.label);
    const passes = await this.search(test, asked);
    return starts.map((start) => start !== null && !start.claimsNoRow && passes(start.values));
  }

  private async search(test: RelationTest, keys: readonly Key[]): Promise<(key: Key) => boolean> {
    const relation = this.model.relation(test.field)!;
    const { own, related } = linkOf(this.schema, this.model.name, test.field);
    // The table of an implicit many-to-many relation can only be reached from one of its ends.
    const model = related ? relation.model : this.model;
    const where = translate(related ? test.filter : test, model, false);
    if (where === false) return () => false;
    const repeats = relation.many && related !== undefined;
    return findKeys({ client: this.client, model, fields: related ?? own, repeats, where }, keys);
  }

  private keysOf(field: string): KeyedRelation {
    const { own, related } = linkOf(this.schema, this.model.name, field);
    return {
      label: `${this.model.name}.${field}`,
      links: own.map((name, index) => [propertyKey(name), related && propertyKey(related[index]!)]),
      loaded: this.kindOf(field) === 'one' ? (record) => record[field] : undefined,
    };
  }
}

/** Prisma takes a key only in its field's own type and range. It would read an object as a condition. */
function checkKey(value: unknown, { type, declared }: PrismaColumn, relation: KeyedRelation): Fit {
  if (declared!.type === 'Bytes' && ArrayBuffer.isView(value)) return 'fits';
  const isOfType = type.kind === 'decimal' || valueTypesOf(type).includes(typeOfValue(value)!);
  const isBadId = declared!.native === 'ObjectId' && !/^[\da-f]{24}$/i.test(String(value));
  const fit = isOfType && !isBadId ? fitOf(value, type) : 'unfit';
  if (fit === 'unfit' || (fit === 'doubtful' && type.kind === 'integer')) throw unfitKey([relation], kindOf(value));
  return fit;
}
