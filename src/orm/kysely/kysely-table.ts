import { assertKnownKeys, AuthzError, didYouMean } from '../../core/errors.js';
import { entryOf } from '../../core/memoize.js';
import { columnOf, linksBetween } from '../../core/tables/fields.js';
import type { Column, Relation, Table } from '../../core/tables/table.js';
import type { Row } from '../../core/values.js';
import { UNKNOWN } from '../column-type.js';
import { keyOwnerOf } from '../key-owner.js';
import { assertNotReserved } from '../sql/aliases.js';
import type { DialectName } from '../sql/dialects.js';
import { type Codec, declaredColumn } from './column-types.js';
import type { ColumnTypes, KyselyRelation, KyselyWhereOptions } from './options.js';

export const TABLE_OPTIONS = ['dialect', 'table', 'key', 'types', 'columns', 'relations'];

export interface KyselyColumn extends Column {
  readonly table: KyselyTable;
  /** Set if `types` lists it. */
  readonly codec?: Codec;
}

export type Shape = Omit<KyselyWhereOptions, 'dialect'>;

/** What the tables of one query or one application have in common. */
export interface Catalog {
  readonly dialect: DialectName | undefined;
  /** The table of this name, as its resource describes it. */
  ofResource?(name: string): KyselyTable | undefined;
}

/** Without `types`, any field that is not a declared relation is taken for a column, and the database rejects one that is not. */
export class KyselyTable implements Table {
  readonly name: string;
  readonly id: string;
  /** What the application's query calls it, if the options say. */
  readonly alias: string | undefined;
  readonly key: readonly KyselyColumn[];
  readonly hasUnknownColumns: true | undefined;
  readonly hasUnknownDefaults = true;
  readonly advice: string;
  private readonly columns = new Map<string, KyselyColumn>();
  private readonly relations = new Map<string, Relation>();

  constructor(
    readonly shape: Shape,
    private readonly catalog: Catalog,
  ) {
    const { table, types, key = [] } = shape;
    const [name = 'table', alias = table && name] = table?.split(' as ') ?? [];
    this.id = this.name = name;
    this.alias = alias;
    for (const each of [name, alias ?? name]) assertNotReserved(each.slice(each.lastIndexOf('.') + 1));
    this.hasUnknownColumns = types ? undefined : true;
    this.advice = types
      ? "List a column in the 'types' option, and a relation in 'relations'."
      : "Describe the relation in the 'relations' option.";
    if (types) this.declare(types);
    this.key = [key].flat().map((field) => {
      const column = this.column(field);
      if (column) return column;
      throw new AuthzError(
        'INVALID_OPTIONS',
        `The key of ${name} is '${field}', which is not in its types.${didYouMean(String(field), this.fields())}`,
      );
    });
  }

  /** The columns that `types` lists. */
  get declared(): KyselyColumn[] {
    return Object.keys(this.shape.types ?? {}).map((name) => this.columns.get(name)!);
  }

  fields(): Set<string> {
    const { types, columns, relations } = this.shape;
    return new Set(Object.keys({ ...(types ?? columns), ...relations }));
  }

  column(name: string): KyselyColumn | undefined {
    if (this.shape.types || own(this.shape.relations, name)) return this.columns.get(name);
    return entryOf(this.columns, name, () => ({ ...this.named(name), type: UNKNOWN, nullable: undefined }));
  }

  relation(field: string): Relation | undefined {
    const relation = own(this.shape.relations, field);
    return relation && entryOf(this.relations, field, () => this.describe(relation, field));
  }

  embedded(): undefined {}

  computed(): undefined {}

  private named(name: string): Pick<KyselyColumn, 'table' | 'name' | 'storedAs' | 'read'> {
    return { table: this, name, storedAs: own(this.shape.columns, name), read: (record: Row) => record[name] };
  }

  private declare(types: ColumnTypes): void {
    const { dialect } = this.catalog;
    if (!dialect) throw new AuthzError('INVALID_OPTIONS', `The types of ${this.name} need the 'dialect' option.`);
    for (const [name, given] of Object.entries(types)) {
      const label = `${this.name}.${name}`;
      if (own(this.shape.relations, name))
        throw new AuthzError('INVALID_OPTIONS', `${label} is both in 'types' and in 'relations'. Rename the relation.`);
      this.columns.set(name, { ...this.named(name), ...declaredColumn(given, dialect, label) });
    }
  }

  private describe(relation: KyselyRelation, field: string): Relation {
    this.assertUsable(relation, field);
    const { through, kind, inverse } = relation;
    const target = this.catalog.ofResource?.(relation.table) ?? this.targetOf(relation);
    const middle =
      through && new KyselyTable({ table: through.table, types: this.junctionTypes(relation, target) }, this.catalog);
    const links = linksBetween(this, middle ?? target, Object.entries(relation.on));
    return {
      many: kind === 'many',
      target,
      links,
      ...keyOwnerOf(this, links, kind === 'one' && !through && (inverse === undefined ? undefined : !inverse)),
      junction: middle && { table: middle, links: linksBetween(middle, target, Object.entries(through.on)) },
    };
  }

  private targetOf(relation: KyselyRelation): KyselyTable {
    const { table } = relation;
    // A relation to its own table need not describe that table again.
    const around: Shape = table === this.name ? this.shape : relation;
    const { columns = around.columns, relations = around.relations, key = around.key, types = around.types } = relation;
    const isThis =
      around === this.shape && columns === around.columns && relations === around.relations && types === around.types;
    return isThis ? this : new KyselyTable({ table, columns, relations, key, types }, this.catalog);
  }

  /** A junction's columns have the types of those that they point at. */
  private junctionTypes({ on, through }: KyselyRelation, target: KyselyTable): ColumnTypes | undefined {
    if (this.hasUnknownColumns || target.hasUnknownColumns) return undefined;
    const typeOf = (table: KyselyTable, field: string) => table.shape.types![columnOf(table, field).name]!;
    return Object.fromEntries([
      ...Object.entries(on).map(([field, column]) => [column, typeOf(this, field)] as const),
      ...Object.entries(through!.on).map(([column, field]) => [column, typeOf(target, field)] as const),
    ]);
  }

  private assertUsable(relation: KyselyRelation, field: string): void {
    const where = `The relation '${field}' in the 'relations' option`;
    assertKnownKeys(relation, ['kind', 'on', 'through', 'inverse', ...TABLE_OPTIONS], 'INVALID_OPTIONS', where);
    if (!['one', 'many'].includes(relation.kind) || !leadsSomewhere(relation)) {
      throw new AuthzError('INVALID_OPTIONS', `${where} needs a kind ('one' or 'many'), a table, and fields in 'on'.`);
    }
    if (relation.inverse !== undefined && typeof relation.inverse !== 'boolean')
      throw new AuthzError('INVALID_OPTIONS', `${where} takes true or false as 'inverse'.`);
    if (relation.through !== undefined) {
      if (!leadsSomewhere(relation.through)) {
        throw new AuthzError('INVALID_OPTIONS', `${where} needs a table, and fields in 'on', in its 'through'.`);
      }
      assertKnownKeys(relation.through, ['table', 'on'], 'INVALID_OPTIONS', `The 'through' of '${field}'`);
    }
    if (this.shape.table === undefined) {
      throw new AuthzError('INVALID_OPTIONS', `${where} has to refer to the table being queried. Pass it as 'table'.`);
    }
  }
}

function leadsSomewhere(step: KyselyRelation['through']): boolean {
  return Boolean(step?.table) && Object.keys(step?.on ?? {}).length > 0;
}

export function own<T>(record: Readonly<Record<string, T>> | undefined, key: string): T | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}
