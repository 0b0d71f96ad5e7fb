// The FROM and WHERE that lead from a row to its related rows.
import type { Column, Links, Relation, Table } from '../../core/tables/table.js';
import type { SqlAdapter } from './adapter.js';
import { JUNCTION } from './aliases.js';
import { type Fragment, list, separated } from './fragment.js';

export interface Rows<S> {
  readonly from: readonly Fragment<S>[];
  readonly where: readonly Fragment<S>[];
}

/** A table under an alias. `via` is the relation that has led to it. */
export class AliasedTable<S> {
  constructor(
    private readonly adapter: SqlAdapter<S>,
    readonly table: Table,
    readonly alias: string,
    private readonly via?: Relation,
  ) {}

  get from(): S {
    return this.adapter.from(this.table, this.alias, this.via);
  }

  /** The same table under another alias. */
  as(alias: string): AliasedTable<S> {
    return new AliasedTable(this.adapter, this.table, alias, this.via);
  }

  sql(column: Column): S {
    return this.adapter.reference(column, this.alias);
  }

  /** This table's side of some links. */
  side(links: Links, side: 'near' | 'far'): S[] {
    return links.map(([near, far]) => this.sql(side === 'near' ? near : far));
  }

  /** What its rows must meet to count as related. */
  scope(): Fragment<S>[] {
    const scope = this.adapter.scopeOf?.(this.via!);
    return scope ? [['(', scope(this.alias), ')']] : [];
  }

  /** The table between this one and the row that it is related to, if there is one. */
  junction(): AliasedTable<S> | undefined {
    const { adapter, alias, via } = this;
    return via?.junction && new AliasedTable(adapter, via.junction.table, alias + JUNCTION, via);
  }
}

/** Where in a query a condition stands. */
export interface Position<S> {
  readonly source: AliasedTable<S>;
  /** How many relations lie around it. Subqueries side by side may share an alias, so this tells them apart. */
  readonly depth: number;
  /** In a lookup: a FROM and WHERE that find the few rows which the condition is asked of, with no outer reference. */
  readonly reach?: Rows<S>;
  /** Set if the condition is asked of one row at most. */
  readonly isOneRow?: boolean;
}

export function equal<S>(left: readonly Fragment<S>[], right: readonly Fragment<S>[]): Fragment<S>[] {
  return left.map((column, index) => [column, ' = ', right[index]!]);
}

/** The rows of `target` that count as related, and the columns by which a row that asks is linked to them. */
export function entranceOf<S>({ links, junction }: Relation, target: AliasedTable<S>): { columns: S[]; rows: Rows<S> } {
  const scope = target.scope();
  if (!junction) return { columns: target.side(links, 'far'), rows: { from: [target.from], where: scope } };
  const middle = target.junction()!;
  const onward = equal<S>(target.side(junction.links, 'far'), middle.side(junction.links, 'near'));
  return {
    columns: middle.side(links, 'far'),
    rows: { from: [middle.from, target.from], where: [...onward, ...scope] },
  };
}

/** The rows of `target` that are related to the row whose side of the links is `own`. */
export function rowsOf<S>(relation: Relation, target: AliasedTable<S>, own: readonly Fragment<S>[]): Rows<S> {
  const { columns, rows } = entranceOf(relation, target);
  return { from: rows.from, where: [...equal(columns, own), ...rows.where] };
}

export function both<S>(first: Rows<S>, second: Rows<S>): Rows<S> {
  return { from: [...first.from, ...second.from], where: [...first.where, ...second.where] };
}

export function select<S>(
  columns: readonly Fragment<S>[],
  { from, where }: Rows<S>,
  ...more: Fragment<S>[]
): Fragment<S> {
  const conditions = [...where, ...more];
  const clause = conditions.length > 0 ? [' WHERE ', separated(conditions, ' AND ')] : '';
  return ['SELECT ', separated(columns, ', '), ' FROM ', separated(from, ', '), clause];
}

export function isIn<S>(columns: readonly Fragment<S>[], query: Fragment<S>): Fragment<S> {
  return [columns.length === 1 ? columns[0]! : list(columns), ' IN (', query, ')'];
}
