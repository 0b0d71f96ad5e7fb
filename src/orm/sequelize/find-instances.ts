import { isDeepStrictEqual } from 'node:util';
import { AuthzError } from '../../core/errors.js';
import { ColumnValues, type Search, type StoredRow } from '../../core/tables/connection.js';
import type { Column } from '../../core/tables/table.js';
import { isList, type Row } from '../../core/values.js';
import { amongKeys } from '../sql/among-keys.js';
import { assemble, list } from '../sql/fragment.js';
import { SqlWriter } from '../sql/writer.js';
import { TABLE, whereOf } from './internals/condition.js';
import type { ModelClass, ModelInstance } from './internals/model.js';
import { describeTable, type ModelColumn, ModelTable } from './model-table.js';
import type { SchemaOptions } from './schemas.js';
import { hasRequiredInclude } from './scopes.js';
import { Statement } from './statement.js';

/** Neither a scope nor the connection's `query` option may cut or reshape the result, or show a deleted row. */
const WHOLE_ROWS = { raw: false, plain: false, limit: null, offset: null, rejectOnEmpty: false, paranoid: true };

/** The `where` of a search. Unlike one of Sequelize's own, it is merged with a scope's and replaces none of it. */
export function whereFor(model: ModelClass, { by, keys, filter }: Search, related: SchemaOptions['related']): Row {
  const statement = new Statement(model, related);
  const conditions = [
    amongKeys(statement, by, TABLE, keys),
    ...(filter ? [new SqlWriter(statement).write(filter, describeTable(model), TABLE, keys.length === 1)] : []),
  ];
  return whereOf(assemble(list(conditions, ' AND '), statement.tag).text, model, statement.readsOthers);
}

/** Reads every column of the rows in the model's scope, and then takes off each record what the scope does not select. */
export async function findInstances(
  model: ModelClass,
  search: Search,
  related: SchemaOptions['related'],
  settings: Row,
): Promise<StoredRow[]> {
  const table = describeTable(model);
  const scope = model._scope ?? {};
  const columns = table.fields().flatMap((field) => table.column(field) ?? []);
  const { extras, isSelected } = selectionOf(model);
  const alias = model.queryGenerator.quoteIdentifier(model.name);
  const order = search.by.map((column) => `${alias}.${(column as ModelColumn).quoted}`).join(', ');
  // The rest of the scope may depend on its joins.
  const needsJoins = scope.include && (Boolean(scope.where) || extras.length > 0 || hasRequiredInclude(model));
  const records = await model.findAll({
    ...WHOLE_ROWS,
    ...settings,
    ...(!needsJoins && { include: null }),
    where: whereFor(model, search, related),
    // Sequelize merges an option with the scope's if they have the same shape, and otherwise replaces the scope's.
    attributes: isList(scope.attributes) ? { include: extras } : [...Object.keys(model.rawAttributes), ...extras],
    order: search.lock && search.keys.length > 1 ? new model.sequelize.Sequelize.Utils.Literal(order) : null,
    // Unlike FOR UPDATE, PostgreSQL's weaker lock lets others go on adding rows that refer to this one.
    lock: search.lock ? { level: 'NO KEY UPDATE', of: model } : null,
  });
  return records.map((record) => {
    const values = new ColumnValues();
    for (const column of columns) values[column.name] = valueOf(record, column, table, search);
    const hidden = columns.flatMap(({ name }) => (isSelected(name) ? [] : [name]));
    for (const name of [...hidden, ...(record._options.includeNames ?? [])]) {
      for (const holder of [record, record.dataValues, record._previousDataValues]) delete holder[name];
    }
    for (const name of ['include', 'includeMap', 'includeNames']) delete record._options[name];
    return { record, values };
  });
}

/** The scope's `attributes`: what it calculates, and which columns it shows. A save needs the key and the version. */
function selectionOf(model: ModelClass): { extras: unknown[]; isSelected: (name: string) => boolean } {
  const given = model._scope?.attributes;
  const { include = [], exclude = [] } = (isList(given) ? { include: given } : (given ?? {})) as Record<
    string,
    unknown[]
  >;
  const isColumn = (name: unknown): boolean => describeTable(model).column(String(name)) !== undefined;
  const needed = [...model.primaryKeyAttributes, model._versionAttribute];
  return {
    extras: include.filter((item) => isList(item) && !isColumn(item[1])),
    isSelected: (name) => needed.includes(name) || include.includes(name) || !(isList(given) || exclude.includes(name)),
  };
}

function valueOf(record: ModelInstance, column: ModelColumn, table: ModelTable, { by }: Search): unknown {
  const { name, hasGetter, conversion } = column;
  const stored = record.dataValues[name];
  if (stored === undefined) {
    throw new AuthzError(
      'MISSING_FIELD',
      `A find hook of ${table.name} has left out '${name}', but a resource judges whole rows. Hide it by the resource's fields, or by a scope.`,
    );
  }
  if (!hasGetter || (stored === null && isKey(column, table, by))) return stored;
  const shown = record.get(name) ?? null;
  if (conversion || isDeepStrictEqual(shown, stored) || !isKey(column, table, by)) return shown;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `${table.name}.${name} is a key whose getter changes it, so a rule and the database would mean different rows. Show the other form in a virtual attribute.`,
  );
}

function isKey(column: Column, table: ModelTable, by: readonly Column[]): boolean {
  const linked = table.fields().flatMap((field) => table.relation(field)?.links.map(([own]) => own) ?? []);
  return [...by, ...table.key, ...linked].includes(column);
}
