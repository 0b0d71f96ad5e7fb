// Where a reference leads, as `populate()` would follow it.
import { AuthzError, kindOf } from '../../core/errors.js';
import { typeOfValue } from '../../core/filters/comparison.js';
import { hasFields, isScalarObject } from '../../core/guesses/index.js';
import { pagingOf } from '../../core/guesses/mongoose-populated.js';
import { keyText } from '../../core/tables/key-text.js';
import { isObject, isPlainObject } from '../../core/values.js';
import { assertSendable } from '../narrow.js';
import type { MongooseColumn } from './column.js';
import { isModel, itemOf, type Model, type SchemaType } from './model.js';
import { and, type Query, test } from './query.js';

/** Stands for a document in a `ref` function, which must not depend on one. */
const NO_DOCUMENT = new Proxy(
  {},
  {
    get: () => {
      throw new Error('The ref depends on the document.');
    },
  },
);

/** The options that shape what `populate()` loads, where a lookup reads only keys. */
const LOADING = 'match select projection slice populate lean getters sort collation limit perDocumentLimit skip'.split(
  ' ',
);

/** What a schema declares for populating a field. */
export interface Populating {
  /** As in `Task.project`. */
  readonly label: string;
  readonly isVirtual: boolean;
  /** The path of the key, from the object that has the reference. */
  readonly localField: string;
  /** `undefined` if the schema does not have `localField`. */
  readonly key: MongooseColumn | undefined;
  readonly options: Record<string, unknown>;
  readonly hasGetter: () => boolean;
}

export class Join {
  readonly label: string;
  readonly key: MongooseColumn;
  readonly target: Model;
  readonly foreignField: string;
  /** The query options that the schema declares for populating it, which middleware may read. */
  readonly options: Record<string, unknown>;
  private readonly foreignType: SchemaType;
  private readonly match: unknown;

  constructor({ label, key, options, isVirtual, hasGetter }: Populating, from: Model) {
    const refusal = (problem: string): AuthzError =>
      new AuthzError(
        'UNSUPPORTED_FILTER',
        `withLookup() can't follow ${label}: ${problem}. Populate it, and check without a lookup.`,
      );
    const target = targetOf(options, from);
    if (!target) throw refusal('its model depends on the document');
    if (hasGetter()) throw refusal('it has a getter, which may change what it holds');
    const query = (isVirtual ? options.options : options.populate) as Record<string, unknown> | undefined;
    const { foreignField = '_id', getters = query?.getters } = isVirtual ? options : {};
    // Mongoose reads a match on a virtual only, and there in either place.
    const match = isVirtual && (options.match || query?.match);
    const foreignType = typeof foreignField === 'string' ? target.schema.path(foreignField) : undefined;
    if (!key || !foreignType) throw refusal('its localField and foreignField must each name one field of the schema');
    if (match && !isPlainObject(match)) throw refusal('its match is a function');
    if (getters && key.hasGetter) throw refusal('it reads its key through a getter');
    const { limit, skip, transform } = pagingOf({ ...(isVirtual && options), options: query });
    if (transform) throw refusal('it has a transform');
    // The stored keys of a path say which documents are related, however many of them are loaded.
    if (isVirtual && (limit || skip)) throw refusal('it loads only some of its documents');
    this.options = Object.fromEntries(Object.entries(query ?? {}).filter(([name]) => !LOADING.includes(name)));
    [this.label, this.key, this.target] = [label, key, target];
    [this.foreignField, this.foreignType, this.match] = [foreignField as string, itemOf(foreignType), match];
  }

  /** A key as the target stores it. A populated document stands for its id. */
  cast(given: unknown): unknown {
    const key = hasFields(given) ? given._id : given;
    const mismatch = (cause?: unknown): AuthzError =>
      new AuthzError(
        'TYPE_MISMATCH',
        `withLookup() found ${kindOf(given)} as a key of ${this.label}, which is no ${this.foreignType.instance}. Give the key's value.`,
        { cause },
      );
    // Mongoose would take any other object for operators.
    if (!typeOfValue(key) && !(isObject(key) && isScalarObject(key))) throw mismatch();
    if (typeof key === 'string') assertSendable([key], this.label);
    let cast: unknown;
    try {
      cast = this.foreignType.castForQuery(null, key, this.target.find());
    } catch (cause) {
      throw mismatch(cause);
    }
    if (cast === null || cast === undefined) throw mismatch();
    return cast;
  }

  /** The same join, to documents that need not meet its match. `undefined` if it has none. */
  withoutMatch(): Join | undefined {
    return this.match ? (Object.create(this, { match: { value: undefined } }) as Join) : undefined;
  }

  /** The related documents of these keys, which are cast already. */
  reaches(keys: readonly unknown[]): Query {
    const { target, match } = this;
    return and(test(target, this.foreignField, '$in', keys), !match || { $and: [match] });
  }
}

function targetOf({ ref, refPath }: Record<string, unknown>, from: Model): Model | undefined {
  if (refPath) return undefined;
  try {
    if (typeof ref === 'function' && !isModel(ref)) ref = ref.call(NO_DOCUMENT, NO_DOCUMENT);
  } catch {
    return undefined;
  }
  return typeof ref === 'string' ? from.db.model(ref) : isModel(ref) ? ref : undefined;
}

/** Equal for equal keys, whether they are cast or as the driver reads them, which is in BSON's wrappers. */
export function textOf(key: unknown): string {
  const isBinary = isObject(key) && key._bsontype === 'Binary';
  return keyText(isBinary ? (key as { value(): unknown }).value() : key) ?? String(key);
}
