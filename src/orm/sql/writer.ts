import type { FilterNode, FilterValue } from '../../core/conditions/filter.js';
import type { ColumnType } from '../column-type.js';
import { type Comparison, inexact, isEquality, valuesOf } from '../comparison.js';
import { columnOf, relationOf } from '../model.js';
import { narrow } from '../narrow.js';
import type { Dialect } from './dialects.js';
import type { Concat, SqlColumn, SqlTable } from './table.js';

const OPERATORS = { eq: '=', lt: '<', lte: '<=', gt: '>', gte: '>=' } as const;

/** SQLite nests a chain of ANDs or ORs one level for each, and allows 1,000 levels. */
const LONGEST_CHAIN = 64;

/** Writes a filter as an SQL condition that is true for exactly the rows that it matches. */
export class SqlWriter<S> {
  constructor(
    private readonly dialect: Dialect,
    private readonly concat: Concat<S>,
  ) {}

  /** The result is bracketed, since ORMs join conditions with a bare AND. */
  write(filter: FilterNode, table: SqlTable<S>): S {
    return this.format('({0})', this.condition(filter, table, false));
  }

  /** `not` is carried down to the leaves, where a planner can still make an anti-join of NOT EXISTS. */
  private condition(node: FilterNode, table: SqlTable<S>, negated: boolean): S {
    switch (node.kind) {
      case 'all':
      case 'none':
        return this.constant((node.kind === 'all') !== negated);
      case 'not':
        return this.condition(node.operand, table, !negated);
      case 'and':
      case 'or': {
        const operands = node.operands.map((operand) => this.condition(operand, table, negated));
        return this.chain(operands, (node.kind === 'and') !== negated ? ' AND ' : ' OR ');
      }
      case 'null':
        if (!table.column(node.field) || table.relation(node.field)) {
          return this.condition({ kind: 'related', field: node.field, filter: { kind: 'all' } }, table, !negated);
        }
        return this.format(negated ? '{0} IS NOT NULL' : '{0} IS NULL', columnOf(table, node.field).sql);
      case 'related':
      case 'some': {
        const relation = relationOf(table, node.field, node.kind === 'some');
        const exists = relation.exists(this.condition(node.filter, relation.table, false));
        return negated ? this.format('NOT {0}', exists) : exists;
      }
      default: {
        const column = columnOf(table, node.field);
        const type = column.typeFor(valuesOf(node));
        const label = `${table.name}.${node.field}`;
        const test = this.narrowed(narrow(node, type, label), column, type, label);
        // NOT (a = 1) is NULL in SQL when a is NULL, but true in memory.
        return negated ? this.format('({0}) IS NOT TRUE', test) : test;
      }
    }
  }

  private narrowed(node: FilterNode, column: SqlColumn<S>, type: ColumnType, label: string): S {
    if ('operands' in node) {
      const operands = node.operands.map((operand) => this.narrowed(operand, column, type, label));
      return this.chain(operands, node.kind === 'and' ? ' AND ' : ' OR ');
    }
    if (node.kind === 'none') return this.constant(false);
    if (node.kind === 'not') return this.format('{0} IS NOT NULL', column.sql);
    const comparison = node as Comparison;
    if (typeof valuesOf(comparison)[0] === 'string' && type.kind !== 'enum') {
      return this.strings(comparison, column, type.kind === 'string' ? type.form : 'loose', label);
    }
    const single = type.kind === 'float' && type.single;
    const left = single ? this.format('CAST(CAST({0} AS TEXT) AS FLOAT8)', column.sql) : column.sql;
    return this.compare(comparison, left, (value) =>
      typeof value === 'bigint' && type.kind === 'integer'
        ? this.format(this.dialect.wideInteger, column.bind(String(value)))
        : column.bind(value),
    );
  }

  private strings(node: Comparison, column: SqlColumn<S>, form: 'text' | 'canonical' | 'loose', label: string): S {
    const { dialect } = this;
    const exactly = (): S =>
      this.compare(node, this.format(form === 'text' ? dialect.text : dialect.printed, column.sql), (value) =>
        this.format(dialect.string, column.bind(value)),
      );
    if (isEquality(node)) {
      const indexed = this.compare(node, column.sql, (value) => column.bind(value));
      if (dialect.exactEquality && form !== 'loose') return indexed;
      // The second test rejects next to nothing. In this form PostgreSQL's planner assumes so too, and keeps its plan.
      return this.format('({0} AND CASE WHEN {1} THEN 1 END IS NOT NULL)', indexed, exactly());
    }
    if (node.kind !== 'contains' && !dialect.ordersText) {
      throw inexact(label, "each database orders strings in its own way. Pass the 'dialect' option.");
    }
    return form === 'text' ? exactly() : this.format('({0} IS NOT NULL AND {1})', column.sql, exactly());
  }

  private compare(node: Comparison, left: S, bind: (value: FilterValue) => S): S {
    if (node.kind === 'contains') return this.format(this.dialect.contains, left, bind(node.text));
    if (node.kind === 'oneOf') return this.format('{0} IN {1}', left, this.list(node.values.map(bind), ', '));
    return this.format(`{0} ${OPERATORS[node.kind]} {1}`, left, bind(node.value));
  }

  private constant(value: boolean): S {
    return this.concat([value ? '1 = 1' : '1 = 0']);
  }

  private chain(operands: readonly S[], operator: string): S {
    if (operands.length <= LONGEST_CHAIN) return this.list(operands, operator);
    const middle = operands.length >> 1;
    const halves = [operands.slice(0, middle), operands.slice(middle)].map((half) => this.chain(half, operator));
    return this.list(halves, operator);
  }

  private list(items: readonly S[], separator: string): S {
    return this.concat([...items.flatMap((item, index) => [index === 0 ? '(' : separator, item]), ')']);
  }

  private format(template: string, ...operands: S[]): S {
    return this.concat(
      template.split(/\{(\d)\}/).map((piece, index) => (index % 2 ? operands[Number(piece)]! : piece)),
    );
  }
}
