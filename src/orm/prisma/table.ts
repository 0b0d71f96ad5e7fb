import { AuthzError } from '../../core/errors.js';
import { memoize } from '../../core/memoize.js';
import type { Column, Relation, Table } from '../../core/tables/table.js';
import { UNKNOWN } from '../column-type.js';
import type { SchemaField } from './schema.js';
import type { Condition } from './where.js';

export interface PrismaColumn extends Column, Partial<Pick<SchemaField, 'typeName' | 'native' | 'precision'>> {
  /** As in `Topic.title`. */
  readonly label: string;
  /** What stands for it in a comparison with another column, as `prisma.topic.fields.title` does. */
  readonly reference?: unknown;
  /** For an enum, what the database calls each value. */
  readonly storedValues?: ReadonlyMap<string, string>;
}

export interface PrismaRelation extends Relation {
  readonly target: PrismaTable;
  /** The target's field for the same relation, unless it has `@ignore`. */
  readonly opposite: string | undefined;
  readonly links: readonly (readonly [near: PrismaColumn, far: PrismaColumn])[];
}

export interface PrismaTable extends Table {
  /** The name of its delegate: `topic` for `prisma.topic`. */
  readonly id: string;
  readonly provider: string | undefined;
  readonly key: readonly PrismaColumn[];
  /** What a composite key is called in a `where`. */
  readonly keyName?: string;
  /** The fields of its key and of each unique constraint, by what a `where` calls it. */
  readonly uniques?: ReadonlyMap<string, readonly string[]>;
  /** The configuration of the client that it was read from. */
  readonly config?: { readonly inlineSchema: string };
  /** Its name in the database, and its schema there if the model names one. */
  readonly storedAs?: string;
  readonly storedIn?: string;
  column(field: string): PrismaColumn | undefined;
  relation(field: string): PrismaRelation | undefined;
}

/** With no schema, each field passes for whatever the filter takes it for, and Prisma judges. Most models have an id. */
export const UNKNOWN_TABLE: PrismaTable = {
  name: 'model',
  id: '',
  key: [],
  provider: undefined,
  hasUnknownColumns: true,
  fields: () => ['id'],
  column: (name) => ({ name, label: `model.${name}`, type: UNKNOWN, nullable: undefined, read: (row) => row[name] }),
  relation: () => undefined,
  embedded: () => undefined,
  computed: () => undefined,
};

/** Prisma ignores `OR: []` once it stands inside an AND. Only a constant that names a field holds anywhere. */
export function constant(table: PrismaTable, value: boolean): Condition {
  for (const field of table.fields()) {
    if (['boolean', 'json', 'list', 'unsupported', undefined].includes(table.column(field)?.type.kind)) continue;
    return { [field]: value ? { notIn: [] } : { in: [] } };
  }
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `Prisma can't say "no rows" of ${table.name}, which has no text, number or date field. Test filter.kind yourself.`,
  );
}

export function needsModel(problem: string): AuthzError {
  return new AuthzError(
    'UNSUPPORTED_FILTER',
    `The filter ${problem}. Pass the model, as in toPrismaWhere(filter, prisma.topic).`,
  );
}

export const columnsOf = memoize((table: PrismaTable) =>
  [...table.fields()].flatMap((field) => table.column(field) ?? []),
);
