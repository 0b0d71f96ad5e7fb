import { DataSource, type EntityManager, type EntitySchema, InstanceChecker, type ObjectLiteral } from 'typeorm';
import { AuthzError, kindOf } from '../../core/errors.js';
import { ResourceTable, type TableOptions } from '../../core/tables/resource-table.js';
import type { Table } from '../../core/tables/table.js';
import { connectionTo, type TypeOrmConnection } from './connection.js';
import { describeTable } from './entity-table.js';

/**
 * Names an entity's table for `resource()`. It is reached through the `DataSource` that `TypeOrmModule.forRoot()` provides.
 *
 * @example
 * ```ts
 * tableOf(Task);
 * tableOf(Task, { inject: getDataSourceToken('archive') });
 * tableOf(Task, { inject: TransactionHost, client: (host) => host.tx });
 * ```
 */
export function tableOf<Entity extends ObjectLiteral, Provider = DataSource>(
  entity: (abstract new (...args: never[]) => Entity) | EntitySchema<Entity>,
  options: TableOptions<Provider, DataSource | EntityManager> = {},
): ResourceTable<Entity> {
  const given: unknown = entity;
  const target = InstanceChecker.isEntitySchema(given) ? (given.options.target ?? given.options.name) : given;
  if (typeof given !== 'function' && !InstanceChecker.isEntitySchema(given)) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `tableOf() was given ${kindOf(given)}. Give an entity's class or EntitySchema. Do two files import each other?`,
    );
  }
  const name = typeof target === 'function' ? target.name : String(target);
  const describe = ({ source }: TypeOrmConnection): Table => {
    if (source.hasMetadata(target as string)) return describeTable(source.getMetadata(target as string));
    throw new AuthzError(
      'NOT_REGISTERED',
      `${name} is not among the entities of its DataSource. Add it there, or to TypeOrmModule.forFeature().`,
    );
  };
  const clients = 'a DataSource or an EntityManager';
  return new ResourceTable(
    { name, id: target, namespace: 'typeorm', token: DataSource, clients, connect: connectionTo, describe },
    options,
  );
}
