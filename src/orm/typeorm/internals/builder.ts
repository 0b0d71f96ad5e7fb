// The members of a query builder that TypeORM keeps for itself.
import type {
  EntityMetadata,
  FindManyOptions,
  ObjectLiteral,
  QueryBuilder,
  QueryRunner,
  SelectQueryBuilder,
} from 'typeorm';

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

export function runnerOf(builder: Builder): QueryRunner | undefined {
  return builder['queryRunner'];
}

/** The options of a find, and the relations that it will load with queries of their own. */
export function selectPartsOf(builder: Builder): {
  readonly findOptions: FindManyOptions;
  relationMetadatas: EntityMetadata['relations'];
} {
  return builder as never;
}

/** The columns of an alias that a select gives, each with its name in a raw row. */
export function columnSelectsOf(
  builder: SelectQueryBuilder<ObjectLiteral>,
  alias: string,
  entity: EntityMetadata,
): Map<EntityMetadata['columns'][number], string> {
  const selects = builder['buildEscapedEntityColumnSelects'](alias, entity);
  const prefix = `${builder.escape(alias)}.`;
  const names = new Map(selects.map(({ selection, aliasName }) => [selection, aliasName!]));
  const found = new Map<EntityMetadata['columns'][number], string>();
  for (const column of selects.length > 0 ? entity.columns : []) {
    const own = column.query
      ? `(${column.query(builder.escape(alias))})`
      : prefix + builder.escape(column.databaseName);
    // TypeORM wraps some types in a function.
    const name =
      names.get(own) ??
      selects.find(({ selection }) => /^\w+\(/.test(selection) && selection.includes(`(${own}`))?.aliasName;
    if (name) found.set(column, name);
  }
  return found;
}

/** TypeORM 1 throws for a write whose conditions have all come to nothing. */
export function assertHasCriteria(builder: Builder): void {
  builder['createWhereExpression']();
}
