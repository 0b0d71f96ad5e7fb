// How input is read for the column types that SQLite does not have. The adapters' suites store such values on servers.
import { ObjectId } from 'mongodb';
import { decimal } from 'nestjs-authz';
import { isSameValue, readColumn, readEmbedded, UNKNOWN_YET } from '../../src/core/resources/column-input.js';
import { identityOfKey, readKey } from '../../src/core/resources/find-rows.js';
import * as types from '../../src/orm/column-type.js';

const column = (type, more = {}): any => ({ name: 'c', type, nullable: true, ...more });
const saved = (type, sent, more?) => readColumn(column(type, more), sent)?.saved;
const HEX = 'aaaaaaaa-aaaa-4aaa-8aaa-aaaaaaaaaaaa';
const ID = '0123456789abcdef01234567';

it.each<[string, any, [unknown, unknown][], unknown[]]>([
  [
    'an integer',
    types.integer(16),
    [
      ['5', 5],
      [5n, 5],
      ['-0', 0],
      [-32768, -32768],
    ],
    [32768, '-32769', 1.5, '1e3', '', ' 5', true, [5], '9'.repeat(3000)],
  ],
  ['a wide integer', types.integer(64), [['9007199254740993', 9007199254740993n]], [2 ** 53, 1e30]],
  [
    'an integer that is read as text',
    types.integerString(types.integer(64)),
    [
      [5, '5'],
      ['007', '7'],
    ],
    ['5.5', 'x'],
  ],
  [
    'a float',
    types.FLOAT,
    [
      ['1.5', 1.5],
      [2, 2],
    ],
    ['x', '', '1e999', {}],
  ],
  ['a real', { kind: 'float', single: true }, [[1e38, 1e38]], [1e39]],
  [
    'a decimal',
    types.DECIMAL,
    [
      [1.5, '1.5'],
      ['010.50', '10.5'],
      [decimal(3), '3'],
    ],
    ['NaN', '', {}],
  ],
  [
    'a boolean',
    types.BOOLEAN,
    [
      [true, true],
      ['false', false],
    ],
    [1, 'yes'],
  ],
  [
    'an enum',
    { kind: 'enum', values: ['a', 2] },
    [
      ['a', 'a'],
      ['2', 2],
    ],
    ['b', ['a']],
  ],
  ['a UUID', types.UUID, [[HEX.toUpperCase(), HEX]], [`{${HEX}}`, 'abc', 5]],
  [
    'an ObjectId',
    { kind: 'objectId' },
    [
      [ID.toUpperCase(), ID],
      [new ObjectId(ID), ID],
    ],
    ['abc', 5, { $ne: null }],
  ],
  [
    'a day',
    types.DAY_STRING,
    [
      ['2030-01-02', '2030-01-02'],
      [new Date('2030-01-02'), '2030-01-02'],
    ],
    ['20300102', '2030-02-30', '2030-01-02T10:00Z'],
  ],
  ['a time of day', types.TIME_STRING, [['10:30', '10:30:00']], ['10', '10:61']],
  ['a timestamp as text', types.TIMESTAMP_STRING, [['2030-01-02T10:00+02', '2030-01-02 08:00:00.000']], ['soon']],
  ['one with a zone', types.TIMESTAMPTZ_STRING, [['2030-01-02 10:00', '2030-01-02 10:00:00.000+00']], [5]],
  [
    'a date',
    types.TIMESTAMP,
    [['2030-01-02T10:00:00+02:00', new Date('2030-01-02T08:00Z')]],
    ['0000-01-01', '2030-13-01', new Date(8e15)],
  ],
  [
    'JSON',
    types.JSON_TYPE,
    [[{ at: new Date(0), gone: undefined }, { at: '1970-01-01T00:00:00.000Z' }]],
    [{ big: 1n }],
  ],
  [
    'a list',
    { kind: 'list', of: types.integer(32) },
    [
      [
        ['1', 2],
        [1, 2],
      ],
    ],
    ['1', [1, 'x'], [null], { push: 1 }],
  ],
  ['a list between commas', { kind: 'list', of: types.TEXT, commas: true }, [[['a'], ['a']]], [['a,b']]],
  [
    'a column of no known type',
    types.UNKNOWN,
    [
      [5, 5],
      ['a', 'a'],
      [Buffer.from('a'), Buffer.from('a')],
    ],
    [{ increment: 1 }, [1], 'a\0'],
  ],
  ['one that no rule can compare', { kind: 'unsupported', name: 'inet' }, [['::1', '::1']], [{}]],
])('reads %s', (_, type, fitting, unfit) => {
  for (const [sent, value] of fitting) expect(saved(type, sent)).toEqual(value);
  for (const sent of unfit) expect([sent, readColumn(column(type), sent)]).toEqual([sent, undefined]);
});

it("holds a value to its column's limits", () => {
  const fits = (type, limits, ...values) => values.map((value) => saved(type, value, { limits }) !== undefined);
  expect(fits(types.TEXT, { length: 2 }, 'ab', '😀😀', 'abc')).toEqual([true, true, false]);
  expect(fits(types.DECIMAL, { wholeDigits: 2 }, '99.9', '-99', '100', '-100')).toEqual([true, true, false, false]);
  expect(fits(types.MYSQL_INTEGER, types.rangeOf(8, true), 0, 255, 256, -1)).toEqual([true, true, false, false]);
  expect(fits(types.TEXT, {}, 'no number')).toEqual([true]);
  expect(saved(types.TEXT, null, { nullable: false })).toBeUndefined();
});

it('gives a rule what it would read from the stored row, or has it wait', () => {
  const judged = (type, sent, more?) => readColumn(column(type, more), sent)!.judged;
  expect(judged(types.DECIMAL, '1.50')).toEqual(decimal('1.5'));
  expect(isSameValue(column({ kind: 'objectId' }), new ObjectId(ID), judged({ kind: 'objectId' }, ID))).toBe(true);
  expect(judged({ kind: 'list', of: types.DECIMAL }, [1])).toEqual([decimal(1)]);
  expect(judged(types.TIMESTAMP_STRING, '2030-01-02')).toBe(UNKNOWN_YET);
  expect(judged({ kind: 'list', of: types.TIME_STRING }, ['10:00'])).toBe(UNKNOWN_YET);
  expect(isSameValue(column(types.DECIMAL_STRING), '10.00', '10')).toBe(true);
  expect(isSameValue(column(types.TEXT), '10.00', '10')).toBe(false);
});

it('gives the ORM a converted column as it was sent, so that the conversion runs once', () => {
  const cents = {
    conversion: { store: (value) => Math.round(value.toFixed(2) * 100), read: (stored) => stored / 100 },
  };
  expect(readColumn(column(types.integer(32), cents), 1.234)).toEqual({ saved: 1.234, judged: 1.23 });
  expect(saved(types.integer(32), 'text', cents)).toBeUndefined();
});

it('reads each member of an embedded object by its own column', () => {
  const table = (columns, embedded = {}, many?): any => ({
    many,
    column: (field) => columns[field],
    embedded: (field) => embedded[field],
  });
  const address = table({ zip: column(types.integer(32)) }, { lines: table({ text: column(types.TEXT) }, {}, true) });
  expect(readEmbedded(address, { zip: '5', lines: [{ text: 'a' }] })).toEqual({
    saved: { zip: 5, lines: [{ text: 'a' }] },
    judged: UNKNOWN_YET,
  });
  expect(readEmbedded(address, null)!.saved).toBeNull();
  for (const sent of ['a', [], { zip: 'x' }, { 'lines.0.text': 'a' }, { lines: {} }, { lines: [null] }])
    expect(readEmbedded(address, sent)).toBeUndefined();
});

describe('a key', () => {
  it('of a time is looked for as it would be saved', () => {
    expect(readKey([column(types.TIME_STRING)], '09:30')).toEqual(['09:30:00']);
  });

  it('of a number that is read as text is the same in any spelling, which one of text is not', () => {
    const isSame = (type) => identityOfKey([column(type)], ['1.50']) === identityOfKey([column(type)], ['1.5']);
    expect([isSame(types.DECIMAL_STRING), isSame(types.TEXT)]).toEqual([true, false]);
  });
});
