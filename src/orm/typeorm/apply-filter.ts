import type { ObjectLiteral, QueryBuilder, WhereExpressionBuilder } from 'typeorm';
import { AuthzError } from '../../core/errors.js';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilter } from '../assert-filter.js';
import { entityCondition } from './condition.js';
import { guardNamedCache } from './named-cache.js';

/**
 * Limits a select, update or delete builder to the rows of its main entity that the filter allows, and returns it.
 * The filter stands apart from the builder's own conditions: no `where` or `orWhere`, before or after, can widen it.
 *
 * @example
 * ```ts
 * const topics = await applyFilter(repository.createQueryBuilder('topic'), filter).take(20).getMany();
 * ```
 */
export function applyFilter<Builder extends QueryBuilder<ObjectLiteral> & WhereExpressionBuilder>(
  builder: Builder,
  filter: Filter,
): Builder {
  assertFilter(filter, 'applyFilter()');
  const problem = problemWith(builder);
  if (problem) throw new AuthzError('UNSUPPORTED_FILTER', `applyFilter() ${problem}`);
  const query = builder.expressionMap;
  const { metadata, name } = query.mainAlias!;
  const earlier = query.extraAppendedAndWhereCondition;
  const condition = entityCondition(filter, metadata, query, earlier);
  const sql = condition.sql(query.queryType === 'select' ? name : undefined);
  // TypeORM brackets this apart from the list that where() resets and orWhere() extends, and clone() copies it. Paging
  // with joins replaces it only in a second query, with the ids that the first, filtered one found.
  query.extraAppendedAndWhereCondition = earlier ? `(${earlier}) AND ${sql}` : sql;
  guardNamedCache(builder);
  return builder.setParameters(condition.parameters);
}

function problemWith(builder: QueryBuilder<ObjectLiteral>): string | undefined {
  const query = builder?.expressionMap;
  if (typeof query?.extraAppendedAndWhereCondition !== 'string' || ['insert', 'relation'].includes(query.queryType)) {
    return 'takes a select, update or delete query builder, then the filter.';
  }
  if (!query.mainAlias?.hasMetadata) return "can't tell which entity the builder is for. Call from(Entity) first.";
  // TypeORM reads nothing but the where() list from the builder that it hands to Brackets.
  if (builder['parentQueryBuilder'] && !query.subQuery) {
    return 'has no effect inside Brackets. Apply it to the outer builder.';
  }
  return undefined;
}
