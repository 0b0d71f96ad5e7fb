import { Board } from '../../../sample-app/src/forum/board.entity.js';
import { alertIn } from '../support/client.js';
import type { Forum } from '../support/forum.js';
import { BOARD, TOPIC, USER } from '../support/seeded.js';
import { temporarily } from '../support/temporarily.js';

const form = { title: 'A title', body: 'A text' };

export function tree(forum: Forum): void {
  const { rule, grant } = temporarily(forum);
  let inSetup: string;
  beforeAll(async () => {
    inSetup = await forum.alice.startTopic(BOARD.setup, { title: 'Down in Setup' });
  });

  async function addBoard(name: string, parentId: number | ''): Promise<number> {
    const { location } = await forum.ada.post('/admin/boards', { name, description: 'Text', private: 'no', parentId });
    return Number(location!.split('/').at(-1));
  }
  const change = (boardId: number, fields: object) =>
    forum.ada.post(`/admin/boards/${boardId}`, { name: 'Changed', description: 'Text', ...fields });

  it('keeps the moderator above from a sub-board on which moderating is denied', async () => {
    await rule('moderator', 'moderate', 'Setup');
    for (const verb of ['edit', 'delete']) expect((await forum.mia.post(`${inSetup}/${verb}`, form)).status).toBe(403);
    expect((await forum.mia.get(`/boards/${BOARD.setup}`)).text).not.toContain(`${inSetup}/edit`);
    const inHelp = await forum.alice.startTopic(BOARD.help);
    expect((await forum.mia.post(`${inHelp}/edit`, { ...form, moveTo: BOARD.setup })).status).toBe(403);
    expect((await forum.mia.post(`${inHelp}/edit`, form)).status).toBe(303);
  });

  it.each([
    ['moderator', 'Setup', 200],
    ['member', 'Setup', 200],
    ['member', 'Help', 404],
  ])('hides Setup from its moderator when reading is denied to a %s on %s', async (role, name, help) => {
    await rule(role, 'read', name);
    expect([await forum.mia.status(inSetup), await forum.mia.status(TOPIC.question)]).toEqual([404, help]);
    expect((await forum.mia.get('/')).text).not.toContain('Setup');
  });

  it('lets a deny on a board win over a role that is held below it', async () => {
    await grant(USER.bob, 'moderator', BOARD.setup);
    expect(await forum.bob.status(`${inSetup}/edit`)).toBe(200);
    await rule('moderator', 'moderate', 'Help');
    expect(await forum.bob.status(`${inSetup}/edit`)).toBe(403);
  });

  it('mutes someone on the boards below too, and not on those above', async () => {
    await grant(USER.bob, 'muted', BOARD.help);
    await grant(USER.alice, 'muted', BOARD.setup);
    const paths = [`${inSetup}/replies`, `/boards/${BOARD.setup}/new`];
    for (const path of paths) expect((await forum.bob.post(path, form)).status).toBe(403);
    expect((await forum.alice.post(`${TOPIC.question}/replies`, form)).status).toBe(303);
  });

  it('lets an allow to moderate reach the boards below', async () => {
    await rule('member', 'moderate', 'Help', { effect: 'allow' });
    expect([await forum.bob.status(`${inSetup}/edit`), await forum.bob.status(`${TOPIC.welcome}/edit`)]).toEqual([
      200, 403,
    ]);
  });

  it('hides a board at any depth under a private one, whatever its own flag says', async () => {
    const board = await addBoard('Payslips', await addBoard('Payroll', BOARD.staff));
    const topic = await forum.sam.startTopic(board, { title: 'Salaries' });
    await rule('guest', 'read', 'no', { effect: 'allow', field: 'private' });
    for (const client of [forum.guest, forum.bob, forum.mia]) {
      expect([await client.status(topic), await client.status(`/boards/${board}`)]).toEqual([404, 404]);
      expect((await client.get('/')).text).not.toMatch(/Pay|Salaries/);
    }
    expect((await forum.bob.get(`/people/${USER.sam}/topics`)).text).not.toMatch(/Pay|Salaries/);

    await grant(USER.bob, 'staff', board);
    const { text } = await forum.bob.get('/');
    expect(text).toMatch(/Payslips<\/a> <mark>private.*Salaries/s);
    expect(text).not.toContain('Payroll');
  });

  it('lets an administrator rename a board, move it, and make it private or public', async () => {
    const board = await addBoard('Misplaced', BOARD.staff);
    const seen: number[] = [];
    for (const fields of [{ parentId: '' }, { private: 'yes' }, { parentId: BOARD.help }]) {
      expect((await change(board, fields)).status).toBe(303);
      seen.push(await forum.guest.status(`/boards/${board}`));
    }
    expect(seen).toEqual([200, 404, 200]);
    expect(await forum.db.findOneBy(Board, { boardId: board })).toMatchObject({
      name: 'Changed',
      parentId: BOARD.help,
    });
    expect((await forum.mia.post(`/admin/boards/${board}`, { name: 'Mine', description: 'Text' })).status).toBe(403);
  });

  it.each([BOARD.help, BOARD.setup])('refuses to move a board under itself (%#)', async (parentId) => {
    const { status, text } = await change(BOARD.help, { parentId });
    expect([status, alertIn(text)]).toEqual([409, "A board can't go under itself, or under one below it."]);
    expect(await forum.db.findOneBy(Board, { boardId: BOARD.help })).toMatchObject({ name: 'Help', parentId: null });
  });
}
