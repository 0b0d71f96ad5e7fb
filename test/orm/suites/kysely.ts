import type { Kysely } from 'kysely';
import { type Condition, is, not } from 'nestjs-authz';
import { toKyselyWhere } from 'nestjs-authz/kysely';
import { connectKysely, type Tables, TOPICS } from '../subjects/kysely.js';
import type { Database, Dialect } from '../support/databases.js';
import { allowedIds, filterFor, filterForTenants, filterOf, idsOf, matching, some } from '../support/rules.js';

export function kyselyQueries(dialect: Dialect, database: () => Database): void {
  describe('Kysely, in other queries', () => {
    let db: Kysely<Tables>;
    beforeAll(() => void (db = connectKysely(database())));
    afterAll(() => db.destroy());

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

    it('binds values as parameters, and gives 5,000 tenants one IN', async () => {
      const where = toKyselyWhere(await filterForTenants(5000), { dialect });
      const { sql, parameters } = db.selectFrom('topics').where(where).compile();
      expect([sql.match(/ IN | OR /g), parameters.length]).toEqual([[' IN '], 5000]);
    });
  });
}
