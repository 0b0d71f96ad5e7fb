import type { EntityMetadata, ObjectLiteral, QueryRunner } from 'typeorm';
import { memoize } from '../../core/memoize.js';
import { ColumnValues, type Search, type StoredRow } from '../../core/tables/connection.js';
import { isObject, type Row } from '../../core/values.js';
import { valueAt } from '../record-keys.js';
import { aliasFor } from '../sql/aliases.js';
import { amongKeys } from '../sql/among-keys.js';
import { assemble, list } from '../sql/fragment.js';
import { SqlWriter } from '../sql/writer.js';
import { sourceOf } from './data-source.js';
import type { EntityColumn, EntityTable } from './entity-table.js';
import { Statement } from './statement.js';

const ALIAS = 'entity';

/** The columns that an entity does not show, but a rule may read. */
const hiddenColumnsOf = memoize(({ columns }: EntityMetadata) =>
  columns.filter(({ isVirtual, isSelect }) => isVirtual || !isSelect),
);

/** A builder loads no eager relation, and leaves out rows that are soft-deleted or of another entity of the table. */
export async function findEntities(
  table: EntityTable,
  { by, keys, filter, lock }: Search,
  runner: QueryRunner,
): Promise<StoredRow[]> {
  const { entity } = table;
  const { driver } = sourceOf(entity);
  const statement = new Statement(entity, 'authz_', {});
  const alias = driver.escape(ALIAS);
  const conditions = [
    amongKeys(statement, by, alias, keys),
    ...(filter ? [new SqlWriter(statement).write(filter, table, alias, keys.length === 1)] : []),
  ];
  const where = assemble(list(conditions, ' AND '), statement.tag).text;
  const builder = runner.manager
    .createQueryBuilder(entity.target, ALIAS, runner)
    .cache(false)
    .where(where, statement.parameters());
  const hidden = hiddenColumnsOf(entity);
  hidden.forEach(({ query, databaseName }, index) =>
    builder.addSelect(query ? `(${query(alias)})` : `${alias}.${driver.escape(databaseName)}`, aliasFor(`c${index}`)),
  );
  if (lock && statement.dialect.name !== 'sqlite') {
    // Unlike FOR UPDATE, PostgreSQL's weaker lock lets others go on adding rows that refer to this one.
    builder.setLock(statement.dialect.name === 'postgres' ? 'for_no_key_update' : 'pessimistic_write');
    if (keys.length > 1)
      for (const column of by) builder.addOrderBy(statement.reference(column as EntityColumn, alias).text);
  }
  const { entities, raw } = await builder.getRawAndEntities<Row>();
  // TypeORM makes no entity of a junction's row, whose columns are all hidden.
  return (entity.isJunction ? raw.map((): ObjectLiteral => ({})) : entities).map((record, row) => {
    const values = new ColumnValues();
    for (const column of entity.columns) {
      const index = hidden.indexOf(column);
      const read = (column.isVirtual && column.referencedColumn) || column;
      const value: unknown =
        index < 0
          ? valueAt(record, column.propertyPath.split('.'))
          : driver.prepareHydratedValue(raw[row]![aliasFor(`c${index}`)], read);
      const names = [...(column.embeddedMetadata?.parentPropertyNames ?? [])];
      const holder = column.isVirtual ? values : names.reduce<Row>((each, name) => (each[name] ??= {}) as Row, values);
      holder[column.isVirtual ? column.propertyPath : column.propertyName] = value ?? null;
      // A class may have given it a value, which a save would store over the real one.
      if (index >= 0 && !column.isVirtual && column.getEntityValue(record) !== undefined)
        column.setEntityValue(record, undefined);
    }
    return { record: withoutRelations(record, entity), values };
  });
}

/** A class may start a relation as `null`, or a listener may fill it with `[]`. A save would then detach the real rows. */
export function withoutRelations(record: ObjectLiteral, { relations }: EntityMetadata): ObjectLiteral {
  for (const { isLazy, propertyPath, propertyName } of relations) {
    const holder = valueAt(record, propertyPath.split('.').slice(0, -1));
    if (!isLazy && isObject(holder)) delete holder[propertyName];
  }
  return record;
}
