import type { ClientSession, Connection, Types } from 'mongoose';
import { AuthzError, kindOf } from '../../core/errors.js';
import { ResourceTable, type TableOptions } from '../../core/tables/resource-table.js';
import { connectionTo, type MongooseConnection } from './connection.js';
import { isSession } from './internals/session.js';
import { isModel, type MongooseModel } from './model.js';
import { tableOfModel } from './table.js';

/** What `getConnectionToken()` of @nestjs/mongoose gives for the default connection. */
const DEFAULT_CONNECTION = 'DatabaseConnection';

/**
 * Names a model's collection for `resource()`, by the model's name or by the class of that name. It is reached through the
 * connection that `MongooseModule.forRoot()` provides. An `_id` that the class does not declare is optional in its records,
 * since the references of other classes have no more than that class.
 *
 * @example
 * ```ts
 * tableOf(Task);
 * tableOf<Task>('tasks', { inject: getConnectionToken('archive') });
 * tableOf(Task, { inject: Tenants, client: (tenants, { user }) => tenants.connectionOf(user) });
 * ```
 */
export function tableOf<T extends object, Provider = Connection>(
  model: (abstract new (...args: never[]) => T) | string,
  options: TableOptions<Provider, Connection | MongooseModel | ClientSession | null> = {},
): ResourceTable<'_id' extends keyof T ? T : T & { _id?: Types.ObjectId }> {
  const given: unknown = model;
  // A model has a connection of its own, which need not be the provider's.
  const name = typeof given === 'function' && !isModel(given) ? given.name : given;
  if (typeof name !== 'string' || name === '') {
    const fix = isModel(given) ? 'Return the model from the client option.' : 'Do two files import each other?';
    throw new AuthzError(
      'INVALID_OPTIONS',
      `tableOf() was given ${isModel(given) ? 'a model' : kindOf(given)}. Give the model's name, or the class of that name. ${fix}`,
    );
  }
  return new ResourceTable(
    {
      name,
      id: name,
      namespace: 'mongoose',
      token: DEFAULT_CONNECTION,
      clients: 'a Connection, a model or a ClientSession',
      isSession: (found, provider) => isSession(found) || (found === null && hasNoTransaction(provider)),
      connect: connectionTo,
      describe: (connection: MongooseConnection) => tableOfModel(connection.modelNamed(name)),
    },
    options,
  );
}

/**
 * The `TransactionHost` of @nestjs-cls/transactional has `null` for a session outside a transaction. Any other `null` may be
 * a tenant that was not found, for whom the usual connection must not stand in.
 */
function hasNoTransaction(provider: unknown): boolean {
  return (Object(provider) as { isTransactionActive?(): unknown }).isTransactionActive?.() === false;
}
