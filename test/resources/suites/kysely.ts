// What is particular to Kysely: the types option, plugins, and a tenant's schema.
import { CamelCasePlugin, type Kysely, type KyselyPlugin, ParseJSONResultsPlugin, sql } from 'kysely';
import { and, anyone, is, not, resource, role, via } from 'nestjs-authz';
import { applyFilter, tableOf, toKyselyWhere } from 'nestjs-authz/kysely';
import type { Database } from '../../orm/support/databases.js';
import { postgresJs } from '../../orm/support/postgres-js.js';
import { start } from '../../support/apps.js';
import { failure, misuse, resourceRole as roleWith, where } from '../../support/roles.js';
import { DB, openKysely, trackerOptions } from '../subjects/kysely.js';
import type { Bed } from '../suite.js';
import { ann, bob } from '../tracker.js';

const OPEN = { read: anyone, create: anyone, update: anyone, delete: anyone };
const UUID = '0b9f6c1e-7a2d-4c3b-9e8f-1a2b3c4d5e6f';
const statusOf = async (work: Promise<unknown>) => {
  const error = await failure(work);
  if (!error.getStatus) throw error;
  return [error.getStatus(), ...(error.getResponse().fields ?? [])];
};

export function kyselyModels(bed: Bed, database: () => Database, dialect: Database['dialect']): void {
  describe("Kysely's own", () => {
    let db: Kysely<any>;
    const query = (text: string) => database().query(text);
    const boot = async (resources: any[], client: unknown = db) =>
      (await start({ resources }, { providers: [{ provide: DB, useValue: client }] })).authz as any;
    const pick = (postgres: string, mysql: string, sqlite: string) => ({ postgres, mysql, sqlite })[dialect];
    const optional = (type: unknown) => ({ type, nullable: true });
    const types = {
      ...{
        id: 'uuid',
        ownerId: optional('uuid'),
        big: optional('bigint'),
        isDone: optional('boolean'),
        price: optional('decimal'),
        ratio: optional('double'),
      },
      ...{
        dueAt: optional('timestamp'),
        madeAt: 'timestamp',
        dueOn: optional('date'),
        extra: optional('json'),
        note: optional('text'),
        mood: optional(['calm', 'wild']),
      },
    };
    const KINDS: any = { dialect, table: 'kKinds', key: 'id', types, columns: { note: 'remark' } };
    const kinds = async (actions = {}, client?: unknown) => {
      const names = Object.keys(types);
      const Kinds = resource(tableOf<any>(DB, KINDS), {
        actions: { ...OPEN, ...actions },
        fields: { read: names, write: names },
      });
      return (await boot([Kinds], client)).for(ann).on(Kinds);
    };
    const PLAIN: any = { dialect, table: 'kPlain', key: 'id', types: { id: 'integer', name: optional('text') } };
    const plain = (options = {}, actions = {}) =>
      resource(tableOf<any>(DB, { ...PLAIN, ...options }), {
        actions: { ...OPEN, ...actions },
        fields: { read: ['id', 'name'], write: ['id', 'name'] },
      });

    beforeAll(async () => {
      db = openKysely(database(), 1, { plugins: [new CamelCasePlugin(), new ParseJSONResultsPlugin()] });
      const [uuid, time] = [pick('uuid', 'char(36)', 'text'), pick('timestamp(3)', 'datetime(3)', 'text')];
      if (dialect === 'postgres') await query("CREATE TYPE k_mood AS ENUM ('calm', 'wild')");
      await query(
        `CREATE TABLE k_kinds (id ${uuid} PRIMARY KEY, owner_id ${uuid}, big bigint, is_done boolean, price decimal(8, 2), ratio double precision, due_at ${time}, ` +
          `made_at ${pick('timestamptz', 'datetime', 'text')} DEFAULT CURRENT_TIMESTAMP, due_on date, extra ${pick('json', 'json', 'text')}, remark text, ` +
          `mood ${pick('k_mood', "enum('calm', 'wild')", 'text')})`,
      );
      await query(
        `CREATE TABLE k_plain (id ${pick('serial', 'integer AUTO_INCREMENT', 'integer')} PRIMARY KEY, name varchar(20))`,
      );
    });
    beforeEach(async () => {
      for (const table of ['k_kinds', 'k_plain']) await query(`DELETE FROM ${table}`);
    });
    afterAll(() => db.destroy());

    it('stores and reads each type as it says, whatever plugins make of results', async () => {
      const values = {
        ...{
          big: '9007199254740993',
          isDone: true,
          price: '12.25',
          ratio: 0.1,
          dueAt: new Date('2030-07-02T03:04:05.678Z'),
          dueOn: '2030-01-02',
        },
        ...{ extra: { snake_key: [1, { a_b: null }] }, note: '["text"]', mood: 'wild' },
      };
      const rows = await kinds();
      const sent = { id: UUID.toUpperCase(), ...JSON.parse(JSON.stringify(values)) };
      expect(await rows.create(sent)).toEqual({ ...values, id: UUID, ownerId: null, madeAt: expect.any(Date) });
      const [stored] = await query('SELECT id, is_done, remark FROM k_kinds');
      expect([stored.id, Number(stored.is_done), stored.remark]).toEqual([UUID, 1, '["text"]']);
      for (const extra of ['"quoted"', 5, false, [], null])
        expect((await rows.update(UUID, { extra })).extra).toEqual(extra);
      for (const [field, value] of Object.entries({
        big: '1.5',
        isDone: 1,
        dueOn: '2030-02-30',
        mood: 'sad',
        ownerId: 'me',
        madeAt: null,
      }))
        expect(await statusOf(rows.update(UUID, { [field]: value }))).toEqual([400, field]);
    });

    if (dialect === 'postgres') {
      it('names a missing column by its field, whatever the options and plugins call it', async () => {
        await query(
          'CREATE TABLE k_due (id serial PRIMARY KEY, made_at date NOT NULL DEFAULT now(), due_on date NOT NULL)',
        );
        const types = { id: 'integer', madeAt: 'date', due: 'date' };
        const Due = resource(tableOf<any>(DB, { ...PLAIN, table: 'kDue', types, columns: { due: 'dueOn' } }), {
          actions: OPEN,
          fields: { write: ['madeAt', 'due'] },
        });
        expect(await statusOf((await boot([Due])).for(ann).on(Due).create({}))).toEqual([400, 'due']);
      });
    }

    it('judges each type alike in a query and on the stored row, also under not', async () => {
      const dueAt = new Date('2030-07-02T03:04:05.678Z');
      await (
        await kinds()
      ).create({
        id: UUID,
        isDone: true,
        dueAt,
        dueOn: '2030-01-02',
        extra: { snake_key: 1 },
        mood: 'wild',
        big: '9007199254740993',
      });
      const conditions = [
        { isDone: true },
        { dueAt },
        { madeAt: is.gt(new Date('2001-01-01')) },
        { dueOn: is.lt('2030-01-03') },
        { extra: is.at(['snake_key'], 1) },
        { mood: 'wild' },
        { big: '9007199254740993' },
      ];
      for (const condition of conditions) {
        const rows = await kinds({ update: where(condition), delete: not(where(condition)) });
        expect([condition, await rows.allowed('update', [UUID]), await rows.allowed('delete', [UUID])]).toEqual([
          condition,
          [UUID],
          [],
        ]);
        await rows.update(UUID, { note: 'judged' });
        expect(await statusOf(rows.delete(UUID))).toEqual([403]);
      }
    });

    it('judges a UUID in capitals as it is stored', async () => {
      const rows = await kinds({ update: not(where({ ownerId: UUID })) });
      await rows.create({ id: UUID });
      expect(await statusOf(rows.update(UUID, { ownerId: UUID.toUpperCase() }))).toEqual([403]);
      expect(await query('SELECT owner_id FROM k_kinds')).toEqual([{ owner_id: null }]);
    });

    it('refuses a row that is not what types says', async () => {
      await query("INSERT INTO k_plain VALUES (1, 'yes')");
      const Plain = plain({ types: { id: 'integer', name: 'boolean' } });
      expect(await failure((await boot([Plain])).for(ann).on(Plain).get(1))).toEqual(
        misuse('TYPE_MISMATCH', 'kPlain.name'),
      );
    });

    it('inserts rows with no values, and gives each its own key', async () => {
      const Plain = plain();
      const rows = (await boot([Plain])).for(ann).on(Plain);
      const made = [
        ...(await rows.createMany([{}, {}])),
        ...(await rows.createMany([{ name: 'a' }, {}, { id: 900, name: 'b' }])),
      ];
      expect(made.map(({ name }) => name)).toEqual([null, null, 'a', null, 'b']);
      expect(await query('SELECT * FROM k_plain ORDER BY id')).toEqual(made);
    });

    it('rolls back what a plugin has made of the row', async () => {
      const renaming: KyselyPlugin = {
        transformQuery: ({ node }) =>
          node.kind === 'UpdateQueryNode'
            ? { ...node, updates: db.updateTable('kPlain').set({ name: 'bad' }).toOperationNode().updates }
            : node,
        transformResult: async ({ result }) => result,
      };
      await query("INSERT INTO k_plain VALUES (1, 'old')");
      const Plain = plain({}, { update: not(where({ name: 'bad' })) });
      expect(
        await statusOf((await boot([Plain], db.withPlugin(renaming))).for(ann).on(Plain).update(1, { name: 'good' })),
      ).toEqual([403]);
      expect(await query('SELECT name FROM k_plain')).toEqual([{ name: 'old' }]);
    });

    it('takes turns among the objects of one transaction', async () => {
      const Plain = plain({}, { create: { before: anyone, after: where({ name: 'good' }) } });
      const authz = await boot([Plain]);
      await db
        .transaction()
        .execute((transaction) =>
          Promise.allSettled(
            ['bad', 'good', 'bad', 'good'].map((name) =>
              authz.for(ann).on(Plain, transaction.withPlugin(new ParseJSONResultsPlugin())).create({ name }),
            ),
          ),
        );
      expect(await query('SELECT name FROM k_plain')).toEqual([{ name: 'good' }, { name: 'good' }]);
    });

    it('lists by the tables of the resources that a filter asks, and refuses it for another table', async () => {
      const { authz, Tasks } = await bed.boot();
      const [filter, tasks, raw] = [
        await authz.for(bob).where(Tasks.can('read')),
        trackerOptions('tasks', database()),
        db.withoutPlugins(),
      ];
      const listed = await applyFilter(raw.selectFrom('r_tasks as t').select('t.id').orderBy('t.id'), filter, {
        ...tasks,
        table: 'r_tasks as t',
      }).execute();
      expect(listed.map(({ id }) => id)).toEqual([1, 2, 4]);
      const labels = trackerOptions('labels', database());
      expect(await failure(() => applyFilter(raw.selectFrom('r_labels'), filter, labels))).toEqual(
        misuse('INVALID_RESOURCE', 'r_tasks'),
      );
      expect(await failure(() => toKyselyWhere(filter, labels))).toEqual(misuse('INVALID_RESOURCE', 'r_tasks'));
      expect(await failure(() => toKyselyWhere(filter))).toEqual(misuse('INVALID_OPTIONS', 'which table'));
    });

    it('needs the types of a table that a written key points at, if it has no resource', async () => {
      const comments = (more: object) => {
        const options = {
          ...trackerOptions('comments', database()),
          relations: { task: { kind: 'one', table: 'r_tasks', on: { taskId: 'id' }, ...more } },
        };
        const write = { body: anyone, taskId: { references: where({ projectId: 1 }) } };
        return resource(tableOf<any>(DB, options), {
          actions: { ...OPEN, read: via('task', anyone) },
          fields: { write },
        });
      };
      expect(await failure(boot([comments({})]))).toMatchObject({
        message: expect.stringContaining("give the relation 'task' its key and types"),
      });
      const Comments = comments({ key: 'id', types: { id: 'integer', projectId: 'integer' } });
      const rows = (await boot([Comments], db.withoutPlugins())).for(ann).on(Comments);
      expect(await bed.refusal(() => rows.create({ body: 'hi', taskId: 3 }))).toEqual([403, 'taskId']);
      await rows.create({ body: 'hi', taskId: 2 });
      expect(await bed.store.rows('comments')).toHaveLength(2);
    });

    it('takes a change of a column for a move where create follows it to many rows', async () => {
      const relations = { crew: { kind: 'many', table: 'r_members', on: { projectId: 'projectId' } } };
      const Tasks = resource(tableOf<any>(DB, { ...trackerOptions('tasks', database()), relations }), {
        actions: { ...OPEN, create: where({ crew: is.some({ userId: bob.id }) }) },
        fields: { write: ['projectId'] },
      });
      const rows = (await boot([Tasks], db.withoutPlugins())).for(bob).on(Tasks);
      expect(await bed.refusal(() => rows.update(1, { projectId: 3 }))).toEqual([403]);
      await rows.update(1, { projectId: 2 });
      expect((await bed.row('tasks', 1)).projectId).toBe(2);
    });

    it('checks a primary key that may point at a unique column, unless the relation is the inverse side', async () => {
      await query('CREATE TABLE k_seats (id integer PRIMARY KEY, code integer UNIQUE, name varchar(20))');
      await query("INSERT INTO k_seats VALUES (1, 71, 'mine'), (2, 72, 'theirs')");
      const SEATS: any = {
        dialect,
        table: 'kSeats',
        key: 'id',
        types: { id: 'integer', code: 'integer', name: 'text' },
      };
      const open = async (more: object) => {
        const Seats = resource(tableOf<any>(DB, SEATS), {
          actions: { read: where({ name: 'mine' }) },
          fields: { read: ['name'] },
        });
        const relations = { seat: { kind: 'one', table: 'kSeats', on: { id: 'code' }, ...more } };
        const Plain = resource(tableOf<any>(DB, { ...PLAIN, relations }), {
          actions: OPEN,
          fields: { read: ['id', 'seat'], write: ['id', 'name'] },
        });
        const me = (await boot([Seats, Plain])).for(ann);
        return { rows: me.on(Plain), redact: (record: object) => me.redact(Plain, record) };
      };
      const { rows, redact } = await open({});
      for (const id of [72, 73]) expect(await statusOf(rows.create({ id }))).toEqual([403, 'id']);
      await rows.create({ name: 'made' });
      await rows.create({ id: 71, name: 'checked' });
      await (await open({ inverse: true })).rows.create({ id: 74, name: 'free' });
      expect(await query('SELECT name FROM k_plain ORDER BY name')).toEqual([
        { name: 'checked' },
        { name: 'free' },
        { name: 'made' },
      ]);
      // To show the seat would reveal its hidden code.
      expect(await redact({ id: 71, seat: { id: 1, code: 71, name: 'mine' } })).toEqual({ id: 71, seat: null });
      expect(await failure(open({ inverse: 'yes' }))).toEqual(misuse('INVALID_OPTIONS', "'inverse'"));
    });

    it('stops the boot at options that are wrong', async () => {
      const wrong = [
        [{ types: undefined }, "its 'types'"],
        [{ key: 'uid' }, "is 'uid'"],
        [{ types: { id: 'integr' } }, "Did you mean 'integer'"],
        [{ types: { id: { type: 'integer', nulable: true } } }, 'nulable'],
        [{ types: { id: { type: 'integer', length: 3 } } }, 'a length for a text'],
        [{ dialect: dialect === 'sqlite' ? 'mysql' : 'sqlite' }, 'a Kysely instance or transaction for'],
        [{ tabel: 'x' }, 'tabel'],
      ] as const;
      for (const [options, text] of wrong)
        expect(await failure(async () => boot([plain(options)]))).toEqual(misuse('INVALID_OPTIONS', text));
    });

    if (dialect === 'postgres') {
      it("keeps each resource in its own schema, on a write's one connection", async () => {
        await query('CREATE SCHEMA k_acme');
        await query('CREATE TABLE k_acme.k_plain (id integer PRIMARY KEY, name text)');
        await query("INSERT INTO k_acme.k_plain VALUES (1, 'theirs')");
        await query("INSERT INTO k_plain VALUES (1, 'shared')");
        const nameFor = async (schema: string) => (await authz.for({ schema }).on(Plain).get(1)).name;
        const Apart = role('Apart', async () => (await nameFor('public')) === 'shared');
        const Plain = plain(
          { client: (root, { user }) => root.withSchema(user.schema) },
          { update: and(Apart, not(where({ name: 'shared' }))) },
        );
        const authz = await boot([Plain]);
        await authz.for({ schema: 'k_acme' }).on(Plain).update(1, { name: 'changed' });
        await db
          .transaction()
          .execute((transaction) =>
            authz.for({ schema: 'k_acme' }).on(Plain, transaction).create({ id: 2, name: 'new' }),
          );
        expect(await query('SELECT name FROM k_acme.k_plain UNION ALL SELECT name FROM k_plain')).toEqual([
          { name: 'changed' },
          { name: 'new' },
          { name: 'shared' },
        ]);
      });
    }

    if (dialect === 'postgres' && !postgresJs && !process.env.AUTHZ_PGLITE) {
      it('commits nothing when its connection is cut in the middle of a write', async () => {
        await query("INSERT INTO k_plain VALUES (1, 'old')");
        const [{ pid }] = (await sql<any>`SELECT pg_backend_pid() AS pid`.execute(db)).rows;
        const Cut = roleWith('Cut', {
          check: async () => (await query(`SELECT pg_terminate_backend(${pid}, 5000)`)).length > 0,
        });
        const Plain = plain({}, { update: { before: anyone, after: and(where({ name: 'new' }), Cut) } });
        const rows = (await boot([Plain])).for(ann).on(Plain);
        await failure(rows.update(1, { name: 'new' }));
        expect(await rows.get(1)).toEqual({ id: 1, name: 'old' });
      });
    }

    if (dialect === 'mysql') {
      it('refuses an engine that cannot roll back, and a key that it cannot learn', async () => {
        await query('CREATE TABLE k_loose (id integer PRIMARY KEY, name text) ENGINE = MyISAM');
        await query("CREATE TABLE k_made (id varchar(36) PRIMARY KEY DEFAULT (concat('a', 'b')), name text)");
        const [Loose, Made] = [
          plain({ table: 'kLoose' }),
          plain({ table: 'kMade', types: { id: 'text', name: 'text' } }),
        ];
        const authz = await boot([Loose, Made]);
        expect(await failure(authz.for(ann).on(Loose).create({ id: 1 }))).toEqual(misuse('INVALID_OPTIONS', 'MyISAM'));
        expect(await failure(authz.for(ann).on(Made).create({ name: 'a' }))).toEqual(
          misuse('INVALID_OPTIONS', "makes for 'id'"),
        );
        expect(await query('SELECT name FROM k_loose UNION ALL SELECT name FROM k_made')).toEqual([]);
      });

      it('does not take the row with the key 0 for one that is inserted with it', async () => {
        await query("INSERT INTO k_plain VALUES (5, 'good')");
        await query('UPDATE k_plain SET id = 0');
        const Plain = plain({}, { create: { before: anyone, after: where({ name: 'good' }) } });
        expect(await statusOf((await boot([Plain])).for(ann).on(Plain).create({ id: 0, name: 'bad' }))).toEqual([409]);
        expect(await query('SELECT name FROM k_plain')).toEqual([{ name: 'good' }]);
      });

      it("fails the application's transaction if the savepoint is gone", async () => {
        let transaction: any;
        // As a deadlock does, it leaves the session with no transaction.
        const Lost = roleWith('Lost', { check: async () => !(await sql`ROLLBACK`.execute(transaction)) });
        const Plain = plain({}, { create: { before: anyone, after: Lost } });
        const authz = await boot([Plain]);
        const whole = db.transaction().execute(async (given) => {
          await failure(
            authz
              .for(ann)
              .on(Plain, (transaction = given))
              .create({ name: 'a' }),
          );
          await given.insertInto('kPlain').values({ name: 'later' }).execute();
        });
        await failure(whole);
        expect(await query('SELECT name FROM k_plain')).toEqual([]);
      });
    }
  });
}
