// Runs an insert, update or delete builder as writes of a resource. Its own SQL is never sent.
import {
  DeleteResult,
  type EntityMetadata,
  InsertResult,
  type ObjectLiteral,
  type QueryBuilder,
  UpdateResult,
} from 'typeorm';
import { MAX_ROWS } from '../../../core/limits.js';
import { KEYS_IN_A_QUERY, keyIn } from '../../../core/resources/find-rows.js';
import { listOf } from '../../../core/resources/write-input.js';
import type { Key } from '../../../core/tables/connection.js';
import type { Row } from '../../../core/values.js';
import { dialectOf, sourceOf } from '../data-source.js';
import { describeTable } from '../entity-table.js';
import { assertHasCriteria, runnerOf } from '../internals/builder.js';
import { guards } from './guard.js';
import { inputOf, keyOf } from './input.js';
import { assertOnly, refuse } from './refuse.js';
import { fieldOf } from './views.js';
import { ALIAS, identityOf, Writing } from './writing.js';

type Builder = QueryBuilder<ObjectLiteral>;

export async function executeWrite(builder: Builder): Promise<unknown> {
  const { mainAlias, queryType, callListeners, commonTableExpressions, valuesSet } = builder.expressionMap;
  if (!mainAlias?.hasMetadata || mainAlias.metadata.isJunction) refuse('a write to a table that is no entity');
  if (!callListeners) refuse('callListeners(false) in a write');
  if (commonTableExpressions.length > 0)
    refuse('addCommonTableExpression() in a write', 'Put a subquery in its where().');
  const entity = mainAlias.metadata;
  const run = <T>(action: 'create' | 'update' | 'delete', work: (writing: Writing) => Promise<T>): Promise<T> =>
    Writing.run(guards.get(sourceOf(builder))!, runnerOf(builder), [entity, action], work);
  if (queryType === 'insert')
    return inserted(builder, entity, await run('create', (writing) => insert(builder, entity, writing)));
  if (!['update', 'delete', 'soft-delete'].includes(queryType)) refuse(`a builder of the kind '${queryType}'`);
  assertHasCriteria(builder);
  const affected = await run(queryType === 'update' ? 'update' : 'delete', async (writing) => {
    const input = queryType === 'update' ? changesOf(entity, valuesSet) : undefined;
    const keys = await lockMatching(builder, entity, writing);
    if (input)
      await writing.writes.update(
        describeTable(entity),
        keys.map((key) => [key, input]),
      );
    else await writing.delete(entity, keys, queryType === 'soft-delete');
    return keys.length;
  });
  return Object.assign(queryType === 'delete' ? new DeleteResult() : new UpdateResult(), { raw: [], affected });
}

function changesOf(entity: EntityMetadata, values: unknown): Row {
  const input = inputOf(entity, values);
  for (const [name, value] of Object.entries(values as Row)) {
    const relation = entity.findRelationWithPropertyPath(name);
    if (value === undefined || Object.hasOwn(input, name) || relation?.isWithJoinColumn) continue;
    if (relation) refuse(`an update of the relation ${entity.name}.${name}`, 'Change it with save().');
    // The law of writes names it in its refusal.
    Object.defineProperty(input, name, { value, enumerable: true });
  }
  return input;
}

/** The keys of the readable rows that match once they are locked, so that of two writes on one condition only one applies. */
async function lockMatching(write: Builder, entity: EntityMetadata, writing: Writing): Promise<Key[]> {
  const { wheres, orderBys, limit, extraAppendedAndWhereCondition } = write.expressionMap;
  const { tableName: alias, primaryColumns } = entity;
  const select = writing.reading.builder().from(entity.target, alias).setParameters(write.getParameters());
  Object.assign(select.expressionMap, {
    wheres,
    orderBys: { ...orderBys },
    extraAppendedAndWhereCondition,
    aliasNamePrefixingEnabled: false,
  });
  for (const { databaseName } of primaryColumns)
    select.addOrderBy(`${select.escape(alias)}.${select.escape(databaseName)}`);
  select.limit(Math.min(limit ?? Infinity, MAX_ROWS + 1));
  const matching = async (): Promise<Key[]> => listOf(await writing.valuesOf(select, alias, primaryColumns)) as Key[];
  const dialect = dialectOf(entity).name;
  if (dialect === 'postgres') select.setLock('for_no_key_update');
  const keys = await matching();
  if (dialect !== 'mysql' || keys.length === 0) return keys;
  // MySQL's lock need not reach the rows of a subquery.
  const table = describeTable(entity);
  for (let start = 0; start < keys.length; start += KEYS_IN_A_QUERY)
    await writing.writes.connection.find(table, {
      by: table.key,
      keys: keys.slice(start, start + KEYS_IN_A_QUERY),
      lock: true,
    });
  select.setLock('pessimistic_write');
  const still = new Set((await matching()).map((key) => identityOf(entity, key)));
  return keys.filter((key) => still.has(identityOf(entity, key)));
}

function recordsOf({ expressionMap }: Builder): ObjectLiteral[] {
  return [expressionMap.valuesSet ?? []].flat();
}

async function insert(builder: Builder, entity: EntityMetadata, writing: Writing): Promise<Key[]> {
  const { insertColumns, onUpdate } = builder.expressionMap;
  const table = describeTable(entity);
  const records = listOf(recordsOf(builder));
  const only = (input: Row, fields: readonly string[]): Row =>
    Object.fromEntries(Object.entries(input).filter(([field]) => fields.includes(field)));
  const named = insertColumns.map((propertyPath) => fieldOf({ propertyPath }));
  const inputs = records
    .map((record) => inputOf(entity, record))
    .map((input) => (named.length > 0 ? only(input, named) : input));
  const create = async (some: readonly Row[]): Promise<Key[]> =>
    (await writing.writes.create(table, some)).map(({ values }) => keyIn(values, table.key));
  if (!onUpdate) return create(inputs);

  assertOnly(onUpdate, ['conflict', 'overwrite', 'skipUpdateIfNoValuesChanged', 'upsertType'], 'an upsert');
  const columnsNamed = (names: unknown) =>
    (Array.isArray(names) && names.length > 0 ? (names as string[]) : [undefined]).map(
      (name) =>
        entity.findColumnWithDatabaseName(name!) ??
        refuse('an upsert that does not name its columns', 'List those that conflict and those to overwrite.'),
    );
  const conflict = columnsNamed(onUpdate.conflict);
  const overwritten = columnsNamed(onUpdate.overwrite)
    .filter((column) => !conflict.includes(column))
    .map(fieldOf);
  const keys: Key[] = [];
  for (const [index, input] of inputs.entries()) {
    // A hidden row is not found, and its unique value then refuses the insert.
    const found = await writing.valuesOf(
      writing.having(entity, conflict, keyOf(conflict, records[index])).limit(2),
      ALIAS,
      entity.primaryColumns,
    );
    if (found.length > 1)
      refuse(`an upsert of ${entity.name} by columns that are not unique`, 'Name those of a unique index.');
    await writing.writes.update(
      table,
      found.map((key) => [key, only(input, overwritten)]),
    );
    keys.push(found[0] ?? (await create([input]))[0]!);
  }
  return keys;
}

/** It gives the keys alone, since another generated value may be hidden. */
function inserted(builder: Builder, { primaryColumns }: EntityMetadata, keys: readonly Key[]): InsertResult {
  const withKey = (record: ObjectLiteral, key: Key): ObjectLiteral => {
    primaryColumns.forEach((column, index) => column.setEntityValue(record, key[index]));
    return record;
  };
  if (builder.expressionMap.updateEntity) recordsOf(builder).forEach((record, index) => withKey(record, keys[index]!));
  const maps = (): ObjectLiteral[] => keys.map((key) => withKey({}, key));
  return Object.assign(new InsertResult(), { identifiers: maps(), generatedMaps: maps(), raw: [] });
}
