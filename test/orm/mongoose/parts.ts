// A part of a document or of a relation must not be taken for the whole.
import { type Connection, Schema } from 'mongoose';
import * as authzApi from 'nestjs-authz';
import { fieldOf } from '../../../src/core/guesses/read.js';
import { matching, refusal } from '../support/rules.js';
import { all, checked, keyTo, lookedUp, me, modelIn } from './models.js';

const { is, not, resourceRole, via, viaSome } = authzApi as any;

export function partsAndWholes(connection: () => Connection): void {
  const model = (fields: object, rows: object[], prepare?: (schema: any) => unknown) =>
    modelIn(connection(), fields, rows, prepare);

  describe('a populate() with options', () => {
    const thinned = refusal('MISSING_FIELD', 'withLookup');
    const severe = matching({ severe: true });
    const mild = { match: { severe: false } };
    let faults: any;
    let cars: any;
    /** The first car has a mild fault and then a severe one, the second a severe one, and the third none. */
    beforeAll(async () => {
      const rows = [
        { car: 1, severe: false },
        { car: 1, severe: true },
        { car: 2, severe: true },
      ];
      faults = await model({ car: Number, severe: Boolean }, rows);
      const part = () => new Schema({ worst: keyTo(faults), known: [keyTo(faults)] });
      const held = (known: number[], worst: number | null) => ({ known, worst });
      const stored = [held([1, 2], 2), held([3], 3), held([], null)].map((each) => ({
        ...each,
        engine: each,
        body: each,
        doors: [held([], null), each],
      }));
      const fields = { ...part().obj, engine: part(), body: part().obj, doors: [part()] };
      cars = await model(fields, stored, (schema) => {
        const virtual = (name: string, options = {}) =>
          schema.virtual(name, { ref: faults.modelName, localField: '_id', foreignField: 'car', ...options });
        virtual('found');
        virtual('counted', { count: true });
        virtual('grave', { match: { severe: true } });
        virtual('graver', { options: { match: { severe: true } } });
        virtual('first', { justOne: true, options: { sort: '_id' } });
        virtual('named', { localField: 'worst', foreignField: '_id', justOne: true });
        virtual('shared', { limit: 1, options: { sort: '_id' } });
        virtual('each', { perDocumentLimit: 1, options: { sort: '_id' } });
        virtual('later', { skip: 1, options: { sort: '_id' } });
      });
    });
    const car = (id: number, path: string, options = {}) => cars.find({ _id: id }).populate({ path, ...options });
    const two = (path: string, options = {}) =>
      all(cars)
        .limit(2)
        .populate({ path, ...options });
    const ruleOn = (path: string, test = severe) =>
      path
        .split('.')
        .reduceRight(
          (inner, field) => (/^(worst|engine|body|first|named)$/.test(field) ? via : viaSome)(field, inner),
          test,
        );

    describe.each(['known', 'engine.known', 'body.known', 'doors.known', 'found'])('on the list %s', (path) => {
      it.each<[string, object]>([
        ['a match', mild],
        ['a match that is a function', { match: () => mild.match }],
        ['a limit', { limit: 1 }],
        ["a limit in the query's options", { options: { limit: 1 } }],
        ['a limit for each document', { perDocumentLimit: 1 }],
        ['a skip', { skip: 2 }],
        ['a transform', { transform: (fault: any) => (fault.severe ? { _id: 9, severe: false } : fault) }],
      ])('is refused where %s has thinned it', async (_, options) => {
        await expect(checked(not(ruleOn(path)), car(1, path, options))).rejects.toEqual(thinned);
        const later = (await cars.findById(1)).populate({ path, ...options });
        await expect(me.check(not(ruleOn(path)), await later)).rejects.toEqual(thinned);
      });

      it.each([
        {},
        { match: {} },
        { select: 'severe' },
        { options: { lean: true, limit: 9 } },
        { perDocumentLimit: 9 },
      ])('is judged where %j leaves nothing out', async (options) =>
        expect(await checked(ruleOn(path), all(cars).populate({ path, ...options }))).toEqual([1, 2]),
      );
    });

    it.each(['worst', 'engine.worst', 'body.worst', 'doors.worst', 'named'])(
      'does not take %s for gone where a match hid it',
      async (path) => {
        await expect(checked(not(ruleOn(path)), car(1, path, mild))).rejects.toEqual(thinned);
        expect(await checked(ruleOn(path), two(path, { match: { severe: true } }))).toEqual([1, 2]);
        expect(await checked(ruleOn(path), all(cars).populate(path))).toEqual([1, 2]);
      },
    );

    it('leaves a lookup, a comparison with the key, and what is shown as they were', async () => {
      expect(await lookedUp(ruleOn('worst'), cars, all(cars).populate({ path: 'worst', ...mild }))).toEqual([1, 2]);
      expect(await lookedUp(ruleOn('found'), cars, all(cars).populate({ path: 'found', ...mild }))).toEqual([1, 2]);
      expect(await checked(ruleOn('engine', matching({ worst: 2 })), car(1, 'engine.worst', mild))).toEqual([1]);
      const [shown] = await car(1, 'found known', mild);
      expect(['found', 'known'].map((field) => (fieldOf(shown, field, 'show') as any).length)).toEqual([1, 1]);
    });

    it('refuses to compare the keys of a thinned list, in a subdocument too, and after a push', async () => {
      const lacks = not(matching({ known: is.has(2) }));
      const refused = refusal('MISSING_FIELD', 'before you populate');
      await expect(checked(via('engine', lacks), car(1, 'engine.known', mild))).rejects.toEqual(refused);
      const [pushed] = await car(1, 'known', mild);
      pushed.known.push(await faults.findById(3));
      await expect(me.check(lacks, pushed)).rejects.toEqual(refused);
      const [pulled] = await car(1, 'known');
      pulled.known.pop();
      expect(await me.check(lacks, pulled)).toBe(true);
    });

    it.each<[string, object]>([
      ['grave', { match: {} }],
      ['graver', mild],
      ['first', { match: { severe: true } }],
      ['found', { localField: 'worst' }],
      ['found', { foreignField: '_id' }],
      ['shared', { limit: 5 }],
    ])('refuses the virtual %s where the call changes its meaning by %j', (path, options) =>
      expect(checked(ruleOn(path), car(1, path, options))).rejects.toEqual(thinned),
    );

    it('refuses a count that a match has lowered', async () => {
      const few = matching({ counted: is.lt(2) });
      await expect(checked(few, car(1, 'counted', mild))).rejects.toEqual(thinned);
      expect(await checked(few, all(cars).populate({ path: 'counted', limit: 9 }))).toEqual([2, 3]);
    });

    it('takes a declared limit or skip for the meaning of a virtual, unless another document used it up', async () => {
      expect(await checked(ruleOn('each'), two('each'))).toEqual([2]);
      expect(await checked(ruleOn('first'), two('first', { perDocumentLimit: 1 }))).toEqual([2]);
      expect(await checked(ruleOn('shared'), car(2, 'shared'))).toEqual([2]);
      expect(await checked(ruleOn('later'), car(1, 'later'))).toEqual([1]);
      for (const path of ['shared', 'later'])
        await expect(checked(not(ruleOn(path)), two(path))).rejects.toEqual(thinned);
    });

    it('refuses a list whose own documents were populated with a match, by a dotted path', async () => {
      const fleets = await model({ cars: [keyTo(cars)] }, [{ cars: [1] }]);
      const fleet = await fleets.findById(1).populate('cars');
      await fleet.populate({ path: 'cars.known', ...mild });
      await expect(me.check(not(ruleOn('cars.known')), fleet)).rejects.toEqual(thinned);
    });

    it('takes documents that the application assigned as they are', async () => {
      const assigned = (await cars.findById(3)).set({
        found: await all(faults),
        known: await all(faults),
        first: null,
      });
      assigned.$populated('found', [3]);
      assigned.$populated('known', [1, 2, 3]);
      expect([await me.check(ruleOn('found'), assigned), await me.check(ruleOn('known'), assigned)]).toEqual([
        true,
        true,
      ]);
    });
  });

  describe('a projection', () => {
    const lock = () => ({ name: String, shut: { type: Boolean, default: false } });
    const open = { shut: false };
    const unselected = refusal('MISSING_FIELD', 'Select it');
    let safes: any;
    beforeAll(async () => {
      const shut = { name: 'a', shut: true };
      const fields = { ...lock(), door: new Schema(lock()), lid: lock(), drawers: [lock()] };
      safes = await model(fields, [{ ...shut, door: shut, lid: shut, drawers: [shut] }, { name: 'a' }]);
    });

    it.each<[object, object]>([
      [{ door: { name: 1 } }, { door: is.related(open) }],
      [{ door: { shut: 0 } }, { door: is.related(open) }],
      [{ lid: { name: 1 } }, { lid: is.related(open) }],
      [{ lid: { shut: 0 } }, { lid: is.related(open) }],
      [{ drawers: { name: 1 } }, { drawers: is.some(open) }],
      [{ name: { $literal: 0 } }, open],
      [{ name: { $literal: 0 } }, { ...open, _id: 1 }],
      [{ drawers: { $elemMatch: { lost: null } } }, open],
      [{ _id: 1, drawers: { $slice: 1 } }, open],
    ])('%j does not let a default stand in for what is stored', async (projection, condition) => {
      // The in-memory server knows only some of these forms.
      const loaded = new safes(undefined, projection, { skipId: true, isNew: false, willInit: true });
      loaded.init({ _id: 1, door: { name: 'a' }, lid: { name: 'a' }, drawers: [{ name: 'a' }] });
      await expect(checked(matching(condition as any), [loaded])).rejects.toEqual(unselected);
      expect(() => me.checkSync(resourceRole('Open', condition), loaded)).toThrow(unselected);
    });

    it('leaves what it selected, and the default of a field that it selected, to be judged', async () => {
      const named = via('door', matching({ name: 'a' }));
      expect(await checked(named, safes.find({ _id: 1 }, { door: { name: 1 } }))).toEqual([1]);
      expect(await checked(matching(open), all(safes).select('shut'))).toEqual([2]);
    });
  });

  describe('a lookup under find middleware', () => {
    const rows = [1, 2, 3, 4, 5];
    async function banned(middleware: (query: any) => unknown) {
      const hook = (schema: any) =>
        schema.pre('find', function (this: any) {
          middleware(this);
        });
      const towns = await model(
        { shut: Boolean },
        rows.map(() => ({ shut: true })),
        hook,
      );
      const shops = await model(
        { town: keyTo(towns) },
        rows.map((town) => ({ town })),
        hook,
      );
      const tills = await model(
        { shop: keyTo(shops) },
        rows.map((shop) => ({ shop })),
      );
      return lookedUp(via('shop', via('town', matching({ shut: true }))), tills);
    }

    it.each<[string, (query: any) => unknown]>([
      ['a default limit', (query) => query.getOptions().limit || query.limit(2)],
      ['a limit that is not reached', (query) => query.limit(6)],
      [
        'a populate() that finds nothing for a key',
        (query) => query.schema.paths.town && query.populate({ path: 'town', match: { shut: false } }),
      ],
    ])('reads every document in spite of %s', async (_, middleware) => expect(await banned(middleware)).toEqual(rows));

    it.each<[string, (query: any) => unknown]>([
      ['limit of 2', (query) => query.limit(2)],
      ['limit of 3', (query) => query.limit(Math.min(query.getOptions().limit ?? 2, 3))],
      ['skip', (query) => query.skip(1)],
      ["select 'town'", (query) => query.projection({ _id: 1 })],
    ])('refuses to answer from a part, and names the %s', (problem, middleware) =>
      expect(banned(middleware)).rejects.toEqual(refusal('UNSUPPORTED_FILTER', problem)),
    );
  });
}
