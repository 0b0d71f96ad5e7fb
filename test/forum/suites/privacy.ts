import { jest } from '@jest/globals';
import { Topic } from '../../../sample-app/src/forum/topic.entity.js';
import type { Client } from '../support/client.js';
import type { Forum } from '../support/forum.js';
import { BOARD, TOPIC, USER } from '../support/seeded.js';

const form = { title: 'A title', body: 'A text' };

/** Everything that a client can learn about one record, with the record's own address left out. */
async function probe(client: Client, path: string, gets: string[], posts: string[]): Promise<string> {
  const api = client.with({ accept: 'application/json' });
  const answers = [];
  for (const each of [client, api]) {
    for (const suffix of gets) answers.push(await each.get(path + suffix));
    for (const suffix of posts) answers.push(await each.post(path + suffix, form));
  }
  return JSON.stringify(answers).replaceAll(encodeURIComponent(path), '');
}

const listed = (html: string) => [...html.matchAll(/href="(\/topics\/\d+)" class="topic"/g)].map((match) => match[1]!);

export function privacy(forum: Forum): void {
  it.each([
    ['a private topic', 'guest', TOPIC.rota],
    ['a private topic', 'alice', TOPIC.rota],
    ['a private topic', 'mia', TOPIC.rota],
    ['a draft', 'guest', TOPIC.draft],
    ['a draft', 'bob', TOPIC.draft],
    ['a draft', 'sam', TOPIC.draft],
  ] as const)('shows %s to %s exactly as a missing one, on every route', async (_, name, path) => {
    const learn = (topic: string) => probe(forum[name], topic, ['', '/edit'], ['/edit', '/delete', '/replies']);
    expect(await learn(path)).toBe(await learn('/topics/999999'));
    expect(await forum.ada.status(path)).toBe(200);
  });

  it.each(['guest', 'alice', 'mia'] as const)('shows a private board to %s exactly as a missing one', async (name) => {
    const learn = (board: number) => probe(forum[name], `/boards/${board}`, ['', '/new'], ['/new']);
    expect(await learn(BOARD.staff)).toBe(await learn(999_999));
    expect((await forum[name].get('/')).text).not.toContain('Staff room');
  });

  it("changes nothing on a stranger's lists when hidden topics and replies are added", async () => {
    const lists = () => Promise.all(['/', '/?page=2', '/boards/1'].map((path) => forum.bob.get(path)));
    const before = await lists();
    await forum.sam.post(`${await forum.sam.startTopic(BOARD.staff)}/replies`, form);
    await forum.alice.startTopic(BOARD.general, { draft: 'on' });
    expect(await lists()).toEqual(before);
  });

  it('hides a draft from its moderator, takes no replies to it, and publishes it one way', async () => {
    const topic = await forum.alice.startTopic(BOARD.help, { draft: 'on' });
    await forum.alice.post(`${topic}/edit`, { ...form, draft: 'on' });
    expect(await forum.mia.status(topic)).toBe(404);
    expect((await forum.alice.post(`${topic}/replies`, form)).status).toBe(403);
    await forum.alice.post(`${topic}/edit`, form);
    await forum.alice.post(`${topic}/edit`, { ...form, draft: 'on' });
    expect(await forum.guest.status(topic)).toBe(200);
  });

  describe('the topic list', () => {
    beforeAll(async () => {
      const rows = Array.from({ length: 36 }, (_, index) => ({
        ...form,
        boardId: (index % 3) + 1,
        authorId: index % 2 ? USER.alice : USER.bob,
        draft: index % 5 === 0,
        createdAt: new Date(),
      }));
      await forum.db.insert(Topic, rows);
    });

    it.each(['guest', 'alice', 'mia', 'sam', 'ada'] as const)(
      'gives %s full pages of exactly the topics that they can open',
      async (name) => {
        const readable = [];
        for (const { id } of await forum.db.find(Topic, { order: { id: 'DESC' } })) {
          if ((await forum[name].status(`/topics/${id}`)) === 200) readable.push(`/topics/${id}`);
        }
        expect(readable.length).toBeGreaterThan(20);
        for (let page = 1; readable.length > 0; page++) {
          const { text } = await forum[name].get(`/?page=${page}`);
          expect(listed(text)).toEqual(readable.splice(0, 10));
          expect(text.includes('Older')).toBe(readable.length > 0);
        }
      },
    );

    it('is one filtered, paged query, and one more for all its buttons', async () => {
      const log = jest.spyOn(forum.db.dataSource.logger, 'logQuery');
      await forum.alice.get('/?page=2');
      const queries = log.mock.calls.map(([sql]) => sql).filter((sql) => /topics|replies/.test(sql));
      log.mockRestore();
      expect(queries).toEqual([
        expect.stringMatching(/WHERE .*"private".*"draft".* LIMIT 11 OFFSET 10$/),
        expect.stringMatching(/^WITH /),
      ]);
    });
  });
}
