import type { Forum } from '../support/forum.js';
import { BOARD, TOPIC } from '../support/seeded.js';

const BAD_IDS = ['abc', '0', '-1', '1.5', '1e3', '0x1', '1%20', '%00', '2147483648', '9'.repeat(400)];

export function badInput(forum: Forum): void {
  it.each(BAD_IDS)('gives 404 for an id in the path, and 400 for one elsewhere (%#)', async (id) => {
    const { ada } = forum;
    for (const path of [`/topics/${id}`, `/topics/${id}/edit`, `/boards/${id}`, `/boards/${id}/new`]) {
      expect(await ada.status(path)).toBe(404);
    }
    for (const path of ['/topics', '/admin/rules', '/admin/people/grants']) {
      expect((await ada.post(`${path}/${id}/delete`)).status).toBe(404);
    }
    for (const path of ['/?page', '/admin/why?topicId']) expect(await ada.status(`${path}=${id}`)).toBe(400);
    expect((await ada.post('/admin/people/grants', `role=staff&userId=${id}`)).status).toBe(400);
  });

  it.each([
    ['missing', 'other=1'],
    ['empty', 'body='],
    ['blank', 'body=+%0D%0A'],
    ['overlong', `body=${'x'.repeat(5001)}`],
    ['repeated', 'body=a&body=b'],
    ['nested', 'body[a]=b'],
    ['holding a NUL', 'body=a%00b'],
  ])('gives 400 for a text that is %s', async (_, field) => {
    for (const path of ['/boards/1/new', `${TOPIC.welcome}/edit`, `${TOPIC.welcome}/replies`]) {
      expect((await forum.ada.post(path, `title=a&${field}`)).status).toBe(400);
    }
    expect((await forum.ada.post('/admin/roles', field.replaceAll('body', 'name'))).status).toBe(400);
    expect((await forum.guest.post('/signin', `password=a&${field.replaceAll('body', 'name')}`)).status).toBe(401);
    expect((await forum.guest.post('/signin', `name=ada&${field.replaceAll('body', 'password')}`)).status).toBe(401);
  });

  it('takes the longest text that the form allows, line breaks included', async () => {
    await forum.alice.startTopic(BOARD.general, { title: '語'.repeat(120), body: `${'語\r\n'.repeat(2499)}語語` });
  });

  it.each([
    ['too large', 'application/x-www-form-urlencoded', `body=${'x'.repeat(200_000)}`, 413],
    ['broken JSON', 'application/json', '{', 400],
    ['a JSON list', 'application/json', '[]', 400],
    ['of a type that nothing parses', 'text/plain', 'body=a', 400],
    ['in an unknown charset', 'application/x-www-form-urlencoded; charset=nope', 'body=a', 415],
  ])('refuses a body that is %s', async (_, type, body, status) => {
    const client = forum.ada.with({ 'content-type': type });
    expect((await client.post(`${TOPIC.welcome}/replies`, body)).status).toBe(status);
  });

  it.each([
    ['/topics/%E0%A4%A', 400],
    ['/?page=1&page=2', 400],
    ['/?page=999999999', 200],
    ['/admin/why?action=constructor&topicId=1', 400],
    ['/admin/why?userId=999&topicId=1', 404],
    ['/assets/%00', 404],
    ['/nowhere', 404],
  ])('answers %s with %i', async (path, status) => {
    expect(await forum.ada.status(path)).toBe(status);
  });

  it('takes a broken session cookie for a guest', async () => {
    expect(await forum.guest.with({ cookie: 'forum.sid=s%3A%00.%' }).status('/admin')).toBe(302);
  });
}
