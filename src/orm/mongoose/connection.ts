import { AuthzError } from '../../core/errors.js';
import { fieldOf } from '../../core/guesses/index.js';
import type { Changes, Connection, Key, Search, StoredRow, Violation } from '../../core/tables/connection.js';
import { isList, isObject, isPlainObject, type Row } from '../../core/values.js';
import type { MongooseColumn } from './column.js';
import { findDocuments, type StoredDocument } from './find-documents.js';
import { type Session, type Transaction, transactionOn } from './internals/session.js';
import { textOf } from './join.js';
import { lock, nameOf } from './lock.js';
import { type Connection as Db, isConnection, isModel, type Model } from './model.js';
import { MongooseRelations } from './relations.js';
import type { MongooseTable } from './table.js';
import { assertTransactional, inOwnTransaction } from './transaction.js';

/** MongoDB's codes for a duplicate key, and for a document that fails the collection's validator or is too large. */
const KINDS: Readonly<Record<number, Violation['kind']>> = {
  11000: 'taken',
  121: 'invalid',
  10334: 'invalid',
  17419: 'invalid',
};

export function connectionTo(client: unknown, session?: unknown): MongooseConnection | undefined {
  const db = isModel(client) ? client.db : client;
  if (!isConnection(db)) return undefined;
  const ambient = db.base.transactionAsyncLocalStorage?.getStore()?.session;
  // A session serves only the client that started it.
  const own = (session as Session | undefined) ?? (ambient && ambient.client === db.getClient() ? ambient : undefined);
  return new MongooseConnection(db, isModel(client) ? client : undefined, own);
}

export class MongooseConnection implements Connection {
  readonly database: object;

  constructor(
    private readonly db: Db,
    /** Set if the application gave a model, which its connection need not list. */
    private readonly model: Model | undefined,
    readonly session: Session | undefined,
    /** The one that was open when this was made. A later one on the same session is not the caller's. */
    private readonly open: Transaction | undefined = session && transactionOn(session),
  ) {
    // A transaction spans all the databases that `useDb()` reaches through one client.
    this.database = db.getClient() ?? db;
  }

  within({ session, open }: MongooseConnection): MongooseConnection {
    return session ? new MongooseConnection(this.db, this.model, session, open) : this;
  }

  modelNamed(name: string): Model {
    const model = this.model ?? (Object.hasOwn(this.db.models, name) ? this.db.models[name] : undefined);
    if (model?.modelName === name) return model;
    throw model
      ? new AuthzError(
          'INVALID_OPTIONS',
          `The resource of ${name} got the model of ${model.modelName}. Give it its own.`,
        )
      : new AuthzError(
          'NOT_REGISTERED',
          `${name} is not among the models of its connection. Add it to MongooseModule.forFeature(), or give tableOf() the name that it has there.`,
        );
  }

  async transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const { db, session, open } = this;
    if (!session) return inOwnTransaction(db, (own) => new MongooseConnection(db, this.model, own).transaction(work));
    if (!open) {
      throw new AuthzError(
        'INVALID_OPTIONS',
        'A resource was to write on a session that has no transaction. Start one, or leave the session out.',
      );
    }
    return open.run(async () => {
      await assertTransactional(db);
      // Where Mongoose passes the session on by itself, the queries of hooks must get this one.
      const storage = db.base.transactionAsyncLocalStorage;
      return storage ? storage.run({ session }, () => work(this)) : work(this);
    });
  }

  relations({ model }: MongooseTable): MongooseRelations {
    return new ResourceRelations(model, this.reading);
  }

  async find(table: MongooseTable, { by, keys, filter, lock: isLocking }: Search): Promise<StoredDocument[]> {
    // A query can't join, nor judge a document that stores another type than the schema's. Loading it is one query too.
    if (filter && filter.kind !== 'all') {
      throw new AuthzError('UNSUPPORTED_FILTER', `The rules of ${table.name} are judged on its loaded documents.`);
    }
    const rows = await findDocuments(
      table,
      by[0] as MongooseColumn,
      keys.map(([key]) => key),
      this.reading,
    );
    if (isLocking)
      await lock(
        table.model,
        rows.map(({ document }) => document),
        this.session!,
        this.open!,
      );
    return rows;
  }

  links(table: MongooseTable, field: string, rows: readonly StoredRow[]): Promise<Key[][]> {
    const keysOf = (row: StoredRow): Key[] => listIn(row, field, table).flatMap((key) => (key === null ? [] : [[key]]));
    return Promise.resolve().then(() => rows.map(keysOf));
  }

  async insert(table: MongooseTable, rows: readonly Changes[]): Promise<Key[]> {
    const { model } = table;
    const keys: Key[] = [];
    for (const changes of rows) {
      const document = new model(valuesToSet(changes, table));
      document.$session(this.session);
      try {
        await document.save();
      } catch (error) {
        // A hook may make the key, so only a failed save tells that it is missing. That error has no class of its own.
        const lacksKey = document._id === undefined && isObject(error) && error.constructor === model.base.Error;
        throw lacksKey ? new Unstorable('_id') : error;
      }
      this.open!.held.add(nameOf(model, document));
      keys.push([fieldOf(document, '_id', 'compare')]);
    }
    return keys;
  }

  async update(table: MongooseTable, rows: readonly (readonly [StoredDocument, Changes])[]): Promise<void> {
    for (const [row, changes] of rows) {
      const { document } = row;
      document.$session(this.session);
      for (const [field, value] of Object.entries(valuesToSet(changes, table, row))) document.set(field, value);
      await document.save();
    }
  }

  async delete(_table: MongooseTable, rows: readonly StoredDocument[]): Promise<void> {
    for (const { document } of rows) {
      document.$session(this.session);
      await document.deleteOne();
    }
  }

  violationOf(error: unknown): Violation | undefined {
    if (error instanceof Unstorable) return { kind: 'invalid', fields: [error.field] };
    const { Error: MongooseError, mongo } = this.db.base;
    const invalid = (paths: string[]): Violation => ({
      kind: 'invalid',
      fields: paths.map((path) => path.split('.')[0]!),
    });
    if (error instanceof MongooseError.ValidationError) return invalid(Object.keys(error.errors));
    if (error instanceof MongooseError.CastError) return invalid([error.path]);
    // A `unique` with a message of its own wraps the driver's error.
    const cause = error instanceof MongooseError ? error.cause : error;
    const kind = cause instanceof mongo.MongoServerError ? KINDS[cause.code] : undefined;
    return kind && { kind };
  }

  /** With no `session` at all, Mongoose would take an ambient one, even of another client. */
  private get reading(): Row {
    return { session: this.session ?? null, readPreference: 'primary' };
  }
}

class ResourceRelations extends MongooseRelations {
  constructor(
    model: Model,
    private readonly options: Row,
  ) {
    super(model, undefined, undefined);
  }

  /** A discriminator's rules are not those of the other documents in its collection. */
  override otherModelOf(record: Row): string | undefined {
    const [own, other] = [this.table.model, record.constructor];
    const isOtherKind = own.baseModelName !== undefined && isModel(other) && other.modelName !== own.modelName;
    return super.otherModelOf(record) ?? (isOtherKind ? other.modelName : undefined);
  }

  protected override optionsFor(): Row {
    return this.options;
  }
}

class Unstorable extends Error {
  constructor(readonly field: string) {
    super(`The value of '${field}' can't be stored.`);
  }
}

/** An array of references keeps the order of the keys that stay, and gets the new ones at its end. */
function valuesToSet({ values, links }: Changes, table: MongooseTable, stored?: StoredRow): Row {
  const entries = Object.entries(values).map(([field, value]) => [field, storable(value, field)]);
  for (const [field, { add, remove }] of links) {
    const removed = new Set(remove.map(([key]) => textOf(key)));
    const kept = stored ? listIn(stored, field, table).filter((key) => !removed.has(textOf(key))) : [];
    entries.push([field, [...kept, ...add.map(([key]) => key)]]);
  }
  return Object.fromEntries(entries) as Row;
}

/** A copy, since a save may change it. Mongoose or the driver would take some keys for a path, an operator or a type. */
function storable(value: unknown, field: string): unknown {
  if (isList(value)) return value.map((item) => storable(item, field));
  if (!isPlainObject(value)) return value;
  if (Object.keys(value).some((key) => /^\$|[.\0]|^_bsontype$/.test(key))) throw new Unstorable(field);
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, storable(member, field)]));
}

function listIn({ values }: StoredRow, field: string, { name }: MongooseTable): readonly unknown[] {
  const held = values[field];
  if (held === null || isList(held)) return held ?? [];
  throw new AuthzError(
    'MISSING_FIELD',
    `${name}.${field} is written, but its stored keys were not loaded. Does find middleware leave it out, or is a key of another type?`,
  );
}
