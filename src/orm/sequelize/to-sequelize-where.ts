import type { Attributes, Model, ModelStatic, WhereAttributeHash } from 'sequelize';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilterOf } from '../../core/tables/expected-tables.js';
import { assertFilter } from '../assert-filter.js';
import { SqlWriter } from '../sql/writer.js';
import { TABLE, whereOf } from './internals/condition.js';
import { modelOf } from './internals/model.js';
import { describeTable } from './model-table.js';
import { assertOptions } from './options.js';
import type { SchemaOptions } from './schemas.js';
import { Statement } from './statement.js';

/**
 * Turns a filter into a `where` for a model's finders, updates and deletes, or for an `include` of that model.
 *
 * @example
 * ```ts
 * const filter = await this.authz.where(ReadTopic);
 * return this.topics.findAll({ where: toSequelizeWhere(filter, this.topics), limit: 20 });
 * ```
 */
export function toSequelizeWhere<M extends Model>(
  filter: Filter,
  model: ModelStatic<M>,
  options: SchemaOptions = {},
): WhereAttributeHash<Attributes<M>> {
  assertFilter(filter, 'toSequelizeWhere()');
  const known = modelOf(model, 'toSequelizeWhere()');
  assertOptions(options, { related: 'function' }, 'toSequelizeWhere()');
  assertFilterOf(describeTable(known), filter, 'toSequelizeWhere()');
  const statement = new Statement(known, options.related);
  const { text } = new SqlWriter(statement).write(filter, describeTable(known), TABLE);
  return whereOf(text, known, statement.readsOthers) as WhereAttributeHash<Attributes<M>>;
}
