import { AuthzError } from '../../core/errors.js';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilterOf } from '../../core/tables/expected-tables.js';
import { assertFilter } from '../assert-filter.js';
import { modelOf, type MongooseModel } from './model.js';
import { finished } from './query.js';
import { tableOfModel } from './table.js';
import { type Follow, translate } from './translate.js';

/**
 * Turns a filter into one for a model's queries, updates and deletes, or for `$match` in an aggregation.
 *
 * @example
 * ```ts
 * const filter = await this.authz.where(ReadTopic);
 * return this.topics.find(toMongooseFilter(filter, this.topics)).limit(20);
 * ```
 */
export function toMongooseFilter(filter: Filter, model: MongooseModel): { $and: Record<never, never>[] } {
  assertFilter(filter, 'toMongooseFilter()');
  const known = modelOf(model, 'toMongooseFilter()');
  assertFilterOf(tableOfModel(known), filter, 'toMongooseFilter()');
  return finished(translate(filter, tableOfModel(known), refuse, false), known);
}

const refuse: Follow = (_, { label }) => {
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `The filter follows the ref ${label}, and a MongoDB filter can't join. Compare its id, as in is.oneOf(ids) with ids ` +
      'that the role has looked up. To check loaded records, use withLookup().',
  );
};
