// Drizzle 0.45 and 1.0 export different helpers for tables and views, but keep the same things under the same symbols.
import { Column, entityKind, is, isTable, isView, SQL, sql, type Table, type View } from 'drizzle-orm';
import type { DialectName } from '../sql/dialects.js';

/** What a query reads from, or an alias of it. */
export type TableOrView = Table | View;

/** A view's field may be an expression with a name. */
export type Field = Column | SQL.Aliased;

interface Names {
  readonly name: string;
  readonly originalName: string;
  readonly schema: string | undefined;
}

function read<T>(source: TableOrView, key: string): T {
  return Reflect.get(source, Symbol.for(`drizzle:${key}`)) as T;
}

export function isTableOrView(value: unknown): value is TableOrView {
  return isTable(value) || isView(value);
}

export function namesOf(source: TableOrView): Names {
  if (isView(source)) return read(source, 'ViewBaseConfig');
  return { name: read(source, 'Name'), originalName: read(source, 'OriginalName'), schema: read(source, 'Schema') };
}

/** The same for a table and its aliases. */
export function uniqueName(source: TableOrView): string {
  const { schema = 'public', originalName } = namesOf(source);
  return `${schema}.${originalName}`;
}

export function fieldsOf(source: TableOrView): Readonly<Record<string, Field>> {
  if (!isView(source)) return read(source, 'Columns');
  const keys = Object.keys(read<{ selectedFields: object }>(source, 'ViewBaseConfig').selectedFields);
  // Only as properties of the view do its fields follow an alias.
  const fields = keys.map((key) => [key, Reflect.get(source, key) as unknown] as const);
  return Object.fromEntries(fields.filter(([, field]) => is(field, Column) || is(field, SQL.Aliased))) as never;
}

/** A key of several columns is declared in the table's last argument, beside its indexes. */
export function primaryFieldsOf(source: TableOrView): string[] {
  if (isView(source)) return [];
  const fields = Object.entries(fieldsOf(source) as Record<string, Column>);
  const declare = read<((columns: unknown) => object) | undefined>(source, 'ExtraConfigBuilder');
  const extras = Object.values(
    declare?.(read(source, 'ExtraConfigColumns') ?? fieldsOf(source)) ?? {},
  ).flat() as object[];
  const composite = extras.find((each) => entityKindOf(each).endsWith('PrimaryKeyBuilder')) as
    { columns: Column[] } | undefined;
  const columns = composite?.columns ?? fields.flatMap(([, column]) => (column.primary ? [column] : []));
  return columns.flatMap(({ name }) => fields.find(([, column]) => column.name === name)?.[0] ?? []);
}

/** Drizzle would write a named expression without its view, where a column of a subquery could take its place. */
export function referenceTo(field: Field, source: TableOrView): SQL {
  if (is(field, Column)) return sql`${field}`;
  return sql`${sql.identifier(namesOf(source).name)}.${sql.identifier(field.fieldAlias)}`;
}

export function dialectOf(source: TableOrView): DialectName | undefined {
  const kind = entityKindOf(source);
  if (kind.startsWith('Pg')) return 'postgres';
  return kind.startsWith('MySql') ? 'mysql' : kind.startsWith('SQLite') ? 'sqlite' : undefined;
}

/** As in `PgTable`. Reading this spares loading the modules of all three dialects. */
export function entityKindOf(value: unknown): string {
  const { constructor } = (Object.getPrototypeOf(Object(value)) ?? {}) as object;
  return String(Reflect.get(constructor, entityKind));
}
