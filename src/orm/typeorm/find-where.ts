import type { EntityMetadata, FindOperator, FindOptionsWhere, ObjectLiteral, Repository } from 'typeorm';
import { And, Equal, InstanceChecker, Raw } from 'typeorm';
import { assertKnownKeys, AuthzError } from '../../core/errors.js';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilterOf } from '../../core/tables/expected-tables.js';
import { isList, isObject } from '../../core/values.js';
import { assertFilter } from '../assert-filter.js';
import { entityCondition } from './condition.js';
import { sourceKey } from './data-source.js';
import { describeTable } from './entity-table.js';
import { onStoredRow } from './guarded/leftover-filter.js';
import { plainOf } from './plain-client.js';

/**
 * The `where` of a repository's `find`, `count` and the like, for the rows that the filter allows. The result is an
 * array so that spreading it into an object, where another key could replace the filter, fails.
 *
 * @example
 * ```ts
 * const topics = await repository.find({ where: toFindWhere(filter, repository, { where: { pinned: true } }) });
 * ```
 */
export function toFindWhere<Entity extends ObjectLiteral>(
  filter: Filter,
  repository: Repository<Entity>,
  options: {
    /** Conditions of your own, which the rows must meet too. */
    where?: NoInfer<FindOptionsWhere<Entity> | FindOptionsWhere<Entity>[]>;
    /** Counts soft-deleted related rows, as the find option of this name does. */
    withDeleted?: boolean;
    /** The find option of this name, if it is not the data source's. It decides which child entities are related. */
    relationLoadStrategy?: 'join' | 'query';
  } = {},
): FindOptionsWhere<Entity>[] {
  assertFilter(filter, 'toFindWhere()');
  assertKnownKeys(
    options,
    ['where', 'withDeleted', 'relationLoadStrategy'],
    'INVALID_OPTIONS',
    'The third argument of toFindWhere()',
  );
  const entity = repository?.metadata;
  if (!entity?.columns) throw noCarrier();
  assertFilterOf(describeTable(entity), filter, 'toFindWhere()');
  const condition = entityCondition(filter, entity, options);
  const isGuarded = plainOf(repository.manager) !== repository.manager;
  const sql = (alias: string | undefined): string =>
    isGuarded ? onStoredRow(condition, entity, alias) : condition.sql(alias);
  const own = [options.where ?? []].flat() as ObjectLiteral[];
  // TypeORM reads an empty array as no condition.
  return (own.length > 0 ? own : [{}]).map((given: ObjectLiteral) => {
    const where = bracketed({ ...given }, entity, '') as ObjectLiteral;
    const key = carrierFor(where, entity);
    const allowed = Raw((path) => sql(path.slice(0, -key.length - 1) || undefined), condition.parameters);
    return { ...where, [key]: key in where ? And(asOperator(where[key]), allowed) : allowed };
  }) as FindOptionsWhere<Entity>[];
}

/** Find options have no place for SQL of its own, so it rides on a column. */
function carrierFor(where: ObjectLiteral, entity: EntityMetadata): string {
  const candidates = entity.columns.filter(
    ({ isVirtual, embeddedMetadata, query, transformer, relationMetadata: relation, propertyName }) =>
      !isVirtual &&
      !embeddedMetadata &&
      !query &&
      // In an update or a delete, the related object's key would replace the filter,
      !(relation && relation.propertyName in where) &&
      // and so would whatever a transformer makes of it, in TypeORM 0.3.
      !(transformer && sourceKey(entity) === 'connection') &&
      // What undefined and null mean is for TypeORM to say.
      !(propertyName in where && (where[propertyName] ?? null) === null),
  );
  // Before 0.3.23, an update or a delete takes an array for ids, and drops all but the primary key.
  const carrier = candidates.find(({ isPrimary }) => isPrimary) ?? candidates[0];
  if (carrier) return carrier.propertyName;
  throw noCarrier();
}

function noCarrier(): AuthzError {
  return new AuthzError(
    'UNSUPPORTED_FILTER',
    'toFindWhere() needs, as its second argument, the repository of an entity with a plain column of its own, ' +
      "which 'where' does not set to undefined or null. Pass one, or use applyFilter().",
  );
}

function asOperator(value: unknown): FindOperator<unknown> {
  return InstanceChecker.isFindOperator(value) ? value : Equal(value);
}

/** TypeORM joins the SQL of a Raw() to its neighbours with a bare AND, so an OR in it would escape the filter. */
function bracketed(where: unknown, entity: EntityMetadata, path: string, seen = new Set<unknown>()): unknown {
  if (InstanceChecker.isFindOperator(where)) {
    if (where.type !== 'raw') return where;
    const sql = (column: string): string => where.getSql?.(column) ?? `${column} = ${where.value as string}`;
    return Raw((column) => `(${sql(column)})`, where.objectLiteralParameters ?? {});
  }
  // TypeORM brackets an array itself. A loaded entity may stand for a relation, and may lead back to itself.
  if (!isObject(where) || isList(where) || seen.has(where)) return where;
  seen.add(where);
  const changed = Object.entries(where).flatMap(([key, value]) => {
    const related = entity.findRelationWithPropertyPath(path + key)?.inverseEntityMetadata;
    const leads = related || entity.hasEmbeddedWithPropertyPath(path + key) || InstanceChecker.isFindOperator(value);
    if (!leads) return [];
    const result = bracketed(value, related ?? entity, related ? '' : `${path}${key}.`, seen);
    return result === value ? [] : [[key, result] as const];
  });
  if (changed.length === 0) return where;
  // It may stand in another place too, and needs its brackets there as well.
  seen.delete(where);
  return { ...where, ...Object.fromEntries(changed) };
}
