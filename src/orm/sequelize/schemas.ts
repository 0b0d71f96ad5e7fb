// `Model.schema()` moves one model, and leaves its associations pointing where they did. Whether the related tables have
// moved with it, as a tenant's do, or are shared, only the application knows.
import type { Model, ModelStatic } from 'sequelize';
import { AuthzError, kindOf } from '../../core/errors.js';
import { isModelClass, type ModelClass, schemaOf } from './internals/model.js';
import type { ModelRelation } from './model-table.js';

export interface SchemaOptions {
  /**
   * Gives the model to read for each one that an association leads to, as you would give it to `include`. A model from
   * `Model.schema()` needs this to follow associations.
   *
   * @example `related: (model) => model.schema(tenant)`
   */
  related?: (model: ModelStatic<Model>) => ModelStatic<Model>;
}

/** The model to read for `declared`, which is a relation's target or its junction, in a query of `root`. */
export function modelToRead(
  declared: ModelClass,
  { association: { source }, label }: ModelRelation,
  root: ModelClass,
  related: SchemaOptions['related'],
): ModelClass {
  if (related) return chosen(related(declared as unknown as ModelStatic<Model>), declared);
  const schema = schemaOf(declared);
  // A model that was declared in another schema than the queried one is shared on purpose.
  const wasBesideRoot =
    schema === (root.options.schema || undefined) ||
    (source.tableName === root.tableName && schema === schemaOf(source));
  if (schema === schemaOf(root) || !wasBesideRoot) return declared;
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `${root.name} is read in ${schemaName(root)}, but ${label} leads to ${declared.name} in ${schemaName(declared)}. ` +
      'Say where its rows are with the option related: (model) => model.schema(…), or (model) => model if they are shared.',
  );
}

export function schemaName(model: ModelClass): string {
  const schema = schemaOf(model);
  return schema ? `the schema '${schema}'` : 'the default schema';
}

function chosen(given: unknown, declared: ModelClass): ModelClass {
  const model = given as ModelClass;
  if (isModelClass(given) && model.tableName === declared.tableName && model.sequelize === declared.sequelize) {
    return model;
  }
  throw new AuthzError(
    'INVALID_OPTIONS',
    `The option 'related' gave ${isModelClass(given) ? 'another model' : kindOf(given)} for ${declared.name}. Return ` +
      'the model that it is given, or model.schema(…).',
  );
}
