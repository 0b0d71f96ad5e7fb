import { anyone, fieldRules, type Lookup, not, via, withLookup } from 'nestjs-authz';
import type { Database, Dialect } from '../support/databases.js';
import { authz, matching, refusal } from '../support/rules.js';

const SERIAL = '0b9e7c1a-52d4-4f6b-9a3e-7d1c5e8f2a40';

/** A parcel's relations to its locker, each with the column that both tables have for it. */
export const LOCKER_KEYS = { bySerial: 'serial', byNumber: 'number', byCode: 'code', byWeight: 'weight' } as const;

/** `connect` gives a lookup in `parcels`. `typed` says that the adapter knows the types of the columns. */
export function unfitKeys(dialect: Dialect, database: () => Database, typed: boolean, connect: () => Lookup): void {
  describe('with a key that does not suit its column', () => {
    const me: any = authz.for({});
    const fields = fieldRules<any>({
      read: {},
      write: { serial: anyone, number: anyone, code: anyone, weight: anyone },
    });
    const looked = (rule: any): any => withLookup(rule, connect());
    const sealed = (relation: string): any => via(relation, matching({ id: 1 }));
    const create = (rule: unknown, body: object, defaults = {}) =>
      me.authorizeCreate(looked(rule), defaults, body, fields).then(
        () => 201,
        (error: any) => error.getStatus?.() ?? error,
      );

    beforeAll(async () => {
      const columns = `id integer PRIMARY KEY, serial ${dialect === 'postgres' ? 'uuid' : 'varchar(36)'}, number integer,
        code varchar(3), weight decimal(5, 0)`;
      for (const table of ['lockers', 'parcels']) await database().query(`CREATE TABLE ${table} (${columns})`);
      await database().query(`INSERT INTO lockers VALUES (1, '${SERIAL}', 5, 'abc', 5)`);
    });

    const knowsType = typed || dialect === 'postgres';
    const unfit: [keyof typeof LOCKER_KEYS, unknown, boolean?][] = [
      ['bySerial', 'abc', dialect === 'postgres'],
      ['bySerial', '', dialect === 'postgres'],
      ['bySerial', 5, knowsType],
      ['byNumber', 'abc', knowsType],
      ['byNumber', true, knowsType],
      ['byNumber', 3e9, dialect === 'postgres'],
      ['byNumber', 1e30],
      ['byNumber', 4.6],
      ['byNumber', '4.6'],
      ['byNumber', [5]],
      ['byCode', 'abc\0'],
      ['byCode', 'ab\ud800'],
      ['byCode', 'abd '],
      ['byWeight', 'abc', knowsType],
      ['byWeight', '4.6'],
    ];
    it.each(unfit.filter(([, , applies = true]) => applies).map(([relation, key]) => [relation, key] as const))(
      'refuses a write of %s %j, under not() too, and fails a check',
      async (relation, key) => {
        const body = { [LOCKER_KEYS[relation]]: key };
        for (const rule of [sealed(relation), not(sealed(relation))]) {
          expect(await create(rule, body)).toBe(403);
          await expect(me.filter(looked(rule), [body, { [LOCKER_KEYS[relation]]: null }])).rejects.toEqual(
            refusal('TYPE_MISMATCH', 'withLookup'),
          );
        }
      },
    );

    it("lets no other spelling of a locker's key past a ban", async () => {
      const spellings: [keyof typeof LOCKER_KEYS, unknown][] = [
        ...[' 5', '5 ', '5.0', '05', '+5', '5e0'].map((key): ['byNumber', string] => ['byNumber', key]),
        ['byWeight', '5.0'],
        ['byCode', 'abc  '],
      ];
      if (dialect === 'postgres') {
        for (const key of [SERIAL.toUpperCase(), SERIAL.replaceAll('-', ''), `{${SERIAL}}`])
          spellings.push(['bySerial', key]);
      }
      for (const [relation, key] of spellings) {
        const status = await create(not(sealed(relation)), { [LOCKER_KEYS[relation]]: key });
        expect({ key, status }).toEqual({ key, status: 403 });
      }
    });

    it('judges the keys that do suit it', async () => {
      expect(await create(sealed('bySerial'), { serial: SERIAL })).toBe(201);
      expect(await create(not(sealed('byNumber')), { number: 6 })).toBe(201);
      expect(await create(sealed('byCode'), { code: 0 })).toBe(403);
      if (dialect !== 'postgres') return;
      const parcels = [SERIAL.toUpperCase(), SERIAL.replace('0', '1')].map((serial) => ({ serial }));
      expect(await me.filter(looked(sealed('bySerial')), parcels)).toEqual([parcels[0]]);
    });

    it('blames the client only for a key that it sent', async () => {
      expect(await create(sealed('byNumber'), { code: 'abc' }, { number: 4.6 })).toEqual(
        refusal('TYPE_MISMATCH', 'key'),
      );
    });
  });
}
