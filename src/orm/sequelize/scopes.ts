// What a related row must meet for `include` to load it: its model's scope and its association's, and `paranoid`.
import { AuthzError } from '../../core/errors.js';
import { isList, isObject } from '../../core/values.js';
import type { Association, ModelClass, ModelScope } from './internals/model.js';

/** An include's options, or an association. A name may stand for either of its objects. */
interface Include {
  readonly required?: boolean;
  readonly where?: unknown;
  readonly model?: Partial<ModelClass>;
  readonly target?: ModelClass;
  readonly association?: Partial<Association> | string;
}

export function targetConditions(target: ModelClass, scope: unknown, label: string): unknown[] {
  const own = target._scope ?? {};
  if (own.limit || own.offset || hasRequiredInclude(target)) {
    throw unwritable(label, `the scope of ${target.name} has a limit, or an include that drops rows`);
  }
  return [own.where, scope, own.paranoid !== false && notDeleted(target)].filter(Boolean);
}

export function hasRequiredInclude(model: ModelClass): boolean {
  return includesOf(model._scope ?? {}).some((include) => dropsRows(include, model));
}

/** An include takes no notice of the scope of a junction's model. */
export function junctionConditions({ through }: Association): unknown[] {
  return [through.scope, through.paranoid !== false && notDeleted(through.model)].filter(Boolean);
}

/** The SQL of these conditions, on the model's table under this alias. */
export function scopeSql(conditions: readonly unknown[], model: ModelClass, alias: string, label: string): string {
  const { Op, Utils } = model.sequelize.Sequelize;
  const generator = model.queryGenerator;
  const parts = conditions.map((each) =>
    generator.getWhereConditions(
      Utils.mapWhereFieldNames({ [Op.and]: [each] }, model),
      // Before a JSON path, Sequelize takes a bare alias and its column for one name.
      new Utils.Literal(generator.quoteIdentifier(alias)),
      model,
    ),
  );
  const sql = parts
    .filter(Boolean)
    .map((part) => `(${part})`)
    .join(' AND ');
  if (/\B\$[$\w]/.test(sql)) throw unwritable(label, 'its scope has a $, which Sequelize would take for a parameter');
  // It would then read the row of the query around it.
  if (
    sql
      .replace(/["`]/g, '')
      .split(/[^\w.]/)
      .some((word) => word.startsWith(`${model.name}.`) || word.startsWith(`${model.tableName}.`))
  ) {
    throw unwritable(label, 'its scope names its table in SQL of its own');
  }
  return sql || '1 = 1';
}

function notDeleted({ options, rawAttributes, _timestampAttributes: { deletedAt } }: ModelClass): unknown {
  return options.paranoid && deletedAt && { [deletedAt]: rawAttributes[deletedAt]!.defaultValue || null };
}

function includesOf({ include }: ModelScope): readonly unknown[] {
  return isList(include) ? include : include ? [include] : [];
}

/** An include is required once it has a `where`, which the scope of its own model may give it. */
function dropsRows(include: unknown, { associations }: ModelClass): boolean {
  const given = (
    isObject(include) ? include : { [typeof include === 'string' ? 'association' : 'model']: include }
  ) as Include;
  const association = typeof given.association === 'string' ? associations[given.association] : given.association;
  const model = given.model ?? given.target ?? association?.target;
  return given.required ?? Boolean(given.where ?? (model?.rawAttributes ? model._scope?.where : true));
}

function unwritable(label: string, problem: string): AuthzError {
  return new AuthzError(
    'UNSUPPORTED_FILTER',
    `No query can follow ${label} as an include does: ${problem}. Base the rule on an association with a plainer scope.`,
  );
}
