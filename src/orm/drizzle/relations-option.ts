// The relations of Drizzle 1.0, described here since the package is compiled against 0.45.
import * as drizzle from 'drizzle-orm';
import { AuthzError } from '../../core/errors.js';
import { memoize } from '../../core/memoize.js';
import { isObject, type Row } from '../../core/values.js';
import type { DeclaredRelation, DeclaredRelations, FieldPairs } from './declared-relation.js';
import { isTableOrView, namesOf, type TableOrView, uniqueName } from './source.js';

type Keys = readonly { readonly _: { readonly key: string } }[];

interface OrmRelation {
  readonly relationType: 'one' | 'many';
  readonly targetTable: unknown;
  readonly sourceColumns: Keys;
  readonly targetColumns: Keys;
  readonly throughTable?: unknown;
  readonly through?: { readonly source: Keys; readonly target: Keys };
  /** A symbol when there is none. */
  readonly where: unknown;
  /** Whether `where` came from the relation's other side, and so is about the source. */
  readonly isFilterReversed?: boolean;
}

const exported = drizzle as unknown as {
  relationsFilterToSQL(table: TableOrView, filter: unknown): { sql: drizzle.SQLChunk[] | undefined };
};

const byTable = memoize((given: Record<string, unknown>) => {
  const tables = new Map<string, Readonly<Record<string, OrmRelation>>>();
  for (const entry of Object.values(given)) {
    if (!isObject(entry) || !isObject(entry.table) || !isObject(entry.relations)) {
      throw new AuthzError(
        'INVALID_OPTIONS',
        "The 'relations' option takes what defineRelations() of Drizzle 1.0 gives. With Drizzle 0.45, pass { schema }.",
      );
    }
    if (!isTableOrView(entry.table)) continue;
    const name = uniqueName(entry.table);
    tables.set(name, { ...tables.get(name), ...(entry.relations as Record<string, OrmRelation>) });
  }
  return tables;
});

export function relationsInOption(given: Row, source: TableOrView): ReturnType<DeclaredRelations> {
  const relations = Object.entries(byTable(given).get(uniqueName(source)) ?? {});
  const { originalName } = namesOf(source);
  return Object.fromEntries(relations.map(([field, each]) => [field, () => read(each, `${originalName}.${field}`)]));
}

function read(relation: OrmRelation, label: string): DeclaredRelation {
  const { relationType, targetTable, throughTable, through, where } = relation;
  const refusal = (problem: string) => new AuthzError('UNSUPPORTED_FILTER', `The relation ${label} ${problem}`);
  if (!isTableOrView(targetTable) || (through && !isTableOrView(throughTable))) {
    throw refusal('leads to a subquery. Make that a view.');
  }
  const filtered = isObject(where);
  if (filtered && relation.isFilterReversed) {
    throw refusal("takes its 'where' from its other side. Give it 'from' and 'to' of its own.");
  }
  return {
    many: relationType === 'many',
    target: targetTable,
    links: pair(relation.sourceColumns, through?.source ?? relation.targetColumns),
    through: through && { table: throughTable as TableOrView, links: pair(through.target, relation.targetColumns) },
    scope: filtered ? (target) => scopeOn(target, where, refusal) : undefined,
  };
}

function scopeOn(target: TableOrView, where: unknown, refusal: (problem: string) => Error): drizzle.SQL | undefined {
  const written = exported.relationsFilterToSQL(target, where);
  if (isObject(written) && 'sql' in written) return written.sql && drizzle.sql`(${drizzle.sql.fromList(written.sql)})`;
  throw refusal("has a 'where', which this prerelease of Drizzle writes in another way. Use one that is supported.");
}

function pair(near: Keys, far: Keys): FieldPairs {
  return near.map((column, index) => [column._.key, far[index]!._.key]);
}
