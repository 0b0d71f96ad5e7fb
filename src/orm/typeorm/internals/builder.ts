// The members of a query builder that TypeORM keeps for itself.
import type { ObjectLiteral, QueryBuilder } from 'typeorm';

type Builder = QueryBuilder<ObjectLiteral>;

/** The condition that stands apart from a builder's own, or `undefined` for what is no builder. */
export function extraConditionOf(builder: Builder): string | undefined {
  return builder?.expressionMap?.extraAppendedAndWhereCondition;
}

/**
 * TypeORM brackets this apart from the list that where() resets and orWhere() extends, and clone() copies it. Paging
 * with joins replaces it only in a second query, with the ids that the first, filtered one found.
 */
export function setExtraCondition(builder: Builder, sql: string): void {
  builder.expressionMap.extraAppendedAndWhereCondition = sql;
}

/** TypeORM reads nothing but the where() list from the builder that it hands to Brackets. */
export function isInBrackets(builder: Builder): boolean {
  return !!builder['parentQueryBuilder'] && !builder.expressionMap.subQuery;
}
