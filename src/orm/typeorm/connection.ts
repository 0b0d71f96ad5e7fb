import type { DataSource, EntityManager, ObjectLiteral, QueryRunner } from 'typeorm';
import { AuthzError } from '../../core/errors.js';
import {
  type Changes,
  type Connection,
  type Key,
  OrmValue,
  type Search,
  type StoredRow,
  type Violation,
} from '../../core/tables/connection.js';
import type { Relations } from '../../core/tables/lookup.js';
import { ignore, isObject, type Row } from '../../core/values.js';
import type { Dialect } from '../sql/dialects.js';
import { assertTransactional } from '../sql/engines.js';
import { junctionOf, linkedKeys } from '../sql/junction.js';
import { inSavepoint } from '../sql/savepoint.js';
import { violationIn } from '../sql/violations.js';
import type { ColumnMetadata } from './column-types.js';
import { dialectOfSource, sourceOf, storedNameOf } from './data-source.js';
import type { EntityTable } from './entity-table.js';
import { findEntities, withoutRelations } from './find-entities.js';
import { readingFresh } from './internals/fresh-reads.js';
import { undisturbed } from './internals/undisturbed.js';
import { relationsOf } from './lookup-in.js';
import { plainOf } from './plain-client.js';

/** TypeORM's work for a `save` grows with the square of its entities. */
const SAVED_AT_ONCE = 100;

/** The transaction is the package's, or the application's. */
const SAVING = { transaction: false, chunk: SAVED_AT_ONCE };

/** The runners that the package takes from the pool for one read or write. */
const ownRunners = new WeakSet<QueryRunner>();

export function connectionTo(given: unknown): TypeOrmConnection | undefined {
  const client = plainOf(given);
  const kind = isObject(client) ? client['@instanceof'] : undefined;
  if (kind === Symbol.for('DataSource')) return new TypeOrmConnection((client as DataSource).manager);
  const isManager = kind === Symbol.for('EntityManager') || kind === Symbol.for('SqljsEntityManager');
  return isManager ? new TypeOrmConnection(client as EntityManager) : undefined;
}

export class TypeOrmConnection implements Connection {
  readonly source: DataSource;
  readonly database: DataSource;
  readonly session: QueryRunner | undefined;

  constructor(readonly manager: EntityManager) {
    this.database = this.source = sourceOf(manager);
    const { isReplicated } = this.source.driver as { isReplicated?: boolean };
    if (isReplicated && manager.queryRunner?.getReplicationMode() === 'slave') {
      throw new AuthzError(
        'INVALID_OPTIONS',
        "A resource was given the EntityManager of a replica, which may lag behind a right that is gone. Give the primary's.",
      );
    }
    // For SQLite, TypeORM has one runner, which it gives to everybody.
    this.session =
      manager.queryRunner ?? (this.dialect.name === 'sqlite' ? this.source.createQueryRunner() : undefined);
  }

  private get dialect(): Dialect {
    return dialectOfSource(this.source);
  }

  transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    return this.onPrimary((runner) =>
      this.dialect.name === 'sqlite'
        ? undisturbed(runner, () => inTransaction(runner, work))
        : inTransaction(runner, work, 'READ COMMITTED'),
    );
  }

  relations({ entity }: EntityTable): Relations {
    return relationsOf(entity, this.manager, {});
  }

  async find(table: EntityTable, search: Search): Promise<StoredRow[]> {
    if (search.lock) await this.assertTransactional(table);
    const rows = await this.onPrimary((runner) => findEntities(table, search, runner));
    // A lazy relation would be loaded through the runner that found its row, which is soon released.
    if (!this.session || ownRunners.has(this.session))
      for (const { record } of rows)
        for (const relation of table.entity.lazyRelations) this.source.relationLoader.enableLazyLoad(relation, record);
    return rows;
  }

  async links(table: EntityTable, field: string, rows: readonly StoredRow[]): Promise<Key[][]> {
    const junction = junctionOf(table, field);
    return linkedKeys(junction, rows, async (keys) =>
      (await this.find(junction.middle, { by: junction.near, keys })).map(({ values }) => values),
    );
  }

  async insert(table: EntityTable, rows: readonly Changes[]): Promise<Key[]> {
    const { manager } = this;
    const { entity } = table;
    await this.assertTransactional(table);
    const records = rows.map(({ values }) =>
      assign(withoutRelations(entity.create(manager.queryRunner) as ObjectLiteral, entity), values, table),
    );
    // save() would update the row that has such a key.
    const keyed = records.filter((record) => entity.hasAllPrimaryKeys(record));
    if (keyed.length > 0 && entity.treeType) {
      throw new AuthzError(
        'INVALID_OPTIONS',
        `${table.name} is a @Tree() with keys that the application makes, which TypeORM can only save() over any row that has the key. Let the database make them.`,
      );
    }
    await manager.save(
      entity.target,
      records.filter((record) => !entity.hasAllPrimaryKeys(record)),
      SAVING,
    );
    for (let start = 0; start < keyed.length; start += SAVED_AT_ONCE)
      await manager.insert(entity.target, keyed.slice(start, start + SAVED_AT_ONCE));
    for (const [index, record] of records.entries()) await this.relink(table, record, rows[index]!);
    return records.map((record) => table.key.map((column) => column.read!(record)));
  }

  async update(table: EntityTable, rows: readonly (readonly [StoredRow, Changes])[]): Promise<void> {
    const records = rows.map(([{ record }, { values }]) => assign(record, values, table));
    await readingFresh(this.manager, table.entity).save(table.entity.target, records, SAVING);
    for (const [{ record }, changes] of rows) {
      // These are SQL, as increment() makes it, which save() would hand to setters and transformers.
      const operators = Object.entries(changes.values).flatMap(([name, value]) =>
        value instanceof OrmValue ? [[name, value.operator]] : [],
      );
      if (operators.length > 0)
        await this.manager.update(
          table.entity.target,
          table.entity.getEntityIdMap(record)!,
          Object.fromEntries(operators) as ObjectLiteral,
        );
      await this.relink(table, record, changes);
    }
  }

  async delete({ entity, softDelete }: EntityTable, rows: readonly StoredRow[]): Promise<void> {
    const records = rows.map(({ record }) => record);
    const manager = readingFresh(this.manager, entity);
    await (softDelete
      ? manager.softRemove(entity.target, records, SAVING)
      : manager.remove(entity.target, records, SAVING));
  }

  violationOf(error: unknown): Violation | undefined {
    return isObject(error) && 'driverError' in error ? violationIn(error.driverError, this.dialect) : undefined;
  }

  private async relink(table: EntityTable, record: ObjectLiteral, { links }: Changes): Promise<void> {
    for (const [field, { add, remove }] of links) {
      const { target, junction } = table.relation(field)!;
      await this.assertTransactional(junction!.table as EntityTable);
      const idOf = (key: Key): ObjectLiteral =>
        assign({}, Object.fromEntries(target.key.map(({ name }, index) => [name, key[index]])), target);
      const builder = this.manager
        .createQueryBuilder()
        .relation(table.entity.target, field)
        .of(table.entity.getEntityIdMap(record));
      for (let start = 0; start < Math.max(add.length, remove.length); start += SAVED_AT_ONCE) {
        const some = (keys: readonly Key[]): ObjectLiteral[] => keys.slice(start, start + SAVED_AT_ONCE).map(idOf);
        await builder.addAndRemove(some(add), some(remove));
      }
    }
  }

  private async assertTransactional({ name, entity }: EntityTable): Promise<void> {
    if (this.dialect.name !== 'mysql') return;
    await assertTransactional(this.database, name, storedNameOf(entity), (text, values) =>
      this.onPrimary((runner) => runner.query(text, values) as Promise<unknown[]>),
    );
  }

  private async onPrimary<T>(work: (runner: QueryRunner) => Promise<T>): Promise<T> {
    if (this.session) return work(this.session);
    const runner = this.source.createQueryRunner('master');
    ownRunners.add(runner);
    try {
      return await work(runner);
    } finally {
      await runner.release();
    }
  }
}

async function inTransaction<T>(
  runner: QueryRunner,
  work: (connection: Connection) => Promise<T>,
  isolation?: 'READ COMMITTED',
): Promise<T> {
  const inside = new TypeOrmConnection(runner.manager);
  // TypeORM's own savepoints would tell subscribers that a transaction has been committed.
  if (runner.isTransactionActive)
    return inSavepoint(
      (sql) => runner.query(sql),
      () => work(inside),
      () => abort(runner),
    );
  try {
    await runner.startTransaction(isolation);
    const result = await work(inside);
    await runner.commitTransaction();
    return result;
  } catch (error) {
    if (runner.isTransactionActive) await runner.rollbackTransaction().catch(ignore);
    throw error;
  }
}

/** TypeORM then refuses the application's commit. */
async function abort(runner: QueryRunner): Promise<void> {
  try {
    await runner.query('ROLLBACK');
  } finally {
    Object.assign(runner, { isTransactionActive: false, transactionDepth: 0 });
  }
}

/** Sets each value as the application would, so that the entity's setters run. An embedded object is merged. */
function assign(record: ObjectLiteral, values: Row, table: EntityTable, path = ''): ObjectLiteral {
  const { entity } = table;
  for (const [name, value] of Object.entries(values)) {
    if (value instanceof OrmValue) continue;
    const embedded = table.embedded(name);
    const column = entity.findColumnWithPropertyPathStrict(path + name)!;
    if (embedded)
      assign(
        record,
        (value as Row | null) ?? Object.fromEntries([...embedded.fields()].map((field) => [field, null])),
        embedded,
        `${path}${name}.`,
      );
    else if (column.isVirtual) setKey(record, column, value);
    else column.setEntityValue(record, value);
  }
  return record;
}

/** A foreign key with no property is saved from a related object that holds the key alone. */
function setKey(record: ObjectLiteral, { relationMetadata, referencedColumn }: ColumnMetadata, value: unknown): void {
  const related =
    value === null ? null : ((relationMetadata!.getEntityValue(record) as ObjectLiteral | undefined) ?? {});
  if (related) referencedColumn!.setEntityValue(related, value);
  relationMetadata!.setEntityValue(record, related);
}
