import { hash } from 'node:crypto';
import type { EntityMetadata } from 'typeorm';
import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import { assertNotReserved } from '../sql/aliases.js';
import { SqlWriter } from '../sql/writer.js';
import { sourceOf } from './data-source.js';
import { describeTable } from './entity-table.js';
import { type Loading, Statement } from './statement.js';

/** These stand for the entity's alias and the parameters' prefix until they are known. No identifier has a NUL. */
const ALIAS = '\0alias';
const PREFIX = '\0prefix';

/** A filter as SQL for TypeORM. */
export interface EntityCondition {
  readonly parameters: Record<string, unknown>;
  /** Updates and deletes have no alias. */
  sql(alias: string | undefined): string;
}

/** `earlier` is the SQL of the filters that the same builder has already. */
export function entityCondition(
  filter: ExtendedFilterNode,
  entity: EntityMetadata,
  loading: Loading,
  earlier = '',
): EntityCondition {
  const statement = new Statement(entity, PREFIX, loading);
  const { text } = new SqlWriter(statement).write(filter, describeTable(entity), ALIAS);
  const prefix = prefixFor(statement.values, earlier + entity.name + text);
  const { driver } = sourceOf(entity);
  return {
    parameters: statement.parameters(prefix),
    sql(alias = entity.tableName) {
      assertNotReserved(alias);
      return text.replaceAll(PREFIX, prefix).replaceAll(ALIAS, () => driver.escape(alias));
    },
  };
}

/**
 * Names come from the values, so two that are equal stand for the same value. Numbering by builder would not do, since
 * the parameters of separate builders meet when one becomes a subquery; and random names would defeat the query cache.
 */
function prefixFor(values: readonly unknown[], context: string): string {
  const typed = values.map((value) => [
    typeof value,
    typeof value === 'bigint' || typeof value === 'number' ? String(value) : value,
  ]);
  return `authz_${hash('sha256', JSON.stringify(typed) + context).slice(0, 24)}_`;
}
