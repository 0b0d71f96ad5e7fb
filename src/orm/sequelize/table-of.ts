import type { Model, ModelStatic, Sequelize, Transaction } from 'sequelize';
import { AuthzError, kindOf } from '../../core/errors.js';
import { ResourceTable, type TableOptions, type TableSource } from '../../core/tables/resource-table.js';
import { connectionTo, SequelizeConnection } from './connection.js';
import { isModelClass } from './internals/model.js';
import { describeTable } from './model-table.js';
import { assertOptions } from './options.js';

/**
 * Names a model's table for `resource()`. It is reached through the model that `SequelizeModule.forFeature()` provides.
 *
 * @example
 * ```ts
 * tableOf(Task);
 * tableOf(Task, { inject: getModelToken(Task, 'archive') });
 * tableOf(Task, {
 *   client: (tasks, { user }) => tasks.schema(user.tenant),
 *   related: (model, schema) => model.schema(schema),
 * });
 * ```
 */
export function tableOf<M extends Model, Provider = ModelStatic<M>>(
  model: ModelStatic<M>,
  options: TableOptions<Provider, ModelStatic<M> | Sequelize | Transaction> & {
    /**
     * Gives the model to read for each one that an association leads to. A client from `Model.schema()` needs this to
     * follow associations, and `schema` is that client's.
     */
    readonly related?: (model: ModelStatic<Model>, schema: string) => ModelStatic<Model>;
  } = {},
): ResourceTable<M> {
  const faulty = (problem: string): AuthzError => new AuthzError('INVALID_OPTIONS', `tableOf() was given ${problem}`);
  if (!isModelClass(model)) throw faulty(`${kindOf(model)}. Give a model's class. Do two files import each other?`);
  const { name } = model;
  // The provider's model is the one that is read, so this one's scope or schema would be lost.
  if (!Object.hasOwn(model, 'rawAttributes') && ['_scope', '_schema'].some((key) => Object.hasOwn(model, key))) {
    throw faulty(
      `${name}.scope() or ${name}.schema(). Give ${name} itself, and return that one from the client option.`,
    );
  }
  const source: TableSource<SequelizeConnection> = {
    name,
    id: model,
    namespace: 'sequelize',
    // What getModelToken() of @nestjs/sequelize gives.
    token: `${name}Repository`,
    clients: 'a model, a Sequelize or a Transaction',
    connect: (client) => connectionTo(client, model, options.related),
    describe: (connection) => describeTable(connection.model),
  };
  const table = new ResourceTable<M>(source, options, ['related']);
  assertOptions({ related: options.related }, { related: 'function' }, 'tableOf()');
  return table;
}
