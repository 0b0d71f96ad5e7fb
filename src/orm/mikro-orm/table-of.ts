import { EntityManager, type EntityMetadata, EntitySchema, type MikroORM } from '@mikro-orm/core';
import { AuthzError, kindOf } from '../../core/errors.js';
import { memoize } from '../../core/memoize.js';
import { ResourceTable, type TableOptions } from '../../core/tables/resource-table.js';
import type { Table } from '../../core/tables/table.js';
import type { Row } from '../../core/values.js';
import { connectionTo, MikroOrmConnection } from './connection.js';
import { describeTable, EntityTable } from './entity-table.js';
import { identityOfEntity, identityOfSchema } from './internals/identity.js';

/**
 * Names an entity's table for `resource()`. It is reached through the `EntityManager` that `MikroOrmModule.forRoot()`
 * provides, which follows the current request and transaction.
 *
 * @example
 * ```ts
 * tableOf(Task);
 * tableOf(Task, { softDelete: 'deletedAt' });
 * tableOf(Task, { inject: getEntityManagerToken('archive') });
 * ```
 */
export function tableOf<Entity extends object, Provider = EntityManager>(
  entity: (abstract new (...args: never[]) => Entity) | { readonly meta: EntityMetadata<Entity> },
  options: TableOptions<Provider, EntityManager | Pick<MikroORM, 'em'>> & {
    /** A nullable date that `delete` sets in place of removing the row. Hide such rows from other queries with a filter. */
    readonly softDelete?: keyof Entity & string;
  } = {},
): ResourceTable<Entity> {
  const given: unknown = entity;
  if (typeof given !== 'function' && !(given instanceof EntitySchema)) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `tableOf() was given ${kindOf(given)}. Give an entity's class or EntitySchema. Do two files import each other?`,
    );
  }
  const [name, id] =
    typeof given === 'function' ? [given.name, given] : [given.meta.className, identityOfSchema(given.meta)];
  const deleting = memoize((table: EntityTable) =>
    'softDelete' in options ? deletingSoftly(table, options.softDelete) : table,
  );
  const describe = ({ em }: MikroOrmConnection): Table => {
    const meta = em.getMetadata().find<Row>(entity as unknown as string);
    // MikroORM also finds another entity of the same name, and takes a schema that it has not discovered at its word.
    if (
      !meta ||
      identityOfEntity(meta) !== id ||
      meta.embeddable ||
      (meta === (given as Partial<EntitySchema>).meta && !meta.comparableProps)
    ) {
      throw new AuthzError(
        'NOT_REGISTERED',
        `${name} is not among the entities of its MikroORM. Add it there, or to MikroOrmModule.forFeature().`,
      );
    }
    if (meta.virtual || (meta as { tptParent?: unknown }).tptParent) {
      throw new AuthzError(
        'INVALID_OPTIONS',
        `${name} is not stored in one table, so it can't have a resource. Check it with authz.authorize().`,
      );
    }
    return deleting(describeTable(meta, em.getDriver()));
  };
  const clients = 'an EntityManager or a MikroORM';
  return new ResourceTable(
    { name, id, namespace: 'mikro-orm', token: EntityManager, clients, connect: connectionTo, describe },
    options,
    ['softDelete'],
  );
}

/** MikroORM has no soft deletes of its own. */
function deletingSoftly(table: EntityTable, field: unknown): EntityTable {
  const softDelete = typeof field === 'string' ? table.column(field) : undefined;
  if (softDelete?.type.kind === 'date' && softDelete.nullable && !softDelete.isMirror) {
    return Object.assign(Object.create(table) as EntityTable, { softDelete });
  }
  throw new AuthzError(
    'INVALID_OPTIONS',
    `The softDelete of tableOf(${table.name}) must name a property that is a nullable date.`,
  );
}
