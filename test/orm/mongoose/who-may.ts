// whoMay where a document embeds its members, and where what is stored is not what the schema says.
import { type Connection, Schema, Types } from 'mongoose';
import * as authzApi from 'nestjs-authz';
import { lookupIn } from 'nestjs-authz/mongoose';
import { agreedUsers } from '../../support/who-may.js';
import { authz, refusal } from '../support/rules.js';

const { inheritSome, is, not, resourceRole, via, viaSome, withLookup } = authzApi as any;
const { ObjectId } = Schema.Types;
const id = (number: number) => new Types.ObjectId(String(number).padStart(24, '0'));
const mine = (where: (id: unknown) => object) => resourceRole('Mine', ({ user }: any) => where(user.id));

export function whoMayInDocuments(connection: () => Connection): void {
  describe('whoMay in documents', () => {
    const users = Array.from({ length: 200 }, (_, number) => ({ number, id: id(number) }));
    let Paper: any;
    let queries = 0;

    beforeAll(async () => {
      const circle = { type: ObjectId, ref: 'Circle' };
      const schema = new Schema({
        members: [{ userId: ObjectId, role: { type: String, default: 'writer' } }],
        viewers: [ObjectId],
        circles: [circle],
        isHidden: Boolean,
      }).pre('find', function () {
        this.where({ isHidden: { $ne: true } });
        queries++;
      });
      const writers = users.slice(100).map((user) => ({ userId: user.id, role: 'writer' }));
      await connection()
        .model('Circle', schema)
        .collection.insertMany([
          { _id: id(1), members: [...writers, { userId: id(1), role: 'reader' }], viewers: [id(2)], circles: [id(2)] },
          { _id: id(2), members: [{ userId: id(3) }], viewers: [id(4), id(5)], circles: [id(1), id(3)] },
          { _id: id(3), members: [], viewers: [id(6)], circles: [id(4)], isHidden: true },
          { _id: id(4), members: [], viewers: [id(7)], circles: [] },
          { _id: id(5), members: [{ userId: String(id(8)), role: 'writer' }], viewers: [], circles: [] },
        ]);
      Paper = connection().model('Paper', new Schema({ circle, shares: [{ circle, isOpen: Boolean }] }));
    });

    const Writer = mine((userId) => ({ members: is.some({ userId, role: 'writer' }) }));
    const Viewer = mine((userId) => ({ viewers: is.has(userId) }));
    const numbers = async (rule: unknown, paper: object, asked = users.slice(0, 10)) =>
      (await agreedUsers(authz, withLookup(rule, lookupIn(Paper)), new Paper(paper), asked)).map(
        ({ number }) => number,
      );

    it('finds embedded members in a number of queries that does not grow with them', async () => {
      const before = queries;
      const rule = withLookup(via('circle', Writer), lookupIn(Paper));
      expect(await authz.whoMay(rule, new Paper({ circle: id(1) }) as never, users as any[])).toEqual(users.slice(100));
      expect(queries - before).toBeLessThanOrEqual(5);
    });

    it('counts a default that was never stored', async () => {
      expect(await numbers(via('circle', Writer), { circle: id(2) })).toEqual([3]);
    });

    it('follows references from an embedded list, and groups in groups as far as middleware shows them', async () => {
      const shares = [1, 4].map((number) => ({ circle: id(number), isOpen: number === 1 }));
      const open = resourceRole('Open', { isOpen: true });
      const rule = viaSome('shares', authzApi.and(open, via('circle', inheritSome('circles', Viewer))));
      expect(await numbers(rule, { shares })).toEqual([2, 4, 5]);
      expect(await numbers(not(via('circle', Viewer)), { circle: id(3) })).toHaveLength(10);
    });

    it('fails as a check does on an id that is stored as text', async () => {
      const rule = withLookup(not(via('circle', Writer)), lookupIn(Paper));
      await expect(authz.whoMay(rule, new Paper({ circle: id(5) }) as never, users as any[])).rejects.toEqual(
        refusal('TYPE_MISMATCH', 'another type'),
      );
    });
  });
}
