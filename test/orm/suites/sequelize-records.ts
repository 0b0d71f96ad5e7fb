import * as authzApi from 'nestjs-authz';
import { lookupIn, toSequelizeWhere } from 'nestjs-authz/sequelize';
import { col, DataTypes, fn, literal, Op, type Sequelize, where } from 'sequelize';
import { connectSequelize } from '../subjects/sequelize.js';
import type { Database } from '../support/databases.js';
import { authz, filterFor, matching, refusal, related, some } from '../support/rules.js';

const { anyone, fieldRules, is, not, withLookup } = authzApi as any;
const { BLOB, BOOLEAN, DATE, INTEGER, STRING, VIRTUAL } = DataTypes;
const me: any = authz.for({});

/** How checks, `redact` and the write checks read instances. */
export function sequelizeRecords(database: () => Database): void {
  describe('an instance of Sequelize', () => {
    let sequelize: Sequelize;
    let [Port, Ship, Crane, Berth, Pilot, Permit]: any[] = [];

    beforeAll(async () => {
      sequelize = connectSequelize(database());
      const define = (name: string, attributes: any, options = {}) =>
        sequelize.define(name, attributes, { tableName: `s_${name.toLowerCase()}s`, ...options });
      const paranoid = { paranoid: true, timestamps: true };
      Port = define('Port', { name: STRING });
      const flag = { type: STRING, get: () => 'hidden' };
      Ship = define('Ship', { ownerId: INTEGER, isCleared: BOOLEAN, name: STRING, flag }, paranoid);
      Crane = define('Crane', { isWorking: BOOLEAN, kind: STRING }, { defaultScope: { where: { isWorking: true } } });
      Berth = define('Berth', { isOpen: BOOLEAN });
      Pilot = define('Pilot', { isSenior: BOOLEAN });
      Permit = define('Permit', { level: INTEGER, isValid: BOOLEAN }, paranoid);
      Port.hasMany(Ship, { as: 'ships', foreignKey: 'portId' });
      Port.hasMany(Crane, { as: 'cranes', foreignKey: 'portId', scope: { kind: { [Op.in]: ['tall'] } } });
      Port.hasOne(Berth, { as: 'berth', foreignKey: 'portId' });
      Port.belongsToMany(Pilot, { as: 'pilots', through: { model: Permit, scope: { isValid: true } } });
      Ship.belongsTo(Pilot, { as: 'pilot', foreignKey: 'pilotId' });
      Ship.belongsTo(Port, { as: 'port', foreignKey: 'portId' });
      await sequelize.sync();
      await Port.create({ id: 1, name: 'Bergen' });
      await Pilot.bulkCreate([
        { id: 1, isSenior: true },
        { id: 2, isSenior: false },
      ]);
      await Permit.bulkCreate([1, 2].map((level) => ({ PortId: 1, PilotId: level, level, isValid: true })));
      await Ship.bulkCreate([
        { id: 1, portId: 1, ownerId: 1, isCleared: true, name: 'Tern', pilotId: 1 },
        { id: 2, portId: 1, ownerId: 2, isCleared: false, name: 'Skua', pilotId: null },
      ]);
      await Crane.bulkCreate([true, false].map((isWorking) => ({ portId: 1, isWorking, kind: 'tall' })));
      await Berth.create({ portId: 1, isOpen: false });
    });
    afterAll(() => sequelize.close());

    const port = (include: unknown, more = {}) => Port.findByPk(1, { include, ...more });
    const ships = (more: object) => ({ association: 'ships', required: false, ...more });
    const allCleared = { ships: is.every({ isCleared: true }) };

    /** It is refused under `not` too, and a lookup gives the answer of the whole relation. */
    async function isPartial(condition: any, record: any, right: boolean): Promise<void> {
      for (const rule of [matching(condition), not(matching(condition))]) {
        await expect(me.check(rule, record)).rejects.toEqual(refusal('MISSING_FIELD', 'Its include has.*withLookup'));
      }
      expect(await me.check(withLookup(matching(condition), lookupIn(record.constructor)), record)).toBe(right);
    }

    it.each<[string, object, object?]>([
      ['a where', { where: { ownerId: 1 } }],
      ['a where with operators', { where: { [Op.or]: [{ ownerId: 1 }, { ownerId: 3 }] } }],
      ['a literal', { where: literal('owner_id = 1') }],
      ['an on', { on: { id: 1 } }],
      ['an or', { where: { id: 1 }, or: true }],
      ['a limit', { limit: 1, order: ['id'] }],
      ['a separate where', { separate: true, where: { ownerId: 1 } }],
      ['a required include', { include: [{ association: 'pilot', required: true }] }],
      [
        'a required include with an on',
        { include: [{ association: 'pilot', required: true, on: { id: { [Op.col]: 'ships.pilot_id' } } }] },
      ],
      ["the query's where", {}, { where: { '$ships.owner_id$': 1 } }],
      ["the query's where on a nested include", { include: ['pilot'] }, { where: { '$ships.pilot.id$': 1 } }],
      ["the query's col()", {}, { where: where(fn('abs', col('ships.owner_id')), 1) }],
      ["the query's Op.col", {}, { where: { id: { [Op.col]: 'ships.owner_id' } } }],
      ["the query's limit", {}, { limit: 1, subQuery: false, order: [['ships', 'id', 'ASC']] }],
    ])('does not take a list that %s has thinned for the whole', async (_, include, query = {}) => {
      const [record] = await Port.findAll({ include: [ships(include)], ...query });
      await isPartial(allCleared, record, false);
    });

    it('knows a list that a filter or a scope has thinned, also after a reload, and still shows it', async () => {
      const allowed = toSequelizeWhere(await filterFor({ ownerId: 1 }), Ship);
      const record = await port(ships({ where: allowed }));
      await isPartial(allCleared, record, false);
      await isPartial(allCleared, await record.reload(), false);
      await isPartial(allCleared, await port(ships({ model: Ship.scope({ where: { ownerId: 1 } }) })), false);
      const rules = fieldRules({ read: { ships: { when: anyone, fields: fieldRules({ read: { id: anyone } }) } } });
      expect(await me.redact(rules, record)).toEqual({ ships: [{ id: 1 }] });
      record.ships = await record.getShips();
      expect(await me.check(matching(allCleared), record)).toBe(false);
    });

    it("knows a junction's where, and a list that is thinned deeper down", async () => {
      const pilots = { association: 'pilots', through: { where: { level: 1 } } };
      await isPartial({ pilots: is.every({ isSenior: true }) }, await port(pilots), false);
      const ship = await Ship.findByPk(1, { include: { association: 'port', include: [ships({ where: { id: 1 } })] } });
      await isPartial({ port: related(allCleared) }, ship, false);
    });

    it('does not take a row that a where has turned to null for no row', async () => {
      const berth = (isOpen: boolean) => ({ association: 'berth', where: { isOpen }, required: false });
      await isPartial({ berth: is.null() }, await port(berth(true)), false);
      await isPartial({ berth: related({ isOpen: false }) }, await port(berth(true)), true);
      expect(await me.check(matching({ berth: related({ isOpen: true }) }), await port(berth(true)))).toBe(false);
      expect(await me.check(matching({ berth: is.null() }), await port(berth(false)))).toBe(false);
      const include = { association: 'pilot', where: { isSenior: false }, required: false };
      await isPartial({ pilot: is.null() }, await Ship.findByPk(1, { include }), false);
      expect(await me.check(matching({ pilot: is.null() }), await Ship.findByPk(2, { include }))).toBe(true);
    });

    it('answers from a thinned list where the other rows make no difference', async () => {
      const [own, none] = [await port(ships({ where: { ownerId: 2 } })), await port(ships({ where: { ownerId: 9 } }))];
      expect(await me.check(matching({ ships: some({ name: 'Skua' }) }), own)).toBe(true);
      expect(await me.check(matching(allCleared), own)).toBe(false);
      expect(await me.check(matching({ ships: some({ ownerId: 2, isCleared: true }) }), own)).toBe(false);
      expect(await me.check(matching({ ships: some({ ownerId: 9 }) }), none)).toBe(false);
      await isPartial({ ships: some({ ownerId: 1 }) }, none, true);
      await isPartial({ ships: is.empty() }, none, false);
      const behindGetter = await port(ships({ where: { flag: 'hidden' } }));
      await expect(me.check(matching({ ships: some({ flag: 'hidden' }) }), behindGetter)).rejects.toEqual(
        refusal('MISSING_FIELD', 'Its include has'),
      );
    });

    it('takes an include with only the scopes of its association for the whole', async () => {
      const condition = {
        ships: is.every({ portId: 1 }),
        cranes: is.every({ isWorking: true }),
        pilots: is.every({ id: is.gt(0) }),
      };
      const includes = [
        ['ships', 'cranes', 'pilots'],
        [{ all: true }],
        [ships({ separate: true }), { association: 'cranes', separate: true }, 'pilots'],
        [
          ships({ required: true, where: {}, include: [{ association: 'pilot', where: { id: 2 }, required: false }] }),
          'cranes',
          'pilots',
        ],
      ];
      for (const include of includes) {
        const record = await Port.findOne({ include, where: { name: 'Bergen' } });
        expect(await me.check(matching(condition), record)).toBe(true);
        expect(await me.check(matching(condition), await record.reload())).toBe(true);
      }
    });

    it('looks up a missing has-one of a raw row, which a check must refuse', async () => {
      await Port.create({ id: 2 });
      const row = await Port.findByPk(2, { include: 'berth', raw: true, nest: true });
      const rule = matching({ berth: is.null() });
      await expect(me.check(rule, row)).rejects.toEqual(refusal('MISSING_FIELD', 'NULLs'));
      expect(await me.check(withLookup(rule, lookupIn(Port)), row)).toBe(true);
      await Port.destroy({ where: { id: 2 } });
    });

    it('shows what the query computed, if it is listed', async () => {
      const attributes = {
        include: [
          [literal('3'), 'rank'],
          [literal('4'), 'secret'],
          [literal('NULL'), 'none'],
        ],
      };
      const record = await port(ships({ attributes, where: { id: 1 } }), { attributes });
      const read = { id: anyone, rank: anyone, none: anyone, absent: anyone };
      const rules = fieldRules({
        read: { ...read, ships: { when: anyone, fields: fieldRules({ read }) } },
        write: { name: anyone },
      });
      const shown = { id: 1, rank: 3, none: null };
      expect(await me.redact(rules, [await port([]), record])).toEqual([{ id: 1 }, { ...shown, ships: [shown] }]);
      expect(await me.authorizeUpdate(anyone, record, { ...shown, name: 'x' }, rules)).toEqual({ name: 'x' });
    });

    describe('in a write', () => {
      let Cargo: any;
      const setter = (set: (this: any, value: any) => unknown) => ({ type: VIRTUAL, set });
      const fields = ['id', 'label', 'papers', 'stamp', 'year', 'byte', 'portName', 'updatedAt'];
      const rules = fieldRules({
        write: Object.fromEntries(
          fields.map((name) => [name, name === 'papers' ? { when: anyone, whole: true } : anyone]),
        ),
      });
      const denied = expect.objectContaining({ status: 403 });

      beforeAll(async () => {
        const attributes = {
          ...{ isSealed: BOOLEAN, papers: DataTypes.JSON, packedAt: DATE, seal: BLOB },
          label: {
            type: STRING,
            set(this: any, label: string) {
              if (label !== this.getDataValue('label')) this.setDataValue('isSealed', false);
              this.setDataValue('label', label);
            },
          },
          stamp: setter(function (stamp) {
            this.papers.stamps.push(stamp);
          }),
          year: setter(function (year) {
            this.packedAt.setFullYear(year);
          }),
          byte: setter(function (byte) {
            this.seal[0] = byte;
          }),
          portName: setter(function (name) {
            this.port.name = name;
          }),
        };
        Cargo = sequelize.define('Cargo', attributes, { tableName: 's_cargo', timestamps: true });
        Cargo.belongsTo(Port, { as: 'port', foreignKey: 'portId' });
        await Cargo.sync();
        const papers = { stamps: [] };
        await Cargo.create({
          label: 'tea',
          isSealed: true,
          papers,
          packedAt: new Date(0),
          seal: Buffer.from([1]),
          portId: 1,
        });
      });
      const cargo = () => Cargo.findByPk(1, { include: 'port' });

      it('runs a setter on the old value, as a save does', async () => {
        const write = me.authorizeUpdate(matching({ isSealed: true }), await cargo(), { label: 'rum' }, rules);
        await expect(write).rejects.toEqual(denied);
        const record = await cargo();
        const states = { before: anyone, after: matching({ isSealed: false, label: 'rum' }) };
        await record.update(await me.authorizeUpdate(states, record, { label: 'rum' }, rules));
        expect(await me.check(states.after, await cargo())).toBe(true);
      });

      it('leaves nothing of a refused write on the record or in the body', async () => {
        const states = { before: anyone, after: matching({ label: 'never' }) };
        const bodies = [
          { stamp: 'ok' },
          { year: 2000 },
          { byte: 9 },
          { portName: 'Oslo' },
          { papers: { stamps: ['a'] }, stamp: 'b' },
        ];
        for (const body of bodies) {
          const record = await cargo();
          const before = JSON.stringify([record, body]);
          await expect(me.authorizeUpdate(states, record, body, rules)).rejects.toEqual(denied);
          expect([JSON.stringify([record, body]), record.changed(), record.port.changed()]).toEqual([
            before,
            false,
            false,
          ]);
        }
      });

      it('judges a key and a timestamp as they were sent', async () => {
        const record = await cargo();
        for (const [field, value] of Object.entries({ id: 5, updatedAt: new Date(0) })) {
          const write = me.authorizeUpdate(matching({ [field]: record[field] }), record, { [field]: value }, rules);
          await expect(write).rejects.toEqual(denied);
        }
      });
    });
  });
}
