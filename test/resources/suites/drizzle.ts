// What is particular to Drizzle: what its columns do on a save, and its drivers.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as orm from 'drizzle-orm';
import { drizzle as onMysql } from 'drizzle-orm/mysql2';
import { drizzle as onPostgres } from 'drizzle-orm/node-postgres';
import { drizzle as onProxy } from 'drizzle-orm/sqlite-proxy';
import { createConnection } from 'mysql2/promise';
import { and, anyone, not, resource } from 'nestjs-authz';
import { tableOf, toDrizzleWhere } from 'nestjs-authz/drizzle';
import pg from 'pg';
import { defineRelations, VERSION_1 } from '../../orm/subjects/drizzle.js';
import type { Database } from '../../orm/support/databases.js';
import { postgresJs } from '../../orm/support/postgres-js.js';
import { start } from '../../support/apps.js';
import { failure, misuse, resourceRole, where } from '../../support/roles.js';
import { COLUMNS, DB, openPool } from '../subjects/drizzle.js';
import type { Bed } from '../suite.js';
import { ann } from '../tracker.js';

const { sql } = orm;
const OPEN = { read: anyone, create: anyone, update: anyone, delete: anyone };
const ONLY_GOOD = { create: { before: anyone, after: where({ name: 'good' }) } };
const NO_RELATIONS: any = VERSION_1 ? { relations: {} } : { schema: {} };
const UUID = '0b9f6c1e-7a2d-4c3b-9e8f-1a2b3c4d5e6f';
const statusOf = async (work: Promise<unknown>) => {
  const error = await failure(work);
  if (!error.getStatus) throw error;
  return [error.getStatus(), ...(error.getResponse().fields ?? [])];
};

export function drizzleModels(bed: Bed, database: () => Database, dialect: Database['dialect']): void {
  describe("Drizzle's own", () => {
    const { core, table, id, integer, text } = COLUMNS[dialect];
    let pool: ReturnType<typeof openPool>;
    const query = (statement: string) => database().query(statement);
    const pick = (postgres: string, mysql: string, sqlite: string) => ({ postgres, mysql, sqlite })[dialect];
    const open = async (source, actions = {}, client = pool.db, options = NO_RELATIONS) => {
      const names = Object.keys(orm.getTableColumns(source));
      const Rows = resource<any, any>(tableOf(DB, source, options), {
        actions: { ...OPEN, ...actions },
        fields: { read: names, write: names },
      });
      const { authz } = await start({ resources: [Rows] }, { providers: [{ provide: DB, useValue: client }] });
      return (...transaction: [object?]): any => authz.for(ann).on(Rows, ...transaction);
    };
    const plain = table('d_plain', { id: id(), name: text(20) });
    const PLAIN = `CREATE TABLE d_plain (id ${pick('serial', 'integer AUTO_INCREMENT', 'integer')} PRIMARY KEY, name varchar(20) UNIQUE)`;
    const names = async () => (await query('SELECT name FROM d_plain ORDER BY id')).map(({ name }) => name);

    beforeAll(async () => {
      pool = openPool(database(), 1);
      await query(PLAIN);
    });
    beforeEach(() => query('DELETE FROM d_plain'));
    afterAll(() => pool.close());

    it('runs $defaultFn and $onUpdate once, and judges what they, a custom type and a generated column store', async () => {
      await query(
        'CREATE TABLE d_notes (id varchar(20) PRIMARY KEY, tag varchar(20), edits integer, size integer, twice integer GENERATED ALWAYS AS (size * 2) STORED)',
      );
      let [keys, edits] = [0, 0];
      const lowerCase = core.customType({ dataType: () => 'varchar(20)', toDriver: (value) => value.toLowerCase() });
      const notes = table('d_notes', {
        id: text(20)
          .primaryKey()
          .$defaultFn(() => `n${++keys}`),
        tag: lowerCase(),
        edits: integer().$onUpdate(() => ++edits),
        size: integer(),
        twice: integer().generatedAlwaysAs(sql`size * 2`),
      });
      const rows = (
        await open(notes, {
          update: and(not(where({ tag: 'admin' })), not(where({ twice: 10 })), not(where({ edits: 6 }))),
        })
      )();
      expect(await rows.createMany([{ tag: 'One', size: 1 }, {}])).toEqual([
        { id: 'n1', tag: 'one', edits: 1, size: 1, twice: 2 },
        { id: 'n2', tag: null, edits: 2, size: null, twice: null },
      ]);
      expect(await rows.update('n1', { size: 2 })).toMatchObject({ edits: 3, twice: 4 });
      const before = await query('SELECT * FROM d_notes ORDER BY id');
      for (const changes of [{ tag: 'ADMIN' }, { size: 5 }])
        expect(await statusOf(rows.update('n1', changes))).toEqual([403]);
      edits = 5;
      expect(await statusOf(rows.update('n1', { size: 3 }))).toEqual([403]);
      expect(await statusOf(rows.update('n1', { tag: { a: 1 } }))).toEqual([400, 'tag']);
      expect(await failure(rows.update('n1', { twice: 8 }))).toEqual(
        misuse('INVALID_OPTIONS', 'always made by the database'),
      );
      expect(await query('SELECT * FROM d_notes ORDER BY id')).toEqual(before);
    });

    it('never writes by a key that was read rounded', async () => {
      await query('CREATE TABLE d_wide (id bigint PRIMARY KEY, name varchar(20))');
      await query("INSERT INTO d_wide VALUES (9007199254740992, 'theirs'), (9007199254740993, 'mine')");
      const wide = table('d_wide', {
        id: (dialect === 'sqlite' ? integer() : core.bigint({ mode: 'number' })).primaryKey(),
        name: text(20),
      });
      const rows = (await open(wide, { delete: where({ name: 'mine' }) }))();
      expect(await failure(rows.delete('9007199254740993'))).toEqual(misuse('TYPE_MISMATCH', 'past 2^53'));
      expect(await query('SELECT name FROM d_wide')).toHaveLength(2);
    });

    it('checks a part of a composite key that points at a unique column', async () => {
      const users = table('d_users', { id: id(), name: text(20) });
      const pins = table('d_pins', { name: text(20), slot: integer() }, (own) => [
        core.primaryKey({ columns: [own.name, own.slot] }),
      ]);
      const options = VERSION_1
        ? {
            relations: defineRelations({ users, pins }, (r) => ({
              pins: { user: r.one.users({ from: r.pins.name, to: r.users.name }) },
            })),
          }
        : {
            schema: {
              users,
              pins,
              ofPins: orm.relations(pins, ({ one }) => ({
                user: one(users, { fields: [pins.name], references: [users.name] }),
              })),
            },
          };
      expect((await failure(open(pins, {}, pool.db, options))).message).toContain('has no resource');
    });

    it('checks a primary key that may point at a unique column, unless the schema says that it is pointed at', async () => {
      await query('CREATE TABLE d_seats (id integer PRIMARY KEY, code integer UNIQUE, name varchar(20))');
      await query("INSERT INTO d_seats VALUES (1, 71, 'mine'), (2, 72, 'theirs')");
      const rowsWith = async (declared: 'nothing' | 'own key' | 'their key' | 'their constraint' | 'their fields') => {
        const own = table('d_plain', {
          id: declared === 'own key' ? id().references(() => seats.code) : id(),
          name: text(20),
        });
        const code = declared === 'their key' ? integer().references(() => own.id) : integer();
        const seats = table('d_seats', { id: id(), code, name: text(20) }, (columns) =>
          declared === 'their constraint'
            ? [core.foreignKey({ columns: [columns.code], foreignColumns: [own.id] })]
            : [],
        );
        const ofOwn = ({ one }) => ({
          seat: declared === 'their fields' ? one(seats) : one(seats, { fields: [own.id], references: [seats.code] }),
        });
        const ofSeats = ({ one }) => ({ holder: one(own, { fields: [seats.code], references: [own.id] }) });
        const options: any = VERSION_1
          ? {
              relations: defineRelations({ own, seats }, (r) => ({
                own: { seat: r.one.seats({ from: r.own.id, to: r.seats.code }) },
              })),
            }
          : { schema: { own, seats, ofOwn: orm.relations(own, ofOwn), ofSeats: orm.relations(seats, ofSeats) } };
        const Seats = resource<any, any>(tableOf(DB, seats, options), { actions: { read: where({ name: 'mine' }) } });
        const Rows = resource<any, any>(tableOf(DB, own, options), {
          actions: OPEN,
          fields: { write: ['id', 'name'] },
        });
        const { authz } = await start(
          { resources: [Seats, Rows] },
          { providers: [{ provide: DB, useValue: pool.db }] },
        );
        return authz.for(ann).on(Rows);
      };
      for (const declared of ['nothing', 'own key'] as const)
        expect(await statusOf((await rowsWith(declared)).create({ id: 72 }))).toEqual([403, 'id']);
      expect(await names()).toEqual([]);
      await (await rowsWith('nothing')).createMany([{ name: 'a' }]);
      await (await rowsWith('nothing')).create({ id: 71, name: 'b' });
      await (await rowsWith('their key')).create({ id: 73, name: 'c' });
      await (await rowsWith('their constraint')).create({ id: 74, name: 'd' });
      await (await rowsWith(VERSION_1 ? 'their key' : 'their fields')).create({ id: 75, name: 'e' });
      expect((await names()).sort()).toEqual(['a', 'b', 'c', 'd', 'e']);
    });

    it("refuses a transaction of another database than the client's", async () => {
      const other = openPool(database(), 1);
      try {
        const on = await open(plain, {}, pool.db, { ...NO_RELATIONS, client: (db) => db });
        const foreign = dialect === 'sqlite' ? onProxy(async () => ({ rows: [] })) : other.db;
        expect(await failure(on(foreign).create({ name: 'a' }))).toEqual(misuse('INVALID_OPTIONS', 'another database'));
        await on(pool.db).create({ name: 'b' });
        expect(await names()).toEqual(['b']);
      } finally {
        await other.close();
      }
    });

    it("refuses a resource's filter for another table, and options that are wrong", async () => {
      const { authz, Labels } = await bed.boot();
      const filter = await authz.for(ann).where(Labels.can('read'));
      expect(await failure(() => toDrizzleWhere(filter, table('r_projects', { orgId: integer() })))).toEqual(
        misuse('INVALID_RESOURCE', 'r_labels'),
      );
      const labels = table('r_labels', { id: text(20), orgId: integer() });
      expect(await pool.db.select().from(labels).where(toDrizzleWhere(filter, labels))).toHaveLength(2);
      expect(await failure(() => tableOf(DB, plain, {} as any))).toEqual(misuse('INVALID_OPTIONS', 'relations'));
      expect(await failure(() => tableOf(undefined!, plain, NO_RELATIONS))).toEqual(
        misuse('INVALID_OPTIONS', 'as its provider'),
      );
      expect(await failure(() => tableOf(DB, undefined!, NO_RELATIONS))).toEqual(
        misuse('INVALID_OPTIONS', 'as its table'),
      );
      const foreign = COLUMNS[dialect === 'sqlite' ? 'mysql' : 'sqlite'];
      expect(await failure(open(foreign.table('d_plain', { id: foreign.id() })))).toEqual(
        misuse('INVALID_OPTIONS', 'a Drizzle database'),
      );
    });

    it('reads and writes the primary, if there are replicas', async () => {
      const rows = (await open(plain, {}, core.withReplicas(pool.db, [{}])))();
      expect(await rows.get((await rows.create({ name: 'a' })).id)).toMatchObject({ name: 'a' });
    });

    if (dialect === 'sqlite') {
      it("refuses a synchronous driver's transaction, and a driver that is not known to have any", async () => {
        const on = await open(plain);
        let transaction: object;
        pool.db.transaction((given) => void (transaction = given));
        expect(await failure(on(transaction!).create({ name: 'a' }))).toEqual(
          misuse('INVALID_OPTIONS', 'Run BEGIN and COMMIT yourself'),
        );
        const proxy = onProxy(async (statement) => ({ rows: (await query(statement)).map(Object.values) }));
        expect(await failure((await open(plain, {}, proxy))().create({ name: 'a' }))).toEqual(
          misuse('INVALID_OPTIONS', 'SQLiteRemote'),
        );
        expect(await names()).toEqual([]);
      });

      it('takes turns on a file of libSQL', async () => {
        const folder = mkdtempSync(join(tmpdir(), 'authz-'));
        const db = (await import('drizzle-orm/libsql')).drizzle(`file:${join(folder, 'test.db')}`);
        try {
          await db.run(sql.raw(PLAIN));
          const on = await open(plain, { create: { before: anyone, after: not(where({ name: 'bad' })) } }, db);
          await Promise.allSettled(['a', 'bad', 'b'].map((name) => on().create({ name })));
          expect(await statusOf(on().create({ name: 'a' }))).toEqual([409]);
          await db.transaction((transaction) =>
            Promise.allSettled(['bad', 'c'].map((name) => on(transaction).create({ name }))),
          );
          expect(await db.all(sql`SELECT name FROM d_plain ORDER BY id`)).toEqual([
            { name: 'a' },
            { name: 'b' },
            { name: 'c' },
          ]);
        } finally {
          db.$client.close();
          rmSync(folder, { recursive: true });
        }
      });
    } else {
      it('takes turns on a single connection, and commits no transaction that the application has open there', async () => {
        const client: any =
          dialect === 'mysql' ? await createConnection(database().url) : new pg.Client(database().url);
        try {
          if (dialect === 'postgres') await client.connect();
          const rows = (
            await open(plain, ONLY_GOOD, (dialect === 'mysql' ? onMysql : (onPostgres as any))({ client }))
          )();
          await client.query('BEGIN');
          await rows.create({ name: 'good' });
          await client.query('ROLLBACK');
          expect(await names()).toEqual([]);
          await Promise.allSettled(['bad', 'good', 'worse'].map((name) => rows.create({ name })));
          expect(await names()).toEqual(['good']);
        } finally {
          await client.end();
        }
      });
    }

    if (dialect === 'mysql') {
      it('stores the day that it was given', async () => {
        await query('CREATE TABLE d_days (id integer AUTO_INCREMENT PRIMARY KEY, day date)');
        await (await open(table('d_days', { id: id(), day: core.date() })))().create({ day: '2030-01-02' });
        expect(await query('SELECT CAST(day AS CHAR) AS day FROM d_days')).toEqual([{ day: '2030-01-02' }]);
      });
    }

    if (dialect === 'postgres') {
      it('has identity columns, and a UUID in capitals', async () => {
        await query('CREATE TABLE d_claims (id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY, approver uuid)');
        const claims = table('d_claims', {
          id: integer().generatedAlwaysAsIdentity().primaryKey(),
          approver: core.uuid(),
        });
        const rows = (await open(claims, { update: not(where({ approver: UUID })) }))();
        expect(await rows.create({})).toEqual({ id: 1, approver: null });
        expect(await statusOf(rows.update(1, { approver: UUID.toUpperCase() }))).toEqual([403]);
        expect(await failure(rows.create({ id: 7 }))).toEqual(misuse('INVALID_OPTIONS', 'always made by the database'));
        expect(await query('SELECT * FROM d_claims')).toEqual([{ id: 1, approver: null }]);
      });

      it('takes a key that its custom type cannot hold for a missing row, and leaves the transaction whole', async () => {
        await query('CREATE TABLE d_keyed (id uuid PRIMARY KEY)');
        await query(`INSERT INTO d_keyed VALUES ('${UUID}')`);
        const on = await open(
          table('d_keyed', {
            id: core
              .customType({ dataType: () => 'uuid' })()
              .primaryKey(),
          }),
        );
        expect(await on().allowed('read', ['abc', UUID, 'x'])).toEqual([UUID]);
        const done = pool.db.transaction(async (transaction) => {
          for (const call of ['get', 'delete']) expect(await statusOf(on(transaction)[call]('abc'))).toEqual([404]);
          await on(transaction).delete(UUID);
        });
        // postgres.js rolls back a transaction in which any query has failed.
        if (postgresJs) await expect(done).rejects.toMatchObject({ code: '22P02' });
        else await done;
        expect(await query('SELECT * FROM d_keyed')).toEqual(postgresJs ? [{ id: UUID }] : []);
      });
    }

    if (dialect === 'postgres' && !postgresJs && !process.env.AUTHZ_PGLITE) {
      it('commits nothing when its connection is cut in the middle of a write', async () => {
        await query("INSERT INTO d_plain VALUES (1, 'old')");
        const [{ pid }] = (await pool.db.execute(sql`SELECT pg_backend_pid() AS pid`)).rows;
        const Cut = resourceRole('Cut', {
          check: async () => (await query(`SELECT pg_terminate_backend(${pid}, 5000)`)).length > 0,
        });
        const rows = (await open(plain, { update: { before: anyone, after: and(where({ name: 'new' }), Cut) } }))();
        await failure(rows.update(1, { name: 'new' }));
        expect(await rows.get(1)).toEqual({ id: 1, name: 'old' });
      });
    }
  });
}
