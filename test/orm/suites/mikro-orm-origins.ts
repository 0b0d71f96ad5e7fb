import * as authzApi from 'nestjs-authz';
import { lookupIn, toMikroOrmWhere } from 'nestjs-authz/mikro-orm';
import { connectMikroOrm, entity, id, number, toMany, toOne } from '../subjects/mikro-orm.js';
import type { Database, Dialect } from '../support/databases.js';
import { authz, filterFor, matching, refusal, related, some } from '../support/rules.js';
import { hasServer, withSecondDatabase } from '../support/second-database.js';

const { anyone, fieldRules, withLookup } = authzApi as any;
const me: any = authz.for({});

function choirs(more: object = {}) {
  const Choir: any = entity('Choir', 'm_choirs', { id, singers: toMany(() => Singer, 'choir') }, more);
  const Singer = entity('Singer', 'm_singers', { id, userId: number, choir: toOne(() => Choir) }, more);
  return { Choir, Singer };
}

const tables = (userId: number, prefix = '') => [
  `CREATE TABLE ${prefix}m_choirs AS SELECT 1 AS id`,
  `CREATE TABLE ${prefix}m_singers AS SELECT 1 AS id, 1 AS choir_id, ${userId} AS user_id`,
];

/** Which schema and which database answer a lookup. */
export function mikroOrmOrigins(dialect: Dialect, database: () => Database): void {
  describe('with the same tables in two places', () => {
    const opened: any[] = [];
    async function open(entities: Record<string, any> = choirs(), more = {}): Promise<any> {
      const orm = await connectMikroOrm(database(), Object.values(entities), more);
      opened.push(orm);
      return { em: orm.em, ...entities };
    }
    const close = () => Promise.all(opened.splice(0).map((orm) => orm.close()));
    const sings = (userId: number, em: any, Choir: any) =>
      withLookup(matching({ singers: some({ userId }) }), lookupIn(em, Choir));

    beforeAll(async () => {
      const more = dialect === 'postgres' ? ['CREATE SCHEMA south', ...tables(2, 'south.')] : [];
      for (const sql of [...tables(1), ...more]) await database().query(sql);
    });
    afterEach(close);

    it("refuses another instance's entity, also in the new state of a write", async () => {
      const [own, other] = [await open(), await open()];
      const [rule, record] = [sings(1, own.em, own.Choir), await other.em.fork().findOneOrFail(other.Choir, 1)];
      const error = refusal('INVALID_RESOURCE', 'another MikroORM');
      await expect(me.check(rule, record)).rejects.toEqual(error);
      const rules = fieldRules({ write: { id: anyone } });
      await expect(me.authorizeUpdate({ before: anyone, after: rule }, record, {}, rules)).rejects.toEqual(error);
      expect(await me.check(rule, await own.em.fork().findOneOrFail(own.Choir, 1))).toBe(true);
    });

    it('lists a virtual entity, which has no key', async () => {
      const Roll = entity('Roll', 'm_roll', { userId: number }, { expression: 'select user_id from m_singers' });
      const { em } = await open({ ...choirs(), Roll });
      const found = async (userId: number) =>
        em.fork().find(Roll, toMikroOrmWhere<any>(await filterFor({ userId }), em, Roll));
      expect([await found(1), await found(2)]).toMatchObject([[{ userId: 1 }], []]);
    });

    if (dialect !== 'postgres') return;

    it.each([undefined, '*'])("refuses another schema's entity, when it declares the schema %s", async (schema) => {
      const { em, Choir, Singer } = await open(choirs({ schema }));
      const south = () => em.fork({ schema: 'south' });
      const loads = [
        (from: any) => from.findOneOrFail(Choir, 1),
        (from: any) => from.createQueryBuilder(Choir).getSingleResult(),
        ...['joined', 'select-in'].map(
          (strategy) => async (from: any) =>
            (await from.findOneOrFail(Singer, 1, { populate: ['choir'], strategy })).choir,
        ),
      ];
      for (const load of loads) {
        const [here, there] = [await load(em.fork()), await load(south())];
        expect([await me.check(sings(1, em, Choir), here), await me.check(sings(2, south(), Choir), there)]).toEqual([
          true,
          true,
        ]);
        await expect(me.check(sings(1, em, Choir), there)).rejects.toEqual(refusal('INVALID_RESOURCE', 'south'));
        await expect(me.check(sings(2, south(), Choir), here)).rejects.toEqual(refusal('INVALID_RESOURCE', 'public'));
      }
    });

    it('looks up an entity that was loaded through one of a fixed schema', async () => {
      const Choir: any = entity(
        'Choir',
        'm_choirs',
        { id, singers: toMany(() => Singer, 'choir') },
        { schema: 'south' },
      );
      const Singer = entity('Singer', 'm_singers', { id, userId: number, choir: toOne(() => Choir) });
      const { em } = await open({ Choir, Singer });
      const rule = withLookup(matching({ choir: related({ id: 1 }) }), lookupIn(em, Singer));
      for (const strategy of ['joined', 'select-in']) {
        const [singer] = (await em.fork().findOneOrFail(Choir, 1, { populate: ['singers'], strategy })).singers;
        const answer = await me.check(rule, singer).catch((error: any) => error.code);
        // MikroORM may take the row from the schema of the entity that it is joined to.
        expect({ strategy, answer }).toEqual({ strategy, answer: singer.userId === 1 ? true : 'INVALID_RESOURCE' });
      }
    });

    if (!hasServer(dialect)) return;

    it('looks up in the primary, though finders read a replica', async () => {
      await withSecondDatabase(database(), tables(3).join(';'), async (url) => {
        const { em, Choir, Singer } = await open(choirs(), {
          replicas: [{ clientUrl: url, dbName: new URL(url).pathname.slice(1) }],
        });
        try {
          expect(await em.fork().count(Singer, { userId: 3 })).toBe(1);
          const choir = await em.fork().findOneOrFail(Choir, 1);
          expect([await me.check(sings(3, em, Choir), choir), await me.check(sings(1, em, Choir), choir)]).toEqual([
            false,
            true,
          ]);
        } finally {
          await close();
        }
      });
    });
  });
}
