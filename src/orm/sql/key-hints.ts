// PostgreSQL can't tell how many rows a subquery's keys lead to, so for a caller with many it reads the whole table to count
// them. Given the keys themselves, it chooses well for a page and for a count. They decide nothing: the rule stays beside them.
import type { ExtendedFilterNode, RelationTest } from '../../core/filters/filter.js';
import type { ColumnType } from '../../core/tables/column-type.js';
import type { Relation } from '../../core/tables/table.js';
import { UUID } from '../column-type.js';
import { aliasFor } from './aliases.js';
import type { Fragment } from './fragment.js';

/** The keys that passed one test of a relation when the filter was made, as PostgreSQL prints a sorted array. */
export interface KeyHint {
  readonly field: string;
  readonly filter: ExtendedFilterNode;
  readonly keys: string;
}

/** The planner weighs each, for a page too, which gains nothing by them. */
const MOST_KEYS = 1000;

/**
 * An array is written into the SQL, since a driver may give a parameter a type of its own. So it may hold only what is
 * text to every database, driver and ORM.
 */
const PLAIN_ARRAY = /^\{[\w,-]*\}$/;

const KEY = aliasFor('k0');

/** Whether a key that is printed at one end of the relation is read as the same at the other. */
export function takesHint({ links }: Relation): boolean {
  const isText = (type: ColumnType): boolean => type.kind === 'string' && type.form === 'text';
  const types = links.flat().map(({ type }) => type);
  const kinds = [({ kind }: ColumnType) => kind === 'integer', (type: ColumnType) => type === UUID, isText];
  return links.length === 1 && kinds.some((isOfKind) => types.every(isOfKind));
}

/** SQL for the keys in this table, or NULL if there are too many. */
export function printedKeys<S>(table: string): Fragment<S> {
  return [`CASE WHEN (SELECT count(*) FROM ${table}) <= ${MOST_KEYS} THEN CAST(`, sorted<S>(table), ' AS TEXT) END'];
}

export function hintOf({ field, filter }: RelationTest, { links }: Relation, keys: unknown): KeyHint | undefined {
  if (typeof keys !== 'string' || !PLAIN_ARRAY.test(keys)) return undefined;
  const { type } = links[0]![0];
  // The other table's integers may be wider.
  const fits =
    type.kind !== 'integer' ||
    (keys.match(/-?\d+/g) ?? []).map(BigInt).every((key) => key >= type.min && key <= type.max);
  return fits ? { field, filter, keys } : undefined;
}

/** True at least where the column is among the `present` keys. Should those have changed, they are searched too. */
export function isHinted<S>(column: Fragment<S>, { keys }: KeyHint, present: Fragment<S>): Fragment<S> {
  const changed = ['SELECT unnest(NULLIF(', sorted<S>(['(', present, `) ${aliasFor('set')}`]), `, '${keys}'))`];
  return ['(', column, ` = ANY('${keys}') OR `, column, ' = ANY(ARRAY(', changed, ')))'];
}

/** The printed keys and the present ones are compared as arrays, so both are made here. */
function sorted<S>(table: Fragment<S>): Fragment<S> {
  return [`ARRAY(SELECT ${KEY} FROM `, table, ' ORDER BY 1)'];
}
