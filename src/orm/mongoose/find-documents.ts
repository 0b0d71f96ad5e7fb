// Loads a resource's documents through `find()`, so that the middleware which scopes the model applies.
import { fieldOf } from '../../core/guesses/index.js';
import { ColumnValues, type StoredRow } from '../../core/tables/connection.js';
import { isList, isPlainObject, type Row } from '../../core/values.js';
import type { MongooseColumn } from './column.js';
import { textOf } from './join.js';
import type { Document, Model, Schema } from './model.js';
import { finished, test } from './query.js';
import { NO_LIMIT } from './read-keys.js';
import type { MongooseTable } from './table.js';

export interface StoredDocument extends StoredRow {
  /** The one to save. Unlike the record, it has the paths with `select: false`. */
  readonly document: Document;
}

/** The documents whose column equals one of the keys. `options` has the session and the read preference. */
export async function findDocuments(
  table: MongooseTable,
  by: MongooseColumn,
  keys: readonly unknown[],
  options: Row,
): Promise<StoredDocument[]> {
  const { model } = table;
  const fitting = keys.filter((key) => fits(key, by, model));
  if (fitting.length === 0) return [];
  const hidden = [...new Set(hiddenPaths(model.schema))];
  // Plugins read `autopopulate`.
  const settings = { ...options, autopopulate: false, limit: NO_LIMIT, ...(hidden.length > 0 && { lean: true }) };
  const query = model.find(finished(test(model, by.name, '$in', fitting), model), undefined, settings);
  if (hidden.length > 0) query.select(hidden.map((path) => `+${path}`).join(' '));
  query.populate = () => query;
  const found = await query;

  const hydrated = (stored: Row, without: readonly string[]): Document => {
    const projection = { ...query.projection() };
    const isInclusive = Object.entries(projection).some(([path, effect]) => path !== '_id' && effect === 1);
    for (const path of without) {
      for (const each of Object.keys(projection)) if (`${each}.`.startsWith(`${path}.`)) delete projection[each];
      if (!isInclusive && !without.some((other) => path.startsWith(`${other}.`))) projection[path] = 0;
    }
    const document = model.hydrate(
      copied(stored, without) as Row,
      Object.keys(projection).length > 0 ? projection : undefined,
    );
    document.$session(options.session);
    return document;
  };
  const rows = found.map((each): StoredDocument => {
    const isLean = !(each instanceof model);
    const document = isLean ? hydrated(each, []) : each.depopulate();
    const record = isLean && hidden.length > 0 ? hydrated(each, hidden) : document;
    return { record, document, values: valuesOf(table, document) };
  });
  if (by.name === '_id') return rows;
  // A key that several documents have points at no one of them.
  const counts = new Map<string, number>();
  const textIn = ({ values }: StoredRow): string => (isList(values[by.name]) ? '' : textOf(values[by.name]));
  for (const row of rows) counts.set(textIn(row), (counts.get(textIn(row)) ?? 0) + 1);
  return rows.filter((row) => counts.get(textIn(row)) === 1);
}

/** A key that Mongoose can't cast, or could take for operators, is that of no document. */
function fits(key: unknown, { operand }: MongooseColumn, model: Model): boolean {
  if (key === undefined || isList(key) || isPlainObject(key)) return false;
  try {
    return (operand.type!.castForQuery(null, key, model.find()) ?? null) !== null;
  } catch {
    return false;
  }
}

/** The paths with `select: false`, also those of subdocuments and discriminators. */
function hiddenPaths(schema: Schema, above: readonly Schema[] = []): string[] {
  if (above.includes(schema)) return [];
  const below = (other: Schema): string[] => hiddenPaths(other, [...above, schema]);
  return [
    ...Object.entries(schema.paths).flatMap(([path, type]) => [
      ...([type, type.embeddedSchemaType ?? type.caster].some((each) => each?.options?.select === false) ||
      type.selected === false
        ? [path]
        : []),
      ...(type.schema && !path.includes('$*') ? below(type.schema).map((inner) => `${path}.${inner}`) : []),
    ]),
    ...Object.values(schema.discriminators ?? {}).flatMap(below),
  ];
}

/** A copy of what the driver read, without these paths. Mongoose keeps and changes the objects that it is given. */
function copied(value: unknown, without: readonly string[], path = ''): unknown {
  if (isList(value)) return value.map((item) => copied(item, without, path));
  if (!isPlainObject(value)) return value;
  const kept = Object.entries(value).filter(([key]) => !without.includes(path + key));
  return Object.fromEntries(kept.map(([key, member]) => [key, copied(member, without, `${path}${key}.`)]));
}

/** What middleware left out, or Mongoose could not cast, is there as `undefined`, so that a rule which reads it throws. */
function valuesOf(table: MongooseTable, holder: Row): ColumnValues {
  const values = new ColumnValues();
  for (const field of table.fields()) {
    const [embedded, key] = [table.embedded(field), table.relation(field)?.key];
    if (table.column(field)) values[field] = fieldOf(holder, field, 'compare');
    else if (embedded) {
      const inner = (each: unknown): unknown => each && valuesOf(embedded, each as Row);
      const held = fieldOf(holder, field, 'follow');
      values[field] = isList(held) ? held.map(inner) : inner(held);
    } else if (key?.field.includes('.') && key.read && table.at.inDocument === '') values[key.name] = key.read(holder);
  }
  return values;
}
