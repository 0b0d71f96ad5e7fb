import * as drizzle from 'drizzle-orm';
import * as pg from 'drizzle-orm/pg-core';
import { anyone, type Requirement, type Condition, decimal, is, not, via, withLookup } from 'nestjs-authz';
import { lookupIn, toDrizzleWhere } from 'nestjs-authz/drizzle';
import { type connectDrizzle, defineRelations, openDrizzle, VERSION_1 } from '../subjects/drizzle.js';
import type { Database, Dialect } from '../support/databases.js';
import { allowedIds, authz, filterFor, filterOf, idsOf, matching, refusal, related, some } from '../support/rules.js';

export function drizzleRelations(
  dialect: Dialect,
  database: () => Database,
  orm: () => ReturnType<typeof connectDrizzle>,
): void {
  const me = authz.for({});

  it("says which option this version's relations go in", async () => {
    const { schema } = orm();
    const filter = await filterFor({ board: is.null() });
    const [options, message] = VERSION_1
      ? [{ schema }, 'Pass { relations }']
      : [{ relations: schema }, 'pass { schema }'];
    expect(() => toDrizzleWhere(filter, schema.topics, options)).toThrow(refusal('INVALID_OPTIONS', message));
  });

  it('says what a lookup lacks', () => {
    const { db, schema, options } = orm();
    expect(() => lookupIn(db, schema.topics, {})).toThrow(refusal('INVALID_OPTIONS', 'no relations'));
    expect(() => lookupIn(db, schema.topics, undefined as never)).toThrow(refusal('INVALID_OPTIONS', 'must be'));
    expect(() => lookupIn(schema as never, schema.topics, options)).toThrow(refusal('INVALID_OPTIONS', 'database'));
    expect(() => lookupIn(db, 'topics' as never, options)).toThrow(refusal('UNSUPPORTED_FILTER', 'pgTable'));
  });

  it('refuses a key past 64 bits, under not() too', async () => {
    const { db, schema, options } = orm();
    const rule: Requirement<object> = withLookup(not(via('board', anyone)), lookupIn(db, schema.topics, options));
    await expect(me.check(rule, { boardId: '9'.repeat(23) })).rejects.toEqual(refusal('TYPE_MISMATCH', "can't hold"));
  });

  // The transactions of sql.js can't await.
  if (dialect !== 'sqlite') {
    it('looks up in the transaction that a function gives', async () => {
      const { db, schema, options } = orm();
      let current: any = db;
      const rule: Requirement<object> = withLookup(
        via('board', anyone),
        lookupIn(() => current, schema.topics, options),
      );
      const undone = db.transaction(async (tx) => {
        await (current = tx).insert(schema.boards).values({ id: 999 });
        throw new Error(`passes: ${await me.check(rule, { boardId: 999 })}`);
      });
      await expect(undone).rejects.toThrow('passes: true');
      current = db;
      expect(await me.check(rule, { boardId: 999 })).toBe(false);
    });
  }

  if (dialect === 'postgres') {
    it('has the documented limit on the values of nested rows, which decimal() and withLookup() avoid', async () => {
      await database()
        .query(`CREATE SCHEMA mall; CREATE TABLE mall.owners (id integer, tenant bigint, fee numeric(10, 2));
        CREATE TABLE mall.stalls (id integer, owner integer); INSERT INTO mall.stalls VALUES (1, 1);
        INSERT INTO mall.owners VALUES (1, 9007199254740993, 90)`);
      const mall = pg.pgSchema('mall');
      const owners = mall.table('owners', {
        id: pg.integer(),
        tenant: pg.bigint({ mode: 'bigint' }),
        fee: pg.numeric(),
      });
      const stalls = mall.table('stalls', { id: pg.integer(), ownerId: pg.integer('owner') });
      const options = VERSION_1
        ? {
            relations: defineRelations({ owners, stalls }, (r) => ({
              stalls: { by: r.one.owners({ from: r.stalls.ownerId, to: r.owners.id }) },
            })),
          }
        : {
            schema: {
              owners,
              stalls,
              of: drizzle.relations(stalls, ({ one }) => ({
                by: one(owners, { fields: [stalls.ownerId], references: [owners.id] }),
              })),
            },
          };
      const { db, close } = openDrizzle(database(), options);
      try {
        const stall = await (db.query as any).stalls.findFirst({ with: { by: true } });
        for (const condition of [{ tenant: 9_007_199_254_740_993n }, { fee: '90.00' }] as Condition[]) {
          const rule: Requirement<object> = matching({ by: related(condition) });
          expect(await me.check(rule, stall)).toBe(VERSION_1);
          expect(await me.check(withLookup(rule, lookupIn(db, stalls, options)) as Requirement<object>, stall)).toBe(
            true,
          );
        }
        expect(await me.check(matching({ by: related({ fee: decimal('90.00') }) }), stall)).toBe(true);
      } finally {
        await close();
      }
    });
  }

  if (!VERSION_1) {
    it('names a relation whose keys Drizzle cannot tell', async () => {
      const { boards, members } = orm().schema;
      const schema = { boards, members, of: drizzle.relations(boards, ({ many }) => ({ members: many(members) })) };
      const filter = await filterFor({ members: is.empty() });
      expect(() => toDrizzleWhere(filter, boards, { schema })).toThrow(refusal('INVALID_OPTIONS', 'boards.members'));
    });
    return;
  }

  // There db.query loads relations with LATERAL, which MariaDB lacks.
  if (dialect === 'mysql') return;

  it("follows a junction table and a relation's own where, as db.query loads them", async () => {
    const { boards, members, shares, topics } = orm().schema;
    const relations = defineRelations({ boards, members, shares, topics }, (r) => ({
      topics: {
        open: r.one.boards({ from: r.topics.boardId, to: r.boards.id, where: { OR: [{ open: true }, { id: 1 }] } }),
        peers: r.many.members({
          from: r.topics.id.through(r.shares.topicId),
          to: r.members.userId.through(r.shares.userId),
          where: { id: { lt: 4 } },
        }),
      },
      boards: { topics: r.many.topics() },
    }));
    const { db, close } = openDrizzle(database(), { relations });
    try {
      const rows = await (db.query as any).topics.findMany({
        columns: { id: true, boardId: true },
        with: { open: true, peers: true },
        orderBy: { id: 'asc' },
      });
      const bare = rows.map(({ id, boardId }: any) => ({ id, boardId }));
      for (const condition of [
        { open: is.null() },
        { peers: is.empty() },
        { peers: some({ userId: is.lt(3) }) },
      ] as Condition[]) {
        for (const rule of [matching(condition), not(matching(condition))]) {
          const allowed = await allowedIds(rule, {}, rows);
          const where = toDrizzleWhere(await filterOf(rule), topics, { relations });
          expect(allowed).not.toEqual([]);
          expect(idsOf(await db.select({ id: topics.id }).from(topics).where(where).orderBy(topics.id))).toEqual(
            allowed,
          );
          expect(
            idsOf(await me.filter(withLookup(rule, lookupIn(db, topics, { relations })) as Requirement<object>, bare)),
          ).toEqual(allowed);
        }
      }
      const reversed = await filterFor({ topics: is.empty() });
      expect(() => toDrizzleWhere(reversed, boards, { relations })).toThrow(
        refusal('UNSUPPORTED_FILTER', 'other side'),
      );
    } finally {
      await close();
    }
  });
}
