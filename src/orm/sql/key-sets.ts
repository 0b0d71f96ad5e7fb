// A filter as sets of keys, which the database works out once, from the caller's side, where an EXISTS is tried on each row.
// Every form here selects the same rows as the plain one. `planned.ts` asks the database which will be the fastest.
import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import { readsMany } from '../../core/filters/kinds.js';
import { relationOf } from '../../core/tables/fields.js';
import { alternativesOf, conjunctsOf, isIndexable, isTreeWalk } from '../alternatives.js';
import type { SqlAdapter } from './adapter.js';
import { aliasAt, aliasFor } from './aliases.js';
import { chain, type Fragment, separated } from './fragment.js';
import { AliasedTable, entranceOf, isIn, type Position, type Rows, select } from './rows.js';

/** Marks a filter whose caller has `few rows`, or has many but reaches them by `few keys` of other tables. */
export const PLAN = Symbol('plan');

export type Plan = 'few rows' | 'few keys';

export type Planned = ExtendedFilterNode & { readonly [PLAN]?: Plan };

/** A SELECT for each alternative, of columns that are named `k0`, `k1` and so on. */
type KeySet<S> = readonly Fragment<S>[];

export class KeySets<S> {
  /** The sets that are finished before they are used, each after those that it reads: unions, and those under the top OR. */
  readonly built: KeySet<S>[] = [];

  constructor(
    private readonly adapter: SqlAdapter<S>,
    private readonly plainly: (node: ExtendedFilterNode, position: Position<S>) => Fragment<S>,
  ) {}

  write(filter: ExtendedFilterNode, plan: Plan, position: Position<S>): Fragment<S> {
    const { source } = position;
    const { key } = source.table;
    if (plan === 'few keys' || key.length === 0) return this.rule(filter, position, 'walks');
    const own = key.map((column) => source.sql(column));
    const rows = this.rowsOf(filter, position);
    // PostgreSQL takes an array for a handful of keys, whatever it guesses of the sets, and so goes by the primary key.
    const among = this.takesArray(own) ? [own[0]!, ' = ANY(ARRAY(', united(rows), '))'] : this.isAmong(own, rows, true);
    // A write that has waited for a row's lock tests that row again, but does not work the keys out again.
    return [among, ' AND ', this.rule(filter, position, 'none')];
  }

  /** The primary keys of the rows that match, with repeats. */
  rowsOf(filter: ExtendedFilterNode, { source: { table }, depth }: Position<S>): KeySet<S> {
    const source = new AliasedTable(this.adapter, table, aliasAt(depth + 1));
    const columns = table.key.map((column) => source.sql(column));
    return this.setOf(columns, { from: [source.from], where: [] }, filter, { source, depth: depth + 1 });
  }

  /** The filter as a test of each row, in which a relation under an OR is one set of keys. `sets` says which are. */
  private rule(node: ExtendedFilterNode, position: Position<S>, sets: 'all' | 'walks' | 'none'): Fragment<S> {
    if (node.kind === 'and' || node.kind === 'or') {
      const operands = node.operands.map((operand) => this.rule(operand, position, node.kind === 'or' ? 'all' : sets));
      return chain(operands, node.kind === 'and' ? ' AND ' : ' OR ');
    }
    // Joined to a walk, all of the caller's many rows would be gathered and sorted for one page.
    if (sets === 'walks' && leadsToWalk(node)) return ['(', this.plainly(node, position), ') IS TRUE'];
    const related = sets === 'all' && this.relatedBy(node, position);
    if (!related) return this.plainly(node, position);
    const { own, keys } = related;
    // Were PostgreSQL to guess that the set is too large to hash, it would search the whole of it for each row.
    return this.takesArray(own) ? isIn(own, ['SELECT unnest(ARRAY(', united(keys), '))']) : this.isAmong(own, keys);
  }

  private setOf(
    columns: readonly Fragment<S>[],
    rows: Rows<S>,
    filter: ExtendedFilterNode,
    position: Position<S>,
  ): KeySet<S> {
    const named = columns.map((column, index) => [column, ` AS ${nameAt(index)}`]);
    const test = (node: ExtendedFilterNode): Fragment<S> => {
      const related = this.relatedBy(node, position);
      if (!related) return this.plainly(node, position);
      if (related.keys.length > 1 || (position.depth === 1 && !shared.includes(node))) this.built.push(related.keys);
      return this.isAmong(related.own, related.keys);
    };
    const shared = conjunctsOf(filter);
    return alternativesOf(filter, position.source.table).map((each) =>
      select(named, rows, ...conjunctsOf(each).map(test)),
    );
  }

  /** A row's side of a relation, and the keys with which it passes this test of that relation. */
  private relatedBy(
    node: ExtendedFilterNode,
    { source, depth }: Position<S>,
  ): { own: Fragment<S>[]; keys: KeySet<S> } | undefined {
    if ((node.kind !== 'related' && node.kind !== 'some') || source.table.embedded(node.field)) return undefined;
    // The plain form of a walk is a set already.
    if (!isIndexable(node) || isTreeWalk(node.filter)) return undefined;
    const relation = relationOf(source.table, node.field, readsMany(node));
    // SQLite compares by the collation of the left side, which an IN turns round.
    if (this.adapter.dialect.name === 'sqlite' && relation.links.flat().some(({ type }) => type.kind !== 'integer'))
      return undefined;
    const target = new AliasedTable(this.adapter, relation.target, aliasAt(depth + 1), relation);
    const { columns, rows } = entranceOf(relation, target);
    const keys = this.setOf(columns, rows, node.filter, { source: target, depth: depth + 1 });
    return { own: source.side(relation.links, 'near'), keys };
  }

  /** MySQL joins a UNION only as a table of its own, and lets an UPDATE read its table only in one that it can't merge. */
  private isAmong(own: readonly Fragment<S>[], keys: KeySet<S>, isOwnTable = false): Fragment<S> {
    if (keys.length === 1 && !isOwnTable) return isIn(own, keys[0]!);
    const names = own.map((_, index) => nameAt(index)).join(', ');
    const set = keys.length > 1 ? united(keys) : [`SELECT DISTINCT ${names} FROM (`, keys[0]!, `) ${aliasFor('all')}`];
    return isIn(own, [`SELECT ${names} FROM (`, set, `) ${aliasFor('set')}`]);
  }

  private takesArray(columns: readonly unknown[]): boolean {
    return this.adapter.dialect.name === 'postgres' && columns.length === 1;
  }
}

export function united<S>(keys: KeySet<S>): Fragment<S> {
  return separated(keys, ' UNION ALL ');
}

function leadsToWalk(node: ExtendedFilterNode): boolean {
  return node.kind === 'related' && conjunctsOf(node.filter).some(isTreeWalk);
}

function nameAt(index: number): string {
  return aliasFor(`k${index}`);
}
