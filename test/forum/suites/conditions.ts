import { Not } from 'typeorm';
import { StoredRule } from '../../../sample-app/src/access/stored-role.entity.js';
import type { Form } from '../support/client.js';
import type { Forum } from '../support/forum.js';
import { BOARD, TOPIC } from '../support/seeded.js';

const rule = { role: 'guest', effect: 'allow', action: 'read', boards: 'all' };

export function conditions(forum: Forum): void {
  const conditional = () => forum.db.findBy(StoredRule, { condition: Not('') });

  async function withRule(form: Form, work: () => Promise<void>) {
    expect((await forum.ada.post('/admin/rules', { ...rule, ...(form as object) })).status).toBe(303);
    await work();
    await forum.ada.post(`/admin/rules/${(await conditional())[0]!.id}/delete`);
  }

  it("applies one to a board's page, its topics and the lists", () =>
    withRule({ field: 'name', test: 'startsWith', value: 'Staff' }, async () => {
      expect([await forum.bob.status(`/boards/${BOARD.staff}`), await forum.bob.status(TOPIC.rota)]).toEqual([
        200, 200,
      ]);
      expect((await forum.bob.get('/')).text).toContain('Staff room');
    }));

  it("reads the user's own name, which lets no guest in", async () => {
    const { location } = await forum.ada.post('/admin/boards', { name: 'bob', description: 'His own', private: 'yes' });
    await withRule({ field: 'name', value: '{user}' }, async () => {
      const statuses = [forum.bob, forum.alice, forum.guest].map((each) => each.status(location!));
      expect(await Promise.all(statuses)).toEqual([200, 404, 404]);
    });
  });

  it('keeps a value as text, in the query and on the page', () =>
    withRule({ field: 'name', test: 'contains', value: `%'<b id="x">` }, async () => {
      expect((await forum.bob.get('/')).text).not.toContain('Staff room');
      expect((await forum.ada.get('/admin')).text).toContain('%&#39;&lt;b id=&quot;x&quot;&gt;');
    }));

  it("takes a deny about the user's name on a role that guests do not hold, and keeps them from inheriting it", () =>
    withRule({ role: 'muted', effect: 'deny', field: 'name', value: '{user}' }, async () => {
      const { status, text } = await forum.ada.post('/admin/roles/parents', { name: 'guest', parents: 'muted' });
      expect([status, text.includes('A guest has no name')]).toEqual([400, true]);
      expect(await forum.guest.status(TOPIC.welcome)).toBe(200);
    }));

  it.each([
    [{ field: 'private', value: 'maybe' }, 'either'],
    [{ field: 'private', test: 'contains', value: 'yes' }, 'either'],
    [{ field: 'private', value: '{user}' }, 'either'],
    [{ field: 'name', test: 'contains' }, 'Give some text'],
    [{ field: 'name', value: '' }, 'Give some text'],
    [{ field: 'description', value: '  ' }, 'Give some text'],
    [{ field: 'name', value: '{user} blog' }, 'the whole value'],
    [{ field: 'name', test: 'contains', value: '{User}' }, 'the whole value'],
    [{ field: 'name', value: '{user}', effect: 'deny' }, 'A guest has no name'],
    [{ field: 'private', value: 'yes', boards: 'public' }, 'No public board is private'],
    [{ value: 'Help' }, 'Choose the field'],
  ])('refuses %j in plain words, and stores nothing', async (form, words) => {
    const { status, text } = await forum.ada.post('/admin/rules', { ...rule, ...form });
    expect([status, text.includes(words), await conditional()]).toEqual([400, true, []]);
  });
}
