import { aliasedTable, type Column, getTableColumns, getTableName, type SQL, sql, type Table } from 'drizzle-orm';
import type { FilterValue } from '../../core/conditions/filter.js';
import { assertKeepsValue } from '../conversion.js';
import { memoize } from '../memoize.js';
import { aliasAt, type SqlColumn, type SqlRelation, type SqlTable } from '../sql/table.js';
import { typeOfColumn } from './column-types.js';
import { findRelation } from './relations.js';

export class DrizzleTable implements SqlTable<SQL> {
  readonly name: string;
  readonly advice = 'If it is a relation, pass { schema } with the tables and their relations().';
  private readonly columns: Readonly<Record<string, Column>>;

  constructor(
    private readonly table: Table,
    private readonly schema: Record<string, unknown> | undefined,
    private readonly depth = 0,
  ) {
    this.name = getTableName(table);
    this.columns = depth === 0 ? getTableColumns(table) : aliasedColumns(table, depth);
  }

  fields(): string[] {
    return Object.keys(this.columns);
  }

  column(field: string): SqlColumn<SQL> | undefined {
    if (!Object.hasOwn(this.columns, field)) return undefined;
    const column = this.columns[field]!;
    const conversion = {
      store: (value: unknown) => column.mapToDriverValue(value),
      read: (stored: unknown) => column.mapFromDriverValue(stored),
    };
    return {
      sql: this.reference(field),
      typeFor: (values) => {
        if (column.dataType === 'custom') {
          for (const value of values) assertKeepsValue(conversion, value, `${this.name}.${field}`);
        }
        return typeOfColumn(column);
      },
      bind: (value) => bind(column, value),
    };
  }

  relation(field: string): SqlRelation<SQL> | undefined {
    const relation = this.schema && findRelation(this.schema, this.table, field);
    if (!relation) return undefined;
    const table = new DrizzleTable(relation.target, this.schema, this.depth + 1);
    const from = sql`${relation.target} ${sql.identifier(aliasAt(table.depth))}`;
    const links = relation.links.map(([own, related]) => sql`${table.reference(related)} = ${this.reference(own)}`);
    return {
      many: relation.many,
      table,
      exists: (condition) => sql`EXISTS (SELECT 1 FROM ${from} WHERE ${sql.join([...links, condition], sql` AND `)})`,
    };
  }

  private reference(field: string): SQL {
    const reference = sql`${this.columns[field]}`;
    // db.query points every column that it can see in a condition at its own table. It does not look into wrappers.
    return this.depth === 0 ? reference : sql`${{ getSQL: () => reference }}`;
  }
}

const columnsByDepth = memoize<Table, Record<string, Column>[]>(() => []);

/** An alias makes a proxy of every column, each time that it is asked for them. */
function aliasedColumns(table: Table, depth: number): Record<string, Column> {
  return (columnsByDepth(table)[depth] ??= getTableColumns(aliasedTable(table, aliasAt(depth))));
}

function bind(column: Column, value: FilterValue): SQL {
  // Drizzle reads these as midnight in UTC, but leaves the driver to write them in local time.
  if (column.columnType === 'MySqlDate') return sql`${(value as Date).toISOString().slice(0, 10)}`;
  return sql`${sql.param(value, column)}`;
}
