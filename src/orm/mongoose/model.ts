// The parts of Mongoose that the adapter uses. It reaches them through a model, and so shares the application's copy.
import type { AsyncLocalStorage } from 'node:async_hooks';
import { AuthzError, kindOf } from '../../core/errors.js';
import { isModel as isMongooseModel } from '../../core/guesses/index.js';
import type { SchemaType as DocumentSchemaType } from '../../core/guesses/mongoose-types.js';
import { isObject, type Row } from '../../core/values.js';
import type { Session } from './internals/session.js';

/** A model of Mongoose, as `@InjectModel()` gives it. */
export interface MongooseModel {
  readonly modelName: string;
  readonly schema: object;
  readonly base: object;
}

export interface Model extends MongooseModel {
  new (values: Row): Document;
  readonly prototype: Document;
  readonly schema: Schema;
  /** Set on a discriminator. */
  readonly baseModelName?: string;
  readonly base: {
    readonly Error: (new () => Error) & {
      readonly ValidationError: new () => { readonly errors: Row };
      readonly CastError: new () => { readonly path: string };
    };
    readonly mongo: { readonly MongoServerError: new () => { readonly code: number } };
    readonly transactionAsyncLocalStorage?: AsyncLocalStorage<{ readonly session?: Session }>;
    readonly Types: Record<'ObjectId' | 'UUID', new (text: string) => object> & {
      readonly Decimal128: { fromString(digits: string): object };
    };
    readonly Schema: new (definition: Row) => Schema;
    trusted<T>(operators: T): T;
  };
  readonly db: Connection;
  readonly collection: {
    readonly name: string;
    bulkWrite(operations: Row[], options: Row): Promise<{ readonly modifiedCount: number }>;
  };
  hydrate(stored: Row, projection?: Row): Document;
  find(filter?: Row, projection?: Row, options?: Row): FindQuery;
  aggregate(pipeline: Row[], options: Row): PromiseLike<Row[]>;
}

export interface Connection {
  /** These are there once it has been opened. */
  readonly name?: string;
  readonly host?: string;
  readonly port?: number;
  readonly base: Model['base'];
  readonly models: Readonly<Record<string, Model>>;
  model(name: string): Model;
  getClient(): { db(name: string): { command(command: Row): Promise<Row> } } | undefined;
  transaction<T>(work: (session: Session) => Promise<T>, options: Row): Promise<T>;
}

export interface Document extends Row {
  $session(session: unknown): unknown;
  set(path: string, value: unknown): unknown;
  depopulate(): Document;
  toBSON(): Row;
  save(): Promise<unknown>;
  deleteOne(): PromiseLike<unknown>;
}

export interface FindQuery extends PromiseLike<Row[]> {
  getOptions(): { readonly limit?: number; readonly skip?: number };
  mongooseOptions(): { readonly populate?: Row };
  projection(): Row | undefined;
  select(paths: string): FindQuery;
  populate: (...given: unknown[]) => FindQuery;
}

export interface Schema {
  readonly paths: Record<string, SchemaType>;
  readonly nested: Row;
  readonly virtuals: Record<string, Virtual>;
  readonly $timestamps?: Record<'createdAt' | 'updatedAt', string | null>;
  readonly aliases: Row;
  readonly discriminators?: Record<string, Schema>;
  readonly discriminatorMapping?: { readonly key: string; readonly value: unknown; readonly isRoot: boolean };
  readonly options: {
    readonly collation?: { readonly locale: string };
    readonly discriminatorKey: string;
    readonly versionKey?: string | false;
  };
  path(path: string): SchemaType | undefined;
}

export interface Virtual {
  readonly options: Row;
  readonly getters: readonly unknown[];
}

export interface SchemaType extends DocumentSchemaType {
  readonly schema?: Schema;
  readonly getters: readonly unknown[];
  readonly setters: readonly unknown[];
  readonly selected?: boolean;
  readonly isRequired?: boolean;
  readonly originalRequiredValue?: unknown;
  readonly $immutable?: unknown;
  castForQuery(operator: null, value: unknown, query: unknown): unknown;
}

export function isModel(given: unknown): given is Model {
  return isMongooseModel(given) && 'base' in given;
}

export function isConnection(given: unknown): given is Connection {
  return isObject(given) && typeof given.getClient === 'function' && isObject(given.models) && isObject(given.base);
}

export function modelOf(given: unknown, caller: string): Model {
  if (isModel(given)) return given;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `${caller} was given ${kindOf(given)} in place of a model. Give the one that @InjectModel() injects.`,
  );
}

/** Whether two models read one collection of one database. */
export function shareCollection({ db, collection }: Model, other: Model): boolean {
  const isSameDatabase =
    db === other.db ||
    (Boolean(db.host) && db.host === other.db.host && db.port === other.db.port && db.name === other.db.name);
  return isSameDatabase && collection.name === other.collection.name;
}

/** Whether two models are discriminators that find different documents. */
export function areOtherKinds(one: Model, other: Model): boolean {
  const [own, theirs] = [one.schema.discriminatorMapping, other.schema.discriminatorMapping];
  if (!own || !theirs || own.isRoot || theirs.isRoot) return false;
  return own.key === theirs.key && String(own.value) !== String(theirs.value);
}

/** Mongoose 8 reads a UUID through a getter of its own. */
export function hasGetter(type: SchemaType): boolean {
  return [type, itemOf(type)].some((each) => each.getters?.length > Number(each.instance === 'UUID'));
}

export function isArray(type: SchemaType): boolean {
  return type.instance === 'Array' || type.instance === 'DocumentArray';
}

/** The type of an array's items, and otherwise the type itself. */
export function itemOf(type: SchemaType): SchemaType {
  return (isArray(type) && (type.embeddedSchemaType ?? type.caster)) || type;
}
