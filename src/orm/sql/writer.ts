import { AuthzError } from '../../core/errors.js';
import { ALL, type ExtendedFilterNode, type FieldTest } from '../../core/filters/filter.js';
import { isFieldTest, isValueTest, readsMany, rowsNeededBy } from '../../core/filters/kinds.js';
import { columnOf, isDirect, relationOf } from '../../core/tables/fields.js';
import type { Links, Relation, Table } from '../../core/tables/table.js';
import { notBack, stepsOf, unfolded } from '../../core/tables/walks.js';
import { inexact } from '../comparison.js';
import type { SqlAdapter } from './adapter.js';
import { aliasAt } from './aliases.js';
import { assemble, chain, constant, type Fragment, separated, untrue } from './fragment.js';
import { spreadFrom, spreadTo } from './graphs.js';
import { JsonWriter } from './json.js';
import { type Define, KeySets, PLAN, type Planned } from './key-sets.js';
import { withWalksApart } from './lift-walks.js';
import { listTest } from './lists.js';
import { AliasedTable, both, type Position, rowsOf, select } from './rows.js';
import { compareColumns } from './two-columns.js';
import { type Operand, valueTest } from './values.js';
import { type Recursion, walkDown, walkUp } from './walks.js';

type Inherit = Extract<ExtendedFilterNode, { kind: 'inherit' | 'inheritWhile' }>;
type InheritSome = Extract<ExtendedFilterNode, { kind: 'inheritSome' }>;

/**
 * PostgreSQL plans an EXISTS under an OR twice, and so all that is inside it. OFFSET 0 stops that, for a subquery that
 * has this many levels inside it, or that is asked of one row. Planning takes far longer than running it for that row.
 */
const PLANNED_ONCE = 4;

/** SQLite adds up the heights of nested expressions, and allows 1,000. Past this depth a FROM starts each count anew. */
const HEIGHTS_ADD_UP = 10;

/** Writes a filter as an SQL condition that is true for exactly the rows that it matches. */
export class SqlWriter<S> {
  /** The recursive tables that a lookup's conditions read, which its statement must define. */
  readonly paths: Fragment<S>[] = [];

  /** The greatest depth within the subquery that is being written. */
  private deepest = 0;

  /** The tables that the outermost walk has read so far, by name, while one is being written. */
  private walked: Map<string, AliasedTable<S>> | undefined;

  constructor(private readonly adapter: SqlAdapter<S>) {}

  /** The result is bracketed, since ORMs join conditions with a bare AND. */
  write(filter: Planned, table: Table, alias: string, isOneRow = false): S {
    const { adapter } = this;
    const position = { source: new AliasedTable(adapter, table, alias), depth: 0, isOneRow };
    const plan = adapter.dialect.name && filter[PLAN];
    const condition = plan ? this.keySets().write(filter, plan, position) : this.condition(filter, position, false);
    return assemble(['(', condition, ')'], adapter.tag);
  }

  keySets(define?: Define<S>): KeySets<S> {
    return new KeySets(this.adapter, (node, position) => this.condition(node, position, false), define);
  }

  /** Whether a related row matches, or `atLeast` so many do. `own` is the asking row's side of the links. */
  related(
    relation: Relation,
    own: readonly Fragment<S>[],
    filter: ExtendedFilterNode,
    position: Position<S>,
    negated = false,
    atLeast = 1,
  ): Fragment<S> {
    const { adapter } = this;
    const { dialect, tag } = adapter;
    const { target, junction } = relation;
    const depth = this.deeper(position);
    if ((filter.kind === 'inherit' || filter.kind === 'inheritWhile') && !junction && atLeast === 1) {
      // A list can then be joined to the tree's rows by its own key, as a query written by hand is.
      const parent = parentOf(target, filter);
      const isAlike = () => adapter.scopeOf?.(parent) === adapter.scopeOf?.(relation);
      // Two schemas may each have a table of one name. Only a table that is known by its name alone is described twice.
      const isSame = parent.target === target || (parent.target.id === target.id && target.hasUnknownColumns);
      // A walk knows a row by the column that its children point at, which may be NULL on one that is reached by another.
      const isKnown = parent.links.every(
        ([, far]) => far.nullable === false || relation.links.some(([, own]) => own.name === far.name),
      );
      if (parent === relation || (isSame && isKnown && isAlike())) {
        const walk = this.walk(relation, own, parent, filter, position);
        return negated ? untrue(walk) : walk;
      }
    }
    const source = this.reading(new AliasedTable(adapter, target, aliasAt(depth), relation));
    const rows = rowsOf(relation, source, own);
    const beside = this.deepest;
    this.deepest = depth;
    const reach = position.reach && both(position.reach, rows);
    const inner = this.condition(
      filter,
      { source, depth, reach, isOneRow: position.isOneRow && !relation.many },
      false,
    );
    const counts = atLeast > 1;
    const isPlannedOnce = !counts && (position.isOneRow || this.deepest - depth >= PLANNED_ONCE);
    const last = [inner, dialect.name === 'postgres' && isPlannedOnce ? ' OFFSET 0' : ''];
    this.deepest = Math.max(beside, this.deepest);
    let query: Fragment<S> =
      adapter.subquery && !junction
        ? adapter.subquery(target, source.alias, assemble(separated([...rows.where, last], ' AND '), tag), counts)
        : ['(', select([counts ? 'count(*)' : '1'], rows, last), ')'];
    if (counts) return [query, `${negated ? ' < ' : ' >= '}${atLeast}`];
    if (dialect.name === 'sqlite' && depth > HEIGHTS_ADD_UP) query = ['(SELECT 1 FROM ', query, ')'];
    return [negated ? 'NOT EXISTS ' : 'EXISTS ', query];
  }

  /** `not` is carried down to the leaves, where a planner can still make an anti-join of NOT EXISTS. */
  protected condition(node: ExtendedFilterNode, position: Position<S>, negated: boolean): Fragment<S> {
    const { source } = position;
    const { table } = source;
    if (isFieldTest(node) && node.kind !== 'null') {
      const test = this.fieldTest(node, source);
      return negated ? untrue(test) : test;
    }
    switch (node.kind) {
      case 'all':
      case 'none':
        return constant((node.kind === 'all') !== negated);
      case 'not':
        return this.condition(node.operand, position, !negated);
      case 'and':
      case 'or': {
        const operands = node.operands.map((operand) => this.condition(operand, position, negated));
        return chain(operands, (node.kind === 'and') !== negated ? ' AND ' : ' OR ');
      }
      case 'null': {
        if (!table.column(node.field) || table.relation(node.field)) {
          return this.condition({ kind: 'related', field: node.field, filter: ALL }, position, !negated);
        }
        const column = this.operand(source, node.field);
        if (column.type.kind !== 'json') return [column.sql, negated ? ' IS NOT NULL' : ' IS NULL'];
        const present = new JsonWriter(column, this.adapter).isPresent();
        return negated ? present : untrue(present);
      }
      case 'related':
      case 'some':
      case 'count': {
        const embedded = node.kind === 'related' && table.embedded(node.field);
        if (embedded) {
          const inside = new AliasedTable(this.adapter, embedded, source.alias);
          return this.condition(node.filter, { ...position, source: inside }, negated);
        }
        const relation = relationOf(table, node.field, readsMany(node));
        const apart = node.kind === 'related' && !position.reach && withWalksApart(node, relation);
        if (apart) return this.condition(apart, position, negated);
        return this.related(
          relation,
          source.side(relation.links, 'near'),
          node.filter,
          position,
          negated,
          rowsNeededBy(node),
        );
      }
      case 'inherit':
      case 'inheritWhile':
        parentOf(table, node);
        return this.condition(unfolded(node, table), position, negated);
      case 'inheritSome':
        return this.inheritSome(node, position, negated);
    }
  }

  private fieldTest(node: Exclude<FieldTest, { kind: 'null' }>, source: AliasedTable<S>): Fragment<S> {
    const { adapter } = this;
    const column = this.operand(source, node.field);
    if (isValueTest(node)) return valueTest(node, column, adapter);
    if (node.kind !== 'field' && column.conversion) {
      throw inexact(
        column.label,
        'its conversion may change what is inside it. Base the rule on a column that has none.',
      );
    }
    switch (node.kind) {
      case 'field':
        return compareColumns(column, node.comparator, this.operand(source, node.other), adapter.dialect);
      case 'has':
        return listTest(node, column, adapter);
      case 'at':
        return new JsonWriter(column, adapter).at(node);
    }
  }

  protected operand(source: AliasedTable<S>, field: string): Operand<S> {
    const { adapter } = this;
    const column = columnOf(source.table, field);
    const label = `${source.table.name}.${field}`;
    adapter.assertComparable?.(column, label);
    const { type, conversion } = column;
    return {
      label,
      sql: source.sql(column),
      type,
      conversion,
      bind: (value) => adapter.bind(column, value, source.alias),
    };
  }

  private inheritSome(node: InheritSome, position: Position<S>, negated: boolean): Fragment<S> {
    const { source } = position;
    const path = [node.field, ...node.rest];
    const round = (table: Table): Relation[] => stepsOf(table, path).map(({ relation }) => relation);
    const first = round(source.table);
    const second = round(first.at(-1)!.target);
    const areSame = (some: Relation[], others: Relation[]): boolean => some.every((each, at) => each === others[at]);
    if (!areSame(first, second)) {
      // The row may be of a subclass, or in another schema. Or else each round describes the same tables anew.
      if (areSame(second, round(second.at(-1)!.target)))
        return this.condition(unfolded(node, source.table), position, negated);
      if (!first.every((each, at) => this.areAlike(each, second[at]!))) throw notBack(source.table, path);
    }
    const own = source.side(first[0]!.links, 'near');
    const walk = this.walking(node, position, (start) => {
      const tables = first.map((relation, at) => {
        const alias = aliasAt(start.depth) + (at === first.length - 1 ? '' : `_step${at}`);
        return this.reading(new AliasedTable(this.adapter, relation.target, alias, relation));
      });
      const graph = { ...start, own, steps: first, tables, again: second[0]! };
      return position.reach ? spreadFrom(graph, position.reach, this.paths) : spreadTo(graph);
    });
    return chain(
      [this.condition(node.filter, position, negated), negated ? untrue(walk) : walk],
      negated ? ' AND ' : ' OR ',
    );
  }

  private areAlike(one: Relation, other: Relation): boolean {
    const { adapter } = this;
    const shape = ({ target, links, junction }: Relation): string =>
      String([target.name, namesIn(links), junction?.table.name, junction && namesIn(junction.links)]);
    return shape(one) === shape(other) && adapter.scopeOf?.(one) === adapter.scopeOf?.(other);
  }

  private walk(
    entry: Relation,
    own: readonly Fragment<S>[],
    parent: Relation,
    node: Inherit,
    position: Position<S>,
  ): Fragment<S> {
    return this.walking(node, position, (start) => {
      const table = this.reading(new AliasedTable(this.adapter, parent.target, aliasAt(start.depth), parent));
      const goesOn = node.kind === 'inherit' ? undefined : (at: Position<S>) => this.condition(node.while, at, false);
      const walk = { ...start, entry, own, parent, table, goesOn };
      return position.reach ? walkUp(walk, position.reach, this.paths) : walkDown(walk);
    });
  }

  private walking(
    node: Inherit | InheritSome,
    position: Position<S>,
    write: (start: Recursion<S>) => Fragment<S>,
  ): Fragment<S> {
    const dialect = this.adapter.dialect.name;
    if (!dialect) {
      const [name, orDepth] =
        node.kind === 'inheritSome' ? ['inheritSome', ''] : ['inherit', ', or give inherit() a depth'];
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `Each database limits the recursion of ${name}('${node.field}') in its own way. Pass the 'dialect' option${orDepth}.`,
      );
    }
    const outer = this.walked;
    const walked = (this.walked ??= new Map<string, AliasedTable<S>>());
    const sql = write({
      dialect,
      depth: this.deeper(position),
      passes: (at) => this.condition(node.filter, at, false),
      reads: () => (outer ? [] : [...walked.values()]),
    });
    this.walked = outer;
    return sql;
  }

  /** Notes a table, and its junction, for the walk that is being written, if there is one. */
  private reading(source: AliasedTable<S>): AliasedTable<S> {
    for (const each of [source, source.junction()]) if (each) this.walked?.set(each.table.name, each);
    return source;
  }

  private deeper({ source, depth }: Position<S>): number {
    const { maxNesting } = this.adapter.dialect;
    if (depth < maxNesting) return depth + 1;
    throw new AuthzError(
      'UNSUPPORTED_FILTER',
      `The filter follows a chain of over ${maxNesting} relations, to ${source.table.name}, which is more than this database ` +
        'can nest in a query. Shorten the chain; for a tree, use inherit() with no depth.',
    );
  }
}

function parentOf(table: Table, { field }: Inherit): Relation {
  const relation = table.embedded(field) ? undefined : relationOf(table, field, false);
  const next = relation && isDirect(relation) && relation.target.relation(field);
  if (next && !next.many && next.target.name === relation.target.name) {
    if (next === relation || namesIn(next.links) === namesIn(relation.links)) return relation;
  }
  throw new AuthzError(
    'TYPE_MISMATCH',
    `inherit() follows ${table.name}.${field}, which does not lead to rows of the same table with that same relation. ` +
      'Use via() for a relation to another table.',
  );
}

function namesIn(links: Links): string {
  return String(links.flat().map(({ name, storedAs = name }) => storedAs));
}
