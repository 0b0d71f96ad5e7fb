import { assertKnownKeys, AuthzError, kindOf } from '../../core/errors.js';
import { Lookup } from '../../core/tables/lookup.js';
import { isModel, modelOf, type MongooseModel } from './model.js';
import { MongooseRelations } from './relations.js';

/**
 * Lets `withLookup()` ask the database about a model's references: its paths with a `ref`, and its virtuals that populate.
 *
 * @param model The model, or a function that gives it at each use, such as that of the current tenant.
 *
 * @example
 * ```ts
 * role() {
 *   return withLookup(ReadTask, lookupIn(this.tasks));
 * }
 * ```
 */
export function lookupIn(
  model: MongooseModel | (() => MongooseModel),
  options: {
    /** Gives the session to query in, at each use. Without one, it is the session that loaded the document. */
    session?: () => object | null | undefined;
    /** Reads the primary, whatever the schema and the connection prefer. A secondary may lag behind a revoked right. */
    readPreference?: 'primary';
  } = {},
): Lookup {
  assertKnownKeys(options, ['session', 'readPreference'], 'INVALID_OPTIONS', 'The second argument of lookupIn()');
  const { session, readPreference } = options;
  if (readPreference !== undefined && readPreference !== 'primary') {
    throw new AuthzError(
      'INVALID_OPTIONS',
      "The readPreference of lookupIn() can only be 'primary'. Without it, the schema's or the connection's applies.",
    );
  }
  if (session !== undefined && typeof session !== 'function') {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `The session of lookupIn() is ${kindOf(session)}. Give a function that returns it.`,
    );
  }
  // A model is a function too, and so is the class that its schema was made from.
  const isProvider = typeof model === 'function' && !isModel(model) && !/^class\b/.test(String(model));
  if (!isProvider) modelOf(model, 'lookupIn()');
  return new Lookup(
    () => new MongooseRelations(modelOf(isProvider ? model() : model, 'lookupIn()'), session?.(), readPreference),
  );
}
