import type { ObjectLiteral, QueryBuilder, WhereExpressionBuilder } from 'typeorm';
import { AuthzError } from '../../core/errors.js';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilterOf } from '../../core/tables/expected-tables.js';
import { assertFilter } from '../assert-filter.js';
import { entityCondition } from './condition.js';
import { describeTable } from './entity-table.js';
import { sourceOf } from './data-source.js';
import { guards } from './guarded/guard.js';
import { onStoredRow } from './guarded/leftover-filter.js';
import { extraConditionOf, isInBrackets, setExtraCondition } from './internals/builder.js';
import { guardNamedCache } from './internals/named-cache.js';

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
  assertFilterOf(describeTable(metadata), filter, 'applyFilter()');
  const earlier = extraConditionOf(builder);
  const condition = entityCondition(filter, metadata, query, earlier);
  const alias = query.queryType === 'select' ? name : undefined;
  const sql = guards.has(sourceOf(builder)) ? onStoredRow(condition, metadata, alias) : condition.sql(alias);
  setExtraCondition(builder, earlier ? `(${earlier}) AND ${sql}` : sql);
  guardNamedCache(builder);
  return builder.setParameters(condition.parameters);
}

function problemWith(builder: QueryBuilder<ObjectLiteral>): string | undefined {
  const query = builder?.expressionMap;
  if (typeof extraConditionOf(builder) !== 'string' || ['insert', 'relation'].includes(query.queryType)) {
    return 'takes a select, update or delete query builder, then the filter.';
  }
  if (!query.mainAlias?.hasMetadata) return "can't tell which entity the builder is for. Call from(Entity) first.";
  return isInBrackets(builder) ? 'has no effect inside Brackets. Apply it to the outer builder.' : undefined;
}
