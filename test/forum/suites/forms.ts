import { Like } from 'typeorm';
import { StoredRole } from '../../../sample-app/src/access/stored-role.entity.js';
import { Grant, User } from '../../../sample-app/src/accounts/user.entity.js';
import { Board } from '../../../sample-app/src/forum/board.entity.js';
import { Reply } from '../../../sample-app/src/forum/reply.entity.js';
import { Topic } from '../../../sample-app/src/forum/topic.entity.js';
import { alertIn, type Client, hiddenIn } from '../support/client.js';
import type { Forum } from '../support/forum.js';
import { BOARD, STAFF_MAY_READ, TOPIC, USER } from '../support/seeded.js';

const form = { title: 'A title', body: 'A text' };
const idOf = (path: string) => Number(path.split('/').at(-1));

/** Opens a form now, and gives a function that sends it later. */
async function open(client: Client, page: string, action = page) {
  const hidden = hiddenIn((await client.get(page)).text);
  return (fields: Record<string, string | number>) => client.post(action, { ...hidden, ...fields });
}

export function forms(forum: Forum): void {
  const stored = (path: string) => forum.db.findOneByOrFail(Topic, { id: idOf(path) });

  describe('one that was opened before someone else saved', () => {
    it("keeps the author's new text when a moderator pins, and the pin when another edits", async () => {
      const topic = await forum.alice.startTopic(BOARD.help);
      const [mia, ada] = [await open(forum.mia, `${topic}/edit`), await open(forum.ada, `${topic}/edit`)];
      await forum.alice.post(`${topic}/edit`, { ...form, body: 'New text' });
      await mia({ ...form, pinned: 'yes', moveTo: BOARD.setup });
      await ada({ ...form, title: 'New title', pinned: 'no', moveTo: BOARD.help });
      expect(await stored(topic)).toMatchObject({
        title: 'New title',
        body: 'New text',
        pinned: true,
        boardId: BOARD.setup,
      });
    });

    it('shows both texts when both changed the same field, and saves at the second try', async () => {
      const topic = await forum.alice.startTopic(BOARD.help);
      const mia = await open(forum.mia, `${topic}/edit`);
      await forum.alice.post(`${topic}/edit`, { title: 'Her title', body: 'Her text' });
      const { status, text } = await mia({ ...form, body: 'My text' });
      expect([status, alertIn(text)]).toEqual([409, expect.stringContaining('while you were editing, to: Her text')]);
      expect(text).toContain('My text</textarea>');
      expect((await stored(topic)).body).toBe('Her text');
      await forum.mia.post(`${topic}/edit`, { ...hiddenIn(text), ...form, body: 'My text' });
      expect(await stored(topic)).toMatchObject({ title: 'Her title', body: 'My text' });
    });

    it('lets one of several that are sent at once through', async () => {
      const topic = await forum.alice.startTopic(BOARD.help);
      const send = await open(forum.alice, `${topic}/edit`);
      const bodies = ['a', 'b', 'c', 'd', 'e', 'f'];
      const statuses = (await Promise.all(bodies.map((body) => send({ ...form, body })))).map(({ status }) => status);
      expect([...statuses].sort()).toEqual([303, 409, 409, 409, 409, 409]);
      expect((await stored(topic)).body).toBe(bodies[statuses.indexOf(303)]);
    });

    it("keeps a newer address, a board's newer flag and a role's newer parents", async () => {
      const board = { name: 'Lounge', description: 'Text', private: 'no', parentId: '' };
      const boardId = idOf((await forum.ada.post('/admin/boards', board)).location!);
      await forum.ada.post('/admin/roles', { name: 'zealot' });
      const saveProfile = await open(forum.ada, `/people/${USER.sam}`);
      const saveBoard = await open(forum.ada, `/admin/boards/${boardId}`);
      const saveLastRole = await open(forum.ada, '/admin', '/admin/roles/parents');

      await forum.sam.post(`/people/${USER.sam}`, { email: 'sam@example.org' });
      await forum.ada.post(`/admin/boards/${boardId}`, { ...board, private: 'yes' });
      await forum.ada.post('/admin/roles/parents', { name: 'zealot', parents: 'muted' });
      const answers = [
        await saveProfile({ email: 'sam@example.com' }),
        await saveBoard({ ...board, name: 'Snug' }),
        await saveLastRole({ name: 'zealot', parents: 'member' }),
      ];
      expect(answers.map(({ status }) => status)).toEqual([303, 303, 409]);
      expect((await forum.db.findOneByOrFail(User, { id: USER.sam })).email).toBe('sam@example.org');
      expect(await forum.db.findOneBy(Board, { boardId })).toMatchObject({ name: 'Snug', private: true });
      expect((await forum.db.findOneByOrFail(StoredRole, { name: 'zealot' })).parents).toEqual(['muted']);
    });
  });

  it.each([
    ['reply', TOPIC.welcome, `${TOPIC.welcome}/replies`, Reply, 'body'],
    ['topic', '/boards/1/new', '/boards/1/new', Topic, 'body'],
    ['board', '/admin/boards', '/admin/boards', Board, 'name'],
  ] as const)(
    'stores a %s once however often its form is sent, and again with other text',
    async (_, page, action, entity, field) => {
      const send = await open(forum.ada, page, action);
      const click = (text: string) => send({ title: 'A title', description: 'Text', [field]: text });
      const count = () => forum.db.countBy<object>(entity, { [field]: Like('Clicked%') });
      const answers = [...(await Promise.all([click('Clicked'), click('Clicked')])), await click('Clicked')];
      expect(answers).toEqual(Array(3).fill({ ...answers[0], status: 303 }));
      expect(await count()).toBe(1);
      await click('Clicked again');
      expect(await count()).toBe(2);
    },
  );

  it.each([
    ['a reply', `${TOPIC.welcome}/replies`, TOPIC.welcome],
    ['a reply on a private board', `${TOPIC.rota}/replies`, TOPIC.rota],
    ['a new topic', '/boards/1/new', '/boards/1/new'],
    ['an edit', `${TOPIC.rota}/edit`, `${TOPIC.rota}/edit`],
  ])('keeps the text of %s while its writer signs in again, and stores nothing by itself', async (_, action, page) => {
    const { guest } = forum;
    expect((await guest.post(action, { ...form, body: 'Written <late>' })).location).toBe('/signin');
    expect((await guest.get('/signin')).text).toContain('What you wrote is kept.');
    expect((await guest.signIn('sam')).location).toBe(page);
    expect((await guest.get(page)).text).toContain('Written &lt;late&gt;</textarea>');
    expect((await guest.get(page)).text).not.toContain('Written');
  });

  it('gives the text back when its topic is gone', async () => {
    const { status, text } = await forum.bob.post('/topics/999999/replies', { body: 'Too late' });
    expect([status, text.includes('Too late</textarea>')]).toEqual([404, true]);
  });

  it('asks before it deletes a topic or a role, and says what would go with it', async () => {
    expect((await forum.alice.get(TOPIC.question)).text).toContain(`href="${TOPIC.question}/delete"`);
    expect((await forum.alice.get(`${TOPIC.question}/delete`)).text).toMatch(/Its \d replies go with it/);
    expect(await forum.bob.status(`${TOPIC.question}/delete`)).toBe(403);
    expect((await forum.ada.get('/admin')).text).toContain('href="/admin/roles/moderator/delete"');
    expect((await forum.ada.get('/admin/roles/moderator/delete')).text).toContain('<li>mia, on Help</li>');
    expect([await forum.bob.status(TOPIC.question), await forum.db.countBy(Grant, { role: 'moderator' })]).toEqual([
      200, 1,
    ]);
  });

  it.each([
    ['/boards/1/new', { title: ' ', body: 'Kept' }, 'The title must not be empty.', 'Kept</textarea>'],
    [`${TOPIC.welcome}/edit`, { title: 'Kept', body: ' ' }, 'The text must not be empty.', 'value="Kept"'],
    [
      `${TOPIC.welcome}/replies`,
      { body: 'k'.repeat(5001) },
      'The text must be at most 5000 characters.',
      'k</textarea>',
    ],
    ['/people/1', { email: 'kept@home' }, 'The e-mail address must look like name@example.com.', 'value="kept@home"'],
    ['/admin/boards', { name: 'Kept', description: ' ' }, 'The description must not be empty.', 'value="Kept"'],
    ['/admin/roles', { name: 'staff' }, 'that is there already', 'name="name" value="staff" required'],
    ['/admin/rules', { ...STAFF_MAY_READ, value: 'Kept' }, 'Choose the field', 'value="Kept"'],
    ['/admin/people/grants', { userId: USER.sam, role: 'staff' }, 'that is there already', 'value="4" selected'],
    ['/admin/roles/staff/delete', {}, 'The role "moderator" inherits from "staff". Untick that first.', 'Add role'],
    ['/admin/roles/parents', { name: 'staff', parents: 'nobody' }, 'There is no role "nobody".', 'Add role'],
  ])('shows the form of %s again, with plain words and what was typed', async (path, fields, words, kept) => {
    const { status, text } = await forum.ada.post(path, fields);
    expect([400, 409]).toContain(status);
    expect([alertIn(text), text]).toEqual([expect.stringContaining(words), expect.stringContaining(kept)]);
  });
}
