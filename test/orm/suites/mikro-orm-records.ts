import { inspect } from 'node:util';
import * as authzApi from 'nestjs-authz';
import { lookupIn } from 'nestjs-authz/mikro-orm';
import { resourceRole } from '../../support/roles.js';
import { connectMikroOrm } from '../subjects/mikro-orm.js';
import type { Database } from '../support/databases.js';
import { type Library, libraryEntities } from '../support/mikro-orm-library.js';
import { authz, idsOf, matching, refusal, related, some } from '../support/rules.js';

const { anyone, fieldRules, is, not, via, withLookup } = authzApi as any;
const me: any = authz.for({});
const whole = { when: anyone, whole: true };

/** How checks, `redact` and the write checks read entities. */
export function mikroOrmRecords(library: () => Library, database: () => Database): void {
  const book = (id: number, options: object = {}, em = library().fork()) =>
    em.findOneOrFail(library().Book, id, options);

  async function lacks(condition: any, record: unknown, advice: string): Promise<void> {
    for (const rule of [matching(condition), not(matching(condition))]) {
      await expect(me.check(rule, record)).rejects.toEqual(refusal('MISSING_FIELD', advice));
    }
  }

  it('takes nothing that is not loaded for empty', async () => {
    const bare = await book(2);
    await lacks({ reviews: is.empty() }, bare, 'Populate it');
    await lacks({ author: is.null() }, bare, 'Populate it');
    await lacks({ author: related({ id: 1 }) }, bare, 'withLookup');
    await lacks({ shelf: related({ tenant: is.null() }) }, bare, 'Populate it');
    await lacks({ blurb: is.null() }, bare, 'lazy');
    await lacks({ tenant: is.null() }, bare.shelf, 'reference');
    await lacks({ name: is.null() }, bare.author, 'reference');
    await lacks({ title: is.null() }, await book(2, { fields: ['id'] }), 'Select the column');
    await lacks(
      { genres: some({ id: 1 }) },
      await book(1, { populate: ['genres:ref'], filters: false }),
      'Populate it',
    );
  });

  it('reads through a loaded Ref, also as the resource', async () => {
    const loaded = await book(2, { populate: ['author', 'blurb'] });
    expect(await me.check(matching({ author: related({ name: 'ann' }), blurb: 'long' }), loaded)).toBe(true);
    expect(await me.check(matching({ name: 'ann' }), loaded.author)).toBe(true);
    loaded.blurb.set(null);
    expect(await me.check(matching({ blurb: is.null() }), loaded)).toBe(true);
  });

  it('does not judge by a collection that was loaded in part, but shows it', async () => {
    const partial = await book(1);
    await library()
      .fork()
      .populate(partial, ['reviews'], { where: { reviews: { id: 1 } }, strategy: 'select-in' });
    await lacks({ reviews: some({ id: 2 }) }, partial, 'init()');
    const rules = fieldRules({ read: { reviews: { when: anyone, fields: fieldRules({ read: { id: anyone } }) } } });
    expect(await me.redact(rules, partial)).toEqual({ reviews: [{ id: 1 }] });
    await partial.reviews.init();
    expect(await me.check(matching({ reviews: some({ id: 2 }) }), partial)).toBe(true);
  });

  it('reads undefined as NULL under forceUndefined, but only where it was selected', async () => {
    const entities = libraryEntities();
    const orm = await connectMikroOrm(database(), Object.values(entities), { forceUndefined: true });
    try {
      const find = (options = {}) => orm.em.fork().findOneOrFail(entities.Book, 1, options);
      const rule = matching({ spare: is.null() });
      expect(await me.check(rule, await find())).toBe(true);
      const rules = fieldRules({ write: { title: anyone } });
      expect(await me.authorizeUpdate(rule, await find(), { title: 'x' }, rules)).toEqual({ title: 'x' });
      await lacks({ spare: is.null() }, await find({ fields: ['id'] }), 'Select the column');
    } finally {
      await orm.close();
    }
  });

  it('redacts to plain copies, and leaves out what is not loaded', async () => {
    const nested = (read: object) => ({ when: anyone, fields: fieldRules({ read }) });
    const rules = fieldRules({
      read: {
        id: anyone,
        blurb: anyone,
        address: whole,
        author: nested({ name: anyone }),
        genres: nested({ id: anyone }),
      },
    });
    const address = { city: 'Rome' };
    expect(await me.redact(rules, await book(2))).toEqual({ id: 2, address });
    const copy = await me.redact(rules, await book(2, { populate: ['author', 'genres', 'blurb'] }));
    expect(copy).toEqual({ id: 2, address, blurb: 'long', author: { name: 'ann' }, genres: [] });
    expect(JSON.stringify(copy) + inspect(copy, { depth: 9, showHidden: true })).not.toMatch(/secret|__helper/);
  });

  it('shows an entity whole without its hidden properties', async () => {
    const copy = await me.redact(fieldRules({ read: { author: whole } }), await book(2, { populate: ['author'] }));
    expect(copy).toEqual({ author: { id: 1, name: 'ann', gone: false } });
  });

  describe('in a write', () => {
    const rules = fieldRules({
      write: { title: anyone, shouted: anyone, city: anyone, author: anyone, writerKey: anyone, extra: anyone },
    });
    const byAnn = () =>
      withLookup(via('author', matching({ name: 'ann' })), lookupIn(library().orm.em, library().Book));
    const denied = expect.objectContaining({ status: 403 });

    it('judges the new state, and changes neither the entity nor the other side of a relation', async () => {
      const em = library().fork();
      const record = await book(2, { populate: ['author.books'] }, em);
      const state = () => [record.title, record.author.id, idsOf(record.author.$.books.getItems()), record.extra];
      const before = state();
      const changes = { title: 'x', extra: 1 };
      expect(await me.authorizeUpdate(byAnn(), record, changes, rules)).toEqual(changes);
      expect(await me.authorizeUpdate(byAnn(), record, { author: 1 }, rules)).toEqual({ author: 1 });
      for (const author of [2, null]) {
        await expect(me.authorizeUpdate(byAnn(), record, { author }, rules)).rejects.toEqual(denied);
      }
      expect(state()).toEqual(before);
      await em.flush();
      expect(await library().fork().count(library().Book, { id: 2, title: '??', author: 1 })).toBe(1);
    });

    it('starts from a relation that was assigned but not flushed', async () => {
      const em = library().fork();
      const record = await book(3, {}, em);
      em.assign(record, { author: 1 });
      expect(await me.authorizeUpdate(byAnn(), record, { title: 'x' }, rules)).toEqual({ title: 'x' });
    });

    it("runs the entity's own setters and getters on the copy", async () => {
      const states = { before: anyone, after: matching({ title: 'new', shouted: 'NEW' }) };
      const record = Object.assign(await book(2), { unmapped: 1 });
      expect(await me.authorizeUpdate(states, record, { shouted: 'NEW' }, rules)).toEqual({ shouted: 'NEW' });
      expect(record.title).toBe('??');
    });

    it("lets no setter change the entity's objects", async () => {
      const record = await book(2);
      const write = me.authorizeUpdate(matching({ id: 2 }), record, { city: 'Oslo' }, rules);
      await expect(write).rejects.toEqual(refusal('INVALID_RESOURCE', 'address'));
      expect(record.address.city).toBe('Rome');
    });

    it('does not judge by a formula, or by the mirror of a key that is written', async () => {
      for (const condition of [{ writerKey: 1 }, { twice: 2 }] as any[]) {
        const write = me.authorizeUpdate(matching(condition), await book(2), { author: 2 }, rules);
        const field = Object.keys(condition)[0]!;
        await expect(write).rejects.toEqual(refusal('MISSING_FIELD', field));
        const after = resourceRole('Lacks', { check: (_: unknown, record: any) => !record[field] });
        const byFunction = me.authorizeUpdate({ before: anyone, after }, await book(2), { author: 2 }, rules);
        await expect(byFunction).rejects.toEqual(refusal('MISSING_FIELD', field));
      }
    });

    it('does not take a written mirror for the key that will be saved', async () => {
      const write = me.authorizeUpdate({ before: anyone, after: byAnn() }, await book(3), { writerKey: 1 }, rules);
      await expect(write).rejects.toEqual(denied);
    });

    it('does not judge by a written mirror or formula, which is never saved', async () => {
      const fields = fieldRules({ write: { title: anyone, writerKey: anyone, twice: anyone } });
      for (const written of [{ writerKey: 1 }, { twice: 4 }] as any[]) {
        const [field, body] = [Object.keys(written)[0]!, { title: 'x', ...written }];
        const byFunction = resourceRole('Has', { check: (_: unknown, record: any) => !!record[field] });
        for (const after of [matching(written), not(matching(written)), byFunction]) {
          const write = me.authorizeUpdate({ before: anyone, after }, await book(3), body, fields);
          await expect(write).rejects.toEqual(refusal('MISSING_FIELD', `'${field}'.*never saves`));
        }
        expect(await me.authorizeUpdate(matching({ id: 3 }), await book(3), body, fields)).toEqual(body);
      }
    });

    it("keeps a new record's references, loaded or not", async () => {
      const em = library().fork();
      const author = em.getReference(library().Author, 1, { wrapped: true });
      const entity = em.create(
        library().Book,
        { author, cover: em.getReference(library().Cover, 1) },
        { persist: false },
      );
      for (const defaults of [{ author }, entity]) {
        const values = await me.authorizeCreate(byAnn(), defaults, { title: 'x' }, rules);
        expect([values.author.id, values.title]).toEqual([1, 'x']);
      }
    });
  });
}
