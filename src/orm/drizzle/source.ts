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
  const composite = extrasOf(source).find((each) => entityKindOf(each).endsWith('PrimaryKeyBuilder')) as
    { columns: Column[] } | undefined;
  const columns = composite?.columns ?? fields.flatMap(([, column]) => (column.primary ? [column] : []));
  return columns.flatMap(({ name }) => fields.find(([, column]) => column.name === name)?.[0] ?? []);
}

interface ForeignKey {
  reference(): { readonly columns: readonly Column[]; readonly foreignTable: Table };
}

/** Whether these fields are declared as a foreign key to the other table, by `references()` or by `foreignKey()`. */
export function refersTo(source: TableOrView, fields: readonly string[], other: TableOrView): boolean {
  if (isView(source)) return false;
  const inline = ['Pg', 'MySql', 'SQLite'].flatMap(
    (kind) => read<object[] | undefined>(source, `${kind}InlineForeignKeys`) ?? [],
  );
  const extra = extrasOf(source).filter((each) => entityKindOf(each).endsWith('ForeignKeyBuilder'));
  const names = fields.map((field) => (fieldsOf(source)[field] as Column).name);
  return ([...inline, ...extra] as ForeignKey[]).some((key) => {
    const { columns, foreignTable } = key.reference();
    const isOnFields = columns.length === names.length && columns.every(({ name }) => names.includes(name));
    return isOnFields && uniqueName(foreignTable) === uniqueName(other);
  });
}

/** What a table's last argument declares. */
function extrasOf(table: Table): object[] {
  const declare = read<((columns: unknown) => object) | undefined>(table, 'ExtraConfigBuilder');
  return Object.values(declare?.(read(table, 'ExtraConfigColumns') ?? fieldsOf(table)) ?? {}).flat() as object[];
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
