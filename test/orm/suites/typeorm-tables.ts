import { inherit, is, not, type Requirement, via, withLookup } from 'nestjs-authz';
import { applyFilter, lookupIn } from 'nestjs-authz/typeorm';
import * as orm from 'typeorm';
import { dropDatabase } from '../../support/drop-database.js';
import { connectTypeOrm } from '../subjects/typeorm.js';
import type { Database, Dialect } from '../support/databases.js';
import { authz, filterFor, filterOf, idsOf, matching, refusal } from '../support/rules.js';
import { itAtScale } from '../support/runs.js';
import { LOCKER_KEYS, unfitKeys } from './keys.js';

const ID = { type: 'int', primary: true } as const;

@orm.Entity('y_ships')
class Ship {
  @orm.PrimaryColumn('int') id!: number;
  @orm.Column('varchar') flag!: string;
}

abstract class Cargo {
  @orm.PrimaryColumn('int') id!: number;
  @orm.Column('int') shipId!: number;
  @orm.ManyToOne(() => Ship) ship!: Ship;
}

@orm.Entity('y_crates')
class Crate extends Cargo {}

/** A table of the same name, in whichever schema or data source a test puts it. */
@orm.Entity('y_crates', { schema: 'harbour' })
class HarbourCrate extends Cargo {}

@orm.Entity('y_crates', { schema: 'public' })
class PublicCrate extends Cargo {}

/** Which table answers, and under what name. */
export function typeOrmTables(dialect: Dialect, database: () => Database): void {
  describe('TypeORM, among tables and names that look alike', () => {
    const me = authz.for({});
    const columns = {
      id: ID,
      serial: { type: dialect === 'postgres' ? 'uuid' : 'varchar' },
      number: { type: 'int' },
      code: { type: 'varchar' },
      weight: { type: 'decimal' },
    } as const;
    const byKey = Object.entries(LOCKER_KEYS).map(([name, key]) => [
      name,
      { type: 'many-to-one', target: 'lockers', joinColumn: { name: key, referencedColumnName: key } },
    ]);
    const WORDS = ['item', 'doc', 'k0', 'authz_item', 'authz_key0'];
    const Berth = new orm.EntitySchema<any>({
      name: 'y_berths',
      columns: {
        id: ID,
        marks: { type: 'simple-json' },
        ...Object.fromEntries(WORDS.map((word) => [word, { type: 'int', name: `${word}_column`, nullable: true }])),
      },
      relations: { parent: { type: 'many-to-one', target: 'y_berths' } },
    });
    let source: orm.DataSource;
    let keyed: orm.DataSource;

    beforeAll(async () => {
      source = await connectTypeOrm(database(), [Ship, Crate, Berth], { synchronize: true });
      await source.getRepository(Ship).insert({ id: 1, flag: 'red' });
      keyed = await connectTypeOrm(database(), [
        new orm.EntitySchema({ name: 'lockers', columns }),
        new orm.EntitySchema({ name: 'parcels', columns, relations: Object.fromEntries(byKey) }),
      ]);
    });
    afterAll(() => Promise.all([source.destroy(), keyed.destroy()]));

    unfitKeys(dialect, database, true, () => lookupIn(keyed.getRepository('parcels')));

    const red = via('ship', matching({ flag: 'red' })) as Requirement<object>;
    const inCrates = (rule: Requirement<object>, from = source): Requirement<object> =>
      withLookup(rule, lookupIn(from.getRepository(Crate)));
    const aboard = <T extends object>(crate: T) => Object.assign(crate, { id: 1, shipId: 1 });

    it('refuses an entity of another data source, but not a subclass of its own', async () => {
      for (const Other of [HarbourCrate, class extends HarbourCrate {}]) {
        await expect(me.check(inCrates(not(red)), aboard(new Other()))).rejects.toEqual(
          refusal('INVALID_RESOURCE', 'HarbourCrate'),
        );
      }
      for (const Own of [Crate, class extends Crate {}, class Draft {}])
        expect(await me.check(inCrates(red), aboard(new Own()))).toBe(true);
    });

    it("updates an entity whose properties are named like the words of a filter's subqueries", async () => {
      const berths = source.getRepository(Berth);
      await berths.insert([
        { id: 1, marks: { of: [7] } },
        { id: 2, marks: { of: [8] } },
      ]);
      await berths.insert({ id: 3, marks: {}, parent: { id: 1 } });
      const marked = inherit('parent', matching({ marks: is.at(['of'], is.has(7)) })) as Requirement<object>;
      await applyFilter(berths.createQueryBuilder().update(), await filterOf(marked))
        .set({ item: 1 })
        .execute();
      expect(idsOf(await berths.find({ where: { item: 1 }, order: { id: 'ASC' } }))).toEqual([1, 3]);
    });

    it('refuses an alias that a subquery would hide', async () => {
      const filter = await filterFor({ ship: is.null() });
      expect(() => applyFilter(source.getRepository(Crate).createQueryBuilder('authz_1'), filter)).toThrow(
        refusal('UNSUPPORTED_FILTER', 'another name'),
      );
    });

    if (dialect !== 'postgres') return;

    it('refuses an entity of another schema, but not one that names the default', async () => {
      const both = await connectTypeOrm(database(), [Ship, Crate, HarbourCrate, PublicCrate]);
      try {
        await expect(me.check(inCrates(not(red), both), aboard(new HarbourCrate()))).rejects.toEqual(
          refusal('INVALID_RESOURCE', 'HarbourCrate'),
        );
        expect(await me.check(inCrates(red, both), aboard(new PublicCrate()))).toBe(true);
      } finally {
        await both.destroy();
      }
    });

    // PGlite has one database.
    itAtScale('looks up in the primary, while find() reads a replica that lags', async () => {
      const { url } = database();
      const name = `${new URL(url).pathname.slice(1)}_replica`;
      const replica = Object.assign(new URL(url), { pathname: `/${name}` }).href;
      await database().query(`CREATE DATABASE ${name}`);
      const opened: orm.DataSource[] = [];
      const connect = async (more: object) =>
        opened[opened.push(await connectTypeOrm(database(), [Ship, Crate], more)) - 1]!;
      try {
        await (await connect({ url: replica, synchronize: true })).getRepository(Ship).insert({ id: 1, flag: 'blue' });
        const replication = { master: { url }, slaves: [{ url: replica }] };
        const replicated = await connect({ url: undefined, replication });
        expect(await replicated.getRepository(Ship).find()).toEqual([{ id: 1, flag: 'blue' }]);
        expect(await me.check(inCrates(red, replicated), { shipId: 1 })).toBe(true);

        const primaryOnly = await connect({ url: undefined, replication: { ...replication, defaultMode: 'master' } });
        expect(await primaryOnly.getRepository(Ship).find()).toEqual([{ id: 1, flag: 'red' }]);
      } finally {
        await Promise.all(opened.map((each) => each.destroy()));
        await dropDatabase(database().query, name);
      }
    });
  });
}
