import { anyone, type Requirement, inherit, is, not, resourceRole, via, viaSome, withLookup } from 'nestjs-authz';
import { lookupIn, toPrismaWhere } from 'nestjs-authz/prisma';
import { agreedUsers } from '../../support/who-may.js';
import type { PrismaClient } from '../prisma/generated/postgres/client/client.js';
import type { Database, Dialect } from '../support/databases.js';
import { authz, filterOf, matching, refusal } from '../support/rules.js';
import { unfitKeys } from './keys.js';
import { whoMayOnTopics } from './who-may.js';

export function prismaLookups(dialect: Dialect, database: () => Database, prisma: () => PrismaClient): void {
  const me = authz.for({});
  const open = matching({ open: true });
  const ask = (rule: any, model: 'card' | 'team' | 'lane', records: object[], client: any = prisma()) =>
    me
      .checkMany({ rule: withLookup(rule, lookupIn<PrismaClient>(client, model)) }, records as never[])
      .then((answers) => answers.map((answer) => answer.rule));

  unfitKeys(dialect, database, true, () => lookupIn(prisma(), 'parcel'));

  whoMayOnTopics(() => lookupIn(prisma(), 'topic'));

  it('reads the fields that follow a partial index', async () => {
    const where = toPrismaWhere(await filterOf(not(matching({ code: 'x', number: 5 }))), prisma().locker);
    expect(await prisma().locker.findMany({ where, select: { id: true } })).toEqual([{ id: 1 }]);
  });

  describe('lookups', () => {
    beforeAll(async () => {
      // On MariaDB and SQLite this key is found whatever its case.
      const code = { postgres: 'text', mysql: 'varchar(20)', sqlite: 'text COLLATE NOCASE' }[dialect];
      for (const statement of [
        `CREATE TABLE prisma_teams (code ${code} PRIMARY KEY, open boolean)`,
        `CREATE TABLE prisma_charters ("teamCode" ${code} PRIMARY KEY)`,
        'CREATE TABLE prisma_lanes (board integer, number bigint, open boolean, PRIMARY KEY (board, number))',
        `CREATE TABLE prisma_cards (id integer PRIMARY KEY, "teamCode" ${code}, board integer, number bigint)`,
        `CREATE TABLE "_watchers" ("A" integer, "B" ${code})`,
        "INSERT INTO prisma_teams VALUES ('red', true), ('blue', false)",
        "INSERT INTO prisma_charters VALUES ('blue')",
        'INSERT INTO prisma_lanes VALUES (1, 2, true), (2, 1, true), (1, 1, false)',
        "INSERT INTO prisma_cards VALUES (1, 'red', 1, 2), (2, 'red', 1, 1), (3, NULL, NULL, 1)",
        `INSERT INTO "_watchers" VALUES (1, 'blue'), (3, 'red')`,
      ]) {
        await database().query(statement);
      }
    });

    it('starts from the foreign key that the record has now, stored or not', async () => {
      const cards = [{ id: 1, teamCode: 'blue' }, { teamCode: 'red' }, { teamCode: 'gone' }, { teamCode: null }];
      expect(await ask(via('team', open), 'card', [...cards, { team: { code: 'red' } }])).toEqual([
        false,
        true,
        false,
        false,
        true,
      ]);
      expect(await ask(not(via('team', anyone)), 'card', cards)).toEqual([false, false, true, true]);
    });

    it('follows each side of each kind of relation', async () => {
      const teams = [{ code: 'red' }, { code: 'blue' }];
      expect(await ask(viaSome('cards', matching({ id: 2 })), 'team', teams)).toEqual([true, false]);
      expect(await ask(viaSome('watched', matching({ id: 1 })), 'team', teams)).toEqual([false, true]);
      expect(await ask(matching({ charter: is.null() }), 'team', teams)).toEqual([true, false]);
      expect(await ask(viaSome('watchers', open), 'card', [{ id: 1 }, { id: 2 }, { id: 3 }])).toEqual([
        false,
        false,
        true,
      ]);
    });

    it('takes a bigint for an Int', async () => {
      expect(await ask(via('lane', open), 'card', [{ board: 1n, number: 2 }])).toEqual([true]);
    });

    it('keeps the parts of a composite key together', async () => {
      const keys = [
        [1, 2n],
        [1, 1],
        [2, 2n],
        [2, 1n],
        [1, null],
      ].map(([board, number]) => ({ board, number }));
      expect(await ask(via('lane', open), 'card', keys)).toEqual([true, false, false, true, false]);
      expect(await ask(viaSome('cards', anyone), 'lane', keys.slice(0, 4))).toEqual([true, true, false, false]);
    });

    it('finds a row by whatever spelling of its key the database takes for it', async () => {
      const found = dialect !== 'postgres';
      for (const other of ['red', 'blue']) {
        const cards = [{ teamCode: 'RED' }, { teamCode: other }];
        expect(await ask(via('team', open), 'card', cards)).toEqual([found, other === 'red']);
      }
    });

    it("makes one query for many records, through the client's extensions, and reads only keys", async () => {
      const calls: string[] = [];
      const $allOperations = async ({ model, operation, args, query }: any) => {
        const rows = await query(args);
        calls.push(`${model}.${operation} ${JSON.stringify(rows)}`);
        return rows;
      };
      const client = prisma().$extends({ query: { $allOperations } });
      const teams = [{ code: 'red' }, ...Array.from({ length: 99 }, (_, index) => ({ code: `t${index}` }))];
      await ask(viaSome('cards', anyone), 'team', teams, client);
      await ask(viaSome('cards', anyone), 'team', teams.slice(0, 1), client);
      expect(calls).toEqual(['Card.groupBy [{"teamCode":"red"}]', 'Card.findMany [{"teamCode":"red"}]']);
    });

    it.each<[string, (call: any) => Promise<unknown>]>([
      [
        'gives a default take',
        ({ args, query }) => query({ take: 1, orderBy: args.by?.map((key: string) => ({ [key]: 'asc' })), ...args }),
      ],
      ['cuts the result', async ({ args, query }) => (await query(args)).slice(0, 1)],
    ])('finds every key under an extension that %s, in a transaction too', async (_, $allOperations) => {
      const client = prisma().$extends({ query: { $allModels: { $allOperations } } });
      const lanes = [
        [1, 2],
        [1, 1],
        [2, 2],
        [2, 1],
      ].map(([board, number]) => ({ board, number }));
      const bans = async (each: unknown) => [
        await ask(not(via('lane', anyone)), 'card', lanes, each),
        await ask(not(viaSome('cards', anyone)), 'lane', lanes, each),
      ];
      const right = [
        [false, false, true, false],
        [false, false, true, true],
      ];
      expect(await bans(client)).toEqual(right);
      expect(await client.$transaction(bans)).toEqual(right);
    });

    describe('whoMay', () => {
      const Mine = resourceRole<any>('Mine', ({ user }: any) => user.where);
      const who = async (
        rule: any,
        model: 'card' | 'team',
        record: object,
        wheres: object[],
        client: any = prisma(),
      ) => {
        const users = wheres.map((where) => ({ where }));
        const requirement = withLookup(rule, lookupIn<PrismaClient>(client, model));
        return (await agreedUsers(authz, requirement, record, users)).map(({ where }) => Object.values(where)[0]);
      };
      const ids = (length: number) => Array.from({ length }, (_, id) => ({ id }));

      it("lets the column's collation say whose a row is", async () => {
        const codes = ['RED', 'blue', 'red', 'Red', 'green'].map((code) => ({ code }));
        const spellings = dialect === 'postgres' ? ['red'] : ['RED', 'red', 'Red'];
        expect(await who(via<any>('team', Mine), 'card', { teamCode: 'red' }, codes)).toEqual(spellings);
        expect(await who(viaSome<any>('watchers', Mine), 'card', { id: 3 }, codes)).toEqual(spellings);
      });

      it('finds a few among many users, and among fewer users than there are rows', async () => {
        const more = Array.from({ length: 120 }, (_, index) => `(${300 - index * 2}, 'blue', NULL, NULL)`);
        const rule = withLookup(viaSome<any>('cards', Mine), lookupIn(prisma(), 'team'));
        const users: any[] = ids(110).map((where) => ({ where }));
        const passing = (code: string) => authz.whoMay(rule, { code }, users);
        try {
          await database().query(`INSERT INTO prisma_cards VALUES ${more.join()}`);
          expect(await passing('red')).toEqual(users.slice(1, 3));
          expect(await passing('blue')).toEqual(users.filter((_, id) => id >= 62 && id % 2 === 0));
        } finally {
          await database().query('DELETE FROM prisma_cards WHERE id > 3');
        }
      });

      const hideSecond = (value: any): any =>
        JSON.parse(JSON.stringify(value), (key, part) => (key === 'some' ? { AND: [part, { id: { not: 2 } }] } : part));
      it.each<[string, object, number[]]>([
        [
          'hides the first row',
          { team: { findMany: ({ args, query }: any) => query({ ...args, where: { ...args.where, open: false } }) } },
          [],
        ],
        [
          'drops it from the result',
          { team: { findMany: async ({ args, query }: any) => (await query(args), []) } },
          [],
        ],
        ['narrows relation filters', { team: { findMany: ({ args, query }: any) => query(hideSecond(args)) } }, [1]],
        ['hides rows of a model that a check does not query', { card: { $allOperations: async () => [] } }, [1, 2]],
      ])('answers as a check does under an extension that %s, in a transaction too', async (_, query, passed) => {
        const client = prisma().$extends({ query } as any);
        const ask = (each: unknown) =>
          who(via<any>('team', viaSome<any>('cards', Mine)), 'card', { teamCode: 'red' }, ids(5), each);
        expect([await ask(client), await client.$transaction(ask)]).toEqual([passed, passed]);
      });
    });

    it('answers for more keys than one query on SQLite takes', async () => {
      const lanes = Array.from({ length: 1100 }, (_, index) => ({ board: 1100 - index, number: 1 }));
      const teams = lanes.map(({ board }) => ({ code: board === 1 ? 'red' : `t${board}` }));
      const last = lanes.map(({ board }) => board === 1);
      expect(await ask(viaSome('cards', anyone), 'lane', lanes)).toEqual(last);
      expect(await ask(viaSome('cards', matching({ id: is.not(is.oneOf([2, 7])) })), 'team', teams)).toEqual(last);
    });

    it('joins the transaction that a function gives', async () => {
      await prisma().$transaction(async (tx) => {
        await tx.team.create({ data: { code: 'new', open: true } });
        expect(await ask(via('team', open), 'card', [{ teamCode: 'new' }], () => tx)).toEqual([true]);
      });
    });

    it.each<[string, object, string]>([
      ['a missing key', { id: 1 }, 'MISSING_FIELD'],
      ['a fraction, which Prisma would round', { board: 1.5, number: 2 }, 'TYPE_MISMATCH'],
      ['a string for a number', { board: '1', number: 2 }, 'TYPE_MISMATCH'],
      ['a condition for a key', { board: { gt: 0 }, number: 2 }, 'TYPE_MISMATCH'],
      ['a related object with another key', { board: 1, number: 2, lane: { board: 2, number: 1 } }, 'INVALID_RESOURCE'],
      ['null for a row that is there', { board: 1, number: 2, lane: null }, 'INVALID_RESOURCE'],
    ])('refuses %s, under not too', async (_, card, code) => {
      await expect(ask(not(via('lane', open)), 'card', [card])).rejects.toEqual(refusal(code, 'withLookup'));
    });

    it('says what to pass in place of a model or a misspelt name', () => {
      expect(() => lookupIn(prisma().card, undefined as never)).toThrow(refusal('INVALID_OPTIONS', "prisma, 'topic'"));
      expect(() => lookupIn(prisma(), 'cards' as never)).toThrow(refusal('INVALID_OPTIONS', "mean 'card'"));
    });

    it('asks for a depth in a list with no resource, but not in a lookup', async () => {
      const rule = inherit('parent', matching({ locked: true })) as Requirement<object>;
      const error = refusal('UNSUPPORTED_FILTER', 'depth');
      await expect(filterOf(rule).then((filter) => toPrismaWhere(filter, prisma().topic))).rejects.toEqual(error);
      const looked: Requirement<object> = withLookup(rule, lookupIn(prisma(), 'topic'));
      await expect(me.check(looked, { locked: false, parentId: 1 })).resolves.toBe(false);
    });
  });
}
