import { RawQueryFragment } from '@mikro-orm/core';
import * as authzApi from 'nestjs-authz';
import { toMikroOrmWhere } from 'nestjs-authz/mikro-orm';
import type { Library } from '../support/mikro-orm-library.js';
import { filterFor, idsOf, refusal } from '../support/rules.js';

const { is } = authzApi as any;
const cacheSize = (): number | undefined => (RawQueryFragment as any).checkCacheSize?.();
const dropped = refusal('UNSUPPORTED_FILTER', "strategy: 'select-in'");

/** What becomes of a condition that MikroORM moves, copies or never uses. */
export function mikroOrmJoins(library: () => Library): void {
  const only = async (id: number, type: unknown) =>
    toMikroOrmWhere<any>(await filterFor({ id }), library().fork(), type as any);
  const book = (id: number, options: object) => library().fork().findOneOrFail(library().Book, id, options);

  it('refuses a joined populateWhere that has lost the condition, and fills a collection by select-in', async () => {
    const { Review, Genre } = library();
    for (const [field, type] of [
      ['reviews', Review],
      ['genres', Genre],
    ]) {
      const allowed = await only(2, type);
      const options = (where: object, strategy: string) => ({
        populate: [field],
        populateWhere: { [field]: where },
        strategy,
      });
      for (const where of [
        allowed,
        { ...allowed, id: { $gt: 0 } },
        { $and: [allowed] },
        { $or: [allowed, { id: 9 }] },
      ]) {
        await expect(book(1, options(where, 'joined'))).rejects.toEqual(dropped);
      }
      expect(idsOf((await book(1, options(allowed, 'select-in')))[field].getItems())).toEqual([2]);
    }
  });

  it('refuses it for a to-one relation, and when the where has the same condition', async () => {
    const { fork, Book, Shelf, Review } = library();
    const populateWhere = { shelf: await only(2, Shelf) };
    await expect(book(2, { populate: ['shelf'], populateWhere, strategy: 'joined' })).rejects.toEqual(dropped);
    const where = { reviews: await only(2, Review) };
    const options = { populate: ['reviews'], strategy: 'joined' };
    await expect(fork().find(Book, where, { ...options, populateWhere: where })).rejects.toEqual(dropped);
    expect(idsOf(await fork().find(Book, where, options))).toEqual([1]);
    expect(idsOf(await fork().find(Book, { reviews: { $some: where.reviews } }))).toEqual([1]);
  });

  it('keeps a condition on the key, on whichever side of it that is spread', async () => {
    const { fork, Book, Review } = library();
    const allowed = toMikroOrmWhere<any>(await filterFor({ id: is.lt(3) }), fork(), Book);
    for (const where of [
      { id: 2, ...allowed },
      { ...allowed, id: 2 },
    ]) {
      expect(idsOf(await fork().find(Book, where))).toEqual([2]);
      expect(idsOf(await fork().find(Review, { book: where }))).toEqual([3]);
    }
  });

  it("holds in a builder's join, however late that runs", async () => {
    const { fork, Book, Review } = library();
    const query = fork()
      .createQueryBuilder(Book, 'b')
      .select('*')
      .leftJoinAndSelect('b.reviews', 'r', await only(2, Review));
    query.where({ id: 1 });
    await new Promise((resolve) => setImmediate(resolve));
    expect(idsOf((await query.getSingleResult()).reviews.getItems())).toEqual([2]);
  });

  it("holds as one of MikroORM's filters, or is refused", async () => {
    const { fork, Book, Review } = library();
    const [em, cond] = [fork(), await only(3, Review)];
    if (cacheSize() === undefined) em.addFilter({ name: 'own', cond, entity: 'Review' });
    else em.addFilter('own', cond, 'Review');
    expect(idsOf(await em.find(Review, {}))).toEqual([3]);
    expect(idsOf(await em.find(Book, { reviews: { stars: { $gt: 0 } } }))).toEqual([2]);
    await expect(em.find(Book, {}, { populate: ['reviews'], strategy: 'joined' })).rejects.toEqual(dropped);
  });

  it('takes options that a query has used before', async () => {
    const { fork, Book } = library();
    const [em, filter, options] = [fork(), await filterFor({ author: is.null() }), { filters: { live: false } }];
    const where = () => toMikroOrmWhere<any>(filter, em, Book, options);
    for (const method of ['findOne', 'findOneOrFail', 'find', 'findAndCount', 'count'])
      await em[method](Book, where(), options);
    await em.nativeUpdate(Book, where(), { touched: 0 }, options);
    expect(idsOf(await em.find(Book, where(), options)).sort()).toEqual([1, 5]);
  });

  it("leaves nothing in MikroORM's cache of raw SQL when a query fails", async () => {
    const { fork, Book } = library();
    const before = cacheSize();
    const paged = { populate: ['genres'], strategy: 'joined', limit: 1 };
    const mistakes = [
      [{}, { orderBy: { nope: 1 } }],
      [{}, { populate: ['nope'] }],
      [{ nope: 1 }, {}],
    ];
    for (const method of ['find', 'findAndCount']) {
      for (const [more, options] of mistakes) {
        await expect(fork()[method](Book, { ...(await only(1, Book)), ...more }, { ...options })).rejects.toThrow(
          /no.*pe/,
        );
      }
    }
    // On MariaDB, a paged findAndCount() that fails leaves MikroORM's own SQL for the page, whatever its where is.
    await expect(fork().find(Book, { ...(await only(1, Book)), 'nope.id': 1 }, paged)).rejects.toThrow(/nope/);
    fork()
      .createQueryBuilder(Book)
      .where(await only(1, Book));
    // A count may still be running beside the find that failed.
    await fork().count(Book);
    expect(cacheSize()).toBe(before);
  });
}
