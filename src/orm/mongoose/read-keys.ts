// One `find()` of a lookup. Middleware may hide documents from it, but a part of its result must not pass for the whole.
import { AuthzError } from '../../core/errors.js';
import { fetchedBy } from '../../core/guesses/mongoose-projection.js';
import type { Row } from '../../core/values.js';
import type { Model } from './model.js';
import type { QueryDocument } from './query.js';

/** Middleware that gives a query a default limit leaves one that has its own. */
export const NO_LIMIT = 2 ** 31 - 1;

/** These paths of all the documents that match, or of one if `options` has a limit of 1. Of over `most`, it gives some more than that. */
export async function readKeys(
  model: Model,
  filter: () => QueryDocument,
  paths: readonly string[],
  options: Row,
  most?: number,
): Promise<Row[]> {
  const query = model.find(
    filter(),
    Object.fromEntries(paths.map((path) => [path, 1])),
    most === undefined ? options : { ...options, limit: most + 1 },
  );
  // Middleware that populates a key would lose each one whose document it does not find.
  const populate = query.populate.bind(query);
  query.populate = (...given) => {
    populate(...given);
    for (const path of paths) delete query.mongooseOptions().populate?.[path];
    return query;
  };
  const found = await query;

  const refusal = (change: string): AuthzError =>
    new AuthzError(
      'UNSUPPORTED_FILTER',
      `withLookup() can't read all that it needs of ${model.modelName}, whose find middleware ${change}. Make a limit ` +
        'a default, for queries that have none, and set the rest where you query. Or populate, and check without a lookup.',
    );
  const { limit, skip } = query.getOptions();
  if (skip) throw refusal('sets a skip');
  const unread = paths.find((path) => fetchedBy(query.projection(), path) !== 'all');
  if (unread !== undefined) throw refusal(`does not select '${unread}'`);
  if (options.limit === 1 || !limit || found.length < Math.abs(limit)) return found;
  if (most !== undefined && found.length > most) return found;
  if (options.limit === NO_LIMIT || most !== undefined) throw refusal(`sets a limit of ${limit}`);
  return readKeys(model, filter, paths, { ...options, limit: NO_LIMIT });
}
