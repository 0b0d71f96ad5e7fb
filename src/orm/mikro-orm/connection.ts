import { AsyncLocalStorage } from 'node:async_hooks';
import {
  EntityManager,
  FlushMode,
  ForeignKeyConstraintViolationException,
  IsolationLevel,
  MikroORM,
  TransactionContext,
  UniqueConstraintViolationException,
  ValidationError,
} from '@mikro-orm/core';
import { AuthzError } from '../../core/errors.js';
import { helperOf } from '../../core/guesses/mikro-orm.js';
import { entryOf } from '../../core/memoize.js';
import { keyIn } from '../../core/resources/find-rows.js';
import type { Changes, Connection, Key, Search, StoredRow, Violation } from '../../core/tables/connection.js';
import type { Relations } from '../../core/tables/lookup.js';
import type { Column } from '../../core/tables/table.js';
import type { Row } from '../../core/values.js';
import type { Dialect } from '../sql/dialects.js';
import { assertTransactional } from '../sql/engines.js';
import { junctionOf, linkedKeys } from '../sql/junction.js';
import { inSavepoint } from '../sql/savepoint.js';
import { violationIn } from '../sql/violations.js';
import { assignData, dataOf } from './entity-data.js';
import type { EntityTable } from './entity-table.js';
import { conditionsOf, findEntities, whereAll } from './find-entities.js';
import { nameOf } from './internals/filters.js';
import { type Meta, storedValue } from './keys.js';
import { EntityRelations } from './lookup-in.js';
import { dialectOf, type Sql } from './platform.js';
import { Statement } from './statement.js';

/** Within every database's limit on the depth of an expression. */
const LINKS_AT_ONCE = 500;

/** For each fork that a write has made the current one, a way to run code in the context from before that. */
const contextsBefore = new WeakMap<object, <T>(work: () => T) => T>();

export function connectionTo(client: unknown): MikroOrmConnection | undefined {
  const em: unknown = client instanceof MikroORM ? client.em : client;
  return em instanceof EntityManager ? new MikroOrmConnection(contextOf(em as EntityManager)) : undefined;
}

/** Inside a write, the injected entity manager stands for that write's fork, whose schema and filters are another table's. */
function contextOf(em: EntityManager): EntityManager {
  const current = em.getContext(false);
  const before = current === em ? undefined : contextsBefore.get(current);
  return before ? before(() => contextOf(em)) : current;
}

/** The application's entity manager lends its schema, its filters and its transaction. Its unit of work is never touched. */
export class MikroOrmConnection implements Connection {
  readonly database: object;
  private readonly dialect: Dialect;

  /** `session` is the transaction. MikroORM lends SQLite's one connection to one transaction at a time by itself. */
  constructor(
    readonly em: EntityManager,
    readonly session = em.getTransactionContext<object>(),
  ) {
    this.database = em.getDriver();
    try {
      this.dialect = dialectOf(em.getPlatform());
    } catch {
      throw new AuthzError(
        'INVALID_OPTIONS',
        `A resource can't use MikroORM's ${em.getPlatform().constructor.name}, only PostgreSQL, MySQL, MariaDB and SQLite. For MongoDB, use Mongoose.`,
      );
    }
  }

  within({ session }: MikroOrmConnection): MikroOrmConnection {
    return session ? new MikroOrmConnection(this.em, session) : this;
  }

  transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const { em, session } = this;
    // MikroORM's own savepoint would tell subscribers that a transaction has been committed.
    if (session) {
      return inSavepoint(
        (text) => em.getConnection('write').execute(text, [], 'run', session),
        () => work(this),
        () => Promise.resolve(forbidCommit(session)),
      );
    }
    const before = AsyncLocalStorage.snapshot();
    const inside = async (ambient: EntityManager): Promise<T> => {
      contextsBefore.set(ambient, before);
      if (!ambient.isInTransaction()) {
        throw new AuthzError(
          'INVALID_OPTIONS',
          "A resource can't undo a refused write with MikroORM's disableTransactions. Switch that off, or give tableOf() a client that forks without it.",
        );
      }
      const result = await work(new MikroOrmConnection(ambient));
      // The commit flushes it, and nothing would judge what that saves.
      ambient.clear();
      return result;
    };
    return this.fork().transactional(
      inside,
      this.dialect.name === 'sqlite' ? {} : { isolationLevel: IsolationLevel.READ_COMMITTED },
    );
  }

  relations({ entity }: EntityTable): Relations {
    return new EntityRelations(new Statement(this.fork(), nameOf(entity), {}, 'tableOf()'));
  }

  async find(table: EntityTable, search: Search): Promise<StoredRow[]> {
    if (search.lock) await this.assertTransactional(table);
    return findEntities(table, search, this.fork());
  }

  async links(table: EntityTable, field: string, rows: readonly StoredRow[]): Promise<Key[][]> {
    const junction = junctionOf(table, field);
    return linkedKeys(junction, rows, async (keys) =>
      (await findEntities(junction.middle, { by: junction.near, keys }, this.fork(), true)).map(({ values }) => values),
    );
  }

  async insert(table: EntityTable, rows: readonly Changes[]): Promise<Key[]> {
    const { entity } = table;
    await this.assertTransactional(table);
    // A row that brings its key gets a unit of work to itself. In a shared one it could be taken for another row's
    // reference, and be updated. And MySQL's new keys are only counted correctly where it makes them all.
    const isKeyed = ({ values }: Changes): boolean => table.key.some(({ name }) => name in values);
    const units = [rows.filter((row) => !isKeyed(row)), ...rows.filter(isKeyed).map((row) => [row])];
    const records = new Map<Changes, Row>();
    for (const unit of units.filter(({ length }) => length > 0)) {
      await save(this.fork(), (em) => {
        const options = { persist: false };
        for (const row of unit)
          records.set(row, em.create<Row>(nameOf(entity), dataOf(table, row.values, em), options));
        em.persist(unit.map((row) => records.get(row)!));
      });
    }
    const keys = rows.map((row) => table.key.map(({ storedAs }) => storedValue(records.get(row), entity, storedAs)));
    for (const [index, row] of rows.entries()) await this.relink(table, keys[index]!, row);
    return keys;
  }

  async update(table: EntityTable, rows: readonly (readonly [StoredRow, Changes])[]): Promise<void> {
    const changes = new Map(rows);
    await saveEach([...changes.keys()], (row, em) =>
      assignData(row.record, table.entity.properties, dataOf(table, changes.get(row)!.values, em, row.values), em),
    );
    for (const [{ values }, each] of rows) await this.relink(table, keyIn(values, table.key), each);
  }

  delete({ softDelete, entity }: EntityTable, rows: readonly StoredRow[]): Promise<void> {
    return saveEach(rows, ({ record }, em) =>
      softDelete ? assignData(record, entity.properties, { [softDelete.name]: new Date() }, em) : em.remove(record),
    );
  }

  violationOf(error: unknown): Violation | undefined {
    if (error instanceof UniqueConstraintViolationException) return { kind: 'taken' };
    if (error instanceof ForeignKeyConstraintViolationException) return { kind: 'referenced' };
    // MikroORM's exception has the driver's codes on itself.
    if (!(error instanceof ValidationError)) return violationIn(error, this.dialect);
    const fields = missingIn(error.getEntity() as Row | undefined);
    return fields.length > 0 ? { kind: 'invalid', fields } : undefined;
  }

  /** A collection would have to load every linked row to drop one. Like its flush, this writes the pivot without hooks. */
  private async relink(table: EntityTable, own: Key, { links }: Changes): Promise<void> {
    for (const [field, { add, remove }] of links) {
      const [{ middle: pivot, near, far }, em] = [junctionOf(table, field), this.fork()];
      await this.assertTransactional(pivot);
      const name = nameOf(pivot.entity);
      const statement = new Statement(em, name, {}, 'tableOf()');
      const among = (by: readonly Column[], keys: readonly Key[]): Sql[] =>
        conditionsOf(pivot, { by, keys }, statement);
      const rowOf = (key: Key): Row => {
        const parts = [...own, ...key];
        return dataOf(
          pivot,
          Object.fromEntries([...near, ...far].map((column, index) => [column.name, parts[index]])),
          em,
        );
      };
      for (let start = 0; start < Math.max(add.length, remove.length); start += LINKS_AT_ONCE) {
        const [added, removed] = [add, remove].map((keys) => keys.slice(start, start + LINKS_AT_ONCE)) as [
          Key[],
          Key[],
        ];
        if (removed.length > 0)
          await em.nativeDelete(name, whereAll([...among(near, [own]), ...among(far, removed)]), { filters: false });
        if (added.length > 0) await em.insertMany<Row>(name, added.map(rowOf));
      }
    }
  }

  private async assertTransactional({ name, entity }: EntityTable): Promise<void> {
    if (this.dialect.name !== 'mysql') return;
    const schema = new Statement(this.fork(), nameOf(entity), {}, 'tableOf()').schemaOf(entity);
    await assertTransactional(
      this.database,
      name,
      { schema, name: entity.root.tableName },
      (text, values) => this.em.getConnection('write').execute(text, values, 'all', this.session) as Promise<unknown[]>,
    );
  }

  private fork(): EntityManager {
    const fork = this.em.fork({ clear: true, disableContextResolution: true, flushMode: FlushMode.COMMIT });
    if (this.session) fork.setTransactionContext(this.session);
    return fork;
  }
}

/** Meanwhile an entity manager that a hook has had injected stands for this one, as it does in the application's own flush. */
function save(em: EntityManager, change: (em: EntityManager) => void): Promise<void> {
  contextsBefore.set(em, AsyncLocalStorage.snapshot());
  return TransactionContext.create(em, () => {
    change(em);
    return em.flush();
  });
}

/** Each row is saved by the fork that found it. */
async function saveEach(
  rows: readonly StoredRow[],
  change: (row: StoredRow, em: EntityManager) => unknown,
): Promise<void> {
  const units = new Map<unknown, StoredRow[]>();
  for (const row of rows) entryOf(units, helperOf(row.record).__em, () => []).push(row);
  for (const [fork, unit] of units) await save(fork as EntityManager, (em) => unit.forEach((row) => change(row, em)));
}

/** MikroORM has one class for all of its own errors. Only the entity shows whether this one is about a missing value. */
function missingIn(record: Row | undefined): string[] {
  const { props = [] } = (record?.__meta ?? {}) as Partial<Meta>;
  return props.flatMap((property) => {
    const { name, nullable, autoincrement, defaultRaw, onCreate, generated, embedded, persist, version } = property;
    const isSpared = [nullable, autoincrement, defaultRaw, onCreate, generated, embedded, version].some(Boolean);
    return isSpared || persist === false || !property.fieldNames || (record![name] ?? null) !== null ? [] : [name];
  });
}

/** After a rollback, the application's commit would do nothing and report success. So the commit is made to fail instead. */
function forbidCommit(transaction: object): void {
  const refuse = (): never => {
    throw new AuthzError(
      'INVALID_RESULT',
      "A resource could not undo a write in this transaction, so it can't be committed. Roll it back.",
    );
  };
  Object.assign(transaction, { commit: refuse, releaseSavepoint: refuse });
}
