import { type Kysely, sql } from 'kysely';
import {
  anyone,
  type Requirement,
  type Condition,
  decimal,
  type Filter,
  inherit,
  is,
  not,
  via,
  withLookup,
} from 'nestjs-authz';
import { applyFilter, type KyselyWhereOptions, lookupIn, toKyselyWhere } from 'nestjs-authz/kysely';
import { relationsProof } from '../drive/proof.js';
import { kyselyDrive } from '../subjects/kysely-drive.js';
import { connectKysely, type Tables, TOPICS } from '../subjects/kysely.js';
import type { Database, Dialect } from '../support/databases.js';
import { postgresJs } from '../support/postgres-js.js';
import {
  allowedIds,
  authz,
  filterFor,
  filterForTenants,
  filterOf,
  idsOf,
  matching,
  refusal,
  some,
} from '../support/rules.js';
import { kyselyFilters } from './kysely-filters.js';
import { LOCKER_KEYS, unfitKeys } from './keys.js';
import { timesInZones } from './times.js';

export function kyselyQueries(dialect: Dialect, database: () => Database): void {
  relationsProof(kyselyDrive, dialect, database);

  describe('Kysely, in other queries', () => {
    let db: Kysely<Tables>;
    beforeAll(() => void (db = connectKysely(database())));
    afterAll(() => db.destroy());

    kyselyFilters(dialect, () => db);
    unfitKeys(dialect, database, false, () => {
      const relations = Object.entries(LOCKER_KEYS).map(([name, key]) => [
        name,
        { kind: 'one', table: 'lockers', on: { [key]: key } },
      ]);
      return lookupIn(db, { dialect, table: 'parcels', relations: Object.fromEntries(relations) });
    });

    const either: Condition = [{ id: is.gt(90) }, { shares: some({ userId: 1 }) }];

    it('needs no options for the columns of one table', async () => {
      const requirement = not(matching([{ title: is.oneOf(['alice', 'a_c']) }, { authorId: is.gt(2), locked: true }]));
      const query = db.selectFrom('topics').where(toKyselyWhere(await filterOf(requirement)));
      expect(idsOf(await query.select('id').orderBy('id').execute())).toEqual(await allowedIds(requirement));
    });

    it("filters an alias in a join, beside the application's own condition", async () => {
      const rows = await db
        .selectFrom('topics as t')
        .leftJoin('boards', 'boards.id', 't.boardId')
        .where(toKyselyWhere(await filterFor(either), { ...TOPICS, table: 't' }))
        .where('t.id', '<', 20)
        .select('t.id')
        .orderBy('t.id')
        .execute();
      expect(idsOf(rows)).toEqual((await allowedIds(matching(either))).filter((id) => id < 20));
    });

    it('looks for related rows in the schema of withSchema()', async () => {
      const where = toKyselyWhere(await filterFor(either), TOPICS);
      expect(db.withSchema('tenant').selectFrom('topics').where(where).compile().sql).toMatch(/tenant.\..shares/);
    });

    it('is escaped by a raw OR beside it, as documented, and not by eb.or() or brackets', async () => {
      const mine = db
        .selectFrom('topics')
        .select('id')
        .orderBy('id')
        .where(toKyselyWhere(await filterFor({ id: 2 })));
      const beside = async (own: any) => idsOf(await mine.where(own).execute());
      expect(await beside(sql`id = 2 OR id = 1`)).toEqual([1, 2]);
      expect(await beside(sql`(id = 2 OR id = 1)`)).toEqual([2]);
      expect(await beside((eb: any) => eb.or([eb('id', '=', 2), eb('id', '=', 1)]))).toEqual([2]);
    });

    it('orders against digits in a string as a check does, and by value where a check refuses', async () => {
      const long = '1'.repeat(40);
      const codes = ['5', '10', '090', '100.5', '-3', '-30', '20240301', '2a', '1.', '.5', '1.2.3', '7\n', '', null];
      const rows = [...codes, `${long}0`, `${long}2`].map((code, id) => ({ id, code, amount: id * 12.5 - 25 }));
      const wide: Kysely<any> = db;
      await sql`CREATE TABLE amounts (id integer, code varchar(50), amount decimal(10, 2))`.execute(db);
      await wide.insertInto('amounts').values(rows).execute();
      const stored = await wide.selectFrom('amounts').selectAll().orderBy('id').execute();

      let refused = 0;
      for (const field of dialect === 'sqlite' ? ['code'] : ['code', 'amount']) {
        for (const limit of ['9', '20', '100', '-4', '12.50', '20240301', `${long}1`]) {
          for (const operator of ['lt', 'lte', 'gt', 'gte'] as const) {
            const [asText, byValue] = [
              matching({ [field]: is[operator](limit) }),
              matching({ [field]: is[operator](decimal(limit)) }),
            ];
            const passes = (row: object) => {
              try {
                return authz.for({ id: 1 }).checkSync(asText, row);
              } catch {
                refused++;
                return authz.for({ id: 1 }).checkSync(byValue, row);
              }
            };
            for (const negated of [false, true]) {
              const where = toKyselyWhere(await filterOf(negated ? not(asText) : asText), { dialect });
              const listed = idsOf(await wide.selectFrom('amounts').select('id').where(where).orderBy('id').execute());
              const expected = idsOf(stored.filter((row) => passes(row) !== negated) as any);
              expect({ field, operator, limit, negated, listed }).toMatchObject({ listed: expected });
            }
          }
        }
      }
      expect(refused).toBeGreaterThan(0);
    });

    it('looks up in the transaction that a function gives', async () => {
      let current = db;
      const rule: Requirement<object> = withLookup(
        via('board', anyone),
        lookupIn(() => current, { ...TOPICS, dialect }),
      );
      const tx = await db.startTransaction().execute();
      await (current = tx).insertInto('boards').values({ id: 999 }).execute();
      const inside = await authz
        .for({})
        .check(rule, { boardId: 999 })
        .finally(() => tx.rollback().execute());
      current = db;
      expect([inside, await authz.for({}).check(rule, { boardId: 999 })]).toEqual([true, false]);
    });

    if (dialect === 'postgres') {
      describe('with times', () => {
        const moments = () => (db as Kysely<any>).selectFrom('moments').selectAll().orderBy('id');
        const run = (text: string) => sql.raw(text).execute(db);
        const ids = async (filter: Filter, options: KyselyWhereOptions = { dialect }) =>
          idsOf((await moments().where(toKyselyWhere(filter, options)).execute()) as any);
        const beforeNoon = matching({ plain: is.lte(new Date('2024-03-01T12:00Z')) });
        timesInZones(database, { run, ids, rows: () => moments().execute() }, postgresJs !== undefined);

        it('asks for the dialect only where the driver would shift a time', async () => {
          const listed = ids(await filterOf(beforeNoon), {});
          if (postgresJs) await expect(listed).rejects.toEqual(refusal('UNSUPPORTED_FILTER', "'dialect' option"));
          else expect(await listed).toEqual(await allowedIds(beforeNoon, {}, (await moments().execute()) as any));
        });

        it('lets an index serve a comparison of times', async () => {
          const where = toKyselyWhere(await filterFor({ plain: is.lt(new Date('2024-03-01T12:00Z')) }), { dialect });
          await run('SET enable_seqscan = off');
          const plan = await moments()
            .where(where)
            .explain()
            .finally(() => run('RESET enable_seqscan'));
          expect(JSON.stringify(plan)).toContain('Index Cond: (plain <');
        });

        it('looks up by a key that is a time', async () => {
          const rows = await moments().execute();
          for (const key of ['plain', 'zoned']) {
            const relations = { same: { kind: 'one', table: 'moments', on: { [key]: key } } } as const;
            const lookup = lookupIn(db, { dialect, table: 'moments', relations });
            const rule: Requirement<object> = withLookup(via('same', matching({ id: 5 })), lookup);
            expect(await authz.for({}).filter(rule, rows)).toEqual([rows[4]]);
            expect(await authz.for({}).check(rule, rows[4]!)).toBe(true);
          }
        });
      });

      it("does not blame a key for a value of the rule's that PostgreSQL can't read", async () => {
        const rule: Requirement<object> = withLookup(
          via('board', matching({ id: 'abc' })),
          lookupIn(db, { ...TOPICS, dialect }),
        );
        await expect(authz.for({}).check(rule, { boardId: 1 })).rejects.toMatchObject({ code: '22P02' });
      });

      it('looks up, and walks a tree, in the schema of withSchema()', async () => {
        await database().query(`CREATE SCHEMA tenant; CREATE TABLE tenant.topics (id integer, parent_id integer);
          INSERT INTO tenant.topics VALUES (901, NULL), (902, 901), (903, 902)`);
        const [tenant, options] = [db.withSchema('tenant'), { ...TOPICS, dialect }];
        const rule = inherit('parent', matching({ id: 901 })) as Requirement<object>;
        const where = toKyselyWhere(await filterOf(rule), options);
        expect(idsOf(await tenant.selectFrom('topics').select('id').where(where).orderBy('id').execute())).toEqual([
          901, 902, 903,
        ]);
        expect(
          idsOf(
            await applyFilter(
              tenant.selectFrom('topics').select('id').orderBy('id'),
              await filterOf(rule),
              options,
            ).execute(),
          ),
        ).toEqual([901, 902, 903]);
        const rows = [
          { id: 904, parentId: 903 },
          { id: 905, parentId: 1 },
        ];
        expect(
          await authz.for({}).filter(withLookup(rule, lookupIn(tenant, options)) as Requirement<object>, rows),
        ).toEqual([rows[0]]);
      });
    }

    it('refuses an alias that a subquery would hide, and reads a column named like the items of a list', async () => {
      const filter = await filterFor(either);
      expect(() => toKyselyWhere(filter, { ...TOPICS, table: 'authz_1' })).toThrow(
        refusal('UNSUPPORTED_FILTER', 'another name'),
      );
      await database().query(`CREATE TABLE authz_item (id integer, item ${dialect === 'sqlite' ? 'text' : 'json'})`);
      await database().query(`INSERT INTO authz_item VALUES (1, '[7]'), (2, '[8]')`);
      for (const table of [undefined, 'authz_item']) {
        const query = (db as Kysely<any>).selectFrom('authz_item').select('id');
        expect(await applyFilter(query, await filterFor({ item: is.has(7) }), { dialect, table }).execute()).toEqual([
          { id: 1 },
        ]);
      }
    });

    it('says what a lookup or a junction table lacks', async () => {
      expect(() => lookupIn(db, TOPICS)).toThrow(refusal('INVALID_OPTIONS', "'dialect'"));
      expect(() => lookupIn({} as never, { ...TOPICS, dialect })).toThrow(
        refusal('INVALID_OPTIONS', 'Kysely instance'),
      );
      const shares = { ...TOPICS.relations!.shares!, through: { table: 'pairs', on: {} } };
      const filter = await filterFor(either);
      expect(() => toKyselyWhere(filter, { ...TOPICS, relations: { shares } })).toThrow(
        refusal('INVALID_OPTIONS', 'through'),
      );
    });

    it('binds values as parameters, and gives 5,000 tenants one IN', async () => {
      const where = toKyselyWhere(await filterForTenants(5000), { dialect });
      const query = db.selectFrom('topics').where(where).compile();
      expect([query.sql.match(/ IN | OR /g), query.parameters.length]).toEqual([[' IN '], 5000]);
    });
  });
}
