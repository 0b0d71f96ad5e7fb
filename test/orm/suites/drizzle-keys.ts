import * as drizzle from 'drizzle-orm';
import * as my from 'drizzle-orm/mysql-core';
import * as pg from 'drizzle-orm/pg-core';
import * as lite from 'drizzle-orm/sqlite-core';
import { is, type Requirement, via, withLookup } from 'nestjs-authz';
import { lookupIn, toDrizzleWhere } from 'nestjs-authz/drizzle';
import { BUILDERS, type connectDrizzle, defineRelations, openDrizzle, VERSION_1 } from '../subjects/drizzle.js';
import type { Database, Dialect } from '../support/databases.js';
import { authz, filterFor, idsOf, matching, refusal } from '../support/rules.js';
import { LOCKER_KEYS, unfitKeys } from './keys.js';
import { timesInZones } from './times.js';

export function drizzleKeys(
  dialect: Dialect,
  database: () => Database,
  orm: () => ReturnType<typeof connectDrizzle>,
): void {
  const { table, integer, text, special } = BUILDERS[dialect];
  const decimal = { postgres: pg.numeric, mysql: my.decimal, sqlite: lite.numeric }[dialect] as typeof pg.numeric;
  const columns = () => ({ id: integer(), serial: special().uid, number: integer(), code: text(), weight: decimal() });
  const [lockers, parcels] = [table('lockers', columns()), table('parcels', columns())];
  const each = (relation: (key: 'serial') => unknown): any =>
    Object.fromEntries(Object.entries(LOCKER_KEYS).map(([name, key]) => [name, relation(key as 'serial')]));
  const options = VERSION_1
    ? {
        relations: defineRelations({ lockers, parcels }, (r) => ({
          parcels: each((key) => r.one.lockers({ from: r.parcels[key], to: r.lockers[key] })),
        })),
      }
    : {
        schema: {
          lockers,
          parcels,
          ofParcels: drizzle.relations(parcels, ({ one }) =>
            each((key) => one(lockers, { fields: [parcels[key]], references: [lockers[key]] })),
          ),
        },
      };

  unfitKeys(dialect, database, true, () => lookupIn(orm().db, parcels, options));

  it('refuses an alias that a subquery would hide', async () => {
    const filter = await filterFor({ byNumber: is.null() });
    expect(() => toDrizzleWhere(filter, drizzle.aliasedTable(parcels, 'authz_1'), options)).toThrow(
      refusal('UNSUPPORTED_FILTER', 'another name'),
    );
  });

  it('looks up in the primary of withReplicas()', async () => {
    const replica = openDrizzle(database(), {});
    const queries: string[] = [];
    const logged = openDrizzle(database(), { logger: { logQuery: (query: string) => queries.push(query) } });
    const { withReplicas } = { postgres: pg, mysql: my, sqlite: lite }[dialect] as any;
    const rule: Requirement<object> = withLookup(
      via('byNumber', matching({ id: 1 })),
      lookupIn(withReplicas(logged.db, [replica.db]), parcels, options),
    );
    const passed = await authz
      .for({})
      .check(rule, { number: 5 })
      .finally(() => Promise.all([logged.close(), replica.close()]));
    expect([passed, queries.length]).toEqual([true, 1]);
  });

  if (dialect !== 'postgres') return;
  describe('with times', () => {
    const moments = pg.pgTable('moments', {
      id: pg.integer().notNull(),
      plain: pg.timestamp(),
      zoned: pg.timestamp({ withTimezone: true }),
      day: pg.date({ mode: 'date' }),
    });
    const rows = (where?: drizzle.SQL) => orm().db.select().from(moments).where(where).orderBy(moments.id);
    const run = (sql: string) => orm().db.execute(drizzle.sql.raw(sql));
    timesInZones(
      database,
      { run, rows, ids: async (filter) => idsOf(await rows(toDrizzleWhere(filter, moments))) },
      true,
    );
  });
}
