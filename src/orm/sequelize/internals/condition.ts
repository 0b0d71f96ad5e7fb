// A query calls its table by the model's name, an include by its own, and an update or a delete by the table's. Sequelize
// tells a literal nothing of that, so the query generator is patched to put the name in as it meets one of these conditions.
import { AuthzError } from '../../../core/errors.js';
import { memoize } from '../../../core/memoize.js';
import { type Generator, type ModelClass, schemaOf } from './model.js';
import { schemaName } from '../schemas.js';

/** Stands for the table's name in a condition's SQL. No value can hold it. */
export const TABLE = '\0';

const CONDITION = Symbol('condition');

interface Marked {
  [CONDITION]?: { readonly pieces: readonly string[]; readonly model: ModelClass; readonly readsOthers: boolean };
}

/** The patch hands every other item of a `where` to Sequelize as it is. */
const patch = memoize((generator: Generator) => {
  const original = generator.whereItemQuery.bind(generator);
  generator.whereItemQuery = (key, value, options) => {
    const condition = (value as Marked | null | undefined)?.[CONDITION];
    if (!condition) return original(key, value, options);
    const { prefix, model = condition.model } = options ?? {};
    if (model.tableName !== condition.model.tableName) {
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `A filter for ${condition.model.name} was put in a query of ${model.name}. Give toSequelizeWhere() that model.`,
      );
    }
    if (condition.readsOthers && schemaOf(model) !== schemaOf(condition.model)) {
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `A filter that follows the associations of ${model.name} in ${schemaName(condition.model)} was put in a query ` +
          `of ${schemaName(model)}. Give toSequelizeWhere() the model that you query.`,
      );
    }
    const isLiteral = prefix instanceof model.sequelize.Sequelize.Utils.Literal;
    return condition.pieces.join(isLiteral ? prefix.val : generator.quoteTable(prefix || model.getTableName()));
  };
  return generator;
});

const quotedName = memoize((model: ModelClass) => ({ text: model.queryGenerator.quoteIdentifier(model.name) }));

let count = 0;

/** Sequelize ignores the key of a literal. This one is like no other, so that no scope or spread can overwrite it. */
export function whereOf(sql: string, model: ModelClass, readsOthers: boolean): Record<string, unknown> {
  patch(model.queryGenerator);
  const pieces = sql.split(TABLE);
  const literal = new model.sequelize.Sequelize.Utils.Literal(pieces.join(quotedName(model).text));
  (literal as Marked)[CONDITION] = { pieces, model, readsOthers };
  return { [`authz#${++count}`]: literal };
}
