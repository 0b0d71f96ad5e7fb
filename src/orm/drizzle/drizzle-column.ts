import { Column as OrmColumn, is, noopDecoder, SQL } from 'drizzle-orm';
import type { Column } from '../../core/tables/table.js';
import type { Row } from '../../core/values.js';
import { UNKNOWN } from '../column-type.js';
import { itemOf, limitsOf, typeOfColumn } from './column-types.js';
import type { Field, TableOrView } from './source.js';

interface Decoder {
  mapFromDriverValue(stored: unknown): unknown;
}

export interface DrizzleColumn extends Column {
  readonly source: TableOrView;
  readonly field: Field;
  /** Its SQL under each alias so far, which is slow to make. */
  readonly references: Map<string, SQL>;
  /** The column of Drizzle's that converts a single value, if there is one. */
  readonly item?: OrmColumn;
}

export function describeColumn(source: TableOrView, name: string, field: Field): DrizzleColumn {
  const column = {
    source,
    field,
    name,
    references: new Map<string, SQL>(),
    read: (record: Row) => record[name],
    ...writesOf(field),
  };
  // An expression of a view is read as its mapWith() says, which may name a column.
  const decoder = is(field, OrmColumn) ? field : (Reflect.get(field.sql, 'decoder') as Decoder);
  const read = (stored: unknown): unknown => decoder.mapFromDriverValue(stored);
  if (!is(decoder, OrmColumn)) {
    const conversion = decoder === noopDecoder ? undefined : { store: (value: unknown) => value, read };
    return { ...column, type: UNKNOWN, conversion };
  }
  const item = itemOf(decoder);
  const store = (value: unknown): unknown => item.mapToDriverValue(value);
  const conversion = item.dataType === 'custom' ? { store, read } : undefined;
  return { ...column, item, type: typeOfColumn(decoder), limits: limitsOf(decoder), conversion };
}

function writesOf(field: Field): Pick<Column, 'nullable' | 'default' | 'onUpdate'> {
  if (!is(field, OrmColumn)) return { nullable: undefined };
  const value = field.default;
  const isConstant = value !== undefined && !is(value, SQL) && !field.defaultFn;
  const isAlwaysSet = field.generated ?? field.onUpdateFn ?? (field as { hasOnUpdateNow?: boolean }).hasOnUpdateNow;
  return {
    nullable: !field.notNull,
    default: isConstant ? { value } : field.hasDefault || field.generated ? 'generated' : undefined,
    onUpdate: isAlwaysSet ? 'generated' : undefined,
  };
}
