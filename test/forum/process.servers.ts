import { once } from 'node:events';
import { readdir } from 'node:fs/promises';
import { connect } from 'node:net';
import { dirname } from 'node:path';
import { Client } from './support/client.js';
import { Instance } from './support/instance.js';
import { BOARD, USER } from './support/seeded.js';
import { embeddedStore, postgresStore, type Store } from './support/stores.js';

let store: Store;
const started: Instance[] = [];

function start(env: Record<string, string> = {}): Promise<Instance> {
  started.push(new Instance({ ...store.env, ...env }));
  return started.at(-1)!.ready();
}

afterEach(async () => {
  await Promise.all(started.splice(0).map((each) => each.stop('SIGKILL')));
  await store.remove();
});

describe.each([
  ['the embedded database', embeddedStore],
  ['PostgreSQL', postgresStore],
])('the built forum on %s', (_, createStore) => {
  it.each([
    ['SIGTERM', 0],
    ['SIGKILL', null],
  ] as const)('prints its address and accounts, and keeps its data through %s', async (signal, exitCode) => {
    store = await createStore();
    const first = await start();
    expect(first.origin).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    for (const name of Object.keys(USER)) expect(first.output).toContain(`  ${name} `);
    const topic = await (await Client.signedIn(first.origin, 'bob')).startTopic(BOARD.general);
    expect(await first.stop(signal)).toBe(exitCode);
    expect(first.output).not.toMatch(/WARN|ERROR/);

    const guest = new Client((await start()).origin);
    expect(await guest.status(topic)).toBe(200);
    expect((await guest.get('/')).text.match(/Welcome to the forum/g)).toHaveLength(1);
  });
});

it('lets only one of two processes have an embedded database, and leaves only that file behind', async () => {
  store = await embeddedStore();
  const outcomes = await Promise.allSettled([start(), start()]);
  const refusals = outcomes.flatMap((each) => (each.status === 'rejected' ? [String(each.reason)] : []));
  expect(refusals).toEqual([expect.stringContaining('Another forum is using')]);
  await Promise.all(started.map((each) => each.stop('SIGINT')));
  expect(await readdir(dirname(store.env.DATABASE_FILE))).toEqual(['forum.sqlite']);
});

it('shuts down though a browser holds a connection that it never used', async () => {
  store = await embeddedStore();
  const forum = await start();
  const spare = connect(Number(new URL(forum.origin).port), '127.0.0.1');
  await once(spare, 'connect');
  expect(await new Client(forum.origin).status('/')).toBe(200);
  expect(await forum.stop()).toBe(0);
  spare.destroy();
});

it('refuses to start with a bad setting, and names it', async () => {
  store = await embeddedStore();
  await expect(start({ PORT: 'eighty' })).rejects.toThrow('PORT');
});
