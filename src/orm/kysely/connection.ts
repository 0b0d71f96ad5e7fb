import {
  type Compilable,
  CompiledQuery,
  type Expression,
  type Kysely,
  type QueryResult,
  sql,
  type SqlBool,
  TableNode,
} from 'kysely';
import { AuthzError, kindOf } from '../../core/errors.js';
import type { Connection } from '../../core/tables/connection.js';
import type { Column } from '../../core/tables/table.js';
import type { Later, Row } from '../../core/values.js';
import { QUERIED, type SqlAdapter } from '../sql/adapter.js';
import { aliasAt } from '../sql/aliases.js';
import type { StoredName } from '../sql/engines.js';
import { keepingCause, RowConnection } from '../sql/row-connection.js';
import type { Sql } from './adapter.js';
import { type KyselyColumn, type KyselyTable, own } from './kysely-table.js';
import { FIND_PLUGIN, LOOKUP_PLUGIN } from './plugins.js';

export type Database = Kysely<Record<string, Row>>;

/** The driver's connection under each transaction. `withSchema()` and `withPlugin()` make other objects for the same one. */
const sessions = new WeakMap<Database, object>();

export class KyselyConnection extends RowConnection<Sql, KyselyTable> {
  readonly database: object;

  constructor(
    adapter: SqlAdapter<Sql>,
    private readonly db: Database,
    /** Kysely has its own mutex on a single connection, so only a transaction has one. */
    public session = sessions.get(db),
  ) {
    super(adapter);
    this.database = db.getExecutor().adapter;
  }

  ready(): Later<Connection> {
    const { db } = this;
    if (!db.isTransaction || this.session) return this;
    return db.getExecutor().provideConnection((session) => {
      sessions.set(db, (this.session = session));
      return Promise.resolve(this);
    });
  }

  within(open: KyselyConnection): Connection {
    const { plugins } = this.db.getExecutor();
    if (plugins === open.db.getExecutor().plugins) return open;
    const db = plugins.reduce((each, plugin) => each.withPlugin(plugin), open.db.withoutPlugins());
    return new KyselyConnection(this.adapter, db, open.session);
  }

  transaction<R>(work: (connection: Connection) => Promise<R>): Promise<R> {
    const { adapter, db } = this;
    if (db.isTransaction) return this.inSavepoint(() => work(this));
    const builder =
      adapter.dialect.name === 'sqlite' ? db.transaction() : db.transaction().setIsolationLevel('read committed');
    return keepingCause(
      (run) => builder.execute(run),
      async (transaction: Database) => work(await new KyselyConnection(adapter, transaction).ready()),
    );
  }

  protected async query(query: Sql): Promise<readonly unknown[]> {
    return (await this.run({ compile: () => sql<Row>`${query}`.compile(this.db.withPlugin(LOOKUP_PLUGIN)) })).rows;
  }

  protected command(text: string): Promise<unknown> {
    return this.run({ compile: () => CompiledQuery.raw(text) });
  }

  protected async selectRows(table: KyselyTable, where: Sql, lockBy: readonly Column[] | undefined): Promise<Row[]> {
    const { adapter } = this;
    const columns = table.declared;
    let query = this.db
      .selectFrom(table.name)
      .select(this.selection(columns))
      .where(where as Expression<SqlBool>);
    for (const column of lockBy ?? []) query = query.orderBy(adapter.reference(column, QUERIED));
    // Unlike FOR UPDATE, PostgreSQL's weaker lock lets others go on adding rows that refer to this one.
    if (lockBy) query = adapter.dialect.name === 'postgres' ? query.forNoKeyUpdate() : query.forUpdate();
    return (await this.run(query.withPlugin(FIND_PLUGIN))).rows.map((row) => readRow(columns, row));
  }

  protected async insertRows(table: KyselyTable, rows: readonly Row[]): Promise<Row[]> {
    const { key } = table;
    const query = this.inserting(table, rows);
    return (await this.run(key.length > 0 ? query.returning(this.selection(key)) : query)).rows.map((row) =>
      readRow(key, row),
    );
  }

  protected async insertRow(table: KyselyTable, row: Row): Promise<unknown> {
    return (await this.run(this.inserting(table, [row]))).insertId;
  }

  protected isCounted({ type }: Column): boolean {
    return ((type.kind === 'string' && type.number) || type).kind === 'integer';
  }

  protected updateRows(table: KyselyTable, values: Row, where: Sql): Promise<unknown> {
    return this.run(
      this.db
        .updateTable(table.name)
        .set(this.stored(table, values))
        .where(where as Expression<SqlBool>),
    );
  }

  protected deleteRows({ name }: KyselyTable, where: Sql): Promise<unknown> {
    return this.run(this.db.deleteFrom(name).where(where as Expression<SqlBool>));
  }

  protected storedName({ name }: KyselyTable): StoredName {
    const from = this.db.selectFrom(name).selectAll().toOperationNode().from?.froms[0];
    if (from && TableNode.is(from)) return { schema: from.table.schema?.name, name: from.table.identifier.name };
    throw new AuthzError(
      'INVALID_OPTIONS',
      `A plugin reads ${name} from something other than a table. Give its resource a client without it.`,
    );
  }

  protected override declaredName(table: KyselyTable, stored: string): string | undefined {
    return table.declared.map(storedAs).find((name) => {
      const { columns } = this.db.insertInto(table.name).columns([name]).toOperationNode();
      return columns?.[0]?.column.name === stored;
    });
  }

  protected causeOf(error: unknown): unknown {
    return error;
  }

  /** Plugins shape the query, but not its rows: a rule must read what the database compares, such as the keys inside JSON. */
  private run(query: Compilable): Promise<QueryResult<Row>> {
    return this.db.withoutPlugins().executeQuery(query.compile() as CompiledQuery<Row>);
  }

  private selection(columns: readonly KyselyColumn[]) {
    const { adapter } = this;
    return columns.map((column, index) => {
      const reference = adapter.reference(column, QUERIED);
      return sql`${column.codec!.select?.(reference, adapter.dialect.name!) ?? reference}`.as(sql.raw(`c${index}`));
    });
  }

  private inserting(table: KyselyTable, rows: readonly Row[]) {
    const query = this.db.insertInto(table.name);
    if (rows.some((row) => Object.keys(row).length > 0))
      return query.values(rows.map((row) => this.stored(table, row)));
    if (this.adapter.dialect.name === 'sqlite') return query.defaultValues();
    return query.values(rows.map(() => ({ [storedAs(table.key[0]!)]: sql`DEFAULT` })));
  }

  private stored(table: KyselyTable, values: Row): Row {
    const { adapter } = this;
    const entries = Object.entries(values).map(([name, value]) => {
      const column = table.column(name)!;
      const stored = value === null ? sql`NULL` : column.codec!.store?.(value, adapter.dialect.name!);
      return [storedAs(column), stored ?? adapter.bindKey!(column, value, aliasAt(0))];
    });
    return Object.fromEntries(entries) as Row;
  }
}

function storedAs({ table, name }: KyselyColumn): string {
  return own(table.shape.columns, name) ?? name;
}

function readRow(columns: readonly KyselyColumn[], row: Row): Row {
  const entries = columns.map(({ table, name, codec }, index) => {
    const selected = row[`c${index}`];
    const value = selected === null ? null : codec!.read(selected);
    if (value !== undefined) return [name, value];
    throw new AuthzError(
      'TYPE_MISMATCH',
      `${table.name}.${name} holds ${kindOf(selected)} that is not what the 'types' option says. Correct the type or the row, ` +
        "and leave the driver's own reading of dates on.",
    );
  });
  return Object.fromEntries(entries) as Row;
}
