// Groups in groups, by a many-to-many relation and by a junction entity, which hold the same pairs.
import fc from 'fast-check';
import * as lib from 'nestjs-authz';
import { applyFilter, lookupIn } from 'nestjs-authz/typeorm';
import { type DataSource, EntitySchema } from 'typeorm';
import { connectTypeOrm } from '../subjects/typeorm.js';
import type { Database, Dialect } from '../support/databases.js';
import { authz, filterOf, idsOf, matching } from '../support/rules.js';
import { itAtScale, SEED, WALK_RUNS } from '../support/runs.js';
import { insert } from '../support/tables.js';

const { inheritSome, is, not, viaSome, withLookup } = lib as any;

type Pair = readonly [outer: number | null, inner: number | null];

const PATHS = ['groups', ['links', 'inner']];
const among = (...ids: number[]) => matching({ id: is.oneOf(ids) });
const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

export function typeOrmGroups(dialect: Dialect, database: () => Database): void {
  describe('TypeORM, on groups in groups', () => {
    const me: any = authz.for({});
    let source: DataSource;

    beforeAll(async () => {
      const time = dialect === 'postgres' ? 'timestamp' : 'datetime';
      for (const statement of [
        `CREATE TABLE g_groups (id integer PRIMARY KEY, gone ${time})`,
        'CREATE TABLE g_pairs (outer_id integer, inner_id integer, PRIMARY KEY (outer_id, inner_id))',
        'CREATE TABLE g_links (id integer PRIMARY KEY, outer_id bigint, inner_id bigint)',
        'CREATE INDEX g_pairs_inner ON g_pairs (inner_id)',
        'CREATE INDEX g_links_inner ON g_links (inner_id)',
        'CREATE INDEX g_links_outer ON g_links (outer_id)',
      ])
        await database().query(statement);
      const id = { type: Number, primary: true };
      const toGroup = (name: string) => ({ type: 'many-to-one', target: 'g_groups', joinColumn: { name } }) as const;
      const joinTable = { name: 'g_pairs', joinColumn: { name: 'outer_id' }, inverseJoinColumn: { name: 'inner_id' } };
      source = await connectTypeOrm(database(), [
        new EntitySchema<any>({
          name: 'g_groups',
          columns: { id, gone: { type: time, nullable: true, deleteDate: true } },
          relations: {
            groups: { type: 'many-to-many', target: 'g_groups', joinTable },
            links: { type: 'one-to-many', target: 'g_links', inverseSide: 'outer' },
          },
        }),
        new EntitySchema<any>({
          name: 'g_links',
          columns: { id },
          relations: { outer: toGroup('outer_id'), inner: toGroup('inner_id') },
        }),
      ]);
    });
    afterAll(() => source?.destroy());

    async function fill(count: number, pairs: readonly Pair[], deleted: readonly number[] = []): Promise<void> {
      const links = pairs.map(([outerId, innerId], id) => ({ id, outerId, innerId }));
      const tables = {
        g_groups: upTo(count).map((id) => ({ id, gone: deleted.includes(id) ? '2024-01-01 00:00:00' : null })),
        g_pairs: links.flatMap(({ outerId, innerId }) => (outerId && innerId ? [{ outerId, innerId }] : [])),
        g_links: links,
      };
      for (const [table, rows] of Object.entries(tables)) {
        await database().query(`DELETE FROM ${table}`);
        if (rows.length > 0) await insert(database(), table, rows, Object.values);
        if (dialect === 'postgres') await database().query(`ANALYZE ${table}`);
      }
    }

    const groups = () => source.getRepository<any>('g_groups');
    const listed = async (rule: any) =>
      idsOf(await applyFilter(groups().createQueryBuilder('row').orderBy('row.id'), await filterOf(rule)).getMany());
    const kept = async (rule: unknown, ids: readonly number[]) =>
      idsOf(
        await me.filter(
          withLookup(rule, lookupIn(groups())),
          ids.map((id) => ({ id })),
        ),
      );

    it('agrees with a plain walk on random graphs, with cycles, NULL and dangling keys and soft-deleted groups', async () => {
      const end = fc.constantFrom(...upTo(9), null);
      const graphs = fc.record({
        pairs: fc.uniqueArray(fc.tuple(end, end), { minLength: 6, maxLength: 16, selector: String }),
        deleted: fc.subarray(upTo(8), { maxLength: 2 }),
        wanted: fc.subarray(upTo(9), { minLength: 1, maxLength: 2 }),
      });
      for (const { pairs, deleted, wanted } of fc.sample(graphs, {
        seed: SEED,
        numRuns: WALK_RUNS / 3,
        unbiased: true,
      })) {
        await fill(8, pairs, deleted);
        const live = upTo(8).filter((id) => !deleted.includes(id));
        const inside = (id: number) => live.filter((other) => pairs.some((pair) => String(pair) === `${id},${other}`));
        const reaches = (start: number): boolean => {
          const seen = new Set([start]);
          for (const id of seen) for (const other of inside(id)) seen.add(other);
          return wanted.some((id) => seen.has(id));
        };
        for (const path of PATHS) {
          const rule = inheritSome(path, among(...wanted));
          for (const [asked, ids] of [
            [rule, live.filter(reaches)],
            [not(rule), live.filter((id) => !reaches(id))],
            [viaSome('groups', not(rule)), live.filter((id) => !inside(id).every(reaches))],
          ]) {
            const got = [await listed(asked), await kept(asked, live), await kept(asked, live.slice(0, 1))];
            expect({ pairs, path, got }).toEqual({
              pairs,
              path,
              got: [ids, ids, ids.filter((id: number) => id === live[0])],
            });
          }
        }
      }
    }, 600_000);

    // A query that followed each of the 9^11 paths would never end.
    it('meets each of a hundred groups once, however many paths lead to it', async () => {
      const layerOf = (id: number) => Math.ceil((id - 1) / 9);
      const pairs = upTo(100).flatMap((outer) =>
        upTo(100).flatMap((inner): Pair[] => (layerOf(inner) === layerOf(outer) + 1 ? [[outer, inner]] : [])),
      );
      await fill(100, pairs);
      for (const path of PATHS) {
        expect(await listed(not(inheritSome(path, among(100))))).toEqual(upTo(99).slice(91));
        expect(await kept(not(inheritSome(path, among(2))), [1, 2, 3])).toEqual([3]);
      }
    });

    itAtScale('follows a chain 2,000 deep, in a ban', async () => {
      await fill(
        2001,
        upTo(1999).map((id) => [id, id + 1]),
      );
      for (const path of PATHS) {
        const ban = not(inheritSome(path, among(2000)));
        expect([await listed(ban), await kept(ban, [1, 2001])]).toEqual([[2001], [2001]]);
      }
    });
  });
}
