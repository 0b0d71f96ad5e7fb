import { Decimal as PrismaDecimal } from '@prisma/client/runtime/client';
import fc from 'fast-check';
import { Types } from 'mongoose';
import { decimal, is as typed, not, or } from 'nestjs-authz';
import { matcher } from '../../src/core/records/record-reader.js';
import { start } from '../support/apps.js';
import { author } from '../support/forum.js';
import { failure, misuse, where } from '../support/roles.js';
import { seeded } from '../support/runs.js';

const is: any = typed;
const asUser = async (): Promise<any> => (await start()).authz.for(author);
const id = (digit: string) => new Types.ObjectId(digit.repeat(24));
const row = Object.freeze({
  n: 5,
  m: 5n,
  limit: 7,
  gone: null,
  path: 'a%b_c\\d',
  total: '10000.00',
  fee: '90.00',
  price: new PrismaDecimal('0.10'),
  bson: Types.Decimal128.fromString('1E+3'),
  owner: id('a'),
  editor: id('a'),
  opens: '2024-03-01 18:00:00',
  closes: '9:30',
  tags: ['a', null, 'b'],
  readers: [id('b')],
  members: [{ role: 'admin' }, { role: 'guest' }],
  none: [],
  json: { plan: { tier: 'pro', seats: 3, on: true, none: null, flags: ['x', 1, {}] }, list: ['zero'], 'a.b': 1 },
  raw: '{"a":1}',
  odd: { at: new Date(0), map: new Map([['a', 1]]), run() {} },
  lazy: Promise.resolve(null),
});

describe('an operator', () => {
  it.each<[unknown, boolean, string?]>([
    [{ n: is.allOf(is.gt(1), is.lt(9)) }, true],
    [{ n: is.allOf(is.gt(1), is.lt(5)) }, false],
    [{ members: is.allOf(is.some({ role: 'admin' }), is.some({ role: 'guest' })) }, true],
    [{ members: is.every({ role: 'admin' }) }, false],
    [{ members: is.every({ role: is.not('owner') }) }, true],
    [{ none: is.every({ role: 'admin' }) }, true],
    [{ none: is.empty() }, true],
    [{ members: is.empty() }, false],
    [{ tags: is.has('b') }, true, 'some of tags = "b"'],
    [{ tags: is.hasAny(['c', 'A']) }, false],
    [{ tags: is.hasAny([]) }, false],
    [{ gone: is.has('a') }, false],
    [{ readers: is.has(id('b')) }, true],
    [{ path: is.startsWith('a%') }, true, 'path starts with "a%"'],
    [{ path: is.startsWith('A') }, false],
    [{ path: is.endsWith('\\d') }, true, 'path ends with "\\\\d"'],
    [{ path: is.contains('b_c') }, true],
    [{ path: is.contains('a_b') }, false],
    [{ json: is.at(['plan', 'tier'], 'pro') }, true, 'json["plan","tier"] = "pro"'],
    [{ json: is.at(['plan'], is.at(['seats'], is.allOf(is.gt(1), is.not(4)))) }, true],
    [{ json: is.at(['plan', 'seats'], '3') }, false],
    [{ json: is.at(['plan', 'seats'], is.not('3')) }, true],
    [{ json: is.at(['plan', 'on'], is.oneOf([true, false])) }, true],
    [{ json: is.at(['plan', 'on'], is.oneOf([])) }, false],
    [{ json: is.at(['plan', 'tier'], is.startsWith('p')) }, true],
    [{ json: is.at(['plan', 'flags'], is.has(1)) }, true],
    [{ json: is.at(['plan', 'tier'], is.has('pro')) }, false],
    [{ json: is.at(['plan', 'none'], is.null()) }, true],
    [{ json: is.at(['plan', 'absent', 'deeper'], is.null()) }, true],
    [{ json: is.at(['plan', 'absent'], 1) }, false],
    [{ json: is.at(['plan'], is.null()) }, false],
    [{ json: is.at(['constructor'], is.null()) }, true],
    [{ json: is.at(['list', '0'], 'zero') }, false],
    [{ json: is.at(['a.b'], 1) }, true],
    [{ path: is.at(['a'], is.null()) }, true],
    [{ gone: is.at(['a'], is.null()) }, true],
    [{ n: is.field('m') }, true, 'n = m'],
    [{ n: is.lt(is.field('limit')) }, true, 'n < limit'],
    [{ price: is.lt(is.field('n')) }, true],
    [{ owner: is.field('editor') }, true],
    [{ gone: is.field('gone') }, false],
    [{ n: is.not(is.field('gone')) }, true],
    [{ total: is.lte(decimal('500.00')) }, false, 'total <= 500'],
    [{ fee: is.lte(decimal(500)) }, true],
    [{ fee: decimal(90n), n: decimal('5.0'), m: decimal('+5'), price: decimal(0.1), bson: decimal(1000) }, true],
    [{ fee: is.oneOf([new PrismaDecimal(1), 90]) }, true, 'fee in (1, 90)'],
    [[{ fee: decimal(1) }, { fee: decimal(90) }], true, 'fee in (1, 90)'],
    [[{ fee: is.lt(decimal(90)) }, { fee: is.gt(decimal(90)) }], false],
    [{ fee: is.allOf(is.gte(decimal(90)), is.lt(decimal(90))) }, false],
    [{ price: is.lt(1) }, true],
    [{ price: is.oneOf([0.1, 2]) }, true],
    [{ owner: id('a') }, true],
    [{ owner: is.oneOf([id('b'), id('c')]) }, false],
    [{ owner: is.lt(id('b')) }, true],
    [{ total: '10000' }, false],
    [{ fee: is.gte('10.00') }, true],
    [{ opens: is.lt('2024-03-02') }, true],
    [{ opens: is.gt('2024-03-01 12:00:00+01') }, true],
    [{ opens: is.lt('2024-99-99') }, true],
    [{ opens: is.lt('3') }, true],
    [{ closes: is.gt('-1:00:00') }, true],
  ])('gives the same answer to check, not, filter and where (%#)', async (...[condition, expected, text]) => {
    const [caller, role] = [await asUser(), where(condition)];
    expect([caller.checkSync(role, row), caller.checkSync(not(role), row)]).toEqual([expected, !expected]);
    expect(await caller.filter(role, [row, row])).toHaveLength(2 * Number(expected));
    expect(matcher(await caller.where(role), 'test')(row)).toBe(expected);
    if (text) expect((await caller.explain(role, row)).trace.condition).toBe(text);
  });

  it.each<[unknown, string, string]>([
    [{ n: is.allOf() }, 'INVALID_CONDITION', 'would match everything'],
    [{ members: is.every({}) }, 'INVALID_CONDITION', 'empty {}'],
    [{ tags: is.has(undefined) }, 'INVALID_CONDITION', 'with undefined'],
    [{ tags: is.hasAny('a') }, 'INVALID_CONDITION', 'is.hasAny() a string'],
    [{ path: is.startsWith('') }, 'INVALID_CONDITION', 'an empty text'],
    [{ path: is.contains(undefined) }, 'INVALID_CONDITION', 'is.contains() undefined'],
    [{ json: is.at('plan.tier', 'pro') }, 'INVALID_CONDITION', 'array of keys'],
    [{ json: is.at(['plan', undefined], 'pro') }, 'INVALID_CONDITION', 'array of keys'],
    [{ json: is.at(['plan']) }, 'INVALID_CONDITION', 'with undefined'],
    [{ json: is.at(['plan'], new Date(0)) }, 'INVALID_CONDITION', "JSON can't meet"],
    [{ json: is.at(['plan'], is.field('n')) }, 'INVALID_CONDITION', "JSON can't meet"],
    [{ n: is.field(undefined) }, 'INVALID_CONDITION', 'name of another column'],
    [{ n: is.oneOf([is.field('m')]) }, 'INVALID_CONDITION', "compares 'n' with"],
    [{ n: is.oneOf([decimal(1), 'a']) }, 'INVALID_CONDITION', 'different types'],
    [{ n: new PrismaDecimal(NaN) }, 'INVALID_CONDITION', "compares 'n' with"],
    [{ owner: { _bsontype: 'ObjectId' } }, 'INVALID_CONDITION', 'with an object'],
    [{ n: is.field('absent') }, 'MISSING_FIELD', "reads 'absent'"],
    [{ 'json.plan': 'pro' }, 'MISSING_FIELD', 'one name, not a path'],
    [{ n: is.field('path') }, 'TYPE_MISMATCH', "with 'path'"],
    [{ owner: is.field('n') }, 'TYPE_MISMATCH', "with 'n'"],
    [{ tags: is.has(1) }, 'TYPE_MISMATCH', 'is.has() reads an array'],
    [{ path: is.has('a') }, 'TYPE_MISMATCH', 'is.has() reads an array'],
    [{ n: is.endsWith('5') }, 'TYPE_MISMATCH', 'with a string'],
    [{ raw: is.at(['a'], is.null()) }, 'TYPE_MISMATCH', 'parsed JSON'],
    [{ odd: is.at(['at'], 'x') }, 'TYPE_MISMATCH', 'parsed JSON'],
    [{ odd: is.at(['map', 'a'], 1) }, 'TYPE_MISMATCH', 'parsed JSON'],
    [{ odd: is.at(['run'], 1) }, 'TYPE_MISMATCH', 'parsed JSON'],
    [{ owner: 'a'.repeat(24) }, 'TYPE_MISMATCH', 'ObjectId'],
    [{ path: id('a') }, 'TYPE_MISMATCH', 'with an ObjectId'],
    [{ owner: is.related({ a: 1 }) }, 'MISSING_FIELD', 'only the id'],
    [{ lazy: is.related({ a: 1 }) }, 'TYPE_MISMATCH', 'lazy relation'],
    [{ path: decimal(1) }, 'TYPE_MISMATCH', 'with a decimal'],
    [{ total: is.lte(500) }, 'TYPE_MISMATCH', 'decimal(value)'],
    [{ price: is.oneOf(['0.10', '1']) }, 'TYPE_MISMATCH', 'decimal(value)'],
    [{ total: is.lte('500.00') }, 'TYPE_MISMATCH', 'both strings are numbers'],
    [{ fee: is.lte('90') }, 'TYPE_MISMATCH', 'decimal(limit)'],
    [{ total: is.lt(is.field('fee')) }, 'TYPE_MISMATCH', 'both strings are numbers'],
    [{ opens: is.lt('2024-03-01T12:00:00.000Z') }, 'TYPE_MISMATCH', 'both strings are times'],
    [{ opens: is.gte('2024-03-01 18:00:00.000') }, 'TYPE_MISMATCH', 'both strings are times'],
    [{ opens: is.gt('2024-03-01 20:00:00+05:30') }, 'TYPE_MISMATCH', 'both strings are times'],
    [{ closes: is.gt('10:00') }, 'TYPE_MISMATCH', 'both strings are times'],
  ])('that could let someone in by accident is an error (%#)', async (condition, code, message) => {
    const [caller, role] = [await asUser(), where(condition)];
    for (const asked of [role, not(role)])
      expect(await failure(caller.check(asked, row))).toEqual(misuse(code, message));
  });

  it('says so when it is given an id in place of the record', async () => {
    expect(await failure((await asUser()).check(where({ n: 5 }), 7))).toEqual(misuse('MISSING_FIELD', 'not its id'));
  });

  it('keeps a new sort of value out of the kinds that older adapters know', async () => {
    expect(await (await asUser()).where(or(where({ a: decimal('1.50') }), where({ b: id('a') })))).toEqual({
      kind: 'or',
      operands: [
        { kind: 'decimal', field: 'a', comparator: 'eq', values: ['1.5'] },
        { kind: 'objectId', field: 'b', comparator: 'eq', values: ['a'.repeat(24)] },
      ],
    });
  });
});

describe('decimal()', () => {
  it.each([
    ['-0.0', '0'],
    ['007.50', '7.5'],
    ['.5', '0.5'],
    [1e21, '1' + '0'.repeat(21)],
    [-1.5e-7, '-0.00000015'],
    [decimal(2), '2'],
  ])('writes %p as %p', (given, digits) => {
    const exact: any = decimal(given);
    expect([String(exact), JSON.stringify(exact), exact.toFixed()]).toEqual([digits, `"${digits}"`, digits]);
  });

  it.each(
    [['', ' 1', '1,5', '0x10', '1e9999', NaN, Infinity, null, undefined, true, [1], new Date(0)]]
      .flat()
      .map((each) => [each]),
  )('refuses %p', (given: any) =>
    expect(() => decimal(given)).toThrow(misuse('INVALID_CONDITION', 'not a finite number')),
  );

  it('orders as decimal.js does', async () => {
    const caller = await asUser();
    const number = fc.stringMatching(/^-?[019]{1,22}(\.[019]{1,22})?(e-?[0-3])?$/);
    const agrees = (left: string, right: string) => {
      const holds = (operator) => caller.checkSync(where({ left: operator(decimal(right)) }), { left });
      expect(Number(holds(is.gt)) - Number(holds(is.lt))).toBe(new PrismaDecimal(left).comparedTo(right));
    };
    fc.assert(fc.property(number, number, agrees), seeded(11, 300));
  });
});
