import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { type Browser, chromium, type Page, type Route } from 'playwright-core';
import { DEMO_PASSWORD } from '../../sample-app/src/database/seed.js';
import { findChromium } from '../support/chromium.js';
import { Client } from './support/client.js';
import { Instance } from './support/instance.js';
import { BOARD, TOPIC, USER } from './support/seeded.js';
import { embeddedStore, type Store } from './support/stores.js';

const SCREENSHOTS = process.env.SCREENSHOTS ?? 'temp/screenshots';

let store: Store;
let forum: Instance;
let browser: Browser;
let page: Page;
let problems: string[];

const link = (name: string) => page.getByRole('link', { name, exact: true });
const button = (name: string) => page.getByRole('button', { name, exact: true });
const field = (name: string) => page.locator(`form:not(.row) [name="${name}"]`);
const titles = () => page.locator('a.topic').allInnerTexts();
const editable = () =>
  page
    .locator('tr', { has: button('Edit') })
    .locator('a.topic')
    .allInnerTexts();
const shoot = (name: string) => page.screenshot({ path: join(SCREENSHOTS, `${name}.png`), fullPage: true });

/** Clicks, and waits for the page that follows. */
async function follow(target: ReturnType<typeof link>): Promise<void> {
  await Promise.all([page.waitForEvent('load'), target.click()]);
}

async function submit(label: string, values: Record<string, string>, how: 'fill' | 'selectOption' = 'fill') {
  for (const [name, value] of Object.entries(values)) await field(name)[how](value);
  await follow(button(label));
}

async function signIn(name: string): Promise<void> {
  await page.goto('/signin');
  await submit('Sign in', { name, password: DEMO_PASSWORD });
}

beforeAll(async () => {
  store = await embeddedStore();
  forum = await new Instance(store.env).ready();
  browser = await chromium.launch({ executablePath: findChromium(), args: ['--disable-gpu', '--disable-quic'] });
});
beforeEach(async () => {
  page = await browser.newPage({ baseURL: forum.origin, viewport: { width: 1160, height: 640 } });
  problems = [];
  page.on('dialog', (dialog) => {
    problems.push('A script ran');
    void dialog.dismiss();
  });
  page.on('pageerror', ({ message }) => problems.push(message));
  page.on('response', (response) => {
    if (response.status() >= 400 && !response.request().isNavigationRequest()) problems.push(response.url());
  });
});
afterEach(async () => {
  await page.close();
  expect(problems).toEqual([]);
});
afterAll(async () => {
  await browser?.close();
  await forum.stop();
  await store.remove();
});

it('lets a guest read the public boards, and brings them back to /admin after signing in', async () => {
  await page.goto('/');
  await shoot('guest');
  expect(await titles()).toHaveLength(4);
  expect(await page.getByRole('button').allInnerTexts()).toEqual(['Sign in']);

  await page.goto('/admin');
  expect(await page.getByRole('status').innerText()).toBe('Please sign in first.');
  await shoot('sign-in');
  await submit('Sign in', { name: 'ada', password: 'wrong' });
  expect(await page.getByRole('alert').innerText()).toBe('Wrong name or password.');
  await submit('Sign in', { name: 'ada', password: DEMO_PASSWORD });
  expect(page.url()).toBe(`${forum.origin}/admin`);

  await follow(button('Sign out'));
  expect(await titles()).toHaveLength(4);
});

it('lets a member draft, publish, reply to and delete a topic of their own, and edit no other', async () => {
  await signIn('alice');
  await shoot('member');
  expect(await editable()).toEqual(['Ideas for the meetup', 'Who can edit my topic?']);

  const markup = '<script>alert(1)</script><img src=x onerror=alert(1)>';
  await follow(button('New topic').first());
  await field('draft').check();
  await submit('Save', { title: 'Hello', body: markup });
  expect(await page.locator('h1').innerText()).toBe('Hello draft');
  await follow(button('Edit'));
  await shoot('edit');
  await field('draft').uncheck();
  await submit('Save', { title: 'Hello, all' });
  await submit('Reply', { body: 'A reply' });
  expect(await page.locator('.text').allInnerTexts()).toEqual([markup, 'A reply']);
  await follow(button('Delete'));
  expect(await page.locator('main').innerText()).toContain('Its reply goes with it.');
  await shoot('delete-topic');
  await follow(button('Delete topic'));
  expect(await titles()).not.toContain('Hello, all');

  expect((await page.goto(`${TOPIC.welcome}/edit`))!.status()).toBe(403);
  await shoot('forbidden');
});

it('lets a moderator edit the topics of their board alone', async () => {
  await signIn('mia');
  expect(await editable()).toEqual(['Why was I refused?', 'Who can edit my topic?']);
  await follow(link('Who can edit my topic?'));
  await shoot('topic');
  await follow(button('Edit'));
  await submit('Save', { body: 'Tidied up.' });
  expect(await page.locator('.text').first().innerText()).toBe('Tidied up.');
  expect((await page.goto('/admin'))!.status()).toBe(403);
});

it('lets an administrator edit rules, appoint a moderator, read the matrix and ask why', async () => {
  await signIn('ada');
  await shoot('administrator');
  await follow(link('Admin'));
  await shoot('rules');
  await submit('Add role', { name: 'auditor' });
  await submit('Add rule', { role: 'auditor', action: 'read' }, 'selectOption');
  await follow(button('Remove allow read from auditor'));
  expect(await button('Remove allow read from auditor').count()).toBe(0);

  const parents = page.getByRole('form', { name: 'Parents of member' });
  await parents.getByLabel('staff').check();
  await follow(parents.getByRole('button'));
  expect(await page.getByRole('alert').innerText()).toMatch(/member -> staff -> member|staff -> member -> staff/);
  await shoot('cycle');
  expect(await parents.getByLabel('staff').isChecked()).toBe(true);
  await page.goto('/admin');
  expect(await parents.getByLabel('staff').isChecked()).toBe(false);

  const mayBobEdit = async () => {
    await follow(link('Why?'));
    await field('topicId').fill('1');
    await submit('Explain', { userId: 'bob', action: 'edit' }, 'selectOption');
    return page.locator('article header').innerText();
  };
  expect(await mayBobEdit()).toBe('Denied by TopicCreatorRole');
  await shoot('why');
  await follow(link('People'));
  await submit('Grant', { userId: 'bob', role: 'moderator', boardId: 'General' }, 'selectOption');
  await shoot('people');
  expect(await mayBobEdit()).toBe('Allowed');

  await follow(link('Access matrix'));
  await shoot('matrix');
  const row = page.getByRole('row', { name: 'RulesController.show' });
  expect(await row.getByRole('cell').allInnerTexts()).toEqual(['no', 'no', 'no', 'no', 'no', 'yes']);
});

it('lets only a moderator pin or move a topic, whatever is added to the form', async () => {
  const forge = (name: string, value: string) =>
    page.evaluate(
      `document.querySelector('main form').insertAdjacentHTML('afterbegin', '<input name="${name}" value="${value}">')`,
    );
  const saved = async () => {
    const [response] = await Promise.all([page.waitForResponse(/edit$/), follow(button('Save'))]);
    return response.status();
  };
  await signIn('alice');
  for (const [name, value] of [
    ['pinned', 'yes'],
    ['moveTo', '1'],
  ] as const) {
    await page.goto(`${TOPIC.question}/edit`);
    expect(await field(name).count()).toBe(0);
    await forge(name, value);
    expect(await saved()).toBe(403);
  }

  await signIn('mia');
  await page.goto(`${TOPIC.question}/edit`);
  expect(await field('moveTo').locator('option').allInnerTexts()).toEqual(['Help', 'Setup']);
  await shoot('moderate');
  await page.evaluate(`document.querySelector('[name=moveTo]').remove()`);
  await forge('moveTo', '1');
  expect(await saved()).toBe(403);
  await page.goto(`${TOPIC.question}/edit`);
  await submit('Save', { pinned: 'yes', moveTo: 'Setup' }, 'selectOption');
  expect([await page.locator('h1').innerText(), await link('← Setup').count()]).toEqual([
    'Who can edit my topic? pinned',
    1,
  ]);
});

it.each([
  ['alice', 1, ['Ideas for the meetup', 'Who can edit my topic?']],
  ['ada', 1, ['Ideas for the meetup', 'Who can edit my topic?']],
  ['mia', 0, ['Who can edit my topic?']],
  ['sam', 0, []],
])(
  "shows %s a profile's address only if they may see it, and draws its buttons from a snapshot",
  async (name, inputs, expected) => {
    await signIn(name);
    await page.goto('/people/1');
    await page.waitForSelector('#topics[aria-busy=false]');
    await shoot(`profile-for-${name}`);
    expect(await titles()).toContain('Who can edit my topic?');
    expect(await editable()).toEqual(expected);
    expect([await field('email').count(), Number((await page.content()).includes('alice@'))]).toEqual([inputs, inputs]);
  },
);

it("refuses a form that a stranger adds to someone's profile", async () => {
  await signIn('sam');
  await page.goto('/people/1');
  const form = '<form method="post"><input name="email" value="sam@example.com"><button>Go</button></form>';
  await page.evaluate(`document.querySelector('main').insertAdjacentHTML('afterbegin', '${form}')`);
  await follow(button('Go'));
  expect(await page.locator('h1').innerText()).toBe('403 Forbidden');
});

it('lets an administrator put a condition on a rule, and see what the role ends up with', async () => {
  const outcome = () =>
    page
      .locator('tr', { has: page.getByRole('rowheader', { name: 'guest' }) })
      .locator('.outcome div')
      .allInnerTexts();
  const add = async (whose: string, value: string) => {
    await page.goto('/admin');
    await field('value').fill(value);
    await submit('Add rule', { role: 'guest', action: 'reply', field: whose }, 'selectOption');
  };
  await signIn('ada');
  await add('private flag', 'maybe');
  expect(await page.getByRole('alert').innerText()).toContain('The private flag is either "yes" or "no".');
  expect([await field('action').inputValue(), await field('value').inputValue()]).toEqual(['reply', 'maybe']);
  await add('name', 'Help');
  await shoot('condition');
  expect(await page.locator('.chip', { hasText: 'allow reply on all boards whose name is "Help"' }).count()).toBe(1);
  expect(await outcome()).toEqual(['read on some boards', 'reply on some boards']);
});

it("refuses another origin's form, though the browser sends the session with it", async () => {
  const other = createServer((_, response) => {
    response.setHeader('Content-Type', 'text/html');
    response.end(`<form method="post" action="${forum.origin}${TOPIC.welcome}/delete"><button>Go</button></form>`);
  });
  await once(other.listen(0, '127.0.0.1'), 'listening');
  try {
    await signIn('ada');
    await page.goto(`http://127.0.0.1:${(other.address() as AddressInfo).port}`);
    const [request] = await Promise.all([page.waitForRequest(/delete$/), follow(button('Go'))]);
    expect(await request.headerValue('cookie')).toContain('forum.sid');
    expect((await request.response())!.status()).toBe(403);
    expect((await page.goto(TOPIC.welcome))!.status()).toBe(200);
  } finally {
    other.close().closeAllConnections();
  }
});

it("keeps an author's new text when a moderator, whose form is older, pins the topic", async () => {
  const bob = await Client.signedIn(forum.origin, 'bob');
  const topic = await bob.startTopic(BOARD.help, { body: 'Two\nlines' });
  await signIn('mia');
  await page.goto(`${topic}/edit`);
  await bob.post(`${topic}/edit`, { title: 'A title', body: 'New text' });
  await submit('Save', { pinned: 'yes' }, 'selectOption');
  expect(await page.locator('h1, .text').allInnerTexts()).toEqual(['A title pinned', 'New text']);
});

it('stores one reply for two clicks on a slow connection, and keeps a reply whose session has ended', async () => {
  await signIn('bob');
  await page.goto('/topics/4');
  // The first click reaches the forum, but the browser stays on the page, as it does while an answer is on its way.
  const swallow = async (route: Route) => {
    expect((await route.fetch({ maxRedirects: 0 })).status()).toBe(303);
    await route.fulfill({ status: 204 });
  };
  await page.route(/replies$/, swallow, { times: 1 });
  await field('body').fill('Only once');
  await Promise.all([page.waitForResponse(/replies$/), button('Reply').click({ noWaitAfter: true })]);
  await follow(button('Reply'));
  expect(await page.locator('.text', { hasText: 'Only once' }).count()).toBe(1);

  await page.context().clearCookies();
  await submit('Reply', { body: 'Written slowly' });
  await submit('Sign in', { name: 'bob', password: DEMO_PASSWORD });
  await shoot('kept');
  expect(await field('body').inputValue()).toBe('Written slowly');
  await follow(button('Reply'));
  expect(await page.locator('.text').last().innerText()).toBe('Written slowly');
});

it('fits every page on a phone and on a desktop, with the longest words that the forms take', async () => {
  const ada = await Client.signedIn(forum.origin, 'ada');
  const [long, role] = [(length: number) => 'W'.repeat(length), 'w'.repeat(30)];
  const board = (await ada.post('/admin/boards', { name: long(60), description: long(200), parentId: BOARD.help }))
    .location!;
  const boardId = Number(board.split('/').at(-1));
  const topic = await ada.startTopic(boardId, { title: long(120), body: long(500) });
  await ada.post('/admin/roles', { name: role });
  await ada.post('/admin/rules', {
    role,
    effect: 'deny',
    action: 'read',
    boards: 'all',
    field: 'name',
    value: long(60),
  });
  await ada.post('/admin/people/grants', { userId: USER.bob, role, boardId });
  const pages = {
    home: '/',
    board,
    topic,
    edit: `${topic}/edit`,
    delete: `${topic}/delete`,
    profile: `/people/${USER.ada}`,
    rules: '/admin',
    'delete-role': `/admin/roles/${role}/delete`,
    people: '/admin/people',
    boards: '/admin/boards',
    'edit-board': `/admin${board}`,
    matrix: '/admin/matrix',
    why: `/admin/why?userId=${USER.bob}&action=edit&topicId=${topic.split('/').at(-1)}`,
    'sign-in': '/signin',
  };

  await signIn('ada');
  const tooWide: string[] = [];
  for (const [name, path] of Object.entries(pages)) {
    await page.goto(path);
    await page.waitForSelector('[aria-busy=true]', { state: 'detached' });
    for (const width of [390, 1160]) {
      await page.setViewportSize({ width, height: 640 });
      await shoot(`long-${name}-${width}`);
      if ((await page.evaluate<number>('document.documentElement.scrollWidth')) > width)
        tooWide.push(`${name} at ${width}`);
    }
  }
  expect(tooWide).toEqual([]);
});
