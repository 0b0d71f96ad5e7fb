import { jest } from '@jest/globals';
import pg from 'pg';
import { type Database, postgres } from '../orm/support/databases.js';
import { closing, serve } from '../support/apps.js';
import { failure, misuse } from '../support/roles.js';
import { blocksOf, importRecipe } from './recipe.js';

const { AppRbac, InvoicesController, RoleEditor } = await importRecipe('roles-in-a-database');

let db: Database;
beforeAll(async () => {
  db = await postgres.open();
  await db.query(blocksOf('roles-in-a-database', 'sql'));
});
afterAll(() => db?.close());
afterEach(() => void jest.useRealTimers());
beforeEach(() =>
  db.query(`
    TRUNCATE roles CASCADE;
    INSERT INTO roles VALUES ('clerk'), ('accountant'), ('owner');
    INSERT INTO role_parents VALUES ('accountant', 'clerk');
    INSERT INTO grants VALUES ('accountant', 'delete', 'invoice')`),
);

const REVOKE = `DELETE FROM grants WHERE role = 'accountant'`;
const CYCLE = `INSERT INTO role_parents VALUES ('clerk', 'accountant')`;

async function boot() {
  const pool = new pg.Pool({ connectionString: db.url });
  closing({ close: () => pool.end() });
  const { app, request } = await serve({
    authz: { user: (execution) => JSON.parse(execution.getArgByIndex(0).headers['x-user']) },
    controllers: [InvoicesController],
    providers: [AppRbac, RoleEditor, { provide: pg.Pool, useValue: pool }],
  });
  const editor = app.get(RoleEditor);
  const remove = async (role = 'accountant') =>
    (await request('/invoices/1', { roles: [role] }, { method: 'DELETE' })).status;
  return { editor, edit: (sql) => editor.edit((client) => client.query(sql)), remove, rbac: app.get(AppRbac) };
}

/** Stops the clock that the rules age by, and gives a way to let seconds pass, with the reloads that fall due. */
function stoppedClock() {
  jest.useFakeTimers({
    doNotFake: [
      'Date',
      'hrtime',
      'nextTick',
      'queueMicrotask',
      'setImmediate',
      'clearImmediate',
      'setTimeout',
      'clearTimeout',
    ],
  });
  return async (rbac, seconds: number) => {
    const reload = jest.spyOn(rbac, 'reload');
    jest.advanceTimersByTime(seconds * 1000);
    await Promise.allSettled(reload.mock.results.map(({ value }) => value));
    reload.mockRestore();
  };
}

describe('the recipe for roles in a database', () => {
  it('boots with stored grants on any resource, and with none at all', async () => {
    await db.query(`INSERT INTO grants VALUES ('clerk', 'read', 'report'), ('owner', '*', '*')`);
    const { remove } = await boot();
    expect([await remove('clerk'), await remove(), await remove('owner')]).toEqual([403, 200, 200]);
    await db.query('TRUNCATE roles CASCADE');
    expect(await (await boot()).remove()).toBe(403);
  });

  it('applies a grant at once, also to the roles that inherit it', async () => {
    const { editor, edit, remove } = await boot();
    await edit(REVOKE);
    expect(await remove()).toBe(403);
    await editor.grant('clerk', 'delete', 'invoice');
    expect([await remove('clerk'), await remove()]).toEqual([200, 200]);
  });

  it.each([
    ['grants on a new resource', `INSERT INTO grants VALUES ('clerk', 'read', 'report')`],
    ['deletes a parent role', `DELETE FROM roles WHERE name = 'clerk'`],
  ])('revokes a grant in an edit that also %s', async (_, sql) => {
    const { edit, remove } = await boot();
    await edit(`${REVOKE}; ${sql}`);
    expect(await remove()).toBe(403);
  });

  it.each([
    ['a cycle', CYCLE, { status: 400, message: expect.stringMatching(/clerk.*accountant/) }],
    ['a role named *', `INSERT INTO roles VALUES ('*')`, { status: 400 }],
    ['an unknown parent', `INSERT INTO role_parents VALUES ('clerk', 'intern')`, { code: '23503' }],
  ])('stores nothing of an edit with %s', async (_, sql, refusal) => {
    const { edit } = await boot();
    expect(await failure(edit(`${REVOKE}; ${sql}`))).toMatchObject(refusal);
    expect(await db.query('SELECT role FROM grants')).toEqual([{ role: 'accountant' }]);
    expect(await (await boot()).remove()).toBe(200);
  });

  it('refuses one of two edits that make a cycle together', async () => {
    const { edit } = await boot();
    const link = (role, parent) =>
      edit(`INSERT INTO role_parents VALUES ('${role}', '${parent}'); SELECT pg_sleep(0.05)`);
    const results = await Promise.allSettled([link('owner', 'clerk'), link('clerk', 'owner')]);
    expect(results.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
    expect(await db.query('SELECT role FROM role_parents')).toHaveLength(2);
  });

  it('takes in an edit from elsewhere after 10 s', async () => {
    const wait = stoppedClock();
    const { rbac, remove } = await boot();
    await db.query(REVOKE);
    expect(await remove()).toBe(200);
    await wait(rbac, 10);
    expect(await remove()).toBe(403);
  });

  it('passes a revoked grant for no more than 60 s when the stored rules are broken, and recovers', async () => {
    const wait = stoppedClock();
    const { rbac, remove } = await boot();
    await db.query(`${REVOKE}; ${CYCLE}`);
    await wait(rbac, 61);
    expect(await remove()).toBe(500);
    expect(() => rbac.isAllowed('accountant', 'delete', 'invoice')).toThrow(misuse('STALE_RULES'));
    await db.query('TRUNCATE role_parents');
    await wait(rbac, 10);
    expect(await remove()).toBe(403);
  });
});
