import type { Attributes, Model, ModelStatic, WhereAttributeHash } from 'sequelize';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilter } from '../assert-filter.js';
import { SqlWriter } from '../sql/writer.js';
import { TABLE, whereOf } from './condition.js';
import { assertOptions, modelOf } from './model.js';
import { ModelTable } from './model-table.js';
import { RelatedModels, type SchemaOptions } from './schemas.js';
import { syntaxOf } from './syntax.js';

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
  const related = new RelatedModels(known, options.related);
  const syntax = syntaxOf(known);
  const { text } = new SqlWriter(syntax).write(filter, new ModelTable(known, TABLE, syntax, related));
  return whereOf(text, known, related.isUsed) as WhereAttributeHash<Attributes<M>>;
}
