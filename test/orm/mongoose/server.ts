// Where the Mongoose tests keep their documents: in the server at AUTHZ_MONGODB_URL, or else in memory. There, all that
// Mongoose hands its driver is written as BSON, read back, and run by mingo.
import { Aggregator, Context, Query } from 'mingo';
import { resolve } from 'mingo/util';
import mongoose, { type Connection } from 'mongoose';

const { BSON } = mongoose.mongo;

export interface Server {
  readonly name: string;
  /** Each name has a database of its own. */
  open(name?: string): Promise<{ connection: Connection; close(): Promise<unknown> }>;
}

const OPTIONS = { autoIndex: false, autoCreate: false };

export const inMingo: Server = {
  name: 'mingo',
  async open() {
    const connection: any = new mongoose.Mongoose(OPTIONS).createConnection();
    const stores = new Map<string, any[]>();
    const storeOf = (name: string) => stores.get(name) ?? stores.set(name, []).get(name)!;
    connection.db = { collection: (name: string) => collectionOf(storeOf(name), storeOf) };
    connection.onOpen();
    return { connection, close: async () => stores.clear() };
  },
};

export function serverAt(url: string): Server {
  return {
    name: 'MongoDB',
    async open(name = 'orm') {
      const dbName = `authz_${name}_${process.pid}`;
      const connection = await new mongoose.Mongoose(OPTIONS).createConnection(url, { dbName }).asPromise();
      return { connection, close: () => connection.dropDatabase().then(() => connection.close()) };
    },
  };
}

const sent = (value: unknown): any => BSON.deserialize(BSON.serialize({ value })).value;

function collectionOf(documents: any[], storeOf: (name: string) => any[]) {
  const context = Context.init({ query: OPERATORS });
  const matching = (filter: object, { collation }: any = {}) => {
    const query = new Query(forMingo(sent(filter), collation), { context });
    return documents.filter((document) => query.test(document));
  };
  const run = (pipeline: object[], input: any[]) =>
    sent(new Aggregator(pipeline as any, { context, collectionResolver: storeOf }).run(sent(input)));
  const remove = (found: any[]) => {
    const gone = new Set(found);
    documents.splice(0, Infinity, ...documents.filter((document) => !gone.has(document)));
    return { acknowledged: true, deletedCount: found.length };
  };
  const update = (found: any[], { $set }: any) => {
    for (const document of found) Object.assign(document, sent($set));
    return { acknowledged: true, matchedCount: found.length, modifiedCount: found.length };
  };
  const find = (filter: object, options: any = {}) => {
    const { sort: $sort, skip: $skip, limit: $limit, projection: $project } = options;
    const stages = Object.entries({ $sort, $skip, $limit, $project })
      .filter(([, value]) => (typeof value === 'object' ? Object.keys(value).length : value))
      .map(([stage, value]) => ({ [stage]: value }));
    return run(stages, matching(filter, options));
  };
  return {
    find: (filter: object, options: object) => ({ toArray: async () => find(filter, options) }),
    findOne: async (filter: object, options: object) => find(filter, options)[0] ?? null,
    countDocuments: async (filter: object) => matching(filter).length,
    aggregate: (pipeline: object[]) => ({ toArray: async () => run(forMingo(sent(pipeline)), documents) }),
    insertMany: async (added: object[]) => void documents.push(...sent(added).map(withId)),
    updateMany: async (filter: object, changes: object) => update(matching(filter), changes),
    updateOne: async (filter: object, changes: object) => update(matching(filter).slice(0, 1), changes),
    deleteMany: async (filter: object) => remove(matching(filter)),
    deleteOne: async (filter: object) => remove(matching(filter).slice(0, 1)),
  };
}

const withId = (document: object) => ({ _id: new BSON.ObjectId(), ...document });

// What mingo lacks, as MongoDB's manual states it: BSON's types, their order, and a collation in a filter.

function typeOf(value: any): string {
  if (value === null || Array.isArray(value)) return value ? 'array' : 'null';
  if (Object.prototype.toString.call(value) === '[object Date]') return 'date';
  const names: any = { ObjectId: 'objectId', Binary: 'binData', Decimal128: 'decimal', Long: 'long' };
  return names[value?._bsontype] ?? ({ number: 'double', boolean: 'bool' } as any)[typeof value] ?? typeof value;
}

const isNumber = (value: unknown) => ['double', 'long', 'decimal'].includes(typeOf(value));

function signOf(left: any, right: any, collation: any): number {
  if (isNumber(left) && isNumber(right)) {
    const [first, second] = [left, right].map((each) =>
      typeOf(each) === 'long' ? each.toBigInt() : Number(String(each)),
    );
    return first < second ? -1 : Number(first > second);
  }
  if (typeOf(left) !== typeOf(right)) return NaN;
  if (typeOf(left) === 'date') return Math.sign(left - right);
  if (collation && typeof left === 'string')
    return left.localeCompare(right, collation.locale, { sensitivity: 'accent' });
  return Buffer.compare(Buffer.from(String(left)), Buffer.from(String(right)));
}

const SIGNS: any = { $eq: [0], $in: [0], $lt: [-1], $lte: [-1, 0], $gt: [1], $gte: [0, 1] };

/** A test of a field passes if it does on the field or, where that is an array, on one of its items. */
const onField =
  (passes: (value: unknown, operand: any) => boolean) => (path: string, operand: unknown) => (document: any) => {
    const value = resolve(document, path);
    return [value, ...(Array.isArray(value) ? value : [])].some((each) => passes(each, operand));
  };

const OPERATORS: any = {
  $bsonType: onField((value, types) => [types].flat().includes(typeOf(value))),
  $bsonOrder: onField((value, { signs, values, collation }) =>
    values.some((each: unknown) => signs.includes(signOf(value, each, collation))),
  ),
};

function forMingo(query: any, collation?: object): any {
  if (Array.isArray(query)) return query.map((each) => forMingo(each, collation));
  if (typeOf(query) !== 'object' || 'source' in query) return query;
  const entries = Object.entries<any>(query).map(([key, operand]) => {
    if (key === '$type') return ['$bsonType', operand];
    if (!SIGNS[key]) return [key, key === '$expr' ? operand : forMingo(operand, collation)];
    const values = key === '$in' ? operand : [operand];
    const isPlain =
      !collation && String(SIGNS[key]) === '0' && !values.some((each: any) => isNumber(each) && each._bsontype);
    return isPlain ? [key, operand] : ['$bsonOrder', { signs: SIGNS[key], values, collation }];
  });
  return Object.fromEntries(entries);
}
