import type { Filter } from 'nestjs-authz';
import { applyFilter, toFindWhere } from 'nestjs-authz/typeorm';
import { Brackets, In, LessThan, type SelectQueryBuilder } from 'typeorm';
import { topicRepository } from '../subjects/typeorm.js';
import type { Database } from '../support/databases.js';
import { type Topic, topics } from '../support/rows.js';
import { filterFor, filterForTenants, idsOf, refusal, some } from '../support/rules.js';
import { resetTopics } from '../support/tables.js';

export function typeOrmQueries(database: () => Database): void {
  describe("TypeORM, beside the application's own conditions", () => {
    let orm: Awaited<ReturnType<typeof topicRepository>>;
    let filter: Filter;
    beforeAll(async () => {
      orm = await topicRepository(database());
      filter = await filterFor({ authorId: 1 });
    });
    afterAll(() => orm.close());

    const own = (test: (topic: Topic) => boolean = () => true) =>
      idsOf(topics.filter((topic) => topic.authorId === 1 && test(topic)));
    const atTheEnds = own(({ id }) => id < 40 || id > 60);
    const select = () => orm.repository.createQueryBuilder('topic').orderBy('topic.id');
    const found = async (builder: SelectQueryBuilder<Topic>) => idsOf(await builder.getMany());
    const find = async (where: ReturnType<typeof toFindWhere<Topic>>) =>
      idsOf(await orm.repository.find({ where, order: { id: 'ASC' } }));

    it('binds both sides of an earlier orWhere', async () => {
      expect(await found(applyFilter(select().where('topic.id < 40').orWhere('topic.id > 60'), filter))).toEqual(
        atTheEnds,
      );
    });

    it('survives a later where and orWhere, in clones, counts and existence tests too', async () => {
      const builder = applyFilter(select(), filter).clone().where('topic.id < 40').orWhere('topic.id > 60');
      expect(await found(builder)).toEqual(atTheEnds);
      expect(await builder.getCount()).toBe(atTheEnds.length);
      expect(await builder.clone().where('topic.authorId = 2').getExists()).toBe(false);
    });

    it('survives paging over a join, which takes two queries', async () => {
      const builder = applyFilter(select(), filter).leftJoinAndSelect('topic.shares', 'share');
      const [page, count] = await builder
        .where('topic.id < 40')
        .orWhere('topic.id > 60')
        .skip(2)
        .take(5)
        .getManyAndCount();
      expect([idsOf(page), count]).toEqual([atTheEnds.slice(2, 7), atTheEnds.length]);
      expect(page[0]!.shares).toHaveLength(3);
    });

    it('survives a later orWhere in updates and deletes', async () => {
      const builder = () => orm.repository.createQueryBuilder();
      try {
        const update = applyFilter(builder().update().set({ touched: 1 }), filter);
        await update.where('id < 40').orWhere('id > 60').execute();
        expect(await found(select().where('topic.touched = 1'))).toEqual(atTheEnds);
        await applyFilter(builder().delete(), filter).where('id < 40').orWhere('id > 60').execute();
        expect(await select().getCount()).toBe(topics.length - atTheEnds.length);
      } finally {
        await resetTopics(database(), '');
      }
    });

    it('fails, and deletes nothing, when a filtered select is turned into a delete', async () => {
      await expect(applyFilter(select(), filter).delete().execute()).rejects.toThrow();
      expect(await select().getCount()).toBe(topics.length);
    });

    it('applies both of two filters, whose parameters stay apart', async () => {
      const builder = applyFilter(applyFilter(select(), filter), await filterFor({ rank: 2 }));
      expect(await found(builder)).toEqual(own(({ rank }) => rank === 2));
    });

    it("keeps a filtered subquery's parameters apart from the outer filter's", async () => {
      const inner = applyFilter(
        orm.repository.createQueryBuilder('sub').select('sub.id'),
        await filterFor({ rank: 2 }),
      );
      const builder = applyFilter(select(), filter).where(`topic.id IN (${inner.getQuery()})`, inner.getParameters());
      expect(await found(builder)).toEqual(own(({ rank }) => rank === 2));
    });

    it('refuses builders on which it would have no effect', () => {
      const brackets = new Brackets((inner) => void applyFilter(inner as never, filter));
      expect(() => select().where(brackets)).toThrow(refusal('UNSUPPORTED_FILTER', 'outer builder'));
      expect(() => applyFilter(select().insert() as never, filter)).toThrow(refusal('UNSUPPORTED_FILTER', 'select'));
      const bare = orm.repository.manager.createQueryBuilder();
      expect(() => applyFilter(bare, filter)).toThrow(refusal('UNSUPPORTED_FILTER', 'from\\(Entity\\)'));
    });

    it('binds strings as parameters, and gives 5,000 tenants one IN', async () => {
      expect(applyFilter(select(), await filterFor({ title: 'secret' })).getSql()).not.toContain('secret');
      const sql = applyFilter(select(), await filterForTenants(5000)).getSql();
      expect(sql.match(/ IN | OR /g)).toEqual([' IN ']);
    });

    it("finds a string through the column's ordinary index", async () => {
      const { dialect } = database();
      const [sql, values] = applyFilter(select().orderBy(), await filterFor({ title: 'a_c' })).getQueryAndParameters();
      const plan = await orm.repository.manager.transaction(async (manager) => {
        // The table is too small for PostgreSQL to want an index.
        if (dialect === 'postgres') await manager.query('SET LOCAL enable_seqscan = off');
        return manager.query(`EXPLAIN ${dialect === 'sqlite' ? 'QUERY PLAN' : ''} ${sql}`, values);
      });
      expect(JSON.stringify(plan)).toMatch(/(USING INDEX |Scan (using|on) |"key":")topics_title/);
    });

    it('joins find conditions with the filter, even those on the column that carries it', async () => {
      const where = [{ id: LessThan(40) }, { locked: true }, { id: own().at(-1)! }, { id: In([]) }];
      expect(await find(toFindWhere(filter, orm.repository, { where }))).toEqual(
        own(({ id, locked }) => id < 40 || locked || id === own().at(-1)),
      );
      expect(await find(toFindWhere(filter, orm.repository, { where: [] }))).toEqual(own());
    });

    it('pages find options that load relations', async () => {
      const where = toFindWhere(await filterFor({ shares: some({ id: 1 }) }), orm.repository);
      const [page, count] = await orm.repository.findAndCount({ where, relations: { shares: true }, take: 10 });
      expect([idsOf(page), page[0]!.shares.length, count]).toEqual([[1], 3, 1]);
    });

    it('fails when its find conditions are spread into an object', async () => {
      await expect(orm.repository.findBy({ ...toFindWhere(filter, orm.repository), id: 1 })).rejects.toThrow('"0"');
    });
  });
}
