import type { FindOperator, FindOptionsWhere, ObjectLiteral, Repository } from 'typeorm';
import { And, Equal, InstanceChecker, Raw } from 'typeorm';
import type { Filter } from '../../core/conditions/filter.js';
import { assertKnownKeys, AuthzError } from '../../core/errors.js';
import { assertFilter } from '../assert-filter.js';
import { entityCondition } from './condition.js';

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
  } = {},
): FindOptionsWhere<Entity>[] {
  assertFilter(filter, 'toFindWhere()');
  assertKnownKeys(options, ['where', 'withDeleted'], 'INVALID_OPTIONS', 'The third argument of toFindWhere()');
  const entity = repository?.metadata;
  // Find options have no place for SQL of its own, so it rides on a column.
  const carrier = entity?.columns.find((column) => !column.isVirtual && !column.embeddedMetadata && !column.query);
  if (!carrier) {
    throw new AuthzError(
      'UNSUPPORTED_FILTER',
      'toFindWhere() needs, as its second argument, the repository of an entity with a column of its own. ' +
        'Pass one, or use applyFilter().',
    );
  }
  const key = carrier.propertyName;
  const condition = entityCondition(filter, entity, options.withDeleted === true);
  const allowed = Raw((path) => condition.sql(path.slice(0, -key.length - 1) || undefined), condition.parameters);
  const own = [options.where ?? []].flat() as ObjectLiteral[];
  // TypeORM reads an empty array as no condition.
  return (own.length > 0 ? own : [{}]).map((where: ObjectLiteral) => ({
    ...where,
    [key]: key in where ? And(asOperator(where[key]), allowed) : allowed,
  })) as FindOptionsWhere<Entity>[];
}

function asOperator(value: unknown): FindOperator<unknown> {
  return InstanceChecker.isFindOperator(value) ? value : Equal(value);
}
