// is.field(): compares two columns of one row, exactly as a check compares what is read from them.
import { AuthzError } from '../../core/errors.js';
import type { Comparator } from '../../core/filters/filter.js';
import type { ColumnType } from '../../core/tables/column-type.js';
import { inexact } from '../comparison.js';
import { numberType } from '../conversion.js';
import { incomparable, valueTypesOf } from '../narrow.js';
import { misordered } from '../text-order.js';
import { type Dialect, type DialectName, nameOf } from './dialects.js';
import { chain, fill, type Fragment, template, type Template } from './fragment.js';
import { asRead, type Operand, OPERATORS } from './values.js';

/** A date without the microseconds that a Date loses. In SQLite it is a number, or text with or without a fraction. */
const TO_MILLISECONDS: Readonly<Record<DialectName, Template>> = {
  postgres: template("date_trunc('milliseconds', {0})"),
  mysql: template('({0} - INTERVAL MOD(MICROSECOND({0}), 1000) MICROSECOND)'),
  sqlite: template("CASE typeof({0}) WHEN 'text' THEN strftime('%Y-%m-%d %H:%M:%f', {0}) ELSE {0} END"),
};

/** The result may be NULL where the test fails. */
export function compareColumns<S>(
  left: Operand<S>,
  comparator: Comparator,
  right: Operand<S>,
  dialect: Dialect,
): Fragment<S> {
  const name = nameOf(dialect, 'is.field()', left.label);
  const [first, second] = [typeOf(left), typeOf(right)];
  const [a, b] = [left.sql, right.sql];
  const as = (form: (sql: Fragment<S>, type: ColumnType) => Fragment<S>): Fragment<S> => [
    form(a, first),
    OPERATORS[comparator],
    form(b, second),
  ];
  const present = (test: Fragment<S>): Fragment<S> => chain([[a, ' IS NOT NULL'], [b, ' IS NOT NULL'], test], ' AND ');
  const asText = as((sql) => fill<S>(dialect.printed, sql));

  if (first.kind === 'unknown' || second.kind === 'unknown') {
    if (name === 'sqlite') return as((sql) => ['+', sql, ' COLLATE BINARY']);
    // Only the database knows the types, so it chooses.
    const { isText, isTime, time } = UNTYPED[name];
    const asTime = as((sql) => fill<S>(TO_MILLISECONDS[name], fill<S>(time, sql)));
    const cases = [' WHEN ', fill<S>(isText, a), ' THEN ', asText, ' WHEN ', fill<S>(isTime, a), ' THEN ', asTime];
    return present(['CASE', cases, ' ELSE ', as((sql) => sql), ' END']);
  }
  const [held, other] = [valueTypesOf(first)[0], valueTypesOf(second)[0]];
  if (held !== other) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `The filter compares ${left.label}, which is read as a ${held}, with ${right.label}, which is read as a ${other}. ` +
        'Compare columns that are read alike.',
    );
  }
  if (first.kind === 'date' && second.kind === 'date') {
    if (name !== 'sqlite' || first.step === second.step) return as((sql) => fill<S>(TO_MILLISECONDS[name], sql));
    throw inexact(left.label, `${right.label} counts time in another unit. Store both alike.`);
  }
  if (held !== 'string') return as(asRead);
  if (comparator !== 'eq' && first.kind === 'string' && second.kind === 'string') {
    if (first.number && second.number)
      throw misordered(left.label, 'numbers', 'Read both columns as numbers or decimals.');
    if (first.time && second.time && first.time !== second.time)
      throw misordered(left.label, 'times', 'Read both columns as Dates.');
  }
  return present(asText);
}

const UNTYPED = {
  postgres: {
    isText: template(
      "CAST(pg_typeof({0}) AS TEXT) NOT SIMILAR TO '(smallint|integer|bigint|numeric|real|double precision|boolean|date|timestamp%)'",
    ),
    isTime: template("CAST(pg_typeof({0}) AS TEXT) LIKE 'timestamp%'"),
    time: template('CAST(CAST({0} AS TEXT) AS TIMESTAMPTZ)'),
  },
  mysql: {
    isText: template("CHARSET({0}) <> 'binary'"),
    isTime: template("concat({0}) LIKE '____-__-__ %'"),
    time: template('CAST({0} AS DATETIME(6))'),
  },
};

function typeOf<S>(column: Operand<S>): ColumnType {
  const { type, label } = column;
  if (type.kind === 'unsupported' || type.kind === 'json' || type.kind === 'list') throw incomparable(type, label);
  if (type.kind === 'enum' && valueTypesOf(type).includes('number')) {
    throw inexact(label, 'the database keeps a numeric enum as text. Compare it with values.');
  }
  return column.conversion ? numberType(column, label) : type;
}
