// One write of a guarded client, in its transaction. It finds rows as the caller sees them, and leaves each change to the law of writes.
import type { EntityMetadata, ObjectLiteral, QueryRunner, SelectQueryBuilder } from 'typeorm';
import type { GuardedQuery } from '../../../core/guarded/access.js';
import type { GuardedWrites } from '../../../core/guarded/writes.js';
import { identityOfKey, readKeyParts } from '../../../core/resources/find-rows.js';
import type { Key } from '../../../core/tables/connection.js';
import type { Row } from '../../../core/values.js';
import { aliasFor } from '../../sql/aliases.js';
import type { ColumnMetadata } from '../column-types.js';
import { describeTable } from '../entity-table.js';
import { assertOwnTable } from './entities-by-name.js';
import type { Guard } from './guard.js';
import { Reading } from './reading.js';
import { refuse } from './refuse.js';

type Builder = SelectQueryBuilder<ObjectLiteral>;

export const ALIAS = 'entity';

export class Writing {
  private constructor(
    readonly writes: GuardedWrites,
    readonly reading: Reading,
  ) {}

  static run<T>(
    guard: Guard,
    runner: QueryRunner | undefined,
    [entity, action]: [EntityMetadata, GuardedQuery['action']],
    work: (writing: Writing) => Promise<T>,
  ): Promise<T> {
    assertOwnTable(guard.source, entity);
    const table = describeTable(entity);
    return Reading.run(guard, runner, [entity, action], (access, connection) =>
      access.write(table, connection, (writes) =>
        work(new Writing(writes, new Reading(guard, access, access.open(table, writes.connection), runner))),
      ),
    );
  }

  /** The rows of an entity that the caller may read, and whose columns have these values. */
  having(entity: EntityMetadata, columns: readonly ColumnMetadata[], values: Key): Builder {
    const { driver } = this.reading.source;
    const builder = this.reading.builder().select(ALIAS).from(entity.target, ALIAS).callListeners(false);
    for (const [index, column] of columns.entries()) {
      const value = values[index];
      // A list or an object would become SQL in MySQL's driver, and a value of the wrong type an error in PostgreSQL.
      const described = describeTable(entity).column(column.propertyPath);
      if (value === null || value === undefined || (described && !readKeyParts([described], value)))
        return builder.where('1 = 0');
      builder.andWhere(`${builder.escape(ALIAS)}.${builder.escape(column.databaseName)} = :value${index}`, {
        [`value${index}`]: driver.preparePersistentValue(value, column) as unknown,
      });
    }
    return builder;
  }

  /** One row as the caller is shown it, with no relation. */
  shown(entity: EntityMetadata, key: Key): Promise<ObjectLiteral | null> {
    return this.reading.plainly(() => this.having(entity, entity.primaryColumns, key).getOne());
  }

  /** Some columns of each row that a builder finds under an alias. */
  async valuesOf(builder: Builder, alias: string, columns: readonly ColumnMetadata[]): Promise<Key[]> {
    const { driver } = this.reading.source;
    builder.select([]);
    columns.forEach(({ databaseName }, index) =>
      builder.addSelect(`${builder.escape(alias)}.${builder.escape(databaseName)}`, aliasFor(`c${index}`)),
    );
    const rows = await this.reading.plainly(() => builder.getRawMany<Row>());
    return rows.map((row) =>
      columns.map((column, index): unknown =>
        driver.prepareHydratedValue(
          row[aliasFor(`c${index}`)],
          (column.isVirtual && column.referencedColumn) || column,
        ),
      ),
    );
  }

  async delete(entity: EntityMetadata, keys: readonly Key[], isSoft: boolean): Promise<void> {
    if (isSoft && !entity.deleteDateColumn)
      refuse(`a soft delete of ${entity.name}, which has no @DeleteDateColumn()`, 'Call delete() or remove().');
    if (!isSoft && entity.deleteDateColumn)
      refuse(
        `to delete ${entity.name} for good, since its resource deletes softly`,
        'Call softDelete() or softRemove(), or use the plain client.',
      );
    await this.writes.delete(describeTable(entity), keys);
  }
}

export function identityOf(entity: EntityMetadata, key: Key): string {
  return identityOfKey(describeTable(entity).key, key);
}
