import { readFile, writeFile } from 'node:fs/promises';
import initSqlJs from 'sql.js';
import { StoredRule } from '../../../sample-app/src/access/stored-role.entity.js';
import { alertIn } from '../support/client.js';
import type { Forum } from '../support/forum.js';
import { BOARD, TOPIC } from '../support/seeded.js';
import { embeddedStore, postgresStore, query, type Store } from '../support/stores.js';

/** A database as that release left it. */
export async function storeOf(release: 'first' | 'second', dialect: 'sqlite' | 'postgres'): Promise<Store> {
  const sql = await readFile(new URL(`../fixtures/${release}-release.${dialect}.sql`, import.meta.url), 'utf8');
  const store = await (dialect === 'sqlite' ? embeddedStore() : postgresStore());
  if (dialect === 'postgres') await query(store.env.DATABASE_URL, sql);
  else await writeFile(store.env.DATABASE_FILE, new (await initSqlJs()).Database().run(sql).export());
  return store;
}

export function describeFirstRelease(forum: Forum): void {
  it("opens the first release's database, with its passwords, topics and rules", async () => {
    expect((await forum.guest.get(TOPIC.welcome)).text).toContain('Stored by the first release');
    expect([await forum.sam.status(TOPIC.rota), await forum.bob.status(TOPIC.rota)]).toEqual([200, 404]);
    expect(await forum.bob.startTopic(BOARD.general)).toBe('/topics/7');
  });

  it('gives that database sub-boards, profiles, pins and conditions', async () => {
    const rule = { role: 'guest', effect: 'allow', action: 'read', boards: 'public' };
    const posts = [
      await forum.ada.post('/admin/boards', { name: 'Below', description: 'Text', parentId: BOARD.help }),
      await forum.mia.post(`${TOPIC.question}/edit`, { title: 'Moved', body: 'Text', pinned: 'yes', moveTo: 4 }),
      await forum.bob.post('/people/2', { email: 'bob@example.org' }),
      await forum.ada.post('/admin/rules', { ...rule, field: 'name', value: 'Help' }),
      await forum.ada.post('/admin/rules', rule),
    ];
    expect(posts.map(({ status }) => status)).toEqual([303, 303, 303, 303, 409]);
    expect((await forum.guest.get('/boards/4')).text).toMatch(/Moved<\/a>\s*<mark>pinned/);
  });
}

export function describeSecondRelease(forum: Forum): void {
  it("opens the second release's database, with its pins, addresses, sub-boards and replies", async () => {
    expect((await forum.bob.get('/boards/1')).text).toMatch(/Stored by the second release<\/a>\s*<mark>pinned/);
    expect((await forum.bob.get(TOPIC.question)).text).toContain('I tried its edit address');
    expect((await forum.bob.get('/people/2')).text).toContain('bob@example.com');
    expect([await forum.sam.status('/topics/7'), await forum.bob.status('/topics/7')]).toEqual([200, 404]);
  });

  it('applies its stored deny to a sub-board, and takes a form once', async () => {
    const form = { title: 'A title', body: 'A text', formKey: 'one' };
    const start = async () => (await forum.bob.post(`/boards/${BOARD.setup}/new`, form)).location;
    expect([await start(), await start()]).toEqual(['/topics/8', '/topics/8']);
    expect([await forum.mia.status('/topics/8/edit'), await forum.mia.status('/topics/5/edit')]).toEqual([403, 200]);
  });

  it('keeps the rules that the form now refuses, marks them, and lets other edits through', async () => {
    expect(await forum.db.count(StoredRule)).toBe(11);
    const { text } = await forum.ada.get('/admin');
    expect([text.match(/Remove this rule/g)!.length, alertIn(text)]).toEqual([3, undefined]);
    expect((await forum.ada.post('/admin/roles', { name: 'helper' })).status).toBe(303);

    const guest = async () => [
      (await forum.guest.get('/')).text.includes('General'),
      await forum.guest.status(TOPIC.welcome),
    ];
    expect(await guest()).toEqual([false, 302]);
    await forum.ada.post('/admin/rules/10/delete');
    expect(await guest()).toEqual([true, 200]);
  });
}
