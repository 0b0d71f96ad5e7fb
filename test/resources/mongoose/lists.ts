// Lists under a rule that follows a reference, on the kinds of key that documents have. test/orm has the random rules.
import * as lib from 'nestjs-authz';
import { toMongooseFilter } from 'nestjs-authz/mongoose';
import type { Server } from '../../orm/mongoose/server.js';
import { refusal } from '../../orm/support/rules.js';
import { itAtScale } from '../../orm/support/runs.js';
import { documentsIn, id, ObjectId, resourceOf, Schema, Types } from './bed.js';

const { and, anyone, inherit, inheritSome, is, not, resourceRole, via, viaSome } = lib as any;

const matching = (condition: object) => resourceRole('Matches', condition);
const Open = matching({ open: true });
const uuid = (number: number) => new Types.UUID(`abcdef00-0000-4000-8000-${String(number).padStart(12, '0')}`);

export function documentLists(server: Server): void {
  describe(`a resource's list on ${server.name}`, () => {
    const bed = documentsIn(server);

    /** Gives the `n` of the documents that a rule lists, once a check of each has agreed. */
    async function listsOf(model: any) {
      const Rows = resourceOf(model.modelName, { read: ['n'] }, { read: anyone });
      const me = await bed.boot([Rows]);
      const where = async (rule: unknown) => toMongooseFilter(await me.where(and(Rows.can('read'), rule)), model);
      const numbers = (documents: any[]) => documents.map(({ n }) => n).sort((a, b) => a - b);
      const listed = async (rule: unknown) => numbers(await model.find(await where(rule)).lean());
      async function agreed(rule: unknown) {
        const Judged = resourceOf(model.modelName, { read: ['n'] }, { read: rule });
        const allowed = await (await bed.boot([Judged])).filter(Judged.can('read'), await model.find());
        expect(await listed(rule)).toEqual(numbers(allowed));
        return numbers(allowed);
      }
      return { listed, both: async (rule: unknown) => [await agreed(rule), await agreed(not(rule))] };
    }

    it.each<[string, unknown, (number: number) => unknown, unknown?]>([
      ['an ObjectId', ObjectId, id],
      ['a UUID', Schema.Types.UUID, uuid],
      ['a text', String, (number) => ['', 'a.b', 'A.b', 'a+b'][number]],
      ['a long integer', BigInt, (number) => 2n ** 60n + BigInt(number)],
      ['an ObjectId that is stored as a text', ObjectId, id, String],
    ])('follows a ref, an array of refs and an embedded ref, by %s', async (_, type, key, near = type) => {
      const stored = (number: number) => (near === type ? key(number) : String(key(number)).toUpperCase());
      const ref = { type: near, ref: 'Board' };
      await bed.model(
        'Board',
        { _id: type, open: Boolean },
        [1, 2].map((n) => ({ _id: key(n), open: n === 1 })),
      );
      const cards = [[1], [2], [3], [], [2, 1, 1]].map((boards, n) => ({
        n,
        board: boards[0] ? stored(boards[0]) : null,
        boards: boards.map(stored),
        pins: boards.map((board) => ({ board: stored(board) })),
      }));
      const schema = { n: Number, board: ref, boards: [ref], pins: [{ _id: false, board: ref }] };
      const { both } = await listsOf(await bed.model('Card', schema, cards));
      expect(await both(via('board', Open))).toEqual([[0], [1, 2, 3, 4]]);
      expect(await both(via('board', not(Open)))).toEqual([
        [1, 4],
        [0, 2, 3],
      ]);
      for (const rule of [viaSome('boards', Open), viaSome('pins', via('board', Open))])
        expect(await both(rule)).toEqual([
          [0, 4],
          [1, 2, 3],
        ]);
      for (const field of ['boards', 'pins'])
        expect(await both(matching({ [field]: is.count(is.gte(2)) }))).toEqual([[4], [0, 1, 2, 3]]);
    });

    it('goes by the default of a key that was never stored', async () => {
      await bed.model(
        'Board',
        { _id: Number, open: Boolean },
        [1, 2].map((_id) => ({ _id, open: _id === 1 })),
      );
      const schema = { n: Number, board: { type: Number, ref: 'Board', default: 2 } };
      const { both } = await listsOf(await bed.model('Card', schema, [{ n: 0 }, { n: 1, board: 1 }]));
      expect(await both(via('board', Open))).toEqual([[1], [0]]);
      expect(await both(via('board', not(Open)))).toEqual([[0], [1]]);
    });

    it('walks an array of refs through a diamond, a cycle, a dangling key and a hidden document', async () => {
      const schema = new Schema({ n: Number, groups: [{ type: ObjectId, ref: 'Group' }] });
      schema.pre('find', function () {
        this.where({ n: { $ne: 6 } });
      });
      const inside = [[1, 2], [3], [3, 99], [4], [3], [6], [4], [7]];
      const groups = inside.map((others, n) => ({ _id: id(n), n, groups: others.map(id) }));
      const { both } = await listsOf(await bed.model('Group', schema, groups));
      expect(await both(inheritSome('groups', matching({ n: 4 })))).toEqual([
        [0, 1, 2, 3, 4],
        [5, 7],
      ]);
    });

    it('bans a document of a tree that has no code of its own, and what is in it', async () => {
      const schema = new Schema({ n: Number, code: String, parentCode: String, open: Boolean });
      schema.virtual('parent', { ref: 'Folder', localField: 'parentCode', foreignField: 'code', justOne: true });
      const folders = [{ code: 'a', open: true }, { parentCode: 'a' }, { open: true }, {}].map((row, n) => ({
        _id: id(n),
        n,
        ...row,
      }));
      const { both } = await listsOf(await bed.model('Folder', schema, folders));
      expect(await both(inherit('parent', Open))).toEqual([[0, 1, 2], [3]]);
      const files = folders.map(({ _id, n }) => ({ n, folder: _id }));
      const ofFiles = await listsOf(
        await bed.model('File', { n: Number, folder: { type: ObjectId, ref: 'Folder' } }, files),
      );
      expect(await ofFiles.both(via('folder', inherit('parent', Open)))).toEqual([[0, 1, 2], [3]]);
    });

    it('finds the documents that middleware shows only to a populate()', async () => {
      const board = new Schema({ _id: Number, open: Boolean });
      board.pre('find', function () {
        if (!this.getOptions().withArchived) this.where({ _id: { $ne: 1 } });
      });
      await bed.model('Board', board, [{ _id: 1, open: true }]);
      const schema = { n: Number, board: { type: Number, ref: 'Board', populate: { withArchived: true } } };
      const { both } = await listsOf(await bed.model('Card', schema, [{ n: 0, board: 1 }, { n: 1 }]));
      expect(await both(via('board', Open))).toEqual([[0], [1]]);
    });

    it('refuses middleware that caps the keys', async () => {
      const board = new Schema({ _id: Number, open: Boolean });
      board.pre('find', function () {
        this.limit(1);
      });
      await bed.model(
        'Board',
        board,
        [1, 2].map((_id) => ({ _id, open: true })),
      );
      const cards = [1, 2].map((n) => ({ n, board: n }));
      const { listed } = await listsOf(
        await bed.model('Card', { n: Number, board: { type: Number, ref: 'Board' } }, cards),
      );
      for (const rule of [via('board', Open), not(via('board', Open))])
        await expect(listed(rule)).rejects.toEqual(refusal('UNSUPPORTED_FILTER', 'sets a limit of 1'));
    });

    // In memory this takes minutes.
    if (server.name === 'mingo') return;

    itAtScale(
      'counts the keys of the related documents towards the limit, and not those that are listed',
      async () => {
        const upTo = (length: number) => Array.from({ length }, (_, n) => n);
        await bed.model(
          'Board',
          { open: Boolean },
          upTo(10_002).map((n) => ({ _id: id(n), open: n === 0 })),
        );
        const cards = upTo(22_000).map((n) => ({ n, board: id(n < 10_002 ? n : 0) }));
        const { listed } = await listsOf(
          await bed.model('Card', { n: Number, board: { type: ObjectId, ref: 'Board' } }, cards),
        );
        expect(await listed(via('board', Open))).toHaveLength(11_999);
        for (const rule of [via('board', not(Open)), not(via('board', Open))]) {
          await expect(listed(rule)).rejects.toEqual(refusal('UNSUPPORTED_FILTER', 'over 10000 could'));
          expect(await listed(and(rule, matching({ n: is.lt(10_000) })))).toHaveLength(9999);
        }
      },
      120_000,
    );

    itAtScale(
      'follows a chain 2,000 deep, in an allow and in a ban',
      async () => {
        const chain = Array.from({ length: 2000 }, (_, n) => ({ _id: id(n), n, parent: n === 0 ? null : id(n - 1) }));
        const { listed } = await listsOf(
          await bed.model('Folder', { n: Number, parent: { type: ObjectId, ref: 'Folder' } }, chain),
        );
        const rule = inherit('parent', matching({ n: 1 }));
        expect([(await listed(rule)).length, await listed(not(rule))]).toEqual([1999, [0]]);
      },
      300_000,
    );
  });
}
