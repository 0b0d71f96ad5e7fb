import { AuthzError } from '../../core/errors.js';
import type { ExtendedFilterNode, FieldTest } from '../../core/filters/filter.js';
import { inexact } from '../comparison.js';
import { columnOf, relationOf } from '../model.js';
import { aliasAt } from './aliases.js';
import { assemble, chain, constant, type Fragment, separated, untrue } from './fragment.js';
import { JsonWriter } from './json.js';
import { listTest } from './lists.js';
import { both, type Place, rowsOf, select, sideOf } from './rows.js';
import type { SqlRelation, SqlSource, SqlTable, Syntax } from './table.js';
import { compareColumns } from './two-columns.js';
import { valueTest } from './values.js';
import { walkDown, walkUp } from './walks.js';

type Inherit = Extract<ExtendedFilterNode, { kind: 'inherit' }>;

/**
 * PostgreSQL plans an EXISTS under an OR twice, and so all that is inside it. OFFSET 0 stops that, for a subquery that
 * has this many levels inside it.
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
  private walked: Map<string, SqlSource<S>> | undefined;

  constructor(private readonly syntax: Syntax<S>) {}

  /** The result is bracketed, since ORMs join conditions with a bare AND. */
  write(filter: ExtendedFilterNode, table: SqlTable<S>): S {
    return assemble(['(', this.condition(filter, { table, depth: 0 }, false), ')'], this.syntax.tag);
  }

  /** Whether a related row matches. `own` is the asking row's side of the links. */
  related(
    relation: SqlRelation<S>,
    own: readonly Fragment<S>[],
    filter: ExtendedFilterNode,
    place: Place<S>,
    negated = false,
  ): Fragment<S> {
    const { dialect, tag } = this.syntax;
    const depth = this.deeper(place);
    const table = relation.target(aliasAt(depth));
    if (filter.kind === 'inherit' && !relation.junction) {
      // A list can then be joined to the tree's rows by its own key, as a query written by hand is.
      const parent = this.parentOf(table, filter);
      if (parent.scope === relation.scope && parent.target(aliasAt(depth)).name === table.name) {
        const walk = this.walk(relation, own, parent, filter, place);
        return negated ? untrue(walk) : walk;
      }
    }
    const rows = rowsOf(relation, table, own, depth);
    this.noteRead(table);
    if (this.walked && relation.junction) this.noteRead(relation.junction.table(aliasAt(depth)));
    const beside = this.deepest;
    this.deepest = depth;
    const inner = this.condition(filter, { table, depth, reach: place.reach && both(place.reach, rows) }, false);
    const last = [inner, dialect.name === 'postgres' && this.deepest - depth >= PLANNED_ONCE ? ' OFFSET 0' : ''];
    this.deepest = Math.max(beside, this.deepest);
    let query: Fragment<S> =
      table.subquery && !relation.junction
        ? table.subquery(assemble(separated([...rows.where, last], ' AND '), tag))
        : ['(', select(['1'], rows, last), ')'];
    if (dialect.name === 'sqlite' && depth > HEIGHTS_ADD_UP) query = ['(SELECT 1 FROM ', query, ')'];
    return [negated ? 'NOT EXISTS ' : 'EXISTS ', query];
  }

  /** `not` is carried down to the leaves, where a planner can still make an anti-join of NOT EXISTS. */
  private condition(node: ExtendedFilterNode, place: Place<S>, negated: boolean): Fragment<S> {
    const { table } = place;
    switch (node.kind) {
      case 'all':
      case 'none':
        return constant((node.kind === 'all') !== negated);
      case 'not':
        return this.condition(node.operand, place, !negated);
      case 'and':
      case 'or': {
        const operands = node.operands.map((operand) => this.condition(operand, place, negated));
        return chain(operands, (node.kind === 'and') !== negated ? ' AND ' : ' OR ');
      }
      case 'null': {
        if (!table.column(node.field) || table.relation(node.field)) {
          return this.condition({ kind: 'related', field: node.field, filter: { kind: 'all' } }, place, !negated);
        }
        const column = columnOf(table, node.field);
        if (column.type.kind !== 'json') return [column.sql, negated ? ' IS NOT NULL' : ' IS NULL'];
        const present = new JsonWriter(column, this.syntax, `${table.name}.${node.field}`).isPresent();
        return negated ? present : untrue(present);
      }
      case 'related':
      case 'some': {
        const relation = relationOf(table, node.field, node.kind === 'some');
        if ('embedded' in relation) return this.condition(node.filter, { ...place, table: relation.embedded }, negated);
        return this.related(relation, sideOf(table, relation.links, 0), node.filter, place, negated);
      }
      case 'inherit': {
        const parent = this.parentOf(table, node);
        const above = this.walk(parent, sideOf(table, parent.links, 0), parent, node, place);
        const itself = this.condition(node.filter, place, negated);
        return negated ? chain([itself, untrue(above)], ' AND ') : chain([itself, above], ' OR ');
      }
      default: {
        const test = this.fieldTest(node, table);
        return negated ? untrue(test) : test;
      }
    }
  }

  private fieldTest(node: Exclude<FieldTest, { kind: 'null' }>, table: SqlTable<S>): Fragment<S> {
    const { syntax } = this;
    const named = (field: string) => ({ column: columnOf(table, field), label: `${table.name}.${field}` });
    const { column, label } = named(node.field);
    if (node.kind === 'field')
      return compareColumns({ column, label }, node.comparator, named(node.other), syntax.dialect);
    if (node.kind !== 'has' && node.kind !== 'at') return valueTest(node, column, syntax, label);
    if (column.conversion) {
      throw inexact(label, 'its conversion may change what is inside it. Base the rule on a column that has none.');
    }
    return node.kind === 'has' ? listTest(node, column, syntax, label) : new JsonWriter(column, syntax, label).at(node);
  }

  private walk(
    entry: SqlRelation<S>,
    own: readonly Fragment<S>[],
    parent: SqlRelation<S>,
    node: Inherit,
    place: Place<S>,
  ): Fragment<S> {
    const dialect = this.syntax.dialect.name;
    if (!dialect) {
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `Each database limits the recursion of inherit('${node.field}') in its own way. ` +
          "Pass the 'dialect' option, or give inherit() a depth.",
      );
    }
    const depth = this.deeper(place);
    const table = parent.target(aliasAt(depth));
    const outer = this.walked;
    const walked = (this.walked ??= new Map<string, SqlSource<S>>());
    this.noteRead(table);
    const walk = {
      dialect,
      entry,
      own,
      parent,
      table,
      depth,
      passes: (at: Place<S>) => this.condition(node.filter, at, false),
      reads: () => (outer ? [] : [...walked.values()]),
    };
    const sql = place.reach ? walkUp(walk, place.reach, this.paths) : walkDown(walk);
    this.walked = outer;
    return sql;
  }

  private noteRead(table: SqlSource<S>): void {
    this.walked?.set(table.name, table);
  }

  private parentOf(table: SqlTable<S>, { field }: Inherit): SqlRelation<S> {
    const relation = relationOf(table, field, false);
    if (!('embedded' in relation) && !relation.junction) {
      const target = relation.target(aliasAt(0));
      const next = target.relation(field);
      const again = next && !('embedded' in next) && !next.many && next.target(aliasAt(0)).name === target.name;
      if (again && String(next.links) === String(relation.links)) return relation;
    }
    throw new AuthzError(
      'TYPE_MISMATCH',
      `inherit() follows ${table.name}.${field}, which does not lead to rows of the same table with that same relation. ` +
        'Use via() for a relation to another table.',
    );
  }

  private deeper({ table, depth }: Place<S>): number {
    const { maxNesting } = this.syntax.dialect;
    if (depth < maxNesting) return depth + 1;
    throw new AuthzError(
      'UNSUPPORTED_FILTER',
      `The filter follows a chain of over ${maxNesting} relations, to ${table.name}, which is more than this database ` +
        'can nest in a query. Shorten the chain; for a tree, use inherit() with no depth.',
    );
  }
}
