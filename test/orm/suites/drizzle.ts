import { aliasedTable, and, eq, lt } from 'drizzle-orm';
import { customType, integer, jsonb, pgTable } from 'drizzle-orm/pg-core';
import * as lite from 'drizzle-orm/sqlite-core';
import { type Condition, is } from 'nestjs-authz';
import { toDrizzleWhere } from 'nestjs-authz/drizzle';
import { connectDrizzle } from '../subjects/drizzle.js';
import type { Database, Dialect } from '../support/databases.js';
import { DATES, DAYS } from '../support/rows.js';
import { allowedIds, filterFor, filterForTenants, idsOf, matching, refusal, related, some } from '../support/rules.js';

export function drizzleQueries(dialect: Dialect, database: () => Database): void {
  describe('Drizzle, in other queries', () => {
    let orm: ReturnType<typeof connectDrizzle>;
    beforeAll(() => void (orm = connectDrizzle(database())));
    afterAll(() => orm.close());

    const nested = [{ board: related({ members: some({ userId: 1 }) }) }, { parent: related({ id: 1 }) }] as Condition;

    async function select(condition: Condition, table: any = orm.schema.topics) {
      const where = toDrizzleWhere(await filterFor(condition), table);
      return idsOf(await orm.db.select({ id: table.id }).from(table).where(where).orderBy(table.id));
    }

    it('needs only the table until a rule reads a relation', async () => {
      expect(await select({ title: is.not('alice') })).toEqual(await allowedIds(matching({ title: is.not('alice') })));
      await expect(select({ board: is.null() })).rejects.toEqual(refusal('UNKNOWN_FIELD', 'pass { schema }'));
    });

    it("filters an alias in a join, beside the application's own condition", async () => {
      const { db, schema } = orm;
      const topic = aliasedTable(schema.topics, 'topic');
      const rows = await db
        .select({ id: topic.id })
        .from(topic)
        .leftJoin(schema.boards, eq(schema.boards.id, topic.boardId))
        .where(and(lt(topic.id, 50), toDrizzleWhere(await filterFor(nested), topic, { schema })))
        .orderBy(topic.id);
      expect(idsOf(rows)).toEqual((await allowedIds(matching(nested))).filter((id) => id < 50));
    });

    it('filters db.query, which renames the columns of its condition', async () => {
      const { db, schema } = orm;
      const where = toDrizzleWhere(await filterFor(nested), schema.topics, { schema });
      const rows = await db.query.topics.findMany({ columns: { id: true }, where, orderBy: schema.topics.id });
      expect(idsOf(rows)).toEqual(await allowedIds(matching(nested)));
    });

    it('binds values as parameters, and gives 5,000 tenants one IN', async () => {
      const { topics } = orm.schema;
      const where = toDrizzleWhere(await filterForTenants(5000), topics);
      const { sql, params } = orm.db.select().from(topics).where(where).toSQL();
      expect([sql.match(/ IN | OR /g), params.length]).toEqual([[' IN '], 5000]);
    });

    if (dialect === 'sqlite') {
      it('compares timestamps that are stored in seconds', async () => {
        const table = lite.sqliteTable('topics', {
          id: lite.integer(),
          rank: lite.integer('order', { mode: 'timestamp' }),
        });
        expect(await select({ rank: is.gte(new Date(500)) }, table)).toEqual(await select({ rank: is.gte(1) }));
        expect(await select({ rank: new Date(1000) }, table)).toEqual(await select({ rank: 1 }));
        expect(await select({ rank: new Date(1500) }, table)).toEqual([]);
      });
    } else {
      it('compares a day with a time of that day', async () => {
        for (const dueOn of [DAYS[0]!, DATES[3]!, is.lt(DATES[3]!), is.gte(DATES[3]!), is.lte(DAYS[0]!)]) {
          expect(await select({ dueOn })).toEqual(await allowedIds(matching({ dueOn })));
        }
      });
    }

    if (dialect === 'postgres') {
      it('accepts a custom type unless it changes values, and refuses JSON', async () => {
        const dataType = () => 'text';
        const table = pgTable('topics', {
          id: integer(),
          title: customType<{ data: string }>({ dataType })(),
          groupId: customType<{ data: string }>({ dataType, toDriver: (value) => value.toLowerCase() })('group'),
          extra: jsonb(),
        });
        expect(await select({ title: 'Alice' }, table)).toEqual(await select({ title: 'Alice' }));
        await expect(select({ groupId: 'Staff' }, table)).rejects.toEqual(refusal('UNSUPPORTED_FILTER', 'changes'));
        await expect(select({ groupId: 1 }, table)).rejects.toEqual(refusal('TYPE_MISMATCH', 'fails on a number'));
        await expect(select({ extra: 'x' }, table)).rejects.toEqual(refusal('UNSUPPORTED_FILTER', 'jsonb'));
      });
    }
  });
}
