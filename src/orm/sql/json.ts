// Tests the values inside a JSON column. Keys are bound parameters, as values are.
import { AuthzError } from '../../core/errors.js';
import type { FieldTest, ListTest, ValueTest } from '../../core/filters/filter.js';
import { inFamily, valuesOf } from '../../core/filters/kinds.js';
import { FLOAT, TEXT } from '../column-type.js';
import { inexact } from '../comparison.js';
import { assertSendable, incomparable, valueTypesOf } from '../narrow.js';
import type { Syntax } from './adapter.js';
import { aliasFor } from './aliases.js';
import { type DialectName, nameOf } from './dialects.js';
import { chain, type Fragment, untrue } from './fragment.js';
import { type Operand, valueTest } from './values.js';

type JsonType = 'string' | 'number' | 'boolean' | 'array' | 'null';

/** A value in a document. Each part but `type` means something only for its own type. */
interface JsonValue<S> {
  readonly json: Fragment<S>;
  readonly type: Fragment<S>;
  readonly text: Fragment<S>;
  readonly number: Fragment<S>;
  /** `true` or `false`, as text. */
  readonly word: Fragment<S>;
}

type Test<S> = (value: JsonValue<S>) => Fragment<S>;

interface JsonDialect {
  readonly types: Readonly<Record<JsonType, string>>;
  whole<S>(column: Fragment<S>): JsonValue<S>;
  /** Whether there is a value under these keys, and it passes. */
  at<S>(json: Fragment<S>, path: readonly string[], param: (key: string) => S, test: Test<S>): Fragment<S>;
  /** Whether an item of an array passes. It is given values of other types too, and must not fail on them. */
  some<S>(json: Fragment<S>, test: Test<S>): Fragment<S>;
}

const [ITEMS, ITEM, DOCUMENT] = [aliasFor('items'), aliasFor('item'), aliasFor('document')];

function inPostgres<S>(json: Fragment<S>, text: Fragment<S> = ['(', json, " #>> '{}')"]): JsonValue<S> {
  return { json, type: ['jsonb_typeof(', json, ')'], text, number: ['CAST(', text, ' AS FLOAT8)'], word: text };
}

function inMysql<S>(json: Fragment<S>): JsonValue<S> {
  const text = ['JSON_UNQUOTE(', json, ')'];
  return { json, type: ['JSON_TYPE(', json, ')'], text, number: ['(', text, ' + 0e0)'], word: text };
}

/** The members of a value, as rows. The inner SELECT keeps the columns of json_each() from hiding the table's. */
function membersInSqlite<S>(json: Fragment<S>, alias: string): Fragment<S> {
  return ['FROM (SELECT ', json, ` AS ${DOCUMENT}) ${alias}_of, json_each(${alias}_of.${DOCUMENT}) ${alias}`];
}

function inSqlite<S>(alias: string): JsonValue<S> {
  const [type, text] = [`${alias}.type`, `${alias}.atom`];
  const json = `CASE WHEN ${type} IN ('object', 'array') THEN ${alias}.value END`;
  return { json, type, text, number: `CAST(${text} AS REAL)`, word: type };
}

const JSON_IN: Readonly<Record<DialectName, JsonDialect>> = {
  postgres: {
    types: { string: "'string'", number: "'number'", boolean: "'boolean'", array: "'array'", null: "'null'" },
    whole: (column) => inPostgres(['CAST(', column, ' AS JSONB)']),
    at(json, path, param, test) {
      const keys = path.map((key) => ['CAST(', param(key), ' AS TEXT)']);
      const last = keys.pop()!;
      const holder = [json, keys.map((key) => [' -> ', key])];
      return test(inPostgres(['(', holder, ' -> ', last, ')'], ['(', holder, ' ->> ', last, ')']));
    },
    some: <S>(json: Fragment<S>, test: Test<S>) => [
      ['EXISTS (SELECT 1 FROM jsonb_array_elements(CASE jsonb_typeof(', json, ") WHEN 'array' THEN ", json, ' END)'],
      [` ${ITEMS} (${ITEM}) WHERE `, test(inPostgres<S>(`${ITEMS}.${ITEM}`)), ')'],
    ],
  },
  mysql: {
    types: {
      string: "'STRING'",
      number: "'INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL'",
      boolean: "'BOOLEAN'",
      array: "'ARRAY'",
      null: "'NULL'",
    },
    whole: inMysql,
    at(json, path, param, test) {
      const plain = `$${path.map((key) => `.${JSON.stringify(key)}`).join('')}`;
      // MariaDB finds a key only as it is spelt, and Python and PHP escape all but ASCII.
      const escaped = plain.replace(
        /[\u0080-\uffff]/g,
        (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
      );
      const under = (keys: string) => ['JSON_EXTRACT(', json, ', ', param(keys), ')'];
      return test(inMysql(plain === escaped ? under(plain) : ['COALESCE(', under(plain), ', ', under(escaped), ')']));
    },
    // Unlike EXISTS, a count is not made into a semi-join, in which MySQL loses track of a JSON_TABLE's row. And when it
    // rewrites the query around this one, only the WHERE tells it that the count depends on a row and is no constant.
    some: <S>(json: Fragment<S>, test: Test<S>) => [
      ['(SELECT count(*) FROM JSON_TABLE(', json, `, '$[*]' COLUMNS (${ITEM} JSON PATH '$')) ${ITEMS} WHERE `],
      ['JSON_LENGTH(', json, ') > 0 AND ', test(inMysql<S>(`${ITEMS}.${ITEM}`)), ') > 0'],
    ],
  },
  sqlite: {
    types: {
      string: "'text'",
      number: "'integer', 'real'",
      boolean: "'true', 'false'",
      array: "'array'",
      null: "'null'",
    },
    whole: (json) => ({ json, type: ['json_type(', json, ')'], text: 'NULL', number: 'NULL', word: 'NULL' }),
    // Before version 3.45 a path could not hold every key, so each is found among the members of its object.
    at<S>(json: Fragment<S>, path: readonly string[], param: (key: string) => S, test: Test<S>) {
      const alias = (index: number): string => aliasFor(`member${index}`);
      const below = path
        .slice(1)
        .map((_, index) => [', json_each(', inSqlite<S>(alias(index)).json, `) ${alias(index + 1)}`]);
      const keys = path.map((key, index) => [`${alias(index)}.key = `, param(key), ' AND ']);
      return [
        'EXISTS (SELECT 1 ',
        membersInSqlite(json, alias(0)),
        below,
        ' WHERE ',
        keys,
        test(inSqlite(alias(path.length - 1))),
        ')',
      ];
    },
    some: (json, test) => ['EXISTS (SELECT 1 ', membersInSqlite(json, ITEMS), ' WHERE ', test(inSqlite(ITEMS)), ')'],
  },
};

/** Writes tests of one JSON column. Each may be NULL where it fails. */
export class JsonWriter<S> {
  private readonly dialect: JsonDialect;

  constructor(
    private readonly column: Operand<S>,
    private readonly syntax: Syntax<S>,
  ) {
    this.dialect = JSON_IN[nameOf(syntax.dialect, 'is.at() and is.has()', column.label)];
  }

  /** A check can't tell JSON's `null` from SQL's. */
  isPresent(): Fragment<S> {
    return ['NOT ', this.is('null', this.dialect.whole<S>(this.column.sql))];
  }

  at({ path, test }: Extract<FieldTest, { kind: 'at' }>): Fragment<S> {
    const { column, dialect, syntax } = this;
    const { type, label } = column;
    if (type.kind === 'unsupported') throw incomparable(type, label);
    if (type.kind !== 'json' && type.kind !== 'unknown') {
      const actual = valueTypesOf(type)[0];
      throw new AuthzError('TYPE_MISMATCH', `The filter reads ${label} by is.at(), but it is a ${actual}, not JSON.`);
    }
    assertSendable(path, label);
    const passes = (each: Test<S>): Fragment<S> =>
      dialect.at(dialect.whole<S>(column.sql).json, path, syntax.param, each);
    if (test.kind === 'null') return untrue(passes((value) => ['NOT ', this.is('null', value)]));
    return passes((value) => (test.kind === 'has' ? this.some(test, value) : this.scalar(test, value)));
  }

  has(node: ListTest): Fragment<S> {
    const { column, dialect } = this;
    if (column.type.kind === 'json' || dialect !== JSON_IN.postgres)
      return this.some(node, dialect.whole<S>(column.sql));
    // It may be an array. The driver reads one of bigints or decimals as strings, which to_jsonb() makes numbers.
    return this.some(node, inPostgres<S>(['to_jsonb(', column.sql, ')']), 'number');
  }

  private some({ test }: ListTest, array: JsonValue<S>, alsoText?: JsonType): Fragment<S> {
    const found = this.dialect.some<S>(array.json, (item) => this.scalar(test, item, alsoText));
    return chain([this.is('array', array), found], ' AND ');
  }

  private scalar(test: ValueTest, value: JsonValue<S>, alsoText?: JsonType): Fragment<S> {
    const { syntax } = this;
    const { label } = this.column;
    const values = valuesOf(test);
    const bind = (each: unknown): S => syntax.param(each as string | number);
    const type = typeof values[0];
    if (inFamily('digits', test) || type === 'object' || values.some((each) => typeof each === 'bigint')) {
      throw inexact(label, 'JSON has no dates, bigints or decimals. Compare with strings, numbers or booleans.');
    }
    if (type === 'number') {
      const sql = ['CASE WHEN ', this.is('number', value), ' THEN ', value.number, ' END'];
      return valueTest(test, { sql, type: FLOAT, bind, label }, syntax);
    }
    if (type === 'boolean') {
      const words = values.map((each) => (each ? "'true'" : "'false'")).join(', ');
      return chain([this.is('boolean', value), [value.word, ` IN (${words})`]], ' AND ');
    }
    const isText = alsoText
      ? chain([this.is('string', value), this.is(alsoText, value)], ' OR ')
      : this.is('string', value);
    return chain([isText, valueTest(test, { sql: value.text, type: TEXT, bind, label }, syntax)], ' AND ');
  }

  private is(type: JsonType, value: JsonValue<S>): Fragment<S> {
    return ['(', value.type, ` IN (${this.dialect.types[type]}))`];
  }
}
