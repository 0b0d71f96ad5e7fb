// A write is judged on a copy of the document, as it will be loaded once it is saved.
import { type Connection, Schema } from 'mongoose';
import * as authzApi from 'nestjs-authz';
import { lookupIn } from 'nestjs-authz/mongoose';
import { resourceRole } from '../../support/roles.js';
import { matching, refusal } from '../support/rules.js';
import { keyTo, me, modelIn } from './models.js';

const { anyone, fieldRules, is, withLookup } = authzApi as any;

export function writes(connection: () => Connection): void {
  const model = (fields: object, rows: object[], prepare?: (schema: any) => unknown) =>
    modelIn(connection(), fields, rows, prepare);
  const update = (after: unknown, record: unknown, body: object) => {
    const write = Object.fromEntries(
      Object.entries(body).map(([name, value]) => [
        name,
        typeof value === 'object' ? { when: anyone, whole: true } : anyone,
      ]),
    );
    return me.authorizeUpdate({ before: anyone, after }, record, body, fieldRules({ write }));
  };
  const passing = (test: (record: any) => boolean) =>
    resourceRole('Passes', { check: (_: unknown, record: unknown) => test(record) });

  describe('an update that leaves a field to its default', () => {
    const unstored = (path: string) => refusal('MISSING_FIELD', `'${path}', which the write leaves unstored`);
    const open = () => ({ type: Boolean, default: true });
    let albums: any;
    beforeAll(async () => {
      const fields = {
        title: String,
        access: { open: open(), note: String, guests: [Number], link: { open: open() } },
        flags: { type: Object, default: { open: true } },
        extra: { type: Object, default: {} },
        cover: { type: new Schema({ url: String }, { _id: false }), default: () => ({ url: 'open' }) },
      };
      const shut = { open: false };
      albums = await model(fields, [
        { title: 'a', access: { ...shut, link: shut }, flags: shut, extra: shut, cover: { url: 'a' } },
      ]);
    });
    const attempt = async (rule: unknown, body: object) => update(rule, await albums.findById(1), body);
    const access = (test: any) => withLookup(matching({ access: test }), lookupIn(albums));

    it('is an error for a condition or a function that reads it', async () => {
      const body = { access: { note: 'a' } };
      for (const rule of [access(is.not(is.related({ open: true }))), passing((album) => !album.access.open)])
        await expect(attempt(rule, body)).rejects.toEqual(unstored('access.open'));
      const link = access(is.not(is.related({ link: is.related({ open: true }) })));
      for (const sent of [{ open: false }, { link: null }])
        await expect(attempt(link, { access: sent })).rejects.toEqual(unstored('access.link.open'));
    });

    it('is an error where Mongoose would not store an empty object', async () => {
      await expect(
        attempt(
          passing((album) => !album.flags.open),
          { flags: { more: {} } },
        ),
      ).rejects.toEqual(unstored('flags'));
      await expect(
        attempt(
          passing((album) => !album.cover.url),
          { cover: {} },
        ),
      ).rejects.toEqual(unstored('cover'));
    });

    it.each<[object, () => unknown]>([
      [{ access: { note: 'a' } }, () => matching({ title: 'a' })],
      [{ access: { note: 'a' } }, () => access(is.related({ note: 'a', guests: is.not(is.null()) }))],
      [{ access: { open: false } }, () => access(is.related({ open: false }))],
      [{ access: { link: null } }, () => matching({ title: 'a' })],
      [{ access: null }, () => access(is.null())],
      [{ extra: {} }, () => passing((album) => !album.extra.open)],
    ])('passes %j where the rule reads nothing in doubt, and holds once it is stored', async (body, rule) => {
      const changes = await attempt(rule(), body);
      expect(changes).toEqual(body);
      const after = albums.hydrate((await albums.findById(1)).set(changes).toObject());
      expect(await me.check(rule(), after)).toBe(true);
    });
  });

  describe('the copy that an update is judged on', () => {
    class Log {
      lines = ['first'];
      byName = new Map([['a', { seen: false }]]);
      at = new Date(0);
      get size() {
        return this.lines.length;
      }
    }
    let desks: any;
    beforeAll(async () => {
      function meddle(this: any, name: string) {
        const desk = this.ownerDocument();
        desk.log.lines.push(name);
        desk.log.byName.get('a').seen = true;
        desk.notes.last = desk.$locals.author;
        desk.$locals.author = name;
        desk.lamp.watts = desk.drawers[0].watts = 9;
        desk.drawers[0].ownerDocument().tags.push(name);
        return name;
      }
      const part = () => new Schema({ watts: Number, name: { type: String, set: meddle } });
      const stamp = (sent: any) => Object.assign(sent, { stamped: true });
      const fields = {
        ...part().obj,
        log: Object,
        notes: Object,
        sent: { type: Object, set: stamp },
        tags: [String],
        lamp: part(),
        drawers: [part()],
        place: { room: Number },
      };
      desks = await model(fields, [
        { notes: { last: 'none' }, lamp: { watts: 1 }, drawers: [{ watts: 1 }], place: { room: 1 } },
      ]);
    });

    it.each<[string, (desk: any) => any]>([
      ['a document', (desk) => desk],
      ['a subdocument', (desk) => desk.lamp],
      ["an array's subdocument", (desk) => desk.drawers[0]],
    ])('keeps the setters of %s from the original, whether it passes or not', async (_, pick) => {
      const desk = (await desks.findById(1)).set({ log: new Log() });
      desk.$locals.author = 'ann';
      for (const each of [desk.lamp, desk.drawers[0]]) each.ownerDocument();
      const state = () => [
        JSON.stringify(desk),
        [...desk.modifiedPaths()],
        { ...desk.$locals },
        desk.log.byName.get('a').seen,
      ];
      const before = state();
      expect(await update(matching({ name: 'b' }), pick(desk), { name: 'b' })).toEqual({ name: 'b' });
      await expect(update(matching({ name: is.null() }), pick(desk), { name: 'b' })).rejects.toMatchObject({
        status: 403,
      });
      expect(state()).toEqual(before);
    });

    it('keeps a setter from the body, which would then go through it twice', async () => {
      const body = { sent: { a: [1] } };
      const stamped = passing((desk) => desk.sent.stamped);
      expect([await update(stamped, await desks.findById(1), body), body]).toEqual([
        { sent: { a: [1] } },
        { sent: { a: [1] } },
      ]);
    });

    it('keeps the getters of an instance in a Mixed field', async () => {
      const log = Object.defineProperty(new Log(), 'first', {
        get(this: Log) {
          return this.lines[0];
        },
      });
      function sign(this: any, name: string) {
        return `${name}, ${this.log?.first}`;
      }
      const books = await model({ log: Object, name: { type: String, set: sign } }, [{}]);
      const book = (await books.findById(1)).set({ log });
      expect(await update(matching({ name: 'b, first' }), book, { name: 'b' })).toEqual({ name: 'b' });
    });

    it('is not made of the object of a nested path, and the error names a way that works', async () => {
      const { place } = await desks.findById(1);
      const low = matching({ room: is.lt(5) });
      await expect(update(low, place, { room: 2 })).rejects.toEqual(refusal('INVALID_RESOURCE', 'toObject'));
      expect(await update(low, place.toObject(), { room: 2 })).toEqual({ room: 2 });
    });
  });

  describe('an update that a lookup judges', () => {
    const underOpen = { parent: is.related({ open: true }) };

    it('may not make a document its own ancestor, whichever model of the collection its ref names', async () => {
      const nodes = await model({ open: Boolean }, [{ open: true, __t: 'Branch' }, { open: true }]);
      const parent = { type: Number, ref: nodes.modelName };
      const schemaOf = (fields: object) => new (connection() as any).base.Schema(fields);
      const others = [
        nodes.discriminator(`${nodes.modelName}Branch`, schemaOf({ parent }), 'Branch'),
        connection().model(`${nodes.modelName}Too`, schemaOf({ _id: Number, parent }), nodes.collection.name),
      ];
      for (const other of others) {
        const move = async (to: number) =>
          update(withLookup(matching(underOpen), lookupIn(other)), await other.findById(1), { parent: to });
        expect(await move(2)).toEqual({ parent: 2 });
        await expect(move(1)).rejects.toMatchObject({ status: 403 });
      }
    });

    it('may write an array of subdocuments beside a list of references that the rule reads', async () => {
      const teams = await model({ open: Boolean }, [{ open: true }]);
      const cards = await model({ teams: [keyTo(teams)], notes: [{ text: String }] }, [{ teams: [1] }]);
      const rule = withLookup(matching({ teams: is.some({ open: true }) }), lookupIn(cards));
      const body = { notes: [{ text: 'a' }] };
      expect(await update(rule, await cards.findById(1), body)).toEqual(body);
    });
  });
}
