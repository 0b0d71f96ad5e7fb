import type { Filter } from '../../core/filters/filter.js';
import { assertFilterOf } from '../../core/tables/expected-tables.js';
import { assertFilter } from '../assert-filter.js';
import { modelOf, type MongooseModel } from './model.js';
import { finished } from './query.js';
import { tableOfModel } from './table.js';
import { cannotJoin, translate } from './translate.js';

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
  return finished(translate(filter, tableOfModel(known), cannotJoin, false), known);
}
