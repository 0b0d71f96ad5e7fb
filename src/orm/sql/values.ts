// Compares a column with values, exactly as a check does.
import type { ExtendedFilterNode, FilterValue, ValueTest } from '../../core/filters/filter.js';
import { inFamily, valuesOf } from '../../core/filters/kinds.js';
import { readingOf } from '../../core/filters/text-order.js';
import type { ColumnType, IntegerType, StringType } from '../../core/tables/column-type.js';
import type { Conversion } from '../../core/tables/table.js';
import { integer, LOOSE_TEXT } from '../column-type.js';
import { type DigitsTest, inexact, isEquality, isOrdering, type Ordering } from '../comparison.js';
import { typeFor } from '../conversion.js';
import { amongFloats } from '../decimals.js';
import { narrow } from '../narrow.js';
import { asDecimal, isTimeOf } from '../text-order.js';
import type { Syntax } from './adapter.js';
import { nameOf } from './dialects.js';
import { chain, constant, fill, type Fragment, list } from './fragment.js';
import { byValueOrText } from './number-strings.js';

/** A column, or a value inside one. */
export interface Operand<S> {
  /** Names the column in errors, as in `Topic.title`. */
  readonly label: string;
  readonly sql: Fragment<S>;
  readonly type: ColumnType;
  readonly conversion?: Conversion;
  bind(value: FilterValue): Fragment<S>;
}

export const OPERATORS = { eq: ' = ', lt: ' < ', lte: ' <= ', gt: ' > ', gte: ' >= ' } as const;

const BIGINT = integer(64);

/** An enum's column that is compared with a string which the schema does not list. */
const UNLISTED: StringType = { ...LOOSE_TEXT };

/** The result may be NULL where the test fails. */
export function valueTest<S>(node: ValueTest, operand: Operand<S>, syntax: Syntax<S>): Fragment<S> {
  return new ValueWriter(operand, typeFor(operand, node, operand.label), syntax).write(node);
}

/** A whole number for an integer column, which may be wider than its schema says. */
export function wideInteger<S>(value: number | bigint, type: IntegerType, syntax: Syntax<S>): Fragment<S> | undefined {
  if (typeof value === 'number' && value >= type.min && value <= type.max) return undefined;
  return fill<S>(syntax.dialect.wideInteger, syntax.param(String(value)));
}

/** PostgreSQL's `real` as the driver reads it, which is from its printed form. */
export function asRead<S>(sql: Fragment<S>, type: ColumnType): Fragment<S> {
  return type.kind === 'float' && type.single ? ['CAST(CAST(', sql, ' AS TEXT) AS FLOAT8)'] : sql;
}

class ValueWriter<S> {
  constructor(
    private readonly operand: Operand<S>,
    private type: ColumnType,
    private readonly syntax: Syntax<S>,
  ) {}

  /** A schema may lag behind its table, so no value is ruled out by a declared width or a list of members alone. */
  write(node: ValueTest): Fragment<S> {
    const { type } = this;
    if (type.kind === 'enum' && !inFamily('digits', node) && type.values.every((value) => typeof value === 'string')) {
      const values = valuesOf(node);
      const listed = isEquality(node) && values.every((value) => type.values.includes(value as string));
      if (!listed && typeof values[0] === 'string') this.type = UNLISTED;
    }
    if (type.kind === 'unknown' && isOrdering(node) && typeof node.value === 'string') {
      if (readingOf(node.value) === 'number') return this.numbersOrText(node);
    }
    const widest = type.kind === 'integer' && type.max < BIGINT.max ? BIGINT : this.type;
    return this.narrowed(narrow(node, widest, this.operand.label));
  }

  private narrowed(node: ExtendedFilterNode): Fragment<S> {
    const { operand, type } = this;
    if (node.kind === 'and' || node.kind === 'or') {
      const operands = node.operands.map((each) => this.narrowed(each));
      return chain(operands, node.kind === 'and' ? ' AND ' : ' OR ');
    }
    if (node.kind === 'none') return constant(false);
    if (node.kind === 'not') return [operand.sql, ' IS NOT NULL'];
    const test = node as ValueTest;
    if (inFamily('digits', test)) return this.decimals(test);
    if (typeof valuesOf(test)[0] === 'string' && type.kind !== 'enum') {
      return this.strings(test, type.kind === 'string' ? type : LOOSE_TEXT);
    }
    const number = (type.kind === 'string' && type.number) || type;
    return this.compare(test, asRead(operand.sql, type), (value) => {
      if (number.kind === 'decimal' && typeof value === 'bigint') return this.exactNumber(String(value));
      return (number.kind === 'integer' && wideInteger(value as number, number, this.syntax)) || operand.bind(value);
    });
  }

  private strings(node: ValueTest, type: StringType): Fragment<S> {
    const { operand } = this;
    const { dialect, param } = this.syntax;
    const { form } = type;
    const plainly = (): Fragment<S> => this.compare(node, operand.sql, (value) => operand.bind(value));
    const exactly = (): Fragment<S> =>
      this.compare(node, fill<S>(form === 'text' ? dialect.text : dialect.printed, operand.sql), (value) =>
        fill<S>(dialect.string, param(value as string)),
      );
    if (isEquality(node) && type !== UNLISTED) {
      if (dialect.exactEquality && form !== 'loose') return plainly();
      // The second test rejects next to nothing. In this form PostgreSQL's planner assumes so too, and keeps its plan.
      return ['(', plainly(), ' AND CASE WHEN ', exactly(), ' THEN 1 END IS NOT NULL)'];
    }
    if (isOrdering(node) && !dialect.ordersText) {
      throw inexact(this.operand.label, "each database orders strings in its own way. Pass the 'dialect' option.");
    }
    if (isOrdering(node) && dialect.name !== 'sqlite' && isTimeOf(type, node.value as string)) return plainly();
    return form === 'text' ? exactly() : ['(', operand.sql, ' IS NOT NULL AND ', exactly(), ')'];
  }

  private numbersOrText(node: Ordering): Fragment<S> {
    const byText = this.strings(node, LOOSE_TEXT);
    return byValueOrText(node, this.operand.sql, this.syntax, { byValue: this.decimals(asDecimal(node)), byText });
  }

  private decimals(node: DigitsTest): Fragment<S> {
    const { sql } = this.operand;
    const dialect = nameOf(this.syntax.dialect, 'decimal()', this.operand.label);
    if (dialect === 'sqlite') return this.decimalsInSqlite(node);
    // A column of no known type may hold floats, which a check compares by their printed digits.
    const printed =
      dialect === 'mysql'
        ? ['CAST(concat(', sql, ') AS DECIMAL(65, 30))']
        : ['CAST(CAST(', sql, ' AS TEXT) AS NUMERIC)'];
    const left = this.type.kind === 'unknown' ? printed : sql;
    const values = node.values.map((digits) => this.exactNumber(digits));
    return node.comparator === 'eq' ? [left, ' IN ', list(values)] : [left, OPERATORS[node.comparator], values[0]!];
  }

  /** SQLite has only 64-bit integers and floats, and compares the one with the other exactly. */
  private decimalsInSqlite(node: DigitsTest): Fragment<S> {
    const left = ['CAST(', this.operand.sql, ' AS NUMERIC)'];
    const isWhole = (digits: string): boolean =>
      !digits.includes('.') && BigInt(digits) >= BIGINT.min && BigInt(digits) <= BIGINT.max;
    const tests = node.values.map((digits): Fragment<S> => {
      if (isWhole(digits)) return [left, OPERATORS[node.comparator], this.exactNumber(digits)];
      const test = amongFloats({ ...node, values: [digits] });
      return inFamily('comparison', test)
        ? [left, OPERATORS[test.kind], this.syntax.param(test.value as number)]
        : constant(false);
    });
    return chain(tests, ' OR ');
  }

  private exactNumber(digits: string): Fragment<S> {
    const value = this.syntax.param(digits);
    if (this.syntax.dialect.name !== 'mysql') return ['CAST(', value, ' AS NUMERIC)'];
    const [whole = '', fraction = ''] = digits.replace('-', '').split('.');
    if (fraction.length <= 30 && whole.length + fraction.length <= 65) {
      return ['CAST(', value, ` AS DECIMAL(65, ${fraction.length}))`];
    }
    throw inexact(this.operand.label, 'MySQL keeps 65 digits, of which 30 may follow the point. Round the value.');
  }

  private compare(node: ValueTest, left: Fragment<S>, bind: (value: FilterValue) => Fragment<S>): Fragment<S> {
    if (inFamily('text', node)) return fill<S>(this.syntax.dialect[node.kind], left, bind(node.text));
    if (inFamily('comparison', node)) return [left, OPERATORS[node.kind], bind(node.value)];
    return [left, ' IN ', list(node.values.map(bind))];
  }
}
