import type { FilterNode, FilterValue } from '../../core/conditions/filter.js';
import type { ColumnType } from '../column-type.js';
import { type Comparison, inexact, isEquality, valuesOf } from '../comparison.js';
import { columnOf, relationOf } from '../model.js';
import { narrow } from '../narrow.js';
import type { Dialect } from './dialects.js';
import { assemble, fill, type Fragment, type Tag } from './fragment.js';
import type { SqlColumn, SqlTable } from './table.js';

const OPERATORS = { eq: ' = ', lt: ' < ', lte: ' <= ', gt: ' > ', gte: ' >= ' } as const;

/** SQLite nests a chain of ANDs or ORs one level for each, and allows 1,000 levels. */
const LONGEST_CHAIN = 64;

/** Writes a filter as an SQL condition that is true for exactly the rows that it matches. */
export class SqlWriter<S> {
  constructor(
    private readonly dialect: Dialect,
    private readonly tag: Tag<S>,
  ) {}

  /** The result is bracketed, since ORMs join conditions with a bare AND. */
  write(filter: FilterNode, table: SqlTable<S>): S {
    return assemble(['(', this.condition(filter, table, false), ')'], this.tag);
  }

  /** `not` is carried down to the leaves, where a planner can still make an anti-join of NOT EXISTS. */
  private condition(node: FilterNode, table: SqlTable<S>, negated: boolean): Fragment<S> {
    switch (node.kind) {
      case 'all':
      case 'none':
        return constant((node.kind === 'all') !== negated);
      case 'not':
        return this.condition(node.operand, table, !negated);
      case 'and':
      case 'or': {
        const operands = node.operands.map((operand) => this.condition(operand, table, negated));
        return chain(operands, (node.kind === 'and') !== negated ? ' AND ' : ' OR ');
      }
      case 'null':
        if (!table.column(node.field) || table.relation(node.field)) {
          return this.condition({ kind: 'related', field: node.field, filter: { kind: 'all' } }, table, !negated);
        }
        return [columnOf(table, node.field).sql, negated ? ' IS NOT NULL' : ' IS NULL'];
      case 'related':
      case 'some': {
        const relation = relationOf(table, node.field, node.kind === 'some');
        const exists = relation.exists(assemble(this.condition(node.filter, relation.table, false), this.tag));
        return negated ? ['NOT ', exists] : exists;
      }
      default: {
        const column = columnOf(table, node.field);
        const type = column.typeFor(valuesOf(node));
        const label = `${table.name}.${node.field}`;
        const test = this.narrowed(narrow(node, type, label), column, type, label);
        // NOT (a = 1) is NULL in SQL when a is NULL, but true in memory.
        return negated ? ['(', test, ') IS NOT TRUE'] : test;
      }
    }
  }

  private narrowed(node: FilterNode, column: SqlColumn<S>, type: ColumnType, label: string): Fragment<S> {
    if ('operands' in node) {
      const operands = node.operands.map((operand) => this.narrowed(operand, column, type, label));
      return chain(operands, node.kind === 'and' ? ' AND ' : ' OR ');
    }
    if (node.kind === 'none') return constant(false);
    if (node.kind === 'not') return [column.sql, ' IS NOT NULL'];
    const comparison = node as Comparison;
    if (typeof valuesOf(comparison)[0] === 'string' && type.kind !== 'enum') {
      return this.strings(comparison, column, type.kind === 'string' ? type.form : 'loose', label);
    }
    const single = type.kind === 'float' && type.single;
    const left = single ? ['CAST(CAST(', column.sql, ' AS TEXT) AS FLOAT8)'] : column.sql;
    return this.compare(comparison, left, (value) =>
      typeof value === 'bigint' && type.kind === 'integer'
        ? fill<S>(this.dialect.wideInteger, column.bind(String(value)))
        : column.bind(value),
    );
  }

  private strings(
    node: Comparison,
    column: SqlColumn<S>,
    form: 'text' | 'canonical' | 'loose',
    label: string,
  ): Fragment<S> {
    const { dialect } = this;
    const exactly = (): Fragment<S> =>
      this.compare(node, fill<S>(form === 'text' ? dialect.text : dialect.printed, column.sql), (value) =>
        fill<S>(dialect.string, column.bind(value)),
      );
    if (isEquality(node)) {
      const indexed = this.compare(node, column.sql, (value) => column.bind(value));
      if (dialect.exactEquality && form !== 'loose') return indexed;
      // The second test rejects next to nothing. In this form PostgreSQL's planner assumes so too, and keeps its plan.
      return ['(', indexed, ' AND CASE WHEN ', exactly(), ' THEN 1 END IS NOT NULL)'];
    }
    if (node.kind !== 'contains' && !dialect.ordersText) {
      throw inexact(label, "each database orders strings in its own way. Pass the 'dialect' option.");
    }
    return form === 'text' ? exactly() : ['(', column.sql, ' IS NOT NULL AND ', exactly(), ')'];
  }

  private compare(node: Comparison, left: Fragment<S>, bind: (value: FilterValue) => Fragment<S>): Fragment<S> {
    if (node.kind === 'contains') return fill<S>(this.dialect.contains, left, bind(node.text));
    if (node.kind === 'oneOf') return [left, ' IN ', list(node.values.map(bind), ', ')];
    return [left, OPERATORS[node.kind], bind(node.value)];
  }
}

function constant(value: boolean): string {
  return value ? '1 = 1' : '1 = 0';
}

function chain<S>(operands: readonly Fragment<S>[], operator: string): Fragment<S> {
  if (operands.length <= LONGEST_CHAIN) return list(operands, operator);
  const middle = operands.length >> 1;
  return list([chain(operands.slice(0, middle), operator), chain(operands.slice(middle), operator)], operator);
}

function list<S>(items: readonly Fragment<S>[], separator: string): Fragment<S> {
  return [items.map((item, index) => [index === 0 ? '(' : separator, item]), ')'];
}
