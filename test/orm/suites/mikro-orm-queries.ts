import { RawQueryFragment, RequestContext } from '@mikro-orm/core';
import * as authzApi from 'nestjs-authz';
import { lookupIn, toMikroOrmWhere } from 'nestjs-authz/mikro-orm';
import { connectMikroOrm, entity, id, toOne } from '../subjects/mikro-orm.js';
import type { Dialect } from '../support/databases.js';
import { type Library, TITLES } from '../support/mikro-orm-library.js';
import { allowedIds, authz, filterFor, filterOf, idsOf, matching, refusal, related, some } from '../support/rules.js';

const { is, not, withLookup } = authzApi as any;
const me: any = authz.for({});
const orderBy = { id: 'asc' };
const cacheSize = (): number | undefined => (RawQueryFragment as any).checkCacheSize?.();

export function mikroOrmQueries(dialect: Dialect, library: () => Library): void {
  const whereFor = async (condition: any, em = library().fork(), type = library().Book) =>
    toMikroOrmWhere<any>(await filterFor(condition), em, type);

  /** The ids that a list, a lookup and a check of what MikroORM populates agree on. They must on the rest too. */
  async function agreed(condition: any, populate: string[] = [], more: any = {}): Promise<number[]> {
    const { type = library().Book, fork = library().fork, options = {} } = more;
    const results = [];
    for (const rule of [matching(condition), not(matching(condition))]) {
      const em = fork();
      const where = toMikroOrmWhere<any>(await filterOf(rule), em, type, options);
      const ids = idsOf(await em.find(type, where, { orderBy, ...options }));
      const bare = await fork().find(type, {}, { orderBy, ...options });
      expect(idsOf(await me.filter(withLookup(rule, lookupIn(fork, type, options)), bare))).toEqual(ids);
      for (const strategy of ['joined', 'select-in', 'balanced']) {
        const loaded = await fork().find(type, {}, { orderBy, populate, strategy, ...options });
        // Under a filter, MikroORM 7 marks a collection that it loads by a second query as partial.
        for (const row of cacheSize() === undefined && strategy !== 'joined' ? loaded : []) {
          for (const field of populate) if (row[field]?.isPartial?.()) await row[field].init(options);
        }
        expect({ strategy, ids: await allowedIds(rule, {}, loaded) }).toEqual({ strategy, ids });
      }
      results.push(ids);
    }
    return results[0]!;
  }

  it("keeps '?' and MikroORM's other marks in values as text, in reads, writes and lookups", async () => {
    const { fork, Book, Author } = library();
    for (const [at, title] of TITLES.entries()) {
      expect(idsOf(await fork().find(Book, await whereFor({ title, id: is.gt(0) })))).toEqual([at + 1]);
      expect(await fork().nativeUpdate(Book, await whereFor({ title }), { touched: 1 })).toBe(1);
    }
    expect(await agreed({ books: some({ title: is.oneOf(TITLES.slice(2, 5)) }) }, ['books'], { type: Author })).toEqual(
      [2],
    );
  });

  it('reads the column types as MikroORM does', async () => {
    expect(await agreed({ words: is.has('a') })).toEqual([2, 4, 6]);
    expect(await agreed({ day: is.gt('2024-03-05') })).toEqual([6, 7]);
    expect(await agreed({ printed: is.lte(new Date(1000)) })).toEqual([1, 2]);
    expect(await agreed({ weight: 0.25 })).toEqual([2]);
    expect(await agreed({ spare: 1 })).toEqual([2, 5]);
    expect(await agreed({ address: related({ city: is.null() }) })).toEqual([3, 6]);
  });

  it('compares a foreign key through a property that mirrors it', async () => {
    expect(await agreed({ writerKey: 1 })).toEqual([2, 6]);
    expect(await agreed({ writerKey: 3 })).toEqual([4]);
  });

  it.each([
    [{ price: 1 }, 'UNSUPPORTED_FILTER', 'conversion'],
    [{ twice: 2 }, 'UNKNOWN_FIELD', 'formula'],
    [{ shouted: 'A' }, 'UNKNOWN_FIELD', 'getter'],
    [{ depot: is.null() }, 'UNKNOWN_FIELD', 'optional'],
    [{ address_city: 'Oslo' }, 'UNKNOWN_FIELD', 'not a known column'],
  ])('refuses %j', async (condition, code, message) => {
    await expect(whereFor(condition)).rejects.toEqual(refusal(code, message));
  });

  it('follows each kind of relation from both sides', async () => {
    const { Cover, Genre } = library();
    expect(await agreed({ cover: related({ colour: 'red' }) }, ['cover'])).toEqual([1]);
    expect(await agreed({ book: related({ title: '??' }) }, ['book'], { type: Cover })).toEqual([2]);
    expect(await agreed({ books: some({ id: 4 }) }, ['books'], { type: Genre })).toEqual([1, 2]);
  });

  it("counts only a subclass's rows, and those that meet a relation's own condition", async () => {
    expect(await agreed({ bans: is.not(is.empty()) }, ['bans'])).toEqual([2]);
    expect(await agreed({ raves: is.not(is.empty()) }, ['raves'])).toEqual([1]);
  });

  it('does not count a row that a filter hides, nor one whose required relation it hides', async () => {
    expect(await agreed({ author: is.null() }, ['author'])).toEqual([1, 4, 5]);
    expect(await agreed({ genres: is.empty() }, ['genres'])).toEqual([2, 3, 5, 6]);
    expect(await agreed({ reviews: some({ stars: 5 }) }, ['reviews'])).toEqual([1]);
    expect(await agreed({ reviews: some({ stars: 5 }), author: is.null() }, ['reviews', 'author'])).toEqual([1]);
    const options = { filters: { live: false } };
    expect(await agreed({ author: is.null() }, ['author'], { options })).toEqual([1, 5]);
  });

  describe('with a filter of the entity manager', () => {
    const forkWith =
      (cond: unknown, params?: object, type = 'Shelf') =>
      () => {
        const em = library().fork();
        if (cacheSize() === undefined) em.addFilter({ name: 'own', cond, entity: type });
        else em.addFilter('own', cond, type);
        if (params) em.setFilterParams('own', params);
        return em;
      };
    const byTenant = ({ tenant }: any) => ({ tenant });
    const shelved = { shelf: is.not(is.null()) };

    it('applies it with its arguments', async () => {
      expect(await agreed(shelved, ['shelf'], { fork: forkWith(byTenant, { tenant: 2 }) })).toEqual([3, 6]);
      const options = { filters: { own: { tenant: 1 } } };
      expect(await agreed(shelved, ['shelf'], { fork: forkWith(byTenant, { tenant: 2 }), options })).toEqual([2, 5]);
    });

    it('does not count a row whose optional relation a strict one hides', async () => {
      const fork = () => {
        const em = library().fork();
        const [name, cond, entity] = ['own', { tenant: 1 }, 'Shelf'];
        if (cacheSize() === undefined) em.addFilter({ name, cond, entity, strict: true });
        else em.addFilter(name, cond, entity, { strict: true });
        return em;
      };
      const more = { fork, type: library().Author };
      expect(await agreed({ books: some({ id: is.oneOf([3, 6]) }) }, ['books'], more)).toEqual([]);
      expect(await agreed({ books: some({ id: is.oneOf([2, 7]) }) }, ['books'], more)).toEqual([1, 2]);
    });

    it('must be told whether it applies when filtersOnRelations is off', async () => {
      const { config } = library().orm;
      config.set('filtersOnRelations', false);
      try {
        await expect(whereFor({ author: is.null() })).rejects.toEqual(
          refusal('UNSUPPORTED_FILTER', "'filters' option"),
        );
      } finally {
        config.set('filtersOnRelations', true);
      }
    });

    it('applies one that joins', async () => {
      const em = forkWith({ reviewer: { name: 'bob' } }, undefined, 'Review')();
      expect(idsOf(await em.find(library().Book, await whereFor({ reviews: is.not(is.empty()) }, em)))).toEqual([1]);
    });

    it('updates only the rows that both allow, when it makes the update a subquery', async () => {
      const em = forkWith({ shelf: { tenant: 1 } }, undefined, 'BookRecord')();
      expect(await em.nativeUpdate(library().Book, await whereFor({ id: is.gt(2) }, em), { touched: 2 })).toBe(1);
      expect(idsOf(await library().fork().find(library().Book, { touched: 2 }))).toEqual([5]);
    });

    it('refuses one that is asynchronous or lacks its arguments', async () => {
      await expect(whereFor(shelved, forkWith(async () => ({}))())).rejects.toEqual(
        refusal('UNSUPPORTED_FILTER', 'asynchronous'),
      );
      await expect(whereFor(shelved, forkWith(byTenant)())).rejects.toEqual(
        refusal('UNSUPPORTED_FILTER', 'setFilterParams'),
      );
    });
  });

  it('pages and counts beside a joined collection, in a builder and by cursor', async () => {
    const { fork, Book } = library();
    const where = await whereFor({ genres: some({ id: is.gt(0) }) });
    const [page, count] = await fork().findAndCount(Book, where, {
      populate: ['genres'],
      strategy: 'joined',
      orderBy,
      limit: 2,
    });
    expect([idsOf(page), count]).toEqual([[1, 4], 3]);
    expect(
      idsOf(
        await fork()
          .createQueryBuilder(Book, 'Mine')
          .where(where)
          .andWhere({ id: { $lt: 5 } })
          .orderBy(orderBy)
          .getResult(),
      ),
    ).toEqual([1, 4]);
    const cursor = { first: 2, after: { id: 1 }, orderBy };
    const found = await (cacheSize() === undefined
      ? fork().findByCursor(Book, { where, ...cursor })
      : fork().findByCursor(Book, where, cursor));
    expect([idsOf(found.items), found.totalCount]).toEqual([[4, 7], 3]);
  });

  it('holds when it is spread, nested or used again, and leaves nothing behind', async () => {
    const { fork, Book, Review } = library();
    const before = cacheSize();
    const [low, odd] = [await whereFor({ id: is.lt(4) }), await whereFor({ id: is.oneOf([1, 3, 5]) })];
    await whereFor({ id: 1 });
    expect(await fork().count(Book, { ...low, ...odd, id: { $gt: 1 } })).toBe(1);
    expect(await fork().count(Book, { $or: [low, odd] })).toBe(4);
    expect([await fork().count(Book, low), await fork().count(Book, low)]).toEqual([3, 3]);
    expect(await fork().count(Review, { book: await whereFor({ id: 2 }) })).toBe(1);
    expect(cacheSize()).toBe(before);
  });

  it('never gives a wrong count to queries that share it at one time', async () => {
    const { fork, Book } = library();
    const where = await whereFor({ id: is.lt(4) });
    expect(await Promise.all([fork().count(Book, where), fork().count(Book, where)])).toEqual([3, 3]);
  });

  it('is not overlooked by the identity map or the result cache', async () => {
    const { fork, Book } = library();
    const em = fork();
    await em.findOneOrFail(Book, 1);
    expect(await em.findOne(Book, { id: 1, ...(await whereFor({ id: 2 })) })).toBeNull();
    for (const id of [1, 2]) {
      expect(idsOf(await fork().find(Book, await whereFor({ id }), { cache: 60_000 }))).toEqual([id]);
    }
  });

  it("looks up in the request's transaction", async () => {
    const { orm, Book, Shelf } = library();
    const rule = withLookup(matching({ shelf: related({ tenant: 9 }) }), lookupIn(orm.em, Book));
    const work = async (em: any) => {
      await em.nativeUpdate(Shelf, 1, { tenant: 9 });
      throw new Error(`inside: ${await me.check(rule, { shelf: 1 })}`);
    };
    await expect(RequestContext.create(orm.em, () => orm.em.transactional(work))).rejects.toThrow('inside: true');
    expect(await me.check(rule, { shelf: 1 })).toBe(false);
  });

  it("refuses another entity's record in a lookup", async () => {
    const { orm, Book, Shelf, fork } = library();
    const rule = withLookup(matching({ shelf: is.null() }), lookupIn(orm.em, Book));
    const shelf = await fork().findOneOrFail(Shelf, 1);
    await expect(me.check(rule, shelf)).rejects.toEqual(refusal('INVALID_RESOURCE', 'another table'));
  });

  it('says what is wrong with its arguments', async () => {
    const { orm, Book } = library();
    const repository: any = orm.em.getRepository(Book);
    expect(() => lookupIn(repository, Book)).toThrow(refusal('INVALID_OPTIONS', 'getEntityManager'));
    expect(() => lookupIn(orm.em, class Other {})).toThrow(refusal('INVALID_OPTIONS', 'no entity'));
    expect(() => lookupIn(orm.em, Book, { filter: false } as any)).toThrow(refusal('INVALID_OPTIONS', 'filter'));
  });

  if (dialect !== 'postgres') return;

  it("reads related rows in the entity manager's schema", async () => {
    const { orm, Book } = library();
    const em: any = orm.em.fork({ schema: 'other' });
    await em.execute('CREATE SCHEMA other; CREATE TABLE other.m_books AS TABLE m_books');
    await em.execute('CREATE TABLE other.m_shelves AS SELECT id, tenant + 10 AS tenant FROM m_shelves');
    const condition = { shelf: related({ tenant: 11 }) };
    expect(await em.nativeUpdate(Book, await whereFor(condition, em), { touched: 3 })).toBe(2);
    expect(await me.check(withLookup(matching(condition), lookupIn(em, Book)), { shelf: 1 })).toBe(true);
  });

  it("refuses to look up a record of another tenant's schema", async () => {
    const Tree: any = entity('Tree', 'm_trees', { id, parent: toOne(() => Tree) }, { schema: '*' });
    const orm = await connectMikroOrm({ dialect, url: library().orm.config.get('clientUrl') }, [Tree]);
    try {
      await orm.em.execute('CREATE SCHEMA acme; CREATE TABLE acme.m_trees AS SELECT 1 AS id, 1 AS parent_id');
      const tree = await orm.em.fork().findOneOrFail(Tree, 1, { schema: 'acme' });
      const rule = (options = {}) => withLookup(matching({ parent: is.null() }), lookupIn(orm.em, Tree, options));
      await expect(me.check(rule(), tree)).rejects.toEqual(refusal('INVALID_RESOURCE', 'acme'));
      expect(await me.check(rule({ schema: 'acme' }), tree)).toBe(false);
    } finally {
      await orm.close();
    }
  });
}
