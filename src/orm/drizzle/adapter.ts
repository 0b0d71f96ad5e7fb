import { aliasedTable, type SQL, sql, type Table } from 'drizzle-orm';
import { AuthzError } from '../../core/errors.js';
import { entryOf, memoize } from '../../core/memoize.js';
import { isDate } from '../../core/values.js';
import { QUERIED, type RowCondition, type SqlAdapter } from '../sql/adapter.js';
import { assertNotReserved } from '../sql/aliases.js';
import { type Dialect, DIALECTS } from '../sql/dialects.js';
import type { DrizzleColumn } from './drizzle-column.js';
import { type DrizzleRelation, DrizzleTable } from './drizzle-table.js';
import { dialectOf, type Field, fieldsOf, isTableOrView, namesOf, referenceTo, type TableOrView } from './source.js';

/** `caller` names the function whose second argument `table` is. */
export function adapterFor(table: unknown, caller: string): SqlAdapter<SQL> {
  const dialect = isTableOrView(table) ? dialectOf(table) : undefined;
  if (dialect) return new DrizzleAdapter(DIALECTS[dialect]);
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `${caller} needs a pgTable, mysqlTable or sqliteTable, or a view, as its second argument. Pass the one being queried.`,
  );
}

class DrizzleAdapter implements SqlAdapter<SQL> {
  readonly tag = sql;
  readonly param = (value: string | number): SQL => sql`${value}`;

  constructor(readonly dialect: Dialect) {}

  /** Written out, since Drizzle gives only the alias of a table that has one. */
  from({ source }: DrizzleTable, alias: string): SQL {
    const { schema, originalName } = namesOf(source);
    assertNotReserved(originalName);
    const table = [...(schema === undefined ? [] : [schema]), originalName].map((name) => sql.identifier(name));
    return sql`${sql.join(table, sql`.`)} ${sql.identifier(alias)}`;
  }

  reference({ source, field, name, references }: DrizzleColumn, alias: string): SQL {
    return entryOf(references, alias, () => {
      if (alias === QUERIED) return referenceTo(field, source);
      const copy = aliased(source, alias);
      const reference = referenceTo(copy.fields[name]!, copy.source);
      // db.query points every column that it can see in a condition at its own table. It does not look into wrappers.
      return sql`${{ getSQL: () => reference }}`;
    });
  }

  bind({ type, item }: DrizzleColumn, value: unknown): SQL {
    // Drizzle reads these as midnight in UTC, but leaves the driver to write them in local time.
    if (item?.columnType === 'MySqlDate' && isDate(value)) return sql`${value.toISOString().slice(0, 10)}`;
    return sql`${type.kind === 'list' ? sql.param(item!.mapToDriverValue(value)) : sql.param(value, item)}`;
  }

  scopeOf({ scope, target }: DrizzleRelation): RowCondition<SQL> | undefined {
    return scope && ((alias) => scope(aliased(target.source, alias).source) ?? sql`1 = 1`);
  }
}

const aliasesOf = memoize<TableOrView, Map<string, { source: TableOrView; fields: Readonly<Record<string, Field>> }>>(
  () => new Map(),
);

/** An alias makes a proxy of every column, each time that it is asked for them. */
function aliased(original: TableOrView, alias: string) {
  return entryOf(aliasesOf(original), alias, () => {
    const source = aliasedTable(original as Table, alias);
    return { source, fields: fieldsOf(source) };
  });
}
