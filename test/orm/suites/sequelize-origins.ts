import * as authzApi from 'nestjs-authz';
import { lookupIn, toSequelizeWhere } from 'nestjs-authz/sequelize';
import { DataTypes, Sequelize } from 'sequelize';
import { connectSequelize, optionsFor } from '../subjects/sequelize.js';
import type { Database, Dialect } from '../support/databases.js';
import { authz, filterOf, idsOf, matching, refusal, related, some } from '../support/rules.js';
import { hasServer, withSecondDatabase } from '../support/second-database.js';

const { anyone, fieldRules, not, withLookup } = authzApi as any;
const me: any = authz.for({});

function clubsIn(sequelize: Sequelize): Record<'Club' | 'Player' | 'Cup' | 'Win', any> {
  const define = (name: string, attributes = {}) =>
    sequelize.define(name, attributes, { tableName: `s_${name.toLowerCase()}s` });
  const [Club, Player, Cup, Win] = [
    define('Club'),
    define('Player', { userId: DataTypes.INTEGER }),
    define('Cup'),
    define('Win'),
  ];
  Club.hasMany(Player, { as: 'players', foreignKey: 'clubId', constraints: false });
  Club.belongsToMany(Cup, { as: 'cups', through: Win, constraints: false });
  Player.belongsTo(Club, { as: 'club', foreignKey: 'clubId', constraints: false });
  return { Club, Player, Cup, Win };
}

/** Which schema and which database answer. */
export function sequelizeOrigins(dialect: Dialect, database: () => Database): void {
  describe('Sequelize, with the same tables in two places', () => {
    let sequelize: Sequelize;
    let [Club, Player, Cup, Win]: any[] = [];
    const playing = (userId: number) => matching({ players: some({ userId }) });
    const inNorth = { related: (model: any) => model.schema('north') };

    beforeAll(async () => {
      sequelize = connectSequelize(database());
      ({ Club, Player, Cup, Win } = clubsIn(sequelize));
      if (dialect === 'postgres') await sequelize.createSchema('north', {});
      for (const [place, userId] of [
        [(model: any) => model, 1],
        [inNorth.related, 2],
      ] as const) {
        for (const model of [Club, Player, Cup, Win]) await place(model).sync({ force: true });
        await place(Club).create({ id: 1 });
        await place(Player).bulkCreate([
          { id: 1, clubId: 1, userId: 7 },
          { id: 2, clubId: 1, userId },
        ]);
        await place(Cup).bulkCreate([{ id: 1 }, { id: 2 }]);
        await place(Win).create({ ClubId: 1, CupId: userId });
      }
    });
    afterAll(() => sequelize.close());

    /** The ids by a list, and then by a lookup. */
    const answers = (model: any, rule: any, options?: object) => [
      (async () =>
        idsOf(await model.findAll({ where: toSequelizeWhere(await filterOf(rule), model, options), order: ['id'] })))(),
      (async () =>
        idsOf(await me.filter(withLookup(rule, lookupIn(model, options)), await model.findAll({ order: ['id'] }))))(),
    ];

    async function refuses(given: Promise<unknown>[], error: unknown): Promise<void> {
      expect(await Promise.all(given.map((answer) => answer.catch((thrown) => thrown)))).toEqual([error, error]);
    }

    it("must be told where the associations of another schema's model lead", async () => {
      for (const rule of [playing(1), not(playing(2)), matching({ cups: some({ id: 1 }) })]) {
        await refuses(answers(Club.schema('north'), rule), refusal('UNSUPPORTED_FILTER', "'north'.*related"));
      }
      expect(await Promise.all(answers(Club.schema('north'), matching({ id: 1 })))).toEqual([[1], [1]]);
      for (const related of [() => undefined, () => Club]) {
        await refuses(answers(Club, playing(1), { related }), refusal('INVALID_OPTIONS', 'related'));
      }
    });

    it('reads them where it is told, through a junction and at any depth', async () => {
      const agreed = async (model: any, rule: any, options: object, ids: number[]) =>
        expect(await Promise.all(answers(model.schema('north'), rule, options))).toEqual([ids, ids]);
      await agreed(Club, playing(2), inNorth, [1]);
      await agreed(Club, playing(1), inNorth, []);
      await agreed(Club, playing(1), { related: (model: any) => model }, [1]);
      await agreed(Club, matching({ cups: some({ id: 2 }) }), inNorth, [1]);
      await agreed(Player, matching({ club: related({ players: some({ userId: 1 }) }) }), inNorth, []);
    });

    it('follows an association that was declared into a schema', async () => {
      Club.hasMany(Player.schema('north'), { as: 'guests', foreignKey: 'clubId', constraints: false });
      for (const model of [Club, Club.schema('north')]) {
        expect(await Promise.all(answers(model, matching({ guests: some({ userId: 2 }) })))).toEqual([[1], [1]]);
      }
    });

    it("refuses one schema's filter in a query of another", async () => {
      const [where, north] = [toSequelizeWhere(await filterOf(playing(1)), Club), Club.schema('north')];
      for (const query of [
        () => north.findAll({ where }),
        () => north.update({ id: 5 }, { where }),
        () => north.destroy({ where }),
      ]) {
        await expect(query()).rejects.toEqual(refusal('UNSUPPORTED_FILTER', "'north'"));
      }
    });

    it('refuses to look up a record of another schema or another instance', async () => {
      const [rule, record] = [withLookup(playing(1), lookupIn(Club)), await Club.schema('north').findByPk(1)];
      await expect(me.check(rule, record)).rejects.toEqual(refusal('INVALID_RESOURCE', "'north'"));
      const write = me.authorizeUpdate(
        { before: anyone, after: rule },
        record,
        {},
        fieldRules({ write: { id: anyone } }),
      );
      await expect(write).rejects.toEqual(refusal('INVALID_RESOURCE', "'north'"));
      await expect(
        me.check(withLookup(playing(2), lookupIn(Club.schema('north'), inNorth)), await Club.findByPk(1)),
      ).rejects.toEqual(refusal('INVALID_RESOURCE', 'default schema'));
      const elsewhere = clubsIn(connectSequelize(database())).Club.build({ id: 1 });
      await expect(me.check(rule, elsewhere)).rejects.toEqual(refusal('INVALID_RESOURCE', 'another Sequelize'));
    });

    it('looks up every row, whatever limit a hook gives to finders', async () => {
      sequelize.addHook('beforeFind', 'cap', (options: any) => void (options.limit = 1));
      try {
        expect(await Player.findAll()).toHaveLength(1);
        expect(await me.check(not(withLookup(playing(1), lookupIn(Club))), { id: 1 })).toBe(false);
      } finally {
        sequelize.removeHook('beforeFind', 'cap');
      }
    });

    if (!hasServer(dialect)) return;

    it('looks up in the primary, unless it is told to read a replica', async () => {
      const stale = 'CREATE TABLE s_players AS SELECT 1 AS id, 1 AS club_id, 3 AS user_id';
      await withSecondDatabase(database(), stale, async (replica) => {
        const at = (url: string) => {
          const { hostname: host, port, username, password, pathname } = new URL(url);
          return { host, port, username, password, database: pathname.slice(1) };
        };
        const replication = { write: at(database().url), read: [at(replica)] };
        const both = new Sequelize({ ...optionsFor(database()), dialect: 'postgres', replication });
        try {
          const model = clubsIn(both).Club;
          const stillPlays = (options?: object) =>
            me.check(withLookup(playing(3), lookupIn(model, options)), { id: 1 });
          expect([await stillPlays(), await stillPlays({ useMaster: false })]).toEqual([false, true]);
          expect(() => lookupIn(model, { useMaster: 'no' as any })).toThrow(
            refusal('INVALID_OPTIONS', 'true or false'),
          );
        } finally {
          await both.close();
        }
      });
    });
  });
}
