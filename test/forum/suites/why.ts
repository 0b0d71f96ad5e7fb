import { Topic } from '../../../sample-app/src/forum/topic.entity.js';
import { alertIn, unescaped } from '../support/client.js';
import type { Forum } from '../support/forum.js';
import { BOARD, USER } from '../support/seeded.js';
import { temporarily } from '../support/temporarily.js';

export function why(forum: Forum): void {
  const { rule, grant } = temporarily(forum);
  const ask = (userId: number | '', action: string, about: string) =>
    forum.ada.get(`/admin/why?userId=${userId}&action=${action}&${about}`);
  const verdict = async (...question: Parameters<typeof ask>) =>
    unescaped(/<header>\s*<strong>([^<]*)/.exec((await ask(...question)).text)![1]!);

  it("explains why a user can't do something, as a tree", async () => {
    const edit = async (userId: number | '') => (await ask(userId, 'edit', 'topicId=2')).text;
    expect(await edit(USER.bob)).toMatch(/Denied by TopicCreatorRole.*TopicAdminPermission.*authorId = 2/s);
    expect(await edit(USER.mia)).toMatch(/Allowed.*moderator.*boardId = 2/s);
    expect(await edit('')).toContain('Denied by UserRole');
  });

  it('names a deny of read at the top, and marks it as the refusal in the tree', async () => {
    await rule('member', 'read', 'General');
    expect(await verdict(USER.bob, 'read', 'topicId=1')).toBe(
      `Denied by the rule deny('member', 'read', Board), on all boards whose name is "General"`,
    );
    expect((await ask(USER.bob, 'read', 'topicId=1')).text).toMatch(/class="refuses">\s*<strong>deny\(/);
  });

  it('names a deny of moderate, and one that comes with a role on a board above', async () => {
    const topicId = (await forum.alice.startTopic(BOARD.setup)).split('/').at(-1);
    await rule('moderator', 'moderate', 'Setup');
    await grant(USER.bob, 'muted', BOARD.help);
    expect(await verdict(USER.mia, 'edit', `topicId=${topicId}`)).toBe(
      `Denied by the rule deny('moderator', 'moderate', Board), on all boards whose name is "Setup"`,
    );
    expect(await verdict(USER.bob, 'reply', `topicId=${topicId}`)).toBe(
      `Denied by the rule deny('muted', 'reply', Board), on all boards`,
    );
  });

  it('takes every action, on a topic and on a board', async () => {
    const allowed = async (userId: number, about: string, actions: string[]) => {
      const verdicts = await Promise.all(actions.map((action) => verdict(userId, action, about)));
      return actions.filter((_, index) => verdicts[index] === 'Allowed');
    };
    const onBoards = ['read', 'post', 'reply', 'moderate'];
    const onTopics = [...onBoards, 'edit', 'delete'];
    expect(await allowed(USER.mia, 'topicId=2', onTopics)).toEqual(onTopics);
    expect(await allowed(USER.bob, 'topicId=2', onTopics)).toEqual(['read', 'post', 'reply']);
    expect(await allowed(USER.mia, `boardId=${BOARD.setup}`, onBoards)).toEqual(onBoards);
    expect(await allowed(USER.mia, `boardId=${BOARD.staff}`, onBoards)).toEqual([]);
  });

  it('takes a topic that is not among the latest, from its own page', async () => {
    const row = { boardId: BOARD.general, authorId: USER.bob, title: 'Later', body: 'Text', draft: false };
    await forum.db.insert(
      Topic,
      Array.from({ length: 50 }, () => ({ ...row, createdAt: new Date() })),
    );
    const link = /href="(\/admin\/why[^"]+)"/.exec((await forum.ada.get('/topics/1')).text)![1]!;
    expect((await forum.ada.get(link)).text).toMatch(/<input name="topicId" value="1".*Allowed.*Welcome to the forum/s);
  });

  it.each([
    ['topicId=999999', 404, 'There is no topic number 999999.'],
    ['boardId=1', 400, 'Give the topic to edit.'],
  ])('shows its form again for %s', async (about, code, words) => {
    const { status, text } = await ask(USER.bob, 'edit', about);
    expect([status, alertIn(text), text.includes('Explain')]).toEqual([code, words, true]);
  });
}
