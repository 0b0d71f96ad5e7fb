import { is, not } from 'nestjs-authz';
import type { Filter } from 'nestjs-authz';
import type { Database } from '../support/databases.js';
import { allowedIds, filterOf, matching } from '../support/rules.js';

/** An ORM on the table `moments` of PostgreSQL, with one connection. */
export interface Moments {
  run(sql: string): Promise<unknown>;
  rows(): Promise<any[]>;
  ids(filter: Filter): Promise<number[]>;
}

/** The stack `postgres-js` runs these outside UTC. `days` says that the ORM is exact for any time against a `date`. */
export function timesInZones(database: () => Database, moments: Moments, days: boolean): void {
  beforeAll(() =>
    database().query(`CREATE TABLE moments (id integer, plain timestamp, zoned timestamptz, day date);
      CREATE INDEX moments_plain ON moments (plain);
      INSERT INTO moments SELECT row_number() OVER (), at, at AT TIME ZONE 'UTC', at
        FROM generate_series(timestamp '2024-02-29 10:00', '2024-03-02 10:00', '2 hours') at;
      INSERT INTO moments (id) VALUES (99)`),
  );
  afterAll(async () => await moments.run('RESET TIME ZONE'));

  it.each(['UTC', 'Asia/Tokyo', 'America/New_York'])(
    'lists the times that check passes, in a session in %s',
    async (zone) => {
      await moments.run(`SET TIME ZONE '${zone}'`);
      const rows = await moments.rows();
      for (const field of ['plain', 'zoned', 'day']) {
        const between = field !== 'day' || days ? [new Date('2024-03-01T12:00Z')] : [];
        for (const limit of [rows[12][field], ...between]) {
          for (const test of [is.lt(limit), is.lte(limit), is.gt(limit), is.gte(limit), limit]) {
            for (const rule of [matching({ [field]: test }), not(matching({ [field]: test }))]) {
              const listed = await moments.ids(await filterOf(rule));
              expect({ field, limit, listed }).toEqual({ field, limit, listed: await allowedIds(rule, {}, rows) });
            }
          }
        }
      }
    },
  );
}
