// Finds the field that a filter reads, or says what is wrong with it.
import { AuthzError, didYouMean } from '../errors.js';
import type { Column, Links, Relation, Table } from './table.js';

const PATH = 'is a path, not a field. Use is.related() for a relation or an embedded object, and is.at() for JSON.';

export function columnOf<C extends Column>(table: { column(field: string): C | undefined } & Table, field: string): C {
  const column = table.column(field);
  if (column) return column;
  const isRelation = table.relation(field) ?? table.embedded(field);
  throw misused(table, field, 'a column', isRelation && 'a relation. Use is.related() or is.some().');
}

/** It refuses an embedded object, so a caller that can read one looks for that first. */
export function relationOf<R extends Relation>(
  table: { relation(field: string): R | undefined } & Table,
  field: string,
  many: boolean,
): R {
  const relation = table.relation(field);
  if (relation?.many === many) return relation;
  const actual =
    (relation ?? table.embedded(field))
      ? `${many ? 'to-one. Use is.related()' : 'to-many. Use is.some()'}.`
      : !table.hasUnknownColumns && table.column(field) && 'a column. Compare it with a value.';
  throw misused(table, field, many ? 'a to-many relation' : 'a to-one relation', actual);
}

/** The links between two tables, from pairs of their fields. */
export function linksBetween(near: Table, far: Table, pairs: readonly (readonly [string, string])[]): Links {
  return pairs.map(([own, related]) => [columnOf(near, own), columnOf(far, related)]);
}

/** Whether a relation leads to at most one row, with no junction between. */
export function isDirect({ many, junction }: Relation): boolean {
  return !many && !junction;
}

function misused(table: Table, field: string, use: string, actual?: string | false): AuthzError {
  if (actual) {
    return new AuthzError('TYPE_MISMATCH', `The filter reads ${table.name}.${field} as ${use}, but it is ${actual}`);
  }
  const cause = table.computed(field)?.explanation ?? table.explain?.(field) ?? (field.includes('.') && PATH);
  if (cause) return new AuthzError('UNKNOWN_FIELD', `The filter reads '${field}' of ${table.name}, which ${cause}`);
  return new AuthzError(
    'UNKNOWN_FIELD',
    `The filter reads '${field}', which is not a known column or relation of ${table.name}.` +
      `${didYouMean(field, table.fields())} ${table.advice ?? 'A rule that filters lists can only read stored fields.'}`,
  );
}

/** The ORM may not say where a relation leads, as for Mongoose's `refPath`. Writing or following it is then an error. */
export function isKnown(relation: Relation): boolean {
  try {
    return relation.links.length > 0;
  } catch (error) {
    if (error instanceof AuthzError) return false;
    throw error;
  }
}
