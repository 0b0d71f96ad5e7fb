import { aliasedTable, type SQL, sql, type Table } from 'drizzle-orm';
import { memoize } from '../../core/memoize.js';
import { assertNotReserved } from '../sql/aliases.js';
import type { SqlColumn, SqlRelation, SqlSource } from '../sql/table.js';
import { columnFor } from './drizzle-column.js';
import { type DrizzleOptions, findRelation } from './relations.js';
import { type Field, fieldsOf, namesOf, referenceTo, type Source } from './source.js';

interface Described {
  readonly source: Source;
  readonly fields: Readonly<Record<string, Field>>;
}

export class DrizzleTable implements SqlSource<SQL> {
  readonly name: string;
  readonly advice = 'If it is a relation, pass { schema } as you do to drizzle(), or with Drizzle 1.0 { relations }.';
  private readonly named: Described;

  constructor(
    private readonly source: Source,
    private readonly options: DrizzleOptions,
    /** `undefined` for the table of the application's own query. */
    private readonly alias?: string,
  ) {
    const { schema, name, originalName } = namesOf(source);
    assertNotReserved(alias === undefined ? name : originalName);
    this.name = schema === undefined ? originalName : `${schema}.${originalName}`;
    this.named = alias === undefined ? { source, fields: fieldsOf(source) } : aliased(source, alias);
  }

  /** Written out, since Drizzle gives only the alias of a table that has one. */
  get from(): SQL {
    const { schema, originalName } = namesOf(this.source);
    const table = [...(schema === undefined ? [] : [schema]), originalName].map((name) => sql.identifier(name));
    return sql`${sql.join(table, sql`.`)} ${sql.identifier(this.alias!)}`;
  }

  fields(): string[] {
    return Object.keys(this.named.fields);
  }

  column(key: string): SqlColumn<SQL> | undefined {
    const { source, fields } = this.named;
    if (!Object.hasOwn(fields, key)) return undefined;
    const reference = referenceTo(fields[key]!, source);
    // db.query points every column that it can see in a condition at its own table. It does not look into wrappers.
    return columnFor(fields[key]!, this.alias === undefined ? reference : sql`${{ getSQL: () => reference }}`);
  }

  relation(field: string): SqlRelation<SQL> | undefined {
    const { options } = this;
    const relation = findRelation(options, this.source, field);
    if (!relation) return undefined;
    const { many, links, target, through, scope } = relation;
    return {
      many,
      links,
      target: (alias) => new DrizzleTable(target, options, alias),
      junction: through && { table: (alias) => new DrizzleTable(through.table, options, alias), links: through.links },
      scope: scope && ((rows) => scope((rows as DrizzleTable).named.source) ?? sql`1 = 1`),
    };
  }
}

const aliasesOf = memoize<Source, Map<string, Described>>(() => new Map());

/** An alias makes a proxy of every column, each time that it is asked for them. */
function aliased(original: Source, alias: string): Described {
  const aliases = aliasesOf(original);
  if (!aliases.has(alias)) {
    const source = aliasedTable(original as Table, alias);
    aliases.set(alias, { source, fields: fieldsOf(source) });
  }
  return aliases.get(alias)!;
}
