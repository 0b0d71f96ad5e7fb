import { StoredRole, StoredRule } from '../../../sample-app/src/access/stored-role.entity.js';
import { Grant } from '../../../sample-app/src/accounts/user.entity.js';
import type { Form } from '../support/client.js';
import type { Forum } from '../support/forum.js';
import { BOARD, STAFF_MAY_READ, TOPIC, USER } from '../support/seeded.js';

export function admin(forum: Forum): void {
  const edit = async (path: string, form?: Form) => expect((await forum.ada.post(path, form)).status).toBe(303);
  const stored = () =>
    forum.db.find(StoredRole, { relations: { rules: true }, order: { name: 'ASC', rules: { id: 1 } } });

  async function whileBobHolds(role: string, boardId: number | '', work: () => Promise<void>) {
    await edit('/admin/people/grants', { userId: USER.bob, role, boardId });
    await work();
    const { id } = await forum.db.findOneByOrFail(Grant, { userId: USER.bob });
    await edit(`/admin/people/grants/${id}/delete`);
  }

  it('refuses every page and form to a moderator', async () => {
    for (const page of ['', '/people', '/boards', '/matrix', '/why'])
      expect(await forum.mia.status(`/admin${page}`)).toBe(403);
    const forms =
      'boards roles roles/parents roles/muted/delete rules rules/1/delete people/grants people/grants/1/delete';
    for (const path of forms.split(' ')) expect((await forum.mia.post(`/admin/${path}`)).status).toBe(403);
  });

  it('applies a removed rule, and an added one, to the next request', async () => {
    const { id } = await forum.db.findOneByOrFail(StoredRule, STAFF_MAY_READ);
    await edit(`/admin/rules/${id}/delete`);
    expect(await forum.sam.status(TOPIC.rota)).toBe(404);
    await edit('/admin/rules', STAFF_MAY_READ);
    expect(await forum.sam.status(TOPIC.rota)).toBe(200);
  });

  it('adds a role that inherits, and deletes it with its grants', async () => {
    await edit('/admin/roles', { name: 'helper' });
    await edit('/admin/roles/parents', 'name=helper&parents=staff&parents=member');
    await edit('/admin/people/grants', { userId: USER.bob, role: 'helper', boardId: '' });
    expect(await forum.bob.status(TOPIC.rota)).toBe(200);
    await edit('/admin/roles/helper/delete');
    expect(await forum.bob.status(TOPIC.rota)).toBe(404);
    expect(await forum.db.existsBy(Grant, { role: 'helper' })).toBe(false);
  });

  it('makes someone moderator of one board, and of no other', async () => {
    await whileBobHolds('moderator', BOARD.staff, async () => {
      expect(await forum.bob.status(`${TOPIC.rota}/edit`)).toBe(200);
      expect((await forum.bob.get('/')).text).toContain('Staff room');
      expect(await forum.bob.status(`${TOPIC.welcome}/edit`)).toBe(403);
    });
    expect(await forum.bob.status(`${TOPIC.rota}/edit`)).toBe(404);
  });

  it('lets a deny win: a muted member reads, but neither posts, replies nor edits', async () => {
    const topic = await forum.bob.startTopic(BOARD.general);
    await whileBobHolds('muted', '', async () => {
      expect(await forum.bob.status(topic)).toBe(200);
      for (const path of ['/boards/1/new', `${topic}/replies`, `${topic}/edit`]) {
        expect((await forum.bob.post(path, { title: 'A title', body: 'A text' })).status).toBe(403);
      }
    });
  });

  it('refuses an edit that makes a cycle, shows its path, and stores nothing', async () => {
    const before = await stored();
    const api = forum.ada.with({ accept: 'application/json' });
    const { status, text } = await api.post('/admin/roles/parents', { name: 'member', parents: 'moderator' });
    const path = /: (\w+(?: -> \w+)+)\./.exec(text)![1]!.split(' -> ');
    expect(status).toBe(409);
    expect(path.at(-1)).toBe(path.shift());
    expect(path.sort()).toEqual(['member', 'moderator', 'staff']);
    expect(await stored()).toEqual(before);
  });

  it.each([
    ['an unknown parent', '/admin/roles/parents', 'name=staff&parents=nobody', 409],
    ['parents for an unknown role', '/admin/roles/parents', 'name=nobody&parents=staff', 404],
    ['a role as its own parent', '/admin/roles', 'name=loop&parents=loop', 409],
    ['deleting a role that another inherits from', '/admin/roles/staff/delete', '', 409],
    ['deleting a built-in role', '/admin/roles/member/delete', '', 400],
    ['a second role of one name', '/admin/roles', 'name=staff', 409],
    ['a rule for an unknown role', '/admin/rules', { ...STAFF_MAY_READ, role: 'nobody' }, 409],
    ['a grant to nobody', '/admin/people/grants', 'userId=999&role=staff', 409],
    ['a grant that is held already', '/admin/people/grants', `userId=${USER.sam}&role=staff`, 409],
  ])('refuses %s', async (_, path, form, status) => {
    const before = await stored();
    expect((await forum.ada.post(path, form)).status).toBe(status);
    expect(await stored()).toEqual(before);
  });

  it('loses no reply to a refused edit that runs at the same time', async () => {
    const topic = await forum.alice.startTopic(BOARD.general);
    const requests = Array.from({ length: 20 }, () => [
      forum.ada.post('/admin/roles/parents', { name: 'guest', parents: 'staff' }),
      forum.bob.post(`${topic}/replies`, { body: 'Still here' }),
    ]);
    const statuses = (await Promise.all(requests.flat())).map(({ status }) => status);
    expect(statuses).toEqual(requests.flatMap(() => [409, 303]));
    expect((await forum.bob.get(topic)).text.match(/Still here/g)).toHaveLength(20);
  });

  it('shows the access matrix in words, with no yes for a handler that decides for itself', async () => {
    const { text } = await forum.ada.get('/admin/matrix');
    const row = (name: string) =>
      [
        ...text
          .split(`>${name}</th>`)[1]!
          .split('</tr>')[0]!
          .matchAll(/<td[^>]*>([^<]*)/g),
      ].map((cell) => cell[1]);
    expect(row('Pin or move')).toEqual([
      'no',
      'no',
      'no',
      'topics on Help, Setup; own drafts on Help, Setup',
      'no',
      'yes',
    ]);
    expect(row('ProfilesController.update')).toEqual(['no', ...Array(5).fill('the handler decides')]);
    expect(text).not.toMatch(/boardId|authorId/);
  });
}
