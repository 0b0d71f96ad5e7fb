import { Client } from './support/client.js';
import { Instance, until } from './support/instance.js';
import { DatabaseProxy } from './support/proxy.js';
import { STAFF_MAY_READ, TOPIC } from './support/seeded.js';
import { postgresStore, query, type Store } from './support/stores.js';

/** Longer than any test, so that only a notification can bring new rules. */
const NO_REFRESH = { RULES_REFRESH_EVERY: '600000', RULES_MAX_AGE: '1200000' };
const REFRESH = { RULES_REFRESH_EVERY: '300', RULES_MAX_AGE: '1200000' };
const SHORT_LIVED = { RULES_REFRESH_EVERY: '300', RULES_MAX_AGE: '3000' };

let store: Store;
let proxy: DatabaseProxy;
let a: Instance;
let b: Instance;
/** Edits on `a`. */
let ada: Client;
/** Signed in on `a`, and asks `b`. */
let sam: Client;

const sql = (text: string) => query(store.env.DATABASE_URL, text);
const samGets = (status: number) => until(async () => (await sam.status(TOPIC.rota)) === status);
const listeners = () =>
  sql(`SELECT pid FROM pg_stat_activity
       WHERE datname = current_database() AND application_name = 'b' AND query LIKE 'LISTEN%' AND state = 'idle'`);

/** Starts both at once on an empty database, `b` behind the proxy. */
function useInstances(timing: Record<string, string>): void {
  beforeAll(async () => {
    store = await postgresStore();
    proxy = new DatabaseProxy(store.env.DATABASE_URL);
    const DATABASE_URL = await proxy.start();
    a = new Instance({ ...store.env, ...NO_REFRESH });
    b = new Instance({ DATABASE_URL, PGAPPNAME: 'b', ...timing });
    await Promise.all([a.ready(), b.ready()]);
    ada = await Client.signedIn(a.origin, 'ada');
    sam = (await Client.signedIn(a.origin, 'sam')).at(b.origin);
  });
  beforeEach(async () => {
    await ada.post('/admin/rules', STAFF_MAY_READ);
    await until(async () => (await listeners()).length === 1);
    await samGets(200);
  });
  afterEach(() => {
    Object.assign(proxy, { open: true, barsListening: false });
  });
  afterAll(async () => {
    await Promise.all([a.stop('SIGKILL'), b.stop('SIGKILL')]);
    await proxy.stop();
    await store.remove();
  });
}

async function revoke(): Promise<void> {
  const [{ id }] = await sql(`SELECT id FROM rules WHERE role = 'staff' AND action = 'read'`);
  expect((await ada.post(`/admin/rules/${id}/delete`)).status).toBe(303);
}

async function killListener(): Promise<void> {
  proxy.barsListening = true;
  const [{ pid }] = await listeners();
  await sql(`SELECT pg_terminate_backend(${pid}, 10000)`);
}

describe('two instances that rely on notifications', () => {
  useInstances(NO_REFRESH);

  it('migrate and seed once when they start together', async () => {
    const tables = ['migrations', 'settings', 'users', 'topics'];
    const [counts] = await sql(
      `SELECT ${tables.map((name) => `(SELECT count(*)::int FROM ${name}) AS ${name}`).join()}`,
    );
    expect(counts).toEqual({ migrations: 3, settings: 1, users: 5, topics: 6 });
  });

  it('share sign-ins and sign-outs', async () => {
    const onB = await Client.signedIn(b.origin, 'ada');
    expect(await onB.at(a.origin).status('/admin')).toBe(200);
    await onB.at(a.origin).post('/signout');
    expect(await onB.status('/admin')).toBe(302);
  });

  it('refuse on one a right that was revoked on the other', async () => {
    await revoke();
    await samGets(404);
  });

  it('refuse a revoked grant at the very next request', async () => {
    const mia = await Client.signedIn(b.origin, 'mia');
    expect(await mia.status(`${TOPIC.question}/edit`)).toBe(200);
    const [{ id }] = await sql(`SELECT id FROM grants WHERE role = 'moderator'`);
    await ada.post(`/admin/people/grants/${id}/delete`);
    expect(await mia.status(`${TOPIC.question}/edit`)).toBe(403);
  });

  it('catch up on a missed change when listening resumes, and hear the next', async () => {
    await killListener();
    await revoke();
    expect(await sam.status(TOPIC.rota)).toBe(200);
    proxy.barsListening = false;
    await samGets(404);
    await ada.post('/admin/rules', STAFF_MAY_READ);
    await samGets(200);
  });

  it('replace a listening connection that has gone silent', async () => {
    proxy.deafen();
    await revoke();
    expect(await sam.status(TOPIC.rota)).toBe(200);
    await samGets(404);
  });

  it('store a reply once, though each gets a click', async () => {
    const form = { body: 'Twice', formKey: 'one' };
    const answers = await Promise.all(
      [ada, ada.at(b.origin)].map((each) => each.post(`${TOPIC.welcome}/replies`, form)),
    );
    expect(answers.map(({ status }) => status)).toEqual([303, 303]);
    expect(await sql(`SELECT id FROM replies WHERE body = 'Twice'`)).toHaveLength(1);
  });

  it('never store a cycle of which each makes half', async () => {
    for (let round = 0; round < 15; round++) {
      const [x, y] = [`x${round}`, `y${round}`];
      for (const name of [x, y]) await ada.post('/admin/roles', { name });
      const answers = await Promise.all([
        ada.post('/admin/roles/parents', { name: x, parents: y }),
        ada.at(b.origin).post('/admin/roles/parents', { name: y, parents: x }),
      ]);
      expect(answers.map(({ status }) => status).sort()).toEqual([303, 409]);
    }
  });
});

describe('an instance that cannot listen', () => {
  useInstances(REFRESH);

  it('still refuses a revoked right, through refreshEvery, and listens again when it can', async () => {
    await killListener();
    await revoke();
    await samGets(404);
    expect(await listeners()).toEqual([]);
    proxy.barsListening = false;
    await until(async () => (await listeners()).length === 1);
  });
});

describe('an instance whose rules pass maxAge', () => {
  useInstances(SHORT_LIVED);

  it('fails closed while the database is cut off, and recovers by itself with the new rules', async () => {
    const guest = new Client(b.origin);
    proxy.cut();
    await revoke();
    // A guest has no session to look up, so the rules are the first thing that the request needs.
    await until(async () => {
      expect(await sam.status(TOPIC.rota)).toBe(500);
      return (await guest.status(TOPIC.welcome)) === 503;
    });
    expect((await guest.get('/')).text).not.toMatch(/ForumRbac|maxAge/);

    proxy.open = true;
    await until(async () => {
      const status = await sam.status(TOPIC.rota);
      expect(status).not.toBe(200);
      return status === 404;
    });
    expect(await guest.status(TOPIC.welcome)).toBe(200);
  });

  it('fails closed when only the rules cannot be read', async () => {
    await sql('ALTER TABLE rules RENAME TO unreadable');
    await samGets(503);
    expect((await sam.post(`${TOPIC.rota}/delete`)).status).toBe(503);
    await sql('ALTER TABLE unreadable RENAME TO rules');
    await samGets(200);
  });
});
