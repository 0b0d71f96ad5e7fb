// A filter as sets of keys, which the database works out once, from the caller's side, where an EXISTS is tried on each row.
// Every form that `write` gives selects the same rows as the plain one. `planned.ts` asks the database which is the fastest.
import type { ExtendedFilterNode, RelationTest } from '../../core/filters/filter.js';
import { followsRelation, readsMany } from '../../core/filters/kinds.js';
import { relationOf } from '../../core/tables/fields.js';
import type { Column, Relation } from '../../core/tables/table.js';
import { conjuncts } from '../../core/filters/logic.js';
import { alternativesOf, isIndexable, isTreeWalk } from '../branches.js';
import { UUID } from '../column-type.js';
import type { SqlAdapter } from './adapter.js';
import { aliasAt, aliasFor } from './aliases.js';
import { chain, type Fragment, separated } from './fragment.js';
import { isHinted, type KeyHint } from './key-hints.js';
import { AliasedTable, entranceOf, isIn, type Position, select } from './rows.js';

/** Marks a filter by how many rows its caller has, and how many keys of other tables lead to those. */
export const PLAN = Symbol('plan');

export type Plan = 'few keys' | 'few rows' | 'few rows by a handful of keys';

/** Gives a filter the keys that it led to when it was made. */
export const HINTS = Symbol('hints');

export type Planned = ExtendedFilterNode & { readonly [PLAN]?: Plan; readonly [HINTS]?: readonly KeyHint[] };

/** A SELECT for each alternative, of columns that are named `k0`, `k1` and so on. */
export type KeySet<S> = readonly Fragment<S>[];

/** Gives what is to stand for a set of keys. `test` is set if the list's own rows are compared with them. */
export type Define<S> = (keys: KeySet<S>, test?: readonly [RelationTest, Relation]) => KeySet<S>;

/** The sets of keys in a condition hold those that pass: exactly, or `at least` those. */
type Precision = 'exactly' | 'at least';

export class KeySets<S> {
  private hints: readonly KeyHint[] = [];

  constructor(
    private readonly adapter: SqlAdapter<S>,
    private readonly plainly: (node: ExtendedFilterNode, position: Position<S>) => Fragment<S>,
    /** Is given each set of another table's keys, after those that it reads. */
    private readonly define: Define<S> = (keys) => keys,
  ) {}

  write(filter: Planned, plan: Plan, position: Position<S>): Fragment<S> {
    const { source } = position;
    if (plan === 'few keys' && this.adapter.dialect.name === 'postgres') this.hints = filter[HINTS] ?? [];
    const { key } = source.table;
    if (plan === 'few keys' || key.length === 0) return this.rule(filter, position, 'walks');
    const own = key.map((column) => source.sql(column));
    if (plan !== 'few rows' && this.suitsArrays(filter, position)) {
      // PostgreSQL expects few rows to pass the second test. It would otherwise hope to fill a page by reading in order.
      return [this.rule(filter, position, 'none', true), ' AND CASE WHEN ', own[0]!, ' IS NULL THEN 1 ELSE 1 END = 1'];
    }
    const rows = this.candidates(filter, position, key);
    // PostgreSQL takes an array for a handful of keys, and so goes by the primary key.
    const among = this.takesArray(own) ? isAny(own[0]!, rows) : this.isAmong(own, rows, true);
    // The rule decides. A write that has waited for a row's lock tests it again, but does not gather the candidates again.
    return [among, ' AND ', this.rule(filter, position, 'none')];
  }

  /** These columns of the rows that match, with repeats, and perhaps of a few more. */
  candidates(
    filter: ExtendedFilterNode,
    { source: { table }, depth }: Position<S>,
    wanted: readonly Column[],
  ): KeySet<S> {
    const source = new AliasedTable(this.adapter, table, aliasAt(depth + 1));
    const columns = named<S>(wanted.length > 0 ? wanted.map((column) => source.sql(column)) : ['1']);
    return alternativesOf(filter, table).map((side) =>
      select(columns, { from: [source.from], where: this.tests(side, { source, depth: depth + 1 }, 'at least') }),
    );
  }

  /** The filter as a test of each row, in which a relation under an OR is one set of keys. `sets` says which are. */
  private rule(
    node: ExtendedFilterNode,
    position: Position<S>,
    sets: 'all' | 'walks' | 'none',
    asArrays = false,
  ): Fragment<S> {
    if (node.kind === 'and' || node.kind === 'or') {
      const operands = node.operands.map((operand) =>
        this.rule(operand, position, node.kind === 'or' ? 'all' : sets, asArrays),
      );
      return chain(operands, node.kind === 'and' ? ' AND ' : ' OR ');
    }
    // Joined to a walk, all of the caller's many rows would be gathered and sorted for one page.
    if (sets === 'walks' && leadsToWalk(node)) return ['(', this.plainly(node, position), ') IS TRUE'];
    return sets === 'all'
      ? this.hinted(node, position, this.test(node, position, 'exactly', asArrays))
      : this.plainly(node, position);
  }

  private hinted(node: ExtendedFilterNode, position: Position<S>, test: Fragment<S>): Fragment<S> {
    const { field, filter } = node as RelationTest;
    const hint = this.hints.find((each) => each.field === field && each.filter === filter);
    const relation = hint && this.relationIn(node, position);
    if (!relation) return test;
    const present = united(this.keysFor(node as RelationTest, relation, position.depth + 1, 'at least'));
    return ['(', isHinted(position.source.side(relation.links, 'near')[0]!, hint, present), ' AND ', test, ')'];
  }

  /** Whether PostgreSQL can join the indexes of an OR's sides itself, which is less to plan than a union. */
  private suitsArrays(filter: ExtendedFilterNode, position: Position<S>): boolean {
    const hasIndex = (node: ExtendedFilterNode): boolean =>
      followsRelation(node) ? this.takesArray(this.relationIn(node, position)?.links ?? []) : isIndexable(node);
    const sides = alternativesOf(filter, position.source.table).map(conjuncts);
    const isOwn = (node: ExtendedFilterNode): boolean => !conjuncts(filter).includes(node);
    return this.adapter.dialect.name === 'postgres' && sides.every((side) => side.filter(isOwn).some(hasIndex));
  }

  private tests(side: ExtendedFilterNode, position: Position<S>, precision: Precision): Fragment<S>[] {
    return conjuncts(side).map((node) => this.test(node, position, precision));
  }

  private test(node: ExtendedFilterNode, position: Position<S>, precision: Precision, asArray = false): Fragment<S> {
    const relation = this.relationIn(node, position);
    if (!relation) return this.plainly(node, position);
    const keys = this.keysFor(node as RelationTest, relation, position.depth + 1, precision);
    const own = position.source.side(relation.links, 'near');
    // Deeper in, the database joins a set of one alternative as it sees fit.
    if (keys.length === 1 && position.depth > 1) return isIn(own, keys[0]!);
    const set = this.define(keys, position.depth === 1 ? [node as RelationTest, relation] : undefined);
    // An index can find an array's items, but without one each row is compared with all of them.
    if (asArray && this.takesArray(own)) return isAny(own[0]!, set);
    // Were PostgreSQL to guess that the set is large, it would read the whole table, or search the whole set for each row.
    return this.takesArray(own) ? isIn(own, ['SELECT unnest(ARRAY(', united(set), '))']) : this.isAmong(own, set);
  }

  /** The keys with which a row passes this test of its relation. */
  private keysFor(node: RelationTest, relation: Relation, depth: number, precision: Precision): KeySet<S> {
    const position = { source: new AliasedTable(this.adapter, relation.target, aliasAt(depth), relation), depth };
    const { columns, rows } = entranceOf(relation, position.source);
    return alternativesOf(node.filter, relation.target).flatMap((side) => {
      // A membership has its project's key. Leaving the projects out only adds the keys of those that are gone.
      const onward = precision === 'at least' && this.relationIn(side, position);
      if (onward && hasSameKey(relation, onward))
        return this.keysFor(side as RelationTest, onward, depth + 1, precision);
      return [select(named(columns), rows, ...this.tests(side, position, precision))];
    });
  }

  /** The relation that this node tests, if that is to be done by a set of keys. */
  private relationIn(node: ExtendedFilterNode, { source: { table } }: Position<S>): Relation | undefined {
    if ((node.kind !== 'related' && node.kind !== 'some') || table.embedded(node.field)) return undefined;
    // The plain form of a walk is a set already.
    if (!isIndexable(node) || isTreeWalk(node.filter)) return undefined;
    const relation = relationOf(table, node.field, readsMany(node));
    // SQLite compares by the collation of the left side, which an IN turns round.
    return this.adapter.dialect.name !== 'sqlite' || relation.links.flat().every(isInteger) ? relation : undefined;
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

function isAny<S>(column: Fragment<S>, keys: KeySet<S>): Fragment<S> {
  return [column, ' = ANY(ARRAY(', united(keys), '))'];
}

/** Whether the second relation starts from the column at which the first ends, and equals there are equals throughout. */
function hasSameKey(first: Relation, second: Relation): boolean {
  const [[near, middle], [start, far]] = [first.links[0]!, second.links[0]!];
  const columns = [near, middle, far];
  const isUuid = ({ type }: Column): boolean => type === UUID;
  return (
    !first.junction &&
    first.links.length + second.links.length === 2 &&
    middle.name === start.name &&
    columns.every(({ conversion }) => !conversion) &&
    (columns.every(isInteger) || columns.every(isUuid))
  );
}

function isInteger({ type }: Column): boolean {
  return type.kind === 'integer';
}

function leadsToWalk(node: ExtendedFilterNode): boolean {
  return node.kind === 'related' && conjuncts(node.filter).some(isTreeWalk);
}

function named<S>(columns: readonly Fragment<S>[]): Fragment<S>[] {
  return columns.map((column, index) => [column, ` AS ${nameAt(index)}`]);
}

function nameAt(index: number): string {
  return aliasFor(`k${index}`);
}
