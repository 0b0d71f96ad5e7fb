import { QueryHelper } from '@mikro-orm/core';
import { AuthzError } from '../../../core/errors.js';
import { ignore } from '../../../core/values.js';
import type { Meta } from '../keys.js';
import type { Sql } from '../platform.js';
import type { Statement } from '../statement.js';
import { IS_VERSION_6 } from './version.js';

interface FilterDefinition {
  readonly name: string;
  readonly cond: object | ((...args: unknown[]) => unknown);
  readonly args?: boolean;
  readonly strict?: boolean;
}

interface Query {
  readonly sql: string;
  readonly params?: readonly unknown[];
  readonly bindings?: readonly unknown[];
  /** MikroORM 6 has the query with `?` here, and with the driver's own placeholders above. */
  readonly _sql?: Query;
}

interface Builder {
  select(field: unknown): Builder;
  where(condition: object): Builder;
  withSchema(schema: string | undefined): Builder;
  toQuery(): Query;
}

/**
 * The entity manager keeps its filters private, and only applies them asynchronously. But it picks them before its first
 * `await`, so the static method that picks them is replaced for that one call, records them, and gives it none to run.
 */
export function definitionsFor(entity: Meta, chosen: unknown, { em }: Statement): FilterDefinition[] {
  const helper = QueryHelper as unknown as { getActiveFilters: (...args: unknown[]) => FilterDefinition[] };
  const { getActiveFilters } = helper;
  let found: FilterDefinition[] | undefined;
  helper.getActiveFilters = (...args) => {
    const earlier = found ?? [];
    const active = getActiveFilters.apply(helper, args);
    found = [...earlier, ...active.filter(({ name }) => !earlier.some((each) => each.name === name))];
    return [];
  };
  try {
    em.applyFilters(nameOf(entity), {}, chosen as boolean, 'read').catch(ignore);
  } finally {
    helper.getActiveFilters = getActiveFilters;
  }
  if (found) return found;
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `Can't tell which of MikroORM's filters apply to ${entity.className}. Install one copy of @mikro-orm/core, of a ` +
      'supported version.',
  );
}

/** MikroORM's own SELECT of the rows that meet these conditions and, in a shared table, are of this entity. */
export function selectWhere(entity: Meta, alias: string, conditions: readonly object[], statement: Statement): Sql {
  const em = statement.em as unknown as { createQueryBuilder(entity: unknown, alias: string): Builder };
  const query = em
    .createQueryBuilder(nameOf(entity), alias)
    .withSchema(statement.schemaOf(entity) ?? statement.em.getPlatform().getDefaultSchemaName())
    .select(entity.primaryKeys)
    .where(conditions.length > 0 ? { $and: conditions } : {})
    .toQuery();
  const { sql, bindings, params = bindings } = query._sql ?? query;
  return { text: sql, values: params ?? [] };
}

/** MikroORM 6 knows an entity by its name, and 7 by its class. */
export function nameOf(entity: Meta): string {
  return IS_VERSION_6 ? entity.className : (entity.class as unknown as string);
}
