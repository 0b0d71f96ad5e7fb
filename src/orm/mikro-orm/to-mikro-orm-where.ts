import type { EntityManager, EntityName, ObjectQuery } from '@mikro-orm/core';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilterOf } from '../../core/tables/expected-tables.js';
import { assertFilter } from '../assert-filter.js';
import { SqlWriter } from '../sql/writer.js';
import { MikroOrmAdapter } from './adapter.js';
import { describeTable } from './entity-table.js';
import { aliasOfEntity, whereOf } from './internals/condition.js';
import type { MikroOrmWhereOptions } from './options.js';
import { Statement } from './statement.js';

/**
 * Turns a filter into a `where` for an entity's finders, counts, native updates and deletes, or query builder.
 *
 * @example
 * ```ts
 * const filter = await this.authz.where(ReadTopic);
 * return this.em.find(Topic, toMikroOrmWhere(filter, this.em, Topic), { limit: 20 });
 * ```
 */
export function toMikroOrmWhere<Entity extends object>(
  filter: Filter,
  em: EntityManager,
  entity: EntityName<Entity>,
  options: MikroOrmWhereOptions = {},
): ObjectQuery<Entity> {
  assertFilter(filter, 'toMikroOrmWhere()');
  const statement = new Statement(em, entity, options, 'toMikroOrmWhere()');
  const table = describeTable(statement.entity, statement.em.getDriver());
  assertFilterOf(table, filter, 'toMikroOrmWhere()');
  return whereOf(new SqlWriter(new MikroOrmAdapter(statement)).write(filter, table, aliasOfEntity(statement)));
}
