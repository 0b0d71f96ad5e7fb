// For a caller with many rows, PostgreSQL is told the keys that lead to them. They may change its plan, and never the rows.
import { or, resource, resourceRole, via } from 'nestjs-authz';
import { applyFilter, guarded, tableOf } from 'nestjs-authz/typeorm';
import { DataSource, EntitySchema } from 'typeorm';
import { connectTypeOrm } from '../orm/subjects/typeorm.js';
import { type Database, postgres } from '../orm/support/databases.js';
import { closing, start } from '../support/apps.js';

const Owner = resourceRole<any>('Owner', ({ user }: any) => ({ ownerId: user.id }));
const UUID = (digit: number) => `00000000-0000-4000-8000-00000000000${digit}`;
const [MANY, OTHERS] = [5001, 3];

let database: Database;
beforeAll(async () => void (database = await postgres.open()));
afterAll(() => database?.close());

/** User 1 owns the first room, which has `MANY` notes, and the rooms after the second. The second has `OTHERS`. */
async function boot([keyType, foreignType = keyType]: string[], keys: unknown[]) {
  await database.query(`
    DROP TABLE IF EXISTS notes, rooms;
    CREATE TABLE rooms (id ${keyType} PRIMARY KEY, "ownerId" int NOT NULL);
    CREATE TABLE notes (id serial PRIMARY KEY, "ownerId" int NOT NULL DEFAULT 0, "roomId" ${foreignType} NOT NULL);
    CREATE INDEX ON notes ("roomId");
    CREATE INDEX ON notes ("ownerId")`);
  const fill = (key: unknown, count: number) =>
    database.query(`INSERT INTO notes ("roomId") SELECT CAST(? AS ${foreignType}) FROM generate_series(1, ${count})`, [
      key,
    ]);
  for (const key of keys) await database.query('INSERT INTO rooms VALUES (?, ?)', [key, key === keys[1] ? 2 : 1]);
  await fill(keys[0], MANY);
  await fill(keys[1], OTHERS);

  const ownerId = { type: 'int' } as const;
  const Room = new EntitySchema<any>({
    name: 'rooms',
    columns: { id: { type: keyType as any, primary: true }, ownerId },
  });
  const Note = new EntitySchema<any>({
    name: 'notes',
    columns: { id: { type: 'int', primary: true }, ownerId, roomId: { type: foreignType as any } },
    relations: { room: { type: 'many-to-one', target: 'rooms', joinColumn: { name: 'roomId' } } },
  });
  const source = await connectTypeOrm(database, [Room, Note]);
  closing({ close: () => source.destroy() });
  const Notes = resource(tableOf(Note), { actions: { read: or(Owner, via('room', Owner)) }, fields: { read: ['id'] } });
  const { authz } = await start({ resources: [Notes] }, { providers: [{ provide: DataSource, useValue: source }] });
  const me = authz.for({ id: 1 } as any);
  const list = async () => applyFilter(source.createQueryBuilder(Note, 'note'), await me.where(Notes.can('read')));
  return { list, fill, count: () => guarded(source, me).manager.count(Note) };
}

describe("the keys in a long list's query", () => {
  it.each<[string, string[], unknown[], string | undefined]>([
    ['integers', ['int'], [7, 8, -3], '{-3,7}'],
    ['UUIDs', ['uuid'], [UUID(1), UUID(2)], `{${UUID(1)}}`],
    ['plain text', ['varchar'], ['a_1-B', 'b', 'id'], '{a_1-B,id}'],
    ['text with quotes', ['text'], ["a'); --", 'b'], undefined],
    ['text with a comma', ['text'], ['a,b', 'b'], undefined],
    ['text like a parameter', ['text'], [':a', 'b', '$1'], undefined],
    ['the text NULL', ['text'], ['NULL', 'b'], undefined],
    ['padded text', ['char'], ['a', 'b'], undefined],
  ])('change no row, with %s', async (_, types, keys, hint) => {
    const { list, count } = await boot(types, keys);
    const query = await list();
    expect(/= ANY\('(.*?)'\)/.exec(query.getQuery())?.[1]).toBe(hint);
    expect([await query.getCount(), await count()]).toEqual([MANY, MANY]);

    await database.query('UPDATE rooms SET "ownerId" = 1');
    expect(await query.getCount()).toBe(MANY + OTHERS);
    await database.query('UPDATE rooms SET "ownerId" = 2 WHERE id = ?', [keys[0]]);
    expect(await query.getCount()).toBe(OTHERS);
  });

  it('raise no error if one is too wide for the column that it is compared with', async () => {
    const { list } = await boot(['bigint', 'int'], [1, 2, 2 ** 40]);
    expect(await (await list()).getCount()).toBe(MANY);
  });

  it("let a count find the caller's rows by the index", async () => {
    const { list, fill } = await boot(['int'], [1, 2]);
    await fill(2, 200_000);
    await database.query('INSERT INTO rooms SELECT generate_series(3, 1000), 2');
    await database.query('UPDATE notes SET "roomId" = 2 + id % 999 WHERE "roomId" = 2; ANALYZE');
    const [sql, values] = (await list()).select('count(*)').getQueryAndParameters();
    const plan = JSON.stringify(await database.query(`EXPLAIN ${sql}`, values));
    expect([plan.includes('Bitmap Heap Scan on notes'), plan.includes('Seq Scan on notes')]).toEqual([true, false]);
  });
});
