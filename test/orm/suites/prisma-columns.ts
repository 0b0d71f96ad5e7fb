import { type AnyRequirement, type Condition, decimal, is, not } from 'nestjs-authz';
import { toPrismaWhere } from 'nestjs-authz/prisma';
import { Prisma, type PrismaClient } from '../prisma/generated/postgres/client/client.js';
import type { Database, Dialect } from '../support/databases.js';
import { allowedIds, filterFor, filterOf, idsOf, matching, refusal } from '../support/rules.js';
import { typesIn } from '../support/tables.js';

const TYPES = {
  postgres: { time: 'timestamp(3)', fine: 'timestamptz(6)', json: 'jsonb', tags: ', tags text[]' },
  mysql: {
    time: 'datetime(3)',
    fine: 'datetime(6)',
    json: 'json',
    tags: '',
  },
  sqlite: { time: 'datetime', fine: 'datetime', json: 'jsonb', tags: '' },
};

const NAMES = ['abc', 'Abc', 'abd', 'ab', 'a_c', 'a%', 'a\\c', "o'b", '12', 'é\u{10ffff}x', 'ê', null];
const FINE = ['12345678901234567.0000000001', '12345678901234567.0000000002'];
const VALUES = ['x', 'X', 'x ', 'x%y', 'é"', 'true', '1', 1, 1.5, 10, true, false, null, ['x', 1], [['x']], [null], {}];
const EXTRAS = [
  ...VALUES.map((value) => ({ a: { b: value } })),
  ...[
    { a: [{ b: 'x' }] },
    { a: ['x'] },
    { a: { 0: 'x' } },
    ['x'],
    { 0: 'x' },
    { 'a.b': 'x' },
    { 'a"': 'x' },
    { '*': 'y' },
  ],
  ...[[null], 'null', Prisma.JsonNull, Prisma.DbNull],
];

/** Checks run on what Prisma reads, so a Decimal and a JSON null are what an application would see. */
export function prismaColumns(dialect: Dialect, database: () => Database, prisma: () => PrismaClient): void {
  const totals = ['90', '500', '10000.5', '-0.1', null, ...(dialect === 'sqlite' ? [] : FINE)];
  let bills: { id: number }[];

  /** The condition must select something, and both it and its negation what `check` does. */
  async function splits(...conditions: Condition[]): Promise<void> {
    await selects(conditions.flatMap((condition) => [matching(condition), not(matching(condition))]));
  }

  async function selects(requirements: AnyRequirement[]): Promise<void> {
    for (const requirement of requirements) {
      const filter = await filterOf(requirement);
      const where = toPrismaWhere(filter, prisma().bill);
      const ids = idsOf(await prisma().bill.findMany({ where, select: { id: true }, orderBy: { id: 'asc' } }));
      expect({ filter, ids }).toEqual({ filter, ids: await allowedIds(requirement, {}, bills) });
      expect({ filter, ids }).not.toEqual({ filter, ids: [] });
    }
  }

  async function refuses(code: string, message: string, ...conditions: Condition[]): Promise<void> {
    for (const condition of conditions) {
      const filter = await filterFor(condition);
      expect(() => toPrismaWhere(filter, prisma().bill)).toThrow(refusal(code, message));
    }
  }

  describe('columns of other types', () => {
    beforeAll(async () => {
      const { time, fine, json, tags } = TYPES[dialect];
      const text = dialect === 'mysql' ? typesIn(database()).exact : 'text';
      await database().query(`CREATE TABLE prisma_bills (id integer PRIMARY KEY, name ${text}, alias ${text},
        total decimal(40, 20), cap decimal(40, 20), count integer, most integer, rate double precision, sent ${time},
        due ${time}, seen ${fine}, paid ${fine}, extra ${json}, details ${json} NOT NULL${tags})`);
      const pick = <T>(options: T[], index: number): T => options[index % options.length]!;
      const dates = [new Date(1000), new Date(1001), null];
      await prisma().bill.createMany({
        data: EXTRAS.map((extra, id) => ({
          ...{ id, extra, details: id % 2 ? {} : Prisma.JsonNull, name: pick(NAMES, id), alias: pick(NAMES, id * 5) },
          ...{ total: pick(totals, id), cap: pick(['500', null, '90', '0'], id), rate: pick([0.1, 0.5, null], id) },
          ...{ count: pick([1, 2, null], id), most: pick([1, 2, 3, null], id) },
          ...{ sent: pick(dates, id), due: pick(dates, id >> 1) },
          ...(tags && { tags: pick([['a', 'b'], ['A'], [], undefined], id) }),
        })),
      });
      bills = await prisma().bill.findMany({ orderBy: { id: 'asc' } });
    });

    it("finds SQL's NULL and JSON's by is.null()", () => splits({ extra: is.null() }, { details: is.null() }));

    it('compares a Decimal by value, with decimal() and with numbers', async () => {
      await splits({ total: is.lte(decimal('500.00')) }, { total: is.gt(90) }, { total: 500n }, { total: -0.1 });
      await splits({ total: is.oneOf([90, 10_000.5]) }, { total: is.lt(new Prisma.Decimal('90.01')) });
      await refuses('TYPE_MISMATCH', 'decimal', { total: is.lte('500.00') });
      await refuses('UNSUPPORTED_FILTER', 'infinite', { total: is.lt(Infinity) });
    });

    it('tells apart decimals that are one float, or refuses where they are stored as floats', async () => {
      const conditions = [{ total: is.oneOf([decimal(FINE[0]!), decimal(90)]) }, { total: is.gt(decimal(FINE[0]!)) }];
      await (dialect === 'sqlite' ? refuses('UNSUPPORTED_FILTER', 'digits', ...conditions) : splits(...conditions));
    });

    it('compares decimal() with Int and Float fields', async () => {
      await splits({ count: is.lt(decimal('1.5')) }, { count: decimal('2.00') }, { rate: is.lte(decimal('0.1')) });
    });

    it('finds the start of a text, literally and with its case', async () => {
      await splits(
        ...['ab', 'A', 'a_', 'a%', 'a\\', "o'", 'é\u{10ffff}'].map((text) => ({ name: is.startsWith(text) })),
      );
    });

    it('finds its end or its middle, but on SQLite only where LIKE is exact', async () => {
      await splits({ name: is.endsWith('2') }, { name: is.contains("'") }, { name: is.contains('é') });
      const conditions = [is.contains('Ab'), is.endsWith('%'), is.contains('_'), is.contains('\\')].map((name) => ({
        name,
      }));
      await (dialect === 'sqlite'
        ? refuses('UNSUPPORTED_FILTER', 'on sqlite|on SQLite', ...conditions)
        : splits(...conditions));
    });

    it('reads JSON at a path of keys, which stay text and are never indexes', async () => {
      const tests = ['x', 'x ', 'true', '1', true, false, is.null(), is.oneOf(['x', 'X'])];
      await splits(...tests.map((test) => ({ extra: is.at(['a', 'b'], test) })));
      if (dialect === 'postgres') await refuses('UNSUPPORTED_FILTER', 'index', { extra: is.at(['a', '0'], 'x') });
      for (const path of [['a.b'], ['*'], ...(dialect === 'postgres' ? [] : [['a', '0'], ['0']])]) {
        await splits({ extra: is.at(path, is.null()) }, { extra: is.at(path, is.oneOf(['x', 'y'])) });
      }
      await refuses('TYPE_MISMATCH', 'not a Json', { name: is.at(['a'], 'x') });
      await refuses('UNSUPPORTED_FILTER', 'in a column', { extra: is.at(['a', 'b'], is.gt('x')) });
    });

    it('tests numbers, lists and any text in JSON, on PostgreSQL only', async () => {
      const tests = [
        1,
        'é"',
        is.gt(1),
        is.contains('%'),
        is.startsWith('x'),
        is.endsWith('"'),
        is.has('x'),
        is.hasAny([1, 2]),
      ];
      const conditions = [...tests.map((test) => ({ extra: is.at(['a', 'b'], test) })), { extra: is.at(['a"'], 'x') }];
      if (dialect !== 'postgres') return refuses('UNSUPPORTED_FILTER', 'only for NULL', ...conditions);
      await selects(conditions.map(matching));
      await splits(conditions[0]!, conditions[1]!);
      await refuses(
        'UNSUPPORTED_FILTER',
        'under NOT',
        ...tests.slice(2).map((test) => ({ extra: is.at(['a', 'b'], is.not(test as never)) })),
      );
    });

    it('compares two fields of one type', async () => {
      await splits({ count: is.field('most') }, { count: is.lt(is.field('most')) }, { total: is.gt(is.field('cap')) });
      await splits({ name: is.field('alias') }, { sent: is.lte(is.field('due')) });
      await refuses('TYPE_MISMATCH', 'another type', { name: is.field('count') });
      await refuses('UNSUPPORTED_FILTER', 'of one type', { count: is.lt(is.field('rate')) });
      await refuses('UNSUPPORTED_FILTER', 'orders only', { name: is.lt(is.field('alias')) });
      if (dialect !== 'sqlite') await refuses('UNSUPPORTED_FILTER', 'microseconds', { seen: is.field('paid') });
    });

    it('searches a list of scalars, where NULL is an empty one', async () => {
      await refuses('TYPE_MISMATCH', 'not a list', { name: is.has('a') });
      await refuses('UNSUPPORTED_FILTER', 'only a list', { extra: is.has('x') });
      if (dialect !== 'postgres') return;
      await splits({ tags: is.has('a') }, { tags: is.hasAny(['A', 'c']) });
      await refuses('TYPE_MISMATCH', 'Convert', { tags: is.has(1) });
    });

    it('asks for the model where the answer depends on a type or on the database', async () => {
      for (const name of [
        is.at(['a'], 1),
        is.has(1),
        is.field('alias'),
        decimal(1),
        is.startsWith('a'),
        is.contains('a'),
      ]) {
        const filter = await filterFor({ name });
        expect(() => toPrismaWhere(filter)).toThrow(refusal('UNSUPPORTED_FILTER', 'Pass the model'));
      }
    });
  });
}
