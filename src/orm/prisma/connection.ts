import { AuthzError } from '../../core/errors.js';
import { memoize } from '../../core/memoize.js';
import { identityOfKey, keyIn } from '../../core/resources/find-rows.js';
import type { Changes, Connection, Key, Search, StoredRow, Violation } from '../../core/tables/connection.js';
import type { Relations } from '../../core/tables/lookup.js';
import type { Column } from '../../core/tables/table.js';
import { type Dialect, DIALECTS } from '../sql/dialects.js';
import { assertTransactional } from '../sql/engines.js';
import { isClient, type PrismaClient, Sender } from './client.js';
import { queriesFor, readLinks, readWhole } from './find-records.js';
import { lockRows } from './lock.js';
import { plainOf } from './plain.js';
import { PrismaRelations } from './relations.js';
import { save, violationBehind, whereUnique } from './save.js';
import { constant, type PrismaColumn, type PrismaTable } from './table.js';

const PROVIDERS = new Map([
  ['postgresql', DIALECTS.postgres],
  ['mysql', DIALECTS.mysql],
  ['sqlite', DIALECTS.sqlite],
]);

/** Prisma's defaults of a few seconds would end a write of many rows, or one that waits for a lock. */
const PATIENCE = 10 * 60_000;

/** For each list of extensions, the tables whose queries it has been seen to leave in their transaction. */
const probed = memoize<object, WeakSet<PrismaTable>>(() => new WeakSet());

export function connectionTo(given: unknown): PrismaConnection | undefined {
  const client = plainOf(given);
  if (!isClient(client)) return undefined;
  const { activeProvider, accelerateUrl, adapter } = client._engineConfig;
  const dialect = PROVIDERS.get(activeProvider);
  const refused = !dialect
    ? activeProvider
    : accelerateUrl
      ? 'Accelerate'
      : adapter?.adapterName === '@prisma/adapter-d1' && 'Cloudflare D1';
  if (!refused) return new PrismaConnection(client, dialect!);
  throw new AuthzError(
    'INVALID_OPTIONS',
    `Resources do not support Prisma on ${refused}, where they can't be sure to lock a row and undo a write. Connect ` +
      'directly to PostgreSQL, MySQL, MariaDB or SQLite, or use toPrismaWhere() and lookupIn().',
  );
}

export class PrismaConnection implements Connection {
  readonly database: object;
  readonly session: object | undefined;
  private readonly sender: Sender;
  /** The rows that this write has locked or inserted, which need no lock again. */
  private readonly held = new Set<string>();

  constructor(
    readonly client: PrismaClient,
    private readonly dialect: Dialect,
    /** Set if the package has opened its transaction, whose isolation level is then known. */
    private readonly isOwn = false,
  ) {
    const config = (this.database = client._engineConfig);
    this.sender = new Sender(client);
    // This driver makes transactions wait for each other, but runs any other query inside the one that is open.
    const isShared = config.adapter?.adapterName === '@prisma/adapter-better-sqlite3';
    this.session = this.sender.session ?? (isShared ? config : undefined);
  }

  transaction<T>(work: (connection: PrismaConnection) => Promise<T>): Promise<T> {
    const { client, sender, dialect } = this;
    if (sender.transaction) return sender.nested(() => work(new PrismaConnection(client, dialect, this.isOwn)));
    const { maxWait, timeout } = client._engineConfig.transactionOptions;
    return client.$transaction((inside) => work(new PrismaConnection(inside, dialect, true)), {
      isolationLevel: dialect.name === 'sqlite' ? 'Serializable' : 'ReadCommitted',
      maxWait: Math.max(maxWait, PATIENCE),
      timeout: Math.max(timeout, PATIENCE),
    });
  }

  /** Extensions may keep a client to one tenant's rows, so the other connection's must not stand in for these. */
  within(other: PrismaConnection): PrismaConnection {
    if (other.client._extensions === this.client._extensions) return other;
    return new PrismaConnection(other.sender.join(this.client), this.dialect, other.isOwn);
  }

  relations(table: PrismaTable): Relations {
    const relations = new PrismaRelations(this.client, table);
    if (!this.hasReplicas) return relations;
    const answer: Relations['answer'] = (questions) =>
      this.transaction((primary) => primary.relations(table).answer(questions));
    return Object.assign(relations, { answer });
  }

  async find(table: PrismaTable, search: Search): Promise<StoredRow[]> {
    const { sender, held } = this;
    const { by, lock } = search;
    // Prisma would reject anything else for Bytes, whose type the core does not know.
    const keys = search.keys.filter((key) =>
      by.every((column, index) => (column as PrismaColumn).typeName !== 'Bytes' || ArrayBuffer.isView(key[index])),
    );
    const queries = queriesFor(table, { ...search, keys });
    if (queries.length === 0) return [];
    if (this.hasReplicas) return this.transaction((primary) => primary.find(table, search));
    const read = async (): Promise<StoredRow[]> => {
      const rows: StoredRow[] = [];
      for (const args of queries) rows.push(...(await readWhole(sender, table, 'findMany', args)));
      return rows;
    };
    if (!lock || this.dialect.name === 'sqlite' || keys.every((key) => held.has(nameOfRow(table, by, key))))
      return read();
    await this.assertTransactional(table);
    // A row that another transaction commits between the lock and the read is found, but is not locked.
    for (let attempt = 0; attempt < 2; attempt++) {
      const locked = await lockRows(sender, table, { by, keys }, !this.isOwn);
      const rows = await read();
      if (rows.length > locked) continue;
      if (locked === keys.length) for (const key of keys) held.add(nameOfRow(table, by, key));
      return rows;
    }
    throw new AuthzError(
      'INVALID_OPTIONS',
      `Prisma finds rows of ${table.name} that SELECT … FOR UPDATE does not, so they can't be locked. Check that the ` +
        "connection's default schema is the model's, and that its user may update those rows.",
    );
  }

  links(table: PrismaTable, field: string, rows: readonly StoredRow[]): Promise<Key[][]> {
    if (this.hasReplicas) return this.transaction((primary) => primary.links(table, field, rows));
    return readLinks(
      this.sender,
      table,
      field,
      rows.map(({ values }) => keyIn(values, table.key)),
    );
  }

  async insert(table: PrismaTable, rows: readonly Changes[]): Promise<Key[]> {
    const { sender, client } = this;
    await this.assertTransactional(table);
    // An extension that sends a model's queries to another client must be found out before it has committed a row there.
    if (!client._extensions.isEmpty() && !probed(client._extensions).has(table)) {
      await sender.send(table, 'findMany', { where: constant(table, false) }, () => Promise.resolve([]));
      probed(client._extensions).add(table);
    }
    const keys: Key[] = [];
    for (const changes of rows) keys.push(await this.save(table, changes));
    for (const key of keys) this.held.add(nameOfRow(table, table.key, key));
    return keys;
  }

  async update(table: PrismaTable, rows: readonly (readonly [StoredRow, Changes])[]): Promise<void> {
    for (const [{ values }, changes] of rows) await this.save(table, changes, keyIn(values, table.key));
  }

  async delete(table: PrismaTable, rows: readonly StoredRow[]): Promise<void> {
    for (const { values } of rows)
      await this.sender.send(table, 'delete', { where: whereUnique(table, keyIn(values, table.key)) });
  }

  violationOf(error: unknown): Violation | undefined {
    return violationBehind(error, this.dialect);
  }

  private async save(table: PrismaTable, changes: Changes, key?: Key): Promise<Key> {
    for (const field of changes.links.keys()) await this.assertTransactional(table.relation(field)!.junction!.table);
    return save(this.sender, table, changes, key);
  }

  /** The table of an implicit many-to-many relation is stored under its name. */
  private async assertTransactional({ name, storedAs = name }: { name: string; storedAs?: string }): Promise<void> {
    if (this.dialect.name !== 'mysql') return;
    await assertTransactional(this.database, name, { schema: undefined, name: storedAs }, (text, values) =>
      this.sender.query(text, values),
    );
  }

  /** Prisma's extension for replicas leaves a transaction on the primary. Its `$primary()` would drop later extensions. */
  private get hasReplicas(): boolean {
    return !this.sender.transaction && typeof this.client.$primary === 'function';
  }
}

function nameOfRow({ name }: PrismaTable, by: readonly Column[], key: Key): string {
  return `${name}(${by.map((column) => column.name).join()})${identityOfKey(by, key)}`;
}
