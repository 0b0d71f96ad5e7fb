// What a schema can declare that a list or a lookup must follow as a check does, or refuse.
import { jest } from '@jest/globals';
import { type Connection, Schema } from 'mongoose';
import * as authzApi from 'nestjs-authz';
import { lookupIn } from 'nestjs-authz/mongoose';
import { matching, refusal } from '../support/rules.js';
import { all, checked, keyTo, listed, lookedUp, modelIn } from './models.js';
import type { Server } from './server.js';

const { inherit, is, not, via, viaSome } = authzApi as any;

export function declarations(connection: () => Connection, server: Server): void {
  const model = (fields: object, rows: object[], prepare?: (schema: any) => unknown) =>
    modelIn(connection(), fields, rows, prepare);
  const unsupported = (message: string) => refusal('UNSUPPORTED_FILTER', message);
  const valid = matching({ valid: true });
  let tickets: any;
  const ticketsOf = (options: object) => (schema: any) =>
    schema.virtual('tickets', { ref: tickets.modelName, localField: '_id', foreignField: 'trip', ...options });

  describe("a reference's declaration", () => {
    beforeAll(async () => {
      const rows = [
        { trip: 1, valid: true },
        { trip: 2, valid: false },
        { trip: 3, valid: true, hidden: true },
      ];
      tickets = await model({ trip: Number, valid: Boolean, hidden: Boolean }, rows, (schema) =>
        schema.pre('find', function (this: any) {
          if (!this.getOptions().withHidden) this.where({ hidden: null });
        }),
      );
    });

    it.each<[object, number[]]>([
      [{ match: { valid: true } }, [2, 3]],
      [{ options: { match: { valid: true }, sort: 'trip', select: 'trip valid' } }, [2, 3]],
      [{ match: { valid: false }, options: { match: { valid: true } } }, [1, 3]],
      [{ options: { withHidden: true } }, []],
    ])('is followed as populate() follows it: %j', async (options, empty) => {
      const trips = await model({}, [{}, {}, {}], ticketsOf(options));
      const rule = matching({ tickets: is.empty() });
      expect([await lookedUp(rule, trips), await checked(rule, all(trips).populate('tickets'))]).toEqual([
        empty,
        empty,
      ]);
    });

    it.each<[string, object]>([
      ['match is a function', { options: { match: () => ({ valid: true }) } }],
      ['only some', { limit: 1 }],
      ['only some', { perDocumentLimit: 1 }],
      ['only some', { options: { perDocumentLimit: 1 } }],
      ['only some', { options: { skip: 1 } }],
      ['transform', { options: { transform: () => null } }],
      ['getter', { get: () => [] }],
    ])('is refused by a lookup for "%s" (%#)', async (problem, options) => {
      const trips = await model({}, [{}], ticketsOf(options));
      await expect(lookedUp(not(viaSome('tickets', valid)), trips)).rejects.toEqual(unsupported(problem));
    });

    it("agrees with populate() about a path's own options, or one of them refuses", async () => {
      const held = (populate: object) => ({ type: [Number], ref: tickets.modelName, populate });
      const fields = {
        matched: held({ match: { valid: true } }),
        few: held({ limit: 1 }),
        mapped: held({ transform: () => null }),
      };
      const trips = await model(fields, [{ matched: [2], few: [1, 2], mapped: [2] }]);
      const spoilt = (field: string) => viaSome(field, not(valid));
      expect(await checked(spoilt('matched'), all(trips).populate('matched'))).toEqual([1]);
      expect([await lookedUp(spoilt('matched'), trips), await lookedUp(spoilt('few'), trips)]).toEqual([[1], [1]]);
      await expect(checked(spoilt('few'), all(trips).populate('few'))).rejects.toEqual(
        refusal('MISSING_FIELD', 'limit'),
      );
      await expect(lookedUp(spoilt('mapped'), trips)).rejects.toEqual(unsupported('transform'));
    });

    it('holds only the ancestors of an inherit() to their match', async () => {
      const rows = [{ open: true, top: true }, { up: 1 }, { up: 2, open: true }, { top: true }];
      const shelves = await model({ up: Number, open: Boolean, top: Boolean }, rows, (schema) =>
        schema.virtual('above', {
          ref: () => shelves,
          localField: 'up',
          foreignField: '_id',
          justOne: true,
          options: { match: { open: true } },
        }),
      );
      const books = await model(
        { shelf: keyTo(shelves) },
        [1, 2, 3, 4].map((shelf) => ({ shelf })),
      );
      const rule = via('shelf', inherit('above', matching({ top: true })));
      const populated = all(books).populate({ path: 'shelf', populate: { path: 'above', populate: 'above' } });
      expect([await lookedUp(rule, books), await checked(rule, populated)]).toEqual([
        [1, 2, 4],
        [1, 2, 4],
      ]);
    });
  });

  describe('a getter', () => {
    const get = (value: unknown) => value;
    const seat = () => new Schema({ row: Number });

    it.each<[string, () => unknown, unknown]>([
      ['an array of subdocuments', () => ({ type: [seat()], get }), is.some({ row: 1 })],
      ['a subdocument', () => ({ type: seat(), get }), is.related({ row: 1 })],
      ['a subdocument, tested for NULL', () => ({ type: seat(), get }), is.null()],
      [
        'a subdocument that is empty by default',
        () => ({ type: seat(), get, default: () => ({}) }),
        is.related({ row: 1 }),
      ],
      ['an array of values', () => ({ type: [Number], get }), is.has(1)],
      ["an array's items", () => [{ type: Number, get }], is.has(1)],
      ['a field of a nested path', () => ({ row: { type: Number, get } }), is.related({ row: 1 })],
    ])('on %s is refused by a list, and beyond a reference', async (_, field, test) => {
      const coaches = await model({ seat: field() }, [{}]);
      const trains = await model({ coach: keyTo(coaches) }, [{ coach: 1 }]);
      const rule = matching({ seat: test as any });
      await expect(listed(not(rule), coaches)).rejects.toEqual(unsupported('getter'));
      await expect(lookedUp(not(via('coach', rule)), trains)).rejects.toEqual(unsupported('getter'));
    });

    it('on a reference is refused by a lookup, also where it gives null', async () => {
      const fields = { one: { ...keyTo(tickets), get: () => null }, many: { type: [keyTo(tickets)], get } };
      const trips = await model(fields, [{ one: 1, many: [1] }]);
      for (const rule of [via('one', valid), viaSome('many', valid)])
        await expect(lookedUp(not(rule), trips)).rejects.toEqual(unsupported('getter'));
    });

    it("on a virtual's key is passed over, as populate() passes it over", async () => {
      const trips = await model({ code: { type: Number, get: () => 1 } }, [{ code: 1 }, { code: 2 }, {}], (schema) => {
        ticketsOf({ localField: 'code' })(schema);
        schema.virtual('read', { ...schema.virtuals.tickets.options, getters: true });
      });
      const rule = viaSome('tickets', valid);
      expect(await checked(rule, all(trips).populate('tickets'))).toEqual([1]);
      expect(await lookedUp(rule, trips)).toEqual([1]);
      expect(await lookedUp(rule, trips, all(trips).limit(2).lean())).toEqual([1]);
      const moved = (await all(trips))[1].set({ code: 1 });
      expect(await lookedUp(rule, trips, [moved])).toEqual([2]);
      await expect(lookedUp(viaSome('read', valid), trips)).rejects.toEqual(unsupported('getter'));
    });
  });

  describe('a default that is set after the path was declared', () => {
    const setDefault = (given: unknown) => (schema: any) =>
      schema.plugin((each: any) => each.path('marks').default(given));
    const rows = [{}, { marks: [] }];

    it('is judged if it is a value', async () => {
      const notes = await model({ marks: [String] }, rows, setDefault(['secret']));
      const rule = matching({ marks: is.has('secret') });
      expect([await checked(rule, all(notes)), await listed(rule, notes), await listed(not(rule), notes)]).toEqual([
        [1],
        [1],
        [2],
      ]);
    });

    it.each<[unknown, unknown, unknown]>([
      [[String], () => ['secret'], is.has('secret')],
      [{ type: [String], default: [] }, () => ['secret'], is.has('secret')],
      [[{ name: String }], () => [{ name: 'secret' }], is.some({ name: 'secret' })],
    ])('leaves the document out of both lists if it is a function (%#)', async (marks, given, test) => {
      const notes = await model({ marks }, rows, setDefault(given));
      const rule = matching({ marks: test as any });
      expect([await checked(rule, all(notes)), await listed(rule, notes), await listed(not(rule), notes)]).toEqual([
        [1],
        [],
        [2],
      ]);
    });

    it('is judged as its setter leaves it', async () => {
      const notes = await model({ marks: { type: [String], set: (marks: string[]) => [...marks, 'secret'] } }, rows);
      const rule = not(matching({ marks: is.has('secret') }));
      expect([await checked(rule, all(notes)), await listed(rule, notes)]).toEqual([[2], [2]]);
    });
  });

  describe('a discriminator', () => {
    const differs = unsupported('Use that model');
    let count = 0;
    const kindOf = (base: any, fields: object, prepare?: (schema: any) => unknown) => {
      const schema = new Schema(fields);
      prepare?.(schema);
      return base.discriminator(`Kind${++count}`, schema, 'odd');
    };

    it('that gives a ref another model is refused, but for documents that are known to be of one kind', async () => {
      const passes = await model({ valid: Boolean }, [{ valid: false }]);
      const scans = await model({ of: keyTo(tickets), by: keyTo(tickets) }, [
        { of: 1, by: 1 },
        { of: 1, by: 1, __t: 'odd' },
      ]);
      const odd = kindOf(scans, { of: keyTo(passes) });
      const gates = await model({ scan: keyTo(scans) }, [{ scan: 2 }]);
      const rule = via('of', valid);
      const plain = () => scans.find({ _id: 1 });
      for (const asked of [
        () => lookedUp(rule, scans),
        () => lookedUp(rule, scans, all(scans).lean()),
        () => lookedUp(rule, odd, plain()),
        () => lookedUp(via('scan', rule), gates),
      ])
        await expect(asked()).rejects.toEqual(differs);
      expect([await lookedUp(rule, scans, plain()), await lookedUp(not(rule), odd)]).toEqual([[1], [2]]);
      expect([await lookedUp(via('by', valid), scans), await listed(matching({ of: 1 }), scans)]).toEqual([
        [1, 2],
        [1, 2],
      ]);
    });

    it('that gives a virtual another key is refused, also where the first key is NULL', async () => {
      const byKey = (localField: string) => ticketsOf({ localField, justOne: true });
      const scans = await model(
        { first: Number, second: Number },
        [{ first: null, second: 1, __t: 'odd' }],
        byKey('first'),
      );
      kindOf(scans, {}, byKey('second'));
      await expect(lookedUp(not(via('tickets', valid)), scans)).rejects.toEqual(differs);
    });

    const inner = (given: boolean) => new Schema({ on: { type: Boolean, default: given } });
    it.each<[string, unknown, unknown, unknown]>([
      ['type', Number, String, 1],
      [
        'default object',
        { type: Object, default: { on: false } },
        { type: Object, default: { on: true } },
        is.at(['on'], true),
      ],
      ['default inside a subdocument', inner(false), inner(true), is.related({ on: true })],
      ['default inside an array', [inner(false)], [inner(true)], is.some({ on: true })],
      ['getter on a subdocument', inner(false), { type: inner(false), get: () => null }, is.related({ on: true })],
    ])('that gives a field another %s is refused by a list', async (_, base, other, test) => {
      const scans = await model({ state: base }, []);
      kindOf(scans, { state: other });
      await expect(listed(not(matching({ state: test as any })), scans)).rejects.toEqual(differs);
    });

    it('of subdocuments is refused where it changes their ref', async () => {
      const scans = await model(
        { steps: [new Schema({ of: keyTo(tickets) })] },
        [{ steps: [{ of: 1, __t: 'Step' }] }],
        (schema) => schema.path('steps').discriminator('Step', new Schema({ of: { type: Number, ref: 'Other' } })),
      );
      await expect(lookedUp(viaSome('steps', via('of', valid)), scans)).rejects.toEqual(differs);
    });

    it('that adds a field to a nested path does not pass for NULL there', async () => {
      const rows = [{}, { place: { gate: 1 }, __t: 'odd' }, { place: { hall: 1 } }];
      const scans = await model({ place: { hall: Number }, marks: [String], steps: [inner(true)] }, rows);
      kindOf(scans, { place: { gate: Number } });
      const rule = matching({ place: is.null(), marks: is.not(is.has('a')), steps: is.empty() });
      expect([await checked(rule, all(scans)), await listed(rule, scans)]).toEqual([[1], [1]]);
    });
  });

  describe("a lookup's database", () => {
    it("does not answer for another tenant's document", async () => {
      const other = await server.open('tenant');
      try {
        const ours = await model({ ticket: keyTo(tickets) }, []);
        const elsewhere = [
          other.connection.model(ours.modelName, ours.schema),
          connection().model(ours.modelName, undefined, 'theirs'),
        ];
        for (const theirs of elsewhere) {
          const asked = lookedUp(via('ticket', valid), ours, [theirs.hydrate({ _id: 1, ticket: 1 })]);
          await expect(asked).rejects.toEqual(refusal('INVALID_RESOURCE', 'in another (database|collection)'));
        }
        expect(await lookedUp(via('ticket', valid), ours, [ours.hydrate({ _id: 1, ticket: 1 })])).toEqual([1]);
      } finally {
        await other.close();
      }
    });

    it('is read where the schema prefers, unless the lookup asks for the primary', async () => {
      const shelves = await model({ up: { type: Number, ref: () => shelves } }, [{}, { up: 1 }, { up: 2 }], (schema) =>
        schema.set('read', 'secondaryPreferred'),
      );
      const documents = await all(shelves);
      const sent = ['find', 'aggregate'].map((method) => jest.spyOn(shelves.collection, method));
      const preferences = async (options?: object) => {
        for (const spy of sent) spy.mockClear();
        expect(await lookedUp(inherit('up', matching({ _id: 1 })), shelves, documents, options)).toEqual([1, 2, 3]);
        return sent.map((spy) => [
          ...new Set(spy.mock.calls.map(([, { readPreference }]: any) => readPreference.mode ?? readPreference)),
        ]);
      };
      expect(await preferences()).toEqual([['secondaryPreferred'], ['secondaryPreferred']]);
      expect(await preferences({ readPreference: 'primary' })).toEqual([['primary'], ['primary']]);
      expect(() => lookupIn(shelves, { readPreference: 'primry' as any })).toThrow(
        refusal('INVALID_OPTIONS', 'primary'),
      );
    });
  });
}
