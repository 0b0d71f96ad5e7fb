import { Global, Module } from '@nestjs/common';
import { anyone, resource } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/typeorm';
import { DataSource, EntitySchema } from 'typeorm';
import { connectTypeOrm } from '../../orm/subjects/typeorm.js';
import type { Database, Dialect } from '../../orm/support/databases.js';
import { hasServer, withSecondDatabase } from '../../orm/support/second-database.js';
import { closing, start } from '../../support/apps.js';
import { requireBesideNest } from '../../support/require-beside-nest.js';
import { failure, misuse, where } from '../../support/roles.js';

const Card = new EntitySchema<{ id: number; title: string; isBad: boolean }>({
  name: 'Card',
  tableName: 't_cards',
  columns: { id: { type: Number, primary: true }, title: { type: String }, isBad: { type: Boolean } },
});

const MAKE = 'CREATE TABLE t_cards (id integer PRIMARY KEY, title varchar(20) NOT NULL, "isBad" boolean NOT NULL)';
const fill = (title: string) => `INSERT INTO t_cards VALUES (1, '${title}', false), (2, '${title}', false)`;

export function typeOrmConnections(dialect: Dialect, database: () => Database): void {
  describe('on connections as teams have them', () => {
    const query = (sql: string) => database().query(sql);
    const titles = async (table = 't_cards') =>
      (await query(`SELECT title FROM ${table} ORDER BY id`)).map(({ title }) => title);

    /** The title `bad` is refused only once it has been saved. */
    async function connect(options: object = {}) {
      const source = await connectTypeOrm(database(), [Card], {
        ...(dialect !== 'sqlite' && { poolSize: 3 }),
        ...options,
      });
      closing({ close: () => source.destroy() });
      source.subscribers.push({
        beforeUpdate: ({ entity }) => void (entity && (entity.isBad = entity.title === 'bad')),
      });
      return source;
    }

    async function boot(source: DataSource, options: object = {}, imports: any[] = []) {
      const Cards = resource(tableOf(Card, options), {
        actions: { read: anyone, update: where({ isBad: false }), delete: anyone },
        fields: { read: ['id', 'title'], write: ['title'] },
      });
      @Global()
      @Module({ providers: [{ provide: DataSource, useValue: source }], exports: [DataSource] })
      class DatabaseModule {}
      const { authz } = await start({ resources: [Cards] }, { imports: [DatabaseModule, ...imports] });
      return { authz, Cards, me: authz.for({ id: 1 } as any), cards: authz.for({ id: 1 } as any).on(Cards) };
    }

    beforeAll(() => query(MAKE));
    beforeEach(async () => {
      await query('DELETE FROM t_cards');
      await query(fill('old'));
    });

    it('follows @Transactional(), and works outside it', async () => {
      const [
        { ClsModule },
        { ClsPluginTransactional, Transactional, TransactionHost },
        { TransactionalAdapterTypeOrm },
      ] = await requireBesideNest(
        'nestjs-cls',
        '@nestjs-cls/transactional',
        '@nestjs-cls/transactional-adapter-typeorm',
      );
      const plugin = new ClsPluginTransactional({
        adapter: new TransactionalAdapterTypeOrm({ dataSourceToken: DataSource }),
      });
      const options = { inject: TransactionHost, client: (host) => host.tx };
      const { cards } = await boot(await connect(dialect === 'sqlite' ? {} : { poolSize: 1 }), options, [
        ClsModule.forRoot({ plugins: [plugin] }),
      ]);
      class Service {
        @Transactional()
        async rename(title: string, fails: boolean) {
          await cards.update(1, { title });
          expect((await failure(cards.update(2, { title: 'bad' }))).getStatus()).toBe(403);
          expect(await cards.getMany([1, 2])).toMatchObject([{ title }, { title: 'outside' }]);
          if (fails) throw new Error('Changed my mind');
        }
      }
      await cards.update(2, { title: 'outside' });
      expect((await failure(cards.update(1, { title: 'bad' }))).getStatus()).toBe(403);
      await expect(new Service().rename('undone', true)).rejects.toThrow('Changed my mind');
      expect(await titles()).toEqual(['old', 'outside']);
      await new Service().rename('inside', false);
      expect(await titles()).toEqual(['inside', 'outside']);
    });

    it('neither reads nor saves by the query cache', async () => {
      const source = await connect({ cache: { alwaysEnabled: true, duration: 600_000, tableName: 't_cache' } });
      await source.queryResultCache!.synchronize();
      const { cards } = await boot(source);
      for (const title of ['new', 'old', 'new']) {
        await cards.update(1, { title });
        expect([await titles(), (await cards.get(1)).title]).toEqual([[title, 'old'], title]);
      }
    });

    it("commits no refused row with another request's transaction", async () => {
      const source = await connect();
      const { cards } = await boot(source);
      const pause = () => new Promise((resolve) => setImmediate(resolve));
      let onSaved: () => unknown;
      source.subscribers.push({ afterUpdate: () => (onSaved(), pause()) });
      const nextSave = () => new Promise<void>((resolve) => (onSaved = resolve));

      // One is open before the write, and commits in its middle. Another begins there, and commits afterwards.
      let [saved, refused]: Promise<any>[] = [nextSave()];
      await new Promise((begun) => void (refused = source.transaction(() => (begun(null), saved!))));
      const [error] = await Promise.all([failure(cards.update(1, { title: 'bad' })), refused]);
      saved = nextSave();
      const other = saved.then(() => source.transaction(() => refused!));
      refused = failure(cards.update(2, { title: 'bad' }));
      expect([error.getStatus(), (await other).getStatus(), await titles()]).toEqual([403, 403, ['old', 'old']]);
    });

    if (dialect === 'mysql') {
      it('refuses an engine that cannot roll back, though the entity names none', async () => {
        await query('ALTER TABLE t_cards ENGINE = MyISAM');
        try {
          const { cards } = await boot(await connect());
          expect(await failure(cards.update(1, { title: 'bad' }))).toEqual(misuse('INVALID_OPTIONS', 'MyISAM'));
          expect(await titles()).toEqual(['old', 'old']);
        } finally {
          await query('ALTER TABLE t_cards ENGINE = InnoDB');
        }
      });

      it("saves over the row as it is, though the application's snapshot is older", async () => {
        const source = await connect();
        const { me, Cards } = await boot(source);
        await source.transaction('REPEATABLE READ', async (manager) => {
          await manager.find(Card);
          await query("UPDATE t_cards SET title = 'theirs' WHERE id = 1");
          await query("INSERT INTO t_cards VALUES (3, 'late', false), (4, 'late', false)");
          await me.on(Cards, manager).updateMany([1, 3], { title: 'old' });
          await me.on(Cards, manager).delete(4);
        });
        expect(await titles()).toEqual(['old', 'old', 'old']);
      });
    }

    if (!hasServer(dialect)) return;

    it("reads the primary, and refuses a replica's manager", () =>
      withSecondDatabase(database(), `${MAKE}; ${fill('lagging')}`, async (url) => {
        const source = await connectTypeOrm(database(), [Card], {
          url: undefined,
          replication: { master: { url: database().url }, slaves: [{ url }] },
        });
        try {
          const { cards, me, Cards } = await boot(source);
          expect([(await source.manager.findOneBy(Card, { id: 1 }))!.title, (await cards.get(1)).title]).toEqual([
            'lagging',
            'old',
          ]);
          expect(await cards.update(1, { title: 'lagging' })).toEqual({ id: 1, title: 'lagging' });
          expect(await titles()).toEqual(['lagging', 'old']);
          expect(await failure(() => me.on(Cards, source.createQueryRunner('slave').manager).get(1))).toEqual(
            misuse('INVALID_OPTIONS', 'replica'),
          );
        } finally {
          await source.destroy();
        }
      }));

    it("uses the schema of the caller's tenant", async () => {
      await query(`CREATE SCHEMA acme; ${MAKE.replace('t_', 'acme.t_')}; ${fill('acme').replace('t_', 'acme.t_')}`);
      const sources = { acme: await connect({ schema: 'acme' }), home: await connect() };
      const { authz, Cards } = await boot(sources.home, { client: async (_, { user }) => sources[user.tenant] });
      const cardsOf = (tenant: string) => authz.for({ id: 1, tenant } as any).on(Cards);
      await Promise.all([cardsOf('acme').update(1, { title: 'theirs' }), cardsOf('home').update(2, { title: 'ours' })]);
      const inside = (source: DataSource, title: string) =>
        source.transaction((manager) =>
          authz
            .for({ id: 1, tenant: 'acme' } as any)
            .on(Cards, manager)
            .update(1, { title }),
        );
      await inside(sources.acme, 'theirs');
      expect(await failure(inside(sources.home, 'astray'))).toEqual(misuse('INVALID_OPTIONS', 'another database'));
      expect([await titles('acme.t_cards'), await titles()]).toEqual([
        ['theirs', 'acme'],
        ['old', 'ours'],
      ]);
      expect(await failure(cardsOf('nobody').get(1))).toEqual(misuse('INVALID_OPTIONS', 'client option'));
    });

    it('commits nothing when the connection is cut after the save, and goes on with another', async () => {
      const source = await connect({ poolSize: 1, poolErrorHandler() {} });
      const { cards, me, Cards } = await boot(source);
      source.subscribers.push({
        async afterUpdate({ entity, manager }) {
          if (entity!.title !== 'cut') return;
          const [{ pid }] = await manager.query('SELECT pg_backend_pid() AS pid');
          await query(`SELECT pg_terminate_backend(${pid}, 10000)`);
        },
      });
      expect(await failure(cards.update(1, { title: 'cut' }))).not.toHaveProperty('status');
      await failure(
        source.transaction(async (manager) => {
          await me.on(Cards, manager).update(2, { title: 'earlier' });
          await failure(me.on(Cards, manager).update(1, { title: 'cut' }));
        }),
      );
      expect(await titles()).toEqual(['old', 'old']);
      await cards.update(1, { title: 'again' });
      expect(await titles()).toEqual(['again', 'old']);
    });
  });
}
