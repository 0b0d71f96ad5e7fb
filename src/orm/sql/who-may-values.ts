// Asks which of many values a column has at the end of a path. The values are numbered in a table of their own, which is
// joined to the rows of the path, so the database compares them as it does for a single one.
import type { ExtendedFilterNode, FieldTest, ValueTest } from '../../core/filters/filter.js';
import { isValueTest, partsOf } from '../../core/filters/kinds.js';
import { entryOf } from '../../core/memoize.js';
import { columnOf } from '../../core/tables/fields.js';
import type { Column } from '../../core/tables/table.js';
import type { SqlAdapter, Syntax } from './adapter.js';
import { aliasFor } from './aliases.js';
import { type Fragment, list, separated } from './fragment.js';
import { type AliasedTable, both, type Position, type Rows, select } from './rows.js';
import { type Operand, valueTest } from './values.js';
import { SqlWriter } from './writer.js';

/** Stands in a filter for the test that differs. */
export const GAP: ExtendedFilterNode = { kind: 'null', field: '' };

const VALUE = aliasFor('value');

/** Rows that the gap is asked of. A walk has several such places. */
export interface Reached<S> {
  readonly rows: Rows<S>;
  readonly source: AliasedTable<S>;
}

/** Notes the rows that lead to the gap, as one flat join. On the way there a filter may have only relations, `or` and `and`. */
export class PathWriter<S> extends SqlWriter<S> {
  private reached: Reached<S>[] | undefined;

  reaching(write: () => void): Reached<S>[] {
    const reached = (this.reached = []);
    write();
    this.reached = undefined;
    return reached;
  }

  override operand(source: AliasedTable<S>, field: string): Operand<S> {
    return super.operand(source, field);
  }

  protected override condition(node: ExtendedFilterNode, position: Position<S>, negated: boolean): Fragment<S> {
    if (!this.reached) return super.condition(node, position, negated);
    if (node === GAP) {
      this.reached.push({ rows: position.reach!, source: position.source });
      return '';
    }
    const onward = node.kind === 'and' && node.operands.find(hasGap);
    if (!onward) return super.condition(node, position, negated);
    const where = node.operands.flatMap((each) => (each === onward ? [] : [super.condition(each, position, false)]));
    return this.condition(onward, { ...position, reach: both(position.reach!, { from: [], where }) }, false);
  }
}

function hasGap(node: ExtendedFilterNode): boolean {
  return node === GAP || (partsOf(node) as ExtendedFilterNode[]).some(hasGap);
}

/** Tests that are written alike but for their parameters. */
export interface ValueTable<S> {
  /** For each test its number, and the parameters of its row. */
  readonly rows: readonly (readonly [number, readonly Fragment<S>[]])[];
  /** How many of each row's cells are parameters. */
  readonly width: number;
  /** The table of some of the rows, for a WITH. */
  define(name: string, rows: ValueTable<S>['rows']): Fragment<S>;
  /** Compares a column with the table's current row. */
  test(column: Operand<S>): Fragment<S>;
}

/** Whether a test's values keep their meaning as cells of a table. A date's or a fraction's may be rounded there. */
export function suitsTable(test: FieldTest): test is ValueTest {
  if (!isValueTest(test)) return false;
  const { value = '' } = test as { value?: unknown };
  return typeof value === 'string' || typeof value === 'bigint' || Number.isSafeInteger(value);
}

/** The tests are numbered from `first`. `source` is a table that has their column. */
export function valueTables<S>(
  tests: readonly ValueTest[],
  first: number,
  source: AliasedTable<S>,
  operand: Operand<S>,
  adapter: SqlAdapter<S>,
): ValueTable<S>[] {
  const isWhole = (test: ValueTest): boolean => test.kind === 'eq' && Number.isSafeInteger(test.value);
  if (operand.type.kind === 'integer' && !operand.conversion && tests.every(isWhole)) {
    return [wholeNumbers(tests, first, adapter)];
  }
  const column = columnOf(source.table, tests[0]!.field);
  const tables = new Map<string, ValueTable<S> & { rows: [number, Fragment<S>[]][] }>();
  tests.forEach((test, index) => {
    const { sql, cells } = withCells(test, { ...operand, sql: '' }, adapter);
    const shape = String([sql, cells.map(({ value, isBound }) => [typeof value, isBound])]);
    const { rows } = entryOf(tables, shape, () => ({
      rows: [],
      width: cells.length,
      define: (name, some) =>
        definition(name, [['NULL', ...cells.map((cell) => typed(cell, column, source, adapter))]], some, adapter),
      test: (own) => withCells(test, own, adapter).sql,
    }));
    const bound = cells.map(({ value, isBound }) => (isBound ? operand.bind(value) : uncollated(value, adapter)));
    rows.push([first + index, bound]);
  });
  return [...tables.values()];
}

/** The numbers of the table's rows that some reached row passes. */
export function passing<S>(name: string, test: Fragment<S>, rows: Rows<S>): Fragment<S> {
  return select<S>([`DISTINCT ${VALUE}.n AS n`], both(rows, { from: [`${name} ${VALUE}`], where: [] }), test);
}

interface Cell {
  readonly value: string | number;
  /** Whether it is a value of the column, and not one that the SQL casts. */
  readonly isBound: boolean;
}

const cellAt = (index: number): string => aliasFor(`k${index}`);

/** The test as it is always written, with a cell of the table in place of each parameter. */
function withCells<S>(test: ValueTest, operand: Operand<S>, syntax: Syntax<S>): { sql: Fragment<S>; cells: Cell[] } {
  const { dialect, tag } = syntax;
  const cells: Cell[] = [];
  const cell = (isBound: boolean) => (value: unknown) =>
    `${VALUE}.${cellAt(cells.push({ value: value as Cell['value'], isBound }) - 1)}` as S;
  const sql = valueTest(test, { ...operand, bind: cell(true) }, { dialect, tag, param: cell(false) });
  return { sql: ['(', sql, ')'], cells };
}

/** MySQL refuses a column of constants whose collations differ, as those of an ORM's two ways to write a string may. */
function uncollated<S>(value: Cell['value'], { dialect, param }: Syntax<S>): Fragment<S> {
  return dialect.name === 'mysql' ? ['CONVERT(', param(value), ' USING utf8mb4)'] : param(value);
}

/** A NULL that gives a cell what a parameter gets from its column: the type in PostgreSQL, and the collation in MySQL. */
function typed<S>(cell: Cell, column: Column, source: AliasedTable<S>, { dialect }: Syntax<S>): Fragment<S> {
  const needsType = dialect.name === 'postgres' || (dialect.name === 'mysql' && typeof cell.value === 'string');
  if (!cell.isBound || !needsType) return 'NULL';
  // A `real` is compared as it is read, which is as a double.
  if (column.type.kind === 'float' && dialect.name === 'postgres') return 'CAST(NULL AS FLOAT8)';
  return ['(', select<S>([source.sql(column)], { from: [source.from], where: ['1 = 0'] }), ')'];
}

function definition<S>(
  name: string,
  types: readonly (readonly Fragment<S>[])[],
  rows: ValueTable<S>['rows'],
  { dialect }: Syntax<S>,
): Fragment<S> {
  // MySQL needs the word ROW, and MariaDB skips this comment.
  const start = dialect.name === 'mysql' ? '/*!80019 ROW*/' : '';
  const all = [...types, ...rows.map(([number, cells]) => [String(number), ...cells])];
  const columns = ['n', ...rows[0]![1].map((_, index) => cellAt(index))];
  const written = all.map((cells) => [start, list<S>(cells)]);
  return [`${name} (${columns.join(', ')}) AS (VALUES `, separated<S>(written, ', '), ')'];
}

/** The usual ids. Their digits need no parameter, and PostgreSQL reads one array far quicker than a row for each. */
function wholeNumbers<S>(tests: readonly ValueTest[], first: number, syntax: Syntax<S>): ValueTable<S> {
  const define: ValueTable<S>['define'] = (name, rows) => {
    if (syntax.dialect.name !== 'postgres') return definition(name, [], rows, syntax);
    const array = syntax.param(`{${rows.map(([, [digits]]) => digits as string).join()}}`);
    return [
      `${name} (n, ${cellAt(0)}) AS (SELECT n + ${rows[0]![0]} - 1, ${cellAt(0)} FROM unnest(CAST(`,
      array,
      ` AS BIGINT[])) WITH ORDINALITY ${VALUE} (${cellAt(0)}, n))`,
    ];
  };
  return {
    rows: tests.map((test, index) => [first + index, [String((test as { value: number }).value)]]),
    width: 1,
    define,
    test: ({ sql }) => [sql, ` = ${VALUE}.${cellAt(0)}`],
  };
}
