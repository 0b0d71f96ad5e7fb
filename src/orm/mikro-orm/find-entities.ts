import { type EntityManager, LockMode } from '@mikro-orm/core';
import { unwrapped } from '../../core/guesses/mikro-orm.js';
import { memoize } from '../../core/memoize.js';
import { ColumnValues, type Search, type StoredRow } from '../../core/tables/connection.js';
import type { Row } from '../../core/values.js';
import { valueAt } from '../record-keys.js';
import { amongKeys } from '../sql/among-keys.js';
import { assemble, list } from '../sql/fragment.js';
import { SqlWriter } from '../sql/writer.js';
import { MikroOrmAdapter } from './adapter.js';
import type { EntityTable } from './entity-table.js';
import { aliasOfEntity, whereOf } from './internals/condition.js';
import { nameOf } from './internals/filters.js';
import { keyProperties, storedValue } from './keys.js';
import { type Sql, sql } from './platform.js';
import { Statement } from './statement.js';

/**
 * `*` takes lazy columns too. With nothing populated MikroORM joins no table, so no other row is locked, and no key is read
 * as NULL because a filter hides its row.
 */
const OWN_COLUMNS = {
  fields: ['*'],
  populate: false,
  cache: false,
  connectionType: 'write',
  disableIdentityMap: false,
};

/** The conditions of a search on its table's own columns, and of its filter. */
export function conditionsOf(table: EntityTable, { by, keys, filter }: Search, statement: Statement): Sql[] {
  const [adapter, alias] = [new MikroOrmAdapter(statement), aliasOfEntity(statement)];
  const among = assemble(list([amongKeys(adapter, by, alias, keys)]), sql);
  return filter ? [among, new SqlWriter(adapter).write(filter, table, alias, keys.length === 1)] : [among];
}

export function whereAll(conditions: readonly Sql[]): object {
  return whereOf(conditions.map((each) => sql`(${each})`).reduce((a, b) => sql`${a} AND ${b}`));
}

/** `em` must be a new fork, whose identity map is empty. A relation takes no notice of the filters on its pivot. */
export async function findEntities(
  table: EntityTable,
  search: Search,
  em: EntityManager,
  isPivot = false,
): Promise<StoredRow[]> {
  const { entity, softDelete } = table;
  const statement = new Statement(em, nameOf(entity), {}, 'tableOf()');
  const [adapter, alias] = [new MikroOrmAdapter(statement), aliasOfEntity(statement)];
  const needs = isPivot ? [] : entity.relations.flatMap((relation) => adapter.needs(relation, 'authz_needed'));
  const where = whereAll([
    ...conditionsOf(table, search, statement),
    ...needs.map((condition) => condition(alias)),
    ...(softDelete ? [sql`${adapter.reference(softDelete, alias)} IS NULL`] : []),
  ]);
  const locking = search.lock && {
    lockMode: statement.dialect.name === 'sqlite' ? undefined : LockMode.PESSIMISTIC_WRITE,
    orderBy: search.keys.length > 1 ? entity.primaryKeys.map((name) => ({ [name]: 'asc' })) : undefined,
  };
  const options: object = { ...OWN_COLUMNS, ...locking, ...(isPivot && { filters: false }) };
  const records = await em.find<Row>(nameOf(entity), where, options);
  return records.map((record) => {
    const values = ColumnValues.of(fieldValues(record, table, record));
    for (const { storedAs, name } of keyColumnsOf(table)) values[name] = storedValue(record, entity, storedAs);
    return { record, values };
  });
}

/** The columns of the relations whose keys an entity stores. */
const keyColumnsOf = memoize((table: EntityTable) =>
  keyProperties(table.entity).flatMap(({ fieldNames }) => fieldNames.map((name) => table.keyNamed(name))),
);

function fieldValues(holder: unknown, table: EntityTable, record: Row): Row {
  const values: Row = {};
  for (const field of table.fields()) {
    const [column, embedded] = [table.column(field), table.embedded(field)];
    if (embedded) values[field] = fieldValues(valueAt(holder, [field]), embedded, record);
    // A mirror is given the value of the property that writes its column, whatever MikroORM has left in it.
    else if (column?.isMirror) values[field] = storedValue(record, table.entity, column.storedAs);
    else if (column) values[field] = unwrapped(valueAt(holder, [field])) ?? null;
  }
  return values;
}
