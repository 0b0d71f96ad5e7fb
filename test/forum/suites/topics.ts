import { AuthzService } from 'nestjs-authz';
import { UsersService } from '../../../sample-app/src/accounts/users.service.js';
import { Reply } from '../../../sample-app/src/forum/reply.entity.js';
import { TopicsService } from '../../../sample-app/src/forum/topics.service.js';
import type { Forum } from '../support/forum.js';
import { BOARD, TOPIC } from '../support/seeded.js';

const idOf = (path: string) => Number(path.split('/').at(-1));
const form = { title: 'Changed', body: 'Changed too' };

export function topics(forum: Forum): void {
  describe.each([
    ['editing, under a permission', 'edit'],
    ['deleting, under an action of the resource', 'delete'],
  ])('%s', (_, verb) => {
    const untouched = async (topic: string) => (await forum.ada.get(topic)).text.includes('A title');

    it.each([
      ['sends a guest to sign in', 'guest', { status: 302, location: '/signin' }],
      ['gives a stranger 403', 'bob', { status: 403 }],
      ["gives another board's moderator 403", 'mia', { status: 403 }],
    ] as const)('%s', async (_, name, answer) => {
      const topic = await forum.alice.startTopic(BOARD.general);
      expect(await forum[name].post(`${topic}/${verb}`, form)).toMatchObject(answer);
      expect(await untouched(topic)).toBe(true);
    });

    it.each([
      ['the creator', 'alice'],
      ['an admin', 'ada'],
      ["the board's moderator", 'mia'],
    ] as const)('lets %s through', async (_, name) => {
      const topic = await forum.alice.startTopic(BOARD.help);
      expect((await forum[name].post(`${topic}/${verb}`, form)).status).toBe(303);
      expect(await untouched(topic)).toBe(false);
    });

    it.each(['alice', 'ada'] as const)('gives %s 404 for a missing topic', async (name) => {
      expect((await forum[name].post(`/topics/999999/${verb}`, form)).status).toBe(404);
    });
  });

  it('refuses a stranger who reaches the provider by no route', async () => {
    const bob = await forum.app.get(UsersService).find({ name: 'bob' });
    const remove = () => forum.app.get(TopicsService).remove(idOf(TOPIC.question));
    await expect(forum.app.get(AuthzService).runAs(bob, remove)).rejects.toMatchObject({ status: 403 });
  });

  it('deletes the replies with their topic', async () => {
    const topic = await forum.alice.startTopic(BOARD.general);
    const replies = () => forum.db.countBy(Reply, { topicId: idOf(topic) });
    await forum.bob.post(`${topic}/replies`, { body: 'A reply' });
    expect(await replies()).toBe(1);
    await forum.alice.post(`${topic}/delete`);
    expect(await replies()).toBe(0);
  });

  it.each([
    ['guest', false, false],
    ['bob', false, true],
    ['alice', true, true],
    ['mia', true, true],
    ['ada', true, true],
  ] as const)('shows %s only the buttons that work', async (name, edit, reply) => {
    const { text } = await forum[name].get(TOPIC.question);
    const targets = ['/edit"', '/delete"', '/replies"', '"/admin"'];
    expect(targets.map((target) => text.includes(target))).toEqual([edit, edit, reply, name === 'ada']);
  });

  it('escapes titles, posts and replies on every page', async () => {
    const markup = `"></textarea><b id='x'>`;
    const topic = await forum.alice.startTopic(BOARD.general, { title: markup, body: markup });
    await forum.bob.post(`${topic}/replies`, { body: markup });
    for (const path of ['/', topic, `${topic}/edit`, '/admin/why']) {
      const { text } = await forum.ada.get(path);
      expect(text).toContain('&quot;&gt;&lt;/textarea&gt;&lt;b id=&#39;x&#39;&gt;');
      expect(text).not.toContain('<b id');
    }
  });

  it('ignores fields that the form does not have', async () => {
    const extra = { id: '1', authorId: '5', boardId: '3' };
    const topic = await forum.bob.startTopic(BOARD.general, extra);
    await forum.bob.post(`${topic}/edit`, { ...form, ...extra });
    expect(topic).not.toBe(TOPIC.welcome);
    expect((await forum.guest.get(topic)).text).toContain('<strong>bob</strong>');
  });
}
