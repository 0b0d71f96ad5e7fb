// is.has() and is.hasAny(), on each way to store a list.
import { AuthzError } from '../../core/errors.js';
import type { FilterValue, ListTest, ValueTest } from '../../core/filters/filter.js';
import { valuesOf } from '../../core/filters/kinds.js';
import type { ColumnType } from '../../core/tables/column-type.js';
import { TEXT } from '../column-type.js';
import { isEquality } from '../comparison.js';
import { incomparable, narrow, valueTypesOf } from '../narrow.js';
import type { Syntax } from './adapter.js';
import { aliasFor } from './aliases.js';
import { chain, constant, type Fragment } from './fragment.js';
import { JsonWriter } from './json.js';
import { type Operand, valueTest } from './values.js';

/** The result may be NULL where the test fails. */
export function listTest<S>(node: ListTest, column: Operand<S>, syntax: Syntax<S>): Fragment<S> {
  const { type, label } = column;
  if (type.kind === 'json' || type.kind === 'unknown') return new JsonWriter(column, syntax).has(node);
  if (type.kind === 'unsupported') throw incomparable(type, label);
  if (type.kind !== 'list') {
    const actual = valueTypesOf(type)[0];
    throw new AuthzError('TYPE_MISMATCH', `The filter reads ${label} by is.has(), but it is a ${actual}, not a list.`);
  }
  const { test } = node;
  // Refuses values of another type than the items'.
  narrow(test, type.commas ? TEXT : type.of, label);
  if (type.commas) return betweenCommas(test, column, syntax);
  if (isEquality(test) && valuesOf(test).every((value) => fitsExactly(value, type.of))) {
    // Unlike a search of the items, this can use a GIN index.
    const items = valuesOf(test).map((value) => `"${String(value).replace(/["\\]/g, '\\$&')}"`);
    return [column.sql, ' && ', syntax.param(`{${items.join()}}`)];
  }
  const [rows, name] = [aliasFor('items'), aliasFor('item')];
  const matches = valueTest(test, { ...column, sql: `${rows}.${name}`, type: type.of }, syntax);
  return ['EXISTS (SELECT 1 FROM unnest(', column.sql, `) ${rows} (${name}) WHERE `, matches, ')'];
}

function fitsExactly(value: FilterValue, type: ColumnType): boolean {
  if (type.kind === 'string') return type.form !== 'loose' && (type.holds?.(value as string) ?? true);
  if (type.kind === 'enum') return type.values.includes(value as string);
  return (
    type.kind === 'integer' && Number.isSafeInteger(value) && type.min <= Number(value) && Number(value) <= type.max
  );
}

function betweenCommas<S>(test: ValueTest, { sql, label }: Operand<S>, syntax: Syntax<S>): Fragment<S> {
  const framed = syntax.dialect.name === 'mysql' ? ["concat(',', ", sql, ", ',')"] : ["(',' || ", sql, " || ',')"];
  const operand = { label, sql: framed, type: TEXT, bind: (value: FilterValue) => syntax.param(value as string) };
  const searches = (valuesOf(test) as readonly string[])
    .filter((value) => !value.includes(','))
    .map((value) => valueTest({ kind: 'contains', field: test.field, text: `,${value},` }, operand, syntax));
  // An empty text is a list with no items, not one with an empty item.
  return searches.length > 0 ? chain([['length(', sql, ') > 0'], chain(searches, ' OR ')], ' AND ') : constant(false);
}
