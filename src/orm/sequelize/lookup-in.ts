import type { Model, ModelStatic, Transaction } from 'sequelize';
import { assertKnownKeys, AuthzError, kindOf } from '../../core/errors.js';
import { Lookup } from '../../core/lookup.js';
import { SqlRelations } from '../sql/lookup.js';
import { ModelTable } from './model-table.js';
import { isModelClass, modelOf } from './model.js';
import { type Sql, syntaxOf } from './syntax.js';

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
  options: {
    /** Gives the transaction to query in, at each use. With `Sequelize.useCLS()`, there is no need to. */
    transaction?: () => Transaction | null | undefined;
    /** Gives the find option of this name, at each use. */
    searchPath?: () => string;
  } = {},
): Lookup {
  assertKnownKeys(options, ['transaction', 'searchPath'], 'INVALID_OPTIONS', 'The second argument of lookupIn()');
  for (const [name, given] of Object.entries<unknown>(options)) {
    if (given === undefined || typeof given === 'function') continue;
    throw new AuthzError(
      'INVALID_OPTIONS',
      `The ${name} of lookupIn() is ${kindOf(given)}. Give a function that returns it.`,
    );
  }
  // A model's class is a function too, and may be initialised later.
  const isProvider = typeof model === 'function' && !/^class\b/.test(String(model)) && !isModelClass(model);
  if (!isProvider && !isModelClass(model)) modelOf(model, 'lookupIn()');
  return new Lookup(() => {
    const current = modelOf(isProvider ? (model as () => unknown)() : model, 'lookupIn()');
    const syntax = syntaxOf(current);
    const settings = { ...PLAIN_ROWS, transaction: options.transaction?.(), searchPath: options.searchPath?.() };
    return new SqlRelations<Sql>({
      ...syntax,
      table: (alias) => new ModelTable(current, alias, syntax),
      otherModelOf: ({ constructor }) => {
        const other = isModelClass(constructor) ? modelOf(constructor, 'lookupIn()') : current;
        return other.tableName === current.tableName ? undefined : other.name;
      },
      run: ({ text }) => current.sequelize.query(text, settings),
    });
  });
}
