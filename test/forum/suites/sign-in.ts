import { User } from '../../../sample-app/src/accounts/user.entity.js';
import { Client } from '../support/client.js';
import type { Forum } from '../support/forum.js';
import { TOPIC } from '../support/seeded.js';

export function signIn(forum: Forum): void {
  it.each([
    '/admin',
    '/admin/why?action=edit&topicId=1',
    `${TOPIC.welcome}/edit`,
    `${TOPIC.draft}/edit`,
    '/boards/1/new',
    '/boards/3/new',
    '/admin/boards/3',
  ])('sends a guest from %s to sign in, says why once, and brings them back', async (path) => {
    const { guest } = forum;
    const { status, location } = await guest.get(path);
    expect([status, location]).toEqual([302, `/signin?next=${encodeURIComponent(path)}`]);
    expect((await guest.get(location!)).text).toContain('Please sign in first.');
    expect((await guest.get(location!)).text).not.toContain('Please sign in first.');
    expect(await guest.signIn('ada', location!)).toMatchObject({ status: 303, location: path });
    expect(await guest.status(path)).toBe(200);
  });

  it('answers an API client with 401, and starts no session for it', async () => {
    const api = forum.guest.with({ accept: 'application/json' });
    for (const answer of [
      await api.get('/admin'),
      await api.post(`${TOPIC.welcome}/delete`),
      await api.post(`${TOPIC.rota}/delete`),
    ]) {
      expect([answer.status, JSON.parse(answer.text)]).toEqual([401, { statusCode: 401, message: 'Unauthorized' }]);
    }
    expect(api.cookie).toBe('');
  });

  it.each(['//example.invalid', '/\\example.invalid', '/\t/example.invalid', 'https://example.invalid', '/a\r\nb', ''])(
    'returns to the front page in place of %j',
    async (next) => {
      const answer = await forum.guest.signIn('bob', `/signin?next=${encodeURIComponent(next)}`);
      expect(answer).toMatchObject({ status: 303, location: '/' });
    },
  );

  it('refuses a wrong password and an unknown name alike', async () => {
    const wrong = await forum.guest.post('/signin', { name: 'ada', password: 'wrong' });
    expect(wrong).toMatchObject({ status: 401, text: expect.stringContaining('Wrong name or password.') });
    expect(await forum.guest.signIn('nobody')).toEqual(wrong);
    expect(await forum.guest.status('/admin')).toBe(302);
  });

  it('gives a new session at sign-in, and the earlier one stays a guest', async () => {
    await forum.guest.get('/admin');
    const earlier = forum.guest.at(forum.origin);
    await forum.guest.signIn('ada');
    expect(earlier.cookie).toMatch(/^forum\.sid=/);
    expect([await earlier.status('/admin'), await forum.guest.status('/admin')]).toEqual([302, 200]);
  });

  it('ends the session on the server at sign-out', async () => {
    const ada = await Client.signedIn(forum.origin, 'ada');
    const copy = ada.at(forum.origin);
    await ada.post('/signout');
    expect(await copy.status('/admin')).toBe(302);
  });

  it('stores each password as a hash with its own salt', async () => {
    const hashes = (await forum.db.find(User, { select: { passwordHash: true } })).map((user) => user.passwordHash);
    expect(new Set(hashes).size).toBe(5);
    for (const hash of hashes) expect(hash).toMatch(/^scrypt(\$[\da-f]+){5}$/);
  });

  it.each<Record<string, string>>([
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site' },
    { origin: 'https://example.invalid' },
    { origin: 'null' },
  ])('refuses a form that a browser sends with %j', async (headers) => {
    expect((await forum.ada.with(headers).post(`${TOPIC.welcome}/delete`)).status).toBe(403);
    expect((await forum.guest.with(headers).signIn('ada')).status).toBe(403);
    expect(await forum.ada.status(TOPIC.welcome)).toBe(200);
  });
}
