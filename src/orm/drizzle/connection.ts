import type { EventEmitter } from 'node:events';
import { type Column as OrmColumn, is, SQL, sql } from 'drizzle-orm';
import { AuthzError } from '../../core/errors.js';
import type { Connection, Search, StoredRow } from '../../core/tables/connection.js';
import { ignore, isDate, isList, type Row } from '../../core/values.js';
import { QUERIED, type SqlAdapter } from '../sql/adapter.js';
import { isBadValue } from '../sql/bind-key.js';
import type { StoredName } from '../sql/engines.js';
import type { Junction } from '../sql/junction.js';
import { keepingCause, RowConnection } from '../sql/row-connection.js';
import { assertWritable, type Database, sessionOf } from './drivers.js';
import type { DrizzleColumn } from './drizzle-column.js';
import type { DrizzleTable } from './drizzle-table.js';
import { rowsIn } from './lookup-in.js';
import { namesOf } from './source.js';

export class DrizzleConnection extends RowConnection<SQL, DrizzleTable> {
  readonly database: object;
  readonly session: object | undefined;

  constructor(
    adapter: SqlAdapter<SQL>,
    private readonly db: Database,
  ) {
    super(adapter);
    this.database = db.resultKind === 'sync' ? db.session.client : db.dialect;
    this.session = sessionOf(db);
  }

  async transaction<R>(work: (connection: Connection) => Promise<R>): Promise<R> {
    const { db } = this;
    assertWritable(db);
    if (db.resultKind === 'sync') return this.inSynchronousSqlite(() => work(this));
    return (await this.isInTransaction()) ? this.inSavepoint(() => work(this)) : this.inOwnTransaction(work);
  }

  /** Only PostgreSQL can say that a key does not suit a custom type, and it does so by failing the transaction. */
  override async find(table: DrizzleTable, search: Search): Promise<StoredRow[]> {
    const { by, keys, filter } = search;
    const isUntyped = by.some(({ type }) => type.kind === 'unknown' || type.kind === 'unsupported');
    if (!isUntyped || this.adapter.dialect.name !== 'postgres') return super.find(table, search);
    const isOpen = await this.isInTransaction();
    let refusal: unknown;
    const attempt = (wanted: Search): Promise<StoredRow[] | undefined> => {
      const find = (): Promise<StoredRow[]> => super.find(table, wanted);
      return (isOpen ? this.inSavepoint(find) : find()).catch((error: unknown) => {
        if (!isBadValue(error, keys.flat())) throw error;
        return void (refusal = error);
      });
    };
    const rows = await attempt(search);
    if (rows) return rows;
    // If the keys pass alone, the value is one of the rule's.
    if (filter && (await attempt({ by, keys }))) throw refusal;
    if (keys.length === 1) return [];
    const half = keys.length >> 1;
    const first = await this.find(table, { ...search, keys: keys.slice(0, half) });
    return [...first, ...(await this.find(table, { ...search, keys: keys.slice(half) }))];
  }

  protected async query(query: SQL): Promise<readonly unknown[]> {
    const { name } = this.adapter.dialect;
    return rowsIn(await (name === 'sqlite' ? this.db.all(query) : this.db.execute(query)), name === 'mysql');
  }

  protected async command(text: string): Promise<unknown> {
    return await this.db[this.adapter.dialect.name === 'sqlite' ? 'run' : 'execute'](sql.raw(text));
  }

  protected async selectRows(
    { source }: DrizzleTable,
    where: SQL,
    lockBy: readonly DrizzleColumn[] | undefined,
  ): Promise<Row[]> {
    const { adapter } = this;
    const all = this.db.select().from(source).where(where);
    const query = all.$withCache?.(false) ?? all;
    if (!lockBy) return await query;
    // Unlike FOR UPDATE, PostgreSQL's weaker lock lets others go on adding rows that refer to this one.
    const strength = adapter.dialect.name === 'postgres' ? 'no key update' : 'update';
    return await query.orderBy(...lockBy.map((column) => adapter.reference(column, QUERIED))).for(strength);
  }

  protected async insertRows(table: DrizzleTable, rows: readonly Row[]): Promise<Row[]> {
    const query = this.db.insert(table.source).values(rows.map((row) => this.stored(table, row)));
    const key = table.key.map((column) => [column.name, (column as DrizzleColumn).field as OrmColumn] as const);
    if (key.length > 0 && this.adapter.dialect.name !== 'mysql') return await query.returning(Object.fromEntries(key));
    await query;
    return [];
  }

  protected async insertRow(table: DrizzleTable, row: Row): Promise<unknown> {
    const result = await this.db.insert(table.source).values([this.stored(table, row)]);
    return ((isList(result) ? result[0] : result) as Row).insertId;
  }

  protected isCounted({ field }: DrizzleColumn): boolean {
    return Reflect.get(field, 'autoIncrement') === true;
  }

  protected override defaultOf(column: DrizzleColumn): unknown {
    const { defaultFn } = column.field as OrmColumn;
    const value = defaultFn ? defaultFn() : super.defaultOf(column);
    return is(value, SQL) ? undefined : value;
  }

  protected async updateRows(table: DrizzleTable, values: Row, where: SQL): Promise<unknown> {
    return await this.db.update(table.source).set(this.stored(table, values)).where(where);
  }

  protected async deleteRows({ source }: DrizzleTable, where: SQL): Promise<unknown> {
    return await this.db.delete(source).where(where);
  }

  protected storedName({ source }: DrizzleTable): StoredName {
    const { schema, originalName } = namesOf(source);
    return { schema, name: originalName };
  }

  protected causeOf(error: unknown): unknown {
    const { query, cause } = Object(error) as Row;
    const inner = typeof query === 'string' && cause ? cause : error;
    // libSQL and Drizzle's `run` wrap SQLite's error once more.
    return (this.adapter.dialect.name === 'sqlite' && (Object(inner) as Row).cause) || inner;
  }

  protected override junctionOf(table: DrizzleTable, field: string): Junction<DrizzleTable> {
    if (!table.relation(field)!.scope) return super.junctionOf(table, field);
    throw new AuthzError(
      'INVALID_OPTIONS',
      `${table.name}.${field} has a 'where', so a list of its links is not all of them. Write a relation that has none.`,
    );
  }

  private stored(table: DrizzleTable, values: Row): Row {
    const entries = Object.entries(values).map(([name, value]) => {
      const column = table.column(name)!;
      const { generated, generatedIdentity, columnType } = column.field as OrmColumn;
      if ((generated && generated.type !== 'byDefault') || generatedIdentity?.type === 'always') {
        throw new AuthzError(
          'INVALID_OPTIONS',
          `${table.name}.${name} is always made by the database. Take it out of write, set and onCreate.`,
        );
      }
      // The driver would write the day that it is in local time.
      return [name, columnType === 'MySqlDate' && isDate(value) ? this.adapter.bind(column, value, QUERIED) : value];
    });
    return Object.fromEntries(entries) as Row;
  }

  /** A single connection may be in a transaction that was begun past this object, so its server is asked. */
  private async isInTransaction(): Promise<boolean> {
    if (this.db.rollback) return true;
    if (!this.session || this.adapter.dialect.name === 'sqlite') return false;
    try {
      await this.command('SAVEPOINT authz_open');
      await this.command('RELEASE SAVEPOINT authz_open');
      return true;
    } catch (error) {
      const { code, errno } = Object(this.causeOf(error)) as Row;
      if (code === '25P01' || errno === 1305) return false;
      throw error;
    }
  }

  private async inOwnTransaction<R>(work: (connection: Connection) => Promise<R>): Promise<R> {
    const { adapter } = this;
    let client: Partial<EventEmitter> | undefined;
    const config = adapter.dialect.name === 'sqlite' ? undefined : { isolationLevel: 'read committed' };
    try {
      return await keepingCause(
        (run) => this.db.transaction(run, config),
        (transaction: Database) => {
          // Drizzle 0.45 does not listen to the client that it takes from a pool, so a lost connection would end the process.
          if (adapter.dialect.name === 'postgres') client = transaction.session.client;
          client?.on?.('error', ignore);
          return work(new DrizzleConnection(adapter, transaction));
        },
      );
    } finally {
      client?.off?.('error', ignore);
    }
  }

  /** Drizzle's own transaction would commit at the first await. */
  private async inSynchronousSqlite<R>(work: () => Promise<R>): Promise<R> {
    const { inTransaction, isTransaction } = this.db.session.client;
    // Outside a transaction, a savepoint is one. So it also serves a driver that does not say whether one is open.
    if ((inTransaction ?? isTransaction) !== false) return this.inSavepoint(work);
    // Another process may share the file, and a read lock can't wait to become a write lock.
    await this.command('BEGIN IMMEDIATE');
    try {
      const result = await work();
      await this.command('COMMIT');
      return result;
    } catch (error) {
      await this.command('ROLLBACK').catch(ignore);
      throw error;
    }
  }
}
