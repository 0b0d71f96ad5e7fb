import { entryOf, memoize } from '../../core/memoize.js';
import { columnOf, linksBetween } from '../../core/tables/fields.js';
import type { Column, Links, Relation, Table } from '../../core/tables/table.js';
import { isWholeKey, keyOwnerOf } from '../key-owner.js';
import type { DeclaredRelation, DeclaredRelations } from './declared-relation.js';
import { describeColumn, type DrizzleColumn } from './drizzle-column.js';
import { type Field, fieldsOf, namesOf, primaryFieldsOf, refersTo, type TableOrView, uniqueName } from './source.js';

export interface DrizzleRelation extends Relation {
  readonly target: DrizzleTable;
  readonly scope: DeclaredRelation['scope'];
}

const tablesWith = memoize((declared: DeclaredRelations) =>
  memoize((source: TableOrView) => new DrizzleTable(source, declared)),
);

export function describeTable(source: TableOrView, declared: DeclaredRelations): DrizzleTable {
  return tablesWith(declared)(source);
}

export class DrizzleTable implements Table {
  readonly name: string;
  readonly id: string;
  readonly advice = 'If it is a relation, pass { schema } as you do to drizzle(), or with Drizzle 1.0 { relations }.';
  private readonly ormFields: Readonly<Record<string, Field>>;
  private readonly columns = new Map<string, DrizzleColumn>();
  private readonly relations = new Map<string, DrizzleRelation>();
  private primaryKey?: readonly Column[];

  constructor(
    readonly source: TableOrView,
    private readonly declared: DeclaredRelations,
  ) {
    const { schema, originalName } = namesOf(source);
    this.name = schema === undefined ? originalName : `${schema}.${originalName}`;
    this.id = uniqueName(source);
    this.ormFields = fieldsOf(source);
  }

  get key(): readonly Column[] {
    return (this.primaryKey ??= primaryFieldsOf(this.source).map((field) => columnOf(this, field)));
  }

  fields(): Set<string> {
    return new Set([...Object.keys(this.ormFields), ...Object.keys(this.declared(this.source))]);
  }

  column(field: string): DrizzleColumn | undefined {
    if (!Object.hasOwn(this.ormFields, field)) return undefined;
    return entryOf(this.columns, field, () => describeColumn(this.source, field, this.ormFields[field]!));
  }

  relation(field: string): DrizzleRelation | undefined {
    const declared = this.declared(this.source);
    if (!Object.hasOwn(declared, field)) return undefined;
    return entryOf(this.relations, field, () => this.describe(declared[field]!()));
  }

  embedded(): undefined {}

  computed(): undefined {}

  private describe({ many, through, scope, ...relation }: DeclaredRelation): DrizzleRelation {
    const target = describeTable(relation.target, this.declared);
    const middle = through && describeTable(through.table, this.declared);
    const links = linksBetween(this, middle ?? target, relation.links);
    const junction = middle && { table: middle, links: linksBetween(middle, target, through.links) };
    const isOwnSide = !many && !junction && this.holdsKey(target, links, relation.isImplied);
    return { many, target, links, junction, scope, ...keyOwnerOf(this, links, isOwnSide) };
  }

  /** `undefined` if neither the tables' foreign keys nor the relation's own declaration tell. */
  private holdsKey(target: DrizzleTable, links: Links, isImplied: boolean | undefined): boolean | undefined {
    const [near, far] = [links.map(([{ name }]) => name), links.map(([, { name }]) => name)];
    if (!isWholeKey(this.key, links, 0) || refersTo(this.source, near, target.source)) return true;
    if (refersTo(target.source, far, this.source)) return false;
    return isImplied && !isWholeKey(target.key, links, 1) ? false : undefined;
  }
}
