import type { Model, ModelStatic, Transaction } from 'sequelize';
import { Lookup, type Relations } from '../../core/tables/lookup.js';
import type { SqlText } from '../sql/adapter.js';
import { SqlRelations } from '../sql/lookup.js';
import { isModelClass, type ModelClass, modelOf, schemaOf } from './internals/model.js';
import { describeTable } from './model-table.js';
import { assertOptions } from './options.js';
import { schemaName, type SchemaOptions } from './schemas.js';
import { Statement } from './statement.js';

/** The connection's `query` option could otherwise reshape the rows. SQLite would read `tableNames` for column types. */
const PLAIN_ROWS = { type: 'SELECT', raw: true, plain: false, nest: false, tableNames: [] };

/**
 * Lets `withLookup()` ask the database about a model's associations.
 *
 * @param model The model, or a function that gives it at each use.
 *
 * @example
 * ```ts
 * role() {
 *   return withLookup(ReadTask, lookupIn(this.tasks));
 * }
 * ```
 */
export function lookupIn<M extends Model>(
  model: ModelStatic<M> | (() => ModelStatic<M>),
  options: SchemaOptions & {
    /** Gives the transaction to query in, at each use. With `Sequelize.useCLS()`, there is no need to. */
    transaction?: () => Transaction | null | undefined;
    /** Gives the find option of this name, at each use. */
    searchPath?: () => string;
    /** With `replication`, `false` reads a replica, where a row that was removed may still stand. By default, `true`. */
    useMaster?: boolean;
  } = {},
): Lookup {
  assertOptions(
    options,
    { transaction: 'function', searchPath: 'function', related: 'function', useMaster: 'boolean' },
    'lookupIn()',
  );
  // A model's class is a function too, and may be initialised later.
  const isProvider = typeof model === 'function' && !/^class\b/.test(String(model)) && !isModelClass(model);
  if (!isProvider && !isModelClass(model)) modelOf(model, 'lookupIn()');
  return new Lookup(() => {
    const current = modelOf(isProvider ? (model as () => unknown)() : model, 'lookupIn()');
    return relationsOf(current, options.related, {
      transaction: options.transaction?.(),
      searchPath: options.searchPath?.(),
      useMaster: options.useMaster ?? true,
    });
  });
}

/** `settings` are options for `sequelize.query()`. */
export function relationsOf(model: ModelClass, related: SchemaOptions['related'], settings: object): Relations {
  return new SqlRelations<SqlText>({
    adapter: new Statement(model, related),
    table: describeTable(model),
    otherModelOf: ({ constructor }) =>
      isModelClass(constructor) ? otherModel(model, modelOf(constructor, 'lookupIn()')) : undefined,
    run: ({ text }) => model.sequelize.query(text, { ...PLAIN_ROWS, ...settings }),
  });
}

/** In another schema or database, the same key means another row. */
function otherModel(own: ModelClass, other: ModelClass): string | undefined {
  if (other.tableName !== own.tableName) return other.name;
  if (other.sequelize !== own.sequelize) return `${other.name} on another Sequelize instance`;
  return schemaOf(other) === schemaOf(own) ? undefined : `${other.name} in ${schemaName(other)}`;
}
