import { aliasedTable, and, eq, lt, or, sql } from 'drizzle-orm';
import { customType, integer, jsonb, pgTable } from 'drizzle-orm/pg-core';
import * as lite from 'drizzle-orm/sqlite-core';
import { type Condition, is } from 'nestjs-authz';
import { toDrizzleWhere } from 'nestjs-authz/drizzle';
import { drizzleColumns } from './drizzle-columns.js';
import { drizzleKeys } from './drizzle-keys.js';
import { drizzleRelations } from './drizzle-relations.js';
import { relationsProof } from '../drive/proof.js';
import { drizzleDrive } from '../subjects/drizzle-drive.js';
import { connectDrizzle, VERSION_1 } from '../subjects/drizzle.js';
import type { Database, Dialect } from '../support/databases.js';
import { DATES, DAYS } from '../support/rows.js';
import { allowedIds, filterFor, filterForTenants, idsOf, matching, refusal, related, some } from '../support/rules.js';

export function drizzleQueries(dialect: Dialect, database: () => Database): void {
  relationsProof(drizzleDrive, dialect, database);

  describe('Drizzle, in other queries', () => {
    let orm: ReturnType<typeof connectDrizzle>;
    beforeAll(() => void (orm = connectDrizzle(database())));
    afterAll(() => orm.close());

    drizzleColumns(dialect, database, () => orm);
    drizzleKeys(dialect, database, () => orm);
    drizzleRelations(dialect, database, () => orm);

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
      const { db, schema, options } = orm;
      const topic = aliasedTable(schema.topics, 'topic');
      const rows = await db
        .select({ id: topic.id })
        .from(topic)
        .leftJoin(schema.boards, eq(schema.boards.id, topic.boardId))
        .where(and(lt(topic.id, 50), toDrizzleWhere(await filterFor(nested), topic, options)))
        .orderBy(topic.id);
      expect(idsOf(rows)).toEqual((await allowedIds(matching(nested))).filter((id) => id < 50));
    });

    it('filters db.query, which renames the columns of its condition', async () => {
      const { db, schema, options } = orm;
      const filter = await filterFor(nested);
      const query = VERSION_1
        ? { where: { RAW: (topic: any) => toDrizzleWhere(filter, topic, options) }, orderBy: { id: 'asc' } }
        : { where: toDrizzleWhere(filter, schema.topics, options), orderBy: schema.topics.id };
      const rows = await db.query.topics.findMany({ columns: { id: true }, ...(query as object) });
      expect(idsOf(rows)).toEqual(await allowedIds(matching(nested)));
    });

    it('is escaped by a raw OR beside it, as documented, and not by or() or brackets', async () => {
      const { db, schema } = orm;
      const { id } = schema.topics;
      const mine = toDrizzleWhere(await filterFor({ id: 2 }), schema.topics);
      const beside = async (own: any) =>
        idsOf(await db.select({ id }).from(schema.topics).where(and(own, mine)).orderBy(id));
      expect(await beside(sql`${id} = 1 OR ${id} = 2`)).toEqual(VERSION_1 ? [2] : [1, 2]);
      expect(await beside(sql`(${id} = 1 OR ${id} = 2)`)).toEqual([2]);
      expect(await beside(or(eq(id, 1), eq(id, 2)))).toEqual([2]);
    });

    it('binds values as parameters, and gives 5,000 tenants one IN', async () => {
      const { topics } = orm.schema;
      const where = toDrizzleWhere(await filterForTenants(5000), topics);
      const query = orm.db.select().from(topics).where(where).toSQL();
      expect([query.sql.match(/ IN | OR /g), query.params.length]).toEqual([[' IN '], 5000]);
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
        await expect(select({ extra: 'x' }, table)).rejects.toEqual(refusal('UNSUPPORTED_FILTER', 'JSON'));
      });
    }
  });
}
