// Where MySQL and MariaDB would convert, round or match more loosely than a check does. The SQL is that of every adapter
// but Prisma's, and is tried with the columns' types (TypeORM) and without them (Kysely).
import type { Kysely } from 'kysely';
import * as authzApi from 'nestjs-authz';
import { toKyselyWhere } from 'nestjs-authz/kysely';
import { lookupIn, toFindWhere } from 'nestjs-authz/typeorm';
import { type DataSource, EntitySchema } from 'typeorm';
import { connectKysely } from '../subjects/kysely.js';
import { connectTypeOrm } from '../subjects/typeorm.js';
import { COLLATIONS, type Database } from '../support/databases.js';
import { allowedIds, authz, filterOf, idsOf, matching } from '../support/rules.js';
import { insert } from '../support/tables.js';

const { decimal, inherit, is, not, via, withLookup } = authzApi as any;
const me: any = authz.for({});
const ORDERINGS = ['lt', 'lte', 'gt', 'gte'];
const compared = (values: unknown[]) => values.flatMap((value) => [value, ...ORDERINGS.map((how) => is[how](value))]);

export function mysqlTraps(database: () => Database): void {
  describe('on the types of MySQL', () => {
    let tables = 0;
    let source: DataSource | undefined;
    afterEach(() => source?.destroy().then(() => (source = undefined)));

    /** A table of these values in the column `v`, with an index on it unless it is JSON. */
    async function tableOf(sql: string, type: string, values: unknown[]) {
      const name = `trap${tables++}`;
      const index = type.includes('json') ? '' : ', INDEX (v)';
      await database().query(`CREATE TABLE ${name} (id integer PRIMARY KEY, v ${sql}${index})`);
      await insert(database(), name, [...[...values, null].entries()], ([index, value]) => [index + 1, value]);
      const columns: any = { id: { type: Number, primary: true }, v: { type, nullable: true } };
      source = await connectTypeOrm(database(), [new EntitySchema({ name, columns })]);
      return { name, repository: source.getRepository<any>(name) };
    }

    /** Each test and its negation must list, and update, the rows that a check allows. */
    async function agree({ repository }: Awaited<ReturnType<typeof tableOf>>, tests: any[]): Promise<void> {
      const order = { id: 'ASC' } as const;
      const rows = await repository.find({ order });
      for (const test of tests) {
        for (const rule of [matching({ v: test }), not(matching({ v: test }))]) {
          const [filter, ids] = [await filterOf(rule), await allowedIds(rule, {}, rows)];
          const listed = idsOf(await repository.find({ where: toFindWhere(filter, repository), order }));
          // In a write, strict mode makes an error of each warning.
          const { affected } = await repository.update(toFindWhere(filter, repository), { id: () => 'id' });
          expect({ filter, listed, affected }).toEqual({ filter, listed: ids, affected: ids.length });
        }
      }
    }

    const WORDS = ['ss', 'ß', 'SS', 'a', 'A', 'á', 'a ', 'a\t', 'a\u00ad', 'æ', 'ae', ''];

    it.each([
      'varchar(9)',
      'varchar(9) COLLATE utf8mb4_unicode_ci',
      'varchar(9) CHARACTER SET latin1',
      'varchar(9) CHARACTER SET utf16',
    ])('tells apart the words that the collation of a %s takes for one', async (sql) => {
      const searches = ['s', 'a', '\u00ad'].flatMap((text) => [
        is.startsWith(text),
        is.endsWith(text),
        is.contains(text),
      ]);
      await agree(await tableOf(sql, 'varchar', WORDS), [...compared(WORDS), is.oneOf(['ss', 'a']), ...searches]);
    });

    it('does not round a decimal to the scale of its column, nor to a float', async () => {
      const stored = ['0.00', '0.01', '-0.01', '500.00', '12345678901234567.01', '12345678901234567.02'];
      const limits = [...stored, '0.004', '0.005', '-0.005', '499.999', '1e30', '-1e30'].map((each) => decimal(each));
      await agree(await tableOf('decimal(20, 2)', 'decimal', stored), [...compared(limits), is.oneOf(limits.slice(5))]);
    });

    it('compares unsigned integers up to 2^64', async () => {
      const stored = ['0', '9007199254740993', '9223372036854775808', '18446744073709551614', '18446744073709551615'];
      const limits = [...stored, '-1', '0.5', '9007199254740992', '18446744073709551616'].map((each) => decimal(each));
      await agree(await tableOf('bigint unsigned', 'bigint', stored), [
        ...compared(limits),
        ...stored,
        is.oneOf(stored.slice(2, 4)),
      ]);
    });

    it.each(['datetime', 'timestamp'])('does not round a time to the seconds of a %s', async (type) => {
      const table = await tableOf(`${type} NULL`, type, ['2024-02-29 00:00:00', '2024-02-29 00:00:01']);
      const times = [-400, 0, 400, 600, 999, 1000].map((offset) => new Date(Date.UTC(2024, 1, 29) + offset));
      await agree(table, compared([...times, new Date('1960-01-01'), new Date('2100-01-01')]));
    });

    it.each([
      ['json', 'json'],
      ['text', 'simple-json'],
    ])('reads the values in a %s column as JSON.parse() does', async (sql, type) => {
      const long = 'x'.repeat(70_000 / 4);
      const strings = ['a', '"a"', 'A', 'a ', '\\u0061', 'a\n', '1', 'true', 'null', '', '😀', '😁', long, `${long}y`];
      const numbers = [0, 1, -1, 0.1, 0.30000000000000004, 1e21, 1e-7, 1e308, 2 ** 53 - 1];
      const documents = [...strings, ...numbers, true, false, null].map((é) => JSON.stringify({ é, list: [é] }));
      const table = await tableOf(sql, type, [...documents, '{"é":1.0,"list":[1.0]}', '{"é":1e0,"list":1}']);
      await agree(table, [
        ...[...strings.slice(0, -1), ...compared(numbers), true, false, is.null()].map((test) => is.at(['é'], test)),
        ...[...strings, ...numbers, true, false].map((value) => is.at(['list'], is.has(value))),
      ]);
    });

    it('takes digits before a line break of any sort for text, in a column of no known type', async () => {
      const { name, repository } = await tableOf(
        'varchar(9)',
        'varchar',
        ['\n', '\r', '\r\n', '\f', '\u0085', '\u2028'].map((end) => `5${end}`),
      );
      const db = connectKysely(database()) as Kysely<any>;
      try {
        const rule = matching({ v: is.gt('1000') });
        const where = toKyselyWhere(await filterOf(rule), { dialect: 'mysql', table: name });
        expect(await allowedIds(rule, {}, await repository.find({ order: { id: 'ASC' } }))).toEqual([1, 2, 3, 4, 5, 6]);
        expect(idsOf(await db.selectFrom(name).select('id').where(where).orderBy('id').execute())).toEqual([
          1, 2, 3, 4, 5, 6,
        ]);
      } finally {
        await db.destroy();
      }
    });

    /** A tree whose keys are of this type. The first row is the root, and each of the rest the child of the one before. */
    async function treeOf(sql: string, type: string, keys: unknown[]) {
      const name = `trap${tables++}`;
      await database().query(`CREATE TABLE ${name} (k ${sql} PRIMARY KEY, up ${sql}, id integer, owner integer)`);
      await insert(database(), name, [...keys.entries()], ([index, key]) => [key, keys[index - 1], index + 1, index]);
      const number = { type: Number };
      const columns: any = { k: { type, primary: true }, up: { type, nullable: true }, id: number, owner: number };
      const relations: any = { parent: { type: 'many-to-one', target: name, joinColumn: { name: 'up' } } };
      source = await connectTypeOrm(database(), [new EntitySchema({ name, columns, relations })]);
      return source.getRepository<any>(name);
    }

    it.each<[string, string, unknown[], unknown[]]>([
      ['varchar(2) COLLATE exact', 'varchar', ['ab', 'Ab', 'é'], ['AB', 'abc', 'e']],
      ['varchar(2) COLLATE utf8mb4_unicode_ci', 'varchar', ['ab', 'cd', 'é'], ['abc']],
      ['varchar(2) CHARACTER SET latin1', 'varchar', ['é', 'cd', '?'], ['cde']],
      [
        'bigint unsigned',
        'bigint',
        ['18446744073709551615', '18446744073709551614', '0'],
        ['18446744073709551613', '-1'],
      ],
      ['bigint', 'bigint', ['9007199254740993', '9007199254740992', '-1'], ['9007199254740994']],
      ['tinyint', 'tinyint', [127, -128, 0], [128, -129]],
      [
        'binary(2)',
        'binary',
        ['ff00', 'fe00', '6100'].map((hex) => Buffer.from(hex, 'hex')),
        ['61', 'ff0000'].map((hex) => Buffer.from(hex, 'hex')),
      ],
    ])('looks up a key of %s, and takes no other for it', async (sql, type, keys, absent) => {
      const tree = await treeOf(sql.replace('exact', COLLATIONS[database().flavor!].exact), type, keys);
      const records = [...keys, ...absent].map((up, index) => ({ id: index + 1, up }));
      for (const [above, ids] of [
        [matching({ id: 1 }), [1]],
        [matching({ id: is.gt(0) }), [1, 2, 3]],
        [inherit('parent', matching({ id: 2 })), [2, 3]],
      ]) {
        const rule = withLookup(via('parent', above), lookupIn(tree));
        expect(idsOf(await me.filter(rule, records))).toEqual(ids);
        for (const record of records)
          expect([record, await me.check(rule, record)]).toEqual([record, ids.includes(record.id)]);
      }
    });

    it('refuses a key that no row has, but that a save would trim to one', async () => {
      const tree = await treeOf(`varchar(2) COLLATE ${COLLATIONS[database().flavor!].exact}`, 'varchar', ['ab']);
      const rule = withLookup(via('parent', matching({ id: 1 })), lookupIn(tree));
      await expect(me.check(rule, { id: 2, up: 'ab ' })).rejects.toMatchObject({ code: 'TYPE_MISMATCH' });
    });

    it('updates by a relation to the same table on MariaDB, where MySQL fails and changes nothing', async () => {
      const tree = await treeOf('integer', 'int', [1, 2, 3]);
      const update = tree.update(toFindWhere(await filterOf(via('parent', matching({ owner: 0 }))), tree), {
        owner: 0,
      });
      const isMariadb = database().flavor === 'mariadb';
      await (isMariadb ? update : expect(update).rejects.toThrow("can't specify target table"));
      expect(idsOf(await tree.findBy({ owner: 0 }))).toEqual(isMariadb ? [1, 2] : [1]);
    });
  });
}
